"""Many targets in clutter: gating, global nearest neighbour, confirmation and deletion."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import msgspec
import numpy as np

from streamkf._kernels.base import Estimate
from streamkf._kernels.inputs import Array, Time, as_readings, as_time
from streamkf.filters import envelope
from streamkf.filters.base import from_bytes
from streamkf.filters.trackers import RadarTracker
from streamkf.models import checks

# A track's score is the log odds that it is a target and not clutter (Sittler, 1964).
_BIRTH_SCORE = -4.0
_CONFIRMED_SCORE = 4.5
_HOPELESS_SCORE = -10.0
_LOST_BY = 12.0  # below its best
_GATE = 25.0  # squared deviations
_MEMORY = 200  # of the learned chance of detection, in looks at a track
_SCAN_MEMORY = 20  # of the learned clutter


class Target(NamedTuple):
    """A confirmed track after one scan."""

    id: int
    estimate: Estimate
    plots: list[tuple[float, int | None, tuple[float, float] | None]]
    """(time, row in its scan, plot) since it was last listed. A missed scan has None for both."""


class _Track(msgspec.Struct, array_like=True):
    plots: list[tuple[float, int | None, tuple[float, float] | None]]
    score: float
    best: float = -math.inf
    id: int = 0  # 0 until confirmed
    tracker: Any = None  # a RadarTracker; its state when stored


class _State(msgspec.Struct):
    tracks: list[_Track] = []
    seeds: list[tuple[float, int, float, float, int]] = []  # lone plots: time, row, plot, age
    last_id: int = 0
    scans: int = 0
    looks: int = 10
    detection: float = 0.85
    clutter: float = 0.0  # plots a scan
    reach: float = 0.0


class _Plots(NamedTuple):
    """Plots as points: east, north, and the three entries of their covariance."""

    polar: Array
    points: Array

    @classmethod
    def of(cls, polar: Array, range_std: float, bearing_std: float) -> _Plots:
        distance, angle = polar[:, 0], np.radians(polar[:, 1])
        east, north = np.sin(angle), np.cos(angle)
        along, across = range_std**2, math.radians(bearing_std) ** 2 * (distance**2 + range_std**2)
        cov = [
            along * east**2 + across * north**2,
            (along - across) * east * north,
            along * north**2 + across * east**2,
        ]
        return cls(polar, np.column_stack([distance * east, distance * north, *cov]))


class MultiTargetTracker:
    """Follows every target in a radar's scans with a `RadarTracker` of its own.

    It learns the density of clutter and the chance of detection. `max_speed`, in metres a second,
    only limits which pairs of plots may start a track.
    """

    def __init__(self, range_std: float, bearing_std: float, max_speed: float = 400.0) -> None:
        self._noise = tuple(RadarTracker(range_std, bearing_std)._arguments().values())
        self._max_speed = checks.positive(max_speed, "max_speed")
        self._state = _State()

    def update(self, plots: object, t: Time) -> list[Target]:
        """Take the (range, bearing) plots of one scan, and return the confirmed targets.

        A target keeps its id for life. One that is no longer listed has been lost.
        """
        polar, now, state = as_readings(plots, 2, "plots"), as_time(t)[0], self._state
        if math.isnan(now):
            raise ValueError("t must be the time of the scan")
        free = np.isfinite(polar).all(axis=1)
        scan = _Plots.of(np.nan_to_num(polar), *self._noise)
        self._learn_clutter(polar[free, 0])
        log_clutter = self._log_clutter(scan.polar[:, 0])
        estimates: dict[int, Estimate] = {}
        # Confirmed tracks choose first, so that a tentative one cannot take a target over.
        confirmed, tentative = (
            [k for k in state.tracks if bool(k.id) is sure] for sure in (True, False)
        )
        for tracks in filter(None, (confirmed, tentative)):
            gains = self._gains(tracks, scan, now) - log_clutter
            for track, row, gain in self._assign(tracks, gains, free):
                estimate = self._extend(track, polar, row, gain, now)
                estimates[track.id] = estimate
        state.tracks = [track for track in state.tracks if not _is_lost(track)]
        self._start_tracks(scan, free, log_clutter, now)
        targets = []
        for track in sorted(
            (track for track in state.tracks if track.id), key=lambda track: track.id
        ):
            targets.append(Target(track.id, estimates[track.id], track.plots))
            track.plots = []
        return targets

    def _learn_clutter(self, distances: Array) -> None:
        state = self._state
        state.scans += 1
        explained = state.detection * sum(bool(track.id) for track in state.tracks)
        state.clutter += (len(distances) - explained - state.clutter) / min(
            state.scans, _SCAN_MEMORY
        )
        state.reach = max(state.reach * (1 - 0.1 / _SCAN_MEMORY), float(distances.max(initial=0.0)))

    def _log_clutter(self, distances: Array) -> Array:
        """Plots a square metre. Clutter is taken as even in range, so denser near the radar."""
        reach = max(self._state.reach, 100 * self._noise[0])
        density: Array = np.log(
            max(self._state.clutter, 0.5)
            / (2 * np.pi * reach * distances.clip(reach / 50, reach / 2))
        )
        return density

    def _gains(self, tracks: list[_Track], scan: _Plots, now: float) -> Array:
        """The log density of each plot under each track, mixed over its modes, or -inf beyond the
        gate.
        """
        expected = np.array([track.tracker._expect(now) for track in tracks])
        gains = np.full((len(tracks), len(scan.points)), -np.inf)
        # A cheap circle around each track spares most pairs the exact test.
        reach = np.abs(expected[..., 1:3] - expected[:, :1, 1:3]).sum(-1) + np.sqrt(
            _GATE * (expected[..., 3] + expected[..., 5])
        )
        apart = np.hypot(*(expected[:, 0, 1:3, None] - scan.points[:, :2].T).transpose(1, 0, 2))
        slack = np.sqrt(_GATE * (scan.points[:, 2] + scan.points[:, 4]))
        rows, columns = np.nonzero(apart < reach.max(axis=1)[:, None] + slack)
        share, *mode = expected[rows].transpose(2, 0, 1)
        east, north, ee, en, nn = (
            np.array(mode) + (scan.points[columns] * [-1, -1, 1, 1, 1]).T[..., None]
        )
        area = ee * nn - en * en
        squared = (nn * east**2 - 2 * en * east * north + ee * north**2) / area
        density = np.sum(share * (squared < _GATE) * np.exp(-squared / 2) / np.sqrt(area), axis=1)
        with np.errstate(divide="ignore"):
            gains[rows, columns] = np.log(density / (2 * np.pi))
        return gains

    def _assign(
        self, tracks: list[_Track], gains: Array, free: Any
    ) -> list[tuple[_Track, int | None, float]]:
        """The best joint choice of a plot, or of a miss, for each track. Marks the plots taken."""
        from scipy.optimize import linear_sum_assignment

        detection, count = self._state.detection, len(free)
        misses = np.where(np.eye(len(tracks)), math.log(1 - detection), -np.inf)
        table = np.hstack([np.where(free, gains + math.log(detection), -np.inf), misses])
        rows, columns = linear_sum_assignment(table, maximize=True)
        free[columns[columns < count]] = False
        choices = zip(tracks, columns.tolist(), table[rows, columns].tolist(), strict=True)
        return [
            (track, column if column < count else None, gain) for track, column, gain in choices
        ]

    def _extend(
        self, track: _Track, polar: Array, row: int | None, gain: float, now: float
    ) -> Estimate:
        state = self._state
        plot = None if row is None else tuple(polar[row].tolist())
        track.plots.append((now, row, plot))
        track.score += gain
        track.best = max(track.best, track.score)
        if track.id:
            state.looks = min(state.looks + 1, _MEMORY)
            state.detection += ((row is not None) - state.detection) / state.looks
            state.detection = min(max(state.detection, 0.3), 0.97)
        elif track.score > _CONFIRMED_SCORE:
            track.id = state.last_id = state.last_id + 1
        estimate: Estimate = track.tracker.update(plot, now)
        return estimate

    def _start_tracks(self, scan: _Plots, free: Any, log_clutter: Array, now: float) -> None:
        """Pair each unexplained plot with those of the last two scans that are within reach."""
        state, rows = self._state, np.flatnonzero(free)
        seeds = np.array(state.seeds).reshape(-1, 5)
        old, new = _Plots.of(seeds[:, 2:4], *self._noise).points, scan.points[rows]
        blur = np.sqrt((old[:, 2] + old[:, 4])[:, None] + new[:, 2] + new[:, 4])
        reach = self._max_speed * (now - seeds[:, :1]) + 2 * blur
        apart = np.hypot(old[:, :1] - new[:, 0], old[:, 1:2] - new[:, 1])
        missed = seeds[:, 4:] * math.log(1 - state.detection)
        scores = _BIRTH_SCORE + missed - np.log(np.pi * reach**2) - log_clutter[rows]
        for seed, index in zip(*np.nonzero((apart < reach) & (seeds[:, :1] < now)), strict=True):
            began, first_row, *first, _ = state.seeds[seed]
            row, score = int(rows[index]), min(float(scores[seed, index]), 0.0)
            plots: Any = [
                (began, first_row, tuple(first)),
                (now, row, tuple(scan.polar[row].tolist())),
            ]
            track = _Track(plots, score, score, tracker=RadarTracker(*self._noise))
            for time, _, plot in plots:
                track.tracker.update(plot, time)
            state.tracks.append(track)
        state.seeds = [(*seed[:4], 1) for seed in state.seeds if seed[4] == 0]
        lone = zip(rows.tolist(), scan.polar[rows].tolist(), strict=True)
        state.seeds += [(now, row, distance, bearing, 0) for row, (distance, bearing) in lone]

    def to_bytes(self) -> bytes:
        """The whole tracker, for `MultiTargetTracker.from_bytes`."""
        tracks = [
            msgspec.structs.replace(k, tracker=k.tracker.to_bytes()) for k in self._state.tracks
        ]
        state = msgspec.msgpack.encode(msgspec.structs.replace(self._state, tracks=tracks))
        return envelope.seal(envelope.opening({"targets": [*self._noise, self._max_speed]}), state)

    @classmethod
    def from_bytes(cls, data: bytes) -> MultiTargetTracker:
        header, state = envelope.unseal(data)
        if "targets" not in header:
            raise ValueError("these bytes are not a saved MultiTargetTracker")
        tracker = cls(*header["targets"])
        tracker._state = msgspec.msgpack.decode(state, type=_State)
        for track in tracker._state.tracks:
            track.tracker = from_bytes(track.tracker)
        return tracker


def _is_lost(track: _Track) -> bool:
    if track.id:
        return track.score < track.best - _LOST_BY
    missed_twice = len(track.plots) < 5 and sum(row is None for _, row, _ in track.plots) >= 2
    return track.score < _HOPELESS_SCORE or missed_twice or len(track.plots) > 20
