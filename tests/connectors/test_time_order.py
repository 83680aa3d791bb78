"""A recording that runs backwards gives what it would have given forwards."""

import asyncio
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import streamkf as sk
from support.command import parse, streamkf

T0 = 1_792_000_800  # eleven days before the clocks go back in Europe


def rows(count, form=str):
    ys = np.random.default_rng(0).normal(20, 0.1, count) + 3 * (np.arange(count) >= count // 2)
    return [f"{form(T0 + 600 * n)},{y:.2f},{n}\n" for n, y in enumerate(ys)]


def events_of(path, state=None, stop_after=None, **options):
    events = []

    def take(event):
        events.append(event.to_json())
        if len(events) == stop_after:
            pipeline.stop()

    pipeline = sk.Pipeline(sk.open_source(path, **options), sinks=take, state=state)
    pipeline.report.on_note = (notes := []).append
    asyncio.run(pipeline.run())
    return events, notes


def write(path, lines):
    path.write_text("".join(["time,a,b\n", *lines]))
    return path


def local(seconds):
    return f"{datetime.fromtimestamp(seconds, ZoneInfo('Europe/Berlin')):%Y-%m-%d %H:%M}"


@pytest.mark.parametrize(("count", "form"), [(3, str), (60, str), (9000, str), (9000, local)])
def test_newest_first(tmp_path, count, form):
    lines, zone = rows(count, form), {"timezone": "Europe/Berlin"}
    expected, quiet = events_of(write(tmp_path / "a.csv", lines), **zone)
    found, notes = events_of(write(tmp_path / "b.csv", lines[::-1]), **zone)
    assert found == expected
    assert ["newest row" in note for note in notes if note not in quiet] == [True]


def test_a_time_of_day_alone_over_midnight(tmp_path):
    lines = rows(200, lambda seconds: f"{datetime.fromtimestamp(seconds, UTC):%H:%M}")[::-1]
    found = parse(streamkf("run", write(tmp_path / "a.csv", lines), "--field", "b").stdout)
    assert [event["observed"] for event in found] == list(range(200))


def test_a_later_file_and_a_pipe(tmp_path):
    lines = rows(900)
    expected = events_of(write(tmp_path / "whole.csv", lines))[0]
    (folder := tmp_path / "days").mkdir()
    for n, part in enumerate([lines[:300], lines[599:299:-1], lines[:599:-1]]):
        write(folder / f"{n}.csv", part)
    assert events_of(folder)[0] == expected
    piped = streamkf("run", "-", stdin=write(tmp_path / "b.csv", lines[::-1]).read_bytes())
    assert piped.stdout.encode().splitlines() == expected


def test_a_run_that_stops_half_way_and_a_file_that_grows_at_its_top(tmp_path):
    lines, state = rows(20_000), tmp_path / "state"
    expected = events_of(write(tmp_path / "a.csv", lines))[0]
    path = write(tmp_path / "b.csv", lines[-101::-1])
    first = events_of(path, state, stop_after=10)[0]
    assert 0 < len(first) < 30_000
    second = events_of(path, state)[0]
    assert not events_of(path, state)[0]
    assert first + second + events_of(write(path, lines[::-1]), state)[0] == expected


def test_rows_in_no_order(tmp_path):
    lines = rows(500)
    shuffled = np.random.default_rng(0).permutation(lines).tolist()
    found, notes = events_of(write(tmp_path / "b.csv", shuffled))
    assert found == events_of(write(tmp_path / "a.csv", lines))[0]
    assert "in no order" in notes[0]


def test_a_few_late_rows_are_left_where_they_are(tmp_path):
    lines = rows(10)
    path = write(tmp_path / "a.csv", [lines[1], lines[0], *lines[2:]])
    found = parse(streamkf("run", path, "--field", "b").stdout)
    assert [event["observed"] for event in found[:3]] == [1, 0, 2]


def test_a_unit_row_shows_an_angle(tmp_path):
    text = "time,D\n,degT\n" + "".join(f"{n},{(355 + n % 3 * 5) % 360}\n" for n in range(50))
    mean = parse(streamkf("run", "-", stdin=text.encode()).stdout)[-1]["mean"]
    assert min(mean, 360 - mean) < 6
