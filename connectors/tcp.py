"""Lines from a server, as a serial-to-Ethernet bridge or a GPS daemon sends them: `tcp://HOST:PORT`."""

from __future__ import annotations

import asyncio
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from streamkf.connectors.line_link import LineLink, Receive
from streamkf.connectors.tail import CHUNK
from streamkf.connectors.urls import listening_address
from streamkf.stream import InputError, ReadOptions

_CONNECT_SECONDS = 5
# Nothing is ever sent, so only these find out that the other end has lost its power.
_KEEP_ALIVE = {"TCP_KEEPIDLE": 20, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 4}


class TcpSource(LineLink):
    def __init__(self, url: str, options: ReadOptions) -> None:
        super().__init__(options)
        self._host, self._port = listening_address(url, InputError)
        self._address = f"tcp://{self._host}:{self._port}"

    @asynccontextmanager
    async def _open(self) -> AsyncIterator[Receive]:
        try:
            async with asyncio.timeout(_CONNECT_SECONDS):
                reader, writer = await asyncio.open_connection(self._host, self._port)
        except UnicodeError:
            raise InputError(f"{self._host!r} is not the name of a host") from None

        async def receive(seconds: float) -> bytes:
            try:
                async with asyncio.timeout(seconds) as pause:
                    data = await reader.read(CHUNK)
            except TimeoutError:
                if pause.expired():
                    return b""
                raise
            if not data:
                raise ConnectionError("it closed the connection")
            return data

        try:
            link = writer.get_extra_info("socket")
            link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for name, value in _KEEP_ALIVE.items():
                if hasattr(socket, name):
                    link.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
            yield receive
        finally:
            writer.close()
