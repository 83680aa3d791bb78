"""Feeds on which a detector easily goes wrong."""

import numpy as np
import pytest
from scipy.signal import lfilter

import streamkf as sk
from support.feeds import sent_on_change


def jumps(ys, ts=None):
    return sk.AutoFilter().update_many(ys, ts).jumps


def noise(seed, shape):
    return np.random.default_rng(seed).standard_normal(shape)


@pytest.mark.parametrize("memory", [0.95, 0.99])
def test_a_young_feed_of_slow_noise_rarely_alarms(memory):
    runs = lfilter([1], [1, -memory], noise(0, (100, 1500)))[:, 500:]
    assert sum(len(jumps(ys)) for ys in runs) <= 3 * 10


@pytest.mark.parametrize("first", [6, 1000])
@pytest.mark.parametrize("lag", range(12))
def test_a_huge_step_in_a_second_field_is_always_told(first, lag):
    ys = noise(lag, (400, 2)) + [first, 1000] * (np.arange(400)[:, None] >= [300, 300 + lag])
    found = jumps(ys)
    assert {0, 1} == {field for jump in found for field in jump.components}
    assert [jump.index for jump in found] == [300, 300 + lag] or lag < 4


@pytest.mark.parametrize("band", [1, 3])
def test_a_sensor_that_speaks_only_on_change(band):
    for seed in range(5):
        ys, ts, rises = sent_on_change(np.random.default_rng(seed), band, days=10)
        times = np.array([jump.detected_time for jump in jumps(ys, ts)])
        assert sum(any((start <= times) & (times <= start + 900)) for start in rises) >= 8


@pytest.mark.parametrize("every", [30, 240, 1000])
def test_a_last_digit_that_creeps(every):
    assert len(jumps(np.round(21 - np.arange(21.5 * every) / every / 10, 1))) <= 2


@pytest.mark.parametrize("clump", [2, 3, 4])
def test_while_a_clump_may_be_a_step_std_says_so(clump):
    ys = np.round(82 + 0.7 * noise(0, 80))
    ys[60 : 60 + clump] = 0
    track = sk.AutoFilter().update_many(ys)
    assert (np.abs(track.mean - 82)[10:] < 3 * track.std[10:] + 0.5).all()
    assert track.std[-1, 0] < 1


def test_a_flat_counter_is_reported_soon_after_it_starts_each_time():
    rising = np.arange(1500) % 300 >= 280
    found = [jump for jump in jumps(np.r_[rising.cumsum(), [100] * 9]) if jump.after > 0.5]
    assert [(jump.kind, jump.index) for jump in found] == [
        ("slope", n) for n in range(280, 1500, 300)
    ]
    assert max(jump.detected_index - jump.index for jump in found) <= 12


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("variance", lambda noise: 2 * noise),
        ("variance", lambda noise: 5 * noise),
        ("slope", lambda noise: noise + 0.1 * np.arange(100)),
        ("slope", lambda noise: noise + np.arange(100)),
    ],
)
def test_a_change_gets_its_own_name(kind, change):
    runs = [jumps(np.r_[row[:300], change(row[300:])]) for row in noise(1, (100, 400))]
    assert sum(run[-1].kind == kind for run in runs if run) >= 70


@pytest.mark.parametrize("ratio", [1e6, 1e17, 1e70])
def test_a_feed_that_wakes_from_rounding_dust_is_followed(ratio):
    ys = np.r_[noise(2, 300) / ratio, 100 + noise(3, 300)]
    track = sk.AutoFilter().update_many(ys)
    assert np.abs(track.mean[400:] - 100).max() < 3
    assert abs(track.jumps[0].index - 300) <= 1
