"""Chooses the field, or the fields, that hold a record's time."""

from __future__ import annotations

import math
import re
from typing import Any

from streamkf.connectors.formats import names
from streamkf.connectors.formats.numbers import scan
from streamkf.connectors.formats.records import Record
from streamkf.connectors.formats.times import LEAST_EPOCH, from_number, is_date, is_time_of_day

_CALENDAR = (
    ("year", "yyyy", "yy", "yr"),
    ("month", "mm", "mo"),
    ("day", "dd", "dy"),
    ("hour", "hh", "hr"),
    ("minute", "min", "mm", "mn"),
    ("second", "sec", "ss"),
)
_UNNAMED = 100
_COMPACT_DAY = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])", re.ASCII)
_BARE_CLOCK = re.compile(r"(?:[01]\d|2[0-3])(?:[0-5]\d){0,2}|24(?:00)*")
_DOTTED_CLOCK = re.compile(r"(?:[01]?\d|2[0-4])(?:[.-][0-5]\d){1,2}")
_HAS_CLOCK = re.compile(r":|\d[T_ ]\d\d?[.-]?\d\d\b(?<!\d{4})|T\d")
_HOUR_NAMES = frozenset(["hour", "hh", "hr", "stunde"])
_CLOCK_NAMES = _HOUR_NAMES | {"time", "hhmm", "hhmmss", "hrmn", "zeit", "uhrzeit", "tid", "klo"}
_CLOCK_NAMES |= {"aika", "hora", "heure", "tijd", "ora"}
_WHOSE_CLOCK = frozenset(["utc", "gmt", "lst", "local", "hhmm", "hhmmss"])  # and not "run time"
_LATEST_EPOCH = 4.2e9


def as_number(value: Any) -> float | None:
    if isinstance(value, str):
        numeral = scan(value)
        return numeral.value(numeral.mark or ".") if numeral else None
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e30:
        return None
    return value


def is_absolute(value: Any) -> bool:
    """Whether it is a date, or an epoch of this century or the last years of the one before."""
    if isinstance(value, str) and is_date(value):
        return True
    number = as_number(value)
    return number is not None and LEAST_EPOCH <= from_number(number, 1) < _LATEST_EPOCH


def _rank(name: str, value: Any, record: Record, first: bool) -> float:
    """Lower is better; infinite for a field that is not the time."""
    rank, number = names.time_rank(name), as_number(value)
    dated = (isinstance(value, str) and is_date(value)) or (
        names.is_called_date(name) and is_compact_date(str(value), name)
    )
    absolute = dated or (number is not None and number >= LEAST_EPOCH)
    if name == "logged time":
        return _UNNAMED - 1
    if value == "" and names.words(name) == ("x", "value"):  # LabVIEW was told to write none
        return math.inf
    if rank is not None:
        clock = isinstance(value, str) and is_time_of_day(value)
        if absolute or clock:
            return rank
        # Deep in a document, a small number called "time" is a duration.
        return rank + 2 * _UNNAMED if record.kind == "table" or "." not in name else math.inf
    if record.kind == "table":
        if dated or (isinstance(value, str) and is_time_of_day(value) and first):
            return _UNNAMED + names.is_another_moment(name)
        if first and number is not None and (name == "t" or (name == "T" and number == 0)):
            return 3 * _UNNAMED
    elif "." in name and not (names.words(name)[-1:] == ("t",) and name.count(".") == 1):
        return math.inf
    elif dated and not names.is_another_moment(name):
        return _UNNAMED
    return _UNNAMED + 2 if absolute and names.hints_at_time(name) else math.inf


def _calendar_columns(record: Record) -> list[str]:
    free = [name for name in record.values if len(names.words(name)) == 1]
    columns = []
    for spellings in _CALENDAR:
        name = next((name for name in free if names.words(name)[0] in spellings), None)
        if name is None:
            break
        free.remove(name)
        columns.append(name)
    return columns if len(columns) >= 3 else []


