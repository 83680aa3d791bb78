"""Looks at the start of an input before any of it is read, to pass over a table's preamble."""

from __future__ import annotations

import re
from itertools import accumulate, pairwise
from typing import NamedTuple

from streamkf.connectors.formats import table
from streamkf.connectors.formats.json_lines import starts_json
from streamkf.connectors.formats.lines import TOO_LONG
from streamkf.connectors.formats.nmea import is_sentence
from streamkf.connectors.formats.preamble import lines_above_table

_MOST_LINES, _MOST_CHARACTERS = 1000, 200_000
_WORD = re.compile(r"[^\W\d]{2}")
_OPENS_A_CELL, _LINES_OF_A_CELL = re.compile(r'(?:^|[,;\t|])"[^"]*$'), 10
_LIKE_A_TABLE = 5  # lines with numbers in them


class Preamble(NamedTuple):
    length: int
    lines: int  # that are not blank
    known: list[str]  # by which it is known should it come again
    is_like_data: bool


def _has_no_preamble(lines: list[str]) -> bool:
    first = next((line for line in lines[:20] if line.strip()), "")
    return TOO_LONG in lines or starts_json(first) or is_sentence(first)


def are_enough(lines: list[str]) -> bool:
    is_full = len(lines) >= _MOST_LINES or sum(map(len, lines)) >= _MOST_CHARACTERS
    return is_full or _has_no_preamble(lines)


def _with_whole_cells(lines: list[str]) -> list[str]:
    """A quoted cell that spans lines is put on its first, and the others are left blank."""
    whole, odd = list(lines), [n for n, line in enumerate(lines) if line.count('"') % 2]
    for first, last in pairwise(odd):
        if last - first < _LINES_OF_A_CELL and _OPENS_A_CELL.search(whole[first]):
            whole[first : last + 1] = " ".join(lines[first : last + 1]), *[""] * (last - first)
    return whole


def find_preamble(lines: list[str], delimiter: str | None) -> Preamble:
    """Lines beyond those that `are_enough` change nothing."""
    sizes = accumulate(map(len, lines[: _MOST_LINES - 1]), initial=0)
    judged = lines[: sum(size < _MOST_CHARACTERS for size in sizes)]
    if _has_no_preamble(judged):
        return Preamble(0, 0, [], False)
    length = lines_above_table(_with_whole_cells(judged), delimiter)
    passed = [line.strip() for line in lines[:length] if not table.BLANK.match(line)]
    # A line of numbers alone could come again as a reading.
    known = [line for line in passed if len(line) < 1000 and _WORD.search(line)][-200:]
    numeric = sum(bool(re.search(r"\d", line)) and not table.COMMENT.match(line) for line in passed)
    return Preamble(length, len(passed), known, numeric >= _LIKE_A_TABLE)
