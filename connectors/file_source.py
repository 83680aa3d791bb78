"""Files and followed files, and the choice of a source for a path."""

from __future__ import annotations

import os
import stat
from collections.abc import AsyncGenerator, Container
from pathlib import Path
from typing import Any

import msgspec

from streamkf.connectors.containers.parts import Context, split_choice
from streamkf.connectors.containers.reading import is_container, open_reader
from streamkf.connectors.containers.source import UnpackingSource
from streamkf.connectors.decoding import explained
from streamkf.connectors.pipe_source import PipeSource
from streamkf.connectors.tail import Cursor, cannot_follow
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
