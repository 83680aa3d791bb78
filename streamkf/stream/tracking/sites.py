"""Tells a source's sensors apart by their names or places, and follows those that move."""

from __future__ import annotations

import math

import msgspec

from streamkf.filters.tracking.plots import NAN, Numbers
from streamkf.stream.errors import InputError

_JITTER = 30.0  # metres, of a navigation receiver
_TOP_SPEED, _HARDEST_PUSH = 350.0, 20.0  # of what carries a sensor, in metres and seconds
_STALEST_FIX = 10.0  # seconds for which rows may repeat a place that has changed
_BASELINE = 2.0  # seconds, at least, over which a velocity is measured
_MOST_UNNAMED = 100


class Site(msgspec.Struct):
    number: int  # among the sensors of all sources
    name: str | None  # in its rows
    label: str  # in events
    place: Numbers
    heading: float
    time: float
    moved_at: float
    anchor: Numbers  # an earlier time and place
    velocity: Numbers = (NAN, NAN, NAN)
    is_placed: bool = False  # by its rows or settings

    def distance_if_possible(self, place: Numbers, time: float) -> float:
        """From where it was, or infinity if it cannot have got there."""
        waited = abs(time - self.time)
        seconds = min(abs(time - self.moved_at), waited + _STALEST_FIX)
        distance, reach = math.dist(place, self.place), _TOP_SPEED * seconds
        if distance and not waited:
            return distance if distance < _JITTER else math.inf
        if (speed := math.hypot(*self.velocity)) == speed:
            reach = min(reach, (speed + _HARDEST_PUSH * (seconds + _BASELINE)) * seconds)
        return distance if not distance > _JITTER + reach else math.inf

    def move(self, place: Numbers, heading: float, time: float) -> None:
        seconds, has_moved = time - self.anchor[0], place != self.place
        is_stale = not has_moved and time - self.moved_at < _STALEST_FIX
        if abs(seconds) >= _BASELINE and not (is_stale and math.hypot(*self.velocity) > 0):
            steps = zip(place, self.anchor[1:], strict=True)
            self.velocity = tuple((new - old) / seconds for new, old in steps)
            self.anchor = (time, *place)
        self.moved_at = time if has_moved else self.moved_at
        self.place, self.heading, self.time = place, heading, time


def site_of(sites: list[Site], name: str | None, place: Numbers | None, time: float) -> Site | None:
    """The known sensor that made a row. A row with no place is the only one's, if there is one."""
    if name is not None:
        return next((site for site in sites if site.name == name), None)
    unnamed = [site for site in sites if site.name is None]
    if place is None:
        return unnamed[0] if len(unnamed) == 1 else None
    best, least = None, math.inf
    for site in unnamed:
        if (distance := site.distance_if_possible(place, time)) < least:
            best, least = site, distance
    if best is None and len(unnamed) >= _MOST_UNNAMED:
        raise InputError(
            f"the rows come from more than {_MOST_UNNAMED} places: name each row's sensor in a "
            "column called sensor, or if the places are the targets', choose them with --field"
        )
    return best
