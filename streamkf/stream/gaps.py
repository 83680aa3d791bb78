"""The stretches of time in which a series has had no reading, so that one in them must be new."""

from __future__ import annotations

import math
from bisect import bisect_left
from itertools import pairwise
from operator import sub

import msgspec
import numpy as np
from numpy.typing import NDArray

_MOST = 512  # the latest half of them, and the longest of the rest
_LEAST_STEPS = 1.5  # usual ones, so that one lost reading leaves a gap and jitter does not
_FENCE = 3  # interquartile ranges above the upper quartile, for readings that come unevenly
_FEWEST_STEPS = 4
_EDGE = np.dtype("<f8")


def _longest_ordinary(steps: list[float]) -> float:
    """Of sorted steps. A feed that loses many readings is still regular in the rest."""
    low, median, high = (steps[len(steps) * quarter // 4] for quarter in (1, 2, 3))
    on_time = bisect_left(steps, 1.25 * low) - bisect_left(steps, 0.75 * low)
    if 2 * on_time > len(steps):
        return _LEAST_STEPS * median
    return max(_LEAST_STEPS * median, high + _FENCE * (high - low))


class Gaps(msgspec.Struct, gc=False, array_like=True):
    edges: bytes = b""  # the start and the end of each, in order
    surveyed: float = -math.inf  # the time up to which they are known
    shortest: float = 0.0  # a step of no more than this is no gap
    usual: float = 0.0  # step
    since: float = -math.inf  # before this, a release that kept no gaps had the series

    def survey(self, times: list[float], first: float) -> None:
        """`times` are those of the latest readings, and `first` that of the series' first."""
        rising = sorted(times)
        if self.surveyed == -math.inf:
            self.since = rising[0]
            self._add([-math.inf, first] if first > -math.inf else [])
        elif self.surveyed < rising[0]:
            rising.insert(0, self.surveyed)
        start = bisect_left(rising, self.surveyed)
        steps = sorted(map(sub, rising[1:], rising))
        if len(steps) >= _FEWEST_STEPS:
            self.usual, self.shortest = steps[len(steps) // 2], _longest_ordinary(steps)
        if steps and steps[-1] > self.shortest:
            pairs = pairwise(rising[start:])
            self._add([x for a, b in pairs if b - a > self.shortest for x in (a, b)])
        self.surveyed = max(self.surveyed, rising[-1])

    def is_at_usual_pace(self, times: list[float]) -> bool:
        """As the readings of a clock that was set back are, unlike those of most backfills."""
        steps = sorted(b - a for a, b in pairwise(times))
        if not (steps and self.usual):
            return True
        return 1 / _LEAST_STEPS < steps[len(steps) // 2] / self.usual < _LEAST_STEPS

    def end_of(self, time: float) -> float | None:
        """Of the gap that has this time, if any does."""
        edges = np.frombuffer(self.edges, _EDGE)
        place = int(edges.searchsorted(time))
        return float(edges[place]) if place % 2 and time < edges[place] else None

    def fill(self, times: list[float]) -> None:
        if inside := [time for time in times if self.end_of(time) is not None]:
            edges = np.sort([*np.frombuffer(self.edges, _EDGE), *inside, *inside]).reshape(-1, 2)
            self._keep(edges[edges[:, 1] - edges[:, 0] > self.shortest])

    def forget_after(self, time: float) -> None:
        """The clock has been set back to `time`, and readings will fall there as they come."""
        edges = np.frombuffer(self.edges, _EDGE).reshape(-1, 2)
        self._keep(edges[edges[:, 1] <= time])

    def _add(self, edges: list[float]) -> None:
        self._keep(np.append(np.frombuffer(self.edges, _EDGE), edges).reshape(-1, 2))

    def _keep(self, gaps: NDArray[np.float64]) -> None:
        if len(gaps) > _MOST:
            older, latest = np.split(gaps, [-_MOST // 2])
            longest = np.argsort(older[:, 1] - older[:, 0], kind="stable")[-_MOST // 2 :]
            gaps = np.concatenate([older[np.sort(longest)], latest])
        self.edges = gaps.astype(_EDGE).tobytes()
