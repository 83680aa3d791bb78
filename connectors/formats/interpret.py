"""Finds the key, the time and the numbers of one record."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import msgspec

from streamkf.connectors.formats import names, time_field, times
from streamkf.connectors.formats.json_records import too_many_fields
from streamkf.connectors.formats.numbers import (
    Numbers,
    Numeral,
    is_missing_word,
    scan,
    switch_position,
)
from streamkf.connectors.formats.problems import Unreadable, excerpt
from streamkf.connectors.formats.records import Record
from streamkf.connectors.formats.times import Times
from streamkf.stream.errors import InputError
from streamkf.stream.readings import ReadOptions
from streamkf.stream.report import Report

UNREAD_SWITCH = "\0"  # in place of the unit of a value that --switches would have read
_SWITCH_CELL = float("nan")  # known by its identity
_MOST_PLANS = 1000
_PLAUSIBLE_DAYS = (32_874, 54_789)  # 1990 to 2050, as spreadsheets count days
_DAY_ZERO = datetime(1899, 12, 30)


class Plan(msgspec.Struct):
    """The role of each field in records of one shape."""

    time: list[str]
    keys: list[str]
    fields: list[tuple[str, str]]  # as written, and as named in a series
    counts_days: bool = False  # the time is a spreadsheet's day number

    def unchosen(self, available: Collection[str]) -> int:
        if len(available) == len(self.fields):
            return 0
        return len({*available}.difference(self.time, self.keys, dict(self.fields)))


class Row(NamedTuple):
    """An interpreted record. A value is (field, number or None, unit)."""

    prefix: str
    time: float | None
    values: list[tuple[str, float | None, str]]
    unchosen: int  # fields that are none of these


class Conventions(msgspec.Struct):
    """What has been learned about the way this input is written."""

    numbers: Numbers
    times: Times
    chosen_by: str  # the options that `plans` follow
    plans: dict[str, Plan] = {}
    found: set[str] = set()  # which of the fields that the options name have been seen


def _is_pattern(name: str) -> bool:
    return name.startswith(("!", "^", "~", "-")) or "*" in name or "?" in name


def _match(wanted: str, available: Iterable[str]) -> str | None:
    """The field that the user meant, overlooking case and the spelling of accents."""
    if wanted in available:
        return wanted
    loose = names.words(wanted), names.clean(wanted).casefold()
    exact = (name for name in available if names.clean(name).casefold() == loose[1])
    is_name = loose[0] and not _is_pattern(wanted)  # !seq has the words of seq, and means not seq
    similar = (name for name in available if is_name and names.words(name) == loose[0])
    return next(exact, None) or next(similar, None)


def key_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return names.clean(str(value).lower() if isinstance(value, bool) else str(value))


class Interpreter:
    def __init__(self, options: ReadOptions, report: Report) -> None:
        self.options, self._report = options, report
        choices = repr((options.fields, options.keys, options.time, options.no_time))
        self.conventions = Conventions(Numbers(options.decimal), Times(options.dayfirst), choices)
        self.available: dict[str, None] = {}
        self.zone = times.find_zone(options.timezone) if options.timezone else None
        if options.timezone and not self.zone:
            raise InputError(
                f"unknown --timezone {options.timezone!r}: give a name such as Europe/Berlin, "
                "or an offset such as +01:00"
            )
        self._reads_switches = options.switches or bool(options.fields)
        self._missing_texts = {text.strip().casefold() for text in options.missing}
        self.missing_numbers = {
            number for text in options.missing if (number := time_field.as_number(text)) is not None
        }

    def is_missing(self, text: str) -> bool:
        return is_missing_word(text) or text.casefold() in self._missing_texts

    def known_plan(self, record: Record) -> Plan | None:
        return self.conventions.plans.get(self._shape(record))

    def _shape(self, record: Record) -> str:
        topic = record.topic if record.bare and self.options.fields else None
        return "\0".join([topic or "", *record.values, "", *record.labels])

    def plan(self, record: Record) -> Plan:
        shape, plans = self._shape(record), self.conventions.plans
        if plan := plans.get(shape):
            return plan
        if len(record.values) > self.options.max_fields:
            raise too_many_fields(self.options.max_fields)
        plan = self._make_plan(record)
        if len(plans) >= _MOST_PLANS or sum(map(len, plans)) > 2**20:
            plans.clear()
        # A blank where the date should be says nothing about which fields hold the time.
        if all(record.get(name) not in ("", None) for name in plan.time):
            plans[shape] = plan
        return plan

    def _make_plan(self, record: Record) -> Plan:
        options, every = self.options, record.labels | record.values
        if len(self.available) < 200:
            self.available |= dict.fromkeys(
                [record.topic] if record.bare and record.topic else every
            )

        def find(wanted: Iterable[str], among: Iterable[str]) -> dict[str, str]:
            matches = {name: match for name in wanted if (match := _match(name, among))}
            self.conventions.found |= matches.keys()
            return matches

        keys = list(find(options.keys, every).values())
        if options.no_time:
            time = []
        elif options.time:
            chosen = find([options.time], every).values()
            time = [part for name in chosen for part in time_field.with_partner(name, record)]
        else:
            time = time_field.detect(record)
            if set(time) & {_match(name, every) for name in (*options.fields, *options.keys)}:
                time = []
        if not options.fields:
            fields = [name for name in record.values if name and name not in (*keys, *time)]
        elif record.bare and record.topic:
            topic = "/" + record.topic
            chosen_by = {n for n in options.fields if n == "value" or topic.endswith("/" + n)}
            self.conventions.found |= chosen_by
            fields = ["value"] if chosen_by else []
        else:
            fields = list(find(options.fields, record.values).values())
        if record.kind == "table":
            self.require_named_fields()
        counts_days = len(time) == 1 and self._counts_days(time[0], record.get(time[0]))
        return Plan(time, keys, [(name, names.clean(name)) for name in fields], counts_days)

    def _counts_days(self, field: str, value: Any) -> bool:
        """46091.2604 is a date that lost its format, but 46091 may well be seconds."""
        number = time_field.as_number(value)
        if number is None or not _PLAUSIBLE_DAYS[0] <= number <= _PLAUSIBLE_DAYS[1]:
            return False
        if names.has_time_unit(field):
            return False
        days = is_called_date(field) or round(number, 3) != number
        self._report.note(
            f"note: the time {value} is read as "
            + ("a spreadsheet's day number" if days else "seconds, not as a spreadsheet's days")
            + ": if that is wrong, save it as a date, or pass --no-time",
            once="day numbers",
        )
        return days

    def require_named_fields(self) -> None:
        for _, complaint in self.unfound_fields():
            raise InputError(complaint)

    def unfound_fields(self) -> Iterator[tuple[str, str]]:
        options = self.options
        named = {"--field": options.fields, "--key": options.keys, "--time": [options.time]}
        for flag, wanted in named.items():
            for name in filter(None, wanted):
                if name not in self.conventions.found and self.available:
                    fields = ", ".join(map(excerpt, filter(None, self.available)))
                    hint = ". --ignore leaves fields out by a pattern" * _is_pattern(name)
                    yield name, f"{flag} {name!r} is not in the input, which has: {fields}{hint}"

    def interpret(self, record: Record, may_wait: bool) -> Row:
        """Whatever it raises, it has first learned all that it can from the record."""
        plan, numbers = self.plan(record), self.conventions.numbers
        if not plan.fields:
            return Row("", None, [], plan.unchosen(record.values))
        cells = [(name, self._cell(record, written)) for written, name in plan.fields]
        keys = [key_text(value) for name in plan.keys if (value := record.get(name)) is not None]
        prefix = "/".join(filter(None, keys)) or names.clean(record.topic or "")
        time = self._time(record, plan, prefix) if plan.time else record.time
        values: list[tuple[str, float | None, str]] = []
        for name, cell in cells:
            number = numbers.read(cell, may_wait) if isinstance(cell, Numeral) else cell
            if number != number or number in self.missing_numbers:
                number = None
            unit = (
                cell.unit if isinstance(cell, Numeral) else UNREAD_SWITCH * (cell is _SWITCH_CELL)
            )
            values.append(("" if record.bare and record.topic else name, number, unit))
        return Row(prefix, time, values, plan.unchosen(record.values))

    def learn_from(self, record: Record) -> None:
        """Look ahead at a record that will be interpreted later."""
        clock = self.conventions.times
        position = clock.time_of_day, clock.repeated_hour.copy()
        try:
            self.interpret(record, may_wait=True)
        finally:
            clock.time_of_day, clock.repeated_hour = position

    def _cell(self, record: Record, name: str) -> Numeral | float | None:
        value = record.values[name]
        if not isinstance(value, str):
            if isinstance(value, bool):
                return self._switch(value)
            return None if value is None or not abs(value) <= 1.7e308 else float(value)
        if value.strip().casefold() in self._missing_texts:
            return None
        if not (numeral := scan(value)):
            return self._switch(value)
        if (
            not self.options.fields
            and names.is_code(name)
            and (record.kind == "json" or numeral.unit)
        ):
            return None
        if record.kind != "table" and "." in numeral.digits and numeral.doubtful:
            return numeral.value(".")  # no program writes thousands marks into a message
        self.conventions.numbers.learn(numeral)
        return numeral

    def _switch(self, value: object) -> float | None:
        position = switch_position(value)
        return position if position is None or self._reads_switches else _SWITCH_CELL

    def _time(self, record: Record, plan: Plan, series: str) -> float | None:
        fields = plan.time
        parts = [record.get(name) for name in fields]
        if all(part is None or is_missing_word(str(part)) for part in parts):
            if record.kind == "table":
                raise Unreadable("it has no time")
            return record.time
        zone = self.zone or times.zone_in_name(" ".join(fields))
        text = " ".join(map(str, parts))
        if len(parts) >= 3:
            text = _calendar_text(parts)
        elif len(parts) == 1 and not is_compact_date(text, fields[0]):
            number = time_field.as_number(parts[0])
            if number is not None and math.isfinite(number):
                if not (plan.counts_days and abs(number) < 1e5):
                    return self._time_from_number(number, parts[0], fields[0])
                text = (_DAY_ZERO + timedelta(milliseconds=round(number * 864e5))).isoformat()
        return self.conventions.times.read(text, zone, series)

    def _time_from_number(self, number: float, written: Any, field: str) -> float:
        numeral = scan(written) if isinstance(written, str) else None
        if numeral and numeral.doubtful:
            number = numeral.value(self.conventions.numbers.mark or numeral.digits[-4])
        unit = numeral.unit if numeral and numeral.unit else field
        return float(times.from_number(number, names.seconds_per_unit(unit)))


def is_compact_date(text: str, field: str) -> bool:
    """20260314060000 is no epoch: in milliseconds it would be the year 2612."""
    if not (text.isdigit() and text.startswith(("19", "20"))):
        return False
    return len(text) in (12, 14) or (len(text) == 8 and is_called_date(field))


def is_called_date(field: str) -> bool:
    return not {"date", "datum", "datetime"}.isdisjoint(names.words(field))


def _calendar_text(parts: list[Any]) -> str:
    numbers = [time_field.as_number(part) for part in parts] + [0] * (6 - len(parts))
    year, month, day, hour, minute, second = (number or 0 for number in numbers)
    year += 2000 if year < 69 else 1900 if year < 100 else 0
    return f"{year:.0f}-{month:.0f}-{day:.0f} {hour:.0f}:{minute:02.0f}:{second:09.6f}"
