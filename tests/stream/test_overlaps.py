"""A backfill of what was filtered is skipped, and a clock that was set back is followed."""

import asyncio

import msgspec
import numpy as np
import pytest

import streamkf as sk
from streamkf.stream.gaps import Gaps
from streamkf.stream.timeline import Stretch, Timeline
from support.command import parse, streamkf

T0 = 1_767_225_600.0
SIGNALS = {
    "noisy": lambda rng, n: rng.normal(size=n),
    "flickering": lambda rng, n: rng.integers(2, size=n) / 10,
    "slow and rounded": lambda rng, n: np.round(rng.normal(0, 0.01, n).cumsum(), 1),
    "mostly zero": lambda rng, n: (rng.random(n) < 0.003) * rng.random(n),
}


def series(signal, rng, count, start=T0, jitter=0):
    times = start + 10 * np.arange(count) + jitter * rng.random(count)
    return list(zip(times.tolist(), SIGNALS[signal](rng, count).tolist(), strict=True))


def sift(rows, timeline=None, late=None):
    """The rows that are kept. Those of them that are late are added to `late` too."""
    timeline, report, stretches = timeline or Timeline(), sk.Report(), []
    for time, value in rows:
        new = timeline.advance(time, value)
        stretches += [Stretch([(time, value)])] if new else timeline.admit("a", time, value, report)
    stretches += timeline.finish("a", report)
    kept = [row for stretch in stretches for row in stretch.readings]
    assert len(kept) + report.repeated == len(rows)
    if late is not None:
        late += [row for stretch in stretches if stretch.is_late for row in stretch.readings]
    return kept


@pytest.mark.parametrize("signal", SIGNALS)
def test_an_overlap_of_any_length_is_skipped(signal):
    rng = np.random.default_rng(0)
    for _ in range(40):
        seen = int(10 ** rng.uniform(1, 4))
        rows = series(signal, rng, seen + rng.choice([0, 200]), jitter=rng.choice([0, 3]))
        start = rng.choice([0, rng.integers(seen), max(seen - rng.integers(1, 200), 0)])
        assert sift(rows[:seen] + rows[start:]) == rows, (seen, start)


@pytest.mark.parametrize("signal", ["noisy", "flickering"])
@pytest.mark.parametrize("back", [130, 360, 4000, 9000, 1e8])
def test_a_clock_that_went_back_loses_nothing(signal, back):
    rng = np.random.default_rng(1)
    for count in (3, 100, 6000):
        rows = series(signal, rng, 5000) + series(signal, rng, count, T0 + 10 * (5000 - back))
        kept = sift(rows)
        # On one grid of times, a flickering digit does give exact repeats within the exact memory.
        assert kept == rows if signal == "noisy" else len(kept) >= len(rows) - 64 * (back < 1000)


def test_a_replay_of_a_feed_whose_clock_had_gone_back():
    rng = np.random.default_rng(2)
    rows = series("noisy", rng, 3000) + series("noisy", rng, 3000, T0 + 20_000)
    assert sift(rows + rows) == rows


def test_a_backfill_beside_the_live_feed_and_with_readings_that_were_missed():
    rows = series("noisy", np.random.default_rng(3), 4000)
    first = [row for n, row in enumerate(rows[:3000]) if n % 101 != 50]
    mixed = [row for n in range(1000) for row in (rows[1000 + n], rows[3000 + n])]
    kept = sift(first + mixed, late=(late := []))
    assert late == [row for n, row in enumerate(rows[:2000]) if n % 101 == 50 and n >= 1000]
    assert [row for row in kept if row not in late] == first + rows[3000:]


