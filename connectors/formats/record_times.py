"""The time of one record, from the fields that its plan names."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta, tzinfo
from typing import Any

from streamkf.connectors.formats import day_numbers, names, time_field, times, zones
from streamkf.connectors.formats.numbers import is_missing_word, scan
from streamkf.connectors.formats.plans import Conventions, Plan
from streamkf.connectors.formats.problems import Unreadable, excerpt
from streamkf.connectors.formats.records import Record
from streamkf.stream.errors import InputError
from streamkf.stream.report import Report

_DAY_ZERO = datetime(1899, 12, 30)
_CLOCK_FORMS = {2: "the hour", 4: "HHMM", 6: "HHMMSS"}


def may_count_days(record: Record) -> bool:
    fields = time_field.detect(record)
    return len(fields) == 1 and day_numbers.is_plausible(
        time_field.as_number(record.get(fields[0]))
    )


class RecordTimes:
    def __init__(self, timezone: str | None, report: Report) -> None:
        self._report, self._zone_name = report, timezone
        self.sample: Sequence[Record] = ()  # while records are being previewed
        self._zone = zones.given_zone(timezone) if timezone else None
        if timezone and not self._zone:
            raise InputError(
                f"unknown --timezone {timezone!r}: give a name such as Europe/Berlin, "
                "or an offset such as +01:00"
            )

    def complete(self, plan: Plan, record: Record, others: Iterable[Plan]) -> None:
        """Settle how the plan's time is written, and say what had to be guessed."""
        if len(plan.time) == 1:
            same = next((other for other in others if other.time == plan.time), None)
            plan.counts_days = same.counts_days if same else self._counts_days(plan.time[0], record)
        elif len(plan.time) == 2:
            day, clock = plan.time
            plan.clock_digits = time_field.clock_digits(clock, record.get(clock))
            if plan.clock_digits:
                self._report.note(
                    f"note: {clock} is read as {_CLOCK_FORMS[plan.clock_digits]} on the date in "
                    f"{day}. --time or --no-time changes that",
                    once="clock digits",
                )
        name = self._zone_name or zones.name_in_header(" ".join(plan.time))
        zone = plan.time and self.zone(plan)
        if name and zone and (doubt := zones.doubt_about(name, zone)):
            self._report.note(doubt, once="fixed zone")

    def _counts_days(self, field: str, record: Record) -> bool:
        """46091.2604 may be a date that lost its format, or the seconds since midnight."""
        value = record.get(field)
        if not day_numbers.is_plausible(time_field.as_number(value)) or names.has_time_unit(field):
            return False
        numbers = (time_field.as_number(one.get(field)) for one in self.sample or [record])
        days = names.is_called_date(field) or day_numbers.are_days(filter(None, numbers))
        self._report.note(
            f"note: the time {value} is read as "
            + ("a spreadsheet's day number" if days else "seconds, not as a spreadsheet's days")
            + f". If that is wrong, call its column {'time_s' if days else 'date'}",
            once="day numbers",
        )
        return days

    def zone(self, plan: Plan, stated: str | None = None) -> tzinfo | None:
        """For times that have none of their own. `stated` is what their document says."""
        if self._zone:
            return self._zone
        if name := zones.name_in_header(" ".join(plan.time)):
            return zones.find_zone(name)
        return zones.given_zone(stated) if stated else None

    def read(
        self, record: Record, plan: Plan, series: str, conventions: Conventions
    ) -> float | None:
        """None if its fields are blank."""
        parts = [record.get(name) for name in plan.time]
        if all(part is None or is_missing_word(str(part)) for part in parts):
            if record.kind == "table":
                raise Unreadable("it has no time")
            return None
        text, field = " ".join(map(str, parts)), plan.time[0]
        if len(parts) >= 3:
            text = _calendar_text(parts)
        elif len(parts) == 2:
            text = _day_and_clock(str(parts[0]), str(parts[1]), plan.clock_digits)
        elif not time_field.is_compact_date(text, field):
            number = time_field.as_number(parts[0])
            if number is not None and math.isfinite(number):
                if not (plan.counts_days and abs(number) < 1e5):
                    return _from_number(number, parts[0], field, conventions.numbers.mark)
                text = (_DAY_ZERO + timedelta(milliseconds=round(number * 864e5))).isoformat()
        return conventions.times.read(text, self.zone(plan, record.zone), series)


def _from_number(number: float, written: Any, field: str, mark: str | None) -> float:
    numeral = scan(written) if isinstance(written, str) else None
    if numeral and numeral.doubtful:
        number = numeral.value(mark or numeral.digits[-4])
    unit = numeral.unit if numeral and numeral.unit else field
    return float(times.from_number(number, names.seconds_per_unit(unit)))


def _day_and_clock(day: str, clock: str, digits: int) -> str:
    if time_field.is_compact_day(day):
        day = f"{day[:4]}-{day[4:6]}-{day[6:]}"
    if digits and clock.isdigit():
        if len(clock) > digits:
            raise Unreadable(f"the time of day {excerpt(clock)} is not {_CLOCK_FORMS[digits]}")
        padded = clock.zfill(digits).ljust(6, "0")
        clock = f"{padded[:2]}:{padded[2:4]}:{padded[4:]}"
    return f"{day} {clock}"


def _calendar_text(parts: Sequence[Any]) -> str:
    numbers = [time_field.as_number(part) for part in parts] + [0] * (6 - len(parts))
    year, month, day, hour, minute, second = (number or 0 for number in numbers)
    year += 2000 if year < 69 else 1900 if year < 100 else 0
    return f"{year:.0f}-{month:.0f}-{day:.0f} {hour:.0f}:{minute:02.0f}:{second:09.6f}"
