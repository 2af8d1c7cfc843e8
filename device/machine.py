"""The state machine of a process that hosts one device or many."""

from collections.abc import Mapping

import numpy as np

from scr.common.arrays import Integers
from scr.common.errors import PeerError
from scr.common.machine import Ending, Peer
from scr.common.messages import (
    Answer,
    Beacon,
    Downlink,
    Goodbye,
    Hello,
    Message,
    Silence,
    Transmission,
    Welcome,
)
from scr.common.modem import Modem, modem_for
from scr.common.scenario import Scenario
from scr.common.signature import power_sum_numbers
from scr.device.mac import Mac
from scr.device.queue import Queue

# Keeps an answer for thousands of devices within what any broker accepts.
_ANSWER_BYTES = 1 << 19


class DeviceHost(Peer):
    def __init__(
        self, scenario: Scenario, queues: Mapping[int, Queue], session: int, live: bool = False
    ) -> None:
        super().__init__(session, str(min(queues)))
        self._scenario = scenario
        self._live = live
        self._macs = {
            device: Mac(device, scenario, queue, self.events) for device, queue in queues.items()
        }
        self._modem: Modem | None = None
        self._logarithms: dict[int, str] = {}
        self._signatures: dict[int, Integers] = {}
        self._position = (-1, 0)

    @property
    def drained(self) -> bool:
        return all(mac.wake is None for mac in self._macs.values())

    def queue_grew(self, now: float) -> None:
        """Live input arrived, so the channel must learn to wake the device."""
        self._greet(now)

    def stop(self, ending: Ending) -> None:
        if self.ending is None and self._live:
            self._send(Goodbye(self.drained))
        super().stop(ending)

    def _awaited(self) -> str:
        return "the channel and the base station"

    def _expects_news(self) -> bool:
        return not self.welcomed or (self._live and not self.drained)

    def _greeting(self) -> Hello:
        wakes = {device: mac.wake for device, mac in self._macs.items()}
        return Hello(self._scenario.shared_settings(), wakes, self._live, self.welcomed)

    def _join(self, welcome: Welcome) -> None:
        profile = welcome.profile
        if profile.signature == "bose-chowla" and welcome.signatures.keys() != self._macs.keys():
            raise PeerError("malformed", "the welcome lacks these devices' signatures")
        if not profile.suits(self._scenario.network):
            raise PeerError("malformed", "the air interface does not suit this network")
        self._modem = modem_for(profile)
        self._logarithms = welcome.signatures
        self._signatures.clear()
        self._position = (-1, 0)

    def _hear(self, message: Message) -> None:
        if not isinstance(message, Downlink) or self._modem is None:
            raise PeerError("unexpected", f"a device cannot use {type(message).__name__} now")
        beacon = isinstance(message.turn, Beacon)
        named = [verdict.device for verdict in message.verdicts] + message.listeners
        if any(device not in self._macs for device in named):
            raise PeerError("unexpected", "the downlink names a device that is not hosted here")
        if len(message.pilots) != beacon * len(message.listeners):
            raise PeerError("malformed", "a beacon needs a pilot for each listener")
        if not all(abs(pilot) < 1e9 for pilot in message.pilots):
            raise PeerError("not_finite", "a pilot is NaN or out of range")
        frame, slot = message.frame, message.slot
        if (frame, slot) < self._position:
            raise PeerError("stale", f"frame {frame}, slot {slot} is past")
        self._position = (frame, slot)
        for verdict in message.verdicts:
            self._macs[verdict.device].on_verdict(message.verdict_frame, verdict)

        replies: list[Transmission | Silence] = []
        for place, device in enumerate(message.listeners):
            mac = self._macs[device]
            if beacon:
                signature = self._signature(device, self._modem)
                replies.append(mac.on_beacon(frame, message.pilots[place], self._modem, signature))
            else:
                replies.append(mac.on_turn(frame, slot, message.turn))
        batch = max(1, _ANSWER_BYTES // (4 * self._modem.profile.samples))
        for start in range(0, len(replies), batch):
            self._send(Answer(frame, slot, replies[start : start + batch]))

    def _signature(self, device: int, modem: Modem) -> Integers:
        if device not in self._signatures:
            profile = modem.profile
            if profile.signature == "bose-chowla":
                numbers = [int(self._logarithms[device])]
            else:
                table = power_sum_numbers(np.array([device - 1]), profile.prime, profile.resolvable)
                numbers = table[0].tolist()
            self._signatures[device] = profile.signature_format.amplitudes(numbers)
        return self._signatures[device]
