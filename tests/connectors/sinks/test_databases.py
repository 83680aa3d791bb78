import asyncio
import json
import signal
import sqlite3
from contextlib import closing
from datetime import datetime

import numpy as np
import psycopg
import pytest

import streamkf as sk
from support.command import refusal, streamkf, wait_until
from support.receivers import PgBouncer, serving
from support.service import START

KEYS = ["'; DROP TABLE alerts; --", 'a"b\\c%s?', "é\U0001f525\n", "nul\0"]
IN_A_PLOTS_VECTOR = "sensor", "observed_position", "observed_location"


class Database:
    def __init__(self, url, query):
        self.url, self._query = url, query

    def rows(self, table, *columns):
        def plain(value):
            if isinstance(value, str) and value[:1] in "[{":
                return json.loads(value)
            return value.timestamp() if isinstance(value, datetime) else value

        names = ", ".join(f'"{name}"' for name in columns)
        rows = self._query(f'SELECT {names} FROM {table} ORDER BY "key", "index", "time"')
        return [tuple(map(plain, row)) for row in rows]


@pytest.fixture(params=["sqlite", "postgres"])
def database(request, tmp_path):
    if request.param == "postgres":
        server = request.getfixturevalue("postgres")
        return Database(server.url, server.query)

    def query(statement):
        with closing(sqlite3.connect(tmp_path / "out.db")) as db:
            return db.execute(statement).fetchall()

    return Database(str(tmp_path / "out.db"), query)


def run(readings, database, **options):
    events = []
    asyncio.run(sk.Pipeline(readings, sinks=[database.url, events.append], **options).run())
    return events


def test_every_field_arrives_exactly_and_a_repeat_changes_nothing(database):
    ys = np.random.default_rng(0).normal(np.repeat([4, 9, 4, 9], 150), 0.1).tolist()
    ys[0] = ys[20] = None
    readings = [sk.Reading("a", y, START + 60.5 * n) for n, y in enumerate(ys)]
    rules = [sk.SeriesRule("a", above=6, unit="bar")]
    events = run(readings, database, series=rules)
    assert run(readings, database, series=rules)
    for kind in "estimate", "jump", "alert":
        own = [json.loads(event.to_json()) for event in events if event.type == kind]
        fields = next(e for e in events if e.type == kind).__struct_fields__
        names = [name for name in fields if name not in IN_A_PLOTS_VECTOR]
        absent = {"recurring": False, "late": False}
        expected = [tuple(e.get(name, absent.get(name)) for name in names) for e in own]
        assert database.rows(f"{kind}s", *names) == expected
    clears = {(e.kind, e.since): (e.index, e.time) for e in events if e.type == "clear"}
    rows = database.rows("alerts", "kind", "time", "cleared_index", "cleared_time")
    assert [row[2:] for row in rows] == [clears.get(row[:2], (None, None)) for row in rows]
    assert 0 < len(clears) < len(rows)


def test_another_run_whose_indices_begin_again_is_not_taken_for_a_repeat(database):
    for value in 1.0, 2.0, 2.0:
        run([sk.Reading("timed", value, value), sk.Reading("untimed", value)], database)
    assert sorted(database.rows("estimates", "key", "observed")) == [
        (key, value) for key in ("timed", "untimed") for value in (1, 2)
    ]


def test_other_values_at_the_same_key_time_and_index_are_kept_too(database):
    noise = np.random.default_rng(0).normal(0, 0.1, 100)
    rules, events = [sk.SeriesRule("a", above=6)], {}
    for step in 5, 7, 5, 7:
        ys = (noise + np.repeat([4, 4 + step], 50)).tolist()
        readings = [sk.Reading("a", y, START + n) for n, y in enumerate(ys)]
        events |= dict.fromkeys(event.to_json() for event in run(readings, database, series=rules))
    for kind, name, count in (
        ("estimate", "mean", 150),
        ("jump", "after", 2),
        ("alert", "observed", 2),
    ):
        expected = [(event[name],) for event in map(json.loads, events) if event["type"] == kind]
        assert sorted(database.rows(f"{kind}s", name)) == sorted(expected)
        assert len(expected) == count


