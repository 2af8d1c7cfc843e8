"""What the launcher tells a child, on its standard input, and what children report back."""

from pathlib import Path
from typing import Literal

from msgspec import Struct

from scr.common.broker_address import BrokerAddress
from scr.common.log import EventLog, rotation_for
from scr.common.machine import Machine
from scr.common.profile import Profile
from scr.common.scenario import Scenario
from scr.common.shell import Shell


class Orders(Struct, frozen=True):
    scenario: Scenario
    profile: Profile
    folder: str
    broker: BrokerAddress
    network: str
    publish: bool
    capture: bool
    processes: int
    names: dict[int, str]

    def shell(self, machine: Machine, node: str) -> Shell:
        log = EventLog(Path(self.folder), node, rotate_bytes=rotation_for(self.scenario))
        return Shell(machine, log, self.broker, self.network)


class Report(Struct, frozen=True, array_like=True):
    """`started`: one device process has joined. The others are how a node ended."""

    status: Literal["started", "done", "failed", "refused", "interrupted"]
    detail: str = ""
