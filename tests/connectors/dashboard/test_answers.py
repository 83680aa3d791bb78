"""What the page's server says, and to whom."""

import csv
import io
import json
import re
import signal
import socket
from datetime import datetime
from types import SimpleNamespace
from urllib.request import urlopen

import numpy as np
import pytest

import streamkf as sk
from streamkf.connectors.dashboard.guard import Guard
from support.broker import free_port
from support.command import parse, refusal, streamkf, wait_until
from support.page import ELSEWHERE, START, accept, ask, plant, request, served, ships, table


@pytest.fixture(scope="module")
def building(tmp_path_factory):
    folder = tmp_path_factory.mktemp("building")
    (folder / "plant.csv").write_text(plant(rooms=0))
    with served(folder / "plant.csv", "--to", folder / "out.jsonl", ended=True) as run:
        run.events = (folder / "out.jsonl").read_text()
        yield run


def texts(run, key, kind):
    return [mark["text"] for mark in ask(run, "series", key=key)["marks"] if mark["kind"] == kind]


def test_jumps_are_worded_by_kind_with_digits_and_units(building):
    [level] = texts(building, "roof/pressure", "level")
    assert re.fullmatch(r"level 101,325\.2 → 101,328\.\d Pa", level)
    [slope], [noise] = (
        texts(building, "tank/level", "slope"),
        texts(building, "pump/vibration", "variance"),
    )
    assert slope.startswith("slope ") and slope.endswith(" m an hour")
    assert float(slope.split()[3]) == pytest.approx(-0.02 * 12, rel=0.4)
    deviations = re.fullmatch(r"noise rose ±([\d.]+) → ±([\d.]+) mm/s", noise).groups()
    assert [float(text) for text in deviations] == pytest.approx([0.8, 4], rel=0.2)


def test_the_overview_has_what_the_run_said_newest_first(building):
    shown = ask(building, "overview", order=0)
    said = parse(building.events, "alert") + parse(building.events, "jump")
    times = [event["detected_time"] for event in shown["recent"]]
    assert times == sorted((event["detected_time"] for event in said), reverse=True)
    open_count = len(parse(building.events, "alert")) - len(parse(building.events, "clear"))
    assert len(shown["open"]) == shown["run"]["open_alerts"] == open_count > 0
    rows = {row["number"]: row for row in shown["rows"]}
    assert rows[shown["order"][0]]["key"] in {alert["key"] for alert in shown["open"]}
    by_value = ask(building, "overview", order=0, sort="value", reverse=1)["order"]
    assert [rows[n]["key"] for n in by_value[:2]] == ["meter/energy", "roof/pressure"]
    assert shown["run"]["status"] == "ended" and not any(shown["run"]["troubles"].values())


def test_a_wild_reading_is_drawn_and_sets_no_scale(building):
    shown = ask(building, "series", key="cellar/humidity", width=100)
    assert -9999 in shown["lines"]["observed"] and shown["drawn"] < 300 < shown["kept"]
    assert 52 < shown["scale"]["usual"][0] < shown["scale"]["usual"][1] < 58
    assert shown["scale"]["all"][0] == -9999


def test_what_was_learned_is_the_truth(building):
    learned = ask(building, "learned", key="meter/energy", field="total", ahead=7200)
    assert (learned["facts"]["Kind"], learned["facts"]["Periods"]) == ("counter", "24 h")
    profile = learned["profile"]
    truth = (50 + 20 * np.sin(2 * np.pi * (np.array(profile["phases"]) / 86_400 - 0.3))) / 300
    assert profile["is_daily"] and np.abs(profile["values"] - truth).max() < 0.012
    assert 7000 < learned["forecast"]["x"][-1] - (START + 3455 * 300) <= 7200
    alone = sk.Monitor()
    for event in parse(building.events):
        if event["key"] == "roof/pressure":
            alone.update(event["observed"], event["time"])
    assert ask(building, "learned", key="roof/pressure")["rho"] == pytest.approx(alone.rho[1:])


