"""Tells the parts of a JSON document that hold many samples from those that hold one.

A list may as well be a vector, or have an item for each device. What shows it to be samples is a
time for each item.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise, takewhile
from typing import Any, NamedTuple

from streamkf.connectors.formats import names, time_field
from streamkf.connectors.formats.problems import Ambiguous, Unreadable
from streamkf.connectors.formats.records import Record
from streamkf.connectors.formats.table import is_data
from streamkf.connectors.formats.times import Times, from_number, is_date, is_time_of_day

_LOOKED_AT = 64  # items. No list of devices is taken to be longer
_AXIS_NAMES = frozenset(["t", "x", "index", "times", "timestamps", "dates", "datetimes", "epochs"])
_HEADER_NAMES = ("columns", "column_names", "columnNames", "fields", "headers", "header", "names")
_STARTS, _ENDS = {"start", "starts", "from", "begin"}, {"end", "ends", "to", "until", "till"}
_ROW_NUMBERS = frozenset(["id", "uid", "uuid"])
_FEWEST_UNNAMED = 4  # epochs in order. Three may be the energy counters of three phases

Flatten = Callable[[Any], dict[str, Any]]


class Column(NamedTuple):
    values: Sequence[Any]
    labels: tuple[str, ...] | None = None  # where an object stands for the list


class Frame(NamedTuple):
    """Columns of one length, by path. The `clock` is among them, or else there are `times`."""

    columns: dict[str, Sequence[Any]]
    clock: str | None = None
    times: Sequence[Any] | None = None


def is_nested(value: Any) -> bool:
    return isinstance(value, dict | list)


def is_timed_index(keys: Sequence[str]) -> bool:
    ends = (*keys[:3], keys[-1])
    return all(time_field.is_absolute(key) or time_field.is_compact_day(key[:8]) for key in ends)


def is_index(node: dict[str, Any]) -> bool:
    """Whether an object's keys are times or row numbers, as pandas writes them."""
    if not (node and next(iter(node))[:1].isdigit()):
        return False
    return is_timed_index(list(node)) or (len(node) > 1 and all(map(str.isdecimal, node)))


def _seconds(value: Any) -> float | None:
    if (number := time_field.as_number(value)) is not None:
        return from_number(number, 1)
    try:
        return Times().read(value, None) if isinstance(value, str) else None
    except (Ambiguous, Unreadable):
        return None


def _is_in_order(values: Sequence[Any], least_step: float = 1e-9) -> bool:
    seconds = [one for value in values[:_LOOKED_AT] if (one := _seconds(value)) is not None]
    steps = [later - earlier for earlier, later in pairwise(seconds)]
    is_whole = len(seconds) == len(values[:_LOOKED_AT]) > 1
    return is_whole and (min(steps) >= least_step or max(steps) <= -least_step)


def _is_called_time(path: str) -> bool:
    last = (names.words(path) or "-")[-1]
    return names.time_rank(path) is not None or (last in _AXIS_NAMES and last != "x")


def is_time_axis(path: str, values: Sequence[Any], fewest: int = _FEWEST_UNNAMED) -> bool:
    some = [value for value in (*values[:3], *values[-1:]) if value is not None]
    if not some or any(map(is_nested, some)):
        return False
    is_named = _is_called_time(path)
    if all(isinstance(one, str) and (is_date(one) or is_time_of_day(one)) for one in some):
        return is_named or len(values) > 1 or fewest == 1
    if all(map(time_field.is_absolute, some)):
        is_hinted = names.hints_at_time(path) or names.words(path)[-1:] == ("x",)
        is_long = len(values) >= fewest
        return is_named or is_hinted or (is_long and (len(values) == 1 or _is_in_order(values)))
    return is_named and names.words(path)[-1] != "index" and _is_in_order(values)


def clock_of_items(items: Sequence[Any], flatten: Flatten) -> list[str]:
    """The fields that hold the time of each object in a list, if it has one."""
    flat = [flatten(item) for item in items[:_LOOKED_AT]]
    if clock := time_field.detect(Record(flat[0], "json")):
        clock = _start_of_period(clock, flat[0])
        times = [one.get(clock[0]) for one in flat]
        if len(clock) > 1 or time_field.is_absolute(times[0]) or is_time_axis(clock[0], times):
            return clock
    axes = (name for name in flat[0] if is_time_axis(name, [one.get(name) for one in flat]))
    return [name] if len(flat) > 1 and (name := next(axes, None)) is not None else []


def _start_of_period(clock: list[str], item: dict[str, Any]) -> list[str]:
    if len(clock) > 1 or _ENDS.isdisjoint(names.words(clock[0])):
        return clock
    starts = (name for name in item if not _STARTS.isdisjoint(names.words(name)))
    return [next((name for name in starts if time_field.is_absolute(item[name])), clock[0])]


