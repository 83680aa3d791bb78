"""No point replaces another, and none is discarded behind a report of success."""

import asyncio
import json
import time

import pytest

import streamkf as sk
from streamkf.connectors.victoria import Retention
from support.command import wait_until
from support.receivers import Influx, VictoriaMetrics, fetch, serving
from support.service import START

DAY = 86_400


@pytest.fixture(scope="module")
def influx():
    with serving(Influx) as server:
        yield server.start()


def run(readings, *sinks, **options):
    events = []
    asyncio.run(sk.Pipeline([readings], sinks=[*sinks, events.append], **options).run())
    return events


def test_two_fields_alerts_at_one_time_are_two_points(influx):
    values = [1, 1], [9, 9], [9, 9], [1, 1], [1, 1]
    readings = [sk.Reading("a", y, START + n, ("x", "y")) for n, y in enumerate(values)]
    url = f"influx://{influx.address}/fields"
    events = run(readings, url, series=[sk.SeriesRule("a", above=5)])
    for kind in "alert", "clear":
        expected = [(e.fields[0], e.time * 1e6) for e in events if e.type == kind]
        points = influx.points("fields", f"{kind}s")
        assert sorted((point["field"], point["time"]) for point in points) == sorted(expected)
        assert len(points) == 2


@pytest.mark.parametrize("through", ["server", "file"])
def test_late_and_crowded_readings_keep_their_points_across_restarts(influx, tmp_path, through):
    runs = [[0, 1, 1, 2, 1, 0, *[3] * 1500], [1, 3, 0, 4]]
    url = f"influx://{influx.address}/server" if through == "server" else tmp_path / "out.lp"
    for _ in range(2):  # the second time repeats every point
        (state := tmp_path / "state").unlink(missing_ok=True)
        (tmp_path / "out.lp").unlink(missing_ok=True)
        values, estimates = iter(range(10_000)), []
        for times in runs:
            readings = [sk.Reading("a", float(next(values)), START + t) for t in times]
            estimates += [e for e in run(readings, url, state=state) if e.type == "estimate"]
        if through == "file":
            fetch(f"http://{influx.address}/query", b"q=CREATE DATABASE file")
            assert fetch(f"http://{influx.address}/write?db=file", url.read_bytes())[0] == 204
    points = influx.points(through, "estimates")
    assert len(points) == sum(map(len, runs))
    assert [(p["time"] // 1000, p["index"]) for p in points] == sorted(
        (e.time * 1000, e.index) for e in estimates
    )


def test_a_point_past_influxdbs_retention_costs_no_other(influx):
    fetch(f"http://{influx.address}/query", b"q=CREATE DATABASE brief WITH DURATION 1d")
    readings = [sk.Reading("a", 1.0, time.time() - age) for age in (3 * DAY, 60, 0)]
    with pytest.raises(sk.OutputError, match="1 event never reached"):
        run(readings, f"influx://{influx.address}/brief")
    assert len(influx.points("brief", "estimates")) == 2


def test_what_victoria_metrics_would_discard_is_set_aside(tmp_path, monkeypatch):
    monkeypatch.setattr("streamkf.stream.courier._LAST_CHANCE_SECONDS", 0.3)
    now = round(time.time())
    times = [0, now - 32 * DAY, now - 30 * DAY, now - 60, now + 3 * DAY]
    with serving(VictoriaMetrics) as server:
        server.retention = "1"
        readings = [sk.Reading(f"k{n}", 1.0, t) for n, t in enumerate(times)]
        with pytest.raises(sk.OutputError, match="3 events never reached"):
            run(readings, f"influx://{server.start().address}/d", state=tmp_path / "state")
        assert 'vm_rows_ignored_total{reason="small_timestamp"} 0' in server.ask("/metrics")
        wait_until(lambda: len(server.series("estimates_observed")) == 2)
        with pytest.raises(sk.OutputError, match=r"2 events have not.*unsupported path"):
            run(readings[2:4], f"influx://{server.address}/wrong/d")
    rows = list(map(json.loads, (tmp_path / "state.rejected.jsonl").read_text().splitlines()))
    assert [row["event"]["key"] for row in rows] == ["k0", "k1", "k4"]
    assert "-retentionPeriod=1" in rows[1]["cause"]


@pytest.mark.parametrize(
    ("period", "days"), [("1", 31), ("1M", 31), ("0.5y", 182.5), ("2w1d", 15), ("48h", 2)]
)
def test_victoria_metrics_periods(period, days):
    metrics = f'flag{{name="retentionPeriod", value="{period}", is_set="true"}} 1\n'
    retention = Retention.read(metrics, "Mon, 05 Jan 2026 00:00:00 GMT")
    kept, lost = (sk.LostEvent("a", 0, START - days * DAY + margin) for margin in (1, -1))
    assert retention.objection([lost]) and not retention.objection([kept])


@pytest.mark.parametrize(
    ("message", "advice"),
    [("Please provide either orgID or org", "add org=NAME"), ("invalid id", "invalid id")],
)
def test_a_400_that_is_about_the_address_makes_events_wait(
    webhook, tmp_path, monkeypatch, message, advice
):
    monkeypatch.setattr("streamkf.stream.courier._LAST_CHANCE_SECONDS", 0.3)
    webhook.text = json.dumps({"code": "invalid", "message": message}).encode()
    webhook.answer = lambda body: 200 if "org=" in webhook.attempts[-1].path else 400
    url, state = f"influx://127.0.0.1:{webhook.port}/b?token=t0ken", tmp_path / "state"
    with pytest.raises(sk.OutputError, match=f"2 events have not reached.*{advice}.*wait"):
        run([sk.Reading("a", 1.0, START), sk.Reading("b", 1.0, START)], url, state=state)
    run([], f"{url}&org=o", state=state)
    assert b"".join(request.body for request in webhook.taken).count(b"\n") == 2


def test_the_variables_token_is_not_sent_where_the_address_has_a_password(webhook, monkeypatch):
    monkeypatch.setenv("STREAMKF_INFLUX_TOKEN", "t0ken")
    run([sk.Reading("a", 1.0, START)], f"influx://me:secret@127.0.0.1:{webhook.port}/d")
    sent = {(request.path, request.headers["Authorization"][:5]) for request in webhook.taken}
    assert sent == {("/write?db=d", "Basic")}
