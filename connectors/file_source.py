"""Files, followed files, standard input and other pipes."""

from __future__ import annotations

import asyncio
import os
import stat
import time
import zlib
from collections.abc import AsyncGenerator, AsyncIterator, Container, Iterator
from contextlib import ExitStack, aclosing, contextmanager
from pathlib import Path
from typing import Any

import msgspec

from streamkf.connectors.blocking import in_background
from streamkf.connectors.formats.decoder import Decoder
from streamkf.connectors.serial import open_device, raw_mode
from streamkf.connectors.tail import CHUNK, Cursor, NextFile, Tail
from streamkf.stream import InputError, Journal, Reading, ReadOptions, Source

# A reading whose meaning later lines could change waits for a pause, but never long.
_PAUSE_SECONDS = 0.25
_LONGEST_WAIT_SECONDS = 1.5
_POLL_SECONDS = (0.005, 0.1)


def local_path(url: str) -> Path:
    if url.startswith("file:") and not os.path.exists(url):
        from urllib.request import url2pathname

        return Path(url2pathname(url.removeprefix("file:").removeprefix("//")))
    return Path(url)


def open_file_source(url: str, options: ReadOptions) -> Source:
    if url == "-":
        return PipeSource(None, options)
    path = local_path(url)
    with _explained(path):
        try:
            mode = path.stat().st_mode
        except FileNotFoundError:
            if not options.follow:
                raise InputError(f"there is no file {path} (--follow would wait for it)") from None
            mode = stat.S_IFREG
    if stat.S_ISDIR(mode):
        raise InputError(f"{path} is a folder: name a file in it")
    return FileSource(path, options) if stat.S_ISREG(mode) else PipeSource(path, options)


@contextmanager
def _explained(name: object) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read {name}: {getattr(error, 'strerror', 0) or error}") from None


class _DecodingSource(Source):
    def __init__(self, options: ReadOptions, live: bool) -> None:
        super().__init__(options)
        self.live = live
        self._decoder = Decoder(options, self.report, live)
        self._waiting_since: float | None = None

    async def __aiter__(self) -> AsyncIterator[list[Reading]]:
        async with aclosing(self._decode()) as batches:
            async for batch in batches:
                yield batch
                if self._decoder.failure:
                    raise self._decoder.failure

    def _decode(self) -> AsyncGenerator[list[Reading], None]:
        raise NotImplementedError

    def _has_waited_enough(self, quiet_seconds: float) -> bool:
        if not (self.live and self._decoder.is_waiting):
            self._waiting_since = None
            return False
        now = time.monotonic()
        self._waiting_since = self._waiting_since or now
        return quiet_seconds >= _PAUSE_SECONDS or now - self._waiting_since > _LONGEST_WAIT_SECONDS

    def detected(self) -> dict[str, str]:
        return self._decoder.detected()


class PipeSource(_DecodingSource):
    """Standard input, a named pipe or a serial port: bytes that can be read only once."""

    def __init__(self, path: Path | None, options: ReadOptions) -> None:
        with _explained("standard input"):
            redirected = path is None and stat.S_ISREG(os.fstat(0).st_mode)
        super().__init__(options, live=not redirected)
        self._device = path
        self.path = Path("/dev/stdin") if redirected else None

    def progress(self) -> float | None:
        if self.live:
            return None
        return os.lseek(0, 0, os.SEEK_CUR) / max(os.fstat(0).st_size, 1)

    async def _decode(self) -> AsyncGenerator[list[Reading], None]:
        with _explained(self._device or "standard input"), ExitStack() as resources:
            descriptor = 0
            if device := self._device:
                descriptor = await in_background(lambda: open_device(device))
                resources.callback(os.close, descriptor)
            resources.enter_context(raw_mode(descriptor))
            while True:
                arrival = in_background(lambda: os.read(descriptor, CHUNK))
                if self._decoder.is_waiting:
                    done, _ = await asyncio.wait([arrival], timeout=_PAUSE_SECONDS)
                    if not done:
                        yield self._decoder.settle()
                if not (data := await arrival):
                    break
                yield self._decoder.feed(data)
                if self._has_waited_enough(0) and len(data) < CHUNK // 16:
                    yield self._decoder.settle()
        yield self._decoder.finish()


class FileSource(_DecodingSource):
    """A file, read to its end or followed. With a state file, it goes on where it left off."""

    path: Path

    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(options, live=options.follow)
        self.path = path
        self._tail: Tail | None = None
        self._resumable = False

    def progress(self) -> float | None:
        return self._tail.progress() if self._tail and not self.live else None

    def position(self) -> Any:
        if self._decoder.failure:
            raise self._decoder.failure
        return self._tail and {"cursor": self._tail.cursor, "decoder": self._decoder.snapshot()}

    def resume(self, position: Any, series: Container[str], journal: Journal) -> None:
        self._resumable = True
        cursor = msgspec.convert(position["cursor"], Cursor) if position else None
        if cursor and cursor.offset + len(cursor.first):
            self._decoder.restore(position["decoder"], series)
        with _explained(self.path):
            self._tail = Tail(self.path, self.report, cursor)

    async def _decode(self) -> AsyncGenerator[list[Reading], None]:
        with _explained(self.path):
            tail = self._tail = self._tail or Tail(self.path, self.report)
            if not self.path.exists():
                self.report.note(f"waiting for {self.path} to appear")
            last_data = time.monotonic()
            try:
                while (data := tail.read()) or self.live:
                    if isinstance(data, NextFile):
                        yield self._decoder.next_file()
                    elif data:
                        yield self._decoder.feed(data)
                        last_data = time.monotonic()
                    elif self._has_waited_enough(quiet := time.monotonic() - last_data):
                        yield self._decoder.settle()
                        await asyncio.sleep(_POLL_SECONDS[1])
                    else:
                        await asyncio.sleep(min(max(quiet / 4, _POLL_SECONDS[0]), _POLL_SECONDS[1]))
            finally:
                tail.close()
        yield self._decoder.finish(may_grow=self._resumable)
