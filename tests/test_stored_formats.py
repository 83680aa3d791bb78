"""What a release stored still opens, and carries on."""

import asyncio
import json
import os
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import streamkf as sk
from streamkf.spark import _filter_bucket
from support.broker import free_port
from support.command import parse, started, streamkf, wait_until
from support.filters import FUNCTIONS, Cusum
from support.page import ask, served, table
from support.receivers import fetch


def having(name):
    """Runs a test on each archive that has this sample."""
    archives = sorted(Path(__file__).with_name("frozen").glob("*.zip"))
    chosen = [path for path in archives if zipfile.Path(path, name).exists()]
    assert chosen
    return pytest.mark.parametrize("samples", chosen, indirect=True, ids=lambda path: path.stem)


@pytest.fixture
def samples(request, tmp_path):
    with zipfile.ZipFile(request.param) as archive:
        archive.extractall(tmp_path / request.param.stem)
    return tmp_path / request.param.stem


@having("fleet.bin")
def test_filters(samples):
    paths = list(samples.glob("filters/*.bin"))
    assert len(paths) > 20
    for path in paths:
        following = json.loads(path.with_suffix(".json").read_text())
        restored = sk.from_bytes(path.read_bytes(), **FUNCTIONS)
        assert restored.count == 150
        if path.stem.startswith("auto") and samples.name.startswith("version-1"):
            continue  # its method has changed: see test_migration.py
        assert_allclose(
            restored.update_many(following["ys"]).mean,
            following["mean"],
            1e-6,
            1e-9,
            err_msg=path.name,
        )


@having("models/arma.toml")
def test_models(samples):
    models = {path.stem: sk.load_model(path) for path in samples.glob("models/*.toml")}
    assert len(models) == 9
    assert models["covariances"] == sk.PairwiseModel.classical(0.9, 0.5)
    assert all(len(model.simulate(3, 0)[1]) == 3 for model in models.values())


@having("fleet.bin")
def test_collections(samples):
    fleet = sk.Fleet.from_bytes((samples / "fleet.bin").read_bytes(), sk.AutoFilter)
    assert (fleet["a"].count, fleet.update("b", None).mean) == (20, 5)
    tracker = sk.MultiTargetTracker.from_bytes((samples / "targets.bin").read_bytes())
    assert [target.id for target in tracker.update([[13_000, 10]], 40)] == [1]


@having("sensors.state")
def test_tracking(samples):
    many = sk.MultiTargetTracker.from_bytes((samples / "many.bin").read_bytes())
    [target] = many.update([[13_000, 10]], 40)
    assert (target.id, target.plots) == (1, [(40, 0, (13_000, 10))])
    one = sk.from_bytes((samples / "one.bin").read_bytes())
    assert_allclose(one.update(None, 40).mean, [13_000, 0, 0, 100, 0, 0], atol=10)
    source = "radar:?speed=0&scans=14&targets=3&rotating&sites=2&altitude=5000&patches=1"
    events = parse(streamkf("run", source, "--state", samples / "sensors.state").stdout)
    assert {event["key"] for event in events} == {"target/1", "target/2", "target/3"}
    assert len(events) >= 10 and min(event["index"] for event in events) > 15


@having("spark.bin")
def test_spark_state(samples):
    readings = [sk.Reading("a", 1.0, 1.0), sk.Reading("a", 3.0, 2.0)]
    events, _ = _filter_bucket(readings, (samples / "spark.bin").read_bytes(), sk.AutoFilter)
    assert [(event.index, event.mean) for event in events] == [(1, 2)]


@having("long.state")
def test_landmarks(samples):
    rows = "".join(f"{n},{n * n % 17}\n" for n in range(1200))
    done = streamkf("run", "-", "--state", samples / "long.state", stdin=f"time,v\n{rows}".encode())
    assert not done.stdout and "1,200 repeated" in done.stderr


