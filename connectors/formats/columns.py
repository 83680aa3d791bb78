"""The fast path for tables: a block of plain rows is converted a column at a time.

It gives exactly what the row-by-row path would, or declines the whole block.
"""

from __future__ import annotations

import csv
import math
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from itertools import chain, repeat
from operator import sub

from streamkf.connectors.formats import names, times
from streamkf.connectors.formats.interpret import Interpreter, Plan, is_called_date, is_compact_date
from streamkf.connectors.formats.table import Table
from streamkf.stream.readings import Reading


class _Declined(ValueError):
    pass


def read_block(
    lines: list[str], table: Table, plan: Plan, interpreter: Interpreter, series: set[str]
) -> list[Reading] | None:
    try:
        columns = _columns(lines, table)
        if len(plan.time) > 1 or plan.counts_days or not plan.fields:
            raise _Declined
        moments = _times(columns, plan.time[0], interpreter) if plan.time else repeat(None)
        prefixes = _prefixes([columns[name] for name in plan.keys])
        per_field = []
        for written, field in plan.fields:
            keys = [f"{prefix}/{field}" for prefix in prefixes] if plan.keys else [field]
            if not series.issuperset(keys):
                raise _Declined
            values = _numbers(columns[written], interpreter)
            per_field.append(map(Reading, keys if plan.keys else repeat(field), values, moments))
    except (ValueError, TypeError, csv.Error):
        return None
    if len(per_field) == 1:
        return list(per_field[0])
    return list(chain.from_iterable(zip(*per_field, strict=True)))


def _columns(lines: list[str], table: Table) -> dict[str, Sequence[str]]:
    delimiter, width, text = table.delimiter, len(table.columns), "\n".join(lines)
    if delimiter not in ("", "\t", ";", "|", ",") or table.open_row or "#" in text or "//" in text:
        raise _Declined
    if not delimiter:
        return {table.columns[0]: lines}
    if '"' in text:
        rows = list(csv.reader(lines, delimiter=delimiter, strict=True))
        if len(rows) != len(lines) or text.count('"') % 2:
            raise _Declined
        return dict(zip(table.columns, zip(*rows, strict=True), strict=True))
    if set(map(str.count, lines, repeat(delimiter))) != {width - 1}:
        raise _Declined
    cells = delimiter.join(lines).split(delimiter)
    return {name: cells[position::width] for position, name in enumerate(table.columns)}


def _prefixes(key_columns: list[Sequence[str]]) -> list[str]:
    # Raw keys are safe to use: one that needs tidying is in no known series.
    return list(map("/".join, zip(*key_columns, strict=True)))


def _floats(cells: Sequence[str], interpreter: Interpreter) -> list[float]:
    text, numbers = "".join(cells), interpreter.conventions.numbers
    if "_" in text or not text.isascii() or max(map(len, cells)) > 400:
        raise _Declined
    if "." in text or "," in text:
        if (
            numbers.assumed_from
            or ("," if numbers.mark == "." else ".") in text
            or not numbers.mark
        ):
            raise _Declined
        if numbers.mark == ",":
            cells = [cell.replace(",", ".") for cell in cells]
    values = list(map(float, cells))
    if not math.isfinite(sum(values)):
        raise _Declined
    return values


def _numbers(cells: Sequence[str], interpreter: Interpreter) -> Sequence[float | None]:
    values = _floats(cells, interpreter)
    if interpreter.missing_numbers:
        return [None if value in interpreter.missing_numbers else value for value in values]
    return values


def _times(columns: dict[str, Sequence[str]], field: str, interpreter: Interpreter) -> list[float]:
    cells = columns[field]
    if cells[0][4:5] == "-":
        if not all(map(str.__contains__, cells, repeat("-"))):
            raise _Declined
        moments = list(map(datetime.fromisoformat, cells))
        if moments[0].tzinfo:
            epoch = times.EPOCH.replace(tzinfo=UTC)
        elif (zone := interpreter.zone or times.zone_in_name(field)) is None:
            epoch = times.EPOCH
        elif (offset := zone.utcoffset(None)) is not None:
            epoch = times.EPOCH + offset
        else:
            raise _Declined
        return list(map(timedelta.total_seconds, map(sub, moments, repeat(epoch))))
    values = _floats(cells, interpreter)
    if is_called_date(field):
        raise _Declined
    unit = names.seconds_per_unit(field)
    if unit == 1 and min(values) > -1e11 and max(values) < 1e11:
        return values
    if any(is_compact_date(cell.strip(), field) for cell in cells):
        raise _Declined
    return [times.from_number(value, unit) for value in values]
