"""Where a file sink's bytes go: a file that can be cut back after a crash, or a pipe."""

from __future__ import annotations

import errno
import hashlib
import io
import os
import re
import stat
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import msgspec

from streamkf.connectors.blocking import in_background
from streamkf.connectors.output_guard import lock_output, must_replace
from streamkf.connectors.rotation import generation, neighbours, open_log, read_at
from streamkf.stream.errors import OutputError, SinkClosed

_FINGERPRINT = 256
_LONGEST_LINE = 1 << 20
_OWN_LINE = re.compile(rb'\{"type":"|(?:estimate|jump|alert|clear|stale|plot|lost)s?[,\t]')
_TYPES = b"(?:estimate|jump|alert|clear|stale|plot|lost|forecast|arrival)"
_OWN_START = re.compile(
    rb'\{"type":"%s","key":|type([,\t])key\1index\1time\1|%ss?,key=' % (_TYPES, _TYPES)
)
_APPEND = os.O_WRONLY | os.O_APPEND | os.O_CREAT | getattr(os, "O_BINARY", 0)


class _Position(msgspec.Struct):
    size: int
    ending: bytes
    final: bool
    inode: int = 0
    modified: int = 2**63
    written_ahead: list[bytes] = []


def fingerprint(line: bytes) -> bytes:
    return hashlib.blake2b(line, digest_size=8).digest()


def _ending(path: Path, size: int) -> bytes:
    with suppress(FileNotFoundError), open_log(path) as file:
        return read_at(file, max(size - _FINGERPRINT, 0), min(size, _FINGERPRINT))
    return b""


def _holds(path: Path, position: _Position) -> bool:
    return _ending(path, position.size) == position.ending


def _is_own(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(_OWN_START.match(file.read(100)))


def _cut_torn_line(path: Path, descriptor: int) -> None:
    size = os.fstat(descriptor).st_size
    with path.open("rb") as file:
        last = read_at(file, max(size - _LONGEST_LINE, 0), _LONGEST_LINE).rpartition(b"\n")[2]
    if _OWN_LINE.match(last):
        os.ftruncate(descriptor, size - len(last))


class OutputFile:
    """A path of None is standard output.

    `written_ahead` has the fingerprints of lines that a crash will make the run write again,
    although they are in a file that was rotated.
    """

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._descriptor: int | None = None
        self._regular = self._replace = self._has_written = False
        self.written_ahead: set[bytes] = set()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno == errno.EPIPE or (error.errno == errno.EINVAL and os.name == "nt"):
                raise SinkClosed("the output was closed") from None
            name = self._path or "standard output"
            cause = "it is closed" if error.errno == errno.EBADF else error.strerror
            raise OutputError(f"cannot write {name}: {cause}") from None

    async def open(self, append: bool, position: Any, overwrite: bool) -> None:
        with self._explained():
            if path := self._path:
                self._descriptor = await in_background(lambda: os.open(path, _APPEND, 0o666))
            else:
                sys.stdout.flush()
                with suppress(io.UnsupportedOperation):  # as in a notebook
                    self._descriptor = sys.stdout.fileno()
            if self._descriptor is None:
                return
            self._regular = stat.S_ISREG(os.fstat(self._descriptor).st_mode)
            if not (self._path and self._regular):
                return
            try:
                lock_output(self._descriptor, self._path)
                stored = position and msgspec.convert(position, _Position)
                is_known = stored and stored.size and _holds(self._path, stored)
                is_foreign = not is_known and must_replace(self._path, _is_own, overwrite)
            except OutputError:
                self.close()
                raise
            if is_foreign or not stored:
                # Not yet: an input that turns out to be unusable should not cost the old output.
                self._replace = is_foreign or not append
            else:
                self._recover(self._path, self._descriptor, stored)

    def _recover(self, path: Path, descriptor: int, position: _Position) -> None:
        """Undo what followed the last commit. What has been rotated away can only be noted."""
        self.written_ahead = set(position.written_ahead)
        if position.final:
            return
        rotated = [
            other
            for other, status in neighbours(path)
            if status.st_mtime_ns >= position.modified
            and other != path
            and (generation(path, other) is not None or status.st_ino == position.inode)
        ]
        if _holds(path, position):
            os.ftruncate(descriptor, position.size)
        elif position.inode:
            rotated.append(path)
            _cut_torn_line(path, descriptor)
        for other in rotated:
            with suppress(OSError, EOFError, zlib.error), open_log(other) as file:
                file.seek(position.size if _holds(other, position) else 0)
                self.written_ahead.update(map(fingerprint, io.BufferedReader(file)))  # type: ignore[type-var]

    def follow(self) -> None:
        """Go on in a new file if the one that is open has been renamed or deleted."""
        if not (self._path and self._regular) or self._descriptor is None:
            return
        with self._explained():
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(self._descriptor), self._path.stat()):
                    return
            os.fsync(self._descriptor)
            old, self._descriptor = self._descriptor, os.open(self._path, _APPEND, 0o666)
            self._replace = False
            os.close(old)
            lock_output(self._descriptor, self._path)

    def _make_room(self) -> None:
        if self._replace and self._descriptor is not None:
            os.ftruncate(self._descriptor, 0)
            self._replace = False

    def is_empty(self) -> bool:
        if self._descriptor is None or not self._regular:
            return not self._has_written
        return self._replace or not os.fstat(self._descriptor).st_size

    def first_line(self) -> bytes:
        """Of a file that is being appended to."""
        if not (self._path and self._regular) or self.is_empty():
            return b""
        with suppress(OSError), self._path.open("rb") as file:
            return file.readline(_LONGEST_LINE)
        return b""

    async def write(self, data: bytes) -> None:
        self._has_written = True
        with self._explained():
            self._make_room()
            if self._descriptor is None:
                print(data.decode(), end="", flush=True)
            elif self._regular:
                self._write_all(data)
            else:
                await in_background(lambda: self._write_all(data))

    def _write_all(self, data: bytes) -> None:
        assert self._descriptor is not None
        rest = memoryview(data)
        while rest:
            rest = rest[os.write(self._descriptor, rest) :]

    def commit(self, final: bool) -> Any:
        if not (self._path and self._regular) or self._descriptor is None:
            return None
        self.follow()
        with self._explained():
            self._make_room()
            os.fsync(self._descriptor)
            status = os.fstat(self._descriptor)
            return _Position(
                status.st_size,
                _ending(self._path, status.st_size),
                final,
                status.st_ino,
                status.st_mtime_ns,
                sorted(self.written_ahead),
            )

    def close(self) -> None:
        if self._path and self._descriptor is not None:
            os.close(self._descriptor)
        self._descriptor = None
