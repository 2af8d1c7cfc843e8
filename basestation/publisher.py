"""Publishes `delivered.jsonl` on `scr/<network>/up/<device>`: every line, at least once."""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from itertools import islice

import aiomqtt
import msgspec

from scr.basestation.delivery import FILE_NAME
from scr.basestation.station import Station
from scr.common.files import write_atomically
from scr.common.link import Link
from scr.common.shell import Shell

_CURSOR_FILE = "published.json"
_BATCH = 10
# A broker that dies may take what it had acknowledged with it, so this much is sent again.
_DOUBTFUL_SECONDS = 3.0
# Subscribers lost the broker too, and need a moment to come back.
_REJOIN_SECONDS = 2.0


class _Cursor(msgspec.Struct):
    offset: int
    format: int = 1


class _Publisher:
    def __init__(self, station: Station, shell: Shell) -> None:
        self.news = asyncio.Event()
        self.caught_up = asyncio.Event()
        self._station, self._shell = station, shell
        self._recent: deque[tuple[float, int]] = deque()
        self._certain = 0
        with suppress(OSError, msgspec.DecodeError):
            stored = (station.folder / _CURSOR_FILE).read_bytes()
            self._certain = msgspec.json.decode(stored, type=_Cursor).offset
        if self._certain > station.deliveries.file.size:  # the file was replaced
            self._certain = 0
        self.sent = self._certain

    def notice(self) -> None:
        if self.sent < self._station.deliveries.file.size:
            self.caught_up.clear()
            self.news.set()

    async def serve(self) -> None:
        while True:
            with suppress(aiomqtt.MqttError):
                async with Link(self._shell.broker) as link:
                    tasks = [
                        asyncio.create_task(job) for job in (self._pump(link), link.until_lost())
                    ]
                    try:
                        await asyncio.gather(*tasks)
                    finally:
                        for task in tasks:
                            task.cancel()
            self._recent.clear()
            self.sent = self._certain
            await asyncio.sleep(_REJOIN_SECONDS)

    def save(self, offset: int) -> None:
        self._certain = offset
        with suppress(OSError):  # a stale cursor only causes repeats
            write_atomically(
                self._station.folder / _CURSOR_FILE, msgspec.json.encode(_Cursor(offset))
            )

    async def _pump(self, link: Link) -> None:
        while True:
            self.news.clear()
            while lines := self._next_lines():
                await asyncio.gather(*(self._publish(link, line) for line in lines))
                self.sent += sum(map(len, lines))
                self._grow_certain()
            self.caught_up.set()
            await self.news.wait()

    def _grow_certain(self) -> None:
        """The broker has just answered, so it outlived what was sent long enough ago."""
        now = time.monotonic()
        if not self._recent or now - self._recent[-1][0] > 1:
            self._recent.append((now, self.sent))
        while now - self._recent[0][0] > _DOUBTFUL_SECONDS:
            self.save(self._recent.popleft()[1])

    def _next_lines(self) -> list[bytes]:
        if self.sent >= self._station.deliveries.file.size:
            return []
        with (self._station.folder / FILE_NAME).open("rb") as file:
            file.seek(self.sent)
            return list(islice(file, _BATCH))

    async def _publish(self, link: Link, line: bytes) -> None:
        message = msgspec.json.decode(line)
        with suppress(UnicodeDecodeError):
            message["text"] = bytes.fromhex(message["payload_hex"]).decode()
        topic = f"{self._shell.prefix}up/{message['device']}"
        await link.publish(topic, msgspec.json.encode(message), qos=1)


@asynccontextmanager
async def publishing(station: Station, shell: Shell) -> AsyncIterator[None]:
    publisher = _Publisher(station, shell)

    def after_step() -> None:
        station.after_step()
        publisher.notice()
        if task.done():
            task.result()

    shell.after_step = after_step
    task = asyncio.create_task(publisher.serve())
    try:
        yield
        if publisher.sent < station.deliveries.file.size:
            publisher.notice()
            with suppress(TimeoutError):
                await asyncio.wait_for(publisher.caught_up.wait(), 2 * _REJOIN_SECONDS)
        publisher.save(publisher.sent)
    finally:
        task.cancel()
        await asyncio.wait((task,), timeout=2)
