"""Lines from a server, as a serial-to-Ethernet bridge or a GPS daemon sends them: `tcp://HOST:PORT`."""

from __future__ import annotations

import asyncio
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from streamkf.connectors.line_link import LineLink, Receive
from streamkf.connectors.tail import CHUNK
from streamkf.connectors.urls import listening_address
from streamkf.stream import InputError, ReadOptions, Report

_CONNECT_SECONDS = 5
# Hardly anything is sent, so only these find out that the other end has lost its power.
_KEEP_ALIVE = {"TCP_KEEPIDLE": 20, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 4}

_GPSD_GREETING = b'{"class":"VERSION"'
_GPSD_REQUEST = b'?WATCH={"enable":true,"nmea":true};\n'


class _Gpsd:
    """gpsd greets a client, and then sends nothing until it is asked to."""

    def __init__(self, writer: asyncio.StreamWriter, report: Report) -> None:
        self._writer, self._report = writer, report
        self._is_gpsd: bool | None = None
        self._unfinished = b""

    def without_answers(self, data: bytes) -> bytes:
        """Its JSON is about itself and its devices. Another server's bytes pass as they are."""
        data, self._unfinished = self._unfinished + data, b""
        if self._is_gpsd is None and not _GPSD_GREETING.startswith(data):
            self._is_gpsd = data.startswith(_GPSD_GREETING)
            self._writer.write(_GPSD_REQUEST * self._is_gpsd)
        if self._is_gpsd is False:
            return data
        *lines, self._unfinished = data.split(b"\n")
        sentences = [line + b"\n" for line in lines if not line.startswith(b'{"class"')]
        self._report.skipped += len(lines) - len(sentences)
        self._unfinished = self._unfinished[-CHUNK:]
        return b"".join(sentences)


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

        gpsd = _Gpsd(writer, self.report)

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
            return gpsd.without_answers(data)

        try:
            link = writer.get_extra_info("socket")
            link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for name, value in _KEEP_ALIVE.items():
                if hasattr(socket, name):
                    link.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
            yield receive
        finally:
            writer.close()
