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

from streamkf.connectors.containers import kinds
from streamkf.connectors.containers.parts import Context, NoTable, split_choice
from streamkf.connectors.containers.reading import open_reader
from streamkf.connectors.containers.source import UnpackingSource
from streamkf.connectors.decoding import explained
from streamkf.connectors.formats.line_parser import State
from streamkf.connectors.tail import Cursor, NextFile
from streamkf.stream import InputError, Journal, Reading, ReadOptions

_LOOK_SECONDS = 1.0
_STILL_SECONDS = 2.0
_MOST_LEFT = 256  # files. One from further back is read whole, and its repeats are skipped
_SIDE_FILE = re.compile(
    r"(?<=.)(?:-journal|-wal|-shm|\.request|\.history(?:-journal|\.damaged)?|\.rejected\.jsonl)$"
)


class _Position(msgspec.Struct):
    done: dict[str, int] = {}  # the size of each, when it was left
    current: str | None = None
    cursor: Cursor | None = None
    decoder: bytes = b""
    left: dict[
        str, tuple[Cursor, State]
    ] = {}  # where the last of those were left, should they grow


def is_pattern(path: Path) -> bool:
    return bool(re.search(r"[*?]|\[.+\]", str(path)))


def _may_be_data(path: Path) -> bool:
    is_own = path.suffix.lower() == ".state" or _SIDE_FILE.search(path.name)
    return kinds.may_be_data(path.name) and not is_own


def _originals(path: Path) -> list[Path]:
    """The files of which this one, beside them, is likely a copy."""
    if path.suffix.lower() in kinds.CONTAINER_SUFFIXES:
        return [path.with_suffix(suffix) for suffix in ("", *kinds.TABLE_SUFFIXES)]
    plain = kinds.uncompressed_name(path.name)
    return [path.with_name(plain)] if plain not in (path.name, "") else []


def _is_being_packed(path: Path) -> bool:
    """Half of a container cannot be read, so a new one is left until it has been still a while."""
    with suppress(OSError), path.open("rb") as file:
        if 0 <= time.time() - os.fstat(file.fileno()).st_mtime < _STILL_SECONDS:
            start = file.read(4096)
            return not start or kinds.kind_of(start) is not None
    return False


class ManyFiles(UnpackingSource):
    """Followed, it waits at the end of the last file, until a file grows or appears."""

    _is_history = _can_replay = True

    def __init__(self, places: Sequence[Path], options: ReadOptions) -> None:
        super().__init__(options, live=options.follow)
        with explained("the sources"):
            split = list(map(split_choice, places))
        self._places, self._position = [path for path, _ in split], _Position()
        self._choices: dict[str, dict[str, str]] = {}  # by file
        self._place_choices, self._read_options = dict(split), options
        self._own_files: list[Path] = []
        self._resumable, self._left, self._size = False, 0, 0
        for place in () if options.follow else self._places:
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
            found = dict.fromkeys(self._files_at(place))
            for path in found:
                real = path.resolve()
                if real.with_name(_SIDE_FILE.sub("", real.name)) in self._own_files:
                    continue
                original = next((other for other in _originals(path) if other in found), None)
                if original:
                    self.report.note(
                        f"note: {path} is passed over, as a copy of {original.name}", once=path
                    )
                elif path == place or _may_be_data(path):
                    files[real] = path
                    if choice := self._place_choices[place]:
                        self._choices[os.path.abspath(path)] = choice
                else:
                    self.report.note(
                        f"note: {path} is passed over: it is no table or log", once=path
                    )
        return sorted(files.values(), key=kinds.in_order)

    def _unread(self) -> list[Path]:
        """Those that were read and have gone are forgotten."""
        position, files = self._position, {os.path.abspath(path): path for path in self._files()}
        position.done = {name: size for name, size in position.done.items() if os.path.exists(name)}
        has_times = all(plan.time for plan in self._reader.interpreter.conventions.plans.values())
        read = {*position.done, position.current}
        for name, size in position.done.items():
            with suppress(OSError):
                if name not in files or os.path.getsize(name) == size:
                    continue
                if has_times or name in position.left:
                    read.remove(name)
                else:
                    self.report.note(
                        f"warning: {files[name]} has changed since it was read, and without times "
                        "its new rows cannot be told from the old: it is not read again",
                        once=("changed", name),
                    )
        # A log that was compressed after it was read is not a new one.
        return [
            path for name, path in files.items() if not {name, kinds.uncompressed_name(name)} & read
        ]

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
                if any(self._place_choices.values()):
                    self._files()
                self._open(Path(stored.current), stored.cursor)

    def _open(self, path: Path, cursor: Cursor | None = None) -> None:
        choice = self._choices.get(os.path.abspath(path), {})
        context = Context(str(path), self._read_options, self.report, choice)
        with explained(path):
            self._tail = open_reader(path, context, cursor)
        self._decoder.place = f"{path}, "

    def _begin(self, path: Path) -> list[Reading]:
        position, readings = self._position, self._placed(self._decoder.next_file())
        if self._tail and position.current:
            self._tail.close()
            position.done[position.current] = self._size
            position.left[position.current] = self._tail.cursor, self._decoder.last_file
        position.current = os.path.abspath(path)
        position.done.pop(position.current, None)
        cursor, state = position.left.pop(position.current, (None, None))
        position.left = dict(list(position.left.items())[-_MOST_LEFT:])
        self._open(path, cursor)
        if cursor and state:
            # A last line without its end has been read as it was.
            state.lines.overflowing = not (
                cursor.parts or cursor.last.endswith((b"\n", b"\r", b"\0"))
            )
            self._decoder.return_to(state)
        return readings

    def _read(self) -> bytes | NextFile:
        with suppress(OSError):  # before the read that finds its end, so that no growth is missed
            self._size = os.path.getsize(self._position.current or "")
        try:
            return self._tail.read() if self._tail else b""
        except NoTable as reason:
            if self._position.current in [os.path.abspath(place) for place in self._places]:
                raise
            self.report.note(f"warning: passed over: {reason}")
            return b""

    async def _decode(self) -> AsyncGenerator[list[Reading], None]:
        unread, looked = self._unread(), time.monotonic()
        try:
            while True:
                with explained(self._position.current):
                    data = self._read()
                    if data:
                        readings = self._take(data)
                    elif unread and not (self.live and _is_being_packed(unread[0])):
                        readings, self._left = self._begin(unread.pop(0)), len(unread)
                    elif not self.live:
                        break
                    elif time.monotonic() - looked > _LOOK_SECONDS:
                        # The present file is read once more before the next is begun.
                        readings, unread, looked = [], self._unread(), time.monotonic()
                    else:
                        readings = self._placed(await self._idle())
                yield readings
        finally:
            if self._tail:
                self._tail.close()
        may_grow = self._resumable and (not self._tail or self._tail.may_grow)
        yield self._decoder.finish(may_grow=may_grow)
