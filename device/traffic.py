"""Generated traffic. A device works out its own arrivals, at a cost that follows their number."""

import math
from collections.abc import Iterator
from itertools import count

from scr.common import draws
from scr.common.packets_file import Arrival, Packets
from scr.common.scenario import MAX_FRAMES, Scenario


def arrivals(scenario: Scenario, packets: Packets | None, device: int) -> Iterator[Arrival]:
    """The device's messages in order: from the packets file if there is one, else generated."""
    if packets is not None:
        yield from packets.arrivals.get(device, ())
    elif scenario.traffic.load > 0:
        model = _fixed if scenario.traffic.model == "fixed" else _bernoulli
        size = scenario.network.payload_bytes
        for frame in model(scenario, device, scenario.frames or MAX_FRAMES):
            yield Arrival(frame, draws.octets(size, scenario.seed, "payload", device, frame))


def _bernoulli(scenario: Scenario, device: int, frames: int) -> Iterator[int]:
    """A message in each frame with probability p, drawn as geometric gaps."""
    chance = scenario.traffic.load / scenario.network.devices
    rate = math.log1p(-chance) if chance < 1 else -math.inf
    frame = -1
    while rate:
        gap = math.log(draws.uniform(scenario.seed, "arrival", device, frame)) / rate
        frame += 1 + int(min(gap, frames))
        if frame >= frames:
            return
        yield frame


def _fixed(scenario: Scenario, device: int, frames: int) -> Iterator[int]:
    """Each round shuffles the devices and deals them out, `load` to a frame."""
    devices, load = scenario.network.devices, int(scenario.traffic.load)
    length = devices // load
    for start in count(0, length):
        if start >= frames:
            return
        turn = _shuffled(device - 1, devices, scenario.seed, start) // load
        if turn < length and start + turn < frames:
            yield start + turn


def _shuffled(place: int, size: int, seed: int, start: int) -> int:
    """One entry of a keyed permutation of 0..size−1: a Feistel network, cycled into range."""
    side = math.isqrt(size - 1) + 1
    while True:
        left, right = divmod(place, side)
        for step in range(4):
            left, right = right, (left + draws.word(seed, "shuffle", start, step, right)) % side
        place = left * side + right
        if place < size:
            return place
