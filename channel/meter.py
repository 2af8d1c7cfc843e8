"""`air.json`: the totals that only the channel can know."""

import math
import time
from contextlib import suppress
from pathlib import Path

from msgspec import DecodeError, Struct, json

from scr.common.files import write_atomically

_FILE = "air.json"
_SAVE_SECONDS = 0.25


class Meter(Struct):
    format: int = 1
    energy: float = 0.0
    transmissions: int = 0
    contentions: int = 0
    """Times that a device sent in a frame's first slot."""
    abstentions: int = 0
    feedback_missed: int = 0
    unstable: bool = False


def read_meter(folder: Path) -> Meter | None:
    try:
        return json.decode((folder / _FILE).read_bytes(), type=Meter)
    except (FileNotFoundError, DecodeError):  # a power cut can leave it empty
        return None


class MeterFile:
    """Resumes the folder's meter, and saves it now and then."""

    def __init__(self, folder: Path) -> None:
        self.meter = read_meter(folder) or Meter()
        self._path = folder / _FILE
        self._saved = b""
        self._saved_at = -math.inf

    def save(self, at_once: bool) -> None:
        now = time.monotonic()
        if not at_once and now - self._saved_at < _SAVE_SECONDS:
            return
        content, self._saved_at = json.encode(self.meter), now
        if content != self._saved:
            with suppress(OSError):  # only statistics are lost
                write_atomically(self._path, content)
                self._saved = content
