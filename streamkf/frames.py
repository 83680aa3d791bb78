"""pandas, polars and other data frames, through narwhals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

import narwhals as nw
import numpy as np

from streamkf.filters import Fleet, Monitor, Track
from streamkf.filters.pool import MakeFilter

__all__ = ["filter_frame"]

Frame = TypeVar("Frame")


def _names(given: str | Sequence[str] | None, frame: Any, argument: str) -> list[str]:
    names = [] if given is None else [given] if isinstance(given, str) else list(given)
    for name in names:
        if name not in frame.columns:
            raise ValueError(f"{argument} {name!r} is not among the columns {frame.columns}")
    return names


def _seconds(column: Any) -> Any:
    if column.dtype.is_numeric():
        return column.cast(nw.Float64).to_numpy()
    if column.dtype == nw.String:
        column = column.str.to_datetime()
    if column.dtype == nw.Date:
        column = column.cast(nw.Datetime)
    return column.dt.timestamp("us").cast(nw.Float64).to_numpy() / 1e6


def _alert_columns(track: Track, rows: Any) -> dict[str, Any]:
    """The track's row n is the frame's `rows[n]`."""
    texts: dict[str, list[str | None]] = {
        name: [None] * len(rows) for name in ("alert", "message", "clear")
    }
    for n, raised, cleared in track._news:
        texts["alert"][rows[n]] = raised.kind if raised else None
        texts["message"][rows[n]] = raised.message if raised else None
        texts["clear"][rows[n]] = cleared.kind if cleared else None
    columns: dict[str, Any] = {name: (column, nw.String) for name, column in texts.items()}
    if track.rate is not None and not np.isnan(track.rate).all():
        columns["rate"] = track.rate[rows.argsort(), 0], nw.Float64
    return columns


def filter_frame(
    frame: Frame,
    make_filter: MakeFilter = Monitor,
    *,
    time: str | None = None,
    key: str | Sequence[str] | None = None,
    fields: str | Sequence[str] | None = None,
) -> Frame:
    """The same kind of frame, with the same rows, and more columns for each field.

    They are FIELD_mean, FIELD_std, FIELD_outlier and FIELD_jump, which has the kind of change in
    the row where it began. A `Monitor` adds FIELD_alert and FIELD_message in the row that raised an
    alert, FIELD_clear in the row that ended one, and FIELD_rate if any series is a counter.

    Each key's rows are filtered in order of `time`, if that is given.
    `fields` defaults to every numeric column. A vector state gives FIELD_mean_0 and so on.
    """
    table: Any = nw.from_native(frame)
    lazy = isinstance(table, nw.LazyFrame)
    table = table.collect() if lazy else table
    keys, clock = _names(key, table, "key"), _names(time, table, "time")
    numeric = [name for name, kind in table.schema.items() if kind.is_numeric()]
    chosen = _names(fields, table, "field") or [
        name for name in numeric if name not in keys + clock
    ]
    if not chosen or not set(chosen) <= set(numeric):
        raise ValueError(f"fields must name numeric columns, and those are {numeric}")
    times = _seconds(table[time]) if time else None
    order = np.arange(len(table)) if times is None else np.argsort(times, kind="stable")
    if time and getattr(table.schema[time], "time_zone", None) not in (None, "UTC"):
        times = np.array(table[time].to_list(), object)  # a schedule follows the local clock
    groups: dict[Any, list[int]] = {}
    labels = table.select(keys).rows() if keys else [()] * len(table)
    for row in order.tolist():
        groups.setdefault(tuple(None if part != part else part for part in labels[row]), []).append(
            row
        )
    rows = np.array([row for group in groups.values() for row in group], dtype=np.intp)
    undo, columns = rows.argsort(), {}
    for field in chosen:
        prefixes = {
            "/".join([*map(str, label), str(field)]): group for label, group in groups.items()
        }
        series = [name for name, group in prefixes.items() for _ in group]
        values = table[field].cast(nw.Float64).to_numpy()[rows]
        values = np.where(np.isfinite(values), values, np.nan)
        fleet = Fleet(make_filter)
        track = fleet.update_many(series, values, None if times is None else times[rows])
        for name, array in {"mean": track.mean, "std": track.std}.items():
            for part, column in enumerate(array[undo].T):
                columns[f"{field}_{name}" + f"_{part}" * (array.shape[1] > 1)] = column, nw.Float64
        kinds: list[str | None] = [None] * len(rows)
        for jump in track.jumps:
            kinds[prefixes[str(jump.key)][jump.index]] = jump.kind
        columns[f"{field}_outlier"] = track.outlier[undo], nw.Boolean  # type: ignore[assignment]
        columns[f"{field}_jump"] = kinds, nw.String  # type: ignore[assignment]
        if series and isinstance(fleet[series[0]], Monitor):
            columns |= {f"{field}_{name}": x for name, x in _alert_columns(track, rows).items()}
    backend = nw.get_native_namespace(table)
    table = table.with_columns(
        nw.new_series(name, *spec, backend=backend) for name, spec in columns.items()
    )
    result: Frame = nw.to_native(table.lazy() if lazy else table)
    return result
