"""Late readings come out, with their alerts, and leave the present as it is."""

import asyncio
import time
from functools import partial

import numpy as np
import pytest

import streamkf as sk
from support.command import parse, streamkf

T0 = 1_767_225_600.0
WALK = sk.PairwiseModel.from_state_space(F=0.9, H=1, Q=0.1, R=1, x0=0, P0=1)


def feed(count, seed=0, key="a"):
    values = np.random.default_rng(seed).normal(20, 0.2, count).round(3).tolist()
    return [sk.Reading(key, value, T0 + 60 * n) for n, value in enumerate(values)]


def hot(readings):
    return [sk.Reading(one.key, one.value + 30, one.time) for one in readings]


def run(readings, make_filter=sk.Monitor, **options):
    events = []
    pipeline = sk.Pipeline(readings, make_filter, events.append, **options)
    asyncio.run(pipeline.run())
    return events, pipeline.report


def present(events):
    return [(e.time, e.mean, e.std) for e in events if e.type == "estimate" and not e.late]


@pytest.mark.parametrize("make_filter", [sk.Monitor, sk.AutoFilter, lambda: sk.KalmanFilter(WALK)])
@pytest.mark.parametrize("count", [1, 30, 300])
def test_the_estimates_are_those_of_a_feed_without_them(make_filter, count):
    rows = feed(2000)
    first, missed, rest = (
        rows[:500] + rows[500 + count : 1500],
        hot(rows[500:][:count]),
        rows[1500:],
    )
    events, report = run(first + missed + rest, make_filter)
    assert present(events) == present(run(first + rest, make_filter)[0])
    estimates = [event for event in events if event.type == "estimate"]
    assert [event.index for event in estimates] == list(range(2000))
    assert [(e.time, e.observed) for e in estimates if e.late] == [
        (one.time, one.value) for one in missed
    ]
    assert (report.late, report.readings) == (count, 2000)


def test_a_backfill_raises_the_limit_alert_of_what_it_adds(tmp_path):
    rows = feed(3000)
    rows[1000:1030] = hot(rows[1000:1030])

    def command(readings):
        text = "".join(["time,v\n", *(f"{one.time},{one.value}\n" for one in readings)])
        flags = "--above", 40, "--lasting", "10m", "--state", tmp_path / "s"
        return streamkf("run", "-", *flags, stdin=text.encode())

    command(rows[:1000] + rows[1030:])
    done = command(rows)
    assert "30 readings" in done.stderr and "2,970 repeated, 30 late" in done.stderr
    assert all(event["late"] and 49 < event["mean"] < 51 for event in parse(done.stdout))
    [alert], [clear] = parse(done.stdout, "alert"), parse(done.stdout, "clear")
    assert (alert["kind"], alert["time"], alert["index"]) == ("limit", rows[1000].time, 2970)
    assert (clear["since"], clear["time"]) == (rows[1000].time, rows[1029].time)
    assert command(rows).stdout == ""


def test_readings_that_were_missed_apart_are_not_one_spell_past_a_limit():
    rows = feed(1000)
    missed = hot(rows[100:900:100])
    first = [one for n, one in enumerate(rows) if n not in range(100, 900, 100)]
    alerts = {
        lasting: run(first + missed, partial(sk.Monitor, above=40, lasting=lasting))[1].alerts
        for lasting in (0, 600)
    }
    assert alerts == {0: 8, 600: 0}


def test_a_late_reading_clears_neither_a_silence_nor_a_limit():
    a, b = feed(400), feed(400, 1, "b")
    a[295:300] = hot(a[295:300])
    rows = sorted(a[:100] + a[103:300] + b[:380], key=lambda one: one.time)
    events, report = run(rows + a[100:103] + b[380:], partial(sk.Monitor, above=40))
    assert {event.kind for event in events if event.type == "alert"} == {"limit", "silent"}
    assert (report.late, report.open_alerts) == (3, 2)
    assert not [event for event in events if event.type == "clear"]


def test_late_readings_within_an_open_alert_raise_no_other():
    rows = feed(600)
    rows[300:] = hot(rows[300:])
    for n in range(310, 590, 20):
        rows.insert(n + 3, rows.pop(n))
    _, report = run(rows, partial(sk.Monitor, above=40))
    assert (report.late, report.alerts, report.open_alerts) == (14, 1, 1)


def test_a_backfill_that_comes_in_parts_raises_one_alert(tmp_path):
    rows, make_filter = feed(600), partial(sk.Monitor, above=40, lasting=600)
    parts = [rows[:300] + rows[330:], *(hot(rows[n : n + 5]) for n in range(300, 330, 5))]
    events = [e for part in parts for e in run(part, make_filter, state=tmp_path / "s")[0]]
    assert [e.type for e in events if getattr(e, "kind", "") == "limit"] == ["alert", "clear"]
    assert [e.index for e in events if e.type == "estimate"] == list(range(600))


def test_smoothing_puts_them_in_their_place(tmp_path):
    rows = [f"{one.time},{one.value}\n" for one in feed(600)]
    (tmp_path / "late.csv").write_text(
        "".join(["time,v\n", *rows[:300], *rows[330:], *rows[300:330]])
    )
    (tmp_path / "whole.csv").write_text("".join(["time,v\n", *rows]))
    late, whole = (streamkf("smooth", tmp_path / name) for name in ("late.csv", "whole.csv"))
    assert late.stdout == whole.stdout != ""


async def test_a_live_clock_that_was_set_back_is_followed_from_its_third_reading():
    class Live(sk.Source):
        live = True

        async def __aiter__(self):
            yield feed(1000)
            began = time.monotonic()
            while True:
                await asyncio.sleep(0.3)
                yield [sk.Reading("a", 20.0, T0 - 3600 + time.monotonic() - began)]

    async for event in (pipeline := sk.Pipeline(Live())):
        if event.type == "estimate" and event.time < T0 and not event.late:
            pipeline.stop()
    assert pipeline.report.readings < 1030
