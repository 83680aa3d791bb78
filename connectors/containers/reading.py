"""Reads a container as `Tail` reads a log: each byte once, from one run to the next."""

from __future__ import annotations

import os
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from itertools import chain
from pathlib import Path
from typing import IO

from streamkf.connectors.containers import kinds
from streamkf.connectors.containers.compressed import Damaged
from streamkf.connectors.containers.parts import Context, Part
from streamkf.connectors.containers.unpack import first_bytes, unpack
from streamkf.connectors.rotation import open_log
from streamkf.connectors.tail import Cursor, NextFile, Tail
from streamkf.stream.errors import InputError


def is_container(path: Path) -> bool:
    """A log that is only compressed is not one."""
    with suppress(FileNotFoundError), open_log(path) as file:
        return kinds.kind_of(first_bytes(file.read)) is not None
    return False


def open_reader(path: Path, context: Context, cursor: Cursor | None = None) -> Tail | Unpacker:
    if is_container(path):
        return Unpacker(path.open("rb"), context, cursor)
    if not context.options.follow:
        _check_beginning(path)
    return Tail(path, context.report, cursor)


def _check_beginning(path: Path) -> None:
    """Text under the name of an archive is read, since a browser may have unpacked it."""
    suffix = path.suffix.lower()
    if suffix in (*kinds.COMPRESSED_SUFFIXES, *kinds.CONTAINER_SUFFIXES) and path.exists():
        with path.open("rb") as file:
            start = file.read(4096)
        if not kinds.kind_of(start) and (not start or kinds.is_binary(start)):
            raise Damaged(f"it is cut off or corrupt: it does not begin as a {suffix} file does")


def _after(text: Iterator[bytes], length: int, checksum: int) -> Iterator[bytes] | None:
    """The rest of `text`, if it begins with what was read before."""
    found, rest = 0, b""
    while length:
        if (chunk := next(text, None)) is None:
            return None
        found, rest = zlib.crc32(chunk[:length], found), chunk[length:]
        length -= len(chunk) - len(rest)
    return chain([rest], text) if found == checksum else None


class Unpacker:
    """The place is kept in the text that is made, so it holds in a workbook that gains rows."""

    may_grow = False  # in the middle of a line

    def __init__(self, file: IO[bytes], context: Context, cursor: Cursor | None = None) -> None:
        self._file, self._context = file, context
        self.cursor = Cursor(parts=cursor.parts, part=cursor.part) if cursor else Cursor()
        self.place = context.name
        self.kind: str | None = None
        self._pieces = self._read_all()

    def close(self) -> None:
        with suppress(ValueError):  # a thread is still waiting in it for a pipe
            self._pieces.close()
            self._file.close()

    def progress(self) -> float | None:
        if self._file.closed:
            return None
        return min(self._file.tell() / max(os.fstat(self._file.fileno()).st_size, 1), 1)

    def read(self) -> bytes | NextFile:
        """No bytes at the end."""
        try:
            return next(self._pieces, b"")
        except OSError as error:
            cause = error.strerror or error
            raise InputError(f"cannot read {self._context.name}: {cause}") from None

    def _parts(self) -> closing[Generator[Part, None, None]]:
        if self._file.seekable():
            self._file.seek(0)
        return closing(unpack(self._file, self._context))

    def _read_all(self) -> Generator[bytes | NextFile, None, None]:
        if self.cursor.parts:
            yield from self._resume()
        with self._parts() as parts:
            for part in parts:
                if part.name not in self.cursor.parts:
                    self.cursor.parts[part.name] = 0, 0
                    self._enter(part)
                    yield NextFile()
                    yield from self._counted(part.name, part.text)

    def _resume(self) -> Iterator[bytes]:
        """Finish the part that the decoder is in, and forget those that have been replaced."""
        known, context = self.cursor.parts, self._context
        with self._parts() as parts:
            for part in (part for part in parts if part.name in known):
                rest, what = _after(part.text, *known[part.name]), part.name or "it"
                if rest is None:
                    context.note(f"{what} is not what was read before: reading it from its start")
                    del known[part.name]
                elif part.name == self.cursor.part:
                    self._enter(part)
                    yield from self._counted(part.name, rest)
                elif any(rest):
                    context.note(f"{what} has grown, and is not read again", "warning")

    def _enter(self, part: Part) -> None:
        self.cursor.part, self.kind = part.name, part.kind
        self.place = "/".join(filter(None, [self._context.name, part.name]))

    def _counted(self, name: str, text: Iterator[bytes]) -> Iterator[bytes]:
        for chunk in filter(None, text):
            length, checksum = self.cursor.parts[name]
            self.cursor.parts[name] = length + len(chunk), zlib.crc32(chunk, checksum)
            yield chunk