def test_a_download_has_every_row_of_the_range(building):
    span = {"from": START + 2990 * 300, "to": START + 3020 * 300}
    rows = list(csv.DictReader(io.StringIO(ask(building, "download", key="roof/pressure", **span))))
    said = [e for e in parse(building.events) if e["key"] == "roof/pressure"][2990:3021]
    for row, event in zip(rows, said, strict=True):
        assert datetime.fromisoformat(row["time"]).timestamp() == event["time"]
        for name in "index", "observed", "mean", "std", "expected", "expected_std":
            assert float(row[name]) == event[name]
    assert [row["index"] for row in rows if row["jump"]] == ["3001"]


@pytest.mark.parametrize(
    "query", ["from=x", "from=nan", "to=1e999", "from=5&to=1", "last=--1", "width=inf"]
)
def test_a_bad_question_is_refused(building, query):
    assert request(building, f"/page/series?key=tank/level&{query}")[0] == 400


@pytest.mark.parametrize("query", ["from=0&to=0", "from=1e150", "to=-1", "at=1e99", "last=0"])
def test_a_range_with_nothing_in_it(building, query):
    for question in "series", "download", "learned":
        assert request(building, f"/page/{question}?key=tank/level&ahead=1e99&{query}")[0] == 200


def test_the_events_route_is_as_released(building, tmp_path):
    def first(run, query=""):
        with urlopen(f"{run.url}events?{query}") as stream:
            return json.loads(stream.readline().removeprefix(b"data: "))

    for _ in range(20):  # more than there are seats
        shown = first(building, "key=tank/level&search=TANK")
    said = [event for event in parse(building.events) if event["key"] == "tank/level"][-1500:]
    assert shown.keys() == {*"key title matches series chart tracks clutter polar summary".split()}
    assert shown["series"][0].keys() == {"key", "name", "value", "jumps", "status", "tracked"}
    assert shown["chart"]["x"] == [event["time"] for event in said] and shown["matches"] == 1
    [panel] = shown["chart"]["panels"]
    assert panel == {name: [event[name] for event in said] for name in ("mean", "std", "observed")}
    with served("radar:?speed=0&scans=30", ended=True) as run:
        assert first(run)["polar"] and len(first(run)["tracks"][0]["path"]) > 10


def test_late_and_wild_times_leave_the_axis_alone(tmp_path):
    times = [START + 60 * n for n in range(100)]
    times[50], times[70] = times[45] + 1, 1000
    (tmp_path / "a.csv").write_text(
        "time,v\n" + "".join(f"{t},{-n}\n" for n, t in enumerate(times))
    )
    with served(tmp_path / "a.csv", ended=True) as run:
        shown = ask(run, "series", key="v")
    assert (shown["axis"], shown["range"]) == ("dates", [START, START + 60 * 99])
    assert shown["x"] == sorted(shown["x"]) and shown["whole"][0] == 1000
    assert shown["lines"]["observed"][shown["x"].index(times[50])] == -50


@pytest.mark.parametrize(
    "flags",
    [
        ["--joint"],
        ["--no-time"],
        ["--model", "adaptive"],
        ["--model", "kernel"],
        ["--lag", "3", "--model", "MODEL"],
    ],
)
def test_every_kind_of_run_can_be_shown(tmp_path, flags):
    rng = np.random.default_rng(0)
    values = {name: ["", *rng.normal(size=150).round(2).tolist(), ""] for name in ("=a", "b [V]")}
    (tmp_path / "a.csv").write_text(table(values))
    sk.PairwiseModel.from_state_space(
        [[1, 1], [0, 1]], [1, 0], np.eye(2), 1, [0, 0], np.eye(2)
    ).save(model := tmp_path / "m.toml")
    with served(
        tmp_path / "a.csv", *(model if f == "MODEL" else f for f in flags), ended=True
    ) as run:
        for row in ask(run, "overview", order=0)["rows"]:
            for channel in ask(run, "series", key=row["key"])["channels"]:
                question = {"key": row["key"], "field": channel["name"], "ahead": 600}
                assert ask(run, "series", **question)["kept"] > 140
                assert ask(run, "learned", **question)["facts"]["Model"]
                assert ask(run, "download", **question).count("\nestimate,") > 140
        listed = ask(run, "download")
        assert "'=a" in listed and (",V," in listed or "missing V" in listed)


