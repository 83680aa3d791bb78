"""Who may send to `listen://`, how often, and over how many connections."""

from __future__ import annotations

import asyncio
import base64
import hmac
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

_IDLE_SECONDS = 30  # for a whole request to arrive, from the end of the one before
_MOST_CLIENTS = 10_000
_BUSY = (
    b"HTTP/1.1 503 Service Unavailable\r\nRetry-After: 1\r\nConnection: close\r\n"
    b"Content-Length: 21\r\n\r\ntoo many connections\n"
)


def has_token(token: str, headers: Mapping[str, str], query: Mapping[str, str]) -> bool:
    """As a bearer token, as InfluxDB's clients send one, as a password, or in the query."""
    scheme, _, given = headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "basic":
        with suppress(ValueError):
            given = base64.b64decode(given).decode().partition(":")[2]
    in_query = query.get("token", "")
    texts = given.strip(), in_query, in_query.replace(" ", "+")  # a query's + is read as a space
    offered = (text.encode(errors="replace") for text in texts)
    return any(hmac.compare_digest(one, token.encode()) for one in offered)


class RateLimit:
    """A second's worth of requests may come at once, from each address."""

    def __init__(self, per_second: float) -> None:
        self._rate = per_second
        self._credit: dict[str | None, tuple[float, float]] = {}

    def allows(self, client: str | None) -> bool:
        now, most = time.monotonic(), max(self._rate, 1)
        credit, then = self._credit.pop(client, (most, now))
        credit = min(credit + (now - then) * self._rate, most)
        if len(self._credit) >= _MOST_CLIENTS:
            del self._credit[next(iter(self._credit))]
        self._credit[client] = credit - (credit >= 1), now
        return credit >= 1


class Seats:
    """Limits the connections, and ends those that hold a seat without using it."""

    def __init__(self, most: int, on_full: Callable[[], None]) -> None:
        self._most, self._on_full = most, on_full
        self._timers: dict[Any, asyncio.TimerHandle] = {}

    def take(self, transport: Any) -> bool:
        if len(self._timers) >= self._most:
            self._on_full()
            transport.write(_BUSY)
            # Closing with the request unread would reset the connection before it is answered.
            asyncio.get_running_loop().call_later(0.1, transport.close)
            return False
        self._timers[transport] = _ending(transport)
        return True

    def renew(self, transport: Any) -> None:
        if transport in self._timers:
            self._timers[transport].cancel()
            self._timers[transport] = _ending(transport)

    def leave(self, transport: Any) -> None:
        self._timers.pop(transport).cancel()


def _ending(transport: Any) -> asyncio.TimerHandle:
    return asyncio.get_running_loop().call_later(_IDLE_SECONDS, transport.abort)


class Seated(asyncio.Protocol):
    """Hands a connection to the server's own protocol, if there is a seat for it."""

    def __init__(self, seats: Seats, make_protocol: Callable[[], asyncio.Protocol]) -> None:
        self._seats, self._make_protocol = seats, make_protocol
        self._inner, self._transport = asyncio.Protocol(), None

    def connection_made(self, transport: Any) -> None:
        if self._seats.take(transport):
            self._inner, self._transport = self._make_protocol(), transport
            self._inner.connection_made(transport)

    def connection_lost(self, error: Exception | None) -> None:
        if self._transport:
            self._seats.leave(self._transport)
        self._inner.connection_lost(error)

    def data_received(self, data: bytes) -> None:
        self._inner.data_received(data)

    def eof_received(self) -> bool | None:
        return self._inner.eof_received()

    def pause_writing(self) -> None:
        self._inner.pause_writing()

    def resume_writing(self) -> None:
        self._inner.resume_writing()
