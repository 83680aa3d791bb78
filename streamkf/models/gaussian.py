"""A Gaussian law in the factored form that the kernels use."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from streamkf._kernels.inputs import Array


class Gaussian(NamedTuple):
    """Its covariance is columns · diag(weights) · columnsᵀ, with `columns` square.

    Built from parts, it keeps a small noise that their sum would round away beside a huge prior.
    """

    mean: Array
    weights: Array
    columns: Array

    @classmethod
    def from_cov(cls, mean: Array, cov: Array) -> Gaussian:
        """Factorise a semi-definite matrix, the least explained component first."""
        size = len(mean)
        weights, columns, rest = np.zeros(size), np.zeros((size, size)), cov.copy()
        variances = np.where(cov.diagonal() > 0, cov.diagonal(), 1.0)
        for _ in range(size):
            unexplained = rest.diagonal() / variances
            pivot = int(unexplained.argmax())
            if unexplained[pivot] <= 2 * size * np.finfo(float).eps:
                break
            weights[pivot] = rest[pivot, pivot]
            columns[:, pivot] = rest[:, pivot] / weights[pivot]
            rest -= np.outer(rest[:, pivot], columns[:, pivot])
            rest[pivot] = rest[:, pivot] = 0
        return cls(mean, weights, columns)

    @property
    def cov(self) -> Array:
        product = (self.columns * self.weights) @ self.columns.T
        symmetric: Array = product / 2 + product.T / 2
        return symmetric

    def with_reading(self, matrix: Array, noise: Gaussian) -> Gaussian:
        """The joint law of this X and Y = matrix · X + noise."""
        corner = np.zeros((len(self.mean), len(noise.mean)))
        return Gaussian(
            np.concatenate([self.mean, matrix @ self.mean + noise.mean]),
            np.concatenate([self.weights, noise.weights]),
            np.block([[self.columns, corner], [matrix @ self.columns, noise.columns]]),
        )

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        shocks = rng.standard_normal((count, len(self.mean))) * np.sqrt(self.weights)
        draws: Array = self.mean + shocks @ self.columns.T
        return draws

    def packed(self) -> Array:
        """The buffer that `_kernels/step.pxd` describes."""
        return np.concatenate([self.mean, self.weights, self.columns.T.ravel()])
