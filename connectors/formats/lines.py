"""Cuts bytes into lines of text, whatever their encoding, line ends and chunking."""

from __future__ import annotations

import codecs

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


def _detect_encoding(start: bytes, final: bool) -> str | None:
    """None while more bytes are needed. "" is UTF-8, with Windows-1252 for lines that are not."""
    might_be_wide = len(start) < 4 and (len(start) < 2 or 0 in start[:2])
    magics = (*_MARKS, *_NOT_TEXT)
    if not final and (might_be_wide or any(m != start and m.startswith(start) for m in magics)):
        return None
    for magic, kind in _NOT_TEXT.items():
        if start.startswith(magic):
            raise InputError(f"the input is not text but {kind}")
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in start[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else ""


class Lines(msgspec.Struct):
    encoding: str | None = None
    undecoded: bytes = b""  # the start of a character, or of the input
    unfinished: bytearray = msgspec.field(default_factory=bytearray)  # the start of a line
    after_return: bool = False
    overflowing: bool = False
    saw_windows_text: bool = False

    def describe(self) -> str:
        return self.encoding or ("cp1252" if self.saw_windows_text else "utf-8")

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
            self.encoding = _detect_encoding(data, final)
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
        return [TOO_LONG if len(line) > limit else self.text(line) for line in block.split(b"\n")]

    def text(self, line: bytes | bytearray) -> str:
        try:
            text = line.decode()
        except UnicodeDecodeError:
            self.saw_windows_text = True
            text = line.decode("cp1252", "replace")
        # A power cut leaves NULs in a log, and joining files leaves byte-order marks in the middle.
        return text.replace("\0", "").lstrip("\ufeff")
