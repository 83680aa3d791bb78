"""Finds where a table begins below a preamble, which may itself look like a table or a log.

The table is the longest run of rows that are alike, and timed if any are. What is above it is a
preamble unless it has signs of being readings too.
"""

from __future__ import annotations

from collections import Counter
from functools import cache, partial
from typing import NamedTuple

from streamkf.connectors.formats import names, table
from streamkf.connectors.formats.numbers import is_missing_word, scan
from streamkf.connectors.formats.table import is_moment, split, trimmed
from streamkf.connectors.formats.units import is_unit

_DELIMITERS = ("\t", ";", "|", ",", table.SPACES)
_ONES = str.maketrans("023456789", "111111111")
_CELLS_JUDGED, _HEADER_LINES, _ANCHORS = 40, 5, 8
_MOMENT, _NUMBER, _BLANK, _WORD = "mn w"


class _Shape(NamedTuple):
    width: int
    kinds: str

    def fits(self, model: _Shape) -> bool:
        """Whether it is a row of the same table. Its last cells may be left out."""
        if self.width != model.width and not (
            abs(self.width - model.width) == 1 and _WORD in (self.kinds[-1], model.kinds[-1])
        ):
            return False
        pairs = list(zip(self.kinds, model.kinds, strict=False))
        numbers = [own for own, theirs in pairs if theirs == _NUMBER]
        return (
            (pairs[0][0] == pairs[0][1] or _BLANK in pairs[0])
            and all((own == _MOMENT) == (theirs == _MOMENT) for own, theirs in pairs)
            and (_NUMBER in numbers or _MOMENT in self.kinds)
            and 3 * numbers.count(_WORD) <= len(numbers)
        )


def _kind(cell: str) -> str:
    if is_missing_word(cell):
        return _BLANK
    return _NUMBER if scan(cell) else _MOMENT if is_moment(cell) else _WORD


def _shape(delimiter: str, line: str) -> _Shape:
    cells = [""] if table.COMMENT.match(line) else split(line, delimiter)
    return _Shape(len(cells), "".join(map(_kind, cells[:_CELLS_JUDGED])))


