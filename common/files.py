"""Writing files so that a crash or a full disk leaves them readable."""

import os
from pathlib import Path


def write_atomically(path: Path, content: bytes) -> None:
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


class LineFile:
    """A file that grows by whole lines. A line that a crash cut short is removed on opening."""

    def __init__(self, path: Path, durable: bool = False) -> None:
        self._file = os.open(path, os.O_RDWR | os.O_APPEND | os.O_CREAT, 0o644)
        self._durable = durable
        self.size = length = os.fstat(self._file).st_size
        while self.size:
            start = max(0, self.size - 65_536)
            self.size = start + os.pread(self._file, self.size - start, start).rfind(b"\n") + 1
            if self.size > start:
                break
        if self.size < length:
            os.ftruncate(self._file, self.size)
        if durable:
            sync_folder(path.parent)

    def append(self, lines: bytes) -> None:
        """All of `lines`, or none and OSError."""
        written = 0
        try:
            while written < len(lines):
                written += os.write(self._file, lines[written:])
            if self._durable:
                os.fsync(self._file)
        except OSError:
            if written:
                os.ftruncate(self._file, os.fstat(self._file).st_size - written)
            raise
        self.size += written

    def close(self) -> None:
        os.close(self._file)


def sync_folder(folder: Path) -> None:
    """Makes a new file's name survive a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
