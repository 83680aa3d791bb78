"""The state file: filters, positions, journals and backlogs in one SQLite database.

Every stored value ends with its CRC-32, since SQLite itself does not notice altered content.

A series' or a backlog's row has the number of the checkpoint that it belongs to. So rows can be
written ahead, in any number of transactions: those of a checkpoint that never became whole are
ignored, and deleted.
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
from streamkf.stream.locks import Gate, lock_file

FORMAT_VERSION = 6
_NUMBERED_SINCE, _SOURCES_SINCE = 3, 5  # versions
APPLICATION_ID = int.from_bytes(b"SKFS")
_TABLES = {
    "positions": "name TEXT PRIMARY KEY, value BLOB NOT NULL",
    "series": "key TEXT, checkpoint INTEGER, value BLOB NOT NULL, PRIMARY KEY (key, checkpoint)",
    "pulses": "key TEXT PRIMARY KEY, value BLOB NOT NULL",
    "vigils": "key TEXT PRIMARY KEY, value BLOB NOT NULL",
    "journal": "source TEXT, number INTEGER, value BLOB NOT NULL, PRIMARY KEY (source, number)",
    "backlog": "number INTEGER PRIMARY KEY, sink TEXT, checkpoint INTEGER, rank INTEGER, "
    "events INTEGER, value BLOB NOT NULL",
    "sent": "number INTEGER PRIMARY KEY, sink TEXT, value BLOB NOT NULL",
}
_INDEXES = {"in_order": "backlog (sink, number)", "by_rank": "backlog (sink, rank, number)"}
# Of the sources that earlier versions could have taken turns with a file, the one with a journal.
_JOURNALS_SOURCE = """(
    SELECT name FROM positions WHERE name LIKE 'source %' ORDER BY name != 'source MqttSource',
    name IN ('source FileSource', 'source PipeSource', 'source SensorSource') LIMIT 1
)"""
_UNNUMBERED_SERIES = "(SELECT key, 0 AS checkpoint, value FROM series)"
_LAST_WHOLE = "checkpoint"  # its name among the positions


class Closing(NamedTuple):
    """What makes a checkpoint count, in one transaction."""

    positions: dict[str, bytes]
    pulses: list[tuple[str, bytes]]
    vigils: list[tuple[str, bytes]]
    ended: list[str]
    unwatched: list[str]
    released: dict[str, int]  # the last entry of each source's journal that is no longer needed


def seal(value: bytes) -> bytes:
    return value + zlib.crc32(value).to_bytes(4, "little")


def _is_intact(sealed: object) -> bool:
    return isinstance(sealed, bytes) and seal(sealed[:-4]) == sealed


def _create_tables(db: sqlite3.Connection) -> None:
    """Also the migration. The Structs that earlier versions hold lack only fields with defaults."""
    version = db.execute("PRAGMA user_version").fetchone()[0]
    if 0 < version < _SOURCES_SINCE:
        db.execute(f"CREATE TABLE owned ({_TABLES['journal']})")
        db.execute(f"INSERT INTO owned SELECT {_JOURNALS_SOURCE}, number, value FROM journal")
        db.execute("DROP TABLE journal")
        db.execute("ALTER TABLE owned RENAME TO journal")
    if 0 < version < _NUMBERED_SINCE:
        db.execute(f"CREATE TABLE numbered ({_TABLES['series']})")
        db.execute(f"INSERT INTO numbered SELECT * FROM {_UNNUMBERED_SERIES}")
        db.execute("DROP TABLE series")
        db.execute("DROP TABLE IF EXISTS aside")
        db.execute("ALTER TABLE numbered RENAME TO series")
    for name, columns in _TABLES.items():
        db.execute(f"CREATE TABLE IF NOT EXISTS {name} ({columns})")
    for name, columns in _INDEXES.items():
        db.execute(f"CREATE INDEX IF NOT EXISTS {name} ON {columns}")
    db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def _void_stray_journal(path: Path) -> None:
    """SQLite would roll what a crash left beside a deleted file back into the new one."""
    with suppress(FileNotFoundError), open(f"{path}-journal", "r+b") as journal:
        if not path.exists():  # or it belongs to another run, which has just begun
            journal.truncate(0)
            os.fsync(journal.fileno())


def _create(path: Path) -> None:
    """All at once, so that no crash of ours leaves an empty file."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        with closing(sqlite3.connect(draft, isolation_level=None)) as db:
            db.execute("BEGIN")
            _create_tables(db)
            db.execute("COMMIT")
        _void_stray_journal(path)
        try:
            os.link(draft, path)  # unlike a rename, it never replaces another run's file
        except OSError:
            if not path.exists():  # a file system without links
                draft.rename(path)
    finally:
        with suppress(OSError):
            draft.unlink()


