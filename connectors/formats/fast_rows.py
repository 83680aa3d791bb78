"""The fast path: once records of one shape have a plan, compiled code reads their like.

It gives exactly what the general path would, or declines the line, which that one then reads.
"""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import timedelta
from typing import Any, NamedTuple

import msgspec

from streamkf._compiled.rows import DECLINED, Declined, Rows, read_documents
from streamkf.connectors.formats import names, table, times
from streamkf.connectors.formats.extract import TIMES_KEPT, series_key
from streamkf.connectors.formats.interpret import SWITCH, prefix_of
from streamkf.connectors.formats.json_lines import JsonLines
from streamkf.connectors.formats.json_parts import is_plain
from streamkf.connectors.formats.numbers import scan
from streamkf.connectors.formats.plans import Plan
from streamkf.connectors.formats.problems import Ambiguous, Unreadable
from streamkf.connectors.formats.reader import RecordReader
from streamkf.connectors.formats.records import Record
from streamkf.connectors.formats.table import Table
from streamkf.connectors.formats.text_lines import BANNER
from streamkf.stream.readings import Reading

_GAPS = {table.SPACES: 1, table.SPACES_AROUND_DATES: 1, table.WIDE_SPACES: 2}
_MOST_SHAPES = 200


class _Joint(NamedTuple):
    key: str
    fields: tuple[str, ...]
    places: tuple[int | None, ...]  # of each component, among the plan's fields
    left_out: tuple[int, ...]


class _Target(NamedTuple):
    prefix: str
    keys: tuple[str, ...]
    unit_keys: tuple[str, ...]
    joint: _Joint | None


class _Converter:
    """What `Rows` needs to know. A method declines where it would learn something."""

    make_reading, waited_enough = Reading, TIMES_KEPT

    def __init__(self, reader: RecordReader, record: Record, plan: Plan) -> None:
        interpreter, extractor = reader.interpreter, reader.extractor
        self._reader, self._kind, self._plan = reader, record.kind, plan
        places = {name: place for place, name in enumerate(record.values)}
        self.width, self.unchosen = len(places), plan.unchosen(record.values)
        found = interpreter.found_keys(record, "")
        self._fields = [field for field in plan.fields if field[1] not in found]
        watched = interpreter.devices.group(record, "").unnamed
        self._keys = [*plan.keys, *(name for name in watched if name in places)]
        self.fields = [places[written] for written, _ in self._fields]
        self.keys, self.times = (
            [places[name] for name in part] for part in (self._keys, plan.time)
        )
        self.is_table, self.is_joint = record.kind == "table", reader.options.joint
        self.series, self.gauges = extractor.series, extractor.memory.gauges
        self.units, self.waiting = extractor.memory.units, extractor.memory.waiting
        numbers = interpreter.conventions.numbers
        self.mark, self.is_assumed = numbers.mark, bool(numbers.assumed_from)
        self.missing = interpreter.missing_numbers
        self.dayfirst = interpreter.conventions.times.dayfirst
        clock = plan.time[0] if plan.time else ""
        self.reads_dates = not plan.clock_digits
        self.reads_numeric_times = not (plan.counts_days or names.is_called_date(clock))
        self.seconds_per_unit = names.seconds_per_unit(clock)
        self._zone = interpreter.times.zone(plan)

    def target(self, is_single: bool, cells: Any) -> _Target | Declined:
        """A cell that is no text comes with its type, since 1 and true are equal."""
        parts = [cells] if is_single else cells
        values = [part if isinstance(part, str) else part[1] for part in parts]
        record = Record(dict(zip(self._keys, values, strict=True)), self._kind)
        devices, given = (
            self._reader.interpreter.devices,
            prefix_of(values[: len(self._plan.keys)], None),
        )
        prefix = devices.name(record, given)
        if (
            prefix is None
            or devices.is_news(record, given)
            or (self._reader.options.keys and not given)
        ):
            return DECLINED
        fields = [name for _, name in self._fields]
        keys = tuple(series_key(prefix, name) for name in fields)
        if not self.is_joint:
            return _Target(prefix, keys, keys, None)
        vector = self._reader.extractor.memory.joint_fields.get(prefix)
        if not vector or (key := series_key(prefix, ",".join(vector))) not in self.series:
            return DECLINED
        places = tuple(fields.index(name) if name in fields else None for name in vector)
        left_out = tuple(place for place in range(len(fields)) if place not in places)
        if len(set(fields)) < len(fields) or (self._reader.options.fields and left_out):
            return DECLINED
        unit_keys = tuple(f"{prefix}/{name}" for name in fields)
        return _Target(prefix, keys, unit_keys, _Joint(key, vector, places, left_out))

    def judge(self, field: int, cell: Any) -> tuple[float | None, str, bool] | Declined:
        """Its number, its unit, and whether it is a switch's position."""
        interpreter, name = self._reader.interpreter, self._fields[field][0]
        if isinstance(cell, str):
            cell = cell.strip() if self.is_table else cell
            numeral = scan(cell)
            if numeral and not numeral.digits.isdigit():
                is_new = (
                    cell.startswith('="') and name not in interpreter.conventions.quoted_numbers
                )
                if is_new or self.is_assumed or not self.mark:
                    return DECLINED
        number, unit = interpreter.value(Record({name: cell}, self._kind), name)
        return number, "" if number is None or unit == SWITCH else unit, unit == SWITCH

    def offset_in_hour(self, start: int) -> int | None:
        """The zone's, in seconds, unless the clocks change in the local hour that begins then."""
        first = (times.EPOCH + timedelta(seconds=start)).replace(tzinfo=self._zone)
        ends = first, first + timedelta(seconds=3599.9)
        offsets = {end.replace(fold=fold).utcoffset() for end in ends for fold in (0, 1)}
        return None if len(offsets) > 1 else int((offsets.pop() or timedelta()).total_seconds())

    def time_of(self, cells: list[Any], prefix: str) -> float | Declined | None:
        interpreter, plan = self._reader.interpreter, self._plan
        cells = [cell.strip() for cell in cells] if self.is_table else cells
        record = Record(dict(zip(plan.time, cells, strict=True)), self._kind)
        try:
            return interpreter.times.read(record, plan, prefix, interpreter.conventions)
        except (Ambiguous, Unreadable):
            return DECLINED