def is_compact_day(text: str) -> bool:
    return bool(_COMPACT_DAY.fullmatch(text))


def is_compact_date(text: str, field: str) -> bool:
    """20260314060000 is no epoch: in milliseconds it would be the year 2612."""
    if not (text.isdigit() and text.startswith(("19", "20"))):
        return False
    if len(text) in (8, 10):
        return names.is_called_date(field) and is_compact_day(text[:8]) and text[8:] <= "24"
    return len(text) in (12, 14)


def clock_digits(name: str, value: Any) -> int:
    """Of a time of day with no marks in it, whose leading zeros may be gone. 0 for any other."""
    text = str(value)
    if not (text.isascii() and text.isdigit() and len(text) <= 6):
        return 0
    if len(text) <= 2 and _HOUR_NAMES.intersection(names.words(name)[-1:]):
        return 2
    return 6 if len(text) > 4 or "hhmmss" in names.words(name) else 4


def _is_bare_clock(name: str, value: Any, is_asked_for: bool) -> bool:
    """Whether a number beside a date is its time of day, as in 0630 or 06.30."""
    text, words = str(value), names.words(name)
    is_named = not _CLOCK_NAMES.isdisjoint(words) and len(words) <= 2
    is_named = is_named and not (len(words) > 1 and {words[0], words[1]}.isdisjoint(_WHOSE_CLOCK))
    if digits := clock_digits(name, value):
        fits = _BARE_CLOCK.fullmatch(text.zfill(digits))
        return bool(fits) and (is_named or (is_asked_for and len(text) in (4, 6)))
    return is_named and bool(_DOTTED_CLOCK.fullmatch(text))


def with_partner(name: str, record: Record, is_asked_for: bool = False) -> list[str]:
    """A date alone takes its time of day from another field, and the other way round."""
    cells = {
        field: str(value) for field, value in record.values.items() if type(value) in (str, int)
    }
    days = [
        field
        for field, text in cells.items()
        if (is_date(text) and not _HAS_CLOCK.search(text)) or _is_day(field, text, is_asked_for)
    ]
    clocks = [field for field, text in cells.items() if is_time_of_day(text)]
    clocks.sort(key=lambda field: names.time_rank(field) is None)
    if name in days or (name in cells and _is_day(name, cells[name], True)):
        after = list(cells)[list(cells).index(name) + 1 :]
        trusted = after[:1] * (is_compact_day(cells[name]) and is_asked_for)
        clocks += [
            field for field in after if _is_bare_clock(field, cells[field], field in trusted)
        ]
        return [name, *clocks[:1]]
    if name in clocks:
        days = days or [field for field in cells if names.words(field) in (("date",), ("datum",))]
        return [*days[:1], name]
    if days and name in cells and _is_bare_clock(name, cells[name], is_asked_for):
        return [days[0], name]
    return [name]


def _is_day(name: str, text: str, is_time: bool) -> bool:
    return is_compact_day(text) and (is_time or names.is_called_date(name))


def _nameless_day(record: Record) -> list[str]:
    """YYYYMMDD and HHMM side by side, which two measurements are very unlikely to be."""
    for name, value in record.values.items() if record.kind == "table" else ():
        if is_compact_day(value) and len(pair := with_partner(name, record, True)) == 2:
            return pair
    return []


def detect(record: Record) -> list[str]:
    """No name, one, a date and a time of day, or the year, month, day and so on."""
    fields = record.labels | record.values
    ranked = [
        (rank >= 2 * _UNNAMED, name.count(".") * (record.kind == "json"), rank, position, name)
        for position, (name, value) in enumerate(fields.items())
        if (rank := _rank(name, value, record, position == 0)) < math.inf
    ]
    if not ranked:
        return _calendar_columns(record) or _nameless_day(record)
    return with_partner(min(ranked)[-1], record)