class _Text:
    """The lines that are not blank, as one delimiter cuts them."""

    def __init__(
        self, lines: list[str], forms: list[str], breaks: set[int], delimiter: str
    ) -> None:
        self.lines, self.delimiter, self._breaks = lines, delimiter, breaks
        self.shapes = list(map(cache(partial(_shape, delimiter)), forms))
        last = len(lines) - 1
        anchors = {last * n // _ANCHORS for n in range(1, _ANCHORS + 1)} | {max(last - 1, 0)}
        runs = {self._run(anchor): self.shapes[anchor] for anchor in sorted(anchors)}
        self.run = max(runs, key=self.merit)
        self.model = runs[self.run]

    def merit(self, run: range) -> tuple[bool, int]:
        """Rows with times under a header are readings, however long the preamble is."""
        header = self.header_above(run.start)[1] if len(run) > 1 else []
        is_timed = header and (_has_time(header) or self.shapes[run.start].kinds[0] == _MOMENT)
        return bool(is_timed), len(run)

    def _run(self, anchor: int) -> range:
        shapes, model = self.shapes, self.shapes[anchor]
        if model.width < 2 or _NUMBER not in model.kinds:
            return range(0)
        fitting = {shape for shape in set(shapes) if shape.fits(model)}
        start = next((n + 1 for n in range(anchor, -1, -1) if shapes[n] not in fitting), 0)
        end = next((n for n in range(anchor, len(shapes)) if shapes[n] not in fitting), len(shapes))
        return range(start, end)

    def names(self, n: int, width: int) -> list[str]:
        """Those in a line that could head rows of this width."""
        cells = split(self.lines[n].removeprefix("# "), self.delimiter)
        named = [cell for cell in cells if _kind(cell) == _WORD and not table.RULE.match(cell)]
        fits = len(trimmed(cells)) <= width + 1 and len(cells) >= width
        is_names = 2 * len(named) > len(trimmed(cells)) > 1 and not any(map(is_moment, cells))
        return named if fits and is_names else []

    def header_above(self, row: int) -> tuple[int, list[str]]:
        """The first line that may belong to the header of this row, and the names in them."""
        top, width = row, self.shapes[row].width
        found: list[str] = []
        while top and row - top < _HEADER_LINES and not (top in self._breaks and _are_names(found)):
            named, shape = self.names(top - 1, width), self.shapes[top - 1]
            has_data = _NUMBER in shape.kinds or _MOMENT in shape.kinds
            if not named and (has_data or (found and shape.width < 2)):
                break
            top, found = top - 1, found + named
        return top, found

    def has_timed_rows(self, end: int) -> bool:
        """Labels such as Start and End, each with a time, are no readings."""
        rows = Counter(
            (shape, split(line, self.delimiter)[0] if shape.kinds[0] == _WORD else "")
            for line, shape in zip(self.lines[:end], self.shapes, strict=False)
            if _MOMENT in shape.kinds and _NUMBER in shape.kinds
        )
        return max(rows.values(), default=0) >= 3


def _are_names(cells: list[str]) -> bool:
    return 2 * sum(is_unit(cell.strip("[]()")) for cell in cells) < len(cells)


def _has_time(header: list[str]) -> bool:
    return any(names.time_rank(name) is not None or name == "t" for name in header)


def _is_preamble(text: _Text, top: int, header: list[str]) -> bool:
    shapes, model, rows = text.shapes, text.model, len(text.run)
    is_timed = _MOMENT in model.kinds or _has_time(header)
    if text.has_timed_rows(top) or (not header and (model.kinds[0] == _WORD or rows < 2 * top)):
        return False
    alike = Counter(shape for shape in shapes[:top] if _NUMBER in shape.kinds)
    if not is_timed and max(alike.values(), default=0) >= rows:
        return False
    for n in range(top):
        if _NUMBER not in shapes[n].kinds or (n and shapes[n - 1].fits(shapes[n])):
            continue
        own = text.header_above(n)[1]
        shared = {name.casefold() for name in own} & {name.casefold() for name in header}
        if 2 * len(shared) >= len(own) > 0 and shapes[n].kinds[0] == model.kinds[0]:
            return False  # the logger has restarted
        if shapes[n].fits(model) and (_MOMENT in model.kinds or not (own and header)):
            return False
        is_series = shapes[n].kinds[0] != _WORD and shapes[n + 1].fits(shapes[n])
        if own and (_has_time(own) and is_series if header else len(own) >= model.width - 1):
            return False
    return True


def lines_above_table(every_line: list[str], delimiter: str | None) -> int:
    """How many of an input's first lines are to be passed over before its layout is looked for."""
    numbers = [n for n, line in enumerate(every_line) if line.strip(' \t,;|"\n')]
    lines = [every_line[n] for n in numbers]
    if len(lines) < 4:
        return 0
    forms = [line.translate(_ONES) for line in lines]
    breaks = {n for n in range(1, len(numbers)) if numbers[n] > numbers[n - 1] + 1}
    ends = "".join([*lines[-2:], lines[len(lines) // 2], lines[len(lines) * 3 // 4]])
    marks = [delimiter] if delimiter else [mark for mark in _DELIMITERS if mark in ends]
    texts = [_Text(lines, forms, breaks, mark) for mark in marks]
    merits = [text.merit(text.run) for text in texts]
    is_timed, longest = max(merits, default=(False, 0))
    if longest < 2:
        return 0
    text = next(t for t, m in zip(texts, merits, strict=True) if m >= (is_timed, 0.8 * longest))
    top, header = text.header_above(text.run.start)
    return numbers[top] if top and _is_preamble(text, top, header) else 0
