"""Finds the key, the time and the numbers of one record."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from streamkf.connectors.formats import names, time_field
from streamkf.connectors.formats.devices import DeviceKeys, Seen, key_text
from streamkf.connectors.formats.numbers import (
    Numbers,
    Numeral,
    is_missing_word,
    scan,
    switch_position,
)
from streamkf.connectors.formats.plans import Conventions, Plan
from streamkf.connectors.formats.problems import Ambiguous, Unreadable, excerpt, too_many_fields
from streamkf.connectors.formats.record_times import RecordTimes, may_count_days
from streamkf.connectors.formats.records import Record
from streamkf.connectors.formats.time_field import as_number
from streamkf.connectors.formats.times import Times
from streamkf.stream.errors import InputError
from streamkf.stream.readings import ReadOptions, missing_codes
from streamkf.stream.report import Report

SWITCH = "\0"  # in place of the unit of a value that was written as true, ON or the like
_MOST_PLANS = 1000


class Row(NamedTuple):
    """An interpreted record. A value is (field, number or None, unit)."""

    prefix: str
    time: float | None
    values: list[tuple[str, float | None, str]]
    unchosen: int  # fields that are none of these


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


def prefix_of(keys: Iterable[Any], topic: str | None) -> str:
    return "/".join(filter(None, map(key_text, keys))) or names.clean(topic or "")


class Interpreter:
    def __init__(self, options: ReadOptions, report: Report) -> None:
        self.options, self._report = options, report
        choices = repr((options.fields, options.keys, options.time, options.no_time, options.joint))
        choices += " no key" * options.no_key
        self.conventions = Conventions(Numbers(options.decimal), Times(options.dayfirst), choices)
        self.available: dict[str, None] = {}
        self.times_replanned = 0
        if options.time and options.no_time:
            raise InputError("give --time or --no-time, not both")
        if options.keys and options.no_key:
            raise InputError("give --key or --no-key, not both")
        self.times = RecordTimes(options.timezone, report)
        self.devices = DeviceKeys(options, report)
        self.devices.memory = self.conventions.devices
        self._reads_switches = options.switches or bool(options.fields)
        self._missing_texts = {text.strip().casefold() for text in options.missing}
        codes = (code for code in map(as_number, options.missing) if code is not None)
        self.missing_numbers = missing_codes(codes)

    def is_missing(self, text: str) -> bool:
        return is_missing_word(text) or text.casefold() in self._missing_texts

    def known_plan(self, record: Record) -> Plan | None:
        return self.conventions.plans.get(self._shape(record))

    def _shape(self, record: Record) -> str:
        topic = record.topic if record.bare and self.options.fields else None
        return "\0".join([topic or "", *record.values, "", *record.labels, *record.clock])

    def plan(self, record: Record) -> Plan:
        shape, plans = self._shape(record), self.conventions.plans
        if plan := plans.get(shape):
            return plan
        if len(record.values) > self.options.max_fields:
            raise too_many_fields(self.options.max_fields)
        plan = self._make_plan(record)
        if len(plans) >= _MOST_PLANS or sum(map(len, plans)) > 2**20:
            plans.clear()
            self.times_replanned += 1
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
            time = [part for name in chosen for part in time_field.with_partner(name, record, True)]
        else:
            time = record.clock or time_field.detect(record)
            if set(time) & {_match(name, every) for name in (*options.fields, *options.keys)}:
                time = []
        called: dict[str, str] = {}
        if not options.fields:
            fields = [name for name in record.values if name and name not in (*keys, *time)]
        elif record.bare and record.topic:
            topic = "/" + record.topic
            chosen_by = {n for n in options.fields if n == "value" or topic.endswith("/" + n)}
            self.conventions.found |= chosen_by
            fields = ["value"] if chosen_by else []
        else:
            matches = find(options.fields, record.values)
            fields = list(matches.values())
            fields += [
                name for name in record.values if self._is_label(name) and name not in fields
            ]
            if options.joint:  # whose vector has the names that were asked for
                called = {written: wanted for wanted, written in matches.items()}
        if record.kind == "table":
            self.require_named_fields()
        plan = Plan(time, keys, [(name, called.get(name) or names.clean(name)) for name in fields])
        self.times.complete(plan, record, self.conventions.plans.values())
        return plan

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
        plan = self.plan(record)
        if not plan.fields:
            return Row("", None, [], plan.unchosen(record.values))
        cells = [(name, self._cell(record, written)) for written, name in plan.fields]
        prefix, is_keyed = self._device(record, plan)
        if group_keys := self.found_keys(record, self.prefix(record)) if is_keyed else ():
            cells = [cell for cell in cells if cell[0] not in group_keys]
        time = self.times.read(record, plan, prefix, self.conventions) if plan.time else None
        if record.measurement is not None and not self.options.joint:
            cells = [(self._apart(name, prefix, record.measurement), cell) for name, cell in cells]
        elif (measurement := record.measurement) is not None:
            shared = [name for name, _ in cells if self._apart(name, prefix, measurement) != name]
            prefix = "/".join(filter(None, [prefix, names.clean(measurement) * bool(shared)]))
        values: list[tuple[str, float | None, str]] = []
        for name, cell in cells:
            number, unit = self._number(cell, may_wait)
            unit = unit or (record.units.get(name, "") if record.units else "")
            values.append(("" if record.bare and record.topic else name, number, unit))
        time = record.time if time is None else time
        if is_keyed is not None:
            self._check_key(record, is_keyed, (name for name, x, _ in values if x is not None))
        return Row(prefix, time, values, plan.unchosen(record.values))

    def prefix(self, record: Record) -> str:
        """What --key or the topic puts before the names of its series."""
        keys = self.plan(record).keys if self.options.keys else ()
        return prefix_of(map(record.get, keys), record.topic)

    def found_keys(self, record: Record, prefix: str) -> list[str]:
        """Those that were keys from the start, and so are no series."""
        group = self.devices.group(record, prefix)
        return [names.clean(field) for field in group.keys if not group.unnamed[field]]

    def _device(self, record: Record, plan: Plan) -> tuple[str, bool | None]:
        """The whole prefix, and whether the record has its keys, if it should have any."""
        given = prefix_of(map(record.get, plan.keys), None)
        prefix = given or names.clean(record.topic or "")
        if (named := self.devices.name(record, prefix)) is None:
            return prefix, False
        if record.measurement is None and self.devices.group(record, prefix).keys:
            return named, True
        return named, bool(given) if self.options.keys else None

    def _check_key(self, record: Record, is_keyed: bool, fields: Iterable[str]) -> None:
        """Without its key, a reading could be any device's, unless no device has that field."""
        keyed = self.conventions.devices.keyed
        own = [f"{record.topic}/{field}" for field in fields] if record.topic else fields
        if is_keyed:
            keyed.update(own if len(keyed) < self.options.max_series else ())
        elif not keyed.isdisjoint(own):
            keys = self.options.keys or self.devices.group(record, self.prefix(record)).keys
            raise Unreadable(f"it has no {' or '.join(keys)} to tell its device by")

    def is_news(self, record: Record) -> bool:
        """Whether it should be previewed, with the records that follow it."""
        try:
            prefix = self.prefix(record)
        except Unreadable:
            return False
        return not self.conventions.has_previewed or self.devices.is_news(record, prefix)

    def gains_by_waiting(self, record: Record) -> bool:
        """Whether a live input's record should wait for others to be previewed with."""
        lacks_key = bool(self.options.keys) and not self.prefix(record)
        has_gap = self.options.joint and not {None, ""}.isdisjoint(record.values.values())
        return (
            has_gap or lacks_key or self.devices.may_name_a_device(record) or may_count_days(record)
        )

    def preview(self, records: Sequence[Record], is_live: bool) -> None:
        """Settle what no record shows by itself, before any of these is read."""
        self.conventions.has_previewed, self.times.sample = True, records
        trial, planned = copy.copy(self.conventions), []
        trial.times = copy.deepcopy(trial.times)
        for record in records:
            with suppress(Unreadable):
                planned.append((record, self.plan(record), self.prefix(record)))
        self.times.sample = ()
        self.devices.preview(
            (
                Seen(one, prefix, self._time(one, plan, trial), plan.time)
                for one, plan, prefix in planned
            ),
            is_live,
        )
        if any(self._device(record, plan)[1] is False for record, plan, _ in planned):
            for record, plan, _ in planned:
                if self._device(record, plan)[1]:
                    numeric = (n for w, n in plan.fields if as_number(record.values[w]) is not None)
                    self._check_key(record, True, numeric)

    def numeric_fields(self, records: Iterable[Record]) -> set[str]:
        found = set()
        for record in records:
            with suppress(Unreadable):
                for written, name in self.plan(record).fields:
                    if name not in found and self._cell(record, written) is not None:
                        found.add(name)
        return found

    def _time(self, record: Record, plan: Plan, trial: Conventions) -> float | None:
        with suppress(Ambiguous, Unreadable):
            if plan.time and (time := self.times.read(record, plan, "", trial)) is not None:
                return time
        return record.time

    def value(self, record: Record, name: str) -> tuple[float | None, str]:
        """Of one field, with its unit."""
        return self._number(self._cell(record, name), may_wait=False)

    def _number(self, cell: Numeral | float | None, may_wait: bool) -> tuple[float | None, str]:
        if isinstance(cell, Numeral):
            number: float | None = self.conventions.numbers.read(cell, may_wait)
            unit = cell.unit
        elif isinstance(cell, bool):
            return float(cell), SWITCH
        else:
            number, unit = cell, ""
        return None if number != number or number in self.missing_numbers else number, unit

    def _apart(self, field: str, prefix: str, measurement: str) -> str:
        """The first measurement to have a field keeps its name, and the others add their own."""
        first, key = self.conventions.measurements, f"{prefix}/{field}"
        if len(first) < self.options.max_series:
            first.setdefault(key, measurement)
        if first.get(key, measurement) == measurement:
            return field
        name = "/".join(filter(None, [names.clean(measurement), field]))
        self._report.note(
            f"note: the measurements {excerpt(first[key])} and {excerpt(measurement)} share a "
            f"field, so the later is named {excerpt(name)}. --key measurement names all alike",
            once="measurements",
        )
        return name

    def learn_from(self, record: Record) -> None:
        """Look ahead at a record that will be interpreted later."""
        clock = self.conventions.times
        position = clock.time_of_day, clock.falls, clock.repeated_hour.copy()
        try:
            self.interpret(record, may_wait=True)
        finally:
            clock.time_of_day, clock.falls, clock.repeated_hour = position

    def _cell(self, record: Record, name: str) -> Numeral | float | None:
        value = record.values[name]
        if not isinstance(value, str):
            if isinstance(value, bool):
                return self._switch(value)
            return None if value is None or not abs(value) <= 1.7e308 else float(value)
        if value.strip().casefold() in self._missing_texts:
            return None
        if self._is_label(name) and not (self.is_missing(value.strip()) or value.isdecimal()):
            return self._report._number_of(names.clean(value))
        if not (numeral := scan(value)):
            return self._switch(value)
        if value.startswith('="') and not self.options.fields:
            # It keeps a spreadsheet from mangling a code. But some programs wrap every cell.
            if not numeral.digits.isdigit():
                self.conventions.quoted_numbers.add(name)
            elif name not in self.conventions.quoted_numbers:
                return None
        if (
            not (self.options.fields or self._is_label(name))
            and names.is_code(name)
            and (record.kind == "json" or numeral.unit)
        ):
            return None
        if record.kind != "table" and "." in numeral.digits and numeral.doubtful:
            return numeral.value(".")  # no program writes thousands marks into a message
        self.conventions.numbers.learn(numeral)
        return numeral

    def _is_label(self, field: str) -> bool:
        return bool(self._report._is_label and self.options.joint and self._report._is_label(field))

    def _switch(self, value: object) -> bool | None:
        position = switch_position(value) if self._reads_switches else None
        return None if position is None else bool(position)
