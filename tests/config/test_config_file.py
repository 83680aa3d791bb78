import asyncio
import json
import os
import re

import pytest
import typer

import streamkf as sk
from streamkf.cli import app
from streamkf.config import keys
from support.command import parse, refusal, streamkf
from support.decoding import values

FEED = "time,temp,seq,door\n" + "".join(f"{60 * n},{20 + n % 3},{n},OFF\n" for n in range(30))
SOURCE = '[[source]]\nurl = "feed.csv"\n'


@pytest.fixture
def site(tmp_path):
    def write(text):
        (tmp_path / "site.toml").write_text(text)
        return tmp_path / "site.toml"

    (tmp_path / "feed.csv").write_text(FEED)
    return write


def events_of(config):
    events = []
    asyncio.run(sk.Pipeline.from_config(config, events.append).run())
    return events


def test_every_flag_has_a_key_for_the_same_setting():
    for parameter in typer.main.get_command(app).commands["run"].params:
        for flag in parameter.opts + parameter.secondary_opts:
            if flag.startswith("--") and flag != "--config":
                key = flag[2:].replace("-", "_")
                assert (keys.TOP[key][1] or key) == parameter.name


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("stat = 'x'\n" + SOURCE, "line 1: unknown key 'stat': the nearest is 'state'"),
        (
            SOURCE + "[[series]]\nmatch = 'a'\n\n[[series]]\nmatch = 'b'\nabve = 1",
            "line 8, in [[series]] 2: unknown key 'abve': the nearest is 'above'",
        ),
        (SOURCE + "[[sinks]]\nurl = '-'", "line 3: unknown key 'sinks': the nearest is 'sink'"),
        (SOURCE + "state = 'x'", "it belongs at the top"),
        ("unit = 'x'\n" + SOURCE, "it belongs in a [[series]] table"),
        ("above = '6'\n" + SOURCE, "above takes a number"),
        ("above = nan\n" + SOURCE, "above takes a number"),
        ("max_series = true\n" + SOURCE, "max_series takes a whole number"),
        ("max_backlog = 'lots'\n" + SOURCE, "a size such as"),
        ("dayfirst = true\nmonthfirst = true\n" + SOURCE, "another key"),
        ("timezone = 'Mars/Olympus'\n" + SOURCE, "Mars/Olympus"),
        ("source = 5", "each source is a [[source]] table"),
        ("state = ", "is not valid TOML"),
        ("", "has no [[source]]"),
        (SOURCE * 2, "is a source twice"),
        ("[[source]]\nurl = 'absent.csv'", "line 1, in [[source]] 1: there is no file"),
        (SOURCE + "[[series]]\nabove = 1", "it has no match"),
        (SOURCE + "[[series]]\nmatch = []", "match takes a pattern"),
        (SOURCE + "[[series]]\nmatch = '*'\nabove = 1\nlasting = 'long'", "lasting: a length"),
        (SOURCE + "[[series]]\nmatch = '*'\nlasting = '2m'", "need a limit"),
        (SOURCE + "[[series]]\nmatch = '*'\nabove = 1\nbelow = 2", "must not be more"),
        (SOURCE + "[[series]]\nmatch = '*'\nkind = 'dial'", "kind must be one of"),
        (SOURCE + "[[series]]\nmatch = '*'\nmodel = 'best'", "there is no best"),
        (SOURCE + "[[sink]]\nurl = '-'\nevents = ['alerts']", "there is no 'alerts'"),
        (SOURCE + "[[sink]]\nurl = 'a.db'\nevents = 'stale'", "and no stale"),
        (SOURCE + "[[sink]]\nurl = 'feed.csv'", "both the input and an output"),
        (SOURCE + "[[sink]]\nurl = '${NOT_SET_HERE}'", "NOT_SET_HERE is not set"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(site, text, complaint):
    with pytest.raises(sk.StreamError, match=re.escape(complaint)):
        sk.Pipeline.from_config(site(text))


def test_check_connects_to_nothing_and_shows_no_secret(site, tmp_path, webhook):
    config = site(
        f'state = "s"\n[[source]]\nurl = "mqtt://me:hunter22@127.0.0.1:{webhook.port}/#"\n'
        f'[[sink]]\nurl = "${{HOOK}}"\n[[sink]]\nurl = "{webhook.url}/hunter22?k=hunter22"'
    )
    done = streamkf("check", config, env=os.environ | {"HOOK": f"{webhook.url}/hunter22"})
    assert done.returncode == 0 and "${HOOK}: alert, clear" in done.stdout
    assert "hunter22" not in done.stdout + done.stderr
    assert not webhook.attempts and not (tmp_path / "s").exists()
    assert "hunter22" not in refusal("check", config, env=os.environ | {"HOOK": "/hunter22/x.xlsx"})
    assert "no folder" in refusal("check", site("state = 'absent/s'\n" + SOURCE))


def test_a_flag_overrides_the_file_whose_paths_are_from_its_own_folder(site, tmp_path):
    config = site("above = 21.5\nfield = 'temp'\nto = 'out.jsonl'\n" + SOURCE)
    assert streamkf("run", "--config", config, cwd="/").returncode == 0
    assert parse((tmp_path / "out.jsonl").read_text(), "alert")[0]["observed"] == 22
    done = streamkf("run", "--config", config, "--above", 20.5, "--to", "-", "--events", "alert")
    assert [json.loads(line)["observed"] for line in done.stdout.splitlines()][:1] == [21]
    assert not parse(done.stdout)


def test_every_matching_table_applies_and_the_later_wins(site):
    events = events_of(
        site(
            SOURCE + "prefix = 'lab/'\n"
            "[[series]]\nmatch = '*'\nabove = 0.5\nunit = '°C'\nignore = true\n"
            "[[series]]\nmatch = ['*/temp', '*/door']\nignore = false\n"
            "[[series]]\nmatch = 'lab/te?p'\nabove = 21.5\nmissing = 21\nlasting = 0\n"
        )
    )
    estimates = [event for event in events if event.type == "estimate"]
    assert [(e.key, e.observed) for e in estimates[:6]] == [
        (f"lab/{name}", value)
        for temp in (20, None, 22)
        for name, value in [("temp", temp), ("door", 0)]
    ]
    alert = next(event for event in events if event.type == "alert")
    assert (alert.key, alert.unit) == ("lab/temp", "°C")
    assert alert.message.startswith("22 °C, above the limit of 21.5")


def test_a_series_may_have_its_own_model_or_be_an_angle(site, tmp_path):
    (tmp_path / "feed.csv").write_text("a,b\n" + "359,359\n1,1\n" * 20)
    sk.PairwiseModel.scalar(0.9, 1, 1, 2).save(tmp_path / "model.toml")
    config = site(
        f"state = 's'\n{SOURCE}[[series]]\nmatch = 'a'\nangle = true\n"
        "[[series]]\nmatch = 'b'\nmodel = 'model.toml'"
    )
    a, b = events_of(config)[-2:]
    assert min(a.mean, 360 - a.mean) < 2
    own = sk.KalmanFilter(sk.load_model(tmp_path / "model.toml")).update_many([359, 1] * 20)
    assert b.mean == pytest.approx(own.mean.ravel()[-1])
    with (tmp_path / "feed.csv").open("a") as feed:
        feed.write("2,2\n")
    done = streamkf("run", "--config", site(f"state = 's'\n{SOURCE}"))
    assert [event["index"] for event in parse(done.stdout)] == [40, 0]
    assert "b has another model now" in done.stderr
    assert "another model" in refusal("run", "--config", config, "--model", "adaptive")


def test_what_matches_nothing_gets_a_note(site):
    config = site(
        SOURCE + "prefix = 'lab/'\n[[series]]\nmatch = ['temp', '*/seq']\nmute = true\n"
        "[[sink]]\nurl = '-'\nmatch = 'lab/dor'"
    )
    done = streamkf("run", "--config", config)
    assert "'temp' has matched no series: the nearest is 'lab/temp'" in done.stderr
    assert "'lab/dor' has matched no series: the nearest is 'lab/door'" in done.stderr
    assert "*/seq" not in done.stderr and not done.stdout


def test_ignore_and_switches_without_a_file(site, tmp_path):
    def run(*flags):
        done = streamkf("run", tmp_path / "feed.csv", *flags)
        return {event["key"] for event in parse(done.stdout)}, done.stderr

    found, notes = run("--ignore", "s*", "--no-switches")
    assert found == {"temp"} and "60 ignored" in notes
    assert notes.count("'door'") == 1
    assert "door" not in run("--ignore", "door", "--no-switches")[1]
    assert run()[0] == run("--switches")[0] == {"temp", "seq", "door"}
    assert run("--field", "door")[0] == {"door"}
    assert "--ignore" in refusal("run", tmp_path / "feed.csv", "--field", "!seq")


@pytest.mark.parametrize(
    "text",
    [
        '{"leak":true}\n{"leak":false}\n',
        '{"leak":"Open"}\n{"leak":"CLOSED"}\n',
        "time,leak\n1,TRUE\n2,False\n",
        "m leak=t 1767571200000000000\nm leak=F 1767571260000000000\n",
        "leak=on\nleak=off\n",
        "ON\nOFF\n",
        "house/leak ON\nhouse/leak OFF\n",
    ],
)
def test_switches_in_each_format(tmp_path, text):
    (tmp_path / "feed").write_text(text)
    events = []
    source = sk.open_source(tmp_path / "feed")
    asyncio.run(sk.Pipeline(source, sinks=events.append).run())
    assert [event.observed for event in events] == [1, 0]


def test_a_switchs_word_among_measurements_is_a_missing_reading():
    found = values("time,oven,lamp\n" + "1,250.5,OFF\n2,OPEN,40\n" * 300)
    assert found == {"oven": [250.5, None] * 300, "lamp": [0, 40] * 300}


def test_python_offers_the_same_without_a_file(site, tmp_path):
    sources = [sk.open_source(tmp_path / "feed.csv", prefix=f"{name}/") for name in "ab"]
    sink = sk.open_sink(tmp_path / "out.jsonl", events=["alert"], match="b/*")
    rules = [sk.SeriesRule("*/temp", above=21.5), sk.SeriesRule("*/seq", ignore=True)]
    pipeline = sk.Pipeline(sources, sinks=sink, series=rules)
    asyncio.run(pipeline.run())
    written = list(map(json.loads, (tmp_path / "out.jsonl").read_text().splitlines()))
    assert {(event["type"], event["key"]) for event in written} == {("alert", "b/temp")}
    report = pipeline.report
    assert (report.records, report.readings, report.fields, report.ignored) == (60, 120, 180, 60)
    with pytest.raises(RuntimeError, match="from_config"):
        pipeline.reload()
