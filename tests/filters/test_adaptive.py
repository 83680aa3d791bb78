import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.stattools import acf

import streamkf as sk

METHODS = ["weighted", "ratio", "coloured"]


def fitted(ys, **options):
    learner = sk.AdaptiveFilter(**options)
    learner.update_many(ys)
    return learner


def parameters(learner):
    model = learner.model
    return model.transition[0, 0], model.initial_cov[0, 0] / model.initial_cov[1, 1]


@pytest.mark.parametrize(("a", "b"), [(0.7, 0.7), (0.9, 0.6), (0.95, 0.9), (-0.8, 0.7)])
@pytest.mark.parametrize(("count", "runs", "bound"), [(2000, 30, 1.10), (20_000, 6, 1.02)])
def test_it_is_nearly_as_good_as_knowing_the_model(a, b, count, runs, bound):
    model, learned, known = sk.PairwiseModel.classical(a, b), 0, 0
    for seed in range(runs):
        xs, ys = model.simulate(count, seed)
        signal = (sk.AdaptiveFilter().update_many(1000 + 7 * ys).mean - 1000) / 7
        learned += ((signal - b * xs) ** 2).sum()
        known += ((b * sk.KalmanFilter(model).update_many(ys).mean - b * xs) ** 2).sum()
    assert learned / known <= bound


@pytest.mark.parametrize("count", [15, 3000])
def test_rho_is_the_sample_autocorrelation_despite_an_offset(count):
    ys = sk.PairwiseModel.classical(0.9, 0.8).simulate(count, 0)[1][:, 0]
    assert_allclose(fitted(ys).rho, acf(ys, nlags=10), atol=1e-12)
    assert_allclose(fitted(1e9 + ys).rho, acf(ys, nlags=10), atol=1e-5)


def test_gaps_do_not_shrink_rho():
    model = sk.PairwiseModel.classical(0.9, 0.8)
    ys = model.simulate(60_000, 1)[1]
    ys[np.random.default_rng(0).random(len(ys)) < 0.4] = np.nan
    assert_allclose(fitted(ys).rho, model.autocovariances(10), atol=0.03)


def test_each_method_fits_what_it_says():
    ys = sk.PairwiseModel.classical(0.85, 0.75).simulate(30_000, 2)[1]
    rho, lags = fitted(ys).rho, np.arange(1, 11)
    a, share = np.meshgrid(np.linspace(0.7, 0.95, 400), np.linspace(0.4, 0.7, 400))
    cost = ((rho[1:] - share[..., None] * a[..., None] ** lags) ** 2 / lags).sum(-1)
    assert_allclose(
        parameters(fitted(ys)), [a.flat[cost.argmin()], share.flat[cost.argmin()]], atol=2e-3
    )
    ratio = parameters(fitted(ys, method="ratio"))
    assert_allclose(ratio, [rho[2] / rho[1], rho[1] ** 2 / rho[2]], atol=1e-4)


def test_coloured_noise_is_told_from_the_signal():
    signal, noise = (
        sk.PairwiseModel.classical(a, 0).simulate(60_000, s)[0] for s, a in enumerate((0.97, 0.5))
    )
    learner = fitted(signal + noise, method="coloured")
    assert_allclose(learner.model.transition.diagonal(), [0.97, 0.5], atol=0.04)
    errors = [sk.AdaptiveFilter(m).update_many(signal + noise).mean - signal for m in METHODS]
    assert np.mean(errors[2] ** 2) < 0.9 * np.mean(errors[0] ** 2)


def test_a_half_life_forgets():
    old, new = (sk.PairwiseModel.classical(a, 0.9).simulate(10_000, 3)[1] for a in (0.95, -0.7))
    ys = np.vstack([old, new])
    assert parameters(fitted(ys, half_life=500))[0] == pytest.approx(-0.7, abs=0.08)
    assert parameters(fitted(ys))[0] > 0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("half_life", [None, 1])
def test_no_feed_gives_an_invalid_model(method, half_life):
    n, rng = np.arange(1500), np.random.default_rng(4)
    feeds = [
        n * 0,
        n,
        (-1) ** n,
        n % 3,
        n == 5,
        np.exp(n / 8),
        rng.standard_cauchy(1500),
        np.sin(n),
    ]
    for feed in feeds:
        learner = sk.AdaptiveFilter(method, half_life)
        for part in np.split(feed.astype(float), [1, 2, 3, 10, 100]):
            track = learner.update_many(part)
            assert np.isfinite(track.mean).all() and np.isfinite(track.std).all()
            assert np.isfinite(learner.model.autocovariances(2)).all()


def test_bad_settings():
    with pytest.raises(ValueError, match="method"):
        sk.AdaptiveFilter("best")
    with pytest.raises(ValueError, match="half_life"):
        sk.AdaptiveFilter(half_life=0)
