"""What has happened to each series and track, in the form that pictures are drawn from."""

from __future__ import annotations

import math
from collections import OrderedDict, deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from streamkf.filters import RadarTracker
from streamkf.filters.automatic.alert_words import is_dated
from streamkf.stream import (
    AlertEvent,
    ArrivalEvent,
    ClearEvent,
    EstimateEvent,
    Event,
    ForecastEvent,
    JumpEvent,
    PlotEvent,
    Sink,
)
from streamkf.stream.ledger import is_whole_source

MOST_PANELS = 8  # of one series
UNPLACED = 1e6  # metres of deviation, before a first fix
_UNKNOWN_HEIGHT = 1e4
_METRES_A_DEGREE = 111_195.0
_CLUTTER_KEPT = 20_000


@dataclass
class Past:
    estimates: deque[EstimateEvent]
    jumps: deque[JumpEvent]
    alerts: deque[tuple[AlertEvent, ClearEvent | None]]
    jump_count: int = 0
    status: str = ""

    @classmethod
    def keeping(cls, length: int | None) -> Past:
        return cls(deque(maxlen=length), deque(maxlen=length), deque(maxlen=length))

    def note_alert(self, event: AlertEvent | ClearEvent) -> None:
        if isinstance(event, AlertEvent):
            self.alerts.append((event, None))
            return
        for n, (alert, clear) in enumerate(self.alerts):
            if not clear and (alert.kind, alert.time) == (event.kind, event.since):
                self.alerts[n] = alert, event
                return


