"""AutoFilter finds periods, and seeks jumps in what they leave."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import streamkf as sk
from support.seasonal import DAY, MONDAY, SHAPES, WEEK, clock, cycle, is_on, noise

BERLIN = ZoneInfo("Europe/Berlin")


def rng(seed=0):
    return np.random.default_rng(seed)


def learned(ys, ts=None, **settings):
    subject = sk.AutoFilter(**settings)
    return subject, subject.update_many(ys, ts)


def days_of_jumps(track, times, after):
    days = [(times[jump.index] - times[0]) / DAY for jump in track.jumps]
    return [round(day, 2) for day in days if day > after]


@pytest.mark.parametrize("shape", SHAPES)
def test_a_step_on_a_cycle_of_any_period_is_placed(shape):
    found = 0
    for seed in range(60):
        draw = rng(seed)
        period = np.round(draw.uniform(18, 70), 3 * (seed % 2))
        at = int((16 + draw.random()) * period)
        step = 4 * (-1) ** (seed // 2) * (np.arange(at + 100) >= at)
        subject, track = learned(
            cycle(draw, at + 100, period, shape) + noise(draw, at + 100) + step
        )
        # Sampled, a sharp shape of 22.5 readings repeats only every 45.
        assert subject.periods in [pytest.approx([n * period], rel=0.01) for n in (1, 2)]
        found += any(abs(jump.index - at) <= 3 for jump in track.jumps)
    assert found >= (57 if shape == "sine" else 50)


def test_a_jump_has_the_levels_of_the_feed():
    n = np.arange(1000)
    truth = 100 + 20 * np.cos(2 * np.pi * n / 40) + 10 * (n >= 800)
    [jump] = [j for j in learned(truth + noise(rng(), 1000))[1].jumps if j.index > 400]
    assert (jump.index, jump.before, jump.after) == pytest.approx((800, 120, 130), abs=1.5)


@pytest.mark.parametrize("memory", [0, 0.7, 0.95, 1])
def test_noise_has_no_period(memory):
    for seed in range(12):
        ys = noise(rng(seed), 10_000).cumsum() if memory == 1 else noise(rng(seed), 10_000, memory)
        subject = sk.AutoFilter()
        for part in np.split(ys, 100):
            subject.update_many(part)
            assert subject.periods == ()


@pytest.mark.parametrize("interval", [60, 420, 3600])
@pytest.mark.parametrize(
    ("weekdays", "learning", "periods"), [(range(7), 5, (DAY,)), (range(5), 21, (DAY, WEEK))]
)
def test_a_schedule_is_no_jump_once_learned(interval, weekdays, learning, periods):
    times = clock(learning + 30, interval, MONDAY + 2.6 * DAY)
    truth = 20.0 * is_on(rng(), times, weekdays=weekdays, jitter=1 / 3 * (interval < 3600))
    subject, track = learned(truth + noise(rng(1), len(times)), times)
    assert subject.periods == periods
    # Plain noise raises one of a deviation or two in 100,000 readings.
    late = [jump for jump in track.jumps if times[jump.index] > times[0] + learning * DAY]
    assert len(late) <= 3
    assert all(abs(jump.after - jump.before) < 5 for jump in late if jump.kind == "level")
    assert np.std((track.mean[:, 0] - truth)[times > times[0] + learning * DAY]) < 0.55


def test_a_week_without_a_day():
    times = clock(56, 900)
    subject, track = learned(
        20 * is_on(rng(), times, weekdays=[5]) + noise(rng(), len(times)), times
    )
    assert subject.periods == (WEEK,)
    assert not days_of_jumps(track, times, 28)


def test_a_sensor_that_is_off_at_night():
    times = clock(20, 120)
    times = times[is_on(rng(), times, 6, 20)]
    subject, track = learned(20 * is_on(rng(), times, 9, 15) + noise(rng(), len(times)), times)
    assert subject.periods == (DAY,)
    assert not days_of_jumps(track, times, 6)


def test_a_reading_each_second():
    times = clock(6, 1)
    subject, track = learned(20 * is_on(rng(), times) + noise(rng(), len(times)), times)
    assert subject.periods == (DAY,)
    assert not [j for j in track.jumps if j.index > 4 * DAY and abs(j.after - j.before) > 5]


def test_uneven_times_with_gaps_and_a_wild_clock():
    times = MONDAY + np.cumsum(rng().exponential(300, 18_000))
    days = (times - MONDAY) / DAY
    times = times[(days < 12) | ((days > 15.4) & (days < 20)) | (days > 43.7)]
    ys = 20 * is_on(rng(), times) + noise(rng(), len(times))
    times[3000] += 3e9
    subject, track = learned(ys, times)
    assert subject.periods == (DAY,)
    assert len([jump for jump in track.jumps if jump.index > 1500]) <= 1


@pytest.mark.parametrize("month", [3, 10])
@pytest.mark.parametrize("told", ["by name", "by the times", "not at all"])
def test_a_schedule_survives_a_change_of_the_clocks(month, told):
    times = clock(40, 300, datetime(2026, month, 2, tzinfo=UTC).timestamp())
    dates = [datetime.fromtimestamp(time, BERLIN) for time in times]
    truth = 20.0 * np.array([8 <= date.hour < 18 for date in dates])
    known = np.flatnonzero(np.diff([date.utcoffset() for date in dates]))[0]
    subject = sk.AutoFilter(timezone="Europe/Berlin" if told == "by name" else None)
    ys, given = truth + noise(rng(), len(times)), dates if told == "by the times" else times
    before = subject.update_many(ys[:known], given[:known])
    forecast = subject.forecast_at(given[known : known + 288]).mean[:, 0]
    after = subject.update_many(ys[known:], given[known:])
    assert not [jump for jump in before.jumps + after.jumps if jump.index > 5 * 288]
    wrong = np.sum(np.abs(forecast - truth[known : known + 288]) > 10)
    assert wrong > 20 if told == "not at all" else wrong <= 4


@pytest.mark.parametrize("then", ["stops", "moves", "has another period"])
def test_a_season_that_changes_is_dropped_or_relearned(then):
    times = clock(50, 600)
    later, periods = {
        "stops": (0, ()),
        "moves": (is_on(rng(), times, 4, 12), (DAY,)),
        "has another period": (np.sin(2 * np.pi * times / (0.7 * DAY)), (0.7 * DAY,)),
    }[then]
    truth = 20.0 * np.where(times < MONDAY + 30 * DAY, is_on(rng(), times), later)
    subject, track = learned(truth + noise(rng(), len(times)), times)
    assert subject.periods == pytest.approx(periods, rel=0.002)
    assert days_of_jumps(track, times, 30) and not days_of_jumps(track, times, 38)
    assert np.abs(track.mean).max() < 25  # never the level plus an edge that did not come


@pytest.mark.parametrize("incident", ["spike", "surge", "never starts"])
def test_an_incident_leaves_nothing_behind(incident):
    times = clock(14, 600)
    days, truth = (times - MONDAY) / DAY, 20.0 * is_on(rng(), times, 8, 18)
    ys = truth + noise(rng(), len(times))
    ys += {
        "spike": 1e9 * (days == 10.5),
        "surge": 30 * ((days > 10.45) & (days < 10.6)),
        "never starts": -truth * (days // 1 == 10),
    }[incident]
    subject, _ = learned(ys[days < 11], times[days < 11])
    errors = subject.forecast(144).mean[:, 0] - truth[days // 1 == 11]
    assert np.quantile(np.abs(errors), 0.9) < 1
    assert not subject.update_many(ys[days >= 11], times[days >= 11]).jumps


def test_noise_that_follows_the_schedule_is_no_jump():
    times = clock(25, 300)
    on = is_on(rng(), times)
    ys = 50 * on + (1 + 7 * on) * noise(rng(), len(times))
    _, track = learned(ys, times)
    late = times > MONDAY + 7 * DAY
    assert len(days_of_jumps(track, times, 7)) <= 1
    assert np.median(track.expected_std[late & on]) == pytest.approx(8, rel=0.15)
    assert np.median(track.expected_std[late & ~on]) == pytest.approx(1, rel=0.15)


def test_a_slow_departure_under_a_season_is_a_drift():
    n = np.arange(8000)
    ys = cycle(rng(), 8000, 144) + noise(rng(), 8000) + 0.003 * (n - 4000).clip(0)
    first = learned(ys)[1].jumps[0]
    assert first.kind == "drift" and first.index == pytest.approx(4000, abs=300)


def test_two_periods_that_have_nothing_in_common():
    draw = rng(3)
    subject, _ = learned(cycle(draw, 6000, 20) + cycle(draw, 6000, 137) + noise(draw, 6000))
    assert subject.periods == pytest.approx([20, 137], rel=0.003)


def test_periods_can_be_given_or_turned_off():
    ys = 0.1 * cycle(rng(), 600, 24) + noise(rng(), 600)
    assert learned(ys)[0].periods == ()
    assert sk.AutoFilter(periods=[timedelta(days=7), DAY]).periods == (DAY, WEEK)
    strong = cycle(rng(), 600, 24) + 0.1 * noise(rng(), 600)
    errors = [
        np.abs(learned(strong, periods=periods)[1].expected[40:70, 0] - strong[40:70]).mean()
        for periods in ([24], None)
    ]
    assert errors[0] < errors[1] / 1.5
    assert learned(strong, periods=())[0].periods == ()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"periods": 24}, "list of lengths"),
        ({"periods": "24h"}, "list of lengths"),
        ({"periods": [0]}, "period"),
        ({"periods": [np.nan]}, "period"),
        ({"periods": [2, 3, 5, 7]}, "at most 3"),
        ({"periods": [2, 1000]}, "168 times"),
        ({"timezone": "Mars/Olympus"}, "Europe/Berlin"),
        ({"timezone": 1}, "Europe/Berlin"),
    ],
)
def test_bad_settings_are_refused(settings, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        sk.AutoFilter(**settings)


@pytest.mark.parametrize(("unit", "offset"), [(1e-60, 0), (-1e60, 0), (1000, 1e6), (1, -1e9)])
def test_units_and_offset_do_not_matter(unit, offset):
    ys = cycle(rng(), 1200, 24.5, "two humps") + noise(rng(), 1200) + 6 * (np.arange(1200) >= 900)
    (first, plain), (second, other) = learned(ys), learned(unit * ys + offset)
    assert second.periods == pytest.approx(first.periods)
    assert [jump.index for jump in other.jumps] == [jump.index for jump in plain.jumps]
    assert_allclose((other.mean - offset) / unit, plain.mean, atol=2e-3)
    assert_allclose((second.forecast(99).mean - offset) / unit, first.forecast(99).mean, atol=5e-3)


def test_a_fleet_keeps_each_series_season():
    series = np.array([cycle(rng(), 500, p) * (p < 99) + noise(rng(p), 500) for p in (12, 99, 31)])
    fleet = sk.Fleet(sk.AutoFilter)
    track = fleet.update_many(list("abc") * 500, series.T.ravel())
    for n, key in enumerate("abc"):
        alone, own = learned(series[n])
        assert_array_equal(track.expected[n::3], own.expected)
        assert fleet[key].to_bytes() == alone.to_bytes()
    assert [fleet[key].periods for key in "abc"] == [(12,), (), (31,)]


@pytest.mark.parametrize(("periods", "kept"), [((), ()), ([24], (24,)), ([30], (30,))])
def test_new_settings_keep_what_still_applies(periods, kept):
    ys = cycle(rng(), 700, 24) + noise(rng(), 700)
    fleet = sk.Fleet(sk.AutoFilter)
    fleet.update_many([0] * 600, ys[:600])
    subject = sk.Fleet.from_bytes(fleet.to_bytes(), lambda: sk.AutoFilter(periods=periods))[0]
    error = np.std(subject.update_many(ys[600:]).expected[:, 0] - ys[600:])
    assert subject.periods == kept
    assert error < 1.2 if kept == (24,) else 1.2 < error < 4


def test_a_wild_reading_in_the_first_cycle_of_a_given_period_has_no_echo():
    ys = cycle(rng(), 200, 30) + 0.1 * noise(rng(), 200)
    ys[25] = 1e30
    assert np.abs(learned(ys, periods=[30])[1].expected[26:]).max() < 10


def test_smoothing_has_the_season_from_the_first_reading():
    truth = cycle(rng(), 1500, 30, "square") + 6 * (np.arange(1500) >= 1010)
    track = sk.smooth(None, truth + noise(rng(), 1500))
    assert [jump.index for jump in track.jumps] == [1010]
    assert max(np.std(part) for part in np.split(track.mean[:, 0] - truth, [90])) < 0.45


def test_a_staircase_is_a_trend_and_no_season():
    for width in (31, 72, 163):
        assert (
            learned(np.round(np.arange(6000) / width + 0.1 * noise(rng(), 6000)))[0].periods == ()
        )
