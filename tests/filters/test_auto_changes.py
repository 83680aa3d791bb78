"""Drift, schedules, several fields, and the two settings."""

import numpy as np
import pytest

import streamkf as sk
from support.command import parse, streamkf

N = np.arange(5000)


def noise(seed, shape=5000):
    return np.random.default_rng(seed).standard_normal(shape)


def jumps(ys, ts=None, **settings):
    return sk.AutoFilter(**settings).update_many(ys, ts).jumps


def test_a_slow_departure_is_reported_once():
    runs = [jumps(0.003 * (N - 1000).clip(0) + noise(seed)) for seed in range(20)]
    drifts = [found[0] for found in runs if [jump.kind for jump in found] == ["drift"]]
    assert all(runs) and len(drifts) >= 14
    assert abs(np.median([jump.index for jump in drifts]) - 1000) < 60


@pytest.mark.parametrize("periods", [[288], [1440], [288, 2016], [8640]])
def test_smooth_cycles_are_no_change(periods):
    cycle = sum(5 * np.sin(2 * np.pi * N / period + 1) for period in periods)
    assert sum(len(jumps(cycle + noise(seed))) for seed in range(4)) <= 1


def test_short_series():
    steps = [jumps(noise(seed, 60) + 2.5 * (N[:60] >= 25)) for seed in range(300)]
    assert sum(any(abs(jump.index - 25) <= 3 for jump in found) for found in steps) >= 240
    assert sum(len(jumps(noise(seed, 100))) for seed in range(100)) <= 4


def test_a_step_on_schedule_is_recurring_and_others_are_not():
    ts = 300.0 * np.arange(288 * 14)
    heater = 8.0 * ((ts % 86_400 > 25_000) & (ts % 86_400 < 60_000) & (ts // 86_400 % 7 < 5))
    heater[3000:3040] += 30
    found = jumps(heater + noise(0, len(ts)), ts)
    assert [jump.index for jump in found[6:] if not jump.recurring] == [3000, 3040]
    irregular = np.cumsum(np.random.default_rng(1).random(20_000) < 0.004) % 2
    assert np.mean([jump.recurring for jump in jumps(8 * irregular + noise(1, 20_000))]) < 0.1
    feed = "".join(f"{t},{y}\n" for t, y in zip(ts, heater + noise(0, len(ts)), strict=True))
    muted = streamkf("run", "-", "--mute-recurring", stdin=f"time,v\n{feed}".encode())
    assert len(parse(muted.stdout, "jump")) == 8


def test_one_jump_names_the_fields_that_moved():
    ys = noise(2, (600, 5)) * [1, 1e-6, 1e6, 0, np.nan] + np.outer(
        N[:600] >= 300, [6, 0, -9e6, 0, 0]
    )
    ys[::7, 0] = np.nan
    [jump] = jumps(ys)
    assert (jump.index, jump.components) == (300, (2, 0))
    feed = "a,b,c\n" + "".join(f"{a},{b},{c}\n" for a, b, c in ys[1:, :3])
    [event] = parse(streamkf("run", "-", "--joint", stdin=feed.encode()).stdout, "jump")
    assert event["fields"] == ["c", "a"]


@pytest.mark.parametrize("every", [200, 2000, 10_000])
def test_false_alarms_come_as_often_as_asked(every):
    assert 25 / 3 < len(jumps(noise(3, 25 * every), false_alarm_every=every)) < 25 * 3


def test_the_smallest_jump_worth_reporting():
    ys = 0.1 * noise(4, 900) + (N[:900] >= 300) + 5 * (N[:900] >= 600)
    assert [jump.index for jump in jumps(ys)] == [300, 600]
    assert [jump.index for jump in jumps(ys, min_jump=2)] == [600]


def test_probabilities_are_calibrated():
    rng, stated, right = np.random.default_rng(5), [], []
    for seed in range(10):
        starts = np.flatnonzero(rng.random(20_000) < 1e-3)
        sizes = np.zeros(20_000)
        sizes[starts] = rng.normal(0, 2.5, len(starts))
        for jump in jumps(sizes.cumsum() + noise(seed, 20_000)):
            stated.append(jump.probability)
            right.append(
                np.abs(starts - jump.index).min() <= 2 + (jump.detected_index - jump.index) // 3
            )
    stated, right = np.array(stated), np.array(right)
    for group in (stated < 0.97, stated >= 0.97):
        assert group.sum() > 25 and stated[group].mean() == pytest.approx(
            right[group].mean(), abs=0.08
        )
