import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.stattools import acf

import streamkf as sk


def noise(seed, count, memory=0.0):
    white = np.random.default_rng(seed).standard_normal(count)
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], white)


def step(count, at, size):
    return size * (np.arange(count) >= at)


def found(ys, ts=None):
    return [(jump.kind, jump.index) for jump in sk.AutoFilter().update_many(ys, ts).jumps]


@pytest.mark.parametrize("trouble", ["none", "wild start", "spikes", "gaps", "units"])
def test_a_room_sensor(trouble):
    right = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        truth = 21 + np.sin(2 * np.pi * np.arange(2000) / 1440 + seed) + step(2000, 1200, 1.5)
        ys, unit = truth + 0.15 * rng.standard_normal(2000), 1e-9 if trouble == "units" else 1
        if trouble == "wild start":
            ys[0] = 85
        elif trouble == "spikes":
            ys += (rng.random(2000) < 0.01) * rng.uniform(1, 5, 2000) * rng.choice([-1, 1], 2000)
        elif trouble == "gaps":
            ys[1:][rng.random(1999) < 0.05] = np.nan
        track = sk.AutoFilter().update_many(ys * unit)
        error = np.sqrt(np.mean((track.mean[10:, 0] / unit - truth[10:]) ** 2))
        right += len(track.jumps) == 1 and abs(track.jumps[0].index - 1200) <= 1 and error < 0.075
    assert right >= 19


@pytest.mark.parametrize(
    "overshoot", [[25, 17, 14.5], [25], [60, 30, 18, 15], [20, 10, 17, 12, 15]]
)
def test_a_step_that_overshoots_is_placed_at_its_first_reading(overshoot):
    shape = np.r_[[6.0] * 300, overshoot, [14.0] * 100]
    for seed in range(10):
        assert found(shape + 0.4 * noise(seed, len(shape))) == [("level", 300)]


def test_each_kind_of_change_is_described():
    n = np.arange(900)
    [level] = sk.AutoFilter().update_many(10 + step(900, 500, 8) + noise(0, 900)).jumps
    [slope] = sk.AutoFilter().update_many(0.5 * (n - 500).clip(0) + noise(0, 900)).jumps
    [variance] = sk.AutoFilter().update_many((1 + step(900, 500, 2)) * noise(0, 900)).jumps
    assert [jump.kind for jump in (level, slope, variance)] == ["level", "slope", "variance"]
    assert (level.index, level.time) == (500, None)
    assert_allclose([level.before, level.after], [10, 18], atol=1)
    assert_allclose([slope.before, slope.after], [0, 0.5], atol=0.25)
    assert 4 < variance.after / variance.before < 18
    assert max(abs(slope.index - 500), abs(variance.index - 500)) < 12


@pytest.mark.parametrize("memory", [0, 0.7, 0.95, 0.99])
def test_noise_rarely_alarms(memory):
    assert len(found(noise(1, 30_000, memory))) <= 6


def test_clean_and_rounded_signals():
    assert found(np.full(200, 3.0)) == []
    assert found(step(300, 100, 1.0) - step(300, 200, 1.0)) == [("level", 100), ("level", 200)]
    assert found(np.round(20.5 + 0.2 * noise(2, 3000))) == []


@pytest.mark.parametrize(("unit", "offset"), [(1e-60, 0), (-1e60, 0), (1000, 1e6), (1, 1e9)])
def test_units_and_offset_do_not_matter(unit, offset):
    ys = step(900, 300, 6) - step(900, 600, 4) + noise(3, 900)
    plain, other = (sk.AutoFilter().update_many(each) for each in (ys, unit * ys + offset))
    assert [j.index for j in other.jumps] == [j.index for j in plain.jumps] == [300, 600]
    assert_allclose((other.mean - offset) / unit, plain.mean, atol=1e-3)


@pytest.mark.parametrize("spike", [30, 1e12, 1e99, 1e300])
def test_a_spike_is_flagged_and_moves_nothing(spike):
    ys = noise(4, 400)
    ys[200] = spike
    track = sk.AutoFilter().update_many(ys)
    assert track.outlier[200] and not track.jumps
    assert np.abs(track.mean[100:]).max() < 1 and np.abs(track.expected[100:]).max() < 1


def test_what_it_has_learned_is_readable():
    ys, learner = 2 * noise(5, 3000, 0.6) + step(3000, 1000, 30), sk.AutoFilter()
    assert [jump.index for jump in learner.update_many(ys).jumps] == [1000]
    assert_allclose(learner.rho, acf(ys[1000:], nlags=10), atol=0.01)
    assert learner.noise_std == pytest.approx(2, rel=0.2)


def test_std_is_of_the_size_of_the_error():
    truth = np.cumsum(0.1 * noise(6, 5000))
    track = sk.AutoFilter().update_many(truth + noise(7, 5000))
    assert 0.6 < np.mean(((track.mean[:, 0] - truth) / track.std[:, 0].clip(1e-9))[50:] ** 2) < 1.6


def test_missing_readings_before_the_first_vector():
    subject = sk.AutoFilter()
    assert np.isnan(subject.update(None).mean)
    ys = noise(8, 600).reshape(300, 2) * [1, 1e4] + step(300, 150, 10)[:, None] * [1, 1e4]
    assert [jump.index for jump in subject.update_many(ys).jumps] == [151]
    assert subject.rho.shape == (11, 2)
