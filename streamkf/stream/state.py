"""The state file: filters, positions and a message journal in one SQLite database.

Every stored value ends with its CRC-32, since SQLite itself does not notice altered content.

A series' row has the number of the checkpoint that it belongs to. So rows can be written ahead, in
any number of transactions: those of a checkpoint that never became whole are ignored, and deleted.
"""

from __future__ import annotations

import os
import secrets
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from streamkf.stream.errors import StateError
from streamkf.stream.locks import lock_file

FORMAT_VERSION = 4
_NUMBERED_SINCE, _VIGILS_SINCE = 3, 4  # versions
_APPLICATION_ID = int.from_bytes(b"SKFS")
_TABLES = {
    "positions": "name TEXT PRIMARY KEY, value BLOB NOT NULL",
    "series": "key TEXT, checkpoint INTEGER, value BLOB NOT NULL, PRIMARY KEY (key, checkpoint)",
    "pulses": "key TEXT PRIMARY KEY, value BLOB NOT NULL",
    "vigils": "key TEXT PRIMARY KEY, value BLOB NOT NULL",
    "journal": "number INTEGER PRIMARY KEY, value BLOB NOT NULL",
}
_UNNUMBERED_SERIES = "(SELECT key, 0 AS checkpoint, value FROM series)"
_LAST_WHOLE = "checkpoint"  # its name among the positions


class Closing(NamedTuple):
    """What makes a checkpoint count, in one transaction."""

    positions: dict[str, bytes]
    pulses: list[tuple[str, bytes]]
    vigils: list[tuple[str, bytes]]
    ended: list[str]
    released: int  # the last entry of the journal that is no longer needed


def _seal(value: bytes) -> bytes:
    return value + zlib.crc32(value).to_bytes(4, "little")


def _is_intact(sealed: object) -> bool:
    return isinstance(sealed, bytes) and _seal(sealed[:-4]) == sealed


def _create_tables(db: sqlite3.Connection) -> None:
    """Also the migration. The Structs that earlier versions hold lack only fields with defaults."""
    if 0 < db.execute("PRAGMA user_version").fetchone()[0] < _NUMBERED_SINCE:
        db.execute(f"CREATE TABLE numbered ({_TABLES['series']})")
        db.execute(f"INSERT INTO numbered SELECT * FROM {_UNNUMBERED_SERIES}")
        db.execute("DROP TABLE series")
        db.execute("DROP TABLE IF EXISTS aside")
        db.execute("ALTER TABLE numbered RENAME TO series")
    for name, columns in _TABLES.items():
        db.execute(f"CREATE TABLE IF NOT EXISTS {name} ({columns})")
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
        self._is_current, self._has_vigils, self._series = False, False, "series"
        self._newer: set[str] = set()  # keys with a row for the next checkpoint
        self._superseded: set[str] = set()  # and for the last that began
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
            self._checkpoint: int = self.positions().get(_LAST_WHOLE, 0)
            self._whole = self._checkpoint  # at opening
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
        self._series = "series" if version >= _NUMBERED_SINCE else _UNNUMBERED_SERIES
        self._has_vigils = version >= _VIGILS_SINCE
        if not self._is_whole():
            raise self._damaged("its contents fail their check")

    def _is_whole(self) -> bool:
        return self._db.execute("PRAGMA integrity_check(1)").fetchone()[0] == "ok" and all(
            _is_intact(value)
            for table in _TABLES
            if table != "vigils" or self._has_vigils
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
            self._db.execute("DELETE FROM series WHERE checkpoint > ?", (self._whole,))
            self._is_current, self._series = True, "series"

    def commit(self) -> None:
        with self.transaction():
            pass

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

    def vigils(self) -> Iterable[tuple[str, bytes]]:
        """Those that it had when it was opened."""
        return self.select("SELECT key, value FROM vigils") if self._has_vigils else ()

    def _visible(self, columns: str) -> str:
        newest = self._checkpoint + 1 if self._is_current else self._whole
        return f"SELECT {columns} FROM {self._series} WHERE checkpoint <= {newest:d}"

    def series(self, key: str) -> bytes | None:
        query = self._visible("key, value") + " AND key = ? ORDER BY checkpoint DESC LIMIT 1"
        return dict(self.select(query, key)).get(key)

    def __contains__(self, key: object) -> bool:
        return bool(list(self.select(self._visible("key, ''") + " AND key = ?", key)))

    def series_keys(self) -> list[str]:
        return sorted(dict(self.select(self._visible("key, ''"))))

    def any_key(self) -> str | None:
        return next(iter(dict(self.select(self._visible("key, ''") + " LIMIT 1"))), None)

    @property
    def has_newer_series(self) -> bool:
        return bool(self._newer)

    def store_series(self, key: str, value: bytes, for_checkpoint: bool) -> None:
        """For the checkpoint that has begun, or the next. It is committed with what follows."""
        row = key, self._checkpoint + (not for_checkpoint), _seal(value)
        with self._explained():
            self._begin()
            self._db.execute("INSERT OR REPLACE INTO series VALUES (?, ?, ?)", row)
        (self._superseded if for_checkpoint else self._newer).add(key)

    def begin_checkpoint(self) -> None:
        self._checkpoint += 1
        self._superseded, self._newer = self._newer, set()

    def finish_checkpoint(self, closing: Closing) -> None:
        """The next `drop_superseded` commits it."""
        number, ended = self._checkpoint, [(key,) for key in closing.ended]
        with self._explained():
            self._begin()
            self.store("positions", closing.positions.items())
            self.store("positions", [(_LAST_WHOLE, msgspec.msgpack.encode(number))])
            for table, rows in ("pulses", closing.pulses), ("vigils", closing.vigils):
                self.store(table, rows)
                self._db.executemany(f"DELETE FROM {table} WHERE key = ?", ended)
            self._db.executemany(
                f"DELETE FROM series WHERE key = ? AND checkpoint <= {number:d}", ended
            )
            self._db.execute("DELETE FROM journal WHERE number <= ?", (closing.released,))

    def drop_superseded(self, most: int) -> bool:
        """Returns whether more are left."""
        keys = self._superseded
        rows = [(keys.pop(), self._checkpoint) for _ in range(min(most, len(keys)))]
        with self.transaction():
            self._db.executemany("DELETE FROM series WHERE key = ? AND checkpoint < ?", rows)
        return bool(keys)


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