def test_targets(tmp_path):
    (tmp_path / "ships.csv").write_text(ships())
    flags = "--model", "radar", "--key", "ship", "--position-std", 2
    with served(tmp_path / "ships.csv", *flags, ended=True) as run:
        ferry, tug, yacht = ask(run, "targets")["targets"]
        chosen = ask(run, "targets", key=yacht["key"], search="tug")
        track = list(csv.DictReader(io.StringIO(ask(run, "download", key=ferry["key"]))))
    assert (ferry["speed"], ferry["heading"]) == pytest.approx((10, 90), rel=0.05)
    assert ferry["trail"][-1] == pytest.approx([5 + 2 * 11_900 / 111_195, 60], abs=2e-4)
    assert [one["state"] for one in (ferry, tug, yacht)] == ["normal", "normal", "silent"]
    assert [one["key"] for one in chosen["targets"]] == [tug["key"], yacht["key"]]
    assert (chosen["track"]["last_fix"], len(chosen["track"]["path"])) == (START + 390, 40)
    assert len(track) == 120 and float(track[-1]["latitude"]) == pytest.approx(60, abs=1e-4)


def spiked(length):
    values = np.random.default_rng(0).normal(4, 0.1, 1000 + length).round(2)
    values[1000:] += 5
    return values.tolist()


@pytest.mark.parametrize("with_state", [False, True])
def test_accepting_reaches_the_filter_and_the_sinks(tmp_path, with_state):
    values = spiked(60)
    with served("-", *["--state", tmp_path / "state"] * with_state) as run:
        run.send(table({"v": values[:1010]}))
        alert = run.event("alert")
        wait_until(lambda: ask(run, "series", key="v").get("kept") == 1010)
        assert accept(run, "nothing") == 400 and accept(run, "v") == 200
        assert run.event("clear")["since"] == alert["time"]
        run.send(table({"v": values[1010:]}, first=1010))
        wait_until(lambda: ask(run, "series", key="v")["kept"] == 1060)
        assert not ask(run, "overview")["open"]
        run.end(15)
        assert not [event for event in run.rest() if event["type"] in ("alert", "clear")]


def test_an_acceptance_that_was_confirmed_outlasts_a_kill(service):
    page, values = SimpleNamespace(port=free_port()), spiked(60)
    service.configure(top=f"dashboard = {page.port}\ncheckpoint_seconds = 1000").start()
    service.post("a", v=values[:1010])
    wait_until(lambda: ask(page, "overview")["open"])
    assert accept(page, "a/v") == 200
    service.stop(signal.SIGKILL)
    service.start().post("a", v=values[1010:])
    service.events("estimate", 1060)
    assert len(service.events("alert")) == len(service.events("clear")) == 1
    assert not ask(page, "overview")["open"] and not service.health()["open_alerts"]


def test_a_late_reading_is_not_shown_as_the_present_value(service):
    page = SimpleNamespace(port=free_port())
    service.configure(top=f"dashboard = {page.port}\nseries_metrics = true").start()
    service.post("a", v=[4, 4, 4])
    service.clock -= 150
    service.post("a", v=[70])
    wait_until(lambda: ask(page, "series", key="a/v").get("kept") == 4)
    assert ask(page, "series", key="a/v")["row"]["value"] == "4"
    assert service.metrics()['streamkf_level{key="a/v"}'] == 4


def test_accepting_after_the_end_reaches_the_state_file(tmp_path):
    (feed := tmp_path / "a.csv").write_text(table({"v": spiked(10)}))
    flags = feed, "--state", tmp_path / "state"
    streamkf("run", *flags)
    feed.write_text(table({"v": spiked(11)}))
    with served(*flags, ended=True) as run:
        assert len(ask(run, "overview")["open"]) == 1
        assert accept(run, "v") == 200 and not ask(run, "overview")["open"]
    with served(*flags, ended=True) as run:
        assert run.event("clear") and not ask(run, "overview")["open"]
        assert ask(run, "learned", key="v")["facts"]["Readings"] == "1,011"


