"""Line protocol: to a `.lp` file, or to `influx[s]://[user:password@]host[:port]/database`.

It posts for itself, since InfluxData's client for version 1 is archived, and the one for version 2
cannot write to servers before 1.8.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Literal
from urllib.parse import unquote, urlencode

import msgspec

from streamkf.connectors.file_sink import FileSink
from streamkf.connectors.line_protocol import TYPES, Stamper, line_of
from streamkf.connectors.urls import parse_query
from streamkf.connectors.web.posting import PostingSink, authorization, parse_target
from streamkf.stream import Event, OutputError, Source
from streamkf.stream.remote import Rejected, Unwelcome

_FORM = "influx://[user:password@]host[:port]/database[?org=ORG&token=TOKEN]"


def _encoded(events: Sequence[Event]) -> bytes:
    return "".join(map(line_of, events)).encode()


class LineProtocolSink(FileSink):
    _usual_events = _possible_events = TYPES

    async def open(self, source: Source, position: Any) -> None:
        await super().open(source, position)
        self._stamper = Stamper(source.report)

    async def write(self, events: Sequence[Event]) -> None:
        await super().write(self._stamper.stamp(events))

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

    def __init__(self, url: str) -> None:
        target = parse_target(url, url.lower().startswith("influxs"), _FORM, 8086)
        options = parse_query(target.query, InfluxOptions, "influx")
        self._root, _, database = target.path.rstrip("/").rpartition("/")
        if not (database := unquote(database)):
            raise OutputError(f"name the database or the bucket, as in {_FORM}")
        token = options.token or os.environ.get("STREAMKF_INFLUX_TOKEN")
        super().__init__(target, authorization("Token", token), options.cafile)
        self._version = options.version or (2 if token or options.org else 1)
        self._database = database
        route, query = "write", {"db": database, "rp": options.rp}
        if self._version == 2:
            route, query = "api/v2/write", {"bucket": database, "org": options.org}
        self._path = f"{self._root}/{route}?{urlencode({k: x for k, x in query.items() if x})}"

    async def open(self, source: Source, position: Any) -> None:
        await super().open(source, position)
        self._stamper = Stamper(source.report)

    def _stamp(self, events: Sequence[Event]) -> Sequence[Event]:
        return self._stamper.stamp(events)

    async def write(self, events: Sequence[Event]) -> None:
        body = _encoded(events)
        try:
            await self._post(self._path, body, "text/plain; charset=utf-8")
        except Unwelcome as error:
            if self._version != 1 or "database not found" not in str(error):
                raise
            await self._create_database()
            await self._post(self._path, body, "text/plain; charset=utf-8")

    async def _create_database(self) -> None:
        name = self._database.replace("\\", "\\\\").replace('"', '\\"')
        query = urlencode({"q": f'CREATE DATABASE "{name}"'}).encode()
        with suppress(Rejected):  # the write then says that there is none
            await self._post(f"{self._root}/query", query, "application/x-www-form-urlencoded")

    async def _check(self) -> bool:
        with suppress(Rejected):  # some versions object to an empty write, once they have let it in
            await self.write([])
        return True
