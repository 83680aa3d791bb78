"""The exact filter for a known model."""

from __future__ import annotations

from typing import Any

from streamkf._kernels.kalman import KalmanKernel
from streamkf.filters.base import Filter
from streamkf.models import PairwiseModel


class KalmanFilter(Filter, KalmanKernel, stored_as="kalman"):
    """The exact law of X given the observations so far, under a `PairwiseModel`.

    >>> model = PairwiseModel.from_state_space(F=1, H=1, Q=0, R=1, x0=0, P0=1)
    >>> estimate = KalmanFilter(model).update(4.0)
    >>> estimate.mean, estimate.cov
    (2.0, 0.5)
    """

    __slots__ = ("_model",)

    def __init__(self, model: PairwiseModel) -> None:
        if not isinstance(model, PairwiseModel):
            raise TypeError(f"model must be a PairwiseModel, not {type(model).__name__}")
        self._model = model
        self._configure(model.dim_x, model.dim_y, *model._packed)

    @property
    def model(self) -> PairwiseModel:
        return self._model

    def _arguments(self) -> dict[str, Any]:
        return {"model": self._model}
