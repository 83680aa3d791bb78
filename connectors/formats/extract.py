"""Makes the readings of an interpreted record, and remembers which fields are series."""

from __future__ import annotations

from collections.abc import Container

import msgspec

from streamkf.connectors.formats import units
from streamkf.connectors.formats.interpret import SWITCH, Row
from streamkf.connectors.formats.problems import OverLimit, excerpt
from streamkf.stream.readings import Reading, ReadOptions
from streamkf.stream.report import Report
from streamkf.stream.series import check_room

TIMES_KEPT = 1000  # of the missing readings that precede a field's first number
_ALL_TIMES_KEPT = 100_000
_LONG_KEY, _LONGEST_KEY = 1000, 65_535  # characters; the longest is that of an MQTT topic


def series_key(prefix: str, field: str) -> str:
    return f"{prefix}/{field}" if prefix and field else prefix or field


class Waiting(msgspec.Struct, array_like=True):
    """Missing readings of a field that has never held a number, and so may not be a series."""

    count: int = 0
    times: list[float | None] = []


class Memory(msgspec.Struct):
    waiting: dict[str, Waiting] = {}
    times_kept: int = 0
    units: dict[str, str] = {}  # the first one of each series
    joint_fields: dict[str, tuple[str, ...]] = {}  # by key
    gauges: dict[str, bool] = {}  # by series: whether its first number was neither 0 nor 1


class Extractor:
    def __init__(self, options: ReadOptions, report: Report) -> None:
        self._options, self._report = options, report
        self.memory = Memory()
        self.series: set[str] = set()
        self.numeric_ahead: set[str] = set()  # the fields with numbers in previewed records
        self._stored_series: Container[str] = ()
        self._waited_before: dict[str, int] = {}  # in an earlier run, which counted them

    def restore(self, memory: Memory, series: Container[str]) -> None:
        self.memory, self._stored_series = memory, series
        self._waited_before = {key: waiting.count for key, waiting in memory.waiting.items()}

    def without_numbers(self) -> list[str]:
        """The fields of this run that are no series."""
        waiting = self.memory.waiting
        return [key for key in waiting if waiting[key].count > self._waited_before.get(key, 0)]

    def extract(self, row: Row, readings: list[Reading]) -> None:
        """A row that is refused gives nothing, and is not counted."""
        if self._options.joint:
            self._extract_joint(row, readings)
        else:
            self._extract_each(row, readings)
        self._report.fields += row.unchosen
        self._report.ignored += row.unchosen

    def _extract_each(self, row: Row, readings: list[Reading]) -> None:
        keys = [series_key(row.prefix, field) for field, _, _ in row.values]
        if not self.series.issuperset(keys):
            self._check_new(
                {key: cell[1] is not None for key, cell in zip(keys, row.values, strict=True)}
            )
        self._report.fields += len(keys)
        for key, (_, value, unit) in zip(keys, row.values, strict=True):
            if unit and value is not None:
                value = self._in_first_unit(key, value, unit)
            if key in self.series or self._becomes_series(key, value, row.time, readings):
                readings.append(Reading(key, value, row.time))
            else:
                self._report.ignored += 1

    def _note_first(self, key: str, value: float | None) -> None:
        if value is not None:
            self.memory.gauges.setdefault(key, value not in (0, 1))

    def _check_new(self, has_number: dict[str, bool]) -> None:
        longest = max(has_number, key=len)
        if len(longest) > _LONGEST_KEY:
            raise OverLimit(
                f"it names a series by more than {_LONGEST_KEY:,} characters: check --key"
            )
        if len(longest) > _LONG_KEY:
            self._report.note(
                f"warning: the series {excerpt(longest)} has a name of over {_LONG_KEY:,} "
                "characters: check --key",
                once="long key",
            )
        if new := sum(numeric and key not in self.series for key, numeric in has_number.items()):
            check_room(len(self.series) + new - 1, self._options.max_series)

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
            self._check_new({f"{row.prefix}/": True})
            fields = self.memory.joint_fields[row.prefix] = tuple(self._options.fields) or tuple(
                field for field, x in values.items() if x is not None or field in self.numeric_ahead
            )
            for field, value in values.items():
                self._note_first(f"{row.prefix}/{field}", value)
        if fields and self._report._is_label and not values.keys() <= set(fields):
            fields = self.memory.joint_fields[row.prefix] = tuple(dict.fromkeys(fields) | values)
        names = fields or ()
        left_out = len(row.values) - len(values.keys() & names)
        self._report.fields += left_out
        self._report.ignored += left_out
        if fields is None or not values:
            return
        for field in () if self._options.fields or numeric == fields else numeric:
            if field not in fields:
                self._report.note(
                    f"warning: {field} had no number in the first records, so --joint leaves "
                    "it out: name every field with --field",
                    once=("joint", field),
                )
        key = series_key(row.prefix, ",".join(fields))
        self.series.add(key)
        self._report.fields += 1
        readings.append(Reading(key, list(map(values.get, names)), row.time, fields))

    def _in_first_unit(self, key: str, value: float, unit: str) -> float | None:
        if unit == SWITCH:  # among temperatures, OPEN is a broken wire and no 1
            return None if self.memory.gauges.get(key) else value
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
            if key in self._stored_series:
                self.series.add(key)
                return True
            if len(memory.waiting) >= self._options.max_series:
                return False
        if value is None:
            waiting = memory.waiting.setdefault(key, Waiting())
            waiting.count += 1
            if waiting.count <= TIMES_KEPT and memory.times_kept < _ALL_TIMES_KEPT:
                waiting.times.append(time)
                memory.times_kept += 1
            return False
        self.series.add(key)
        self._note_first(key, value)
        if early := memory.waiting.pop(key, None):
            earlier_runs = self._waited_before.pop(key, 0)
            self._report.fields += earlier_runs
            self._report.ignored -= early.count - earlier_runs
            memory.times_kept -= len(early.times)
            readings += [Reading(key, None, moment) for moment in early.times]
            readings += [Reading(key, None)] * (early.count - len(early.times))
        return True
