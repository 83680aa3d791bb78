"""What the database sinks share: a connection that is made anew after any failure."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from streamkf.connectors.blocking import in_background
from streamkf.connectors.sql.tables import COLUMNS, VERSION, VERSION_TABLE, Rows, creation, rows_of
from streamkf.stream import Event, OutputError
from streamkf.stream.remote import Rejected, RemoteSink, Unreachable, Unwelcome

ANSWER_SECONDS = 30


class SqlSink(RemoteSink):
    """Its methods that take a connection block, and run on a thread."""

    _usual_events = _possible_events = ("estimate", "jump", "alert", "clear")
    _gather_seconds = 0.1
    _types: dict[str, str]
    _errors: type[Exception]
    _connection: Any = None

    def _connect(self) -> Any:
        """A connection whose tables are ready: see `_prepare`."""
        raise NotImplementedError

    def _store(self, connection: Any, rows: Rows) -> None:
        """In one transaction."""
        raise NotImplementedError

    def _explain(self, error: Any) -> OutputError:
        raise NotImplementedError

    def _prepare(self, connection: Any, tables: set[str], elsewhere: str) -> None:
        if VERSION_TABLE not in tables:
            if taken := sorted(tables & COLUMNS.keys()):
                raise Unwelcome(f"it has a table {taken[0]} that is not streamkf's: {elsewhere}")
            for statement in creation(self._types):
                connection.execute(statement)
        elif (
            connection.execute(f"SELECT max(version) FROM {VERSION_TABLE}").fetchone()[0] != VERSION
        ):
            raise Unwelcome("its tables are from a newer streamkf: upgrade streamkf")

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

        try:
            async with asyncio.timeout(ANSWER_SECONDS + 5):
                self._connection, failure = await in_background(work)
        except TimeoutError:
            raise Unreachable("it does not answer") from None
        if failure:
            raise failure

    async def write(self, events: Sequence[Event]) -> None:
        rows = rows_of(events)
        await self._use(lambda connection: self._store(connection, rows))

    async def _check(self) -> bool:
        await self._use(lambda connection: connection.execute("SELECT 1"))
        return True

    async def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            with suppress(self._errors):
                connection.close()
