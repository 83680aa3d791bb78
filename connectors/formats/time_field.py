"""Chooses the field, or the fields, that hold a record's time."""

from __future__ import annotations

import math
from typing import Any

from streamkf.connectors.formats import names
from streamkf.connectors.formats.numbers import scan
from streamkf.connectors.formats.records import Record
from streamkf.connectors.formats.times import LEAST_EPOCH, is_date, is_time_of_day

_CALENDAR = (
    ("year", "yyyy", "yy", "yr"),
    ("month", "mm", "mo"),
    ("day", "dd", "dy"),
    ("hour", "hh", "hr"),
    ("minute", "min", "mm", "mn"),
    ("second", "sec", "ss"),
)
_UNNAMED = 100


def as_number(value: Any) -> float | None:
    if isinstance(value, str):
        numeral = scan(value)
        return numeral.value(numeral.mark or ".") if numeral else None
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e30:
        return None
    return value


def _rank(name: str, value: Any, record: Record, first: bool) -> float:
    """Lower is better; infinite for a field that is not the time."""
    rank, number = names.time_rank(name), as_number(value)
    dated = isinstance(value, str) and is_date(value)
    absolute = dated or (number is not None and number >= LEAST_EPOCH)
    if name == "logged time":
        return _UNNAMED - 1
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


def with_partner(name: str, record: Record) -> list[str]:
    """A date alone takes its time of day from another field, and the other way round."""
    texts = {field: value for field, value in record.values.items() if isinstance(value, str)}
    days = [field for field, text in texts.items() if is_date(text) and ":" not in text]
    clocks = [field for field, text in texts.items() if is_time_of_day(text)]
    clocks.sort(key=lambda field: names.time_rank(field) is None)
    if name in days and clocks:
        return [name, clocks[0]]
    if name in clocks:
        days = days or [field for field in texts if names.words(field) in (("date",), ("datum",))]
        return [*days[:1], name]
    return [name]


def detect(record: Record) -> list[str]:
    """No name, one, a date and a time of day, or the year, month, day and so on."""
    fields = record.labels | record.values
    ranked = [
        (rank >= 2 * _UNNAMED, name.count(".") * (record.kind == "json"), rank, position, name)
        for position, (name, value) in enumerate(fields.items())
        if (rank := _rank(name, value, record, position == 0)) < math.inf
    ]
    if not ranked:
        return _calendar_columns(record)
    return with_partner(min(ranked)[-1], record)
