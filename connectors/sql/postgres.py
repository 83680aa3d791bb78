"""The tables in PostgreSQL: `postgresql://user@host/database`, or any URL that libpq takes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import msgspec

from streamkf.connectors.sql.sink import ANSWER_SECONDS, SqlSink
from streamkf.connectors.sql.tables import COLUMNS, VERSION_TABLE, clearing, insertion
from streamkf.stream import OutputError
from streamkf.stream.errors import import_extra
from streamkf.stream.remote import Rejected, Unreachable, Unwelcome

_TYPES = {
    "text": "text",
    "integer": "bigint",
    "time": "timestamptz",
    "number": "double precision",
    "flag": "boolean",
    "json": "jsonb",
}
_DEFAULTS = {
    "connect_timeout": 5,
    "keepalives_idle": 20,
    "tcp_user_timeout": 1000 * ANSWER_SECONDS,
    "application_name": "streamkf",
    "client_encoding": "utf8",
}
_EVENTS_FAULT = ("22", "23", "54")  # classes of SQLSTATE: data, constraints, limits
# A refusal to connect comes without its SQLSTATE.
_REFUSAL = re.compile(
    "password|authentication failed|does not exist|no such (database|user)|pg_hba|permission denied"
    "|certificate|invalid|unsupported startup"
)
_ONE_AT_A_TIME = int.from_bytes(b"SKFS")  # the lock under which the tables are made


def _selection(table: str) -> str:
    """All rows are one parameter, which costs far less than one for each value."""
    values = [
        f"to_timestamp((r->>{n})::float8)" if kind == "time" else f"(r->>{n})::{_TYPES[kind]}"
        for n, kind in enumerate(COLUMNS[table].values())
    ]
    return f"SELECT {', '.join(values)} FROM jsonb_array_elements(%s::jsonb) AS r"


class PostgresSink(SqlSink):
    """It leaves no setting or prepared statement in a session, which a pooler may share."""

    _types = _TYPES

    def __init__(self, url: str) -> None:
        self._psycopg = import_extra("psycopg", "postgresql")
        self._errors = self._psycopg.Error
        try:
            self._parameters = _DEFAULTS | self._psycopg.conninfo.conninfo_to_dict(url)
        except (self._psycopg.Error, ValueError):  # whose message may quote the password
            raise OutputError(
                "the address is not of the form postgresql://[user[:password]@]host[:port]/database"
                ", with libpq's options, and any @, / or % in the password percent-encoded"
            ) from None

    def _connect(self) -> Any:
        with ExitStack() as on_failure:
            connection = self._psycopg.connect(
                autocommit=True, prepare_threshold=None, **self._parameters
            )
            on_failure.callback(connection.close)
            with self._transaction(connection):
                connection.execute("SELECT pg_advisory_xact_lock(%s)", [_ONE_AT_A_TIME])
                query = (
                    "SELECT name FROM unnest(%s::text[]) name WHERE to_regclass(name) IS NOT NULL"
                )
                found = connection.execute(query, [[*COLUMNS, VERSION_TABLE]])
                elsewhere = (
                    "choose another database, or a schema with ?options=-csearch_path%3DNAME"
                )
                self._prepare(connection, {name for (name,) in found}, elsewhere)
            on_failure.pop_all()
            return connection

    def _migrate(self, connection: Any) -> None:
        connection.execute("SET LOCAL statement_timeout = 0")
        connection.execute(f"SET LOCAL lock_timeout = '{ANSWER_SECONDS}s'")
        super()._migrate(connection)

    @contextmanager
    def _transaction(self, connection: Any) -> Iterator[None]:
        with connection.transaction():
            connection.execute(f"SET LOCAL statement_timeout = '{ANSWER_SECONDS}s'")
            yield

    def _insert(self, connection: Any, table: str, rows: list[Any], variants: bool) -> int:
        same = "IS NOT DISTINCT FROM" if variants else None
        statement = insertion(table, _selection(table), same)
        return int(connection.execute(statement, [msgspec.json.encode(rows).decode()]).rowcount)

    def _clear(self, connection: Any, clears: list[Any]) -> None:
        with connection.cursor() as cursor:
            cursor.executemany(clearing("%s", "to_timestamp(%s)", "%s", "%s"), clears)

    def _explain(self, error: Any) -> OutputError:
        cause = (str(error).splitlines() or ["the connection is lost"])[0]
        cause = " ".join(cause.rpartition("failed: ")[2].split())
        if (error.sqlstate or "").startswith(_EVENTS_FAULT):
            return Rejected(cause)
        passing = isinstance(error, self._psycopg.OperationalError | self._psycopg.InterfaceError)
        return Unreachable(cause) if passing and not _REFUSAL.search(cause) else Unwelcome(cause)
