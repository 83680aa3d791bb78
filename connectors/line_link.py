"""A source of lines over a link that may break: it is opened again, for as long as it takes."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncGenerator, Container
from contextlib import AbstractAsyncContextManager
from typing import Any, Literal, Protocol

import msgspec

from streamkf.connectors.decoding import PAUSE_SECONDS, DecodingSource
from streamkf.connectors.first_line import FirstLine
from streamkf.connectors.formats.decoder import Decoder
from streamkf.connectors.formats.problems import Unreadable
from streamkf.connectors.formats.reader import RecordReader
from streamkf.connectors.journalled import Entries
from streamkf.connectors.urls import cause_of
from streamkf.stream import InputError, Journal, Reading, ReadOptions

_BACK_OFF_SECONDS = (0.2, 5.0)

# What happens to the decoder is journalled as it happens, so that a replay decides alike.
Step = bytes | Literal[0, 1]
_PAUSE: Literal[0] = 0
_BREAK: Literal[1] = 1


class Receive(Protocol):
    async def __call__(self, seconds: float) -> bytes:
        """What comes within that long, if anything. Raises OSError when the link has ended."""


class LineLink(DecodingSource):
    _is_remote = _can_replay = True
    _address: str

    def __init__(self, options: ReadOptions) -> None:
        super().__init__(options, live=True)
        self._entries, self._is_open, self._first_line = Entries(), False, FirstLine()

    def _begin_decoding(self, options: ReadOptions) -> None:
        self._reader = RecordReader(options, self.report, live=True)
        self._decoder = Decoder(options, self.report, True, self._reader)

    def _open(self) -> AbstractAsyncContextManager[Receive]:
        raise NotImplementedError

    @property
    def _is_connected(self) -> bool:
        return self._is_open

    def _place(self) -> Any:
        entry, decoder = self._entries.last_read, self._decoder.snapshot()
        return {"entry": entry, "decoder": decoder, "first line": self._first_line}

    def _resume_at(self, position: Any, series: Container[str], journal: Journal) -> None:
        self._entries = Entries(journal, position["entry"] if position else 0)
        if position:
            self._decoder.restore(position["decoder"], series)
            self._first_line = msgspec.convert(
                position.get("first line", {"start": None}), FirstLine
            )

    def _do(self, step: Step) -> list[Reading]:
        self._entries.keep(step)
        return self._redo(step)

    def _redo(self, step: Step) -> list[Reading]:
        """Garbage that would end the reading of a file must not end a link that lasts months."""
        decoder, first_line = self._decoder, self._first_line
        if step == _BREAK:
            readings = decoder.feed(first_line.flush()) + decoder.break_off()
            first_line.begin()
        else:
            torn, data = first_line.take(step or b"", has_paused=step == _PAUSE)
            readings = decoder.refuse_line(torn, "began") + decoder.feed(data)
            readings += decoder.settle() if step == _PAUSE else []
        if decoder.failure and not self.options.strict:
            self._reader.unreadable(
                f"what came from {self._address}", Unreadable(str(decoder.failure))
            )
            self._decoder = Decoder(self.options, self.report, True, self._reader)
        return readings

    async def _decode(self) -> AsyncGenerator[list[Reading], None]:
        for entry in self._entries.replay():
            yield self._redo(msgspec.msgpack.decode(entry))
        yield self._do(_BREAK)
        (delay, longest), is_known_down = _BACK_OFF_SECONDS, False
        while True:
            try:
                async with self._open() as receive:
                    self._is_open, is_known_down = True, False
                    self.report.note(f"reading from {self._address}")
                    while True:
                        if data := await receive(PAUSE_SECONDS):
                            delay = _BACK_OFF_SECONDS[0]
                            yield self._do(data)
                        is_held = not data and self._first_line.is_waiting
                        if self._has_waited_enough(0 if data else PAUSE_SECONDS) or is_held:
                            yield self._do(_PAUSE)
            except PermissionError as error:
                if not (self._reader.report.records or self._entries.last_read > 1):
                    raise InputError(f"cannot open {self._address}: {cause_of(error)}") from None
                cause = cause_of(error)
            except OSError as error:
                cause = cause_of(error)
            if not is_known_down:
                what = "lost" if self._is_open else "cannot reach"
                self.report.note(f"warning: {what} {self._address} ({cause}): trying again")
            was_open, self._is_open, is_known_down = self._is_open, False, True
            if was_open:
                yield self._do(_BREAK)
            await asyncio.sleep(delay)
            delay = min(1.5 * delay, longest)
