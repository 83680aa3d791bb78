"""Files, followed files, standard input and other pipes."""

from __future__ import annotations

import asyncio
import os
import stat
from collections.abc import AsyncGenerator, Callable, Container
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import IO, Any, cast

import msgspec

from streamkf.connectors.blocking import in_background
from streamkf.connectors.containers.kinds import kind_of
from streamkf.connectors.containers.parts import Context, split_choice
from streamkf.connectors.containers.reading import Unpacker, is_container, open_reader
from streamkf.connectors.containers.source import UnpackingSource
from streamkf.connectors.containers.unpack import Stream, first_bytes
from streamkf.connectors.decoding import PAUSE_SECONDS, explained
from streamkf.connectors.serial import open_device, raw_mode
from streamkf.connectors.tail import CHUNK, Cursor, NextFile, cannot_follow
from streamkf.stream import InputError, Journal, Reading, ReadOptions, Source


def local_path(url: str) -> Path:
    if url.startswith("file:") and not os.path.exists(url):
        from urllib.request import url2pathname

        return Path(url2pathname(url.removeprefix("file:").removeprefix("//")))
    return Path(url)


def open_file_source(url: str, options: ReadOptions) -> Source:
    from streamkf.connectors.many_files import ManyFiles, is_pattern

    if url == "-":
        return PipeSource(None, options)
    place = local_path(url)
    with explained(place):
        path, choice = split_choice(place)
        try:
            mode = path.stat().st_mode
        except FileNotFoundError:
            if is_pattern(path):
                return ManyFiles([place], options)
            if not options.follow:
                raise InputError(f"there is no file {path} (--follow would wait for it)") from None
            mode = stat.S_IFREG
    if stat.S_ISDIR(mode):
        return ManyFiles([place], options)
    if stat.S_ISREG(mode):
        return FileSource(path, options, choice)
    return PipeSource(path, options, choice)


class PipeSource(UnpackingSource):
    """Standard input, a named pipe or a serial port: bytes that can be read only once."""

    def __init__(
        self, path: Path | None, options: ReadOptions, choice: dict[str, str] | None = None
    ) -> None:
        with explained("standard input"):
            redirected = path is None and stat.S_ISREG(os.fstat(0).st_mode)
        super().__init__(options, live=not redirected)
        self._device, self._may_end = path, True
        self._context = Context(str(path or "standard input"), options, self.report, choice or {})
        self.path = Path("/dev/stdin") if redirected else None

    def progress(self) -> float | None:
        if self.live:
            return None
        return os.lseek(0, 0, os.SEEK_CUR) / max(os.fstat(0).st_size, 1)

    async def _decode(self) -> AsyncGenerator[list[Reading], None]:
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
                if self._decoder.is_waiting:
                    done, _ = await asyncio.wait([arrival], timeout=PAUSE_SECONDS)
                    if not done:
                        yield self._decoder.settle()
                if not (data := await arrival):
                    break
                yield self._take(data)
                is_trickle = isinstance(data, bytes) and len(data) < CHUNK // 16
                if self._has_waited_enough(0) and is_trickle:
                    yield self._decoder.settle()
        yield self._decoder.finish()


class FileSource(UnpackingSource):
    """A file, read to its end or followed. With a state file, it goes on where it left off."""

    path: Path
    _is_history = _can_replay = True

    def __init__(
        self, path: Path, options: ReadOptions, choice: dict[str, str] | None = None
    ) -> None:
        super().__init__(options, live=options.follow)
        self.path = path
        self._context = Context(str(path), options, self.report, choice or {})
        self._resumable = False
        with explained(path):
            if options.follow and is_container(path):
                raise cannot_follow(path)

    def progress(self) -> float | None:
        return self._tail.progress() if self._tail and not self.live else None

    def _place(self) -> Any:
        return self._tail and {"cursor": self._tail.cursor, "decoder": self._decoder.snapshot()}

    def _resume_at(self, position: Any, series: Container[str], journal: Journal) -> None:
        self._resumable = True
        cursor = msgspec.convert(position["cursor"], Cursor) if position else None
        if cursor and (cursor.offset or cursor.first or cursor.parts):
            self._decoder.restore(position["decoder"], series)
        with explained(self.path):
            self._tail = open_reader(self.path, self._context, cursor)

    async def _decode(self) -> AsyncGenerator[list[Reading], None]:
        with explained(self.path):
            tail = self._tail = self._tail or open_reader(self.path, self._context)
            if not self.path.exists():
                self.report.note(f"waiting for {self.path} to appear")
            try:
                while (data := tail.read()) or self.live:
                    yield self._take(data) if data else await self._idle()
            finally:
                tail.close()
        yield self._decoder.finish(may_grow=self._resumable and tail.may_grow)