class _TableConverter(_Converter):
    def __init__(self, reader: RecordReader, record: Record, plan: Plan, layout: Table) -> None:
        super().__init__(reader, record, plan)
        self.gap = _GAPS.get(layout.delimiter, 0)
        self.delimiter = 0 if self.gap else ord(layout.delimiter or "\0")
        self.joins_dates = layout.delimiter == table.SPACES_AROUND_DATES
        self.is_whole = self.width == len(layout.columns)
        self.known_lines = frozenset(
            line for line in (*layout.preamble, *layout.heading) if re.search(r"\d", line)
        )
        header = rf'|[\s"]*(?i:{re.escape(layout.columns[0])})(?!\w)' * bool(layout.columns[0])
        self.is_special = re.compile(f"{table.COMMENT.pattern}|{BANNER.pattern}{header}").match


class FastRows:
    def __init__(self, reader: RecordReader) -> None:
        self._reader, self._circumstances = reader, object()
        self._by_shape: dict[Any, Rows | bool] = {}
        self._unchosen: dict[Rows, int] = {}
        self.last_width = 0  # of the table's last record

    def read(self, layout: object, lines: list[str], place: int, readings: list[Reading]) -> int:
        """From `lines[place]` on. Returns the place of the first that it has not read."""
        reader = self._reader
        if not reader.is_settled:
            return place
        if isinstance(layout, Table) and not layout.open_row:
            self._keep_up(layout, layout.columns)
            rows = self._by_shape.get(self.last_width) or self._rows_of_table(layout)
            end = rows.read_table(lines, place, readings) if isinstance(rows, Rows) else place
        elif isinstance(layout, JsonLines) and layout.is_between_documents:
            self._keep_up()
            decode = msgspec.json.decode
            end = read_documents(lines, place, readings, self._by_shape, decode, self._rows_of_json)
        else:
            return place
        if end == place:
            return place
        reader.interpreter.devices.memory.latest = readings[-1].time
        for rows, unchosen in self._unchosen.items():
            records, taken, ignored = rows.take_counts()
            reader.count_block(records, taken, ignored + records * unchosen)
        return end

    def _keep_up(self, *layout: object) -> None:
        """The converters hold only while nothing more is learned."""
        interpreter = self._reader.interpreter
        learned = interpreter.conventions
        numbers, quoted = learned.numbers, len(learned.quoted_numbers)
        now = numbers.mark, numbers.assumed_from, learned.times.dayfirst, quoted, layout
        changes = interpreter.times_replanned, interpreter.devices.changes
        if (now, changes) != self._circumstances:
            self._circumstances = now, changes
            self._by_shape, self._unchosen = {}, {}

    def _rows(self, converter: _Converter) -> Rows | bool:
        if not converter.fields or len(self._unchosen) >= _MOST_SHAPES:
            return False
        rows = Rows(converter)
        self._unchosen[rows] = converter.unchosen
        return rows

    def _rows_of_table(self, layout: Table) -> Rows | bool:
        width, delimiter = self.last_width, layout.delimiter
        is_short = width < len(layout.columns)
        if not (delimiter in _GAPS or delimiter in "\t;|,") or (
            is_short and (delimiter in _GAPS or width < 2)
        ):
            return False
        record = Record(dict.fromkeys(layout.columns[:width]), "table")
        if (plan := self._reader.interpreter.known_plan(record)) is None:
            return False
        rows = self._by_shape[width] = self._rows(
            _TableConverter(self._reader, record, plan, layout)
        )
        return rows

    def _rows_of_json(self, document: Any, shape: Any) -> Rows | bool | Declined:
        if is_plain(shape):
            with suppress(Unreadable):
                [record] = self._reader.documents.parse(document)
                if (plan := self._reader.interpreter.known_plan(record)) is None:
                    return DECLINED
                return self._rows(_Converter(self._reader, record, plan))
        return False
