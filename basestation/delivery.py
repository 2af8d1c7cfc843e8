"""`delivered.jsonl`: a line for each whole message."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import msgspec

from scr.common.errors import InputError
from scr.common.files import LineFile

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
        for number, line in enumerate(file, 1):
            try:
                if line.endswith(b"\n"):
                    yield _decoder.decode(line)
            except msgspec.DecodeError as error:
                cure = "mend or remove that line"
                raise InputError(f"{file.name}, line {number}: {error}; {cure}") from None


class DeliveryFile:
    """The file is the base station's whole memory of what it has acknowledged."""

    def __init__(self, folder: Path, names: Mapping[int, str], durable: bool) -> None:
        self.latest: dict[int, int] = {}
        self.last_frame = -1
        self._names = names
        self.file = LineFile(folder / FILE_NAME, durable)
        for delivery in read_deliveries(folder) if self.file.size else ():
            self.latest[delivery.device] = delivery.sequence
            self.last_frame = delivery.frame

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
        self.file.append(msgspec.json.encode(delivery) + b"\n")
        self.latest[device] = sequence
