"""Who sleeps until when, and who dozes within a frame. Neither costs anything until called."""

import heapq
from bisect import bisect_left
from dataclasses import dataclass

from scr.common.messages import Grant, Group


class Sleepers:
    def __init__(self) -> None:
        self._wakes: dict[int, int] = {}
        self._heap: list[tuple[int, int]] = []

    def wake_by(self, device: int, frame: int) -> None:
        """Wake the device in `frame`, unless it is due sooner already."""
        if frame < self._wakes.get(device, frame + 1):
            self._wakes[device] = frame
            heapq.heappush(self._heap, (frame, device))

    def forget(self, device: int) -> None:
        self._wakes.pop(device, None)

    def next_frame(self) -> int | None:
        while self._heap and self._wakes.get(self._heap[0][1]) != self._heap[0][0]:
            heapq.heappop(self._heap)
        return self._heap[0][0] if self._heap else None

    def rouse(self, frame: int) -> list[int]:
        woken = []
        while (due := self.next_frame()) is not None and due <= frame:
            woken.append(heapq.heappop(self._heap)[1])
            self.forget(woken[-1])
        return woken


@dataclass(slots=True)
class Awake:
    """A device that heard this frame's beacon and has not left the frame."""

    gain: float
    coins: int = -1
    wake: int | None = None


class Contenders(dict[int, Awake]):
    """The awake devices of one frame, by identity."""

    _by_coins: list[tuple[int, int]] | None = None

    def called(self, turn: Group | Grant) -> list[int]:
        if isinstance(turn, Grant):
            return [turn.device] if turn.device in self else []
        if self._by_coins is None:
            self._by_coins = sorted((awake.coins, device) for device, awake in self.items())
        coins = turn.coins()
        start, stop = (bisect_left(self._by_coins, (edge, 0)) for edge in (coins.start, coins.stop))
        return [device for _, device in self._by_coins[start:stop] if device in self]
