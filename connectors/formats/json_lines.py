"""Finds JSON documents in lines: one a line, pretty-printed, or the items of a long array."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

import msgspec

from streamkf.connectors.formats import senml

_STRINGS = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"?')
_START = re.compile(r'\{\s*(?:["}]|$)|\[\s*(?:[{\["\]]|$|[-\d.eE, ]+(?:null|NaN|[-\d.eE, ])*\],?$)')


def starts_json(line: str) -> bool:
    return bool(_START.match(line.strip()[:2000]))


def _opened(line: str) -> int:
    bare = _STRINGS.sub("", line)
    return bare.count("{") + bare.count("[") - bare.count("}") - bare.count("]")


def _opens_array(line: str) -> bool:
    """Whether the line has an array's first item, and the others follow."""
    return line.startswith("[{") and line.endswith(",") and _opened(line) == 1


def is_whole(text: str, depth: int) -> bool:
    """Whether this ends a document that is so deep before it."""
    return (
        text.endswith(("}", "]")) and (depth > 0 or starts_json(text)) and _opened(text) == -depth
    )


def _is_plain(value: Any) -> bool:
    return isinstance(value, str | float) or (isinstance(value, int) and abs(value) < 2**63)


class JsonLines(msgspec.Struct, tag="json"):
    parts: list[str] = []
    first_line: int = 0
    indent: int = 0
    size: int = 0
    depth: int = 0
    in_array: bool = False
    senml_base: dict[str, Any] | None = None  # if the array is a SenML pack
    has_opened: bool = False  # an array within the array, whose first item is yet to come
    items: int = 0  # of the array, so far

    @property
    def is_between_documents(self) -> bool:
        """And not where a SenML item may come."""
        in_pack = self.in_array and (self.senml_base is not None or not self.items)
        return not (self.depth or self.has_opened or in_pack)

    def documents(
        self, number: int, line: str, limit: int, reads_senml: bool = True
    ) -> Iterator[tuple[int, str | None]]:
        """Yield (first line, text) of each document that this line ends; None if over `limit`."""
        was_in_array = self.in_array
        if not was_in_array:
            self.senml_base, self.items = None, 0
        for first, text in self._documents(number, line, limit):
            if text and reads_senml and (was_in_array or self.in_array):
                self.items += 1
                may_be_senml = self.items == 1 or self.senml_base is not None
                if may_be_senml and (text := self._as_pack(text)) == "[]":
                    continue
            yield first, text

    def _as_pack(self, text: str) -> str:
        """A SenML item becomes a pack of its own, with the base fields of those before it."""
        try:
            items = msgspec.json.decode(f"[{text}]")
        except (ValueError, RecursionError):
            try:
                items = json.loads(f"[{text}]")  # which takes NaN
            except (ValueError, RecursionError):
                return text
        if self.senml_base is None and senml.begins_pack(items[0]):
            self.senml_base = {"bn": ""}
        if self.senml_base is None or not all(isinstance(item, dict) for item in items):
            return text
        pack = [self.senml_base | items[0], *items[1:]]
        for item in items:
            plain = (name for name in senml.BASE_LABELS & item.keys() if _is_plain(item[name]))
            self.senml_base |= {name: item[name] for name in plain}
        return msgspec.json.encode(pack if senml.is_pack(pack) else []).decode()

    def _documents(self, number: int, line: str, limit: int) -> Iterator[tuple[int, str | None]]:
        text = line.strip()
        indent = len(line) - len(line.lstrip())
        if self.depth and self._was_cut_off(text, indent):
            yield from self.flush()
        if self.has_opened and not text.startswith(("{", "[")):
            text = f"[{text}"  # it is a row, and no array of documents
        self.has_opened = False
        if not self.depth:
            self.has_opened = text == "[" and self.in_array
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
