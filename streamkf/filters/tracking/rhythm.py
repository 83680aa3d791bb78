"""Learns from a sensor's plots how often it looks at each place, and in what manner."""

from __future__ import annotations

import math
from typing import Any, Literal, NamedTuple

import msgspec
import numpy as np

from streamkf._kernels.inputs import Array
from streamkf._kernels.tracking.sensor import Sighting
from streamkf.filters.tracking.plots import unpack

# Scans have one time each, a sweep turns, and reports come in no pattern.
Manner = Literal["scans", "sweeps", "reports"]

_LEAST_SECONDS = 1.0  # in less, the ticks of a sweep's clock can pass for scans
_PATIENCE_SECONDS = 10.0  # before plots with no pattern are taken for reports
_MOST_SECONDS, _MOST_PLOTS = 120.0, 20_000  # of a sample
_REST, _RECHECK = 30, 6  # periods between samples, and in each after the first
_TOP_SPEED = 1000.0  # m/s
_TRIED = 150  # plots of a sample
_TURNS = np.arange(-12, 12.01, 0.1)  # in a sample


class Finding(NamedTuple):
    manner: Manner
    period: float


class Rhythm(msgspec.Struct):
    given: float | None = None  # the period
    manner: Manner | None = None
    period: float = 0.0
    sample: list[tuple[float, float, float]] = []  # time, and east and north of the sensor
    next_try: int = 3  # plots
    rests_until: float = -math.inf

    def watch(self, time: float, plot: bytes) -> None:
        sample = self.sample
        if time < self.rests_until:
            return
        if len(sample) >= self.next_try and time > sample[-1][0]:
            span, self.next_try = time - sample[0][0], int(1.3 * len(sample)) + 1
            is_full = len(sample) >= _MOST_PLOTS or span > max(_MOST_SECONDS, 9 * self.period)
            if is_full or span > _RECHECK * self.period:
                self.decide(is_forced=is_full)
            if time < self.rests_until:
                return
        (_, east, north, _), site = Sighting(plot).point, unpack(plot).site
        self.sample.append((time, east - site[0], north - site[1]))

    def decide(self, is_forced: bool) -> None:
        """Forced, it settles for the best guess."""
        if not self.sample:
            return
        times, east, north = _without_strays(np.array(sorted(self.sample))).T
        found = find(times - times[0], east + 1j * north, self.given, is_forced)
        if found and (found.manner != "reports" or is_forced or self.manner in (None, "reports")):
            is_settled = found.manner == self.manner != "reports"
            self.manner, self.period = found
            if is_settled or is_forced:
                self.sample, self.next_try = [], 3
                self.rests_until = float(times[-1]) + _REST * found.period


def _without_strays(sample: Array) -> Array:
    """A few plots that are farther in time from the rest than those span have a wrong clock."""
    gaps = np.diff(sample[:, 0])
    if len(sample) < 5 or gaps.max() < 0.6 * gaps.sum():
        return sample
    fewer, more = sorted(np.split(sample, [gaps.argmax() + 1]), key=len)
    return _without_strays(more) if 4 * len(fewer) <= len(more) else sample


def find(times: Array, places: Array, given: float | None, is_forced: bool) -> Finding | None:
    """`times` rise from 0, and `places` are complex."""
    instants, groups = np.unique(times, return_inverse=True)
    if len(instants) < 3 or times[-1] < _LEAST_SECONDS:
        return Finding("scans", given or float(times[-1])) if is_forced else None
    gap = float(np.median(np.diff(instants)))
    if given:
        return Finding("scans" if gap > 0.6 * given else "sweeps", given)
    if _are_scans(groups, places) or _is_one_path(times, places):
        return Finding("scans", gap)
    tried = np.linspace(0, len(times) - 1, min(len(times), _TRIED)).astype(int)
    for centre in (0, places.mean()):  # plots that were converted may have any origin
        if period := _rotation(times[tried], np.angle(places[tried] - centre), gap):
            is_sure = times[-1] > 1.9 * period and len(times) > 5
            return Finding("sweeps", period) if is_sure or is_forced else None
    period = _revisit(times, places, tried)
    if period < 1.5 * gap and (is_forced or len(instants) > 4):
        return Finding("scans", gap)
    is_sure = times[-1] > max(_PATIENCE_SECONDS, 3 * period) and len(times) > 11
    return Finding("reports", period) if is_sure or is_forced else None


def _are_scans(groups: Any, places: Array) -> bool:
    """Whether the plots of one time are spread as widely as all. In a sweep they share a sector."""
    sizes = np.bincount(groups)
    if sizes.mean() < 1.5:
        return False
    units = np.exp(1j * np.angle(places))
    sums = np.bincount(groups, units.real) + 1j * np.bincount(groups, units.imag)
    within = (sizes - abs(sums) ** 2 / sizes).sum() / (len(units) - len(sizes))
    return bool(within >= 0.6 * units.var(ddof=1))


def _is_one_path(times: Array, places: Array) -> bool:
    """A lone target's bearing may turn as steadily as a beam does."""
    if len(times) < 5 or not np.diff(times).all():
        return False
    velocities = np.diff(places) / np.diff(times)
    return bool(2 * np.median(abs(np.diff(velocities))) < np.median(abs(velocities)) < _TOP_SPEED)


def _rotation(times: Array, angles: Array, gap: float) -> float | None:
    """The period of a beam that was at each plot's angle at the plot's time, if there is one."""
    span = times[-1]
    turns = _TURNS[abs(_TURNS) * gap < 0.75 * span]  # a quicker one would fit by aliasing
    fits = np.exp(1j * (angles - math.tau / span * np.outer(turns, times))).mean(axis=1)
    near_best = np.flatnonzero(abs(fits) > abs(fits).max() - 0.01)
    best = near_best[abs(turns[near_best]).argmin()]
    errors = np.angle(np.exp(1j * (angles - math.tau / span * turns[best] * times)) / fits[best])
    rate = math.tau / span * turns[best] + np.polyfit(times, errors, 1)[0]
    moving, still = (abs(np.exp(1j * (angles - x * times)).mean()) for x in (rate, 0))
    is_turning = moving > 0.7 and 1 - moving < 0.4 * (1 - still) and abs(rate) * span > 0.5
    return float(math.tau / abs(rate)) if is_turning else None


def _revisit(times: Array, places: Array, tried: Any) -> float:
    """A plot's two nearest neighbours are most often its own target's, before and after it."""
    waits = abs(times[tried, None] - times)
    distances = np.where(waits > 0, abs(places[tried, None] - places), np.inf)
    nearest = np.argpartition(distances, 1, axis=1)[:, :2]
    waits = np.take_along_axis(np.where(waits > 0, waits, np.inf), nearest, axis=1)
    return float(np.median(waits.min(axis=1)))
