import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.arima_process import arma_acovf

import streamkf as sk
from streamkf.learning.trend import fit_trend
from support.brute_force import posterior, random_model, random_switching, with_gaps


@pytest.mark.parametrize("size", [(1, 1), (2, 3), (5, 2)])
@pytest.mark.parametrize("feedback", [True, False])
def test_it_equals_brute_force(size, feedback):
    rng = np.random.default_rng(size)
    model = random_model(rng, *size, feedback)
    ys = with_gaps(rng, model.simulate(8, rng)[1])
    (means, covs, _), track = posterior([model] * 8, ys), sk.smooth(model, ys)
    assert_allclose(track.mean, means, atol=1e-9)
    assert_allclose(track.cov, covs, atol=1e-9)


def test_no_process_noise_and_no_prior_give_least_squares():
    model = sk.PairwiseModel.from_state_space(
        [[1, 1], [0, 1]], [1, 0], np.zeros((2, 2)), 1, [0, 0], 1e16 * np.eye(2)
    )
    n, ys = np.arange(50), np.random.default_rng(0).normal(size=50)
    assert_allclose(sk.smooth(model, ys).mean[:, 0], np.polyval(np.polyfit(n, ys, 1), n), atol=1e-7)


@pytest.mark.parametrize("switching", [False, True])
def test_a_fixed_lag_equals_smoothing_so_far(switching):
    rng = np.random.default_rng(2)
    model = random_switching(rng, 2, 2, 1, True) if switching else random_model(rng, 2, 1)
    ys = with_gaps(rng, model.simulate(12, 0)[1])
    track = sk.FixedLagSmoother(model, 3).update_many(ys)
    for n in range(12):
        assert_allclose(
            track.mean[n], sk.smooth(model, ys[: n + 1]).mean[max(n - 3, 0)], atol=1e-12
        )


def test_arma_noise_has_the_right_law_and_stays_out_of_the_estimate():
    model = sk.PairwiseModel.with_arma_noise(0.5, 0, 1, 2, 0, 1, ar=[1.2, -0.5], ma=[0.4, 0.2, 0.1])
    assert_allclose(model.autocovariances(5), arma_acovf([1, -1.2, 0.5], [1, 0.4, 0.2, 0.1], 6, 2))
    assert sk.smooth(model, model.simulate(9, 0)[1]).mean.shape == (9, 1)
    with pytest.raises(ValueError, match=r"^ar is unstable"):
        sk.PairwiseModel.with_arma_noise(1, 1, 1, 1, 0, 1, ar=[1.01])


def test_with_no_model_jumps_stay_sharp():
    truth = 1e3 + np.sin(np.arange(900) / 150) + 3.0 * (np.arange(900) >= 400)
    ys = truth + np.random.default_rng(0).normal(0, 0.2, 900)
    ys[[0, 200]], ys[600:610] = 1e4, np.nan
    track, filtered = sk.smooth(None, ys), sk.AutoFilter().update_many(ys)
    assert [jump.index for jump in track.jumps] == [400]
    assert np.abs(track.mean[:, 0] - truth).max() < 0.2
    assert np.std((track.mean[:, 0] - truth)[20:]) < 0.5 * np.std(
        (filtered.mean[:, 0] - truth)[20:]
    )


def test_the_fitted_trend_finds_the_variances_that_made_the_segments():
    rng, (level, slope, noise) = np.random.default_rng(0), (0.3, 0.01, 1.0)
    shocks = rng.normal(size=(3, 10, 500)) * np.sqrt([level, slope, noise])[:, None, None]
    segments = (shocks[0] + shocks[1].cumsum(1)).cumsum(1) + shocks[2]
    segments += 1e3 * np.arange(10)[:, None]
    segments[:, 100:110] = np.nan
    found = fit_trend([*segments, np.empty(0)]).noise.diagonal()
    assert_allclose(found, [level, slope, level + noise], rtol=0.25)


@pytest.mark.parametrize("count", [2, 3, 4, 10, 200])
@pytest.mark.parametrize("scale", [1e-9, 1, 1e12])
def test_with_no_model_an_exact_line_is_kept(count, scale):
    ys = scale * (5 - 0.25 * np.arange(count))
    assert_allclose(sk.smooth(None, ys).mean[:, 0], ys, rtol=0, atol=1e-3 * scale)
