"""AutoFilter on real timestamps."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import streamkf as sk

T0 = 1_767_225_600.0


def run(ys, ts):
    return sk.AutoFilter().update_many(ys, ts)


def noise(seed, count):
    return np.random.default_rng(seed).standard_normal(count)


@pytest.mark.parametrize("interval", [0.001, 0.1, 60, 86_400])
def test_even_times_give_the_result_of_no_times(interval):
    ys = np.round(noise(0, 600) + 8 * (np.arange(600) >= 300))
    ys[:9], ys[50:80] = 0, np.nan
    timed, plain = run(ys, T0 + interval * np.arange(600)), run(ys, None)
    assert_array_equal(timed.mean, plain.mean)
    assert_array_equal(timed.cov, plain.cov)


@pytest.mark.parametrize("slope", [0.1, 1, 20])
def test_an_unevenly_sampled_ramp_is_no_jump(slope):
    jumps = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        gaps = rng.exponential(1, 1000) if seed % 2 else rng.choice([1, 1, 1, 1, 30], 1000)
        ts = np.cumsum(gaps)
        jumps += len(run(slope * ts + noise(seed, 1000), T0 + ts).jumps)
    assert jumps <= 1


def test_uncertainty_grows_with_the_gap():
    subject = sk.AutoFilter()
    subject.update_many(np.cumsum(0.2 * noise(1, 500)) + noise(2, 500), np.arange(500.0))
    stds = [sk.from_bytes(subject.to_bytes()).update(None, 499.0 + gap).std for gap in (1, 10, 100)]
    assert stds[0] < stds[1] < stds[2] / 2


@pytest.mark.parametrize("went_on", [False, True])
def test_a_slope_is_not_carried_through_a_night(went_on):
    ts = np.r_[np.arange(300.0), 1000 + np.arange(100.0)]
    truth = 0.1 * (ts if went_on else ts.clip(max=299))
    ys = truth + 0.3 * noise(3, 400)
    subject = sk.AutoFilter()
    subject.update_many(ys[:300], ts[:300])
    assert sk.from_bytes(subject.to_bytes()).update(None, 1000.0).mean == pytest.approx(30, abs=2)
    track = subject.update_many(ys[300:], ts[300:])
    assert np.abs(track.mean[:, 0] - truth[300:]).max() < 1.2
    assert not track.jumps


@pytest.mark.parametrize("fault", ["late", "1970", "future", "equal", "faster", "slower"])
def test_a_faulty_clock_costs_no_later_jump(fault):
    ts = T0 + 60 * np.arange(900.0)
    if fault == "late":
        ts[300] -= 6000
    elif fault == "1970":
        ts[300:] -= ts[300]
    elif fault == "future":
        ts[300] += 3e9
    elif fault == "equal":
        ts = ts // 600 * 600
    else:
        ts[300:] = ts[300] + (ts[300:] - ts[300]) * (0.01 if fault == "faster" else 100)
    truth = 8.0 * (np.arange(900) >= 600)
    track = run(truth + noise(4, 900), ts)
    assert [jump.index for jump in track.jumps] == [600]
    assert np.sqrt(np.mean((track.mean[400:590, 0]) ** 2)) < 0.4


@pytest.mark.parametrize("resolution", [1e-9, 0.5])
def test_repeated_packets_do_not_collapse_the_noise(resolution):
    ys = np.round(noise(5, 400) / resolution) * resolution
    ts = (T0 + 60 * np.arange(400.0)[:, None] + [0, 0.1, 0.25]).ravel()
    subject = sk.AutoFilter()
    assert not subject.update_many(np.repeat(ys, 3), ts).jumps
    assert subject.noise_std == pytest.approx(1, rel=0.2)
