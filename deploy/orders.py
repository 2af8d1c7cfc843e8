"""What the launcher tells a child, on its standard input, and what children report back."""

from typing import Literal

from msgspec import Struct

from scr.common.broker_address import BrokerAddress
from scr.common.profile import Profile
from scr.common.scenario import Scenario


class Orders(Struct, frozen=True):
    scenario: Scenario
    profile: Profile
    folder: str
    broker: BrokerAddress
    network: str
    processes: int
    names: dict[int, str]


class Report(Struct, frozen=True, array_like=True):
    """`started`: one device process has joined. The others are how a node ended."""

    status: Literal["started", "done", "failed", "refused", "interrupted"]
    detail: str = ""
