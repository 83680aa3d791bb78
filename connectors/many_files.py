"""Several files, a folder or a pattern, read in order of name as one feed."""

from __future__ import annotations

import glob
import os
import re
import time
from collections.abc import AsyncGenerator, Container, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

from streamkf.connectors.decoding import DecodingSource, explained
from streamkf.connectors.file_sink import promises_another_format
from streamkf.connectors.tail import Cursor, NextFile, Tail
from streamkf.stream import InputError, Journal, Reading, ReadOptions

_LOOK_SECONDS = 1.0
_READ_SUFFIXES = (".csv", ".tsv", ".lp", ".gz", ".tab", ".psv", ".influx")
_SIDE_FILE = re.compile(r"(?<=.)(?:-journal|-wal|-shm|\.request|\.rejected\.jsonl)$")


class _Position(msgspec.Struct):
    done: dict[str, int] = {}  # the size of each, when it was left
    current: str | None = None
    cursor: Cursor | None = None
    decoder: bytes = b""


def is_pattern(path: Path) -> bool:
    return bool(re.search(r"[*?]|\[.+\]", str(path)))


def _in_order(path: Path) -> list[tuple[str, int]]:
    """Numbers count as numbers, so that day9 comes before day10."""
    return [(text, int(number or -1)) for text, number in re.findall(r"(\D*)(\d{0,18})", str(path))]


def _may_be_data(path: Path) -> bool:
    suffix = path.suffix.lower()
    is_text = (
        suffix in _READ_SUFFIXES or suffix[1:].isdigit() or not promises_another_format(suffix)
    )
    return is_text and suffix != ".state" and not _SIDE_FILE.search(path.name)


class ManyFiles(DecodingSource):
    """Followed, it waits at the end of the last file, until that grows or another appears."""

    _is_history = _can_replay = True

    def __init__(self, places: Sequence[Path], options: ReadOptions) -> None:
        super().__init__(options, live=options.follow)
        self._places, self._position = places, _Position()
        self._own_files: list[Path] = []
        self._tail: Tail | None = None
        self._resumable, self._left = False, 0
        for place in () if options.follow else places:
            if not self._files_at(place):
                what = "is a folder with no file to read" if place.is_dir() else "matches no file"
                raise InputError(f"{place} {what} (--follow would wait for one)")

    def _avoid(self, paths: Sequence[Path]) -> None:
        """An output that is among the inputs is refused: it may be one that would be replaced."""
        self._own_files = [path.resolve() for path in paths]
        for place in self._places:
            for path in self._own_files:
                is_inside = path.parent == place.resolve() or path.match(str(place.absolute()))
                if path == place.resolve() or (is_inside and path.suffix and _may_be_data(path)):
                    raise InputError(f"{path} is both the input and an output: choose another path")

    def _files_at(self, place: Path) -> list[Path]:
        with explained(place):
            if place.is_dir():
                found = [path for path in place.iterdir() if not path.name.startswith(".")]
            else:
                matches = [place] if place.exists() else glob.glob(str(place), recursive=True)
                found = list(map(Path, matches))
        return [path for path in found if path.is_file()]

    def _files(self) -> list[Path]:
        files = {}
        for place in self._places:
            for path in self._files_at(place):
                real = path.resolve()
                if real.with_name(_SIDE_FILE.sub("", real.name)) in self._own_files:
                    continue
                if path == place or _may_be_data(path):
                    files[real] = path
                else:
                    self.report.note(
                        f"note: {path} is passed over: it is no table or log", once=path
                    )
        return sorted(files.values(), key=_in_order)

    def _unread(self) -> list[Path]:
        """Those that were read and have gone are forgotten."""
        position, files = self._position, {os.path.abspath(path): path for path in self._files()}
        position.done = {name: size for name, size in position.done.items() if os.path.exists(name)}
        for name, size in position.done.items():
            with suppress(OSError):
                if name in files and os.path.getsize(name) != size:
                    self.report.note(
                        f"warning: {files[name]} has changed since it was read, and is not read "
                        "again. Give each file that grows its own [[source]]",
                        once=("changed", name),
                    )
        read = {*position.done, position.current}
        # A log that was compressed after it was read is not a new one.
        return [path for name, path in files.items() if not {name, name.removesuffix(".gz")} & read]

    def progress(self) -> float | None:
        done, within = len(self._position.done), self._tail and self._tail.progress()
        return None if self.live else (done + (within or 0)) / (done + self._left + 1)

    def _place(self) -> Any:
        self._position.cursor = self._tail.cursor if self._tail else None
        self._position.decoder = self._decoder.snapshot()
        return self._position

    def _resume_at(self, position: Any, series: Container[str], journal: Journal) -> None:
        self._resumable = True
        if position:
            stored = self._position = msgspec.convert(position, _Position)
            if stored.current:
                self._decoder.restore(stored.decoder, series)
                with explained(stored.current):
                    self._tail = Tail(Path(stored.current), self.report, stored.cursor)
                self._decoder.place = f"{stored.current}, "

    def _begin(self, path: Path) -> list[Reading]:
        position, readings = self._position, self._decoder.next_file()
        if self._tail and position.current:
            self._tail.close()
            with suppress(OSError):
                position.done[position.current] = os.path.getsize(position.current)
        position.current, self._decoder.place = os.path.abspath(path), f"{path}, "
        self._tail = Tail(path, self.report)
        return readings

    async def _decode(self) -> AsyncGenerator[list[Reading], None]:
        unread, looked = self._unread(), time.monotonic()
        try:
            while True:
                with explained(self._position.current):
                    data = self._tail.read() if self._tail else b""
                    if isinstance(data, NextFile):
                        readings = self._decoder.next_file()
                    elif data:
                        readings = self._feed(data)
                    elif unread:
                        readings, self._left = self._begin(unread.pop(0)), len(unread)
                    elif not self.live:
                        break
                    elif time.monotonic() - looked > _LOOK_SECONDS:
                        # The present file is read once more before the next is begun.
                        readings, unread, looked = [], self._unread(), time.monotonic()
                    else:
                        readings = await self._idle()
                if failure := self._decoder.failure:
                    self._decoder.failure = InputError(f"{self._decoder.place[:-2]}: {failure}")
                yield readings
        finally:
            if self._tail:
                self._tail.close()
        yield self._decoder.finish(may_grow=self._resumable)
