"""Readings from a series' past, while they are held to learn what they are."""

from __future__ import annotations

import math
from typing import Any

import msgspec

from streamkf.stream.landmarks import RUN, Landmark


class Doubt(msgspec.Struct, gc=False, array_like=True):
    patience: int = 0  # how many may come before a landmark is overdue
    unmatched: int = 0  # how many have come since the last landmark
    proven: bool = False  # those before them were repeats
    held: list[tuple[float, Any, bool]] = []  # time, value, and whether it may be a repeat
    times: list[float] = []  # the last run of those that may be
    values: list[Any] = []
    varied: bool = False  # the old readings held are not all equal
    hits: int = 0  # old readings in a row that the exact memory has
    interruptions: int = 0  # current readings in a row
    is_beside_feed: bool = False  # there has been one
    landmark: float = math.inf  # the time of the last that was met
    since_landmark: int = 0
    has_more: bool = False  # than the first pass had between two landmarks
    steady: list[Any] = []  # the value of the last run that matched, if it had only one

    def hold(self, time: float, value: object, remembered: bool) -> None:
        """One that may be a repeat."""
        self.varied |= bool(self.held and self.values) and value != self.values[-1]
        self.held.append((time, value, True))
        self.times, self.values = [*self.times[1 - RUN :], time], [*self.values[1 - RUN :], value]
        self.hits = self.hits + 1 if remembered else 0
        self.unmatched += not remembered
        self.since_landmark += 1

    def meet(self, landmark: Landmark, last_number: float) -> None:
        """If more have come than were filtered since the last, any of them may be the new one."""
        if 0 < landmark.number - last_number < self.since_landmark:
            self.has_more = True
            self.take_for_new(before=self.times[0])
        self.landmark, self.since_landmark, self.unmatched = landmark.time, 0, 0

    def take_for_new(self, before: float = math.inf) -> None:
        self.held = [(time, value, old and time >= before) for time, value, old in self.held]

    def strays_from_proof(self) -> bool:
        """Equal values match by chance, and say nothing for readings that differ from them."""
        return bool(self.steady) and any(old and x != self.steady[0] for _, x, old in self.held)
