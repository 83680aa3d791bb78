"""Standard input, a named pipe or a serial port: bytes that can be read only once."""

from __future__ import annotations

import asyncio
import dataclasses
import os
import stat
from collections.abc import AsyncGenerator, Callable, Container, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import IO, Any, Literal, cast

import msgspec

from streamkf.connectors.blocking import in_background
from streamkf.connectors.containers.kinds import kind_of
from streamkf.connectors.containers.parts import Context
from streamkf.connectors.containers.reading import Unpacker
from streamkf.connectors.containers.source import UnpackingSource
from streamkf.connectors.containers.unpack import Stream, first_bytes
from streamkf.connectors.decoding import PAUSE_SECONDS, explained
from streamkf.connectors.first_line import FirstLine
from streamkf.connectors.formats.plans import Devices
from streamkf.connectors.formats.problems import Unreadable
from streamkf.connectors.journalled import Entries
from streamkf.connectors.serial import open_device, raw_mode
from streamkf.connectors.tail import CHUNK, NextFile
from streamkf.stream import Journal, Reading, ReadOptions

# What happens to the decoder is journalled as it happens, so that a replay decides alike.
# A run begins with its options, by which all that it read is read again.
Step = bytes | dict[str, Any] | Literal["pause", "next file", "end"]


class _Place(msgspec.Struct):
    entry: int = 0
    decoder: bytes | None = None  # None once the input has ended: the next may be of another kind
    devices: Devices = msgspec.field(default_factory=Devices)
    first_line: FirstLine = msgspec.field(default_factory=lambda: FirstLine(start=None))
    cut: bytes = b""  # the start of a line, whose end may be the first thing in the pipe
    options: dict[str, Any] | None = None


