"""Datagrams, each in any input format: `udp://[HOST:]PORT`."""

from __future__ import annotations

import asyncio
import socket
import sys
import time
from collections.abc import AsyncIterator
from contextlib import suppress

from streamkf.connectors.journalled import Body, BodySource
from streamkf.connectors.urls import cause_of, listening_address
from streamkf.stream import InputError, Reading, ReadOptions

_LARGEST, _BATCH = 65_536, 2000
_BUFFER_BYTES = 8 << 20  # the system may allow less
_SO_MEMINFO, _MEMINFO_DROPS = 55, slice(32, 36)  # Linux: asm/socket.h and linux/sock_diag.h


class UdpSource(BodySource):
    _format = "datagrams"

    def __init__(self, url: str, options: ReadOptions) -> None:
        super().__init__(options)
        self._host, self._port = listening_address(url, InputError)
        self._overflowed = 0

    def _bind(self) -> socket.socket:
        port = socket.socket(
            socket.AF_INET6 if ":" in self._host else socket.AF_INET, socket.SOCK_DGRAM
        )
        try:
            with suppress(OSError):
                port.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
            port.setblocking(False)
            port.bind((self._host, self._port))
        except OSError as error:
            port.close()
            raise InputError(
                f"cannot receive datagrams at {self._host}:{self._port}: {cause_of(error)}. "
                "The host is an address of this machine, or 0.0.0.0 for all"
            ) from None
        return port

    async def __aiter__(self) -> AsyncIterator[list[Reading]]:
        with self._bind() as port:
            self._is_listening = True
            self.report.note(
                f"listening for datagrams at udp://{self._host}:{port.getsockname()[1]}"
            )
            for readings in self._replay():
                yield readings
            while True:
                bodies, arrival = list[Body](), 0.0
                with suppress(BlockingIOError):
                    while len(bodies) < _BATCH:
                        data, arrival = port.recv(_LARGEST), max(time.time(), arrival + 1e-6)
                        bodies.append(Body("", data, arrival))
                if bodies:
                    self._count_overflow(port)
                    yield self._take(bodies)[0]
                    self._raise_failure()
                elif not await self._wait_to_read(port):
                    yield self._after_pause()

    async def _wait_to_read(self, port: socket.socket) -> bool:
        """A `sock_recv` that is cancelled could lose its datagram."""
        loop, is_ready = asyncio.get_running_loop(), asyncio.Event()
        loop.add_reader(port, is_ready.set)
        try:
            return await self._arrives(is_ready)
        finally:
            loop.remove_reader(port)

    def _count_overflow(self, port: socket.socket) -> None:
        with suppress(OSError):
            counts = (
                port.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, 36)
                if sys.platform == "linux"
                else b""
            )
            total = int.from_bytes(counts[_MEMINFO_DROPS], sys.byteorder)
            if total > self._overflowed:
                self.report.dropped += total - self._overflowed
                self._overflowed = total
                self.report.note(
                    "warning: datagrams come faster than they can be filtered, and some are "
                    "dropped. A larger net.core.rmem_max rides out longer bursts",
                    once="flood",
                )
