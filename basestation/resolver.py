"""Resolves one frame, as in the paper: count, identify, schedule all but one, subtract; or split.

The procedure is a generator. It yields whose turn is next and is sent that slot's samples.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Literal, TypeVar

from scr.basestation.codebook import Codebook
from scr.basestation.receiver import Receiver, SlotSum
from scr.common import events
from scr.common.arrays import Integers, Reals
from scr.common.messages import COIN_FLIPS, Grant, Group
from scr.common.modem import Modem
from scr.common.packet import Packet, device_key

NOISY_ATTEMPTS = 8
OTHER_ATTEMPTS = 3

_Result = TypeVar("_Result")
Steps = Generator[Group | Grant, Reals, _Result]
Via = Literal["alone", "scheduled", "subtraction"]


@dataclass(frozen=True)
class Tools:
    receiver: Receiver
    codebook: Codebook
    modem: Modem
    network_key: bytes
    accept: Callable[[int, Packet, Via], None]
    log: list[events.Event]


@dataclass(frozen=True)
class _Heard:
    total: SlotSum
    devices: tuple[int, ...] | None
    packet: Packet | None = None


class _UndecodableError(Exception):
    pass


class Resolver:
    def __init__(self, tools: Tools, frame: int) -> None:
        self.frame = frame
        self.slot = -1
        self.active = 0
        self.trouble: str | None = None
        self._tools = tools

    def steps(self) -> Steps[None]:
        try:
            yield from self._resolve(Group())
        except _UndecodableError:
            self.trouble = (
                f"a slot failed to decode {NOISY_ATTEMPTS} times in a row. The noise is stronger "
                "than the code was chosen for; raise radio.margin_db"
            )

    def _resolve(self, group: Group) -> Steps[None]:
        heard = yield from self._listen(group)
        if group.depth == 0:
            self.active = heard.total.count
        if heard.devices is not None:
            yield from self._collect(heard.total, heard.devices)
        # A sum that names nobody is split too, which isolates a device with a false signature.
        elif heard.total.count > 1 and group.depth < COIN_FLIPS and self._within_budget():
            for half in group.halves():
                yield from self._resolve(half)
        else:
            self.trouble = "a sum of signatures names no devices"

    def _within_budget(self) -> bool:
        """Far above any honest frame: it stops one whose counts never shrink."""
        return self.slot < 500 + 40 * self.active

    def _collect(self, total: SlotSum, devices: tuple[int, ...]) -> Steps[None]:
        if not devices:
            return
        *scheduled, last = devices
        rest, known = total.body, True
        for device in scheduled:
            alone = yield from self._schedule(device)
            if alone is None:
                known = False
            else:
                rest = rest - alone.body
        if known:
            packet = self._packet(rest, last)
            if packet is not None:
                self._tools.accept(last, packet, "subtraction" if scheduled else "alone")
                return
            self._tools.log.append(events.PacketRejected(self.frame, self.slot, last))
        yield from self._schedule(last)

    def _schedule(self, device: int) -> Steps[SlotSum | None]:
        heard = yield from self._listen(Grant(device))
        if heard.packet is None:
            self.trouble = f"device {device} sent no valid packet when scheduled"
            return None
        self._tools.accept(device, heard.packet, "scheduled")
        return heard.total

    def _listen(self, turn: Group | Grant) -> Steps[_Heard]:
        """Repeat the turn until it makes sense, or the attempts run out."""
        noisy = others = 0
        lost: Reals | None = None
        while True:
            samples = yield turn
            self.slot += 1
            heard, cause = self._interpret(turn, samples)
            combined = heard is None and lost is not None
            if lost is not None and combined:
                # A repeat carries the same waveforms, so the mean of two has half the noise.
                heard, cause = self._interpret(turn, (samples + lost) / 2)
            self._record(turn, heard, cause, combined)
            if heard is None:
                lost, noisy = samples, noisy + 1
                if noisy == NOISY_ATTEMPTS:
                    raise _UndecodableError
                continue
            lost, others = None, others + 1
            absent = isinstance(turn, Grant) and heard.packet is None
            if others == OTHER_ATTEMPTS or not (cause or absent):
                return heard

    def _interpret(
        self, turn: Group | Grant, samples: Reals
    ) -> tuple[_Heard | None, Literal["noise", "signature", "check"] | None]:
        tools = self._tools
        total = tools.receiver.decode(samples)
        if total is None:
            return None, "noise"
        if total.count > tools.codebook.resolvable:
            return _Heard(total, None), "signature" if isinstance(turn, Grant) else None
        sums = tools.modem.profile.signature_format.sums(total.signature)
        if isinstance(turn, Grant) and total.count:
            if total.count > 1 or sums != tools.codebook.numbers(turn.device):
                return _Heard(total, None), "signature"
            packet = self._packet(total.body, turn.device)
            return _Heard(total, (turn.device,), packet), None if packet else "check"
        devices = tools.codebook.identify(total.count, sums)
        return _Heard(total, devices), "signature" if devices is None else None

    def _packet(self, body: Integers, device: int) -> Packet | None:
        key = device_key(self._tools.network_key, device)
        return self._tools.modem.packet(body, device, self.frame, key)

    def _record(
        self,
        turn: Group | Grant,
        heard: _Heard | None,
        cause: Literal["noise", "signature", "check"] | None,
        combined: bool,
    ) -> None:
        kind: events.Kind = "scheduled" if isinstance(turn, Grant) else "contention"
        group, granted = (None, turn.device) if isinstance(turn, Grant) else (turn.path, None)
        where = (self.frame, self.slot, kind, group, granted)
        if heard is None or cause:
            self._tools.log.append(events.SlotFailed(*where, cause or "noise"))
        else:
            devices = None if heard.devices is None else list(heard.devices)
            self._tools.log.append(events.SlotDecoded(*where, heard.total.count, devices, combined))
