"""HTTP POSTs in any input format, with the path as their topic: `listen://[HOST:]PORT`."""

from __future__ import annotations

import asyncio
import logging
import os
import ssl
import time
import zlib
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING, Annotated, Any

import msgspec

from streamkf.connectors.journalled import Body, BodySource, Outcome
from streamkf.connectors.urls import cause_of, is_loopback, listening_address, parse_query
from streamkf.connectors.web.doorman import RateLimit, Seated, Seats, has_token
from streamkf.stream import InputError, Reading, ReadOptions
from streamkf.stream.errors import import_extra
from streamkf.stream.memory import parse_size, show_size

if TYPE_CHECKING:
    from aiohttp import web
else:
    web = import_extra("aiohttp.web", "http")

_TOKEN_VARIABLE = "STREAMKF_LISTEN_TOKEN"
_BATCH_BYTES = 1 << 20
_REMINDER_SECONDS = 600
# In seconds. Without one, a time's size tells its unit.
_PRECISIONS = {"": 0.0, "auto": 0.0, "ms": 1e-3, "millisecond": 1e-3, "m": 60.0, "h": 3600.0}
_PRECISIONS |= dict.fromkeys(["n", "ns", "nanosecond"], 1e-9) | dict.fromkeys(["s", "second"], 1.0)
_PRECISIONS |= dict.fromkeys(["u", "us", "µ", "µs", "microsecond"], 1e-6)
_QUIET = logging.Logger("listen", logging.CRITICAL)  # a client's bad request is no traceback


class ListenOptions(msgspec.Struct, frozen=True):
    token: str | None = None
    max_bytes: str = "4M"  # of a body, once it is unpacked
    max_rate: Annotated[float, msgspec.Meta(gt=0)] = 1000  # requests a second from one address
    max_connections: Annotated[int, msgspec.Meta(ge=1)] = 128
    certfile: str | None = None
    keyfile: str | None = None


class _Refusal(Exception):
    def __init__(self, status: int, cause: str, headers: dict[str, str] | None = None) -> None:
        self.status, self.cause, self.headers = status, cause, headers


