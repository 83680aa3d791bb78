"""Chooses the sheets of an Excel workbook, and reads their rows."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from fnmatch import fnmatchcase
from itertools import chain, islice
from typing import IO, Any

from streamkf.connectors.containers.parts import Context, NoTable, Part, as_damage, listed
from streamkf.connectors.containers.sheet_text import Row, SheetText, holds_data
from streamkf.stream.errors import InputError

# Built-in formats that depend on the language, and that openpyxl therefore takes for numbers.
_ASIAN_DATES = {*range(27, 37), *range(50, 59), *range(71, 79), 81}
_BATCH = 256  # rows
_MOST_ROWS = 1 << 24  # far more than Excel's. A row's number alone stands for the blanks before it


@contextmanager
def _parsing() -> Iterator[None]:
    """openpyxl warns of styles and extensions that do not bear on values."""
    with as_damage("the workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _load(file: IO[bytes], values: bool = True) -> Any:
    from openpyxl.reader.excel import ExcelReader

    with _parsing(), redirect_stdout(io.StringIO()):  # it prints of bad styles
        reader = ExcelReader(file, read_only=True, data_only=values, keep_links=False)
        reader.read()
        # openpyxl leaves out a sheet that it cannot find, without a word.
        if len(reader.wb.sheetnames) < len(reader.parser.sheets):
            raise ValueError("a sheet is missing")
        book: Any = reader.wb
        dated = (n for n, style in enumerate(book._cell_styles) if style.numFmtId in _ASIAN_DATES)
        book._date_formats = {*book._date_formats, *dated}
        return book


def _batches(sheet: Any) -> Iterator[list[Row]]:
    sheet.reset_dimensions()  # some programs state too few rows, and the rest would be lost
    rows, count = sheet.iter_rows(values_only=True), 0
    while True:
        with _parsing():
            batch = list(islice(rows, _BATCH))
            if (count := count + len(batch)) > _MOST_ROWS:
                raise ValueError("a row's number is out of range")
        if not batch:
            return
        yield batch


def _sample(sheet: Any) -> list[Row]:
    rows = chain.from_iterable(_batches(sheet))
    return list(islice((row for row in rows if row.count(None) < len(row)), _BATCH))


def _choose(book: Any, context: Context) -> list[Any]:
    titles = [sheet.title for sheet in book.worksheets]
    if pattern := context.choice.get("sheet"):
        matching = [s for s in book.worksheets if fnmatchcase(s.title.lower(), pattern.lower())]
        if chosen := [book[pattern]] if pattern in titles else matching:
            return chosen
        raise InputError(f"{context.name} has no sheet {pattern!r}, but {listed(titles, 30)}")
    sizes = {}  # rows of data, of each sheet that is not blank
    for sheet in book.worksheets:
        if sample := _sample(sheet):
            sizes[sheet.title] = sum(map(holds_data, sample))
    if not sizes:
        raise NoTable(f"{context.name} is a workbook with nothing in it")
    shown = [title for title in sizes if sizes[title] and book[title].sheet_state == "visible"]
    # A cover or a summary often comes before the data, and is shorter.
    most = max(sizes[title] for title in shown or sizes)
    first = next(title for title in shown or sizes if 3 * sizes[title] >= 2 * most)
    if others := [title for title in sizes if title != first]:
        context.note(
            f"the sheet {first!r} is read, and {listed(others)} passed over. After the path, "
            "?sheet=NAME reads another, and ?sheet=* all as one feed",
            "warning" if any(sizes[title] > 1 for title in others) else "note",
        )
    return [book[first]]


def _question_formulas(file: IO[bytes], title: str, sample: list[Row], context: Context) -> None:
    """A program that writes formulas cannot work them out, and stores nothing or 0 for each."""
    lower = sample[(len(sample) + 1) // 2 :]
    blank = [
        place
        for place in range(max(map(len, lower), default=0))
        if not any(row[place] for row in lower if place < len(row))
    ]
    for row in _sample(_load(file, values=False)[title])[-len(lower) :] if blank else ():
        for cell in (row[place] for place in blank if place < len(row)):
            if isinstance(cell, str) and cell.startswith("="):
                context.note(
                    f"formulas such as {cell[:60]!r} have no stored result, or only 0. If they "
                    "were never worked out, open the workbook in a spreadsheet and save it",
                    "warning",
                )
                return


def sheets(file: IO[bytes], context: Context) -> Iterator[Part]:
    context.refuse_text_flags("a workbook")
    for sheet in _choose(_load(file), context):
        sample = _sample(sheet)
        _question_formulas(file, sheet.title, sample, context)
        yield Part(sheet.title, "Excel workbook", map(SheetText(sample).lines, _batches(sheet)))
