"""Cuts bytes into lines of text, whatever their encoding, line ends and chunking."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable

import msgspec

from streamkf.stream.errors import InputError

# Stands in the output for a line that was too long to keep. No real line holds a newline.
TOO_LONG = "\n"

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# Those in which Windows saves text. With more to choose from, a few words are judged worse:
# a short Russian word passes for Hebrew.
_CODE_PAGES = (*(f"cp125{n}" for n in (0, 1, 2, 3, 4, 6)), "cp932", "gb18030", "cp949", "big5")
_TELLING = 0.03
_FOREIGN_WORD = re.compile(rb"[\x80-\xff]{3}")
_NOISE = re.compile(rb"[\x01-\x08\x0e-\x1a]")  # as from a serial port at another speed
_ONLY_AS_A_FILE = "which is read only from a file or a pipe"
_NOT_TEXT = {
    b"PK\x03\x04": f"a zip archive or an Excel workbook, {_ONLY_AS_A_FILE}",
    b"\xd0\xcf\x11\xe0": "an Excel workbook: save the sheet as CSV",
    b"\x1f\x8b\x08": f"gzip data, {_ONLY_AS_A_FILE}",
    b"PAR1\x15": f"a Parquet file, {_ONLY_AS_A_FILE}",
    b"SQLite format 3\0": "an SQLite database: export a table as CSV",
    b"%PDF-": "a PDF document",
    b"\x89PNG": "a picture",
}


def _guess(sample: bytes, among: tuple[str, ...]) -> tuple[str, float]:
    """The likeliest encoding, or "", and the confidence in it."""
    import chardet

    found = chardet.detect(
        sample, include_encodings=among, no_match_encoding=None, compat_names=False
    )
    return found["encoding"] or "", found["confidence"]


def _code_page(lines: bytes) -> str:
    """A header is a few words, and a lone ³ or ° in it says nothing against Windows-1252."""
    name, confidence = _guess(lines, _CODE_PAGES)
    return name if name and (confidence > _TELLING or _FOREIGN_WORD.search(lines)) else "cp1252"


def _wide_encoding(start: bytes, final: bool) -> str | None:
    """None while more bytes are needed. "" is one in which a line end is one byte."""
    might_be_wide = len(start) < 2 or (0 in start[:2] and len(start) < 16)
    magics = (*_MARKS, *_NOT_TEXT)
    if not final and (might_be_wide or any(m != start and m.startswith(start) for m in magics)):
        return None
    for magic, kind in _NOT_TEXT.items():
        if start.startswith(magic):
            raise InputError(f"the input is not text but {kind}")
    marked = next((encoding for mark, encoding in _MARKS.items() if start.startswith(mark)), "")
    return marked or (_guess(start[:16], tuple(_MARKS.values()))[0] if 0 in start[:2] else "")


def _is_utf8(line: bytes | bytearray) -> bool:
    return line.isascii() or line.decode(errors="ignore").encode() == line


class Lines(msgspec.Struct):
    encoding: str | None = None
    undecoded: bytes = b""  # the start of a character, or of the input
    unfinished: bytearray = msgspec.field(default_factory=bytearray)  # the start of a line
    after_return: bool = False
    overflowing: bool = False
    code_page: str = ""  # of the lines that are not UTF-8
    saw_windows_text: bool = False  # as state files up to version 5 say "cp1252"

    def __post_init__(self) -> None:
        self.code_page = self.code_page or "cp1252" * self.saw_windows_text

    def describe(self) -> str:
        return self.encoding or self.code_page or "utf-8"

    def split(self, data: bytes, limit: int, final: bool = False) -> list[str]:
        data = self._single_line_ends(self._narrow(data, final))
        if self.overflowing:
            _, newline, data = data.partition(b"\n")
            self.overflowing = not newline
        if final and (data or self.unfinished) and not data.endswith(b"\n"):
            data += b"\n"
        complete, newline, rest = data.rpartition(b"\n")
        lines = []
        if newline:
            lines = self._decode(bytes(self.unfinished) + complete, limit)
            self.unfinished.clear()
        self.unfinished += rest
        if len(self.unfinished) > limit:
            self.unfinished, self.overflowing = bytearray(), True
            lines.append(TOO_LONG)
        return lines

    def _narrow(self, data: bytes, final: bool) -> bytes:
        """Recode to UTF-8, in which lines can be cut without decoding."""
        data, self.undecoded = self.undecoded + data, b""
        if self.encoding is None:
            self.encoding = _wide_encoding(data, final)
        if self.encoding is None:
            self.undecoded = data
            return b""
        if not self.encoding:
            return data
        decoder = codecs.getincrementaldecoder(self.encoding)("replace")
        text = decoder.decode(data, final)
        self.undecoded = decoder.getstate()[0]
        return text.encode(errors="replace")

    def _single_line_ends(self, data: bytes) -> bytes:
        if not data:
            return data
        skip = self.after_return and data.startswith(b"\n")
        self.after_return = data.endswith(b"\r")
        data = data[skip:]
        return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data

    def _decode(self, block: bytes, limit: int) -> list[str]:
        if len(block) <= limit and block.isascii() and b"\0" not in block:
            return block.decode().split("\n")
        lines = block.split(b"\n")
        return [TOO_LONG if len(line) > limit else self.text(line, lines) for line in lines]

    def text(self, line: bytes | bytearray, beside: Iterable[bytes] = ()) -> str:
        try:
            text = line.decode()
        except UnicodeDecodeError:
            if not (self.code_page or _NOISE.search(line)):
                others = (one for one in beside if not (_is_utf8(one) or _NOISE.search(one)))
                words = dict.fromkeys(
                    re.sub(rb"[\d.:]{2,}", b"", one) for one in (bytes(line), *others)
                )
                self.code_page = _code_page(b"\n".join(words))
            text = line.decode(self.code_page or "cp1252", "replace")
        # A power cut leaves NULs in a log, and joining files leaves byte-order marks in the middle.
        return text.replace("\0", "").lstrip("\ufeff")
