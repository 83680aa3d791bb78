"""Answers found by conditioning the joint Gaussian of a whole path, with no recursion."""

from itertools import product

import numpy as np
from scipy.stats import multivariate_normal

import streamkf as sk


def random_model(rng, dim_x, dim_y, feedback=True):
    size = dim_x + dim_y
    transition = rng.normal(size=(size, size))
    if not feedback:
        transition[dim_x:, :dim_x] = 0
    transition *= 0.9 / np.abs(np.linalg.eigvals(transition)).max()
    shocks, spread = rng.normal(size=(2, size, size + 1))
    return sk.PairwiseModel(
        transition,
        shocks @ shocks.T,
        rng.normal(size=size),
        spread @ spread.T,
        dim_x,
        rng.normal(size=size),
    )


def joint_law(steps):
    """The law of all of Z, where steps[n] governs the move into time n, or the start."""
    size, count = len(steps[0].transition), len(steps)
    lift, centres, shocks = np.eye(count * size), [], np.zeros((count * size, count * size))
    for n, model in enumerate(steps):
        here = slice(n * size, (n + 1) * size)
        centres.append(model.offset if n else model.initial_mean)
        shocks[here, here] = model.noise if n else model.initial_cov
        if n:
            lift[here, (n - 1) * size : n * size] = -model.transition
    lift = np.linalg.inv(lift)
    return lift @ np.concatenate(centres), lift @ shocks @ lift.T


def posterior(steps, ys):
    """Means and covariances of every X given `ys`, and the log density of `ys`."""
    mean, cov = joint_law(steps)
    dim_x, size = steps[0].dim_x, len(steps[0].transition)
    values = np.full((len(steps), size), np.nan)
    values[: len(ys), dim_x:] = ys
    seen = ~np.isnan(values.ravel())
    loglik = 0.0
    if seen.any():
        spread, observed = cov[np.ix_(seen, seen)], values.ravel()[seen]
        loglik = multivariate_normal(mean[seen], spread).logpdf(observed)
        gain = np.linalg.solve(spread, cov[seen]).T
        mean, cov = mean + gain @ (observed - mean[seen]), cov - gain @ cov[seen]
    hidden = [slice(n * size, n * size + dim_x) for n in range(len(steps))]
    return np.array([mean[x] for x in hidden]), np.array([cov[x, x] for x in hidden]), loglik


def random_switching(rng, count, dim_x, dim_y, feedback, by_pair=False):
    def row():
        return [random_model(rng, dim_x, dim_y, feedback) for _ in range(count)]

    regimes = [row() for _ in range(count)] if by_pair else row()
    return sk.SwitchingModel(regimes, rng.dirichlet([2] * count, count), rng.dirichlet([2] * count))


def path_steps(model, path):
    if isinstance(model.regimes[0], tuple):
        return [model.regimes[i][j] for i, j in zip((path[0], *path), path, strict=False)]
    return [model.regimes[k] for k in path]


def over_all_paths(model, ys):
    """Means, covariances and regime probabilities given `ys`; its loglik; the best path."""
    paths = np.array(list(product(range(len(model.initial)), repeat=len(ys))))
    means, covs, logliks = map(
        np.array, zip(*(posterior(path_steps(model, p), ys) for p in paths), strict=True)
    )
    weights = (
        np.exp(logliks)
        * model.initial[paths[:, 0]]
        * model.transition[paths[:, :-1], paths[:, 1:]].prod(1)
    )
    mean = np.average(means, 0, weights)
    cov = np.average(covs + (means - mean)[..., None] * (means - mean)[..., None, :], 0, weights)
    regimes = np.average(np.eye(len(model.initial))[paths], 0, weights)
    return mean, cov, regimes, np.log(weights.sum()), paths[weights.argmax()]


def with_gaps(rng, ys, share=0.25):
    return np.where(rng.random(ys.shape) < share, np.nan, ys)
