"""The state file: filters, positions and a message journal in one SQLite database.

Every stored value ends with its CRC-32, since SQLite itself does not notice altered content.
"""

from __future__ import annotations

import os
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import msgspec

from streamkf.stream.errors import StateError

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"SKFS")
_TABLES = {
    "positions": "name TEXT PRIMARY KEY, value BLOB NOT NULL",
    "series": "key TEXT PRIMARY KEY, value BLOB NOT NULL",
    "pulses": "key TEXT PRIMARY KEY, value BLOB NOT NULL",
    "journal": "number INTEGER PRIMARY KEY, value BLOB NOT NULL",
}


def _seal(value: bytes) -> bytes:
    return value + zlib.crc32(value).to_bytes(4, "little")


def _is_intact(sealed: object) -> bool:
    return isinstance(sealed, bytes) and _seal(sealed[:-4]) == sealed


class StateFile:
    """Holds an exclusive lock from opening to closing. A refused file is never written to."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = os.fspath(path)
        with self._explained():
            self._db = sqlite3.connect(os.path.abspath(path), timeout=0.5, isolation_level=None)
        try:
            with self._explained():
                self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
                self._db.execute("PRAGMA synchronous = FULL")
            with self.transaction():
                self._prepare()
        except BaseException:
            self.close()
            raise

    def _prepare(self) -> None:
        application = self._db.execute("PRAGMA application_id").fetchone()[0]
        version = self._db.execute("PRAGMA user_version").fetchone()[0]
        if not application and os.path.getsize(self.path) == 0:
            for name, columns in _TABLES.items():
                self._db.execute(f"CREATE TABLE {name} ({columns})")
            self._db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            self._db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        elif application != _APPLICATION_ID:
            raise StateError(f"{self.path} is not a streamkf state file: choose another --state")
        elif version > FORMAT_VERSION:
            raise StateError(
                f"{self.path} is from a newer streamkf (format version {version}, and this one "
                f"reads {FORMAT_VERSION}): upgrade streamkf"
            )
        elif not self._is_whole():
            raise self._damaged("its contents fail their check")

    def _is_whole(self) -> bool:
        return self._db.execute("PRAGMA integrity_check(1)").fetchone()[0] == "ok" and all(
            _is_intact(value)
            for table in _TABLES
            for (value,) in self._db.execute(f"SELECT value FROM {table}")
        )

    def _damaged(self, cause: object) -> StateError:
        return StateError(
            f"{self.path} is damaged or is not a state file ({cause}): restore it from a backup, "
            "or choose another --state to start afresh"
        )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, UnicodeDecodeError) as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
                raise StateError(f"{self.path} is in use by another process") from None
            if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
                raise StateError(
                    f"cannot write {self.path}: the disk is full or failing ({error}). "
                    "The last checkpoint is intact"
                ) from None
            if code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_PERM):
                raise StateError(f"cannot open the state file {self.path}: {error}") from None
            raise self._damaged(error) from None

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self._explained():
            self._db.execute("BEGIN EXCLUSIVE")
            try:
                yield
                self._db.execute("COMMIT")
            finally:
                if self._db.in_transaction:
                    self._db.execute("ROLLBACK")

    def close(self) -> None:
        self._db.close()

    def select(self, query: str, *parameters: object) -> Iterator[tuple[Any, bytes]]:
        """Rows of (identifier, value), without the values' checksums."""
        with self._explained():
            for identifier, sealed in self._db.execute(query, parameters):
                yield identifier, sealed[:-4]

    def store(self, table: str, rows: Iterable[tuple[object, bytes]]) -> None:
        sealed = ((identifier, _seal(value)) for identifier, value in rows)
        self._db.executemany(f"INSERT OR REPLACE INTO {table} VALUES (?, ?)", sealed)

    def positions(self) -> dict[str, Any]:
        rows = self.select("SELECT name, value FROM positions")
        return {name: msgspec.msgpack.decode(value) for name, value in rows}

    def series(self, key: str) -> bytes | None:
        return dict(self.select("SELECT key, value FROM series WHERE key = ?", key)).get(key)

    def __contains__(self, key: object) -> bool:
        with self._explained():
            return bool(self._db.execute("SELECT 1 FROM series WHERE key = ?", (key,)).fetchall())

    def forget(self, keys: Iterable[str]) -> None:
        for table in ("series", "pulses"):
            self._db.executemany(f"DELETE FROM {table} WHERE key = ?", ((key,) for key in keys))

    def trim_journal(self, last_unwanted: int) -> None:
        self._db.execute("DELETE FROM journal WHERE number <= ?", (last_unwanted,))


class Journal:
    """Numbered entries, on disk by the time `append` returns.

    A source sets `released` to the last number that it will never need again, once a checkpoint
    has its present position.
    """

    def __init__(self, file: StateFile) -> None:
        self._file = file
        self.released = 0
        rows = file.select("SELECT number, value FROM journal ORDER BY number DESC LIMIT 1")
        self.last: int = max(dict(rows), default=0)

    def append(self, entry: bytes) -> int:
        with self._file.transaction():
            self._file.store("journal", [(self.last + 1, entry)])
        self.last += 1
        return self.last

    def read(self, after: int) -> tuple[int, bytes] | None:
        """The first entry with a number above `after`."""
        query = "SELECT number, value FROM journal WHERE number > ? ORDER BY number LIMIT 1"
        return next(iter(list(self._file.select(query, after))), None)
