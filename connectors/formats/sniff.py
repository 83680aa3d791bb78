"""Works out the layout of an input from its first lines."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from streamkf.connectors.formats import names, table
from streamkf.connectors.formats.json_lines import JsonLines, starts_json
from streamkf.connectors.formats.json_records import JsonRecords
from streamkf.connectors.formats.nmea import Nmea, is_sentence
from streamkf.connectors.formats.numbers import is_missing_word, scan
from streamkf.connectors.formats.problems import Unreadable
from streamkf.connectors.formats.split_header import joined_header
from streamkf.connectors.formats.table import Table, is_data, is_moment, split, trimmed
from streamkf.connectors.formats.text_lines import TextLines, is_banner, parse_line
from streamkf.connectors.formats.times import LEAST_EPOCH
from streamkf.connectors.formats.units import is_unit
from streamkf.stream.errors import InputError
from streamkf.stream.readings import ReadOptions

Layout: TypeAlias = Table | JsonLines | TextLines | Nmea

_LINES_TRIED = 5
_WIDEST_JOINED = 500  # columns
_WHOLE_PAIR = re.compile(r"\s*(-?\d+),(\d+)\s*")


class Guess(NamedTuple):
    layout: Layout
    start: int  # the first line that is data
    support: int  # how many lines it explains
    sure: bool  # no later line could change it


class Sniffer:
    def __init__(self, options: ReadOptions, documents: JsonRecords) -> None:
        self._options, self._documents = options, documents
        self._delimiters = [options.delimiter] if options.delimiter else list(table.DELIMITER_NAMES)

    def sure_guess(self, lines: list[str]) -> Guess | None:
        """The layout, if the newest line leaves no doubt. Then a live reading need not wait."""
        guess = self._guess(lines, len(lines) - 1)
        return guess if guess and guess.sure else None

    def best_guess(self, lines: list[str]) -> Guess | None:
        """The layout that explains the most lines, or None if none of them is data."""
        guesses: list[Guess] = []
        for index in reversed(range(len(lines))):
            if len(guesses) < _LINES_TRIED and (guess := self._guess(lines, index)):
                guesses.append(guess)
        best = max(guesses, key=lambda guess: guess.support, default=None)
        if best and isinstance(best.layout, Table) and not best.layout.has_header:
            return self._pairs_or_decimals(best, lines)
        return best

    def _guess(self, lines: list[str], index: int) -> Guess | None:
        line = lines[index]
        if table.COMMENT.match(line) or is_banner(line):
            return None
        if is_sentence(line) and not self._options.delimiter:
            return Guess(Nmea(), index, 1, True)
        if starts_json(line) and not self._options.delimiter:
            return Guess(JsonLines(), index, 1, line.strip()[0] == "{" or not _is_units(line))
        guesses = list(filter(None, (_table(lines, index, mark) for mark in self._delimiters)))
        headed = [guess for guess in guesses if _is_headed(guess) and guess.sure]
        if not headed and not self._options.delimiter and (name := self._line_format(line)):
            found = [i for i in range(index + 1) if self._line_format(lines[i])]
            text = Guess(TextLines(name), found[0], len(found), _is_surely_text(name, line))
            guesses = [text, *(g for g in guesses if _is_headed(g) and _mark(g) in "\t;|,")]
        if self._options.decimal == "," and not self._options.delimiter:
            guesses = [guess for guess in guesses if _is_headed(guess) or _mark(guess) != ","]
        return max(headed or guesses, key=_merit, default=None)

    def _line_format(self, line: str) -> str | None:
        try:
            found = None if is_banner(line) else parse_line(line, self._documents)
        except Unreadable:
            return None
        return found[0] if found else None

    def _pairs_or_decimals(self, guess: Guess, lines: list[str]) -> Guess:
        """Without a header, 21,5 is two whole numbers or one with a decimal comma."""
        rows = [line for line in lines[guess.start :] if scan(line)]
        pairs = [found for row in rows if (found := _WHOLE_PAIR.fullmatch(row))]
        if self._options.delimiter or not pairs or _mark(guess) not in (",", table.WHOLE_LINE):
            return guess
        if any("." in line or line.count(",") > 1 for line in lines[guess.start :]):
            return guess
        single = Table(table.WHOLE_LINE, ["value"], has_header=False)
        start = next(index for index, line in enumerate(lines) if scan(line))
        if len(pairs) < len(rows) or any(re.match(r"0\d", pair[2]) for pair in pairs):
            return Guess(single, start, len(rows), True)
        wholes, parts = ([float(pair[n]) for pair in pairs] for n in (1, 2))
        if self._options.decimal is None and max(parts) - min(parts) > 2 * (
            max(wholes) - min(wholes)
        ):
            raise InputError(
                f"{pairs[0][0].strip()!r} is ambiguous: give --delimiter ',' for two columns, "
                "or --decimal ',' for one number"
            )
        return guess


def _mark(guess: Guess) -> str:
    return guess.layout.delimiter if isinstance(guess.layout, Table) else "none"


def _is_headed(guess: Guess) -> bool:
    return isinstance(guess.layout, Table) and guess.layout.has_header


def _merit(guess: Guess) -> tuple[bool, int, bool]:
    """Ties go to the first: text formats, then the delimiters in their order."""
    wide = isinstance(guess.layout, Table) and len(guess.layout.columns) > 1
    lone_name = _is_headed(guess) and not wide
    return _is_headed(guess) and wide, guess.support, lone_name


def _is_surely_text(name: str, line: str) -> bool:
    """A line such as "Serial: 1234" may just as well be the title of a table."""
    return "{" in line or (name.startswith("Influx") and line.split()[-1].isdigit())


def _is_units(line: str) -> bool:
    return line.strip() != "[" and not line.rstrip(", ").endswith(("]", "}", "{"))


def _table(lines: list[str], index: int, delimiter: str) -> Guess | None:
    """The table that has this delimiter and `lines[index]` among its rows."""
    row = split(lines[index], delimiter)
    single = delimiter == table.WHOLE_LINE
    if (len(row) == 1) != single or not any(map(is_data, row)):
        return None
    whole = scan(lines[index].strip().strip('"'))
    # 12.5 C is one value, not two columns.
    if (single and not whole) or (delimiter.startswith(" ") and whole and whole.unit):
        return None
    rows = [split(line, delimiter) for line in lines[: index + 1]]
    data = [i for i, cells in enumerate(rows) if _is_like(cells, row, lines[i])]
    header = _find_header(lines, rows, data[0] if data else index, delimiter)
    tidy = all(is_data(cell) or is_missing_word(cell) for cell in row)
    if header is None:
        if not data or sum(is_data(cell) or is_missing_word(cell) for cell in row) * 2 < len(row):
            return None
        if not (tidy or is_data(row[0]) or len(data) > 1):
            return None
        width = len(trimmed(row)) if len(data) == 1 else max(len(trimmed(rows[i])) for i in data)
        layout = Table(delimiter, _nameless_columns(row[:width]), has_header=False)
        start = data[0]
        while start and all(map(is_missing_word, rows[start - 1])):
            start -= 1
        doubtful = _WHOLE_PAIR.fullmatch(lines[index]) or not any(map(scan, row))
        # After other lines, it might be a header made of numbers or a part of a title.
        sure = tidy and not doubtful and (len(lines) == 1 or len(data) > 2)
        return Guess(
            layout, start, len(data), sure and (not single or "." in row[0] or len(data) > 2)
        )
    cells, heading = _header_cells(rows[header], len(row)), []
    joined = len(row) <= _WIDEST_JOINED and joined_header(
        lines, header, min(data or [index]), delimiter
    )
    if joined and len(joined[1]) >= len(trimmed(row)):
        header, cells = joined
        heading = [line.strip() for line in lines[header - 1 : header + 1]]
    columns = table.column_names(cells if any(row[len(trimmed(cells)) :]) else trimmed(cells))
    if not columns[0] and is_moment(row[0]):
        columns[0] = "time"
    start = header + 1
    while start < index and _is_unit_row(rows[start]):
        start += 1
    preamble = [line.strip() for line in lines[:start] if len(line) < 1000][-50:]
    layout = Table(delimiter, columns, True, preamble, heading=heading)
    for cells in reversed(rows[header + 1 : start]):
        units = (cell.strip("[]()") for cell in _header_cells(cells, len(row)))
        layout.units |= {
            name: x
            for name, x in zip(columns, units, strict=False)
            if is_unit(x) or x.lower().startswith("deg")
        }
    layout.set_spans(lines[header])
    dated = any(
        names.time_rank(name) is not None and is_moment(cell)
        for name, cell in zip(columns, row, strict=False)
    )
    sure = any(map(scan, row)) and (dated or tidy) and (not single or len(data) > 2)
    return Guess(layout, start, len(data) + 1, sure)


def _is_like(cells: list[str], row: list[str], line: str) -> bool:
    """Whether `cells` is a row of the same table: data, and no name, where `row` has data."""
    if (
        len(trimmed(cells)) > len(row)
        or len(cells) < len(trimmed(row))
        or table.COMMENT.match(line)
    ):
        return False
    pairs = [(cell, model) for cell, model in zip(cells, row, strict=False) if is_data(model)]
    if any(is_moment(model) and is_moment(cell) for cell, model in pairs):
        return True
    if any(is_moment(model) for _, model in pairs):
        return False
    fitting = sum(bool(scan(cell)) or is_missing_word(cell) for cell, _ in pairs)
    return any(scan(cell) for cell, _ in pairs) and fitting == len(pairs)


def _header_cells(cells: list[str], width: int) -> list[str]:
    return cells[1:] if len(cells) == width + 1 and cells[0] in ("#", "//", "%") else cells


def _is_unit_row(cells: list[str]) -> bool:
    return not any(map(is_data, cells)) and not all(map(is_missing_word, cells))


def _find_header(lines: list[str], rows: list[list[str]], first: int, delimiter: str) -> int | None:
    """The line above the first row of data that best names its cells."""
    row = rows[first]
    padded = delimiter not in ("\t", ";", "|", ",")
    best, best_score = None, 0.0
    for index in range(max(first - 12, 0), first):
        cells = _header_cells(rows[index], len(row))
        fits = len(trimmed(row)) <= len(cells) and len(trimmed(cells)) <= len(row)
        # Rows may leave out their last cells, or have too many, which is then worth an error.
        begins_with_time = not padded and len(cells) > 1 and names.time_rank(cells[0]) is not None
        if not (fits or (begins_with_time and len(row) > 1)):
            continue
        if is_banner(lines[index]) or table.RULE.match(lines[index]) or any(map(is_moment, cells)):
            continue
        if len(row) == 1 and not _could_name_a_column(lines[index]):
            continue
        named = [cell for cell in cells if cell and not scan(cell) and not is_missing_word(cell)]
        units = sum(is_unit(cell.strip("[]()")) for cell in named)
        repeats = len(named) - len(set(named))
        score = (len(named) - (units + repeats) / 4) / len(trimmed(row))
        if any(
            names.time_rank(name) is not None and is_data(cell)
            for name, cell in zip(cells, row, strict=False)
        ):
            score += 1
        score = min(score, 2) - 0.1 * bool(table.COMMENT.match(lines[index]))
        # Unit rows follow the names, so the first wins a tie. But any sentence is a padded row.
        if score > 0.5 and (score > best_score or (score == best_score and padded and not units)):
            best, best_score = index, score
    return best


def _could_name_a_column(line: str) -> bool:
    sentence = len(line.split()) > 4 or line.rstrip().endswith((".", "!", ":"))
    greeting = {"ready", "start", "started", "starting", "ok"}.intersection(names.words(line))
    return not (sentence or greeting or table.COMMENT.match(line))


def _nameless_columns(row: list[str]) -> list[str]:
    def named() -> Iterator[str]:
        free = ["date", "time"] if sum(map(is_moment, row)) > 1 else ["time"]
        for position, cell in enumerate(row):
            numeral = scan(cell)
            first_of_many = position == 0 and len(row) > 1
            epoch = first_of_many and numeral and numeral.value(numeral.mark or ".") >= LEAST_EPOCH
            yield free.pop(0) if free and (epoch or is_moment(cell)) else f"column{position + 1}"

    columns = list(named())
    others = [position for position, name in enumerate(columns) if name.startswith("column")]
    if len(others) == 1:
        columns[others[0]] = "value"
    return columns
