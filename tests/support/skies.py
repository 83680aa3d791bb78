"""Traffic with known paths, radars that watch it, and the scoring of tracks against it.

None of it shares code with the simulated radar.
"""

import asyncio
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

import streamkf as sk

CUT_OFF = 1000


class Path(NamedTuple):
    times: np.ndarray
    places: np.ndarray  # east + north·i
    heights: np.ndarray

    def at(self, t):
        return np.interp(t, self.times, self.places), np.interp(t, self.times, self.heights)

    def exists(self, t):
        return (self.times[0] <= t) & (t <= self.times[-1])


def airliners(count, seconds=300, seed=0, reach=40e3, come_and_go=False, jitter=0.0):
    """`jitter` is the seconds by which reports are stale, as in a path made from ADS-B."""
    rng, paths, times = np.random.default_rng(seed), [], np.arange(-20.0, seconds + 20)
    for _ in range(count):
        legs = np.repeat(np.arange(len(times)), rng.integers(20, 100, len(times)))[: len(times)]
        turn, push, climb = (
            (rng.uniform(-most, most, len(times)) * (rng.random(len(times)) < share))[legs]
            for most, share in [(3, 0.3), (0.8, 0.3), (12, 0.4)]
        )
        speed = (rng.uniform(80, 240) + push.cumsum()).clip(60, 280)
        places = (speed * np.exp(1j * np.radians(rng.uniform(0, 360) + turn.cumsum()))).cumsum()
        places += reach * rng.random() ** 0.5 * np.exp(6.283j * rng.random()) - places.mean()
        path = Path(times, places, (rng.uniform(3000, 9000) + climb.cumsum()).clip(500))
        first, last = seconds * rng.uniform([-0.5, 0.6], [0.6, 1.2]).cumsum()
        kept = times[(first <= times) & (times <= last)] if come_and_go else times
        if jitter:
            kept = kept[::10]
        paths.append(Path(kept, *path.at(kept - jitter * rng.random(len(kept)))))
    return paths


class Radar(NamedTuple):
    period: float = 4.0
    range_std: float = 30.0
    bearing_std: float = 0.2
    detection: float = 0.9
    clutter: float = 5.0
    reach: float = 80e3
    turning: int = 0  # 1 is clockwise, and 0 is scans of one time
    start: float = 0.0
    place: complex = 0j
    velocity: complex = 0j
    patch: complex | None = None  # 20 false plots a scan in a square 4 km wide
    elevation_std: float | None = None

    @property
    def flags(self):
        return "--model", "radar", "--range-std", self.range_std, "--bearing-std", self.bearing_std

    def site(self, t):
        return self.place + self.velocity * t

    def _phase(self, bearings):
        return self.period * (self.turning * bearings / 360 % 1)

    def _met(self, path, begins):
        """When the beam is on the target, at most once in each turn that begins at these times."""
        t = begins
        for _ in range(6 * abs(self.turning)):
            t = begins + self._phase(_bearing(path.at(t)[0] - self.site(t)))
        return t

    def watch(self, paths, seconds=300, seed=0):
        """Rows of time, range, bearing, elevation, range rate and the target's number, or -1."""
        rng, rows = np.random.default_rng([seed, 1]), []
        begins = np.arange(self.start, seconds, self.period)
        for number, path in enumerate(paths):
            t = self._met(path, begins)
            distance, bearing, elevation = self._measure(path, t)
            rate = self._measure(path, t + 0.5)[0] - self._measure(path, t - 0.5)[0]
            errors = [0, self.range_std, self.bearing_std, self.elevation_std or 0, 1, 0]
            plots = np.column_stack([t, distance, bearing, elevation, rate, 0 * t + number])
            is_seen = (rng.random(len(t)) < self.detection) & (distance < self.reach)
            # One that crosses north with the beam is met in the next turn.
            is_seen &= abs(self._phase(bearing) - (t - begins)) < self.period / 2
            rows.append((plots + rng.normal(size=plots.shape) * errors)[is_seen & path.exists(t)])
        t = begins.repeat(rng.poisson(self.clutter, len(begins)))
        false = self.reach * rng.random(len(t)) * np.exp(6.283j * rng.random(len(t)))
        if self.patch is not None:
            more = begins.repeat(rng.poisson(20, len(begins)))
            square = (rng.random((len(more), 2)) - 0.5) @ [4e3, 4e3j]
            t, false = np.append(t, more), np.append(false, self.patch + square - self.site(more))
        t = t + self._phase(_bearing(false))
        others = rng.random(len(t)), rng.normal(0, 5, len(t)), 0 * t - 1
        rows = np.vstack([*rows, np.column_stack([t, abs(false), _bearing(false), *others])])
        rows[:, 2] %= 360
        return rows[np.lexsort((rows[:, 2], rows[:, 0]))]

    def _measure(self, path, t):
        place, height = path.at(t)
        place, height = place - self.site(t), height * bool(self.elevation_std)
        flat = abs(place)
        return np.hypot(flat, height), _bearing(place), np.degrees(np.arctan2(height, flat))


