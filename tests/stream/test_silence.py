"""Silent sensors and sources, in recordings and live."""

import asyncio

import numpy as np
import pytest

import streamkf as sk
from streamkf.spark import _filter_bucket
from support.site import DAY, HOUR, MONDAY, Site

S = Site(0, 300, 28)


def readings(key, times, values=None):
    values = np.random.default_rng(len(key)).uniform(size=len(times)) if values is None else values
    return [sk.Reading(key, float(y), float(t)) for y, t in zip(values, times, strict=True)]


def merged(*series):
    return sorted((reading for one in series for reading in one), key=lambda reading: reading.time)


def outside(start_day, hours, times=S.times):
    start = MONDAY + start_day * DAY
    return times[(times <= start) | (times >= start + hours * HOUR)]


async def news(source, kinds=("silent",), after_day=0, **options):
    """As (type, key, kind, the day on which it was told)."""
    rows = [
        (e.type, e.key, e.kind, round((getattr(e, "detected_time", e.time) - MONDAY) / DAY, 2))
        async for e in sk.Pipeline(source, **options)
        if e.type in ("alert", "clear") and e.kind in kinds
    ]
    return [row for row in rows if row[3] >= after_day]


async def test_a_sensor_that_stops_is_told_by_the_feeds_clock_and_clears_on_its_return():
    feed = merged(readings("a", outside(10, 6)), readings("bb", S.times))
    assert await news(feed) == [("alert", "a", "silent", 10.02), ("clear", "a", "silent", 10.25)]
    assert await news(readings("a", outside(10, 6))) == await news(feed)


async def test_an_outage_does_not_hide_the_next():
    times = outside(24, 6, outside(17, 6, outside(10, 6)))
    rows = await news(merged(readings("a", times), readings("bb", S.times)))
    assert [day for kind, *_, day in rows if kind == "alert"] == [10.02, 17.02, 24.02]


def test_missing_readings_are_silence_to_a_monitor_alone():
    ys = np.where(S.during(0, 6, 10), np.nan, S.noise())
    track = sk.Monitor().update_many(ys, S.times)
    [alert] = [alert for alert in track.cleared if alert.kind == "silent"]
    assert alert.message.startswith("no reading for 25 min, since 2026-01-14 23:55 UTC")
    assert alert.cleared_time == MONDAY + 10.25 * DAY


async def test_a_whole_source_is_one_alert_and_one_that_stays_away_gets_its_own():
    times = outside(10, 6)
    series = [readings("k" * n, times[:: 1 + n % 3] + n) for n in range(1, 9)]
    feed = merged(*series, readings("dead", times[times <= MONDAY + 10 * DAY]))
    assert await news(feed) == [
        ("alert", "*", "silent", 10.02),
        ("clear", "*", "silent", 10.25),
        ("alert", "dead", "silent", 10.27),
    ]


@pytest.mark.parametrize("weekends", [True, False])
async def test_a_sensor_that_speaks_by_day_is_missed_only_by_day(weekends):
    awake = (S.hour >= 7) & (S.hour < 18) if weekends else S.at_work
    times = S.times[awake & (S.since < 23.45 * DAY)]
    rows = await news(merged(readings("a", times), readings("bb", S.times)), after_day=8)
    assert rows == [("alert", "a", "silent", 23.47)]


@pytest.mark.parametrize("seed", range(3))
async def test_a_door_that_speaks_on_change_is_not_silent_but_can_be_stuck_or_dead(seed):
    s = Site(seed, 60, 45)
    is_open = (s.cycling(3, 50) & s.at_work) | s.during(10, 5)
    changes = np.flatnonzero(np.diff(is_open) & (s.since[1:] < 32 * DAY)) + 1
    feed = merged(
        readings("door", s.times[changes], is_open[changes]), readings("bb", s.times[::9])
    )
    rows = [row for row in await news(feed, ("silent", "stuck"), 2) if row[1] == "door"]
    assert [row[::2] for row in rows] == [
        ("alert", "stuck"),
        ("clear", "stuck"),
        ("alert", "silent"),
    ]
    assert rows[0][3] < 30.45 and 30.6 < rows[1][3] < 30.75 and rows[2][3] > 35


