"""A node's structured log: one JSON object a line, written whole, batch by batch."""

import os
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import msgspec
import structlog

from scr.common.events import Event

Echo = Callable[[Event], None]


class _Lines:
    """The logger under structlog: it gathers lines, so that a batch costs one write."""

    def __init__(self) -> None:
        self.pending: list[bytes] = []
        self.info = self.warning = self.error = self.pending.append


class EventLog:
    def __init__(self, folder: Path, node: str, echo: Echo | None = None) -> None:
        self.path = folder / "logs" / f"{node}.jsonl"
        self._node = node
        self._echo = echo
        self._lines = _Lines()
        self._time = ""
        processors: list[Any] = [self._stamp, self._render]
        self._logger = structlog.BoundLogger(self._lines, processors, {})
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._file = os.open(self.path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o644)

    def write(self, events: list[Event]) -> None:
        if not events:
            return
        self._time = datetime.now(UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")
        for event in events:
            getattr(self._logger, event.level)(**msgspec.to_builtins(event))
            if self._echo:
                self._echo(event)
        with suppress(OSError):  # a full disk must not stop the protocol from reporting it
            os.write(self._file, b"\n".join(self._lines.pending) + b"\n")
        self._lines.pending.clear()

    def close(self) -> None:
        os.close(self._file)

    def _stamp(self, _: object, level: str, fields: dict[str, Any]) -> dict[str, Any]:
        return {"ts": self._time, "level": level, "node": self._node, **fields}

    @staticmethod
    def _render(_: object, level: str, fields: dict[str, Any]) -> bytes:
        return msgspec.json.encode(fields)
