"""A serial port, in raw mode and opened again when it comes back: `serial:///dev/ttyUSB0?baud=9600`."""

from __future__ import annotations

import asyncio
import os
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated, Any, Literal
from urllib.parse import unquote

import msgspec

from streamkf.connectors.line_link import LineLink, Receive
from streamkf.connectors.tail import CHUNK
from streamkf.connectors.urls import parse_query
from streamkf.stream import InputError, ReadOptions
from streamkf.stream.errors import import_extra

_POLL_SECONDS = 0.02
_ADAPTER_SECONDS = 0.03  # for which a USB adapter may hold bytes back


class SerialOptions(msgspec.Struct, frozen=True):
    baud: Annotated[int, msgspec.Meta(ge=50, le=20_000_000)] = 9600
    bits: Literal[5, 6, 7, 8] = 8
    parity: Literal["none", "even", "odd"] = "none"
    stop: Literal[1, 2] = 1


class SerialSource(LineLink):
    def __init__(self, url: str, options: ReadOptions) -> None:
        super().__init__(options)
        device, _, query = url.partition(":")[2].removeprefix("//").partition("?")
        self._address, self._line = unquote(device), parse_query(query, SerialOptions, "serial")
        if not self._address:
            raise InputError(
                "name the port, as in serial:///dev/ttyUSB0?baud=9600 or serial://COM3"
            )
        self._serial = import_extra("serial", "serial")
        self._claim = f"the port {self._address}"

    def _open_port(self) -> Any:
        line = self._line
        try:
            return self._serial.Serial(
                self._address, line.baud, line.bits, line.parity[0].upper(), line.stop,
                timeout=0, exclusive=True,
            )  # fmt: skip
        except ValueError as error:
            raise InputError(f"cannot set up {self._address}: {error}") from None
        except OSError as error:
            if isinstance(error.__context__, BlockingIOError):
                raise OSError("another program has it open") from None
            # pyserial gives every failure one class.
            raise OSError(error.errno, error.strerror) if error.errno else error from None

    @asynccontextmanager
    async def _open(self) -> AsyncIterator[Receive]:
        if os.path.isfile(self._address) or os.path.isdir(self._address):
            raise InputError(f"{self._address} is not a serial port: leave out serial://")
        with self._open_port() as port:
            # Bytes that come at once may be the end of a line, and 21.5 may have become 1.5.
            await asyncio.sleep(_ADAPTER_SECONDS + 30 / self._line.baud)
            is_torn = bool(port.in_waiting)
            self.report.skipped += is_torn

            async def receive(seconds: float) -> bytes:
                nonlocal is_torn
                for _ in range(round(seconds / _POLL_SECONDS)):
                    data: bytes = port.read(CHUNK)
                    if is_torn and data:
                        _, *rest = re.split(rb"[\r\n]", data, maxsplit=1)
                        data, is_torn = b"".join(rest), not rest
                    if data:
                        return data
                    await asyncio.sleep(_POLL_SECONDS)
                return b""

            yield receive
