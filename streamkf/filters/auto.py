"""The filter that needs no model and no settings."""

from __future__ import annotations

import math

import numpy as np

from streamkf._kernels.auto import AutoKernel
from streamkf._kernels.inputs import Array
from streamkf.filters.base import Filter


class AutoFilter(Filter, AutoKernel, stored_as="auto"):
    """Follows the level of any feed and reports where its level, slope or variance jumped.

    It weighs several accounts of the last change, each under a bank of noise models. Spikes move
    nothing, and units and offset do not matter. The first reading fixes the length of y.

    >>> noise = np.random.default_rng(0).normal(0, 0.1, 200)
    >>> track = AutoFilter().update_many(np.repeat([20.0, 21.0], 100) + noise)
    >>> [(jump.kind, jump.index) for jump in track.jumps]
    [('level', 100)]
    """

    __slots__ = ()

    def __init__(self) -> None:
        pass

    @property
    def rho(self) -> Array:
        """The autocorrelation at lags 0 to 10 since the last jump, outliers left out.

        For vector readings, `rho[k]` has one entry for each component.
        """
        columns = [rho for rho, _ in self._learned()] or [[1.0] + [0.0] * 10]
        return np.array(columns[0]) if len(columns) == 1 else np.array(columns).T

    @property
    def noise_std(self) -> float | Array:
        """The learned standard deviation of the readings about the level."""
        deviations = [math.sqrt(variance) for _, variance in self._learned()] or [math.nan]
        return deviations[0] if len(deviations) == 1 else np.array(deviations)
