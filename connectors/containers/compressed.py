"""Reads gzip, bzip2, xz and zstd data, of one stream or many.

The standard library's files take a damaged later stream for trailing rubbish, and end in silence.
"""

from __future__ import annotations

import io
import sys
import zlib
from importlib import import_module
from typing import IO, Any

_BLOCK = 1 << 16
_MOST_WINDOW_BITS = 31  # what `zstd --long=31` needs. Memory is used only as the window fills


class Damaged(OSError):
    """A container is cut off or corrupt."""


class _Gzip:
    """zlib's decompressor, with the interface of the others."""

    def __init__(self) -> None:
        self._zlib = zlib.decompressobj(zlib.MAX_WBITS | 16)
        self.eof, self.needs_input, self.unused_data = False, True, b""

    def decompress(self, data: bytes, size: int) -> bytes:
        inner = self._zlib
        text = inner.decompress(inner.unconsumed_tail + data, size)
        self.eof, self.unused_data = inner.eof, inner.unused_data
        self.needs_input = not inner.unconsumed_tail and len(text) < size
        return text


def _decompressor(kind: str) -> tuple[Any, type[Exception]]:
    """A new one, and the error that it raises."""
    if kind == "gzip":
        return _Gzip(), zlib.error
    if kind == "bzip2":
        return import_module("bz2").BZ2Decompressor(), OSError
    if kind == "xz":
        lzma = import_module("lzma")
        return lzma.LZMADecompressor(lzma.FORMAT_XZ), lzma.LZMAError
    zstd = import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")
    options = {zstd.DecompressionParameter.window_log_max: _MOST_WINDOW_BITS}
    return zstd.ZstdDecompressor(options=options), zstd.ZstdError


class Decompressed(io.RawIOBase):
    """A read gives what is at hand, so a live pipe is not held up. Seeking back starts again."""

    def __init__(self, file: IO[bytes], kind: str) -> None:
        self._file, self.kind = file, kind
        self._stream: Any = None
        self._error: type[Exception] = OSError
        self._unused, self._offset = b"", 0

    def readable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._file.fileno()

    def close(self) -> None:
        self._file.close()
        super().close()

    def tell(self) -> int:
        return self._offset

    def seek(self, offset: int, whence: int = 0) -> int:
        assert whence == 0
        if offset < self._offset:
            self._file.seek(0)
            self._stream, self._unused, self._offset = None, b"", 0
        while offset > self._offset and self.read(min(offset - self._offset, _BLOCK)):
            pass
        return self._offset

    def readinto(self, buffer: Any) -> int:
        text = self._more(len(buffer)) if len(buffer) else b""
        buffer[: len(text)] = text
        self._offset += len(text)
        return len(text)

    def _more(self, size: int) -> bytes:
        while True:
            data = b""
            if self._stream is None or self._stream.needs_input:
                data, self._unused = self._unused or self._file.read(_BLOCK), b""
                if not data and self._stream is None:
                    return b""
                if not data:
                    raise Damaged(f"its {self.kind} data is cut off")
            if self._stream is None:
                if not (data := data.lstrip(b"\0")):  # padding between streams
                    continue
                self._stream, self._error = _decompressor(self.kind)
            try:
                text: bytes = self._stream.decompress(data, size)
            except self._error as error:
                raise Damaged(f"its {self.kind} data is corrupt ({error})") from None
            if self._stream.eof:
                self._stream, self._unused = None, self._stream.unused_data
            if text:
                return text