async def test_a_limit_on_such_a_sensor_needs_no_second_reading():
    s = Site(0, 60, 3)
    is_open = s.cycling(3, 50) | s.during(10, 5, 2)
    changes = np.flatnonzero(np.diff(is_open)) + 1
    feed = merged(
        readings("door", s.times[changes], is_open[changes]), readings("bb", s.times)[::9]
    )
    rows = await news(feed, ["limit"], make_filter=lambda: sk.Monitor(above=0.999, lasting=600))
    assert [(row[0], row[3]) for row in rows] == [("alert", 2.42), ("clear", 2.62)]


async def test_devices_whose_clocks_disagree_or_that_come_one_after_another_are_not_silent():
    times = S.times[:900]
    apart = zip(*(readings("k" * n, times + (n - 2) * HOUR) for n in (1, 2, 3)), strict=True)
    assert await news([reading for row in apart for reading in row]) == []
    assert await news(readings("a", times) + readings("bb", times) + readings("c", times)) == []


async def test_a_device_that_uploads_in_bunches_is_missed_once_at_most():
    slow, quick = readings("a", S.times[:900]), readings("bb", S.times[:900])
    feed = [r for n in range(0, 900, 30) for r in quick[n : n + 30] + slow[n : n + 30]]
    assert len(await news(feed)) <= 4


@pytest.mark.parametrize("options", [{}, {"idle_seconds": 0, "checkpoint_seconds": 0.001}])
async def test_alerts_are_neither_lost_nor_repeated_across_restarts(tmp_path, options):
    times = outside(12, 3, S.times[: 14 * 288])
    level = np.random.default_rng(0).uniform(size=len(times)) + 9 * (times > MONDAY + 11 * DAY)
    feed = merged(readings("a", outside(10, 6, times)), readings("bb", times, level))
    kinds, rows = ("silent", "high"), []
    cuts = np.searchsorted(
        [r.time for r in feed], MONDAY + DAY * np.array([10.01, 10.1, 11.5, 12.1])
    )
    for start, end in zip([0, *cuts], [*cuts, len(feed)], strict=True):
        rows += await news(feed[start:end], kinds, state=tmp_path / "state", **options)
    assert rows == await news(feed, kinds) and len(rows) == 6


def test_spark_tells_a_silence_when_it_ends():
    feed = readings("a", outside(2, 6, S.times[:900]))
    _, state = _filter_bucket(feed[:577], None, sk.Monitor)
    events, _ = _filter_bucket(feed[577:], state, sk.Monitor)
    assert [(e.type, getattr(e, "kind", None)) for e in events[:3]] == [
        ("alert", "silent"),
        ("estimate", None),
        ("clear", "silent"),
    ]


@pytest.mark.parametrize(
    ("timed", "keys"), [(True, "a"), (True, "abc"), (False, "a"), (False, "abc")]
)
async def test_a_live_source_follows_the_wall_clock(timed, keys):
    told = asyncio.Event()

    class Live(sk.Source):
        live = True

        async def __aiter__(self):
            for n in range(30):
                yield [sk.Reading(key, 1.0, MONDAY + n / 50 if timed else None) for key in keys]
                await asyncio.sleep(0.02)
            await told.wait()
            yield [sk.Reading(key, 1.0, MONDAY + 9 if timed else None) for key in keys]

    rows = []
    async for event in sk.Pipeline(Live()):
        if event.type in ("alert", "clear"):
            rows.append((event.type, event.key, event.kind))
            told.set()
    key = "a" if keys == "a" else "*"
    assert rows == [("alert", key, "silent"), ("clear", key, "silent")]