@having("file.state")
def test_state_files(samples, broker):
    with (samples / "log.csv").open("a") as log:
        log.write("20;1,25;x\n")
    [event] = parse(streamkf("run", samples / "log.csv", "--state", samples / "file.state").stdout)
    assert (event["index"], event["observed"]) == (20, 1.25)
    radar = streamkf(
        "run", "radar:?speed=0&scans=9&targets=1&clutter=0", "--state", samples / "radar.state"
    )
    assert [(event["key"], event["index"]) for event in parse(radar.stdout)] == [("target/1", 8)]
    with started("run", f"{broker.url}/#", "--state", samples / "mqtt.state") as process:
        process.wait_for_note("subscribed")
        broker.client().publish("a", "3")
        assert process.event()["index"] == 2


@having("site.state")
def test_a_site_with_a_backlog_a_journal_and_a_database(samples, webhook):
    port = free_port()
    environment = os.environ | {"PORT": str(port), "HOOK": webhook.url}
    with started("run", "--config", samples / "site.toml", env=environment) as process:
        process.wait_for_note("listening at")
        fetch(f"http://127.0.0.1:{port}/boiler", b"[%s]" % b",".join([b'{"pressure":1}'] * 30))
        wait_until(lambda: webhook.events("clear"))
        assert process.end(15) == 0
    assert [(e["type"], e["kind"]) for e in webhook.events()] == [
        ("alert", "limit"),
        ("clear", "limit"),
    ]
    with closing(sqlite3.connect(samples / "history.db")) as history:
        observed = history.execute('SELECT observed FROM estimates ORDER BY "index"').fetchall()
        assert observed == [(7,), (8,), *[(1,)] * 30]
        assert history.execute("SELECT observed, cleared_index > 1 FROM alerts").fetchall() == [
            (7, 1)
        ]


@having("tables.db")
@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_a_databases_tables(samples, kind, request):
    def query(statement):
        if kind == "postgres":
            return server.query(statement)
        with closing(sqlite3.connect(url)) as db:
            return db.execute(statement).fetchall()

    url, feed = samples / "tables.db", samples / "tables.csv"
    if kind == "postgres":
        server = request.getfixturevalue("postgres")
        server.query((samples / "tables.sql").read_text())
        url = server.url
    estimates = 'SELECT "key", "index", "time", observed, mean FROM estimates ORDER BY 2, 4'
    before, others = query(estimates), [query(f"SELECT * FROM {x}") for x in ("jumps", "alerts")]
    assert len(before) == 60 and all(others)
    # One reading is a repeat. The other has the place of a stored one, and another value.
    feed.write_text(table({"v": [4.0, 5.5]}))
    assert "Both are kept" in streamkf("run", feed, "--to", url).stderr
    after = query(estimates)
    assert after.pop(2)[:4] == (*before[1][:3], 5.5) and after == before
    assert [query(f"SELECT * FROM {x}") for x in ("jumps", "alerts")] == others
    assert query("SELECT count(*) FROM estimates WHERE NOT late") == [(61,)]


@having("page.state.history")
def test_the_pages_history(samples):
    with (samples / "page.csv").open("a") as file:
        file.write(table({"v [V]": [29.25]}, first=2000))
    with served("page.csv", "--state", "page.state", ended=True, cwd=samples) as run:
        shown = ask(run, "series", key="v [V]")
    assert shown["is_thinned"] and (shown["readings"], shown["row"]["unit"]) == (2001, "V")
    assert shown["lines"]["observed"][-3:] == [29.1, 29.3, 29.25]
    assert {(mark["type"], mark["index"]) for mark in shown["marks"]} == {
        ("jump", 1950),
        ("alert", 1950),
    }
    assert len(shown["open"]) == 1


@having("late.bin")
def test_recent_readings_and_a_users_filter(samples):
    subject = sk.from_bytes((samples / "late.bin").read_bytes())
    assert_allclose(
        subject.update([4, 4], 2.5).mean, json.loads((samples / "late.json").read_text())
    )
    events, readings = [], [sk.Reading("a", 0.5, 20.0)]
    asyncio.run(sk.Pipeline([readings], Cusum, events.append, state=samples / "custom.state").run())
    assert [(event.index, event.mean) for event in events] == [(20, 0.525)]
