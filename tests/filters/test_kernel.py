import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.integrate import solve_ivp

import streamkf as sk
from streamkf.demos.chaos import mackey_glass
from streamkf.demos.kernel import errors


def lorenz(count):
    def flow(t, s):
        return [10 * (s[1] - s[0]), s[0] * (28 - s[2]) - s[1], s[0] * s[1] - 8 / 3 * s[2]]

    times = 0.1 * np.arange(100, 100 + count)
    return solve_ivp(flow, (0, times[-1]), [1, 1, 1], t_eval=times, rtol=1e-7).y[0]


def henon(count):
    values = [0.1, 0.1]
    while len(values) < count:
        values.append(1 - 1.4 * values[-1] ** 2 + 0.3 * values[-2])
    return np.array(values)


def linear_errors(inputs, targets):
    """Of the best linear read-out over the first 2,000 rows, on the rest."""
    inputs = np.column_stack([inputs, np.ones(len(inputs))])
    return (inputs @ np.linalg.lstsq(inputs[:2000], targets[:2000])[0] - targets)[2000:]


@pytest.mark.parametrize("series", [mackey_glass, lambda n: mackey_glass(n, 30), lorenz, henon])
def test_streaming_beats_a_linear_filter(series):
    xs, learner, misses = series(2600), sk.KernelKalmanFilter(), []
    learner.update_many(1e6 + 1e3 * xs[:2006])
    for x in xs[2006:]:
        misses.append((learner.forecast().mean.item() - 1e6) / 1e3 - x)
        learner.update(1e6 + 1e3 * x)
    assert np.std(misses) < np.std(linear_errors(sliding_window_view(xs[:-1], 6), xs[6:])) / 3
    ys = xs + 0.3 * xs.std() * np.random.default_rng(0).normal(size=len(xs))
    denoised = sk.KernelKalmanFilter().update_many(ys).mean[:, 0]
    assert np.std((denoised - xs)[2011:]) < 0.9 * np.std(
        linear_errors(sliding_window_view(ys, 12), xs[11:])
    )


@pytest.mark.parametrize(
    "feed",
    [lambda n: 0 * n, lambda n: n, lambda n: n % 2, lambda n: np.where(n % 3, n % 7, np.nan)],
)
def test_plain_feeds_stay_finite(feed):
    learner = sk.KernelKalmanFilter()
    assert np.isfinite(learner.update_many(feed(np.arange(1.0, 600))).mean).all()
    assert np.isfinite(learner.forecast(200).std).all()


def test_batch_forecasts_beat_the_published_errors(tmp_path):
    series = mackey_glass(206)
    sk.KernelModel.fit(series[:106]).save(tmp_path / "model.toml")
    model = sk.load_model(tmp_path / "model.toml")
    one_step, free_run, run = errors(lambda lags: model.forecast(lags).item(), series)
    assert one_step < 0.084 and free_run < 0.173
    subject = sk.FeatureSpaceFilter(model)
    subject.update_many(series[:106])
    assert subject.forecast(20).mean[:, 0] == pytest.approx(run[:20], abs=1e-5)


@pytest.mark.parametrize(
    "kernel", ["gaussian", "polynomial", lambda u, v: np.exp(-np.abs(u[:, None] - v).sum(2))]
)
def test_batch_filtering_and_smoothing_denoise(kernel):
    training, xs = np.split(mackey_glass(600, every=3), 2)
    ys = xs + 0.1 * np.random.default_rng(0).normal(size=300)
    model = sk.KernelModel.fit(training, kernel=kernel, noise=0.01)
    tracks = sk.FeatureSpaceFilter(model).update_many(ys), sk.smooth(model, ys)
    filtered, smoothed = (np.mean((track.mean[:, 0] - xs) ** 2) for track in tracks)
    assert smoothed < filtered < 0.006
