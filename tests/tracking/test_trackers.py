import numpy as np
import pytest
from numpy.testing import assert_allclose

import streamkf as sk
from support.flights import FLIGHTS, Flight, cartesian, position_error, tuned_imm_error


def tracks(flight, seeds):
    ts, states = flight.truth()
    make = lambda: sk.RadarTracker(flight.range_std, flight.bearing_std)  # noqa: E731
    return states, [make().update_many(flight.plots(states, seed), ts) for seed in seeds]


@pytest.mark.parametrize("name", FLIGHTS)
def test_it_beats_a_tuned_imm_with_an_honest_covariance(name):
    states, runs = tracks(FLIGHTS[name], range(8))
    error = np.mean([position_error(run.mean, states) for run in runs])
    assert np.sqrt(error / tuned_imm_error(FLIGHTS[name], range(8))) <= 0.95
    # A start from rest cannot be foreseen, so only the position is honest through it.
    for size in (2,) if name == "from rest" else (2, 4):
        misses = np.array([(run.mean - states)[5:, :size] for run in runs])
        covs = np.array([run.cov[5:, :size, :size] for run in runs])
        assert 0.5 < np.mean(misses * np.linalg.solve(covs, misses[..., None])[..., 0]) < 2


def test_the_airliner():
    states, runs = tracks(FLIGHTS["airliner"], range(100, 200))
    assert np.sqrt(np.mean([position_error(run.mean, states) for run in runs])) <= 56
    names = ["turning left", "straight", "turning right", "straight"]
    right = [r for r in runs if [sk.RadarTracker.regime_names[j.after] for j in r.jumps] == names]
    assert len(right) >= 85
    assert_allclose(
        np.median([[j.time for j in r.jumps] for r in right], 0), [125, 215, 340, 370], atol=15
    )


def test_wild_partial_and_late_plots():
    flight = FLIGHTS["airliner"]
    ts, states = flight.truth()
    plots = flight.plots(states, 0)
    plots[20], plots[30, 0], plots[40, 1], ts[50] = [3e5, 10], np.nan, np.nan, ts[48]
    track = sk.RadarTracker(50, 0.3).update_many(plots, ts)
    assert track.outlier[20]
    assert np.sqrt(position_error(track.mean[55:], states[55:])) < 80
    assert np.hypot(*(track.mean - states)[5:50, :2].T).max() < 400


def test_a_wrong_first_fix_is_given_up():
    fixes = [[10, 10]] + [[50, -1 + n / 1e4] for n in range(20)]
    tracker = sk.PositionTracker(3, geographic=True)
    last = tracker.update_many(fixes, np.arange(21)).mean[-1]
    assert_allclose(tracker.location(*last[:2]), fixes[-1], atol=1e-5)


def test_latitude_and_longitude_across_the_date_line():
    tracker = sk.PositionTracker(1, geographic=True)
    for n in range(30):
        estimate = tracker.update((60, (179.999 + n / 1e4 + 180) % 360 - 180), n)
    assert_allclose(estimate.mean[2:], [111_195 * 0.5 / 1e4, 0], atol=0.05)
    assert_allclose(tracker.location(*estimate.mean[:2]), [60, -179.9981], atol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_identities_hold_through_a_crossing_in_clutter(seed):
    rng, legs = np.random.default_rng(seed), [(240, 0, 0)]
    flights = [Flight(20e3j + side * 12e3, -side * 70, 110, legs, 4, 50, 0.3) for side in (-1, 1)]
    truths = np.array([flight.truth()[1] for flight in flights])
    plots = [flight.plots(states, rng) for flight, states in zip(flights, truths, strict=True)]
    tracker, owners = sk.MultiTargetTracker(50, 0.3), {}
    for scan in range(75):
        seen = [run[scan] for run in plots if scan < 60 and rng.random() < 0.9]
        clutter = rng.random((rng.poisson(10), 2)) * [40e3, 360]
        if scan == 31:
            tracker = sk.MultiTargetTracker.from_bytes(tracker.to_bytes())
        targets = tracker.update(np.vstack([clutter, *seen]), 4.0 * scan)
        for target in targets if scan < 60 and not 24 < scan < 34 else ():
            distances = np.hypot(*(truths[:, scan, :2] - target.estimate.mean[:2]).T)
            owners.setdefault(target.id, set()).add(
                distances.argmin() if distances.min() < 1000 else None
            )
    assert sorted(owners.values(), key=str) == [{0}, {1}]
    assert not targets
    assert cartesian(plots[0])[29] == pytest.approx(cartesian(plots[1])[29], abs=600)


@pytest.mark.parametrize("shift", [3600, -3600, 60])
def test_one_wrong_time_costs_one_plot(shift):
    flight = FLIGHTS["airliner"]
    ts, states = flight.truth()
    ts[12] += shift
    track = sk.RadarTracker(50, 0.3).update_many(flight.plots(states, 0), ts)
    assert abs(track.mean - states)[13:24].max(axis=0) == pytest.approx([0] * 4, abs=150)
    assert abs(track.mean - states)[13:24, 2:].max() < 10


@pytest.mark.parametrize("shift", [3600, -3600, -7])
def test_a_clock_that_is_set_costs_a_few_plots(shift):
    flight = FLIGHTS["airliner"]
    ts, states = flight.truth()
    ts[50:] += shift
    track = sk.RadarTracker(50, 0.3).update_many(flight.plots(states, 0), ts)
    assert abs(track.mean - states)[58:66, 2:].max() < 20


def test_a_late_fix_is_applied_at_its_own_time():
    rng, ts = np.random.default_rng(0), np.arange(40.0)
    fixes = np.outer(ts, [10, 0]) + rng.normal(0, 1, (40, 2))
    order = [*range(33), 34, 35, 36, 33, 37, 38, 39]
    late, in_order = (
        sk.PositionTracker(1).update_many(fixes[n], ts[n]) for n in (order, ts.astype(int))
    )
    assert_allclose(late.mean[36], [330, 0, 10, 0], atol=0.7)
    assert_allclose(late.mean[37:], in_order.mean[37:], atol=0.1)
    assert not late.outlier.any()


def test_three_dimensions_and_a_range_rate():
    ts = np.arange(0, 120, 4.0)
    east, north, up = 20e3 - 150 * ts, 10e3 + 0 * ts, 3000 + 10 * ts
    distance = np.linalg.norm([east, north, up], axis=0)
    angles = np.degrees([np.arctan2(east, north), np.arcsin(up / distance)])
    plots = np.column_stack([distance, *angles, (10 * up - 150 * east) / distance])
    truth = [east[-1], north[-1], up[-1], -150, 0, 10]
    trackers = {
        sk.RadarTracker(5, 0.02, elevation_std=0.02): plots[:, :3],
        sk.RadarTracker(5, 0.02, 0.02, range_rate_std=0.5): plots,
        sk.PositionTracker(5, altitude_std=10): np.column_stack([east, north, up]),
    }
    for tracker, readings in trackers.items():
        tracker.update_many(readings[:15], ts[:15])
        restored = sk.from_bytes(tracker.to_bytes())
        assert_allclose(restored.update_many(readings[15:], ts[15:]).mean[-1], truth, atol=0.3)