class Database:
    """The state file's tables. As it is, it has them in memory, for a run without a file."""

    next_checkpoint = 0

    def __init__(self) -> None:
        self._db = sqlite3.connect(":memory:", isolation_level=None)
        _create_tables(self._db)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        yield

    @contextmanager
    def transaction(self) -> Iterator[None]:
        yield

    def execute(self, statement: str, *parameters: object) -> list[Any]:
        """One that writes must be in a `transaction`."""
        with self._explained():
            return self._db.execute(statement, parameters).fetchall()

    def close(self) -> None:
        self._db.close()


class InUse(StateError):
    pass


class StateFile(Database):
    """Holds an exclusive lock from opening to closing. A refused file is never written to."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = os.fspath(path)
        self._is_current, self._series = False, "series"
        self._newer: set[str] = set()  # keys with a row for the next checkpoint
        self._superseded: set[str] = set()  # and for the last that began
        with ExitStack() as resources, self._explained():
            real = Path(os.path.realpath(path))
            if not real.exists():
                _create(real)
            descriptor = resources.enter_context(lock_file(real))
            self._gate = Gate(descriptor)
            address = real.as_uri() + "?vfs=unix-none" * (descriptor is not None)
            self._db = sqlite3.connect(address, timeout=0.5, isolation_level=None, uri=True)
            resources.callback(self._db.close)
            self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
            self._db.execute("PRAGMA synchronous = FULL")
            self._db.execute("PRAGMA secure_delete = OFF")  # or each old row is written twice more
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
        if application != APPLICATION_ID:
            raise StateError(f"{self.path} is not a streamkf state file: choose another --state")
        if version > FORMAT_VERSION:
            raise StateError(
                f"{self.path} is from a newer streamkf (format version {version}, and this one "
                f"reads {FORMAT_VERSION}): upgrade streamkf"
            )
        self._series = "series" if version >= _NUMBERED_SINCE else _UNNUMBERED_SERIES
        if not self._is_whole():
            raise self._damaged("its contents fail their check")

    def _is_whole(self) -> bool:
        return self._db.execute("PRAGMA integrity_check(1)").fetchone()[0] == "ok" and all(
            _is_intact(value)
            for (table,) in self._db.execute("SELECT name FROM sqlite_master").fetchall()
            if table in _TABLES
            for (value,) in self._db.execute(f"SELECT value FROM {table}")
        )

    def _in_use(self) -> StateError:
        return InUse(f"{self.path} is in use by another run: end it, or use another --state")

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
                self._gate.leave()

    def _begin(self) -> None:
        if not self._db.in_transaction:
            self._gate.enter()
            self._db.execute("BEGIN EXCLUSIVE")
        if not self._is_current:
            _create_tables(self._db)
            for table in "series", "backlog":
                self._db.execute(f"DELETE FROM {table} WHERE checkpoint > ?", (self._whole,))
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
        sealed = ((identifier, seal(value)) for identifier, value in rows)
        self._db.executemany(f"INSERT OR REPLACE INTO {table} VALUES (?, ?)", sealed)

    def positions(self) -> dict[str, Any]:
        rows = self.select("SELECT name, value FROM positions")
        return {name: msgspec.msgpack.decode(value) for name, value in rows}

    @property
    def next_checkpoint(self) -> int:  # type: ignore[override]
        return self._checkpoint + 1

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
        row = key, self._checkpoint + (not for_checkpoint), seal(value)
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
                gone = [(key,) for key in closing.unwatched]
                self._db.executemany(f"DELETE FROM {table} WHERE key = ?", gone)
                self.store(table, rows)
            self._db.executemany(
                f"DELETE FROM series WHERE key = ? AND checkpoint <= {number:d}", ended
            )
            self._db.executemany(
                "DELETE FROM journal WHERE source = ? AND number <= ?", closing.released.items()
            )

    def drop_superseded(self, most: int) -> bool:
        """Returns whether more are left."""
        keys = self._superseded
        rows = [(keys.pop(), self._checkpoint) for _ in range(min(most, len(keys)))]
        with self.transaction():
            self._db.executemany("DELETE FROM series WHERE key = ? AND checkpoint < ?", rows)
        return bool(keys)