class PipeSource(UnpackingSource):
    def __init__(
        self, path: Path | None, options: ReadOptions, choice: dict[str, str] | None = None
    ) -> None:
        with explained("standard input"):
            redirected = path is None and stat.S_ISREG(os.fstat(0).st_mode)
        super().__init__(options, live=not redirected)
        self._device, self._may_end = path, True
        self._context = Context(str(path or "standard input"), options, self.report, choice or {})
        self.path = Path("/dev/stdin") if redirected else None
        self._entries, self._stored = Entries(), _Place()
        self._is_under_way = False
        self._first_entry = 0  # of this run
        self._left_by_pipe: Any = None  # a redirected file has no journal, and keeps a pipe's place

    def progress(self) -> float | None:
        if self.live:
            return None
        return os.lseek(0, 0, os.SEEK_CUR) / max(os.fstat(0).st_size, 1)

    def _place(self) -> Any:
        if not self._entries:
            return self._left_by_pipe
        place = msgspec.structs.replace(self._stored, entry=self._entries.last_read)
        place.decoder = self._decoder.snapshot() if self._is_under_way else None
        place.devices = self._reader.interpreter.conventions.devices
        return place

    def position(self) -> Any:
        """Readings that are held to be sorted are in the journal alone."""
        position, held = super().position(), self._held_from
        if held and held.place and self._entries:
            self._entries.release_only(msgspec.msgpack.decode(held.place, type=_Place).entry)
        return position

    def _resume_at(self, position: Any, series: Container[str], journal: Journal) -> None:
        if not self.live:
            self._left_by_pipe = position
            return
        self._stored = msgspec.convert(position or {}, _Place)
        self._entries = Entries(journal, self._stored.entry)
        if self._stored.options:
            self._begin_decoding(ReadOptions(**self._stored.options))
            self._reader.keep_devices(self._stored.devices)
        if self._stored.decoder:
            self._decoder.restore(self._stored.decoder, series)
            self._is_under_way = True

    def _after_refusal(self) -> None:
        """Input that is refused at once is sent again, with other flags, and must count once."""
        if self._first_entry:
            self._entries.discard_from(self._first_entry)

    def _do(self, step: Step) -> list[Reading]:
        self._entries.keep(step)
        self._first_entry = self._first_entry or self._entries.last_read
        return self._redo(step)

    def _redo(self, step: Step) -> list[Reading]:
        decoder, stored = self._decoder, self._stored
        if isinstance(step, bytes):
            self._is_under_way = True
            return self._read(*stored.first_line.take(step))
        if step == "pause":
            return self._read(*stored.first_line.take(b"", has_paused=True)) + decoder.settle()
        if isinstance(step, dict):
            return self._begin_run(step)
        readings = self._read(b"", stored.first_line.flush())
        if step == "next file":
            return readings + self._take(NextFile())
        self._is_under_way, self._stored = False, _Place(options=stored.options)
        return readings + decoder.finish()

    def _begin_run(self, options: dict[str, Any]) -> list[Reading]:
        decoder, stored = self._decoder, self._stored
        if self._is_under_way and ReadOptions(**options) == self._reader.options:
            stored.cut = decoder.take_unfinished() or stored.cut
            stored.first_line.begin()
            return decoder.next_file()
        readings = decoder.break_off() if self._is_under_way else []
        self._start_afresh(options)
        return readings

    def _start_afresh(self, options: dict[str, Any] | None) -> None:
        """Only the devices' names carry over, and only if they are chosen as they were."""
        old = self._reader.interpreter.conventions
        self._is_under_way, self._stored = False, _Place(options=options)
        self._begin_decoding(ReadOptions(**options or {}))
        if old.chosen_by == self._reader.interpreter.conventions.chosen_by:
            self._reader.keep_devices(old.devices)

    def _read(self, torn: bytes, data: bytes) -> list[Reading]:
        """A pipe that outlived the last run has the rest of the line that it was reading."""
        stored = self._stored
        if stored.cut and (torn or data):
            cut, stored.cut = stored.cut, b""
            if torn or data.startswith((b"\r", b"\n")):
                return self._take(cut + torn + data)
            problem = Unreadable("the last run ended in the middle of it")
            self._reader.unreadable("a line", problem, cut.decode(errors="replace"))
        return self._take(torn + data) if torn or data else []

    def _replay(self) -> Iterator[list[Reading]]:
        """What the last run had read since its last checkpoint."""
        for entry in self._entries.replay():
            readings = self._redo(msgspec.msgpack.decode(entry))
            if failure := self._decoder.failure:  # which must not end every later run too
                self._reader.unreadable("what the last run had read", Unreadable(str(failure)))
                self._start_afresh(self._stored.options)
            yield readings
        if self._entries:
            self._entries.keep(options := dataclasses.asdict(self.options))
            yield self._redo(options)

    async def _decode(self) -> AsyncGenerator[list[Reading], None]:
        for readings in self._replay():
            yield readings
        with explained(self._device or "standard input"), ExitStack() as resources:
            descriptor = 0
            if device := self._device:
                descriptor = await in_background(lambda: open_device(device))
                resources.callback(os.close, descriptor)
            resources.enter_context(raw_mode(descriptor))
            more = partial(os.read, descriptor)
            start = await in_background(lambda: first_bytes(more))
            stream = cast(IO[bytes], Stream(start, more))
            read: Callable[[], bytes | NextFile] = partial(stream.read, CHUNK)
            if kind_of(start):
                self._tail = Unpacker(stream, self._context)
                resources.callback(self._tail.close)
                read = self._tail.read
            while start:
                arrival = in_background(read)
                if self._decoder.is_waiting or self._stored.first_line.is_waiting:
                    done, _ = await asyncio.wait([arrival], timeout=PAUSE_SECONDS)
                    if not done:
                        yield self._do("pause")
                if not (data := await arrival):
                    break
                yield self._do(data if isinstance(data, bytes) else "next file")
                is_trickle = isinstance(data, bytes) and len(data) < CHUNK // 16
                if self._has_waited_enough(0) and is_trickle:
                    yield self._do("pause")
        yield self._do("end")
