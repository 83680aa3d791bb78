"""The cells of a sheet as a tab-separated table, in which the decoder finds the header."""

from __future__ import annotations

import re
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any, TypeAlias

Row: TypeAlias = tuple[Any, ...]

_ERROR = re.compile(r"#(?:N/A|[A-Z/0_]+[!?])")
_WITH_COMMA = re.compile(r"\s*[-+]?[\d.]*\d,\d[\d.,]*(?: ?\D{1,8})?")
_EITHER_WAY = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_FIGURE = re.compile(r"\s*[-+]?\d")
_BREAKS = re.compile(r"[\t\r\n]+")
_DAY = timedelta(days=1)
_DAY_ONE = datetime(1900, 1, 1)  # what a clock's 24:00 is to a spreadsheet


def holds_data(row: Row) -> bool:
    return any(_FIGURE.match(cell) if isinstance(cell, str) else cell is not None for cell in row)


def _is_blank(cell: Any) -> bool:
    return cell is None or cell == ""


class SheetText:
    """What a cell alone does not settle is learned from a sample of the first rows."""

    def __init__(self, sample: list[Row]) -> None:
        cells = [(n, cell) for row in sample for n, cell in enumerate(row) if not _is_blank(cell)]
        self._margin = min((place for place, _ in cells), default=0)
        self._width = max((place + 1 for place, _ in cells), default=0) - self._margin
        moments = [(place, cell) for place, cell in cells if isinstance(cell, datetime)]
        self._clocks = {place for place, cell in cells if isinstance(cell, time)}
        self._dates = {place for place, _ in moments} - self._clocks
        self._dates -= {place for place, cell in moments if cell.time() != time()}
        spans = [(place, cell) for place, cell in cells if isinstance(cell, timedelta)]
        # Beside a date, [h]:mm is a time of day.
        self._clocks |= {place for place, _ in spans if place - 1 in self._dates}
        self._clocks -= {place for place, cell in spans if not timedelta() <= cell <= _DAY}
        self._has_commas = any(isinstance(c, str) and _WITH_COMMA.fullmatch(c) for _, c in cells)

    def lines(self, rows: list[Row]) -> bytes:
        return "".join(map(self._line, rows)).encode(errors="replace")

    def _line(self, row: Row) -> str:
        cells = [self._cell(place, cell) for place, cell in enumerate(row)]
        strays, cells = list(filter(None, cells[: self._margin])), cells[self._margin :]
        while cells and not cells[-1]:
            cells.pop()
        if cells or strays:
            cells += [""] * (self._width - len(cells)) + strays
        return "\t".join(cells) + "\n"

    def _cell(self, place: int, cell: Any) -> str:
        if cell is None:
            return ""
        if isinstance(cell, str):
            return self._text(cell)
        if isinstance(cell, float):
            return self._number(cell)
        if isinstance(cell, timedelta):
            if place not in self._clocks or not timedelta() <= cell <= _DAY:
                return self._number(cell.total_seconds())
            return "24:00:00" if cell == _DAY else (datetime.min + cell).time().isoformat()
        if isinstance(cell, datetime):
            if place in self._clocks and cell.year == _DAY_ONE.year:
                return "24:00:00" if cell == _DAY_ONE else cell.time().isoformat()
            is_day = place in self._dates and cell.time() == time()
            return cell.date().isoformat() if is_day else cell.isoformat(" ")
        return cell.isoformat() if isinstance(cell, date | time) else str(cell).lower()

    def _text(self, text: str) -> str:
        if _ERROR.fullmatch(text):
            return "NaN"
        text = _BREAKS.sub(" ", text)
        # A lone column may be the lines of a pasted table, whose quotes are its own.
        return '"' + text.replace('"', '""') + '"' if '"' in text and self._width > 1 else text

    def _number(self, value: float) -> str:
        """Never 1.234, which could be a thousand and more."""
        text = repr(value).removesuffix(".0")
        if self._has_commas and "." in text:
            # A point would be taken as proof of what the commas in the cells of text are.
            sign, digits, exponent = Decimal(text).as_tuple()
            return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
        return text + "0" if _EITHER_WAY.fullmatch(text) else text
