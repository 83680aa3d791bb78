"""The user's own limits, and the warning that one will be reached."""

from datetime import timedelta

import numpy as np
import pytest

import streamkf as sk
from support.site import DAY, HOUR, MONDAY, Site


def story(track):
    ends = {alert: alert.cleared_index for alert in track.cleared}
    return [(a.kind, a.index, a.detected_index, ends.get(a)) for a in track.alerts]


def pressure(count=600):
    return 4 + np.random.default_rng(0).uniform(-0.1, 0.1, count)


def test_a_limit_works_from_the_first_reading():
    alert = sk.Monitor(above=6).update(9.5).alert
    assert (alert.kind, alert.severity, alert.observed) == ("limit", "critical", 9.5)
    assert alert.message == "9.5, above the limit of 6, since reading 0"


def test_two_readings_are_one_alert_although_they_are_no_jump():
    ys = pressure()
    ys[400:402], ys[500] = 9.5, 0
    track = sk.Monitor(above=6, below=2).update_many(ys)
    assert story(track) == [("limit", 400, 400, 402), ("limit", 500, 500, 501)] and not track.jumps


@pytest.mark.parametrize("lasting", [120, timedelta(minutes=2)])
def test_lasting(lasting):
    ys = pressure()
    ys[300:302] = ys[400:410] = 9.5
    track = sk.Monitor(above=6, lasting=lasting).update_many(ys, MONDAY + 60 * np.arange(600))
    assert story(track) == [("limit", 400, 402, 410)]


@pytest.mark.parametrize("depth", [0, 1, 2])
def test_hovering_at_a_limit_is_one_alert(depth):
    noise = np.random.default_rng(depth).normal(size=1200)
    ys = noise - np.where((np.arange(1200) // 400) == 1, depth, 12)
    track = sk.Monitor(above=0, warn_ahead=0).update_many(ys)
    [(_, start, _, end)] = [row for row in story(track) if row[0] == "limit"]
    assert 400 <= start < 800 <= end <= 802


def test_a_limit_never_becomes_normal_and_accepting_it_waits_for_a_return():
    s, monitor = Site(0, days=20), sk.Monitor(above=6)
    monitor.update_many(pressure(len(s.times)) + 5 * s.during(0, day=2), s.times)
    assert [alert.kind for alert in monitor.accept()] == ["limit"]
    track = monitor.update_many([9, 9, 4, 4, 9], s.times[-1] + 300 * np.arange(1, 6))
    assert [alert.index - len(s.times) for alert in track.alerts if alert.kind == "limit"] == [4]


def test_a_switch_clears_at_once_and_a_vector_names_its_component():
    assert story(sk.Monitor(above=0.5).update_many([0, 1, 0, 1, 1, 0])) == [
        ("limit", 1, 1, 2),
        ("limit", 3, 3, 5),
    ]
    track = sk.Monitor(below=0).update_many([[1, 1], [-1, -1], [-1, -1]])
    assert [(a.components, a.index) for a in track.alerts] == [((0,), 1), ((1,), 1)]


@pytest.mark.parametrize(("ahead", "hours"), [(None, 12), (4 * HOUR, 4)])
def test_soon_comes_from_the_forecast_and_gives_way_to_the_limit(ahead, hours):
    s = Site(0, days=5)
    track = sk.Monitor(below=10, warn_ahead=ahead).update_many(
        90 - 20 * s.since / DAY + 0.2 * s.noise(), s.times
    )
    soon, limit = track.alerts
    assert (soon.kind, limit.kind, track.cleared) == ("soon", "limit", [soon])
    assert (MONDAY + 4 * DAY - soon.time) / HOUR == pytest.approx(hours, rel=0.2)
    assert "forecast to be below 10 in about" in soon.message


def test_soon_clears_when_the_trend_ends():
    s = Site(1, days=6)
    ys = np.maximum(90 - 20 * s.since / DAY, 15) + 0.2 * s.noise()
    track = sk.Monitor(below=10).update_many(ys, s.times)
    assert [a.kind for a in track.cleared].count("soon") == 1
    assert "limit" not in [alert.kind for alert in track.alerts]


def test_a_tank_that_is_always_refilled_in_time_warns_only_when_it_is_not():
    s = Site(2, days=24)
    used = 35 * s.since / DAY
    ys = 95 - np.where(s.since < 22 * DAY, used % 70, used - 700) + 0.1 * s.noise()
    alerts = sk.Monitor(below=10).update_many(ys, s.times).alerts
    days = [(a.time - MONDAY) / DAY for a in alerts if a.kind == "soon"]
    assert [round(day) for day in days if day > 9] == [22]


def test_a_season_and_a_counter_are_forecast_too():
    s = Site(3, days=20)
    warming = 0.15 * s.since / DAY + 3 * np.sin(2 * np.pi * s.since / DAY) + 0.05 * s.noise()
    for ys, limit in (warming, 5.4), (np.cumsum(s.rng.uniform(0, 2, len(s.times))), 5000):
        alerts = sk.Monitor(above=limit, warn_ahead=6 * HOUR).update_many(ys, s.times).alerts
        reached = next(alert.time for alert in alerts if alert.kind == "limit")
        assert any(a.kind == "soon" and 2 * HOUR < reached - a.time < 8 * HOUR for a in alerts)


@pytest.mark.parametrize("limit_from", [0, 200])
def test_a_steady_feed_far_from_its_limit_costs_no_forecast(monkeypatch, limit_from):
    asked = []
    monkeypatch.setattr(sk.Monitor, "_arrival", lambda *_: asked.append(1) or (0, np.inf))
    ys, before, subject = (
        np.random.default_rng(0).normal(20, 1, 400),
        sk.Monitor(),
        sk.Monitor(above=50),
    )
    before.update_many(ys[:limit_from])
    subject._state_of(before)
    subject.update_many(ys[limit_from:])
    assert not asked
    subject.update_many(np.linspace(20, 49, 200))
    assert asked


def test_silent_after_replaces_what_was_learned():
    def first_silence(**settings):
        subject = sk.Monitor(**settings)
        subject.update_many(np.random.default_rng(0).normal(size=300), 60.0 * np.arange(-299, 1))
        alerts = (subject.update(None, t).alert for t in range(10, 10_000, 10))
        return next(filter(None, alerts))

    assert 120 < first_silence().detected_time < 3600
    for seconds in 120, 3600:
        alert = first_silence(silent_after=seconds)
        assert (alert.kind, alert.detected_time) == ("silent", seconds)
    assert alert.message.endswith("one is due within 1 h")