def _bearing(offset):
    return np.degrees(np.arctan2(offset.real, offset.imag))


def offsets(rows):
    return rows[:, 1] * np.exp(1j * np.radians(90 - rows[:, 2]))


def table(**columns):
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    return "\n".join([",".join(columns), *(",".join(map(str, row)) for row in rows), ""])


def polar_table(rows, **more):
    return table(time=rows[:, 0].round(4), range=rows[:, 1], bearing=rows[:, 2], **more)


class _Events(sk.Sink):
    def __init__(self):
        self.events = []

    async def write(self, events):
        self.events += events


def track(path, radar, many=None, notes=None, state=None, **sensor):
    """The events of a file, as from `streamkf run --model radar`, without a process."""
    noise, source, sink = radar[1:3], sk.open_source(path, joint=True), _Events()
    source.report.on_note = ([] if notes is None else notes).append
    targets = sk.track_targets(
        source, sk.MultiTargetTracker(*noise), many, sk.TrackingSensor(**sensor)
    )
    asyncio.run(sk.Pipeline(targets, lambda: sk.RadarTracker(*noise), [sink], state=state).run())
    return sink.events


class Score(NamedTuple):
    error: float  # root mean square, of true tracks after their fifth estimate
    tracks: int  # true ones
    false: int
    found: int  # targets
    taken: int  # plots, by true tracks
    vertical: float


def score(events, paths, near=CUT_OFF):
    """A track is true if most of its estimates are near one target."""
    tracks = defaultdict(list)
    for event in events:
        if event.type == "estimate":
            tracks[event.key].append(event)
    squares, heights, owners, taken = [], [], [], 0
    for estimates in tracks.values():
        t, means = np.array([e.time for e in estimates]), np.array([e.mean[:3] for e in estimates])
        places = means[:, 0] + 1j * means[:, 1]
        misses = np.array([abs(path.at(t)[0] - places) for path in paths])
        nearest = np.where(misses.min(0) < near, misses.argmin(0), -1)
        [(owner, count)] = Counter(nearest.tolist()).most_common(1)
        if owner >= 0 and count > len(t) / 2:
            owners.append(owner)
            judged = (np.arange(len(t)) >= 5) & paths[owner].exists(t)
            squares += (misses[owner, judged].clip(max=near) ** 2).tolist()
            heights += ((means[:, 2] - paths[owner].at(t)[1])[judged] ** 2).tolist()
            taken += sum(e.observed[0] is not None for e in estimates)
    error, vertical = (np.mean(values or np.inf) ** 0.5 for values in (squares, heights))
    return Score(error, len(owners), len(tracks) - len(owners), len(set(owners)), taken, vertical)


def gospa(truths, estimates, cut_off=CUT_OFF):
    """Rahmathullah, García-Fernández & Svensson (2017), with p = 1 and alpha = 2, over scans."""
    total = 0
    for truth, found in zip(truths, estimates, strict=True):
        distances = abs(np.array(truth, complex)[:, None] - np.array(found)).clip(max=cut_off)
        total += distances[linear_sum_assignment(distances)].sum()
        total += cut_off / 2 * abs(len(truth) - len(found))
    return total / len(truths)
