"""The filter that needs no model and no settings."""

from __future__ import annotations

import math
from typing import Any, ClassVar

import numpy as np

from streamkf._kernels.auto import AutoKernel
from streamkf._kernels.inputs import Array
from streamkf.filters import auto_version_1
from streamkf.filters.base import Filter
from streamkf.filters.stored import Fields, Migration
from streamkf.models import checks

# Readings between false alarms on Gaussian noise, measured at each sensitivity. The last is
# extrapolated. `make bench ONLY=changes` checks them.
_ALARM_EVERY = (62, 143, 560, 1400, 3200, 7700, 33_000, 130_000, 1e6, 1e9)
_MOST_OFTEN = 100
_LOG_SENSITIVITY = (2.6, 2.3, 2, 1.7, 1.4, 1, 0.5, 0, -0.5, -3)


class AutoFilter(Filter, AutoKernel, stored_as="auto"):
    """Follows the level of any feed and reports where its level, slope or variance jumped.

    It weighs several accounts of the last change, each under a bank of noise models. Spikes move
    nothing, and units and offset do not matter. The first reading fixes the length of y.

    `false_alarm_every` is the number of readings of plain noise between false alarms. A change
    smaller than `min_jump`, in the units of y, is not reported.

    >>> noise = np.random.default_rng(0).normal(0, 0.1, 200)
    >>> track = AutoFilter().update_many(np.repeat([20.0, 21.0], 100) + noise)
    >>> [(jump.kind, jump.index) for jump in track.jumps]
    [('level', 100)]
    """

    __slots__ = ("_false_alarm_every", "_min_jump")
    _settings = ("false_alarm_every", "min_jump")
    _state_version = 2
    _migrations: ClassVar[dict[int, Migration]] = {1: auto_version_1.rebuild}

    def __init__(self, false_alarm_every: float | None = None, min_jump: float = 0.0) -> None:
        sensitivity = 1.0
        if false_alarm_every is not None:
            false_alarm_every = checks.number(false_alarm_every, "false_alarm_every")
            if false_alarm_every < _MOST_OFTEN:
                raise ValueError(f"false_alarm_every must be at least {_MOST_OFTEN} readings")
            place = math.log10(false_alarm_every)
            sensitivity = 10 ** float(np.interp(place, np.log10(_ALARM_EVERY), _LOG_SENSITIVITY))
        self._false_alarm_every = false_alarm_every
        self._min_jump = checks.positive(min_jump, "min_jump", or_zero=True)
        self._configure(sensitivity, self._min_jump)

    def _arguments(self) -> dict[str, Any]:
        return {"false_alarm_every": self._false_alarm_every, "min_jump": self._min_jump}

    def _read_first_version(self, data: bytes) -> Fields:
        return auto_version_1.read(data)

    def _components(self) -> tuple[int, ...]:
        return self._moved() if self._width > 1 else ()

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
