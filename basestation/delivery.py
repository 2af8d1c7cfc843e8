"""`delivered.jsonl`: a line for each whole message."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import msgspec

FILE_NAME = "delivered.jsonl"


class Delivery(msgspec.Struct, frozen=True, omit_defaults=True, kw_only=True):
    """`frame` and `slot` are where the message was completed; `id` is unique to it."""

    id: str
    device: int
    name: str | None = None
    frame: int
    slot: int
    sequence: int
    payload_hex: str

    @property
    def payload(self) -> bytes:
        return bytes.fromhex(self.payload_hex)


_decoder = msgspec.json.Decoder(Delivery)


def read_deliveries(folder: Path) -> Iterator[Delivery]:
    """A last line that is cut short was never acknowledged, and is left out."""
    with suppress(FileNotFoundError), (folder / FILE_NAME).open("rb") as file:
        for line in file:
            if line.endswith(b"\n"):
                yield _decoder.decode(line)


class DeliveryFile:
    def __init__(self, folder: Path, names: Mapping[int, str]) -> None:
        self.latest: dict[int, int] = {}
        self._names = names
        self._file = os.open(folder / FILE_NAME, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o644)
        self._size = 0

    def write(self, device: int, sequence: int, payload: bytes, frame: int, slot: int) -> None:
        delivery = Delivery(
            id=f"{device}-{frame}",
            device=device,
            name=self._names.get(device),
            frame=frame,
            slot=slot,
            sequence=sequence,
            payload_hex=payload.hex(),
        )
        line = msgspec.json.encode(delivery) + b"\n"
        try:
            written = 0
            while written < len(line):
                written += os.write(self._file, line[written:])
        except OSError:
            os.ftruncate(self._file, self._size)
            raise
        self._size += len(line)
        self.latest[device] = sequence

    def close(self) -> None:
        os.close(self._file)
