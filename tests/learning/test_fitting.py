import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.api import tsa
from statsmodels.stats.diagnostic import acorr_ljungbox

import streamkf as sk
from streamkf.demos import volatility
from streamkf.demos.switching import five_cases
from streamkf.learning.likelihood import whiteness
from support.brute_force import random_model

CHAIN = [[0.98, 0.02], [0.03, 0.97]], [0.6, 0.4]
MODELS = {
    "level": sk.SwitchingModel.autoregressive([100, 102], [0.4, 0.4], [1, 1], *CHAIN),
    "spread": sk.SwitchingModel.autoregressive([0, 0], [0.4, 0.4], [1e-8, 9e-8], *CHAIN),
    "dynamics": sk.SwitchingModel.autoregressive([0, 0], [0.8, -0.5], [1, 1], *CHAIN),
}


def loglik(model, ys):
    kind = sk.SwitchingFilter if isinstance(model, sk.SwitchingModel) else sk.KalmanFilter
    return kind(model).update_many(ys).loglik.sum()


def test_labelled_pairs():
    model = random_model(np.random.default_rng(0), 2, 1)
    fitted = sk.PairwiseModel.fit(*model.simulate(40_000, 0))
    for name in ("transition", "offset", "noise"):
        assert_allclose(getattr(fitted, name), getattr(model, name), atol=0.1)


@pytest.mark.filterwarnings("ignore:::statsmodels")
@pytest.mark.parametrize("seed", range(3))
def test_the_likelihood_reached_is_no_lower_than_statsmodels(seed):
    trend = {"F": [[1, 1], [0, 1]], "H": [1, 0], "x0": [0, 0], "P0": 100 * np.eye(2)}
    ys = sk.PairwiseModel.from_state_space(Q=np.diag([0.3, 1e-3 * seed]), R=4, **trend).simulate(
        400, seed
    )[1]
    ys[50:60] = np.nan
    start = sk.PairwiseModel.from_state_space(Q=np.eye(2), R=1, **trend)
    fitted = sk.PairwiseModel.fit(None, ys, start=start, fixed=["F", "H", "Q[0,1]"])
    peer = tsa.UnobservedComponents(ys, "local linear trend", loglikelihood_burn=0)
    peer.ssm.initialize_known(np.zeros(2), trend["P0"])
    peer.loglikelihood_burn = 0
    reached = peer.fit(disp=False).llf
    assert reached - 1e-5 <= loglik(fitted, ys) < reached + 3
    assert (fitted.transition == start.transition).all() and fitted.noise[0, 1] == 0

    ys = 50 + 3 * sk.PairwiseModel.classical(0.9, 0.7).simulate(1000, seed)[1]
    reached = (
        tsa.SARIMAX(ys, order=(1, 0, 0), trend="c", measurement_error=True).fit(disp=False).llf
    )
    assert loglik(sk.PairwiseModel.fit(None, ys), ys) >= reached - 1e-5
    assert loglik(sk.PairwiseModel.fit(None, ys, method="autocovariance"), ys) > reached - 3


def test_whiteness_is_ljung_box():
    values = np.random.default_rng(0).normal(size=300)
    assert whiteness(values) == pytest.approx(acorr_ljungbox(values, [10])["lb_pvalue"].item())


@pytest.mark.parametrize("labelled", [True, False])
def test_switching_from_states_and_readings(labelled):
    model = five_cases(0.3)
    xs, ys, rs = model.simulate(30_000, 0)
    fitted = sk.SwitchingModel.fit(xs, ys, rs if labelled else None, regimes=2, feedback=True)
    found = sorted(fitted.regimes, key=lambda regime: regime.transition[1, 1])
    for regime, true in zip(found, model.regimes, strict=True):
        assert_allclose(regime.transition, true.transition, atol=0.04)
        assert_allclose(regime.noise, true.noise, atol=0.04)
    assert_allclose(fitted.transition, model.transition, atol=0.03)


@pytest.mark.parametrize("name", MODELS)
def test_em_from_readings_alone_never_falls(name):
    ys, climbs = MODELS[name].simulate(3000, 0)[1][50:], {}
    ys[::41] = np.nan
    fitted = sk.SwitchingModel.fit(
        None, ys, regimes=2, on_round=lambda n, x: climbs.setdefault(n, []).append(x)
    )
    assert len(climbs) == 4
    assert all(np.diff(climb).min() > -1e-6 for climb in climbs.values())
    assert loglik(fitted, ys) > loglik(MODELS[name], ys) - 1
    assert fitted == sk.SwitchingModel.fit(None, ys, regimes=2)


@pytest.mark.parametrize("name", MODELS)
def test_regimes_are_learned_while_filtering(name):
    _, ys, rs = (part[50:] for part in MODELS[name].simulate(10_000, 1))
    learner = sk.AdaptiveSwitchingFilter()
    tracks = learner.update_many(ys), sk.SwitchingFilter(MODELS[name]).update_many(ys)
    learned, known = (np.mean(track.regimes.argmax(axis=1)[3000:] != rs[3000:]) for track in tracks)
    assert min(learned, 1 - learned) < known + 0.015
    assert_allclose(np.sort(learner.model.transition.diagonal()), [0.97, 0.98], atol=0.015)
    assert len(tracks[0].jumps) == pytest.approx(len(tracks[1].jumps), rel=0.25)


@pytest.mark.parametrize(("phi", "bound"), [(0.99, 1.11), (0.9, 1.02), (0.5, 1.01)])
def test_stochastic_volatility(phi, bound):
    xs, ys = volatility.simulate(phi, 20_000, seed=5)
    estimates = volatility.approximate_filter(phi, 7, ys), volatility.optimal_filter(phi, ys)
    found, best = (np.mean((estimate - xs) ** 2) for estimate in estimates)
    assert best < found <= bound * best
