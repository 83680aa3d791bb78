"""Files, followed files, standard input and other pipes."""

from __future__ import annotations

import asyncio
import os
import stat
from collections.abc import AsyncGenerator, Container
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import msgspec

from streamkf.connectors.blocking import in_background
from streamkf.connectors.decoding import PAUSE_SECONDS, DecodingSource, explained
from streamkf.connectors.serial import open_device, raw_mode
from streamkf.connectors.tail import CHUNK, Cursor, NextFile, Tail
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
    path = local_path(url)
    with explained(path):
        try:
            mode = path.stat().st_mode
        except FileNotFoundError:
            if is_pattern(path):
                return ManyFiles([path], options)
            if not options.follow:
                raise InputError(f"there is no file {path} (--follow would wait for it)") from None
            mode = stat.S_IFREG
    if stat.S_ISDIR(mode):
        return ManyFiles([path], options)
    return FileSource(path, options) if stat.S_ISREG(mode) else PipeSource(path, options)


class PipeSource(DecodingSource):
    """Standard input, a named pipe or a serial port: bytes that can be read only once."""

    def __init__(self, path: Path | None, options: ReadOptions) -> None:
        with explained("standard input"):
            redirected = path is None and stat.S_ISREG(os.fstat(0).st_mode)
        super().__init__(options, live=not redirected)
        self._device, self._may_end = path, True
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
            while True:
                arrival = in_background(lambda: os.read(descriptor, CHUNK))
                if self._decoder.is_waiting:
                    done, _ = await asyncio.wait([arrival], timeout=PAUSE_SECONDS)
                    if not done:
                        yield self._decoder.settle()
                if not (data := await arrival):
                    break
                yield self._decoder.feed(data)
                if self._has_waited_enough(0) and len(data) < CHUNK // 16:
                    yield self._decoder.settle()
        yield self._decoder.finish()


class FileSource(DecodingSource):
    """A file, read to its end or followed. With a state file, it goes on where it left off."""

    path: Path
    _is_history = _can_replay = True

    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(options, live=options.follow)
        self.path = path
        self._tail: Tail | None = None
        self._resumable = False

    def progress(self) -> float | None:
        return self._tail.progress() if self._tail and not self.live else None

    def _place(self) -> Any:
        return self._tail and {"cursor": self._tail.cursor, "decoder": self._decoder.snapshot()}

    def _resume_at(self, position: Any, series: Container[str], journal: Journal) -> None:
        self._resumable = True
        cursor = msgspec.convert(position["cursor"], Cursor) if position else None
        if cursor and cursor.offset + len(cursor.first):
            self._decoder.restore(position["decoder"], series)
        with explained(self.path):
            self._tail = Tail(self.path, self.report, cursor)

    async def _decode(self) -> AsyncGenerator[list[Reading], None]:
        with explained(self.path):
            tail = self._tail = self._tail or Tail(self.path, self.report)
            if not self.path.exists():
                self.report.note(f"waiting for {self.path} to appear")
            try:
                while (data := tail.read()) or self.live:
                    if isinstance(data, NextFile):
                        yield self._decoder.next_file()
                    elif data:
                        yield self._feed(data)
                    else:
                        yield await self._idle()
            finally:
                tail.close()
        yield self._decoder.finish(may_grow=self._resumable)