def test_other_sites_and_hosts_change_nothing(tmp_path):
    (tmp_path / "a.csv").write_text(table({"v": spiked(10)}))
    with served(tmp_path / "a.csv", "--dashboard-token", "s3&cret", ended=True) as run:
        assert request(run, "/", Host=f"localhost:{run.port}")[0] == 200
        assert request(run, "/", Sec_Fetch_Site="cross-site", Sec_Fetch_Dest="document")[0] == 200
        for foreign in (
            {"Host": f"example.org:{run.port}"},
            {"Origin": "http://example.org"},
            {"Origin": "null"},
            {"Sec_Fetch_Site": "same-site"},
        ):
            for path in "/", "/events", "/page/overview", "/page/download":
                assert request(run, path, **foreign)[0] == 403
            assert accept(run, "v", **foreign) == 403
        assert accept(run, "v", Content_Type="text/plain") == 415
        afar = {"X_Forwarded_For": "192.0.2.7"}
        assert accept(run, "v", **afar) == accept(run, "v", Authorization="Bearer x", **afar) == 401
        assert request(run, "/page/overview", **afar)[0] == 401
        assert ask(run, "overview")["open"]
        assert accept(run, "v", Authorization="Bearer s3&cret", **afar) == 200
        assert "cret" not in "".join(run.notes) + request(run, "/health")[1]


def test_another_host_needs_a_token():
    headers = {"Host": "192.0.2.1:8765", "Authorization": "Bearer "}
    guard = Guard("0.0.0.0", None)
    assert guard.may_read(headers, False) and not guard.may_change(headers, "192.0.2.7")
    assert not guard.may_change({"Host": "localhost:8765"}, "192.0.2.7")
    assert Guard("0.0.0.0", "x").may_change(headers | {"Authorization": "Bearer x"}, "192.0.2.7")


def test_off_loopback_nothing_is_read_without_the_token(tmp_path):
    (feed := tmp_path / "a.csv").write_text(table({"boiler": spiked(10)}))
    assert "--dashboard-token" in refusal("run", feed, "--dashboard", "0.0.0.0:0")
    with served(feed, "--dashboard-token", "a+b/c=", port=ELSEWHERE, ended=True) as run:
        questions = "overview", "series", "learned", "targets", "download"
        for path in "/", "/events", *(f"/page/{question}" for question in questions):
            for offered in {}, {"Authorization": "Bearer a b/c="}:
                status, text = request(run, f"{path}?key=boiler", **offered)
                assert status == 401 and "boiler" not in text
        assert request(run, "/health")[1] in ('{"healthy":true}\n', '{"healthy":false}\n')
        assert "a.csv" in request(run, "/health", Authorization="Bearer a+b/c=")[1]
        for token in "a+b/c=", "a%2Bb%2Fc%3D":
            assert "boiler" in request(run, f"/page/overview?token={token}")[1]


def test_a_proxy_before_a_page_without_a_token_may_only_read(building):
    afar = {"X_Forwarded_For": "192.0.2.7"}
    assert request(building, "/page/overview", **afar)[0] == 200
    assert accept(building, "boiler/flow", **afar) == 403


def test_bad_settings():
    assert "needs --dashboard" in refusal("run", "-", "--dashboard-token", "x")
    assert "--dashboard-history" in refusal(
        "run", "-", "--dashboard", 0, "--dashboard-history", "a"
    )


def test_a_stuck_listener_stops_nothing():
    with (
        served("sensor:?rate=5000&count=15000") as run,
        socket.create_connection(("127.0.0.1", run.port)) as stuck,
    ):
        stuck.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stuck.sendall(b"GET /events HTTP/1.0\r\nHost: localhost\r\n\r\n")
        run.wait_for_note("15,000 readings")
