"""Turns readings into events, with one filter for each key."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import msgspec
import numpy as np

from streamkf._kernels.inputs import as_reading, as_time
from streamkf.filters import Filter, Jump, from_bytes
from streamkf.filters.trackers import Tracker
from streamkf.stream.angles import Angles
from streamkf.stream.errors import InputError
from streamkf.stream.events import EstimateEvent, Event, JumpEvent, LostEvent
from streamkf.stream.readings import Reading
from streamkf.stream.report import Report
from streamkf.stream.timeline import Timeline

MakeFilter: TypeAlias = Callable[[], Filter] | Callable[[str], Filter]


class Series(msgspec.Struct, gc=False, array_like=True):
    filter: Any  # a Filter; its bytes when stored
    timeline: Timeline
    angles: Angles | None = None

    def to_bytes(self) -> bytes:
        return msgspec.msgpack.encode(Series(self.filter.to_bytes(), self.timeline, self.angles))

    @classmethod
    def from_bytes(cls, data: bytes) -> Series:
        series = msgspec.msgpack.decode(data, type=cls)
        series.filter = from_bytes(series.filter)
        return series


def keyed(make_filter: Callable[..., Filter]) -> Callable[[str], Filter]:
    """A factory gets the key if it requires an argument."""
    if isinstance(make_filter, Filter) or not callable(make_filter):
        raise TypeError("make_filter must be a class or a function that returns a new filter")
    try:
        inspect.signature(make_filter).bind()
    except TypeError:
        if isinstance(make_filter, type):
            raise TypeError(
                f"{make_filter.__name__} needs arguments: pass lambda: {make_filter.__name__}(...)"
            ) from None
        return make_filter
    return lambda key: make_filter()


def plain_value(value: Any) -> Any:
    """A float, None, or a list of those. What is not finite is missing."""
    if value is None:
        return None
    if isinstance(value, list | tuple | np.ndarray) and np.ndim(value):
        return [plain_value(item) for item in value]
    if not isinstance(value, float):
        value = as_reading(value, 1)[0] if abs(value) != math.inf else math.nan
    return float(value) if math.isfinite(value) else None


def check_room(series: int, limit: int) -> None:
    if series >= limit:
        raise InputError(
            f"there are more than {limit:,} series: check --key, or raise --max-series"
        )


class SeriesTable:
    def __init__(
        self,
        make_filter: MakeFilter,
        report: Report,
        angles: Sequence[str],
        max_series: int,
    ) -> None:
        self.make_filter = keyed(make_filter)
        self.load: Callable[[str], bytes | None] = lambda key: None
        self.mute_recurring = False
        self.series: dict[str, Series] = {}
        self._report, self._angles, self._max_series = report, angles, max_series

    def process(self, readings: Sequence[Reading | Event], events: list[Event]) -> None:
        """Append the events of `readings`. After an error, those before it are there."""
        report, table, emit = self._report, self.series, events.append
        time = None
        for reading in readings:
            if not isinstance(reading, Reading):
                self._forward(reading, events)
                continue
            key, value, time = reading.key, reading.value, reading.time
            series = table.get(key) or self._add(reading)
            try:
                if type(value) is not float or value - value != 0:
                    value = plain_value(value)
                if type(time) is not float or time - time != 0:
                    time = None if time is None else plain_value(as_time(time)[0])
                if time is not None and not series.timeline.admit(key, time, value, report):
                    continue
                angles = series.angles
                index = series.filter.count
                estimate = series.filter.update(angles.unwrap(value) if angles else value, time)
            except (TypeError, ValueError) as error:
                advice = ": see --joint and --field" * ("components" in str(error))
                raise InputError(f"series {key}: {error}{advice}") from error
            report.readings += 1
            if type(value) is not float and (value is None or None in value):
                report.missing += 1
            mean, std, regimes = estimate.mean, estimate.std, estimate.regimes
            cov = location = None
            if type(mean) is not float:
                mean, std = mean.tolist(), std.tolist()
                if isinstance(series.filter, Tracker):
                    cov, location = series.filter._describe(estimate)
            if angles:
                mean = angles.wrap_mean(mean)
            if regimes is not None:
                regimes = regimes.tolist()
            outlier = estimate.outlier
            emit(EstimateEvent(key, index, time, value, mean, std, outlier, regimes, cov, location))
            if estimate.jump and not (self.mute_recurring and estimate.jump.recurring):
                report.jumps += 1
                emit(jump_event(reading, estimate.jump, angles))
        if time is not None:
            report.latest_time = time

    def _forward(self, event: Event, events: list[Event]) -> None:
        if not isinstance(event, Event):
            raise InputError(f"a batch must hold readings, not {type(event).__name__}")
        if isinstance(event, LostEvent):
            self.series.pop(event.key, None)
        events.append(event)

    def _add(self, reading: Reading) -> Series:
        check_room(len(self.series), self._max_series)
        if stored := self.load(reading.key):
            series = Series.from_bytes(stored)
        else:
            series = Series(self.make_filter(reading.key), Timeline())
        series.angles = series.angles or Angles.find(reading, self._angles)
        self.series[reading.key] = series
        self._report.series += 1
        return series

    def dump(self, keys: set[str]) -> Iterator[tuple[str, bytes]]:
        return ((key, self.series[key].to_bytes()) for key in keys if key in self.series)


def jump_event(reading: Reading, jump: Jump, angles: Angles | None) -> JumpEvent:
    before, after = jump.before, jump.after
    if angles and jump.kind == "level" and (*jump.components, 0)[0] in angles.references:
        before, after = angles.wrap(before), angles.wrap(after)
    fields = reading.fields or ()
    return JumpEvent(
        reading.key,
        jump.index,
        plain_value(jump.time),
        jump.detected_index,
        plain_value(jump.detected_time),
        jump.kind,
        jump.probability,
        before,
        after,
        [fields[n] if fields else str(n) for n in jump.components] or None,
        jump.recurring,
    )
