"""Finds JSON documents in lines: one a line, pretty-printed, or the items of a long array."""

from __future__ import annotations

import re
from collections.abc import Iterator

import msgspec

_STRINGS = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"?')
_START = re.compile(r'\{\s*(?:["}]|$)|\[\s*(?:[{\["\]]|$|[-\d.eE, ]+(?:null|NaN|[-\d.eE, ])*\],?$)')


def starts_json(line: str) -> bool:
    return bool(_START.match(line.strip()[:2000]))


def _opened(line: str) -> int:
    bare = _STRINGS.sub("", line)
    return bare.count("{") + bare.count("[") - bare.count("}") - bare.count("]")


def _opens_array(line: str) -> bool:
    """Whether the line has an array's first item, and the others follow. SenML must stay whole."""
    is_senml = '"bn"' in line or '"n"' in line
    return line.startswith("[{") and line.endswith(",") and _opened(line) == 1 and not is_senml


class JsonLines(msgspec.Struct, tag="json"):
    parts: list[str] = []
    first_line: int = 0
    indent: int = 0
    size: int = 0
    depth: int = 0
    in_array: bool = False

    def documents(self, number: int, line: str, limit: int) -> Iterator[tuple[int, str | None]]:
        """Yield (first line, text) of each document that this line ends; None if over `limit`."""
        text = line.strip()
        indent = len(line) - len(line.lstrip())
        if self.depth and self._was_cut_off(text, indent):
            yield from self.flush()
        if not self.depth:
            if text == "[" or (self.in_array and text in ("]", "],", ",")):
                self.in_array = text in ("[", ",")
                return
            if self.in_array:
                text = text.removeprefix(",")
            elif _opens_array(text):
                self.in_array, text = True, text[1:]
            if not text.startswith(("{", "[")) or (text[0], text[-1]) == ("{", "}"):
                yield number, text.removesuffix(",")
                return
            self.first_line, self.indent = number, indent
        self.size += len(text)
        self.depth += _opened(text)
        if self.depth < 0 and self.in_array:
            self.in_array, text = False, text.removesuffix("]")
        if self.size <= limit:
            self.parts.append(text)
        elif self.parts:
            self.parts = []
            yield self.first_line, None
        if self.depth <= 0:
            yield from self.flush()

    def _was_cut_off(self, text: str, indent: int) -> bool:
        """Whether this line begins a new document, although the last one is unfinished."""
        if indent > self.indent or not text.startswith(("{", "[")):
            return False
        in_list = bool(self.parts) and self.parts[-1].endswith(("[", "},"))
        return not in_list

    def flush(self) -> Iterator[tuple[int, str | None]]:
        parts, unfinished = self.parts, self.depth > 0
        self.parts, self.size, self.depth = [], 0, 0
        if unfinished and len(parts) == 2 and (parts[1][0], parts[1][-1]) == ("{", "}"):
            # Cut just where a list item could follow, it has taken the next document for one.
            yield from enumerate(parts, self.first_line)
        elif parts:
            yield self.first_line, " ".join(parts).removesuffix(",")
