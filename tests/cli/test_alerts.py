"""Alerts from the command line, and wherever events go."""

import csv
import json
import re
import urllib.request
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import streamkf as sk
from streamkf.connectors.history import History
from support.command import parse, refusal, started, streamkf, wait_until
from support.site import MONDAY

RNG = np.random.default_rng(0)
FLOW = RNG.uniform(10, 20, 900).round(1)
TABLE = pd.DataFrame(
    {
        "time": MONDAY + 60 * np.arange(900),
        "bar": np.where(np.arange(900) // 2 == 400, 9.5, RNG.uniform(3.9, 4.1, 900).round(2)),
        "=flow": FLOW,
        "drop": np.where(np.arange(900) // 50 == 12, 30 - FLOW, FLOW) + RNG.uniform(0, 0.2, 900),
        "kwh": np.cumsum(RNG.uniform(5, 7, 900)).round(1),
    }
)


@pytest.fixture
def feed(tmp_path):
    TABLE.to_csv(tmp_path / "feed.csv", index=False)
    return tmp_path / "feed.csv"


def test_events_with_no_flags(feed):
    done = streamkf("run", feed, "--field", "bar", "--field", "kwh")
    assert parse(done.stdout, "alert") == [
        {
            "type": "alert",
            "key": "bar",
            "index": 800,
            "time": MONDAY + 48_000,
            "detected_index": 800,
            "detected_time": MONDAY + 48_000,
            "kind": "high",
            "severity": "critical",
            "observed": 9.5,
            "usual": pytest.approx([3.9, 4.1]),
            "message": "9.5, above the usual 3.9 to 4.1, since 2026-01-05 13:20 UTC",
        }
    ]
    [clear] = parse(done.stdout, "clear")
    assert list(clear) == ["type", "key", "index", "time", "kind", "since", "severity"]
    assert (clear["kind"], clear["since"]) == (
        "high",
        MONDAY + 48_000,
    ) and "1 alert;" in done.stderr
    bar, kwh = parse(done.stdout)[-2:]
    assert "rate" not in bar and kwh["rate"] == pytest.approx(0.1, rel=0.05)
    assert kwh["mean"] == kwh["observed"]


@pytest.mark.parametrize(
    ("flags", "kinds"),
    [
        (["--above", 6], ["limit"]),
        (["--above", 6, "--lasting", "1m"], ["limit"]),
        (["--above", 6, "--lasting", "2m", "--warn-ahead", "0"], []),
        (["--sensitivity", 0.001, "--kind", "gauge"], []),
    ],
)
def test_flags(feed, flags, kinds):
    done = streamkf("run", feed, "--field", "bar", *flags)
    assert [alert["kind"] for alert in parse(done.stdout, "alert")] == kinds


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--kind", "meter"], "--kind must be one of gauge, counter, switch"),
        (["--sensitivity", 0], "--sensitivity"),
        (["--above", "nan"], "--above"),
        (["--above", 1, "--below", 2], "--below must not be more than --above"),
        (["--lasting", "2m"], "give --above or --below"),
        (["--above", 1, "--lasting", "soon"], "--lasting: a length"),
        (["--above", 1, "--lasting", "2m", "--no-time"], "give --lasting in readings"),
        (["--above", 1, "--model", "adaptive"], "--above applies only to --model auto"),
    ],
)
def test_refusals(feed, flags, cause):
    assert cause in refusal("run", feed, *flags)


def test_a_joint_alert_names_its_fields_and_stays_text_in_a_spreadsheet(feed, tmp_path):
    fields = "--field", "=flow", "--field", "drop"
    done = streamkf("run", feed, "--joint", *fields, "--to", "-", "--to", tmp_path / "out.csv")
    [alert] = parse(done.stdout, "alert")
    assert sorted(alert["fields"]) == ["=flow", "drop"] and 600 <= alert["detected_index"] < 610
    assert alert["message"].startswith(alert["fields"][0] + ": ")
    rows = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    [row] = [row for row in rows if row["type"] == "alert"]
    assert row["message"].lstrip("'") == alert["message"] and row["message"][0] != "="
    assert json.loads(row["usual"]) == alert["usual"]


def test_the_terminal_and_the_picture(feed):
    shown = streamkf("run", feed, "--field", "bar", "--to", "terminal:").stdout
    assert "ALERT bar (high): 9.5, above the usual" in shown and "clear bar (high)" in shown
    assert streamkf("plot", feed, "--field", "bar", "-o", feed.with_suffix(".svg")).returncode == 0
    assert "<!-- high -->" in feed.with_suffix(".svg").read_text()


async def test_a_chart_has_each_alert_from_its_start_to_its_clear(feed):
    history = History()
    await sk.Pipeline(feed, lambda: sk.Monitor(above=9), [history]).run()
    [alert] = history.chart(history.series["bar"])["alerts"]
    assert alert == {"x": MONDAY + 48_000, "end": MONDAY + 48_120, "kind": "limit"}


def test_mqtt_and_the_metrics_across_a_restart(broker, tmp_path):
    watcher = broker.client("out/+/boiler")
    flags = "--above", 6, "--to", f"{broker.url}/out", "--state", tmp_path / "s", "--metrics", 0
    for readings, told, still_open in (["4", "9.5"], ["alert"], 1), (["9.5", "1"], ["clear"], 0):
        watcher.messages.clear()
        with started("run", f"{broker.url}/#", *flags) as process:
            process.wait_for_note("subscribed")
            broker.client().publish("boiler", *readings)
            wait_until(lambda: len(watcher.messages) == 3)
            url = re.search(r"http://\S+", "".join(process.notes))[0]
            with urllib.request.urlopen(url) as page:
                assert f"streamkf_open_alerts {still_open}.0" in page.read().decode()
            assert process.end(15) == 0
        kinds = [topic.split("/")[1] for topic, _ in watcher.messages]
        assert kinds == ["estimate", "estimate", *told]


def test_a_state_file_from_the_first_release_carries_on_and_gains_alerts(tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[1] / "frozen/version-1.zip") as samples:
        samples.extractall(tmp_path)
    with (tmp_path / "log.csv").open("a") as log:
        log.writelines(f"{n};{99 if n == 300 else n % 3},5;x\n" for n in range(20, 400))
    done = streamkf("run", tmp_path / "log.csv", "--state", tmp_path / "file.state")
    assert parse(done.stdout)[0]["index"] == 20
    assert [alert["index"] for alert in parse(done.stdout, "alert")] == [300]


async def test_an_angle_that_turns_is_no_counter_and_north_is_no_alert():
    angles = (7 * np.arange(900) + RNG.uniform(size=900)) % 360
    events = [e async for e in sk.Pipeline([sk.Reading("heading", y) for y in angles])]
    assert all(event.type == "estimate" and event.rate is None for event in events)


def test_a_frame_has_alerts_in_the_rows_that_raised_them():
    result = sk.filter_frame(TABLE[::-1], time="time", fields=["bar", "kwh"])
    assert result.bar_alert.dropna().to_dict() == {800: "high"}
    assert result.bar_message[800].startswith("9.5, above") and "bar_rate" not in result
    assert result.bar_clear.dropna().index[0] > 801
    assert result.kwh_rate[899] == pytest.approx(0.1, rel=0.05)