def test_a_silence_that_is_noticed_again_is_one_row(database):
    class Silence(sk.Source):
        async def batches(self):
            yield []

    async def store(seconds):
        sink = sk.open_sink(database.url)
        await sink.open(Silence(), None)
        message = f"no reading for {seconds} s"
        details = "silent", "warning", None, [None, None], message
        await sink.write([sk.AlertEvent("a", 3, 60.0, 3, 60.0 + seconds, *details)])
        await sink.close()

    asyncio.run(store(10))
    asyncio.run(store(12))
    assert database.rows("alerts", "message") == [("no reading for 10 s",)]


def test_pgbouncer_in_transaction_mode(postgres, monkeypatch):
    monkeypatch.setattr("streamkf.stream.courier._LAST_CHANCE_SECONDS", 0.5)
    with serving(PgBouncer) as pooler:
        pooler.database = postgres
        pooler.start()
        for key in "ab":
            readings = [sk.Reading(key, y, n) for n, y in enumerate([1, 9, 1, 1])]
            run(readings, pooler, series=[sk.SeriesRule("*", above=5)])
        with psycopg.connect(pooler.url) as neighbour:
            assert neighbour.execute("SHOW statement_timeout").fetchall() == [("0",)]
            assert not neighbour.execute("SELECT * FROM pg_prepared_statements").fetchall()
    cleared = postgres.query("SELECT key FROM alerts WHERE cleared_index > 1 ORDER BY key")
    assert (cleared, postgres.count("estimates")) == ([("a",), ("b",)], 8)


def test_keys_stay_text_and_vectors_stay_whole(database):
    readings = [sk.Reading(key, [9.0, None], 1.0, ("x'", "y")) for key in KEYS]
    run(readings, database, series=[sk.SeriesRule("*", above=5)])
    stored = sorted(key.replace("\0", "\\x00") for key in KEYS)
    assert database.rows("alerts", "key", "fields") == [(key, ["x'"]) for key in stored]
    assert database.rows("estimates", "mean", "vector")[0][1]["observed"] == [9, None]


def test_a_file_that_is_not_its_own_is_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / "mine.db")) as db:
        db.execute("CREATE TABLE alerts (x)")
    (tmp_path / "text.db").write_text("not a database, " * 20)
    streamkf("run", "-", "--state", tmp_path / "state.db", stdin=b"1\n")
    for name, cause in (
        ("mine", "not streamkf's"),
        ("text", "not a database"),
        ("state", "state file"),
    ):
        before = (path := tmp_path / f"{name}.db").read_bytes()
        assert cause in refusal("run", "-", "--to", path, stdin=b"1\n")
        assert path.read_bytes() == before


def test_postgres_refusals_name_their_cause_and_no_password(postgres):
    def refused(url):
        complaint = refusal("run", "sensor:?rate=0&count=1", "--to", url)
        assert "hunter22" not in complaint
        return complaint

    assert "password authentication failed" in refused(
        f"postgresql://x:hunter22@{postgres.address}/d"
    )
    assert "does not exist" in refused(f"postgresql://test@{postgres.address}/absent")
    assert "not of the form" in refused(f"postgresql://x:hunter22%@{postgres.address}/d")


def test_a_row_that_postgres_cannot_hold_costs_no_other(postgres):
    readings = [sk.Reading(key, 1.0, t) for key, t in [("a", 1.0), ("far", 1e15), ("b", 1.0)]]
    with pytest.raises(sk.OutputError, match="1 event never reached"):
        run(readings, postgres)
    assert postgres.query("SELECT key FROM estimates") == [("a",), ("b",)]


def test_postgres_and_streamkf_may_both_be_killed(service, postgres):
    service.configure(f"[[sink]]\nurl = '{postgres.url}'").start().post("a", v=range(100))
    wait_until(lambda: postgres.count("estimates") == 100)
    postgres.crash()
    wait_until(lambda: not service.health()["healthy"])  # with nothing to send
    service.post("a", v=range(100, 200))
    service.events("estimate", 200)
    service.stop(signal.SIGKILL)
    service.start().post("a", v=range(200, 300))
    postgres.start()
    wait_until(lambda: postgres.count("estimates") >= 300)
    assert postgres.query("SELECT observed FROM estimates") == [(n,) for n in range(300)]
