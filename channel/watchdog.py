"""Notices a network that makes no progress, and says why."""

_FRUITLESS_FRAMES = 20
_FRUITLESS_ABSTENTIONS = 5000


class Watchdog:
    def __init__(self) -> None:
        self.progress()

    def progress(self) -> None:
        self._frames = self._sent_frames = self._abstentions = 0

    def abstained(self) -> None:
        self._abstentions += 1

    def frame_ended(self, unacknowledged: int, trouble: str | None) -> str | None:
        """The reason to give up, if it is time to."""
        self._frames += 1
        self._sent_frames += unacknowledged > 0
        if self._sent_frames >= _FRUITLESS_FRAMES:
            return (
                f"no progress: no packet was acknowledged in {self._sent_frames} frames. "
                f"The base station reports: {trouble or 'it heard nobody'}"
            )
        if self._abstentions >= _FRUITLESS_ABSTENTIONS and self._frames >= _FRUITLESS_FRAMES:
            return (
                f"no progress: for {self._frames} frames every device with a packet had a gain "
                "under radio.gain_threshold; lower the threshold"
            )
        return None
