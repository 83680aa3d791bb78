"""Line protocol: to a `.lp` file, or to `influx[s]://[user:password@]host[:port]/database`.

It posts for itself, since InfluxData's client for version 1 is archived, and the one for version 2
cannot write to servers before 1.8.
"""

from __future__ import annotations

import os
import re
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Literal
from urllib.parse import unquote, urlencode

import msgspec

from streamkf.connectors.file_sink import FileSink
from streamkf.connectors.line_protocol import TYPES, Stamper, line_of
from streamkf.connectors.urls import parse_query
from streamkf.connectors.victoria import Retention
from streamkf.connectors.web.posting import PostingSink, authorization, parse_target
from streamkf.stream import Event, OutputError, Source
from streamkf.stream.remote import ANSWER_SECONDS, Rejected, Unreachable, Unwelcome

_FORM = "influx://[user:password@]host[:port]/database[?org=ORG&token=TOKEN]"
_RETENTION_SECONDS = 10  # for which what a server said of it is believed
_TEXT = "text/plain; charset=utf-8"
_NO_ORG = "orgID or org"


def _encoded(events: Sequence[Event]) -> bytes:
    return "".join(map(line_of, events)).encode()


def _gist(answer: Rejected | None) -> str:
    """Without the ports and the numbers of requests that it may quote."""
    return re.sub(r"\d+", "", str(answer))


class LineProtocolSink(FileSink):
    _usual_events = _possible_events = TYPES

    async def open(self, source: Source, position: Any) -> None:
        await super().open(source, position)
        self._stamper = Stamper(source.report, position)

    async def write(self, events: Sequence[Event]) -> None:
        await super().write(self._stamper.stamp(events))

    async def commit(self, final: bool) -> Any:
        position = await super().commit(final)
        return position and msgspec.structs.asdict(position) | self._stamper.position()

    def _encode(self, events: Sequence[Event]) -> bytes:
        return _encoded(events)


class InfluxOptions(msgspec.Struct, frozen=True):
    org: str | None = None
    token: str | None = None
    version: Literal[1, 2] | None = None  # by default 2 with an org or a token
    rp: str | None = None  # a retention policy of version 1
    cafile: str | None = None


class InfluxSink(PostingSink):
    _usual_events = _possible_events = TYPES
    _gather_seconds = 0.1
    _is_victoria: bool | None = None
    _retention: Retention | None = None
    _retention_due = 0.0

    def __init__(self, url: str) -> None:
        target = parse_target(url, url.lower().startswith("influxs"), _FORM, 8086)
        options = parse_query(target.query, InfluxOptions, "influx")
        self._root, _, database = target.path.rstrip("/").rpartition("/")
        if not (database := unquote(database)):
            raise OutputError(f"name the database or the bucket, as in {_FORM}")
        # An address with a password of its own is not the one that the variable is meant for.
        token = options.token or (
            None if target.headers else os.environ.get("STREAMKF_INFLUX_TOKEN")
        )
        super().__init__(target, authorization("Token", token), options.cafile)
        self._version = options.version or (2 if token or options.org else 1)
        self._database = database
        route, query = "write", {"db": database, "rp": options.rp}
        if self._version == 2:
            route, query = "api/v2/write", {"bucket": database, "org": options.org}
        self._path = f"{self._root}/{route}?{urlencode({k: x for k, x in query.items() if x})}"

    async def open(self, source: Source, position: Any) -> None:
        await super().open(source, position)
        self._stamper = Stamper(source.report, position)

    async def commit(self, final: bool) -> Any:
        return self._stamper.position()

    def _stamp(self, events: Sequence[Event]) -> Sequence[Event]:
        return self._stamper.stamp(events)

    async def write(self, events: Sequence[Event]) -> None:
        if time.monotonic() >= self._retention_due:
            self._retention = await self._ask_retention()
            self._retention_due = time.monotonic() + _RETENTION_SECONDS
        if self._retention and (objection := self._retention.objection(events)):
            raise Rejected(objection)
        try:
            await self._send(_encoded(events))
        except Rejected as error:
            # A status of 400 may be about the address. Then a write of nothing gets the same.
            if _gist(error) == _gist(await self._answer_to_nothing()):
                raise Unreachable(str(error)) from None
            raise

    async def _send(self, body: bytes) -> None:
        try:
            try:
                headers = await self._post(self._path, body, _TEXT)
            except Unwelcome as error:
                if self._version != 1 or "database not found" not in str(error):
                    raise
                await self._create_database()
                headers = await self._post(self._path, body, _TEXT)
        except Unreachable:
            self._retention_due = 0.0  # it may come back with another
            raise
        self._is_victoria = "X-Server-Hostname" in headers

    async def _create_database(self) -> None:
        name = self._database.replace("\\", "\\\\").replace('"', '\\"')
        query = urlencode({"q": f'CREATE DATABASE "{name}"'}).encode()
        with suppress(Rejected):  # the write then says that there is none
            await self._post(f"{self._root}/query", query, "application/x-www-form-urlencoded")

    async def _answer_to_nothing(self) -> Rejected | None:
        """Some versions object to an empty write, once they have let it in."""
        try:
            await self._send(b"")
        except Rejected as error:
            if _NO_ORG in str(error):
                raise Unreachable("InfluxDB 2 wants the organisation: add org=NAME") from None
            return error
        return None

    async def _check(self) -> bool:
        await self._answer_to_nothing()
        return True

    async def _ask_retention(self) -> Retention | None:
        """InfluxDB refuses a point that it will not keep. VictoriaMetrics has to be asked."""
        if self._is_victoria is None:
            await self._answer_to_nothing()
        if not self._is_victoria:
            return None
        try:
            async with self._session.get(
                f"{self._target.origin}{self._root}/metrics",
                headers=self._headers,
                timeout=self._aiohttp.ClientTimeout(total=ANSWER_SECONDS),
                allow_redirects=False,
                ssl=self._tls,
            ) as answer:
                metrics = await answer.text(errors="replace")
        except (self._aiohttp.ClientError, OSError):
            raise Unreachable("it does not answer at /metrics") from None
        if not (retention := Retention.read(metrics, answer.headers.get("Date"))):
            self._report.note(
                f"warning: {self._label} seems to be VictoriaMetrics, and does not show its "
                "retention at /metrics. It discards older points without a word",
                once=("retention", self._label),
            )
        return retention
