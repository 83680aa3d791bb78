"""Finds the NMEA sentence in a line, and the time that a logger wrote beside it."""

from __future__ import annotations

import re
from functools import reduce
from operator import xor
from typing import NamedTuple

from streamkf.connectors.formats.problems import Unreadable
from streamkf.connectors.formats.times import is_date, is_time_of_day

_START = r"[$!](?P<address>[A-Z][A-Z0-9]{3,9})"
_SENTENCE = re.compile(rf"{_START}(?P<body>(?:,[^*$\\]*)?)(?:\*(?P<checksum>[0-9A-Fa-f]{{2}}))?")
_ANOTHER = re.compile(rf"{_START},")
_TAG_BLOCK = re.compile(r"\\([a-z]:[^\\*]*)(?:\*([0-9A-Fa-f]{2}))?\\")
_TAGGED_TIME = re.compile(r"(?:^|,)c:(\d{1,19}(?:\.\d+)?)(?=,|$)")
_STAMP = re.compile(
    r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[-+]\d\d:?\d\d)?"
    r"|(?<![\w.])[12]\d{9}(?:\d{3}){0,3}(?:\.\d+)?(?![\w.])"
)
_AROUND_A_STAMP = " \t,;:|[]()<>\"'-"
_LONGEST = 2000  # characters; the standard allows 82


class Sentence(NamedTuple):
    address: str  # GPGGA
    cells: list[str]
    is_checked: bool
    stamp: str | None
    before: str  # what else stands before it


def _verify(text: str, checksum: str | None, whose: str) -> None:
    if checksum and reduce(xor, text.encode(errors="replace"), 0) != int(checksum, 16):
        raise Unreadable(f"{whose} checksum is wrong")


def _stamp(text: str) -> str | None:
    if not (text := text.strip(_AROUND_A_STAMP)):
        return None
    if is_date(text) or is_time_of_day(text):
        return text
    if found := _STAMP.findall(text):
        return str(found[-1])
    # Perhaps the name of a port or a station follows.
    words = re.split(r"[\s,;]+", text)
    starts = (" ".join(words[:count]).strip(_AROUND_A_STAMP) for count in (3, 2, 1))
    return next((start for start in starts if ":" in start and is_date(start)), None)


def find_sentence(line: str, verify: bool = True) -> Sentence | None:
    found = _SENTENCE.search(line) if len(line) <= _LONGEST else None
    if not found:
        return None
    before, after, stamp = line[: found.start()], line[found.end() :], None
    if verify:
        if _ANOTHER.search(after) or (after.strip() and not found["checksum"]):
            raise Unreadable("its sentence is cut off, or runs into the next")
        _verify(found["address"] + found["body"], found["checksum"], "its")
    for block in _TAG_BLOCK.finditer(before):
        _verify(block[1], block[2] if verify else None, "its tag block's")
        if tagged := _TAGGED_TIME.search(block[1]):
            stamp = tagged[1]
    before = _TAG_BLOCK.sub("", before)
    if leading := _stamp(before):
        before = before.replace(leading, "")
    cells = [cell.strip() for cell in found["body"].split(",")[1:]]
    stamp = stamp or leading or _stamp(after)
    return Sentence(found["address"], cells, bool(found["checksum"]), stamp, before)
