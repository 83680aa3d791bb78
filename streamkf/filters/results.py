"""What filters hand back, beside the compiled `Estimate`."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from streamkf._kernels.inputs import Array


@dataclass(frozen=True, slots=True)
class Jump:
    """A change in the feed. It is reported once, and never taken back.

    `index` and `time` are those of the first observation after the change, and `detected_*` those
    of the one that made it sure. Times are seconds or datetimes, as the filter was given them.

    `before` and `after` depend on `kind`: levels, slopes per reading, variances of the one-step
    prediction error, or regime numbers. For vector readings, `components` are those that moved, and
    `before` and `after` describe the first. A `recurring` step has come on schedule before.
    """

    index: int
    time: float | datetime | None
    detected_index: int
    detected_time: float | datetime | None
    kind: str
    probability: float
    before: float
    after: float
    components: tuple[int, ...] = ()
    recurring: bool = False


@dataclass(frozen=True, slots=True, eq=False)
class Track:
    """The estimates for n observations, one row each."""

    mean: Array  # (n, dim_x)
    cov: Array  # (n, dim_x, dim_x)
    innovation: Array  # (n, dim_y)
    loglik: Array  # (n,)
    outlier: NDArray[np.bool_]  # (n,)
    regimes: Array | None  # (n, regimes)
    jumps: list[Jump]

    @property
    def std(self) -> Array:
        """The standard deviation of each component of the state: (n, dim_x)."""
        return np.sqrt(self.cov.diagonal(axis1=1, axis2=2))

    def _from(self, start: int) -> Track:
        regimes = None if self.regimes is None else self.regimes[start:]
        rows = (
            getattr(self, name)[start:]
            for name in ("mean", "cov", "innovation", "loglik", "outlier")
        )
        mean, cov, innovation, loglik, outlier = rows
        return Track(mean, cov, innovation, loglik, outlier, regimes, self.jumps)

    def __len__(self) -> int:
        return len(self.mean)
