"""Trackers of one target, told only the sensor's noise."""

from __future__ import annotations

import math
from typing import Any, ClassVar

from streamkf._kernels.base import Estimate
from streamkf._kernels.tracker import TrackerKernel
from streamkf.filters import manoeuvres
from streamkf.filters.base import Filter
from streamkf.models import checks

_POLAR, _CARTESIAN, _GEOGRAPHIC = range(3)
_EARTH_RADIUS = 6_371_008.8


class Tracker(Filter, TrackerKernel):
    __slots__ = ("_given",)
    _given: dict[str, Any]

    regime_names: ClassVar[tuple[str, ...]] = manoeuvres.REGIMES
    """What the numbers in `regimes`, and a jump's `before` and `after`, stand for."""

    def _start(self, sensor: int, first_std: float, second_std: float) -> None:
        bank = manoeuvres.MODES, manoeuvres.LOG_SUCCESSORS
        self._configure_tracker(manoeuvres.new_tables(), sensor, first_std, second_std, *bank)

    def _describe(self, estimate: Estimate) -> tuple[list[float], list[float] | None]:
        """The `position_cov` and `location` of an event."""
        (east, mixed, *_), (_, north, *_) = estimate.cov[:2].tolist()
        if isinstance(self, PositionTracker) and self._given["geographic"]:
            return [east, mixed, north], list(self.location(*estimate.mean[:2].tolist()))
        return [east, mixed, north], None

    def _arguments(self) -> dict[str, Any]:
        return self._given


class RadarTracker(Tracker, stored_as="radar"):
    """Tracks plots of (range, bearing), in metres and degrees clockwise from north, at times `t`.

    `mean` is east, north and their velocities. It switches among straight flight, turns and changes
    of speed, and reports a `Jump` where a manoeuvre starts or ends.

    >>> tracker = RadarTracker(range_std=5, bearing_std=0.01)
    >>> for t in range(10):
    ...     estimate = tracker.update((1000 + 100 * t, 90), t)
    >>> abs(estimate.mean).round()
    array([1900.,    0.,  100.,    0.])
    """

    __slots__ = ()

    def __init__(self, range_std: float, bearing_std: float) -> None:
        self._given = {
            "range_std": checks.positive(range_std, "range_std"),
            "bearing_std": checks.positive(bearing_std, "bearing_std"),
        }
        self._start(_POLAR, *self._given.values())


class PositionTracker(Tracker, stored_as="position"):
    """`RadarTracker` for fixes of (east, north) in metres, each good to `position_std`.

    If `geographic`, a fix is (latitude, longitude) in degrees, and `mean` is in metres from the
    first fix; `location` turns it back into degrees.
    """

    __slots__ = ()

    def __init__(self, position_std: float, geographic: bool = False) -> None:
        deviation = checks.positive(position_std, "position_std")
        self._given = {"position_std": deviation, "geographic": bool(geographic)}
        self._start(_GEOGRAPHIC if geographic else _CARTESIAN, deviation, deviation)

    def location(self, east: float, north: float) -> tuple[float, float]:
        """The latitude and longitude of a point of the track. NaN unless it is geographic."""
        base, meridian = map(math.radians, self._origin())
        arc, bearing = math.hypot(east, north) / _EARTH_RADIUS, math.atan2(east, north)
        up = math.sin(base) * math.cos(arc) + math.cos(base) * math.sin(arc) * math.cos(bearing)
        ahead = math.cos(base) * math.cos(arc) - math.sin(base) * math.sin(arc) * math.cos(bearing)
        aside = math.sin(arc) * math.sin(bearing)
        longitude = math.degrees(meridian + math.atan2(aside, ahead))
        return math.degrees(math.atan2(up, math.hypot(ahead, aside))), (longitude + 180) % 360 - 180
