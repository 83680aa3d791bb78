"""Turns readings into events, with one filter for each key."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import msgspec
import numpy as np

from streamkf._kernels.inputs import as_reading, as_time
from streamkf.filters import Filter, Fleet, Jump, from_bytes
from streamkf.filters.fleet import MakeFilter
from streamkf.filters.trackers import Tracker
from streamkf.stream.angles import Angles
from streamkf.stream.errors import InputError
from streamkf.stream.events import EstimateEvent, Event, JumpEvent, LostEvent
from streamkf.stream.readings import Reading
from streamkf.stream.report import Report
from streamkf.stream.timeline import Timeline


class Series(msgspec.Struct, gc=False, array_like=True):
    """What a pipeline knows of a series, beside its filter."""

    timeline: Timeline
    angles: Angles | None = None


def unpack_series(data: bytes) -> tuple[Filter, Series]:
    stored, series = msgspec.msgpack.decode(data, type=tuple[bytes, Series])
    return from_bytes(stored), series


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
        self.fleet = Fleet(make_filter)
        self.load: Callable[[str], bytes | None] = lambda key: None
        self.mute_recurring = False
        self._evicted: set[str] = set()
        self.series: dict[str, Series] = {}
        self._report, self._angles, self._max_series = report, angles, max_series

    def process(self, readings: Sequence[Reading | Event], events: list[Event]) -> None:
        """Append the events of `readings`. After an error, those before it are there."""
        report, table, emit = self._report, self.series, events.append
        time = lent_to = None
        for reading in readings:
            if not isinstance(reading, Reading):
                self._forward(reading, events)
                lent_to = None
                continue
            key, value, time = reading.key, reading.value, reading.time
            series = table.get(key)
            if series is None:
                series, lent_to = self._add(reading), None
            try:
                if type(value) is not float or value - value != 0:
                    value = plain_value(value)
                if type(time) is not float or time - time != 0:
                    time = None if time is None else plain_value(as_time(time)[0])
                if time is not None and not series.timeline.admit(key, time, value, report):
                    continue
                angles = series.angles
                if key != lent_to:
                    subject, lent_to = self.fleet._lend(key, value), key
                index = subject.count
                estimate = subject.update(angles.unwrap(value) if angles else value, time)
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
                if isinstance(subject, Tracker):
                    cov, location = subject._describe(estimate)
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
            self.release(event.key)
        events.append(event)

    def _add(self, reading: Reading) -> Series:
        check_room(len(self.series), self._max_series)
        if stored := self.load(reading.key):
            restored, series = unpack_series(stored)
            self.fleet._adopt(reading.key, restored)
        else:
            series = Series(Timeline())
        series.angles = series.angles or Angles.find(reading, self._angles)
        self.series[reading.key] = series
        self._report.series += reading.key not in self._evicted
        self._evicted.discard(reading.key)
        return series

    def release(self, key: str) -> None:
        self.series.pop(key, None)
        self.fleet._forget(key)

    def evict(self, keys: set[str]) -> None:
        """Free series that `load` can bring back."""
        self._evicted |= keys
        for key in keys:
            self.release(key)

    def dump(self, keys: set[str]) -> Iterator[tuple[str, bytes]]:
        for key in keys & self.series.keys():
            yield key, msgspec.msgpack.encode((self.fleet._lend(key).to_bytes(), self.series[key]))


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
