"""Where a file sink's bytes go: a file that can be cut back after a crash, or a pipe."""

from __future__ import annotations

import errno
import io
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from streamkf.connectors.blocking import in_background
from streamkf.stream.errors import OutputError, SinkClosed

_FINGERPRINT = 256
_APPEND = os.O_WRONLY | os.O_APPEND | os.O_CREAT | getattr(os, "O_BINARY", 0)


class OutputFile:
    """A path of None is standard output."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._descriptor: int | None = None
        self._regular = self._replace = False

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno == errno.EPIPE or (error.errno == errno.EINVAL and os.name == "nt"):
                raise SinkClosed("the output was closed") from None
            name = self._path or "standard output"
            raise OutputError(f"cannot write {name}: {error.strerror}") from None

    async def open(self, append: bool, position: Any) -> None:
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
            if position is None:
                # Not yet: an input that turns out to be unusable should not cost the old output.
                self._replace = not append
            elif not position["final"] and self._ending(position["size"]) == position["ending"]:
                os.ftruncate(self._descriptor, position["size"])

    def _ending(self, size: int) -> bytes:
        assert self._path
        with suppress(FileNotFoundError), self._path.open("rb") as file:
            file.seek(max(size - _FINGERPRINT, 0))
            return file.read(min(size, _FINGERPRINT))
        return b""

    def _make_room(self) -> None:
        if self._replace and self._descriptor is not None:
            os.ftruncate(self._descriptor, 0)
            self._replace = False

    def is_empty(self) -> bool:
        return self._replace or self._descriptor is None or not os.fstat(self._descriptor).st_size

    async def write(self, data: bytes) -> None:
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
        with self._explained():
            self._make_room()
            os.fsync(self._descriptor)
            size = os.fstat(self._descriptor).st_size
            return {"size": size, "ending": self._ending(size), "final": final}

    def close(self) -> None:
        if self._path and self._descriptor is not None:
            os.close(self._descriptor)
        self._descriptor = None