class History(Sink):
    """Keeps the last `length` readings of at most `most` series: those that spoke last.

    Another thread may read it. Readers copy each container in one call, which the GIL makes safe.
    """

    def __init__(self, length: int | None = None, most: int | None = None) -> None:
        self._length, self._most = length, most
        self.series: OrderedDict[str, Past] = OrderedDict()
        self.clutter: deque[PlotEvent] = deque(maxlen=_CLUTTER_KEPT)
        self.forecasts: dict[str, list[ForecastEvent]] = {}
        self.arrivals: dict[str, ArrivalEvent] = {}
        self.fields: dict[str, tuple[str, ...] | None] = {}  # which events do not name
        self.version = 0
        self._origin: list[float] | None = None

    async def write(self, events: Sequence[Event]) -> None:
        self.add(events)

    def add(self, events: Sequence[Event]) -> None:
        series = self.series
        for event in events:
            past = series.get(event.key)
            if isinstance(event, EstimateEvent):
                if past is None:
                    past = series[event.key] = Past.keeping(self._length)
                    if self._most and len(series) > self._most:
                        series.popitem(last=False)
                series.move_to_end(event.key)
                past.estimates.append(event)
                past.status = past.status * event.late
            elif isinstance(event, PlotEvent):
                self.clutter.append(event)
            elif isinstance(event, ForecastEvent):
                self.forecasts.setdefault(event.key, []).append(event)
            elif isinstance(event, ArrivalEvent):
                self.arrivals[event.key] = event
            elif isinstance(event, AlertEvent | ClearEvent):
                for one in series.values() if is_whole_source(event.key) else filter(None, [past]):
                    one.note_alert(event)
            elif past and isinstance(event, JumpEvent):
                past.jumps.append(event)
                past.jump_count += 1
            elif past:
                past.status = event.type
        self.version += 1

    def snapshot(self) -> dict[str, Past]:
        while True:
            try:
                return {key: past for key, past in list(self.series.items()) if past.estimates}
            except RuntimeError:  # it changed while being copied
                continue

    def chart(self, past: Past, with_expected: bool = False) -> dict[str, Any]:
        """Columns for each component, against time if the times are all there and in order."""
        estimates = list(past.estimates)
        times = [event.time for event in estimates if event.time is not None and not event.late]
        timed = all(event.time is not None for event in estimates) and times == sorted(times)
        if timed:
            estimates.sort(key=lambda event: event.time or 0.0)
        x = [event.time or 0.0 if timed else event.index for event in estimates]
        places = {event.index: place for event, place in zip(estimates, x, strict=True)}

        def columns(name: str) -> list[tuple[Any, ...]]:
            rows = [getattr(event, name) for event in estimates]
            width = max(len(row) if isinstance(row, list) else 1 for row in rows)
            return list(
                zip(*(row if isinstance(row, list) else [row] * width for row in rows), strict=True)
            )

        observed, means = columns("observed"), columns("mean")
        # Where the state is not the reading's level, the two cannot share an axis.
        separate = len(observed) != len(means) or estimates[-1].regimes is not None
        panels = [{"observed": column} for column in observed] if separate else []
        panels += [
            {"mean": mean, "std": std} | ({} if separate else {"observed": observed[n]})
            for n, (mean, std) in enumerate(zip(means, columns("std"), strict=True))
        ]
        if with_expected and estimates[-1].expected is not None:
            for name in ("expected", "expected_std"):
                for panel, column in zip(panels, columns(name), strict=False):
                    panel[name] = column
        jumps = [
            {
                "x": places[jump.index],
                "kind": jump.kind,
                "before": jump.before,
                "after": jump.after,
            }
            for jump in list(past.jumps)
            if jump.index in places
        ]

        def placed(event: Event | None) -> Any:
            if event is None:
                return x[-1]
            return event.time if timed and event.time is not None else event.index

        alerts = [
            {"x": placed(alert), "end": placed(clear), "kind": alert.kind}
            for alert, clear in list(past.alerts)
        ]
        return {
            "x": x,
            "dated": timed and is_dated(x[0]),
            "timed": timed,
            "panels": panels[:MOST_PANELS],
            "jumps": jumps,
            "alerts": alerts,
        }

    def track(self, past: Past, length: int | None = None) -> dict[str, Any] | None:
        """Points in metres east and north, or None for a series that is no track."""
        estimates = [
            event for event in list(past.estimates)[-(length or 0) :] if event.position_cov
        ]
        if not estimates:
            return None
        places = {
            event.index: self._flat(event.location) if event.location else event.mean[:2]
            for event in estimates
            if event.std[0] < UNPLACED and math.isfinite(sum(event.location or event.mean))
        }
        if not places:
            return None
        last = estimates[-1]
        return {
            "path": list(places.values()),
            "plots": [
                self._plot(e)
                for e in estimates
                if e.observed and None not in e.observed[:2] and not e.outlier
            ],
            "ellipse": ellipse_of(*last.position_cov or ()),
            "speed": speed_of(last.mean),
            "status": past.status,
            "time": last.time,
            "manoeuvres": [
                {"at": places[jump.index], "name": RadarTracker.regime_names[int(jump.after)]}
                for jump in list(past.jumps)
                if jump.index in places
            ],
        }

    def point(self, position: list[float], location: list[float] | None) -> list[float]:
        """In the plane of `track`."""
        return self._flat(location) if location else position

    def _flat(self, fix: list[float]) -> list[float]:
        latitude, longitude = self._origin = self._origin or fix
        east = ((fix[1] - longitude + 180) % 360 - 180) * math.cos(math.radians(latitude))
        return [east * _METRES_A_DEGREE, (fix[0] - latitude) * _METRES_A_DEGREE]

    def _plot(self, event: EstimateEvent) -> list[float]:
        if event.location:
            return self._flat(event.observed_location or event.observed[:2])
        if event.observed_position:
            return event.observed_position[:2]
        # An event does not say whether its reading was polar, but only one way lands near the
        # track.
        return min(
            event.observed[:2],
            from_polar(event.observed),
            key=lambda p: math.dist(p, event.mean[:2]),
        )


def velocity_of(mean: Sequence[float]) -> Sequence[float]:
    """East and north, from a tracker's mean in two or three dimensions."""
    return mean[len(mean) // 2 :][:2]


def speed_of(mean: Sequence[float]) -> float:
    return math.hypot(*velocity_of(mean))


def altitude_of(event: EstimateEvent) -> float | None:
    """None for a track whose height has not been measured."""
    return event.mean[2] if len(event.mean) == 6 and event.std[2] < _UNKNOWN_HEIGHT else None


def place_of(plot: PlotEvent) -> list[float]:
    return plot.observed_position[:2] if plot.observed_position else from_polar(plot.observed)


def from_polar(plot: Sequence[float]) -> list[float]:
    distance, bearing = plot[0] or 0, math.radians(plot[1] or 0)
    return [distance * math.sin(bearing), distance * math.cos(bearing)]


def ellipse_of(east: float, mixed: float, north: float) -> list[float]:
    """Half-axes and angle, from east, of the region that holds the target 95% of the time."""
    middle, half = (east + north) / 2, math.hypot((east - north) / 2, mixed)
    major, minor = (2.448 * math.sqrt(max(middle + sign * half, 0)) for sign in (1, -1))
    return [major, minor, math.atan2(2 * mixed, east - north) / 2]
