"""The rows that the page keeps, in memory and beside the state file."""

import math
import signal
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import streamkf as sk
from streamkf.connectors.dashboard.archive import Archive
from streamkf.connectors.dashboard.board import Board
from streamkf.connectors.dashboard.mapping import heading
from streamkf.connectors.dashboard.rows import INDEX, SCALAR
from streamkf.connectors.dashboard.thinning import extremes
from support.command import wait_until
from support.page import ask, served, table

OBSERVED = SCALAR.starts["observed"]


def estimates(key, values, first=0):
    return [
        sk.EstimateEvent(
            key, n, float(n), value, value, [1.0] * np.size(value) if np.ndim(value) else 1.0, False
        )
        for n, value in enumerate(values, first)
    ]


def jump(key, index):
    return sk.JumpEvent(key, index, float(index), index, float(index), "level", 1.0, 0.0, 1.0)


@pytest.mark.parametrize("seed", range(20))
def test_extremes_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 200)
    values, groups = rng.integers(0, 9, count).astype(float), np.sort(rng.integers(0, 30, count))
    values[rng.random(count) < 0.3] = np.nan
    expected = {0, count - 1}
    for places in (np.flatnonzero(groups == group) for group in set(groups)):
        own = values[places]
        ends = [0] if np.isnan(own).all() else [np.nanargmin(own), np.nanargmax(own)]
        expected |= set(places[ends])
    assert extremes([values], groups).tolist() == sorted(expected)


