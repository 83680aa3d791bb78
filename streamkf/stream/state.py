"""The state file: filters, positions and a message journal in one SQLite database.

Every stored value ends with its CRC-32, since SQLite itself does not notice altered content.
"""

from __future__ import annotations

import os
import secrets
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import msgspec

from streamkf.stream.errors import StateError
from streamkf.stream.locks import lock_file

FORMAT_VERSION = 2
_APPLICATION_ID = int.from_bytes(b"SKFS")
_KEYED = "key TEXT PRIMARY KEY, value BLOB NOT NULL"
_TABLES = {
    "positions": "name TEXT PRIMARY KEY, value BLOB NOT NULL",
    "series": _KEYED,
    "pulses": _KEYED,
    "journal": "number INTEGER PRIMARY KEY, value BLOB NOT NULL",
}
# Series that left memory with changes newer than the last checkpoint. They count only once the
# next checkpoint has moved them to "series", so every run begins with none.
_ASIDE = "aside"


def _seal(value: bytes) -> bytes:
    return value + zlib.crc32(value).to_bytes(4, "little")


def _is_intact(sealed: object) -> bool:
    return isinstance(sealed, bytes) and _seal(sealed[:-4]) == sealed


def _create_tables(db: sqlite3.Connection) -> None:
    """Also the migration from version 1, whose stored Structs lack only fields with defaults."""
    for name, columns in (_TABLES | {_ASIDE: _KEYED}).items():
        db.execute(f"CREATE TABLE IF NOT EXISTS {name} ({columns})")
    db.execute(f"DELETE FROM {_ASIDE}")
    db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
    db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def _create(path: Path) -> None:
    """All at once, so that no crash of ours leaves an empty file."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        with closing(sqlite3.connect(draft, isolation_level=None)) as db:
            db.execute("BEGIN")
            _create_tables(db)
            db.execute("COMMIT")
        try:
            os.link(draft, path)  # unlike a rename, it never replaces another run's file
        except OSError:
            if not path.exists():  # a file system without links
                draft.rename(path)
    finally:
        with suppress(OSError):
            draft.unlink()


class StateFile:
    """Holds an exclusive lock from opening to closing. A refused file is never written to."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = os.fspath(path)
        self._is_current = self.has_set_aside = False
        with ExitStack() as resources, self._explained():
            real = Path(os.path.realpath(path))
            if not real.exists():
                _create(real)
            locked = resources.enter_context(lock_file(real))
            address = real.as_uri() + "?vfs=unix-none" * locked
            self._db = sqlite3.connect(address, timeout=0.5, isolation_level=None, uri=True)
            resources.callback(self._db.close)
            self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
            self._db.execute("PRAGMA synchronous = FULL")
            self.was_empty = real.stat().st_size == 0
            if not self.was_empty:
                self._db.execute("BEGIN EXCLUSIVE")
                self._check()
                self._db.execute("COMMIT")
            self._resources = resources.pop_all()

    def _check(self) -> None:
        application = self._db.execute("PRAGMA application_id").fetchone()[0]
        version = self._db.execute("PRAGMA user_version").fetchone()[0]
        if application != _APPLICATION_ID:
            raise StateError(f"{self.path} is not a streamkf state file: choose another --state")
        if version > FORMAT_VERSION:
            raise StateError(
                f"{self.path} is from a newer streamkf (format version {version}, and this one "
                f"reads {FORMAT_VERSION}): upgrade streamkf"
            )
        if not self._is_whole():
            raise self._damaged("its contents fail their check")

    def _is_whole(self) -> bool:
        return self._db.execute("PRAGMA integrity_check(1)").fetchone()[0] == "ok" and all(
            _is_intact(value)
            for table in _TABLES
            for (value,) in self._db.execute(f"SELECT value FROM {table}")
        )

    def _in_use(self) -> StateError:
        return StateError(f"{self.path} is in use by another run: end it, or use another --state")

    def _damaged(self, cause: object) -> StateError:
        return StateError(
            f"{self.path} is damaged or is not a state file ({cause}): restore it from a backup, "
            "or choose another --state to start afresh"
        )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except BlockingIOError:
            raise self._in_use() from None
        except OSError as error:
            raise StateError(f"cannot open the state file {self.path}: {error.strerror}") from None
        except (sqlite3.Error, UnicodeDecodeError) as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
                raise self._in_use() from None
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
            self._begin()
            try:
                yield
                self._db.execute("COMMIT")
            finally:
                if self._db.in_transaction:
                    self._db.execute("ROLLBACK")

    def _begin(self) -> None:
        if not self._db.in_transaction:
            self._db.execute("BEGIN EXCLUSIVE")
        if not self._is_current:
            _create_tables(self._db)
            self._is_current = True

    def close(self) -> None:
        self._resources.close()

    def select(self, query: str, *parameters: object) -> Iterator[tuple[Any, bytes]]:
        """Rows of (identifier, value), without the values' checksums."""
        if self.was_empty and not self._is_current:
            return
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
        for table in (_ASIDE, "series") if self.has_set_aside else ("series",):
            for _, value in list(self.select(f"SELECT key, value FROM {table} WHERE key = ?", key)):
                return value
        return None

    def __contains__(self, key: object) -> bool:
        return bool(list(self.select("SELECT key, '' FROM series WHERE key = ?", key)))

    def has_series(self) -> bool:
        return bool(list(self.select("SELECT key, '' FROM series LIMIT 1")))

    def set_aside(self, key: str, value: bytes) -> None:
        """It need not survive a crash, so it is committed with whatever is written next."""
        with self._explained():
            self._begin()
            self.store(_ASIDE, [(key, value)])
        self.has_set_aside = True

    def keep_set_aside(self) -> None:
        if self.has_set_aside:
            self._db.execute(f"INSERT OR REPLACE INTO series SELECT key, value FROM {_ASIDE}")
            self._db.execute(f"DELETE FROM {_ASIDE}")
            self.has_set_aside = False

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
