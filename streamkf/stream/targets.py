"""Turns a source of radar plots into one of readings, keyed by the target that each belongs to."""

from __future__ import annotations

import re
from collections.abc import AsyncIterator, Container, Sequence
from contextlib import aclosing
from itertools import groupby
from typing import Any

import msgspec

from streamkf.filters import MultiTargetTracker
from streamkf.stream.errors import InputError
from streamkf.stream.events import LostEvent, PlotEvent
from streamkf.stream.journal import Journal
from streamkf.stream.readings import Reading
from streamkf.stream.sources import Source, as_source

_COORDINATES = [
    ("lat|latitude", "lon|lng|long|longitude"),
    ("range|rng|r|rho|distance|dist", "bearing|brg|azimuth|az|theta|angle"),
]


def _is_named(field: str, names: str) -> bool:
    return bool(re.fullmatch(rf"(?:.*[/.])?(?:{names})(?:[ _(\[].*)?", field, re.I))


def is_geographic(key: str) -> bool:
    return _is_named(key.partition(",")[0], _COORDINATES[0][0]) and "," in key


def _coordinates(fields: tuple[str, ...]) -> list[int]:
    """Which two fields are latitude and longitude, or range and bearing."""
    for pair in _COORDINATES:
        found = [[n for n, field in enumerate(fields) if _is_named(field, names)] for names in pair]
        if all(found):
            return [places[0] for places in found]
    if len(fields) != 2:
        raise InputError(
            "tracking needs a range and a bearing, or a latitude and a longitude: name them in "
            f"that order with --field (the input has {', '.join(fields)})"
        )
    return [0, 1]


class _Position(msgspec.Struct):
    many: bool | None
    scan: list[Reading] = []  # the plots of a scan that may not be complete
    scans: int = 0
    targets: list[int] = []
    tracker: bytes = b""
    inner: Any = None


class _Targets(Source):
    def __init__(self, plots: Source, tracker: MultiTargetTracker, many: bool | None) -> None:
        self._plots, self._tracker, self._position = plots, tracker, _Position(many)
        self.options, self.report, self.live, self.path = (
            plots.options,
            plots.report,
            plots.live,
            plots.path,
        )
        self._claim, self._inner = plots._claim, plots
        self._chosen: dict[tuple[str, ...], list[int]] = {}

    def progress(self) -> float | None:
        return self._plots.progress()

    def detected(self) -> dict[str, str]:
        return self._plots.detected() | {"targets": "many" if self._position.many else "one a key"}

    def position(self) -> Any:
        self._position.inner, self._position.tracker = (
            self._plots.position(),
            self._tracker.to_bytes(),
        )
        return self._position

    def resume(self, position: Any, series: Container[str], journal: Journal) -> None:
        if position is not None:
            self._position = msgspec.convert(position, _Position)
            self._tracker = MultiTargetTracker.from_bytes(self._position.tracker)
        self._plots.resume(self._position.inner, series, journal)

    async def __aiter__(self) -> AsyncIterator[list[Any]]:
        state = self._position
        async with aclosing(aiter(self._plots)) as batches:  # type: ignore[type-var]
            async for batch in batches:
                plots = [self._as_plot(reading) for reading in batch]
                if state.many is None and plots:
                    state.many = _shows_many(plots)
                yield self._sort(plots, self._plots.whole_scans) if state.many else plots
        yield self._sort([], complete=True)

    def _as_plot(self, reading: Reading) -> Reading:
        if not reading.fields:
            return reading
        if reading.fields not in self._chosen:
            self._chosen[reading.fields] = _coordinates(reading.fields)
        places = self._chosen[reading.fields]
        fields = tuple(reading.fields[n] for n in places)
        key = reading.key.removesuffix(",".join(reading.fields)) + ",".join(fields)
        return Reading(key, [reading.value[n] for n in places], reading.time, fields)

    def _sort(self, plots: list[Reading], complete: bool) -> list[Any]:
        scans = [
            list(scan) for _, scan in groupby(self._position.scan + plots, lambda plot: plot.time)
        ]
        self._position.scan = scans.pop() if scans and not complete else []
        return [item for scan in scans for item in self._take_scan(scan)]

    def _take_scan(self, scan: list[Reading]) -> list[Any]:
        state, now = self._position, scan[0].time
        if now is None or is_geographic(scan[0].key):
            raise InputError(
                "many targets can be told apart only in timed plots of range and bearing"
            )
        targets = self._tracker.update([plot.value for plot in scan], now)
        used = {row for target in targets for time, row, _ in target.plots if time == now}
        items: list[Any] = [
            PlotEvent("clutter", state.scans, now, list(plot.value))
            for row, plot in enumerate(scan)
            if row not in used and plot.value is not None
        ]
        for target in targets:
            items += [
                Reading(f"target/{target.id}", plot or [None, None], t)
                for t, _, plot in target.plots
            ]
        alive = [target.id for target in targets]
        items += [
            LostEvent(f"target/{n}", state.scans, now) for n in state.targets if n not in alive
        ]
        state.scans, state.targets = state.scans + 1, alive
        return items


def _shows_many(plots: Sequence[Reading]) -> bool:
    """Whether different plots of one key often share a time."""
    distinct = {(plot.key, plot.time, str(plot.value)) for plot in plots if plot.time is not None}
    instants = {item[:2] for item in distinct}
    return len(distinct) > 1.2 * len(instants) and not is_geographic(plots[0].key)


def track_targets(source: Any, tracker: MultiTargetTracker, many: bool | None = True) -> Source:
    """A source of the series "target/1", "target/2" and so on, for a pipeline of `RadarTracker`s.

    Plots with the same time make a scan. Those of no target pass on as `PlotEvent`s. With `many`
    false, each key is taken for one target; with None, the first batch decides.
    """
    return _Targets(as_source(source), tracker, many)
