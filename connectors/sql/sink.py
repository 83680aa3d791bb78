"""What the database sinks share: a connection that is made anew after any failure."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from typing import Any

from streamkf.connectors.blocking import in_background
from streamkf.connectors.sql.tables import (
    COLUMNS,
    VERSION,
    VERSION_TABLE,
    Rows,
    as_variants,
    creation,
    migration,
    rows_of,
)
from streamkf.stream import Event, OutputError, Source
from streamkf.stream.remote import Rejected, RemoteSink, Unreachable, Unwelcome

ANSWER_SECONDS = 30


class SqlSink(RemoteSink):
    """Its methods that take a connection block, and run on a thread."""

    _usual_events = _possible_events = ("estimate", "jump", "alert", "clear")
    _gather_seconds = 0.1
    _types: dict[str, str]
    _errors: type[Exception]
    _connection: Any = None
    _is_migrating = False

    def _connect(self) -> Any:
        """A connection whose tables are ready: see `_prepare`."""
        raise NotImplementedError

    def _transaction(self, connection: Any) -> AbstractContextManager[object]:
        raise NotImplementedError

    def _insert(self, connection: Any, table: str, rows: list[Any], variants: bool) -> int:
        """Returns how many were new."""
        raise NotImplementedError

    def _clear(self, connection: Any, clears: list[Any]) -> None:
        raise NotImplementedError

    def _explain(self, error: Any) -> OutputError:
        raise NotImplementedError

    def _prepare(self, connection: Any, tables: set[str], elsewhere: str) -> None:
        if VERSION_TABLE not in tables:
            if taken := sorted(tables & COLUMNS.keys()):
                raise Unwelcome(f"it has a table {taken[0]} that is not streamkf's: {elsewhere}")
            for statement in creation(self._types):
                connection.execute(statement)
            return
        version = connection.execute(f"SELECT max(version) FROM {VERSION_TABLE}").fetchone()[0]
        if version == 1:
            self._is_migrating = True
            self._migrate(connection)
        elif version != VERSION:
            raise Unwelcome("its tables are from a newer streamkf: upgrade streamkf")

    def _migrate(self, connection: Any) -> None:
        for statement in migration(self._types):
            connection.execute(statement)

    def _store(self, connection: Any, rows: Rows) -> int:
        """Returns the number of variants. Only a batch that met older rows is searched for them."""
        variants = 0
        with self._transaction(connection):
            for table, some in rows.inserts.items():
                if self._insert(connection, table, some, variants=False) < len(some):
                    others = as_variants(table, some)
                    variants += self._insert(connection, table, others, variants=True)
            if rows.clears:
                self._clear(connection, rows.clears)
        return variants

    async def open(self, source: Source, position: Any) -> None:
        self._report = source.report

    async def _use(self, action: Callable[[Any], object]) -> None:
        """The thread owns the connection while it works, so one that hangs can be left behind."""
        lent, self._connection = self._connection, None

        def work() -> tuple[Any, OutputError | None]:
            connection = lent
            try:
                action(connection := connection or self._connect())
            except self._errors as error:
                if isinstance(failure := self._explain(error), Rejected):
                    return connection, failure
                if connection:
                    connection.close()
                return None, failure
            return connection, None

        working = in_background(work)
        try:
            while not (await asyncio.wait([working], timeout=ANSWER_SECONDS + 5))[0]:
                if not self._is_migrating:  # which takes as long as the tables are large
                    raise Unreachable("it does not answer")
        finally:
            working.cancel()
            self._is_migrating = False
        self._connection, failure = working.result()
        if failure:
            raise failure

    async def write(self, events: Sequence[Event]) -> None:
        rows, variants = rows_of(events), []
        await self._use(lambda connection: variants.append(self._store(connection, rows)))
        if any(variants):
            self._report.note(
                f"note: {self._label} already had other values for the same series and times. "
                "Both are kept",
                once=("variants", self._label),
            )

    async def _check(self) -> bool:
        await self._use(lambda connection: connection.execute("SELECT 1"))
        return True

    async def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            with suppress(self._errors):
                connection.close()
