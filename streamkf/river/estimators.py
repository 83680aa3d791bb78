"""Filters behind river's interfaces."""

from __future__ import annotations

import copy
import inspect
import math
import numbers
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from river import base
from river.time_series.base import Forecaster as RiverForecaster

from streamkf.filters import AutoFilter, Estimate, Filter, Jump, Monitor
from streamkf.filters.ahead import unchanged


def _number(value: object) -> float | None:
    """What is not a finite number is missing, as river's other estimators overlook it."""
    return float(value) if isinstance(value, numbers.Real) and math.isfinite(value) else None


def _new(template: Filter | None) -> Filter:
    return AutoFilter() if template is None else copy.copy(template)


class DriftDetector(base.DriftDetector):
    """A river drift detector that also says where the change began, and what it was.

    It runs an `AutoFilter`, so it finds changes of level, slope and variance, ignores spikes,
    and needs no threshold in the units of the feed. It carries on after a detection.

    Parameters
    ----------
    false_alarm_every
        The mean number of readings of plain noise between false alarms, at least 100. None
        takes `AutoFilter`'s default.
    min_jump
        The smallest change to report, in the units of the readings.

    Attributes
    ----------
    drift_detected : bool
        Whether the last `update` detected a change.
    jump : Jump or None
        That change, or None. Its `index` counts readings from 0.

    Raises
    ------
    ValueError
        If `false_alarm_every` is below 100, or `min_jump` is negative.

    Examples
    --------
    >>> from streamkf.river import DriftDetector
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
        """Take one reading, and set `drift_detected` and `jump`.

        Parameters
        ----------
        x
            The reading, in any unit. None or NaN is a missing one.

        Raises
        ------
        TypeError
            If `x` is not a number.
        ValueError
            If `x` is infinite.

        Examples
        --------
        >>> detector = DriftDetector()
        >>> detector.update(20.1)
        >>> detector.drift_detected, detector.jump
        (False, None)
        """
        self.jump = self._filter.update(x).jump
        self._drift_detected = self.jump is not None


def _update(subject: Filter, value: object) -> Estimate:
    if isinstance(subject, AutoFilter):
        subject._take_repeats()  # in river every sample is a new one
    return subject.update(_number(value))


def _is_asked_by_an_anomaly_filter() -> bool:
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_code.co_name not in ("_supervised", "<genexpr>"):
            return False
        if isinstance(frame.f_locals.get("self"), base.AnomalyFilter):
            return True
    return False


class _PerFeature:
    """One copy of `filter` for each numeric feature. The default is `AutoFilter`."""

    def __init__(self, filter: Filter | None = None) -> None:
        self.filter = filter
        self._filters: dict[Hashable, Filter] = {}

    def _learn(self, x: dict[Any, Any]) -> dict[Hashable, Estimate]:
        estimates = {}
        for name, value in x.items():
            if name not in self._filters and _number(value) is not None:
                self._filters[name] = _new(self.filter)
            if name in self._filters:
                estimates[name] = _update(self._filters[name], value)
        return estimates

    @contextmanager
    def _trial(self, name: Hashable, value: object) -> Iterator[tuple[Filter, Estimate]]:
        """What `learn_one` would give. The filter is then as it was."""
        subject = self._filters.get(name) or _new(self.filter)
        with unchanged(subject):
            yield subject, _update(subject, value)


class _Learned(NamedTuple):
    """A sample that was learned, and may be transformed next."""

    sample: dict[Any, Any]  # the caller's own, kept alive so that no other dict gets its identity
    contents: dict[Any, Any]
    means: dict[Hashable, Any]

    def is_untouched(self) -> bool:
        """By identity, since an equal value may well be the next reading."""
        return self.sample.keys() == self.contents.keys() and all(
            self.sample[name] is value for name, value in self.contents.items()
        )


class Transformer(_PerFeature, base.Transformer):
    """A river transformer that replaces each numeric feature by its filtered estimate.

    Every feature has a filter of its own, and every sample is one step in time. A missing value
    of a known feature is filled by its prediction. Features that never held a number pass through.

    Parameters
    ----------
    filter
        A filter of single numbers, which is copied for each feature and is itself left as it is.
        None takes `AutoFilter()`.

    Attributes
    ----------
    filter : Filter or None
        The template, as given.

    Notes
    -----
    `transform_one` takes its sample for the next reading, even where that equals the last one. So
    transform a sample first, and learn it afterwards. river's pipelines do so, because this step
    tells them that it is supervised, although it makes no use of the target.

    The other order works too if both calls get the same dict: `learn_one(x)` with no target,
    followed at once by `transform_one(x)`, counts `x` once. A copy of `x` is a new sample, and so
    is `x` refilled. In a pipeline, most earlier steps hand on a copy.

    Examples
    --------
    A lone spike is ignored. A second reading like it makes a new level:

    >>> import numpy as np
    >>> from streamkf.river import Transformer
    >>> transformer = Transformer()
    >>> for value in np.random.default_rng(0).normal(1, 0.1, 200):
    ...     transformer.learn_one({"flow": value})
    >>> for value in [5.0, 5.1]:
    ...     x = {"flow": value}
    ...     print(round(transformer.transform_one(x)["flow"]))
    ...     transformer.learn_one(x)
    1
    5

    In a pipeline:

    >>> from river import linear_model
    >>> model = Transformer() | linear_model.LinearRegression()
    >>> model.learn_one({"flow": 1.1}, 3.0)
    >>> model.predict_one({"flow": 0.9}) > 0
    True
    """

    # Defaults of the class, so that an unpickled transformer has them.
    _learned: _Learned | None = None
    _refilled: dict[Any, Any] | None = None  # a dict whose identity is known to mean nothing

    @property
    def _supervised(self) -> bool:
        """A pipeline then transforms before it learns, as it does when it predicts.

        Otherwise it transforms afterwards, and within a union does so again on a copy, which
        nothing tells from a new sample of equal value. An anomaly filter around the pipeline must
        not hear so, since it would then pass a target to a `score_one` that takes none.
        """
        return not _is_asked_by_an_anomaly_filter()

    def __getstate__(self) -> dict[str, Any]:
        """The caller's dicts are no part of the state."""
        return vars(self) | {"_learned": None, "_refilled": None}

    def learn_one(self, x: dict[Any, Any], y: object = None) -> None:
        """Move the filter of each feature in `x` on by one reading.

        Parameters
        ----------
        x
            The features by name, in any units. A value that is not a finite number is missing.
            The filter of a feature that `x` lacks does not move.
        y
            The target, which pipelines pass. Its value is not used.

        Raises
        ------
        ValueError
            If `filter` takes vectors.

        Examples
        --------
        >>> transformer = Transformer()
        >>> x = {"temp": 20.5}
        >>> transformer.learn_one(x)
        >>> transformer.transform_one(x)
        {'temp': 20.5}
        """
        self._learned, estimates = None, self._learn(x)
        if y is None and x is not self._refilled:
            means = {name: estimate.mean for name, estimate in estimates.items()}
            self._learned = _Learned(x, dict(x), means)

    def transform_one(self, x: dict[Any, Any]) -> dict[Any, Any]:
        """Estimate each feature, given the samples learned so far and `x`. No filter moves.

        Parameters
        ----------
        x
            The features by name, in the units in which they were learned.

        Returns
        -------
        dict
            A new dict with the same names. Each estimate is in the units of its feature, and is
            an array where the filter's state has several components.

        Raises
        ------
        ValueError
            If `filter` takes vectors.

        Examples
        --------
        >>> transformer = Transformer()
        >>> transformer.learn_one({"temp": 20.5, "room": "hall"})
        >>> transformer.transform_one({"temp": None, "room": "hall"})
        {'temp': 20.5, 'room': 'hall'}
        """
        learned, self._learned = self._learned, None
        if learned and learned.sample is x:
            if learned.is_untouched():
                return {**x, **learned.means}
            self._refilled = x
        result = dict(x)
        for name, value in x.items():
            if name in self._filters or _number(value) is not None:
                with self._trial(name, value) as (_, estimate):
                    result[name] = estimate.mean
        return result


