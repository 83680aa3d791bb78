"""Filtering on Spark Structured Streaming, which holds the state and recovers it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import msgspec

from streamkf.filters import AutoFilter, Fleet
from streamkf.filters.fleet import MakeFilter
from streamkf.stream import Event, Reading, Report
from streamkf.stream.errors import import_extra
from streamkf.stream.series import Series, SeriesTable

__all__ = ["filter_stream"]

_STATE_VERSION = 1


class _Bucket(msgspec.Struct):
    """The series whose keys share a hash. One group for each series would cost milliseconds."""

    version: int
    fleet: bytes
    series: dict[str, Series]


def _filter_bucket(
    readings: list[Reading], state: bytes | None, make_filter: MakeFilter
) -> tuple[list[Event], bytes]:
    table = SeriesTable(make_filter, Report(), (), max_series=2**62)
    if state is not None:
        bucket = msgspec.msgpack.decode(state, type=_Bucket)
        if bucket.version != _STATE_VERSION:
            raise ValueError("this checkpoint is from a newer streamkf: upgrade streamkf")
        table.fleet, table.series = Fleet.from_bytes(bucket.fleet, make_filter), bucket.series
    events: list[Event] = []
    table.process(readings, events)
    return events, msgspec.msgpack.encode(
        _Bucket(_STATE_VERSION, table.fleet.to_bytes(), table.series)
    )


def filter_stream(
    frame: Any,
    make_filter: MakeFilter = AutoFilter,
    *,
    key: str = "key",
    value: str = "value",
    time: str = "time",
    buckets: int = 256,
) -> Any:
    """A streaming DataFrame of events, with the columns type, key, index, time and event.

    `event` is the JSON that one process would emit. `value` is a number or an array of numbers,
    and `time` a timestamp or epoch seconds. Within a micro-batch, rows are taken in order of time.
    `buckets` must stay the same for the life of a checkpoint.
    """
    sql = import_extra("pyspark.sql.functions", "spark")
    if not frame.isStreaming:
        raise ValueError("frame must be a streaming DataFrame: for one at rest, use filter_frame")
    if buckets < 1:
        raise ValueError(f"buckets must be at least 1, not {buckets}")
    is_vector = dict(frame.select(sql.col(value).alias("value")).dtypes)["value"].startswith(
        "array"
    )

    def step(_: Any, chunks: Iterator[Any], state: Any) -> Iterator[Any]:
        import pandas

        # A group's rows come in chunks, and in no particular order.
        rows = pandas.concat(chunks).sort_values("time", kind="stable")
        readings = list(map(Reading, *(rows[name].tolist() for name in ("key", "value", "time"))))
        events, saved = _filter_bucket(
            readings, bytes(state.get[0]) if state.exists else None, make_filter
        )
        state.update((saved,))
        if events:
            table = [(e.type, e.key, e.index, e.time, e.to_json().decode()) for e in events]
            yield pandas.DataFrame(table, columns=["type", "key", "index", "time", "event"])

    readings = frame.select(
        sql.coalesce(sql.col(key).cast("string"), sql.lit("")).alias("key"),
        sql.col(value).cast("array<double>" if is_vector else "double").alias("value"),
        sql.col(time).cast("double").alias("time"),
    ).withColumn("bucket", sql.pmod(sql.xxhash64("key"), sql.lit(buckets)))
    return readings.groupBy("bucket").applyInPandasWithState(
        step,
        "type string, key string, index long, time double, event string",
        "state binary",
        "append",
        "NoTimeout",
    )
