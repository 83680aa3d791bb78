"""The tables in an SQLite file: a path that ends in `.db` or `.sqlite`."""

from __future__ import annotations

import sqlite3
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import Any

from streamkf.connectors.sql.sink import SqlSink
from streamkf.connectors.sql.tables import COLUMNS, clearing, insertion
from streamkf.stream import OutputError
from streamkf.stream.remote import Rejected, Unreachable, Unwelcome
from streamkf.stream.state import APPLICATION_ID

_TYPES = {
    "text": "TEXT",
    "integer": "INTEGER",
    "time": "REAL",
    "number": "REAL",
    "flag": "INTEGER",
    "json": "TEXT",
}
_LOCK_SECONDS = 2
_PASSING = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)


class SqliteSink(SqlSink):
    path: Path
    _errors = sqlite3.Error

    def __init__(self, path: Path) -> None:
        self.path = path
        self._types = _TYPES

    def _connect(self) -> Any:
        with ExitStack() as on_failure:
            db = sqlite3.connect(
                self.path, timeout=_LOCK_SECONDS, isolation_level=None, check_same_thread=False
            )
            on_failure.callback(db.close)
            if db.execute("PRAGMA application_id").fetchone()[0] == APPLICATION_ID:
                raise Unwelcome("it is a state file: choose another path")
            db.execute("BEGIN IMMEDIATE")
            tables = {name.lower() for (name,) in db.execute("SELECT name FROM sqlite_master")}
            self._prepare(db, tables, "choose another path")
            db.execute("COMMIT")
            db.execute("PRAGMA journal_mode = WAL")  # so that a reader holds nothing up
            db.execute("PRAGMA synchronous = FULL")
            self._file = self.path.stat()
            on_failure.pop_all()
            return db

    def _transaction(self, connection: sqlite3.Connection) -> AbstractContextManager[object]:
        if not (self.path.exists() and self.path.stat().st_ino == self._file.st_ino):
            raise sqlite3.InterfaceError("the file was moved, so a new one is begun")
        connection.execute("BEGIN IMMEDIATE")
        return connection

    def _insert(self, connection: Any, table: str, rows: list[Any], variants: bool) -> int:
        marks = ", ".join("?" * len(COLUMNS[table]))
        statement = insertion(table, f"VALUES ({marks})", "IS" if variants else None)
        return int(connection.executemany(statement, rows).rowcount)

    def _clear(self, connection: Any, clears: list[Any]) -> None:
        connection.executemany(clearing(*"????"), clears)

    def _explain(self, error: Any) -> OutputError:
        if isinstance(error, sqlite3.IntegrityError | sqlite3.DataError):
            return Rejected(str(error))
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_BUSY) & 0xFF
        return Unreachable(str(error)) if code in _PASSING else Unwelcome(str(error))
