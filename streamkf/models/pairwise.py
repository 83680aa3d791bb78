"""The pairwise Gaussian model (Pieczynski & Desbouvries, 2003)."""

from __future__ import annotations

from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from streamkf._kernels.inputs import Array
from streamkf.models import checks
from streamkf.models.base import BUILDERS, Model, Seed
from streamkf.models.gaussian import Gaussian


class PairwiseModel(Model):
    """A hidden X and an observed Y that are Markov together. With Z = (X, Y):

        Z[n+1] = transition · Z[n] + offset + N(0, noise)
        Z[0] ~ N(initial_mean, initial_cov)

    The first `dim_x` components are hidden. Z[0] belongs to the first observation.

    >>> model = PairwiseModel.classical(a=0.9, b=0.5)
    >>> model.autocovariances(2).round(4)
    array([1.    , 0.225 , 0.2025])
    """

    transition: Array
    offset: Array
    noise: Array
    initial_mean: Array
    initial_cov: Array
    dim_x: int
    dim_y: int
    _shock: Gaussian
    _initial: Gaussian

    def __init__(
        self,
        transition: ArrayLike,
        noise: ArrayLike,
        initial_mean: ArrayLike,
        initial_cov: ArrayLike,
        dim_x: int,
        offset: ArrayLike | None = None,
    ) -> None:
        transition = checks.square(transition, "transition")
        size = len(transition)
        dim_x = checks.whole_number(dim_x, "dim_x", 1)
        if dim_x >= size:
            raise ValueError(f"dim_x must leave one of the {size} components to be observed")
        noise = checks.covariance(noise, "noise", size)
        mean = checks.vector(initial_mean, "initial_mean", size)
        cov = checks.covariance(initial_cov, "initial_cov", size)
        offset = checks.vector(np.zeros(size) if offset is None else offset, "offset", size)
        self._assemble(
            transition, Gaussian.from_cov(offset, noise), Gaussian.from_cov(mean, cov), dim_x
        )
        self._set(noise=noise, initial_cov=cov)
        self._record(
            "pairwise",
            dim_x=dim_x,
            transition=transition,
            offset=offset,
            noise=noise,
            initial_mean=mean,
            initial_cov=cov,
        )

    def _assemble(self, transition: Array, shock: Gaussian, initial: Gaussian, dim_x: int) -> None:
        self._set(
            transition=checks.frozen(transition),
            offset=checks.frozen(shock.mean),
            noise=checks.frozen(shock.cov),
            initial_mean=checks.frozen(initial.mean),
            initial_cov=checks.frozen(initial.cov),
            dim_x=dim_x,
            dim_y=len(transition) - dim_x,
            _shock=shock,
            _initial=initial,
        )

    @classmethod
    def from_state_space(
        cls, F: ArrayLike, H: ArrayLike, Q: ArrayLike, R: ArrayLike, x0: ArrayLike, P0: ArrayLike
    ) -> Self:
        """X' = F X + N(0, Q) and Y = H X + N(0, R), with X ~ N(x0, P0) at the first observation."""
        F = checks.square(F, "F")
        H = checks.matrix(H, "H", columns=len(F))
        dim_y, dim_x = H.shape
        Q, R = checks.covariance(Q, "Q", dim_x), checks.covariance(R, "R", dim_y)
        x0, P0 = checks.vector(x0, "x0", dim_x), checks.covariance(P0, "P0", dim_x)
        sensor = Gaussian.from_cov(np.zeros(dim_y), R)
        model = cls.__new__(cls)
        model._assemble(
            np.hstack([np.vstack([F, H @ F]), np.zeros((dim_x + dim_y, dim_y))]),
            Gaussian.from_cov(np.zeros(dim_x), Q).with_reading(H, sensor),
            Gaussian.from_cov(x0, P0).with_reading(H, sensor),
            dim_x,
        )
        model._record("state_space", F=F, H=H, Q=Q, R=R, x0=x0, P0=P0)
        return model

    @classmethod
    def from_covariances(cls, a: float, b: float, c: float, d: float, e: float) -> Self:
        """The stationary scalar model with zero means and unit variances.

        a = cov(X, X'), b = cov(X, Y), c = cov(Y, Y'), d = cov(X, Y') and e = cov(Y, X').
        """
        given = {"a": a, "b": b, "c": c, "d": d, "e": e}
        given = {name: checks.number(value, name) for name, value in given.items()}
        for name, value in given.items():
            if abs(value) > 1 or (name == "b" and abs(value) == 1):
                raise ValueError(f"{name} is a correlation and must lie between -1 and 1")
        a, b, c, d, e = given.values()
        present, lagged = np.array([[1, b], [b, 1]]), np.array([[a, e], [d, c]])
        transition = np.linalg.solve(present, lagged.T).T
        variances, axes = np.linalg.eigh(present - transition @ lagged.T)
        if variances[0] < -checks.ROUNDING:
            raise ValueError(
                "no process has these covariances a, b, c, d, e: "
                "the noise they imply is not positive semi-definite"
            )
        model = cls.__new__(cls)
        shock = Gaussian(np.zeros(2), variances.clip(0), axes)
        model._assemble(transition, shock, Gaussian.from_cov(np.zeros(2), present), 1)
        model._record("covariances", **given)
        return model

    @classmethod
    def classical(cls, a: float, b: float) -> Self:
        """An AR(1) signal with memory a, whose correlation with its reading is b."""
        a, b = checks.number(a, "a"), checks.number(b, "b")
        return cls.from_covariances(a, b, a * b * b, a * b, a * b)

    def simulate(self, n: int, seed: Seed = None) -> tuple[Array, Array]:
        """Draw n steps. Returns (xs, ys), with shapes (n, dim_x) and (n, dim_y)."""
        rng = np.random.default_rng(seed)
        first = self._initial.sample(rng, 1)
        path = self._shock.sample(rng, checks.whole_number(n, "n", 0))
        path[:1] = first
        for step in range(1, n):
            path[step] += self.transition @ path[step - 1]
        return path[:, : self.dim_x].copy(), path[:, self.dim_x :].copy()

    def autocovariances(self, lags: int = 10) -> Array:
        """cov(Y[n+k], Y[n]) in the long run, for k = 0..lags.

        The shape is (lags + 1,) for a scalar Y, and (lags + 1, dim_y, dim_y) otherwise.
        """
        _, lagged = self._stationary()
        result = np.empty((checks.whole_number(lags, "lags", 0) + 1, self.dim_y, self.dim_y))
        for lag in range(lags + 1):
            result[lag] = lagged[self.dim_x :, self.dim_x :]
            lagged = self.transition @ lagged
        return result[:, 0, 0] if self.dim_y == 1 else result

    def _stationary(self) -> tuple[Array, Array]:
        """The mean and covariance that Z settles to."""
        if np.abs(np.linalg.eigvals(self.transition)).max() > 1 - checks.ROUNDING:
            raise ValueError("this model is not stationary: its transition does not decay")
        mean, cov, power = self.offset, self.noise, self.transition
        # Doubling sums 2⁶⁴ terms, and unlike a linear solve it is indifferent to units.
        for _ in range(64):
            mean, cov, power = mean + power @ mean, cov + power @ cov @ power.T, power @ power
        return mean, cov

    @cached_property
    def _packed(self) -> tuple[Array, Array]:
        """The step and the initial law, as the kernels take them."""
        step = np.concatenate([self.transition.T.ravel(), self._shock.packed()])
        return step[None], self._initial.packed()[None]


BUILDERS.update(
    pairwise=PairwiseModel,
    state_space=PairwiseModel.from_state_space,
    covariances=PairwiseModel.from_covariances,
    classical=PairwiseModel.classical,
)