@pytest.mark.parametrize("budget", [20_000, 200_000])
def test_thinning_keeps_real_rows_spikes_and_the_newest(budget):
    rng, board = np.random.default_rng(0), Board(budget)
    values, spikes = rng.normal(size=100_000), [7, 20_011, 48_000, 77_777, 96_000]
    values[spikes] = 50, -40, 30, -20, 10
    for start in range(0, len(values), 1000):
        board.add(estimates("a", values[start : start + 1000].tolist(), start))
        assert board.bytes <= budget
    kept = board.stories["a"].rows.table
    indices = kept[:, INDEX].astype(int)
    assert_array_equal(kept[:, OBSERVED], values[indices])
    assert {0, *spikes, *range(100_000 - budget // 400, 100_000)} <= set(indices)
    assert np.diff(indices).max() < 100_000 * 5000 / budget
    shares = np.histogram(indices, [0, 45_000, 90_000])[0]
    assert shares[0] < shares[1]


def test_the_largest_series_give_way_and_all_fit():
    board = Board(1_000_000)
    board.add(estimates("first", [1.0] * 10_000))
    assert board.stories["first"].rows.count == 10_000
    for start in range(0, 2000, 100):
        for key in range(20):
            values = [[float(n), -float(n)] for n in range(100)] if key % 2 else [2.0] * 100
            board.add(estimates(f"s{key}", values, start))
    sizes = [len(story.rows.buffer) for story in board.stories.values()]
    assert board.bytes == sum(sizes) <= 1_000_000
    assert max(sizes) < 2 * min(sizes)


def test_old_jumps_go_before_alerts_and_are_counted():
    board = Board(5000)
    alert = sk.AlertEvent("a", 0, 0.0, 0, 0.0, "high", "warning", 1.0, [0.0, 0.5], "high")
    board.add([*estimates("a", [1.0]), alert, sk.ClearEvent("a", 1, 1.0, "high", 0.0)])
    board.add([jump("a", n) for n in range(1000)])
    account = board.stories["a"].account
    assert len(account.marks) + account.forgotten_marks == 1001 and len(account.marks) <= 16
    assert (account.marks[0].event, account.marks[-1].event.index) == (alert, 999)


def test_ended_tracks_do_not_pile_up():
    board = Board(1 << 30)
    for n in range(1500):
        board.add([*estimates(f"t{n}", [1.0]), sk.LostEvent(f"t{n}", 0, 0.0)])
    assert list(board.stories) == [f"t{n}" for n in range(500, 1500)]


@pytest.mark.parametrize("seed", range(8))
def test_the_file_is_always_the_board(tmp_path, seed):
    """Through growth, thinning, replays, other lengths of reading and restarts."""
    rng, state, counts = np.random.default_rng(seed), tmp_path / "state", {}
    state.touch()
    (archive := Archive(state)).open(board := Board(60_000), continues=False)
    for _ in range(80):
        key, length = f"s{rng.integers(4)}", int(rng.choice([1, 2, 5, 300]))
        first = max(counts.get(key, 0) - (rng.random() < 0.1) * int(rng.integers(400)), 0)
        values = rng.normal(size=(length, 2) if key == "s0" and rng.random() < 0.9 else length)
        board.add([*estimates(key, values.tolist(), first), jump(key, first)])
        counts[key] = first + length
        archive.write(archive.changes(board))
        assert archive.changes(board) is None
        if rng.random() < 0.2:
            archive.close()
            before, board = board, Board(1 << 30)
            (archive := Archive(state)).open(board, continues=True)
            assert board.stories.keys() == before.stories.keys()
            for key, story in board.stories.items():
                old = before.stories[key]
                assert_array_equal(story.rows.table, old.rows.table)
                assert (story.last, story.account) == (old.last, old.account)
                assert (np.diff(story.rows.table[:, INDEX]) > 0).all()
            board.budget = 60_000
    archive.close()


def stepped(count, first=0):
    noise = np.random.default_rng(first).normal(0, 0.1, count)
    return (noise + 5 * (np.arange(first, first + count) >= 700)).round(2).tolist()


def test_a_restart_and_a_crash_keep_the_history(tmp_path):
    feed, state = tmp_path / "feed.csv", tmp_path / "state"
    flags = feed, "--follow", "--state", state, "--checkpoint-seconds", 0.05, "--above", 3
    values = []
    for count, end in (720, signal.SIGTERM), (300, signal.SIGKILL), (100, signal.SIGKILL):
        with feed.open("a") as file:
            file.write(table({"v": (more := stepped(count, len(values)))}, first=len(values)))
        values += more
        with served(*flags) as run:
            wait_until(lambda all=values: ask(run, "series", key="v").get("kept") == len(all))
            shown = ask(run, "series", key="v", width=2000)
            assert shown["lines"]["observed"] == values
            assert [mark["index"] for mark in shown["marks"] if mark["kind"] == "level"] == [700]
            assert [alert["kind"] for alert in shown["open"]].count("limit") == 1
            run.end(end)
    state.unlink()
    feed.write_text(table({"w": [1.0, 2.0]}))
    with served(feed, "--state", state, ended=True) as run:
        assert [row["key"] for row in ask(run, "overview", order=0)["rows"]] == ["w"]


@pytest.mark.parametrize("harm", ["bytes", "value", "newer"])
def test_a_history_that_cannot_be_used_is_kept_and_stops_nothing(tmp_path, harm):
    feed, path = tmp_path / "feed.csv", tmp_path / "state.history"
    feed.write_text(table({"v": stepped(50)}))
    with served(feed, "--state", tmp_path / "state", ended=True):
        pass
    with closing(sqlite3.connect(path)) as db, db:
        newer, altered = "PRAGMA user_version = 99", "UPDATE pieces SET rows = zeroblob(76)"
        db.execute(newer if harm == "newer" else altered)
    if harm == "bytes":
        path.write_bytes(b"rubbish" * 1000)
    before = path.read_bytes()
    feed.write_text(feed.read_text() + table({"v": stepped(10)}, first=50))
    with served(feed, "--state", tmp_path / "state", ended=True) as run:
        shown = ask(run, "series", key="v")
        assert (shown["kept"], shown["first_index"]) == (10, 50)
        assert ("newer streamkf" if harm == "newer" else "is damaged") in "".join(run.notes)
    kept = path if harm == "newer" else tmp_path / "state.history.damaged"
    assert kept.read_bytes()[100:] == before[100:]


@pytest.mark.parametrize("origin", [(60, 5), (-45, 179), (0, -70)])
@pytest.mark.parametrize("place", [(0, 0), (9e5, 2e5), (-6e5, -8e5)])
def test_a_heading_is_from_true_north(origin, place):
    tracker = sk.PositionTracker(5, geographic=True)
    tracker.update(origin, 0)
    here, soon = (tracker.location(place[0] + 3 * t, place[1] - 4 * t) for t in (0, 1))
    east = (soon[1] - here[1]) * math.cos(math.radians(here[0]))
    truth = math.degrees(math.atan2(east, soon[0] - here[0])) % 360
    assert heading([*place, 3, -4], list(here)) == pytest.approx(truth, abs=0.2)
