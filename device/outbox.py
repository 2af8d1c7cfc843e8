"""A live device's messages, on disk until they are acknowledged."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from scr.common.errors import InputError
from scr.common.packets_file import Arrival

FORMAT = 1
MAX_BYTES = 64 << 20
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE messages (number INTEGER PRIMARY KEY, payload BLOB NOT NULL);
    CREATE TABLE head (number INTEGER NOT NULL, sequence INTEGER);
    INSERT INTO head VALUES (0, NULL);
    PRAGMA user_version = {FORMAT};
    COMMIT;
"""


def outbox_path(folder: Path, device: int) -> Path:
    return folder / f"outbox-{device}.sqlite"


class Outbox:
    """A `Queue` whose every change is one SQLite transaction, flushed to the disk."""

    number: int
    sequence: int | None

    def __init__(self, path: Path, capacity: int) -> None:
        self._capacity = capacity
        try:
            self._database = database = sqlite3.connect(path)
            version = database.execute("PRAGMA user_version").fetchone()[0]
            if version > FORMAT:
                raise InputError(f"{path} is from a later release; upgrade sign-compute-resolve")
            database.execute("PRAGMA journal_mode = WAL")
            database.execute("PRAGMA synchronous = FULL")
            if version == 0:
                database.executescript(_SCHEMA)
            self.number, self.sequence = database.execute("SELECT * FROM head").fetchone()
            totals = "SELECT count(*), total(length(payload)) FROM messages"
            self.waiting, self._bytes = map(int, database.execute(totals).fetchone())
        except sqlite3.Error as error:
            cure = "free some space or, if it is damaged, move it away"
            raise InputError(f"cannot open the outbox {path}: {error}; {cure}") from None

    @property
    def full(self) -> bool:
        return self.waiting >= self._capacity or self._bytes >= MAX_BYTES

    def add(self, payload: bytes) -> int:
        """Store the message and return its number, or raise OSError."""
        number = self.number + self.waiting
        with self._transaction() as database:
            database.execute("INSERT INTO messages VALUES (?, ?)", (number, payload))
        self.waiting += 1
        self._bytes += len(payload)
        return number

    def peek(self, ahead: int) -> Arrival | None:
        if ahead >= self.waiting:
            return None
        query = "SELECT payload FROM messages WHERE number = ?"
        # Live input belongs to no frame until a beacon finds it.
        return Arrival(-1, self._database.execute(query, (self.number + ahead,)).fetchone()[0])

    def advance(self, sequence: int, pop: bool) -> None:
        head = self.peek(0) if pop else None
        with self._transaction() as database:
            database.execute("DELETE FROM messages WHERE number < ?", (self.number + pop,))
            database.execute(
                "UPDATE head SET number = ?, sequence = ?", (self.number + pop, sequence)
            )
        self.sequence = sequence
        if head is not None:
            self.number += 1
            self.waiting -= 1
            self._bytes -= len(head.payload)

    def close(self) -> None:
        self._database.close()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._database:
                yield self._database
        except sqlite3.Error as error:
            raise OSError(str(error)) from error
