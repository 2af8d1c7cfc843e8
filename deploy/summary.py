"""`summary.json`: the base station's tally, and an audit of what it delivered."""

import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

import msgspec

from scr.basestation.delivery import read_deliveries
from scr.basestation.tally import read_tally
from scr.common.files import write_atomically
from scr.common.machine import Ending
from scr.common.packets_file import Arrival, packets_of
from scr.common.scenario import Scenario
from scr.device.traffic import arrivals

SUMMARY_FILE = "summary.json"
FORMAT = 1


class Contention(msgspec.Struct, frozen=True):
    """The complete frames that had one number of contenders."""

    contenders: int
    frames: int
    mean_slots: float
    variance: float


class Summary(msgspec.Struct, frozen=True):
    """The counts that need the devices' side are None where the traffic was live."""

    format: int
    status: Literal["done", "failed", "interrupted"]
    detail: str
    offered: int | None
    delivered: int
    pending: int | None
    duplicates: int | None
    corrupted: int | None
    packets: int
    frames: int
    skipped_frames: int
    abandoned_frames: int
    slots: int
    slot_errors: int
    field_size: int
    channel_uses_per_slot: int
    code_rate: float
    throughput: float
    net_rate: float
    digest: str
    slots_per_second: float
    contention: list[Contention]


class _Ledger:
    """Walks one device's deliveries along the messages that it was given."""

    def __init__(self, given: Iterator[Arrival]) -> None:
        self.intact = self.duplicates = self.corrupted = 0
        self._given = given
        self._next = next(given, None)
        self._previous: bytes | None = None

    def add(self, payload: bytes) -> None:
        if self._next is not None and payload == self._next.payload:
            self.intact += 1
        elif payload == self._previous:
            self.duplicates += 1
            return
        else:
            self.corrupted += 1
        self._previous, self._next = payload, next(self._given, None)

    def pending(self, before_frame: float) -> int:
        count = 0
        while self._next is not None and self._next.frame < before_frame:
            count, self._next = count + 1, next(self._given, None)
        return count


class _Audit(NamedTuple):
    delivered: int
    offered: int | None = None
    pending: int | None = None
    duplicates: int | None = None
    corrupted: int | None = None


def _audit(folder: Path, scenario: Scenario, frames_reached: float) -> _Audit:
    packets = packets_of(scenario)
    ledgers: defaultdict[int, _Ledger] = defaultdict(lambda: _Ledger(iter(())))
    for device in range(1, scenario.network.devices + 1):
        ledgers[device] = _Ledger(arrivals(scenario, packets, device))
    for delivery in read_deliveries(folder):
        ledgers[delivery.device].add(delivery.payload)
    delivered = sum(ledger.intact for ledger in ledgers.values())
    corrupted = sum(ledger.corrupted for ledger in ledgers.values())
    duplicates = sum(ledger.duplicates for ledger in ledgers.values())
    # Traffic that a run cut short never got round to generating was not offered.
    horizon = math.inf if packets else frames_reached
    pending = sum(ledger.pending(horizon) for ledger in ledgers.values())
    return _Audit(delivered, delivered + corrupted + pending, pending, duplicates, corrupted)


def summarise(folder: Path, scenario: Scenario, ending: Ending, scripted: bool = True) -> Summary:
    tally, done = read_tally(folder), ending.status == "done"
    if scripted:
        audit = _audit(folder, scenario, math.inf if done else tally.frames)
    else:
        audit = _Audit(sum(1 for _ in read_deliveries(folder)))
    if done and (audit.pending or audit.corrupted or audit.duplicates):
        faults = f"{audit.pending} missing, {audit.corrupted} corrupted, {audit.duplicates} doubled"
        ending = Ending("failed", f"the deliveries differ from the messages given: {faults}")

    contention = []
    for contenders, counts in sorted(tally.by_contenders.items()):
        mean = counts.slots / counts.frames
        variance = (counts.squares - counts.slots * mean) / max(counts.frames - 1, 1)
        contention.append(Contention(contenders, counts.frames, mean, variance))
    uses = tally.busy_slots * tally.channel_uses_per_slot
    return Summary(
        format=FORMAT,
        status="failed" if ending.status == "refused" else ending.status,
        detail=ending.detail,
        **audit._asdict(),
        packets=tally.packets,
        frames=tally.frames,
        skipped_frames=tally.skipped_frames,
        abandoned_frames=tally.abandoned_frames,
        slots=tally.played_slots + tally.skipped_frames,
        slot_errors=tally.slot_errors,
        field_size=tally.field_size,
        channel_uses_per_slot=tally.channel_uses_per_slot,
        code_rate=tally.code_rate,
        throughput=tally.packets / tally.busy_slots if tally.busy_slots else 0.0,
        net_rate=8 * tally.message_bytes / uses if uses else 0.0,
        digest=tally.digest,
        slots_per_second=(tally.played_slots - 1) / tally.seconds if tally.seconds else 0.0,
        contention=contention,
    )


def summary_json(summary: Summary) -> bytes:
    return msgspec.json.format(msgspec.json.encode(summary), indent=2) + b"\n"


def write_summary(folder: Path, summary: Summary) -> None:
    write_atomically(folder / SUMMARY_FILE, summary_json(summary))