def lacking(kind, rng, count):
    """Which of the rows a first pass lacks. It has the last ten."""
    numbers, start = np.arange(count), rng.integers(count - 60)
    return (numbers < count - 10) & {
        "a stretch": (start <= numbers) & (numbers < start + 30),
        "a long stretch": (start <= numbers) & (numbers < start + count // 3),
        "the beginning": numbers < start,
        "one in twenty": rng.random(count) < 0.05,
    }[kind]


@pytest.mark.parametrize("kind", ["a stretch", "a long stretch", "the beginning", "one in twenty"])
@pytest.mark.parametrize("signal", ["noisy", "slow and rounded"])
def test_what_the_first_pass_lacked_is_late_once_however_it_comes(kind, signal):
    rng = np.random.default_rng(10)
    for _ in range(12):
        count = int(10 ** rng.uniform(2, 3.8))
        rows = series(signal, rng, count + 20, jitter=rng.choice([0, 2]))
        lacks = lacking(kind, rng, count)
        first = [row for row, is_lacking in zip(rows, lacks, strict=False) if not is_lacking]
        missed = [row for row, is_lacking in zip(rows, lacks, strict=False) if is_lacking]
        for backfill in rows[:count], missed:
            late = []
            kept = sift(first + backfill + rows[count:-10] + rows[:-10] + rows[-10:], late=late)
            assert late == missed and sorted(kept) == rows, (count, len(backfill))


def test_an_uneven_feed_loses_nothing_that_a_whole_backfill_adds():
    """Its lost readings leave no gap that stands out, so only their number gives them away."""
    rng = np.random.default_rng(11)
    rows = list(zip(T0 + rng.exponential(10, 3000).cumsum(), rng.normal(size=3000), strict=True))
    rows = [(float(time), float(value)) for time, value in rows]
    first = [row for n, row in enumerate(rows) if n not in range(100, 1000, 30)]
    timeline, late = Timeline(), []
    assert set(sift(first + rows, timeline, late)) == set(rows) and len(late) < 1300
    assert sift(rows, timeline) == []


@pytest.mark.parametrize("leap", [3600, 1e9])
def test_the_readings_after_one_wild_time_are_not_late(leap):
    rows = series("noisy", np.random.default_rng(12), 1000)
    rows[500] = rows[500][0] + leap, 1.0
    assert sift(rows, late=(late := [])) == rows and not late


@pytest.mark.parametrize("back", [5, 60, 400, 2000, 1e7])
def test_a_clock_that_went_back_is_followed(back):
    rng = np.random.default_rng(13)
    rows = series("noisy", rng, 3000) + series("noisy", rng, 3000, T0 + 10 * (3000 - back))
    assert sift(rows, late=(late := [])) == rows and not late


def test_one_very_late_reading_is_kept_once():
    rows = series("noisy", np.random.default_rng(4), 1000)
    one, late = [(T0 + 1005, 7.0)], []
    kept = sift(rows[:900] + one + rows[900:950] + one + rows[950:], late=late)
    assert late == one and sorted(kept) == sorted(rows + one)


def test_the_memory_grows_with_the_logarithm():
    timeline = Timeline()
    sift(series("noisy", np.random.default_rng(5), 500_000), timeline)
    assert len(msgspec.msgpack.encode(timeline)) < 5000


def test_a_series_that_was_stored_without_landmarks():
    rows = series("noisy", np.random.default_rng(6), 1100)
    old = Timeline(rows[999][0], rows[999][0], 0, *map(list, zip(*rows[900:1000], strict=True)))
    old.assume_past(1000)
    assert sift(rows[200:], old) == rows[1000:]


def test_a_backfill_across_runs_raises_no_jump(tmp_path):
    ys = np.random.default_rng(7).normal(size=3000) + 9 * (np.arange(3000) // 400 % 2)
    lines = [f"{T0 + n},{y:.3f}\n" for n, y in enumerate(ys)]

    def run(rows, *flags):
        return streamkf("run", "-", *flags, stdin="".join(["time,v\n", *rows]).encode())

    first, second = (run(rows, "--state", tmp_path / "s") for rows in (lines[:2500], lines[300:]))
    assert first.stdout + second.stdout == run(lines).stdout
    assert len(parse(first.stdout, "jump")) == 6
    assert "2,200 repeated" in second.stderr and "filtered before" in second.stderr


def test_a_backfill_of_many_devices_gets_one_note():
    rows, notes = series("noisy", np.random.default_rng(9), 300), []
    readings = [sk.Reading(f"d{n}/v", value, time) for time, value in rows for n in range(5)]
    pipeline = sk.Pipeline(readings * 2)
    pipeline.report.on_note = notes.append
    asyncio.run(pipeline.run())
    assert (pipeline.report.repeated, len(notes)) == (1500, 1)


async def test_a_live_series_does_not_wait_long_and_a_stop_loses_nothing_held(tmp_path):
    rows = series("noisy", np.random.default_rng(8), 1000)

    class Live(sk.Source):
        live = True

        def __init__(self, rows):
            super().__init__()
            self.rows = rows

        async def __aiter__(self):
            yield [sk.Reading("a", value, time) for time, value in self.rows]
            await asyncio.Event().wait()

    pipeline = sk.Pipeline(Live([*rows, (T0 + 15, 7.0)]), state=tmp_path / "s")
    async for event in pipeline:
        pipeline.stop()
        assert event.observed != 7
    pipeline, found = sk.Pipeline(Live([]), state=tmp_path / "s"), []
    async for event in pipeline:
        found += [(event.index, event.observed)] * (event.type == "estimate")
        pipeline.stop()
    assert found == [(1000, 7)]


def test_a_flat_series_whose_clock_starts_again_loses_no_reading_that_differs():
    rows = [(10.0 * (n % 1000), float(1500 <= n < 1510)) for n in range(2000)]
    assert set(sift(rows)) == set(rows)


@pytest.mark.parametrize("count", [30, 300])
def test_a_backfill_may_fill_in_missing_readings(count):
    rows = series("noisy", np.random.default_rng(14), 3000)
    first = [(time, None if 0 <= n - 1000 < count else x) for n, (time, x) in enumerate(rows)]
    sift(first + first + rows, late=(late := []))
    assert late == rows[1000:][:count]


@pytest.mark.parametrize("fast", [range(200), range(300, 310)])
def test_a_clock_that_was_fast_is_followed_once_it_is_right(fast):
    rows = series("noisy", np.random.default_rng(15), 1000)
    rows = [(time + 86_400 * (n in fast), x) for n, (time, x) in enumerate(rows)]
    assert sift(rows, late=(late := [])) == rows and not late


def test_a_backfill_at_another_pace_is_no_clock():
    rng = np.random.default_rng(16)
    rows = series("noisy", rng, 3000)
    lost = sorted(rng.choice(2990, 900, replace=False))
    kept = sorted(set(rows) - {rows[n] for n in lost})
    for first, backfill in (rows[::5], rows[800:1400]), (kept, [rows[n] for n in lost]):
        sift(first + backfill, late=(late := []))
        assert set(late) >= set(backfill) - set(first)


def test_a_series_that_was_stored_without_gaps():
    rows, timeline = series("noisy", np.random.default_rng(17), 3000), Timeline()
    sift(rows[:1000] + rows[1030:], timeline)
    timeline.gaps = Gaps()
    assert set(sift(rows[900:1100], timeline)) >= set(rows[1000:1030])