class ListenSource(BodySource):
    """A request is answered once its body is in the journal, and has been decoded."""

    _format = "HTTP requests"

    def __init__(self, url: str, options: ReadOptions) -> None:
        super().__init__(options)
        address, _, query = url.partition("?")
        self._host, self._port = listening_address(address, InputError)
        self._limits = limits = parse_query(query, ListenOptions, "listen")
        self._token = limits.token or os.environ.get(_TOKEN_VARIABLE)
        if not (self._token or is_loopback(self._host)):
            raise InputError(
                f"other hosts can reach {self._host}, so listen:// needs a token: add "
                f"?token=SECRET, or set {_TOKEN_VARIABLE}"
            )
        try:
            self._max_bytes = parse_size(limits.max_bytes)
        except ValueError as error:
            raise InputError(f"listen: max_bytes: {error}") from None
        self._tls = _tls_context(limits)
        self._rate = RateLimit(limits.max_rate)
        self._seats = Seats(
            limits.max_connections,
            lambda: self._note_refusal("a client", "all of max_connections are in use"),
        )
        self._waiting: list[tuple[Body, asyncio.Future[Outcome | None]]] = []
        self._arrived = asyncio.Event()
        self._last_arrival = 0.0

    async def __aiter__(self) -> AsyncIterator[list[Reading]]:
        for readings in self._replay():
            yield readings
        async with self._serving():
            while True:
                if not await self._arrives(self._arrived):
                    yield self._after_pause()
                    continue
                count = size = 0
                while count < len(self._waiting) and size < _BATCH_BYTES:
                    count, size = count + 1, size + len(self._waiting[count][0].data)
                readings, outcomes = self._take([body for body, _ in self._waiting[:count]])
                for (_, answer), outcome in zip(self._waiting, outcomes, strict=False):
                    if not answer.done():
                        answer.set_result(outcome)
                del self._waiting[: len(outcomes)]
                if not self._waiting:
                    self._arrived.clear()
                yield readings
                self._raise_failure()

    @asynccontextmanager
    async def _serving(self) -> AsyncIterator[None]:
        application = web.Application(client_max_size=self._max_bytes + 1)
        application.router.add_route("*", "/{topic:[\\s\\S]*}", self._answer)
        runner = web.AppRunner(application, access_log=None, logger=_QUIET, shutdown_timeout=0.5)
        await runner.setup()
        protocol: Any = runner.server
        try:
            server = await asyncio.get_running_loop().create_server(
                lambda: Seated(self._seats, protocol), self._host, self._port, ssl=self._tls
            )
        except OSError as error:
            raise InputError(
                f"cannot listen on {self._host}:{self._port}: {cause_of(error)}"
            ) from None
        self._is_listening = True
        self._say_where(server.sockets[0].getsockname()[1])
        try:
            yield
        finally:
            self._is_listening = False
            server.close()
            for _, answer in self._waiting:
                if not answer.done():
                    answer.set_result(None)
            await runner.cleanup()

    def _say_where(self, port: int) -> None:
        host = f"[{self._host}]" if ":" in self._host else self._host
        self.report.note(f"listening at http{'s' * bool(self._tls)}://{host}:{port}/")
        if not self._entries:
            self.report.note("note: without --state, a crash loses readings that were answered for")

    async def _answer(self, request: web.Request) -> web.Response:
        try:
            self._admit(request)
            body = await self._body_of(request)
            if request.path.endswith("/query") and body.startswith(b"q=CREATE+DATABASE"):
                return web.json_response({"results": [{}]})  # as InfluxDB's clients begin
            records, unreadable = await self._hand_in(request, body)
        except _Refusal as refusal:
            self._note_refusal(request.remote, refusal.cause)
            answer = web.Response(
                status=refusal.status, text=f"{refusal.cause}\n", headers=refusal.headers
            )
            answer.force_close()
            return answer
        self._seats.renew(request.transport)
        # InfluxDB's clients take anything else for a failure.
        if not unreadable or (request.path.endswith("/write") and unreadable < records):
            return web.Response(status=204)
        # Anything but 2xx makes a client send the readable records again.
        status = 400 if unreadable == records else 200
        counts = {"records": records, "unreadable": unreadable}
        error = {"error": "unable to parse"} if status == 400 else {}  # which Telegraf looks for
        return web.json_response(counts | error, status=status)

    def _admit(self, request: web.Request) -> None:
        if not self._rate.allows(request.remote):
            raise _Refusal(429, "more requests a second than max_rate", {"Retry-After": "1"})
        if self._token and not has_token(self._token, request.headers, request.query):
            raise _Refusal(401, "the token is missing or wrong", {"WWW-Authenticate": "Bearer"})
        if not self._token and "Origin" in request.headers:  # any page in a browser could send it
            raise _Refusal(403, "a web page may send only with a token")
        if request.method not in ("POST", "PUT"):
            raise _Refusal(405, "readings are sent with POST", {"Allow": "POST, PUT"})

    async def _body_of(self, request: web.Request) -> bytes:
        too_large = _Refusal(413, f"the body is over max_bytes, {show_size(self._max_bytes)}")
        if (request.content_length or 0) > self._max_bytes:
            raise too_large
        if request.content_type.startswith("multipart/"):
            raise _Refusal(415, "send the data as the body, as curl --data-binary @FILE does")
        try:
            data = await request.read()
            if data.startswith(b"\x1f\x8b"):
                unpacker = zlib.decompressobj(wbits=31)
                data = unpacker.decompress(data, self._max_bytes + 1)
                if len(data) <= self._max_bytes and (not unpacker.eof or unpacker.unused_data):
                    raise zlib.error
        except web.HTTPRequestEntityTooLarge:
            raise too_large from None
        except (zlib.error, web.RequestPayloadError, OSError):
            raise _Refusal(400, "the body is cut off, or cannot be unpacked") from None
        if len(data) > self._max_bytes:
            raise too_large
        if not data.strip():
            raise _Refusal(400, "the body is empty")
        return data

    async def _hand_in(self, request: web.Request, data: bytes) -> Outcome:
        self._last_arrival = max(time.time(), self._last_arrival + 1e-6)
        topic = request.path.strip("/").encode(errors="replace").decode()
        answer: asyncio.Future[Outcome | None] = asyncio.get_running_loop().create_future()
        precision = request.query.get("precision", "")
        if precision not in _PRECISIONS:
            raise _Refusal(400, "precision is none of ns, us, ms, s, m and h")
        self._waiting.append(
            (Body(topic, data, self._last_arrival, _PRECISIONS[precision]), answer)
        )
        self._arrived.set()
        if not self._is_listening or (outcome := await answer) is None:
            raise _Refusal(503, "streamkf is stopping", {"Retry-After": "5"})
        return outcome

    def _note_refusal(self, client: Any, cause: str) -> None:
        self.report.note(
            f"warning: a request from {client} is refused: {cause}",
            once=(cause, time.monotonic() // _REMINDER_SECONDS),
        )


def _tls_context(options: ListenOptions) -> ssl.SSLContext | None:
    if not options.certfile:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(options.certfile, options.keyfile)
    except OSError as error:
        raise InputError(
            f"cannot load the certificate {options.certfile}: {error.strerror}"
        ) from None
    return context
