"""Emulated time in lock-step: a slot closes when every device that was called has answered."""

from collections import defaultdict

from scr.channel.air import Air
from scr.channel.roster import Member, Roster
from scr.channel.sleepers import Awake, Contenders, Sleepers
from scr.channel.watchdog import Watchdog
from scr.common import events
from scr.common.arrays import Reals
from scr.common.errors import PeerError
from scr.common.messages import (
    Answer,
    Beacon,
    Downlink,
    Letter,
    Samples,
    Transmission,
    Turn,
    Verdict,
)
from scr.common.wire import pack_samples


class Slots:
    air: Air

    def __init__(self, roster: Roster, letters: list[Letter], log: list[events.Event]) -> None:
        self.frame = -1
        self.slot = 0
        self.in_frame = False
        self.sleepers = Sleepers()
        self.watchdog = Watchdog()
        self.unanswered: dict[Member, Downlink] = {}
        self._roster = roster
        self._letters = letters
        self._log = log
        self._contenders = Contenders()
        self._called: dict[Member, set[int]] = {}
        self._arriving: dict[int, Reals] = {}
        self._verdicts: defaultdict[Member, list[Verdict]] = defaultdict(list)
        self._verdict_frame = 0

    def wake_by(self, device: int, frame: int) -> None:
        self.sleepers.wake_by(device, max(frame, self.frame + 1))

    def is_awake(self, device: int) -> bool:
        return device in self._contenders

    def open_frame(self, frame: int) -> None:
        self.frame, self.slot, self.in_frame = frame, 0, True
        for device in self.sleepers.rouse(frame):
            self._contenders[device] = Awake(self.air.gain(device, frame))
        self._call(Beacon(), list(self._contenders))

    def open_slot(self, turn: Turn) -> None:
        assert not isinstance(turn, Beacon)
        self.slot += 1
        self._call(turn, self._contenders.called(turn))

    def end_frame(self) -> int:
        """Those who were not acknowledged try again in the next frame. Returns their number."""
        left, self._contenders = self._contenders, Contenders()
        for device in left:
            self.wake_by(device, 0)
        self.in_frame = False
        self.unanswered.clear()
        self._called.clear()
        self._arriving.clear()
        return len(left)

    def pass_on(self, verdicts: list[Verdict]) -> None:
        """Hold the verdicts for the next downlink. A device that hears its own goes to sleep."""
        self._verdict_frame = self.frame
        for verdict in verdicts:
            awake = self._contenders.pop(verdict.device, None)
            if awake is None:
                continue
            self.watchdog.progress()
            self._verdicts[self._roster.by_identity[verdict.device]].append(verdict)
            wake = awake.wake if verdict.restart is None else 0
            if wake is not None:
                self.wake_by(verdict.device, wake)

    def flush_verdicts(self) -> None:
        """Send the verdicts that found no call to ride on."""
        for member, verdicts in self._verdicts.items():
            downlink = Downlink(
                self._verdict_frame, verdicts, self.frame, self.slot, Beacon(), [], []
            )
            self._letters.append(member.letter(downlink))
        self._verdicts.clear()

    def take(self, member: Member, answer: Answer) -> None:
        """Accept the whole answer, or none of it."""
        if (answer.frame, answer.slot) != (self.frame, self.slot):
            raise PeerError("stale", f"frame {answer.frame}, slot {answer.slot} is not open")
        called = self._called.get(member, set())
        replies = {reply.device: reply for reply in answer.replies if reply.device in called}
        if not replies:
            raise PeerError("repeated", "these devices have answered, or were not called")
        self._arriving |= {
            device: self.air.carry(reply.samples, self._contenders[device].gain)
            for device, reply in replies.items()
            if isinstance(reply, Transmission)
        }
        for device, reply in replies.items():
            if isinstance(reply, Transmission):
                awake = self._contenders[device]
                awake.coins, awake.wake = reply.coins, reply.wake
                continue
            del self._contenders[device]
            if reply.wake is not None:
                self.wake_by(device, reply.wake)
            if reply.abstained:
                self.watchdog.abstained()
        called.difference_update(replies)
        if not called:
            del self._called[member], self.unanswered[member]

    def forget(self, member: Member) -> None:
        self.unanswered.pop(member, None)
        self._called.pop(member, None)
        for device in member.identities:
            self._contenders.pop(device, None)
            self.sleepers.forget(device)

    def close_slot(self) -> Samples:
        received = self.air.superpose(self._arriving, self.frame, self.slot)
        self._log.append(events.SlotClosed(self.frame, self.slot, sorted(self._arriving)))
        self._arriving.clear()
        return Samples(self.frame, self.slot, pack_samples(received))

    def _call(self, turn: Turn, devices: list[int]) -> None:
        listeners: defaultdict[Member, list[int]] = defaultdict(list)
        for device in devices:
            listeners[self._roster.by_identity[device]].append(device)
        beacon = isinstance(turn, Beacon)
        for member, own in listeners.items():
            pilots = [self._contenders[device].gain for device in own] if beacon else []
            verdicts = self._verdicts.pop(member, [])
            downlink = Downlink(
                self._verdict_frame, verdicts, self.frame, self.slot, turn, own, pilots
            )
            self._called[member] = set(own)
            self.unanswered[member] = downlink
            self._letters.append(member.letter(downlink))
