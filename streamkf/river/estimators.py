"""Filters behind river's interfaces."""

from __future__ import annotations

import copy
import math
import numbers
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any

from river import base
from river.time_series.base import Forecaster as RiverForecaster

from streamkf.filters import AutoFilter, Estimate, Filter, Jump, Monitor


def _number(value: object) -> float | None:
    """What is not a finite number is missing, as river's other estimators overlook it."""
    return float(value) if isinstance(value, numbers.Real) and math.isfinite(value) else None


def _new(template: Filter | None) -> Filter:
    return AutoFilter() if template is None else copy.copy(template)


class DriftDetector(base.DriftDetector):
    """`AutoFilter` as a drift detector. After a detection, `jump` says where and what it was.

    >>> detector = DriftDetector()
    >>> for x in [0.0] * 50 + [1.0] * 50:
    ...     detector.update(x)
    ...     if detector.drift_detected:
    ...         print(detector.jump.kind, detector.jump.index)
    level 50
    """

    def __init__(self, false_alarm_every: float | None = None, min_jump: float = 0.0) -> None:
        super().__init__()
        self.false_alarm_every, self.min_jump = false_alarm_every, min_jump
        self.jump: Jump | None = None
        self._filter = AutoFilter(false_alarm_every, min_jump)

    def update(self, x: float | None) -> None:
        self.jump = self._filter.update(x).jump
        self._drift_detected = self.jump is not None


class _PerFeature:
    """One copy of `filter` for each numeric feature. The default is `AutoFilter`."""

    def __init__(self, filter: Filter | None = None) -> None:
        self.filter = filter
        self._filters: dict[Hashable, Filter] = {}

    def learn_one(self, x: dict[Any, Any]) -> None:
        for name, value in x.items():
            if name not in self._filters and _number(value) is not None:
                self._filters[name] = _new(self.filter)
            if name in self._filters:
                self._learned(name, value, self._filters[name].update(_number(value)))

    def _learned(self, name: Hashable, value: object, estimate: Estimate) -> None:
        pass

    @contextmanager
    def _trial(self, name: Hashable, value: object) -> Iterator[tuple[Filter, Estimate]]:
        """What `learn_one` would give. The filter is then as it was."""
        subject = self._filters.get(name) or _new(self.filter)
        state = subject._dump()
        try:
            yield subject, subject.update(_number(value))
        finally:
            subject._load(state)


class Transformer(_PerFeature, base.Transformer):
    """Replaces each numeric feature by its estimate, and fills a missing one. Others pass through.

    `filter` is copied for each feature, and defaults to `AutoFilter`.
    """

    def __init__(self, filter: Filter | None = None) -> None:
        super().__init__(filter)
        self._latest: dict[Hashable, tuple[float | None, Any]] = {}

    def _learned(self, name: Hashable, value: object, estimate: Estimate) -> None:
        self._latest[name] = _number(value), estimate.mean

    def transform_one(self, x: dict[Any, Any]) -> dict[Any, Any]:
        # A pipeline transforms x again just after learning it, and must get the same answer.
        just_learned = all(
            self._latest[name][0] == _number(x[name]) for name in x.keys() & self._latest
        )
        result = dict(x)
        for name, value in x.items():
            if name in self._latest and just_learned:
                result[name] = self._latest[name][1]
            elif name in self._filters or _number(value) is not None:
                with self._trial(name, value) as (_, estimate):
                    result[name] = estimate.mean
        return result


class AnomalyDetector(_PerFeature, base.AnomalyDetector):
    """Scores a sample by its largest forecast error over the features, in standard deviations.

    `filter` is copied for each feature, and defaults to `AutoFilter`. With a `Monitor`, the score
    is how unusual the feature is by all that the monitor watches: at least 1 where it raises an
    alert, and below 1 for what is normal.
    """

    def score_one(self, x: dict[Any, Any]) -> float:
        scores = (self._score(name, x[name]) for name in x.keys() & self._filters)
        return max((score for score in scores if not math.isnan(score)), default=0.0)

    def _score(self, name: Hashable, value: object) -> float:
        with self._trial(name, value) as (subject, estimate):
            if not isinstance(subject, Monitor):
                return float(abs(estimate.innovation))
            limited = estimate.alert or any(alert.kind == "limit" for alert in subject.active)
            score = 0.0 if _number(value) is None else subject._strangeness()
            return max(score, 1.0) if limited else score


class Forecaster(RiverForecaster):
    """Forecasts with a copy of `filter`, which defaults to `AutoFilter`. Features are ignored."""

    def __init__(self, filter: Filter | None = None) -> None:
        self.filter = filter
        self._filter = _new(filter)

    def learn_one(self, y: float | None, x: dict[Any, Any] | None = None) -> None:
        self._filter.update(y)

    def forecast(self, horizon: int, xs: list[dict[Any, Any]] | None = None) -> list[float]:
        means: list[float] = self._filter.forecast(horizon).mean[:, 0].tolist()
        return [0.0 if math.isnan(mean) else mean for mean in means]
