"""Counters and switches."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import streamkf as sk
from support import site
from support.site import DAY, HOUR, Site


def on_off(s):
    return s.cycling(30, 45)


FEEDS = {
    "noise": ("gauge", lambda s: s.noise()),
    "a smooth wave": ("gauge", lambda s: 5 + np.sin(s.since / 9000)),
    "a flickering last digit": (
        "gauge",
        lambda s: np.round(98 - s.since / DAY / 2 + s.noise() / 5),
    ),
    "rain": ("gauge", lambda s: 0.2 * s.rng.poisson(2 * s.cycling(120, 1200))),
    "small counts": ("gauge", lambda s: s.rng.poisson(1.0, len(s.times))),
    "a tank": ("gauge", lambda s: 95 - 30 * s.since / DAY % 70 + s.noise() / 10),
    "a gauge that runs away": (
        "gauge",
        lambda s: 20 + s.noise() + 9 * np.cumsum(s.during(0, day=9)),
    ),
    "a heated room": ("gauge", lambda s: 16 + 5 * s.lagged(1.0 * s.at_work, 0.4) + s.noise() / 10),
    "a meter": ("counter", lambda s: np.cumsum(s.rng.gamma(2, 1, len(s.times)))),
    "a rain total": ("counter", lambda s: np.cumsum(s.rng.random(len(s.times)) < 0.02) / 5),
    "a packet number": ("counter", lambda s: np.arange(len(s.times)) % 256),
    "a day's yield": ("counter", lambda s: 10 * (s.hour - 6).clip(0, 12)),
    "a door": ("switch", lambda s: 1.0 * s.cycling(6, 70)),
    "a door of 0 and 255": ("switch", lambda s: 255.0 * s.cycling(6, 70)),
    "a compressor": ("switch", lambda s: np.where(on_off(s), 2200 + 40 * s.noise(), 8 + s.noise())),
    "a fan": ("switch", lambda s: np.repeat(s.rng.integers(0, 4, 400), 9)[: len(s.times)] * 300),
    "a motor that ramps": (
        "switch",
        lambda s: 900 * s.lagged(1.0 * s.cycling(90, 90), 0.05) + s.noise(),
    ),
}


@pytest.mark.parametrize("name", FEEDS)
def test_the_kind_comes_from_the_values(name):
    kind, make = FEEDS[name]
    for seed in range(3):
        s, monitor = Site(seed, days=10), sk.Monitor()
        monitor.update_many(make(s), s.times)
        assert monitor.kind == kind


def test_the_kind_can_change_or_be_given():
    rng, monitor = np.random.default_rng(0), sk.Monitor()
    kinds = []
    for ys in (np.arange(99.0), 99 + rng.normal(size=999), np.tile([0.0, 0, 0, 7, 7, 7], 200)):
        monitor.update_many(ys)
        kinds.append(monitor.kind)
    assert kinds == ["counter", "gauge", "switch"]
    given = sk.Monitor("gauge")
    assert given.update_many(np.arange(99.0)).alerts == [] and given.kind == "gauge"
    assert [sk.Monitor("counter").update_many([5, 8], [0, 2]).rate[1, 0]] == [1.5]
    assert sk.Monitor("switch").update_many([3, 3, 3, 9, 9]).mean.ravel().tolist() == [
        3,
        3,
        3,
        9,
        9,
    ]


@pytest.mark.parametrize("name", ["compressor", "door"])
def test_a_switchs_estimate_follows_at_once_and_never_lies_between(name):
    run = site.run_named(name)
    track = sk.Monitor().update_many(run.values, run.times)
    ys, means = run.values[200:], track.mean[200:, 0]
    truth = ys if name == "door" else np.where(ys > 1000, 2200, 8)
    assert np.abs(means - truth).max() <= 0.03 * truth.max()
    assert np.std(means - truth) <= 0.4 * np.std(ys - truth)
    assert np.mean(np.abs(means - truth) <= 3 * track.std[200:, 0]) > 0.9


def test_a_switchs_forecast_goes_from_its_level_to_its_average():
    rng, monitor = np.random.default_rng(0), sk.Monitor()
    ys = np.repeat(np.arange(200) % 2, rng.geometric(np.tile([1 / 30, 1 / 10], 100)))
    monitor.update_many(ys)
    means = monitor.forecast(300).mean[:, 0]
    assert (means[0], means[-1]) == (1, pytest.approx(ys.mean(), abs=0.03))


def test_a_counter_keeps_its_totals_and_gains_a_rate():
    s = Site(0, days=12)
    rates = (1 + 0.1 * s.noise() + s.during(0, day=10)) / HOUR
    totals = 5000 + np.cumsum(rates * s.step)
    totals[1000:] -= totals[1000]  # a restart
    totals[[1500, 2000]] = 0, np.nan  # one bad reading, and one lost
    monitor = sk.Monitor()
    track = monitor.update_many(totals, s.times)
    known = np.isfinite(totals) & (np.arange(len(totals)) > 30)
    assert_array_equal(track.mean[known, 0], totals[known])
    assert track.mean[2000, 0] == pytest.approx((totals[1999] + totals[2001]) / 2, abs=0.02)
    assert_allclose(track.rate[100:2880, 0] * HOUR, 1, 0.15)
    assert [(alert.kind, alert.index) for alert in track.alerts] == [("rate", 2880)]
    [jump] = track.jumps
    assert (jump.kind, jump.index) == ("slope", 2880)
    assert [jump.before, jump.after] == pytest.approx([1 / 12, 2 / 12], rel=0.1)
    assert monitor.slope * HOUR == pytest.approx(2, rel=0.05)
    assert monitor.forecast(120).mean[-1, 0] - totals[-1] == pytest.approx(20, rel=0.05)


def test_a_bursty_counters_rate_and_forecast_hold_the_bursts():
    run, monitor = site.run_named("water meter"), sk.Monitor()
    track = monitor.update_many(run.values[:-2016], run.times[:-2016])
    used = np.ptp(run.values) / np.ptp(run.times)
    assert track.rate[-2016:].mean() == pytest.approx(used, rel=0.2)
    forecast = monitor.forecast(2016)
    assert (
        abs(forecast.mean[-1, 0] - run.values[-1]) < 2 * forecast.std[-1, 0] < 0.6 * used * 7 * DAY
    )


def test_a_packet_number_raises_nothing_and_its_forecast_wraps():
    s, monitor = Site(0), sk.Monitor()
    numbers = np.cumsum(1 + (s.rng.random(len(s.times)) < 0.02)) % 256
    assert len(monitor.update_many(numbers, s.times).alerts) <= 1
    assert monitor.forecast(300).mean.max() < 256


def test_readings_that_arrive_in_bunches_make_no_spike_of_rate():
    s = Site(1, days=5)
    times = s.times.copy()
    times[1000:1002] = times[1002] - 0.002, times[1002] - 0.001
    track = sk.Monitor().update_many(np.cumsum(s.rng.uniform(5, 15, len(times))), times)
    assert np.nanmax(track.rate[100:]) < 15 / s.step and not track.alerts
