"""Sets up the devices that one process hosts."""

from collections.abc import Sequence

from scr.common.packets_file import Packets
from scr.common.scenario import Scenario
from scr.device.machine import DeviceHost
from scr.device.queue import ScriptQueue
from scr.device.traffic import arrivals


def scripted_host(
    scenario: Scenario, packets: Packets | None, devices: Sequence[int], session: int
) -> DeviceHost:
    queues = {device: ScriptQueue(arrivals(scenario, packets, device)) for device in devices}
    return DeviceHost(scenario, queues, session)


def node_name(devices: Sequence[int]) -> str:
    return f"device-{devices[0]}" if len(devices) == 1 else f"devices-{devices[0]}-{devices[-1]}"
