"""Joins fragments into messages and tells new messages from repeats.

A device sends one packet at a time, so the only repeat possible is of its latest message. A
message is known by the sequence number of its last packet, which is stored with it. Fragments need
not be stored: if they are lost, the device is asked to start the message again.
"""

from typing import Literal, Protocol

from scr.common.packet import SEQUENCE_NUMBERS, SEQUENCE_REQUEST, Packet
from scr.common.scenario import MAX_MESSAGE_BYTES

Outcome = Literal["fragment", "delivered", "duplicate", "restart"]


class Sink(Protocol):
    """Where whole messages go."""

    latest: dict[int, int]
    """For each device, the sequence number that ended its latest message."""

    def write(self, device: int, sequence: int, payload: bytes, frame: int, slot: int) -> None:
        """Store the message and update `latest`, or raise OSError and do neither."""


class Reassembler:
    def __init__(self, sink: Sink) -> None:
        self._sink = sink
        self._partial: dict[int, tuple[int, bytes]] = {}

    def free_sequence(self, device: int) -> int:
        return (self._sink.latest.get(device, -1) + 1) % SEQUENCE_NUMBERS

    def add(self, device: int, packet: Packet, frame: int, slot: int) -> tuple[Outcome, int]:
        """What became of the packet, and the size of its message so far."""
        sequence, before = self._partial.get(device, (None, b""))
        if packet == SEQUENCE_REQUEST:
            self._partial.pop(device, None)
            return "restart", 0
        if packet.last and packet.sequence == self._sink.latest.get(device):
            self._partial.pop(device, None)
            return "duplicate", 0
        if packet.first:
            before = b""
        elif packet.sequence == sequence and not packet.last:
            return "duplicate", len(before)
        elif sequence != (packet.sequence - 1) % SEQUENCE_NUMBERS:
            return "restart", 0
        message = before + packet.payload
        if len(message) > MAX_MESSAGE_BYTES:
            return "restart", 0
        if not packet.last:
            self._partial[device] = (packet.sequence, message)
            return "fragment", len(message)
        self._sink.write(device, packet.sequence, message, frame, slot)
        self._partial.pop(device, None)
        return "delivered", len(message)