class AnomalyDetector(_PerFeature, base.AnomalyDetector):
    """A river anomaly detector that scores a sample by how far it is from the forecast.

    Every numeric feature has a filter of its own, and every sample is one step in time. Score a
    sample before learning it.

    Parameters
    ----------
    filter
        A filter of single numbers, which is copied for each feature and is itself left as it is.
        None takes `AutoFilter()`. With a `Monitor`, scores rest on all that the monitor watches.

    Attributes
    ----------
    filter : Filter or None
        The template, as given.

    Examples
    --------
    >>> import numpy as np
    >>> from streamkf.river import AnomalyDetector
    >>> detector = AnomalyDetector()
    >>> for value in np.random.default_rng(0).normal(20, 0.1, 200):
    ...     detector.learn_one({"temp": value})
    >>> detector.score_one({"temp": 20.1}) < 3 < detector.score_one({"temp": 21.0})
    True
    """

    def learn_one(self, x: dict[Any, Any]) -> None:
        """Move the filter of each feature in `x` on by one reading.

        Parameters
        ----------
        x
            The features by name, in any units. A value that is not a finite number is missing.
            The filter of a feature that `x` lacks does not move.

        Raises
        ------
        ValueError
            If `filter` takes vectors.

        Examples
        --------
        >>> detector = AnomalyDetector()
        >>> detector.learn_one({"temp": 20.5, "room": "hall"})
        """
        self._learn(x)

    def score_one(self, x: dict[Any, Any]) -> float:
        """Score `x` as the next reading. No filter moves.

        Parameters
        ----------
        x
            The features by name, in the units in which they were learned.

        Returns
        -------
        float
            The largest forecast error over the features, in standard deviations. With a
            `Monitor` it is the largest of the features' scores, which have no unit: at least 1
            where the monitor would raise an alert, and below 1 for what is normal. A feature that
            was never learned adds nothing, and with no other the score is 0.

        Examples
        --------
        >>> AnomalyDetector().score_one({"temp": 20.5})
        0.0
        """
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
    """A river forecaster of one series, from its own past. Features are ignored.

    Parameters
    ----------
    filter
        A filter of single numbers, which is copied and is itself left as it is. None takes
        `AutoFilter()`, which finds the trend and the seasons by itself.

    Attributes
    ----------
    filter : Filter or None
        The template, as given.

    Examples
    --------
    >>> from streamkf.river import Forecaster
    >>> forecaster = Forecaster()
    >>> for y in range(100):
    ...     forecaster.learn_one(2.0 * y)
    >>> [round(y) for y in forecaster.forecast(3)]
    [200, 202, 204]
    """

    def __init__(self, filter: Filter | None = None) -> None:
        self.filter = filter
        self._filter = _new(filter)

    def learn_one(self, y: float | None, x: dict[Any, Any] | None = None) -> None:
        """Take the next reading of the series.

        Parameters
        ----------
        y
            The reading, in any unit. None or NaN is a missing one.
        x
            Features, which river passes. They are not used.

        Raises
        ------
        TypeError
            If `y` is not a number.
        ValueError
            If `y` is infinite.

        Examples
        --------
        >>> forecaster = Forecaster()
        >>> forecaster.learn_one(20.5)
        >>> forecaster.forecast(1)
        [20.5]
        """
        self._filter.update(y)

    def forecast(self, horizon: int, xs: Sequence[Any] | None = None) -> list[float]:
        """Forecast the next readings. The filter does not move.

        Parameters
        ----------
        horizon
            How many readings ahead to go.
        xs
            Features for each of them, which river passes. They are not used.

        Returns
        -------
        list of float
            For each step, the mean of the first component of the filter's state, which for
            `AutoFilter` is in the units of the readings. It is 0 while the filter has no estimate.

        Raises
        ------
        ValueError
            If `horizon` is negative, or not a whole number.

        Examples
        --------
        >>> Forecaster().forecast(2)
        [0.0, 0.0]
        """
        means: list[float] = self._filter.forecast(horizon).mean[:, 0].tolist()
        return [0.0 if math.isnan(mean) else mean for mean in means]
