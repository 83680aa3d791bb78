"""Filtering on Spark Structured Streaming, which holds the state and recovers it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import msgspec

from streamkf.filters import Monitor
from streamkf.filters.keyed.pool import MakeFilter
from streamkf.stream import Event, Reading, Report
from streamkf.stream.errors import import_extra
from streamkf.stream.series import Limits, Series, SeriesTable
from streamkf.stream.vigils import Clock, Vigil

if TYPE_CHECKING:
    from pyspark.sql import DataFrame  # type: ignore[import-not-found, unused-ignore]

__all__ = ["filter_stream"]

_HAS_ZONE = r"\d:\d.*[A-Za-z+-]"
_STATE_VERSION = 4  # earlier ones lack only fields that have defaults


class _Bucket(msgspec.Struct):
    """The series whose keys share a hash. One group for each series would cost milliseconds."""

    version: int
    fleet: bytes
    series: dict[str, Series]
    vigils: dict[str, Vigil] = {}


def _usable(readings: list[Reading], table: SeriesTable) -> Iterator[Reading]:
    """A row that raised would fail its micro-batch again at every restart, so it is missing."""
    widths: dict[str, int] = {}
    for reading in readings:
        key, value, time = reading.key, reading.value, reading.time
        length = 0 if value is None else 1 if isinstance(value, float) else len(value)
        if not widths.get(key):
            widths[key] = table.width(key) or length
        if length != widths[key] or not length:
            value = None
        yield Reading(key, value, time if time is not None and math.isfinite(time) else None)


def _filter_bucket(
    readings: list[Reading], state: bytes | None, make_filter: MakeFilter
) -> tuple[list[Event], bytes]:
    # Which series share a bucket is chance, and must not decide who looks silent.
    table = SeriesTable(make_filter, Report(), Limits(), shared_clock=False)
    vigils = table.watches[""].vigils
    if state is not None:
        bucket = msgspec.msgpack.decode(state, type=_Bucket)
        if bucket.version > _STATE_VERSION:
            raise ValueError("this checkpoint is from a newer streamkf: upgrade streamkf")
        table.restore(bucket.fleet, bucket.series)
        vigils.restore(Clock(), bucket.vigils.items())
    events: list[Event] = []
    table.process(list(_usable(readings, table)), events)
    table.settle(table.holding, events)  # this bucket may never be called again
    return events, msgspec.msgpack.encode(_Bucket(_STATE_VERSION, *table.dump(), vigils.series))


def _as_number(column: Any, kind: str) -> Any:
    """Null for what is no number. A plain cast would raise under Spark's ANSI mode."""
    text = column.cast(kind.replace("binary", "string"))
    return text.try_cast("array<double>" if kind.startswith("array") else "double")


def _as_seconds(sql: Any, column: Any, kind: str) -> Any:
    """A time without a zone is in UTC, as in a file, and not in the session's zone."""

    def in_utc(moment: Any) -> Any:
        epoch = sql.lit("1970-01-01").cast("timestamp_ntz")
        return sql.timestamp_diff("MICROSECOND", epoch, moment.try_cast("timestamp_ntz")) / 1e6

    if kind in ("string", "binary"):
        text = column.cast("string")
        zoned = sql.when(text.rlike(_HAS_ZONE), text.try_cast("timestamp").cast("double"))
        return sql.coalesce(_as_number(column, kind), zoned, in_utc(text))
    return in_utc(column) if kind in ("date", "timestamp_ntz") else column.try_cast("double")


def filter_stream(
    frame: DataFrame,
    make_filter: MakeFilter = Monitor,
    *,
    key: str = "key",
    value: str = "value",
    time: str = "time",
    buckets: int = 256,
) -> DataFrame:
    """Filter every series of a Spark stream, with the filters' state in Spark's checkpoint.

    The events are those that a `Pipeline` would give, provided that each key's rows arrive in order
    of time from one micro-batch to the next. Within a micro-batch they are sorted. A silence is
    reported only when it ends. The driver and every executor need streamkf with its `spark` extra.

    Parameters
    ----------
    frame
        A streaming DataFrame, with a row for each reading.
    make_filter
        A filter class, or a function that returns a new filter. A function that needs an argument
        is given the key.
    key
        The column that names the series. It is cast to text, and null becomes "".
    value
        The column of readings: numbers, arrays of numbers, or text that holds a number. Anything
        that is no number, and an array of another length than the series', is a missing reading.
    time
        The column of times: timestamps, dates, or seconds since 1970, also as text. One without a
        zone is in UTC.
    buckets
        Into how many groups the keys are hashed. A group's state is rewritten whole, so choose
        enough to keep each near 10 MB. It must stay the same for the life of a checkpoint.

    Returns
    -------
    A streaming DataFrame for the "append" output mode, with a row for each `Event`. Its columns are
    the event's `type`, `key`, `index` and `time`, and in `event` the whole of it as JSON.

    Raises
    ------
    ValueError
        If `frame` is not streaming, or `buckets` is less than 1.
    ImportError
        If pyspark is not installed.

    Examples
    --------
    Two readings in a folder of JSON files are filtered into a table in memory:

    >>> import json, pathlib, tempfile
    >>> from streamkf.spark import filter_stream
    >>> folder = tempfile.TemporaryDirectory()
    >>> rows = [{"key": "boiler", "value": 70 + 2 * n, "time": 60 * n} for n in range(2)]
    >>> _ = pathlib.Path(folder.name, "rows.json").write_text(json.dumps(rows))

    The rest needs a `SparkSession` called `spark`:

    >>> reader = spark.readStream.schema("key string, value double, time double")  # doctest: +SKIP
    >>> events = filter_stream(reader.json(folder.name), buckets=4)  # doctest: +SKIP
    >>> writer = events.writeStream.format("memory").queryName("events")  # doctest: +SKIP
    >>> writer.trigger(availableNow=True).start().awaitTermination()  # doctest: +SKIP
    >>> for row in spark.table("events").orderBy("index").collect():  # doctest: +SKIP
    ...     print(row.type, row.key, json.loads(row.event)["mean"])
    estimate boiler 70.0
    estimate boiler 71.0
    >>> folder.cleanup()
    """
    sql = import_extra("pyspark.sql.functions", "spark")
    if not frame.isStreaming:
        raise ValueError("frame must be a streaming DataFrame: for one at rest, use filter_frame")
    if buckets < 1:
        raise ValueError(f"buckets must be at least 1, not {buckets}")
    kinds = [kind for _, kind in frame.select(sql.col(value), sql.col(time)).dtypes]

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
        _as_number(sql.col(value), kinds[0]).alias("value"),
        _as_seconds(sql, sql.col(time), kinds[1]).alias("time"),
    ).withColumn("bucket", sql.pmod(sql.xxhash64("key"), sql.lit(buckets)))
    return readings.groupBy("bucket").applyInPandasWithState(
        step,
        "type string, key string, index long, time double, event string",
        "state binary",
        "append",
        "NoTimeout",
    )
