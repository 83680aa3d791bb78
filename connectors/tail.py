"""Reads a log's bytes once each, in order, through renaming and truncation."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

import msgspec

from streamkf.connectors.containers.compressed import Decompressed
from streamkf.connectors.containers.kinds import kind_of
from streamkf.connectors.rotation import generation, neighbours, open_log, read_at
from streamkf.stream.errors import InputError
from streamkf.stream.report import Report

CHUNK = 1 << 16
_FINGERPRINT = 512


class Cursor(msgspec.Struct):
    """A place in a file that is known by its content, since its name and inode may change."""

    inode: str = ""
    offset: int = 0
    first: bytes = b""  # how the file begins
    last: bytes = b""  # the bytes before `offset`
    # In a container: the length and checksum of the text read from each part, and the latest part.
    parts: dict[str, tuple[int, int]] = {}
    part: str = ""


class NextFile:
    """What `Tail.read` returns between two files."""


def cannot_follow(path: Path) -> InputError:
    return InputError(
        f"{path} is not lines of text that can grow, so it cannot be followed: leave out --follow, "
        "or follow its folder"
    )


def _inode(file: IO[bytes]) -> str:
    return str(os.fstat(file.fileno()).st_ino)


class Tail:
    def __init__(self, path: Path, report: Report, cursor: Cursor | None = None) -> None:
        self._path, self._report = path, report
        self.cursor = cursor or Cursor()
        self._file: IO[bytes] | None = None
        self.may_grow = True  # in the middle of a line
        if cursor is None:
            with suppress(FileNotFoundError):
                self._begin(open_log(path))

    def close(self) -> None:
        if self._file:
            self._file.close()
        self._file = None

    def progress(self) -> float | None:
        if not self._file:
            return None
        descriptor = self._file.fileno()
        return min(os.lseek(descriptor, 0, os.SEEK_CUR) / max(os.fstat(descriptor).st_size, 1), 1)

    def read(self) -> bytes | NextFile:
        """The next bytes, or none if there are no more for now."""
        data = self._read_on() if self._file else None
        if data is None:
            return self._recover()
        if not data and (successor := self._successor()):
            # The writer has moved on, so one more look at the old file sees all that it got.
            if data := self._read_on():
                successor.close()
                return data
            self._begin(successor)
            return NextFile()
        return data

    def _begin(self, file: IO[bytes]) -> None:
        self.close()
        self._file = file
        self.cursor = Cursor(_inode(file), 0, read_at(file, 0, _FINGERPRINT))

    def _holds_cursor(self, file: IO[bytes]) -> bool:
        cursor = self.cursor
        return (
            read_at(file, 0, len(cursor.first)) == cursor.first
            and read_at(file, cursor.offset - len(cursor.last), len(cursor.last)) == cursor.last
        )

    def _read_on(self) -> bytes | None:
        """None if the file no longer has what was read from it."""
        assert self._file
        cursor = self.cursor
        data = read_at(self._file, cursor.offset, CHUNK)
        self.may_grow = not isinstance(self._file, Decompressed)
        if self.may_grow and not self._holds_cursor(self._file):
            return None
        if not cursor.offset and kind_of(data):
            raise cannot_follow(self._path)
        cursor.first += data[
            len(cursor.first) - cursor.offset : max(_FINGERPRINT - cursor.offset, 0)
        ]
        cursor.last = (cursor.last + data)[-_FINGERPRINT:]
        cursor.offset += len(data)
        # A writer that does not append leaves a hole of zeros when its file is truncated.
        if not cursor.first.strip(b"\0") and data and not cursor.last[: -len(data)].strip(b"\0"):
            return data.lstrip(b"\0") or b"\r"
        return data

    def _recover(self) -> bytes | NextFile:
        """Find the cursor's file under its present name, or else start on the new one."""
        self.close()
        if self.cursor.inode:
            for path in self._candidates():
                if self._reopen(path):
                    return self.read()
        try:
            file = open_log(self._path)
        except FileNotFoundError:
            return b""
        if self.cursor.offset:
            self._report.note(
                f"{self._path} was truncated or replaced, and no copy of it is beside it: "
                "reading the new one from its start"
            )
        self._begin(file)
        return NextFile()

    def _reopen(self, path: Path) -> bool:
        with suppress(OSError):
            self._file = open_log(path)
            same = self.cursor.first or _inode(self._file) == self.cursor.inode
            if same and self._holds_cursor(self._file):
                self.cursor.inode = _inode(self._file)
                return True
        self.close()
        return False

    def _candidates(self) -> Iterator[Path]:
        entries = neighbours(self._path)
        yield from (path for path, status in entries if str(status.st_ino) == self.cursor.inode)
        yield self._path
        entries.sort(key=lambda entry: -entry[1].st_mtime_ns)
        yield from (path for path, _ in entries if path.name.startswith(self._path.stem))

    def _successor(self) -> IO[bytes] | None:
        """The file that was written after this one, once it has something in it."""
        assert self._file
        current = os.fstat(self._file.fileno())
        with suppress(FileNotFoundError):
            if os.path.samestat(current, self._path.stat()):
                return None
        for path in [*self._later_generations(current), self._path]:
            with suppress(FileNotFoundError):
                file = open_log(path)
                is_copy = path != self._path and self.cursor.offset and self._holds_cursor(file)
                if read_at(file, 0, 1) and not is_copy:
                    return file
                file.close()
        return None

    def _later_generations(self, current: os.stat_result) -> list[Path]:
        """Logs that were begun and rotated away while this one was still unfinished."""
        generations = []
        own_age: tuple[int, float] = current.st_mtime_ns, float("inf")
        for path, status in neighbours(self._path):
            if (number := generation(self._path, path)) is not None:
                age = status.st_mtime_ns, number
                if os.path.samestat(status, current):
                    own_age = age
                else:
                    generations.append((age, path))
        return [path for age, path in sorted(generations) if age > own_age]