def device_field(items: Sequence[Any], clock: list[str], flatten: Flatten) -> str | None:
    """For timed items that are not samples of one thing: the field that tells them apart, or ""."""
    if len(items) > _LOOKED_AT:
        return None
    flat = list(map(flatten, items))
    times = [" ".join(str(one.get(name)) for name in clock) for one in flat]
    is_paced = len(flat) > 2 and _is_in_order(times, least_step=1)
    for name in filter(names.is_identity, flat[0]):
        is_row_number = is_paced and names.words(name)[-1] in _ROW_NUMBERS
        if not is_row_number and len({one.get(name) for one in flat}) == len(flat):
            return name
    return "" if len(flat) > 1 and len(set(times)) == 1 else None


def as_header(row: Any) -> list[str] | None:
    if not (isinstance(row, list) and row):
        return None
    cells: list[Any] = [
        cell.get("name") or cell.get("text") if isinstance(cell, dict) else cell for cell in row
    ]
    is_names = all(isinstance(cell, str) and cell and not is_data(cell) for cell in cells)
    return cells if is_names and len(set(cells)) == len(cells) else None


def frame_of_rows(path: str, rows: list[Any], parent: dict[str, Any]) -> Frame | None:
    """Lists of one length, named by a list beside them or by their first, or [time, value]."""
    width = len(rows[0]) if isinstance(rows[0], list) else 0
    if not width or not all(isinstance(row, list) and len(row) == width for row in rows):
        return None
    if any(map(is_nested, rows[0])):
        return None
    beside = (as_header(parent.get(name)) for name in _HEADER_NAMES)
    header = next((found for found in beside if found and len(found) == width), None)
    if header is None and len(rows) > 1 and (header := as_header(rows[0])):
        rows = rows[1:]
    cells = list(zip(*rows, strict=True))
    if header:
        above = path.rpartition(".")[0]
        columns = {f"{above}.{n}" if above else n: x for n, x in zip(header, cells, strict=True)}
        index = parent.get("index")
        if isinstance(index, list) and len(index) == len(rows) and is_time_axis("index", index):
            return Frame(dict(columns), times=index)
        return Frame(dict(columns), _best_clock(n for n in columns if is_time_axis(n, columns[n])))
    place = next((n for n in (0, width - 1) if is_time_axis("", cells[n], fewest=1)), None)
    if place is None or width < 2 or (width > 2 and is_time_axis("", rows[0])):
        return None
    others = {f"{path}.{n}" if width > 2 else path: x for n, x in enumerate(cells) if n != place}
    return Frame(dict(others), times=cells[place])


def _best_clock(paths: Iterable[str]) -> str | None:
    def rank(path: str) -> tuple[bool, float]:
        named = names.time_rank(path)
        return names.is_another_moment(path), 1000 if named is None else named

    return min(paths, key=rank, default=None)


def _shared_steps(one: str, other: str) -> int:
    steps = zip(one.split(".")[:-1], other.split(".")[:-1], strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], steps)))


def _nearest_clock(path: str, clocks: Iterable[str], columns: dict[str, Column]) -> str | None:
    """A short list may be as long as a far one by chance."""
    values, index = columns[path]
    fitting = [
        clock
        for clock in clocks
        if (len(columns[clock].values), columns[clock].labels) == (len(values), index)
        and (len(values) >= _FEWEST_UNNAMED or _shared_steps(clock, path) == clock.count("."))
    ]
    return max(fitting, key=lambda one: (_shared_steps(one, path), -one.count(".")), default=None)


def frames_of_columns(columns: dict[str, Column], asked: str | None) -> list[Frame]:
    """Each list goes with the nearest list of times that is as long. `asked` names one."""
    indexed: dict[tuple[str, ...], Frame] = {}
    axes: dict[tuple[str, int], list[str]] = {}
    for path, (values, index) in columns.items():
        if index and is_timed_index(index):
            indexed.setdefault(index, Frame({}, times=index)).columns[path] = values
        elif path.casefold() == asked or is_time_axis(path, values):
            axes.setdefault((path.rpartition(".")[0], len(values)), []).append(path)
    frames = {}
    for paths in axes.values():
        clock = next((p for p in paths if p.casefold() == asked), None) or _best_clock(paths)
        assert clock is not None
        frames[clock] = Frame({path: columns[path].values for path in paths}, clock)
    taken = {path for frame in (*indexed.values(), *frames.values()) for path in frame.columns}
    for path in [path for path in columns if path not in taken] if frames else ():
        if clock := _nearest_clock(path, frames, columns):
            frames[clock].columns[path] = columns[path].values
    return [*indexed.values(), *(frame for frame in frames.values() if len(frame.columns) > 1)]


def by_column_name(node: dict[str, Any]) -> dict[str, Any] | None:
    """The layouts of polars and Grafana that name their columns apart, as a list for each."""
    columns = node.get("columns")
    if isinstance(columns, list) and (header := as_header(columns)):
        lists = [one.get("values") if isinstance(one, dict) else None for one in columns]
    elif isinstance(schema := node.get("schema"), dict) and isinstance(node.get("data"), dict):
        header, lists = as_header(schema.get("fields")), node["data"].get("values")
    else:
        return None
    if not (header and isinstance(lists, list) and all(isinstance(one, list) for one in lists)):
        return None
    return dict(zip(header, lists, strict=True)) if len(lists) == len(header) else None
