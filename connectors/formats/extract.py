"""Makes the readings of an interpreted record, and remembers which fields are series."""

from __future__ import annotations

from collections.abc import Container

import msgspec

from streamkf.connectors.formats import units
from streamkf.connectors.formats.interpret import Row
from streamkf.stream.readings import Reading, ReadOptions
from streamkf.stream.report import Report
from streamkf.stream.series import check_room

_TIMES_KEPT = 1000  # of the missing readings that precede a field's first number
_ALL_TIMES_KEPT = 100_000


class Waiting(msgspec.Struct, array_like=True):
    """Missing readings of a field that has never held a number, and so may not be a series."""

    count: int = 0
    times: list[float | None] = []


class Memory(msgspec.Struct):
    waiting: dict[str, Waiting] = {}
    times_kept: int = 0
    units: dict[str, str] = {}  # the first one of each series
    joint_fields: dict[str, tuple[str, ...]] = {}  # by key


class Extractor:
    def __init__(self, options: ReadOptions, report: Report) -> None:
        self._options, self._report = options, report
        self.memory = Memory()
        self.series: set[str] = set()
        self.fields: set[str] = set()
        self.stored_series: Container[str] = ()

    def extract(self, row: Row, readings: list[Reading]) -> None:
        if self._options.joint:
            self._extract_joint(row, readings)
            return
        for field, value, unit in row.values:
            key = f"{row.prefix}/{field}" if row.prefix and field else row.prefix or field
            if unit and value is not None:
                value = self._in_first_unit(key, value, unit)
            if key in self.series or self._becomes_series(key, value, row.time, readings):
                readings.append(Reading(key, value, row.time))
                self.fields.add(field)

    def _extract_joint(self, row: Row, readings: list[Reading]) -> None:
        values = {
            field or "value": self._in_first_unit(f"{row.prefix}/{field}", value, unit)
            if unit and value is not None
            else value
            for field, value, unit in row.values
        }
        numeric = tuple(field for field, value in values.items() if value is not None)
        fields = self.memory.joint_fields.get(row.prefix)
        if fields is None and numeric:
            check_room(len(self.series), self._options.max_series)
            fields = self.memory.joint_fields[row.prefix] = tuple(self._options.fields) or numeric
        if fields is None or not values:
            return
        if self._options.fields:
            values = {field.casefold(): value for field, value in values.items()}
            vector = [values.get(field.strip().casefold()) for field in fields]
        else:
            vector = [values.get(field) for field in fields]
            for field in numeric if numeric != fields else ():
                if field not in fields:
                    self._report.note(
                        f"warning: {field} had no number in the first record, so --joint leaves "
                        "it out: name every field with --field",
                        once=("joint", field),
                    )
        key = "/".join(filter(None, [row.prefix, ",".join(fields)]))
        self.series.add(key)
        self.fields.update(fields)
        readings.append(Reading(key, vector, row.time, fields))

    def _in_first_unit(self, key: str, value: float, unit: str) -> float | None:
        first = self.memory.units.setdefault(key, unit)
        converted = value if unit == first else units.convert(value, unit, first)
        if converted is None:
            self._report.note(
                f"warning: {key} is in {first}, so its readings in {unit} count as missing",
                once=("unit", key),
            )
        return converted

    def _becomes_series(
        self, key: str, value: float | None, time: float | None, readings: list[Reading]
    ) -> bool:
        memory = self.memory
        if value is None and key not in memory.waiting:
            if key in self.stored_series:
                self.series.add(key)
                return True
            if len(memory.waiting) >= self._options.max_series:
                return False
        if value is None:
            waiting = memory.waiting.setdefault(key, Waiting())
            waiting.count += 1
            if waiting.count <= _TIMES_KEPT and memory.times_kept < _ALL_TIMES_KEPT:
                waiting.times.append(time)
                memory.times_kept += 1
            return False
        check_room(len(self.series), self._options.max_series)
        self.series.add(key)
        if early := memory.waiting.pop(key, None):
            memory.times_kept -= len(early.times)
            readings += [Reading(key, None, moment) for moment in early.times]
            readings += [Reading(key, None)] * (early.count - len(early.times))
        return True
