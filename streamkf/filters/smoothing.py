"""Estimates that use later observations too."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamkf._kernels.chain import best_path
from streamkf._kernels.inputs import as_readings, as_times, restore_time
from streamkf._kernels.smoother import SmootherKernel
from streamkf.filters.base import Filter, require
from streamkf.filters.results import Jump, Track
from streamkf.models import KernelModel, PairwiseModel, SwitchingModel, checks


class FixedLagSmoother(Filter, SmootherKernel, stored_as="fixed_lag"):
    """Each update estimates the state `lag` observations back, or the first while there are fewer.

    `innovation`, `loglik`, `outlier` and `jump` still concern the newest observation.
    """

    __slots__ = ("_lag", "_model")

    def __init__(self, model: PairwiseModel | SwitchingModel, lag: int) -> None:
        require(model, PairwiseModel, SwitchingModel)
        self._model, self._lag = model, checks.whole_number(lag, "lag", 0)
        self._configure_smoother(model._tables, self._lag + 1, self._lag)
        if isinstance(model, PairwiseModel):
            self._hide_regimes()

    @property
    def model(self) -> PairwiseModel | SwitchingModel:
        return self._model

    def forecast(self, steps: int = 1) -> Track:
        """Predict the state at each of the next `steps` observations. The smoother is unchanged."""
        return super().forecast(checks.whole_number(steps, "steps", 0) + self._lag)._from(self._lag)

    def _arguments(self) -> dict[str, Any]:
        return {"model": self._model, "lag": self._lag}


class _Recorder(Filter, SmootherKernel):
    def __init__(self, model: PairwiseModel | SwitchingModel, ys: ArrayLike) -> None:
        readings = as_readings(ys, model.dim_y)
        self._configure_smoother(model._tables, max(len(readings), 1), 0)
        self.track = self.update_many(readings)


def smooth(
    model: PairwiseModel | SwitchingModel | KernelModel | None, ys: ArrayLike, ts: object = None
) -> Track:
    """The state at every observation, given all of them. `ts` only dates the jumps.

    It is exact for a pairwise model, and for a switching one wherever its filter is. With a model
    of None it smooths the level between the jumps that `AutoFilter` finds, so they stay sharp.

    >>> model = PairwiseModel.from_state_space(F=1, H=1, Q=0, R=1, x0=0, P0=1e16)
    >>> smooth(model, [1.0, None, 3.0]).mean.round(9).ravel()
    array([2., 2., 2.])
    """
    if model is None:
        from streamkf.filters.auto_smoothing import smooth_without_model

        return smooth_without_model(ys, ts)
    if isinstance(model, KernelModel):
        from streamkf.filters.feature_space import smooth_in_feature_space

        return smooth_in_feature_space(model, ys)
    require(model, PairwiseModel, SwitchingModel)
    recorder = _Recorder(model, ys)
    track = recorder.track
    assert track.regimes is not None
    recorder._smooth(track.mean, track.cov, track.regimes)
    if isinstance(model, PairwiseModel):
        return replace(track, regimes=None)
    times, form, _ = as_times(ts, len(track))

    def when(index: int) -> Any:
        return None if times is None else restore_time(times[index], form or 0)

    path, last = best_path(recorder._scores()), len(track) - 1
    starts = (np.flatnonzero(np.diff(path)) + 1).tolist()
    jumps = []
    for start, end in zip(starts, [*starts[1:], len(path)], strict=False):
        before, after = path[start - 1 : start + 1].tolist()
        sure = float(track.regimes[start:end, after].max())
        jumps.append(Jump(start, when(start), last, when(last), "regime", sure, before, after))
    return replace(track, jumps=jumps)


def viterbi(model: SwitchingModel, ys: ArrayLike) -> NDArray[np.int64]:
    """The most probable path of regimes. It is exact wherever `SwitchingFilter` is."""
    require(model, SwitchingModel)
    return best_path(_Recorder(model, ys)._scores())
