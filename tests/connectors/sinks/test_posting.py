"""Webhooks, notifications, Alertmanager and line protocol."""

import asyncio
import base64
import json
import ssl
import sys
import time

import pytest
import trustme

import streamkf as sk
from streamkf.connectors.web import posting
from streamkf.connectors.web.webhook import WebhookSink
from streamkf.stream import batch_size, courier
from support.command import refusal, wait_until
from support.proxy import tapped_proxy
from support.receivers import Alertmanager, Influx, VictoriaMetrics, fetch, serving
from support.service import START

KEYS = ["a b,c=d", 'quote" back\\', "line\nbreak é", "100% %0A", "<b>x</b>"]


def run(*sinks, keys=("a",), values=(1, 9, 1)):
    readings = [sk.Reading(k, y, START + n) for n, y in enumerate(values) for k in keys]
    events, rules = [], [sk.SeriesRule("*", above=5, unit='"\\')]
    asyncio.run(sk.Pipeline(readings, sinks=[*sinks, events.append], series=rules).run())
    return events


def test_a_webhook_gets_alerts_and_clears_with_its_credentials(webhook):
    events = run(f"http://me:p%40ss@127.0.0.1:{webhook.port}/a%2Fb?x=1&y=%26", keys=KEYS)
    assert webhook.events() == [json.loads(e.to_json()) for e in events if e.type != "estimate"]
    sent = webhook.taken[0]
    assert (sent.path, sent.headers["Content-Type"]) == ("/a%2Fb?x=1&y=%26", "application/json")
    assert sent.headers["Authorization"] == f"Basic {base64.b64encode(b'me:p@ss').decode()}"
    with pytest.raises(sk.OutputError, match="header"):
        sk.open_sink(f"{webhook.url}#bearer=a%0D%0AX:1")


def test_a_webhook_is_given_the_time_that_it_asks_for(webhook):
    answers = iter([(429, {"Retry-After": 1}), 500, 200])
    webhook.answer = lambda body: next(answers)
    run(webhook.url)
    first, second, _ = webhook.attempts
    assert second.time - first.time >= 1 and len(webhook.events()) == 2


def test_a_redirect_is_no_delivery_and_is_not_tried_for_ever(webhook, monkeypatch):
    monkeypatch.setattr(WebhookSink, "_patience", 0.1)
    webhook.answer = lambda body: (302, {"Location": "/elsewhere"})
    with pytest.raises(sk.OutputError, match="2 events never reached"):
        run(webhook.url)
    assert {sent.path for sent in webhook.attempts} == {"/"}


@pytest.mark.parametrize("gateway", [False, True])
def test_a_batch_is_fitted_to_a_slow_webhook(webhook, monkeypatch, gateway):
    """It acts on every event, even once we, or a gateway before it, have stopped waiting."""

    def answer(body):
        time.sleep(min(seconds := 0.004 * len(json.loads(body)), 0.6 if gateway else 9))
        return 504 if gateway and seconds > 0.6 else 200

    for module in () if gateway else (posting, batch_size):
        monkeypatch.setattr(module, "ANSWER_SECONDS", 1.5)
    webhook.answer, keys = answer, [f"k{n}" for n in range(600)]
    run(webhook.url, keys=keys, values=[9])
    assert [event["key"] for event in webhook.events()] == keys
    assert len(webhook.attempts) == len(webhook.taken) + gateway < 100


def test_a_quick_webhook_gets_full_batches(webhook):
    run(webhook.url, keys=[f"k{n}" for n in range(1500)], values=[9])
    assert max(len(json.loads(sent.body)) for sent in webhook.taken) == 500


def test_a_webhook_that_needs_longer_than_the_timeout_is_given_that(webhook, monkeypatch):
    monkeypatch.setattr(posting, "ANSWER_SECONDS", 0.2)
    webhook.answer = lambda body: time.sleep(0.3) or 200
    run(webhook.url, values=[9])
    assert len(webhook.attempts) > 1


def test_a_wrong_token_costs_no_open_alert_and_no_clear_that_is_owed(
    webhook, tmp_path, monkeypatch
):
    def feed(token, start, **series):
        readings = [
            sk.Reading(key, y, START + start + n)
            for key, values in series.items()
            for n, y in enumerate(values)
        ]
        url, rules = f"{webhook.url}/hook#bearer={token}", [sk.SeriesRule("*", above=5)]
        asyncio.run(sk.Pipeline(readings, sinks=url, series=rules, state=tmp_path / "s").run())

    monkeypatch.setattr(WebhookSink, "_patience", 0.1)
    monkeypatch.setattr(courier, "_LAST_CHANCE_SECONDS", 1)
    feed("expired", 0, known=[9])
    webhook.answer = lambda _: (
        200 if "new" in webhook.attempts[-1].headers["Authorization"] else 401
    )
    with pytest.raises(sk.OutputError, match=r"2 events have not reached .*401"):
        feed("expired", 1, known=[1], brief=[9, 1], lasting=[9])
    feed("new", 5)
    told = [(event["type"], event["key"]) for event in webhook.events()]
    assert told == [("alert", "known"), ("clear", "known"), ("alert", "lasting")]
    assert (tmp_path / "s.rejected.jsonl").read_text().count('"brief"') == 2


@pytest.mark.parametrize("url", ["https://127.0.0.1", "https://127.0.0.1/a", "alertmanager://a"])
def test_a_token_is_no_part_of_what_a_sink_is_called(url):
    """The log, /health and the metrics show the label, and the state file has the identity."""
    sink = sk.open_sink(f"{url}#bearer=hunter22@hunter22")
    assert "hunter22" not in sink._label + sink._identity


def with_tls(webhook, tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    webhook.stop()
    return webhook.start(context).url.replace("http", "https")


def test_a_proxy_is_sent_its_own_password_and_no_other(webhook, tmp_path, monkeypatch):
    address, trust = with_tls(webhook, tmp_path)[8:], f"cafile={tmp_path}/ca.pem"
    monkeypatch.setattr(posting, "is_loopback", lambda host: False)
    monkeypatch.setattr(courier, "_LAST_CHANCE_SECONDS", 0.2)
    for name in "no_proxy", "NO_PROXY":
        monkeypatch.delenv(name, raising=False)
    urls = [
        f"https://{address}/hunter22#bearer=hunter22&{trust}",
        f"https://me:hunter22@{address}/#{trust}",
        f"alertmanagers://{address}?bearer=hunter22&{trust}",
        f"influxs://{address}/b?org=o&token=hunter22&{trust}",
    ]
    with tapped_proxy() as (proxy, seen):
        for url in urls:
            monkeypatch.setenv("https_proxy", f"http://{proxy}")
            with pytest.raises(sk.OutputError) as refused:
                run(url, values=[9])
            assert b"CONNECT" in seen and b"authorization" not in seen.lower()
            assert "its proxy answers 407" in str(refused.value)
        monkeypatch.setenv("https_proxy", f"gate:keeper@{proxy}")
        for url in urls:
            run(url, values=[9])
    given = {sent.headers["Authorization"] for sent in webhook.taken}
    assert given == {"Bearer hunter22", "Token hunter22", "Basic bWU6aHVudGVyMjI="}
    assert not any(text.split()[1].encode() in seen for text in given)


def test_https_checks_the_certificate(webhook, tmp_path, monkeypatch):
    monkeypatch.setattr(courier, "_LAST_CHANCE_SECONDS", 0.5)
    url = with_tls(webhook, tmp_path)
    with pytest.raises(sk.OutputError, match="cafile"):
        run(url)
    run(f"{url}#cafile={tmp_path}/ca.pem&bearer=t0ken")
    assert [sent.headers["Authorization"] for sent in webhook.taken] == ["Bearer t0ken"]


def test_a_notification_has_the_message(webhook):
    answers = iter([503, 200, 400])
    webhook.answer = lambda body: next(answers)
    with pytest.raises(sk.OutputError, match="1 event never reached notify:ntfy"):
        run(f"notify:ntfy://127.0.0.1:{webhook.port}/topic?mode=private&image=no", keys=KEYS[2:3])
    [sent] = [json.loads(request.body) for request in webhook.taken]
    assert (sent["topic"], sent["title"]) == ("topic", "line\\nbreak é: limit")
    assert "above the limit of 5, since 2026-01-05" in sent["message"]
    assert "hunter22" not in refusal("run", "sensor:", "--to", "notify:nothing://hunter22")


@pytest.mark.parametrize(
    ("module", "url", "extra"),
    [
        ("aiohttp", "http://127.0.0.1/", "http"),
        ("aiohttp", "influx://127.0.0.1/d", "http"),
        ("apprise", "notify:json://127.0.0.1", "notify"),
        ("psycopg", "postgresql://127.0.0.1/d", "postgresql"),
        ("pyarrow", "out.parquet", "parquet"),
    ],
)
def test_a_missing_library_gives_the_line_to_install_it(monkeypatch, module, url, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(sk.StreamError, match=rf"pip install '.\[{extra}\]'"):
        sk.open_sink(url)


def test_alertmanager_fires_remembers_and_resolves(service, webhook):
    def told(status):
        sent = [json.loads(request.body) for request in webhook.taken]
        return [one["alerts"][0] for one in sent if one["status"] == status]

    with serving(Alertmanager) as manager:
        manager.webhook = webhook
        rule = "[[series]]\nmatch = '*'\nabove = 5\n"
        service.configure(f"{rule}[[sink]]\nurl = 'alertmanager://{manager.start().address}'")
        service.start().post("a", **{KEYS[1]: [1, 9]})
        [alert] = wait_until(lambda: told("firing"))
        labels = {"alertname": "streamkf", "key": f"a/{KEYS[1]}", "kind": "limit"}
        assert alert["labels"] == labels | {"severity": "critical"}
        assert "9, above the limit of 5" in alert["annotations"]["summary"]
        service.stop()
        manager.crash()
        assert not manager.start().firing()
        service.start()
        wait_until(lambda: len(told("firing")) == 2)
        service.post("a", **{KEYS[1]: [1, 1]})
        [resolved] = wait_until(lambda: told("resolved"))
        assert resolved["annotations"] == alert["annotations"] and not manager.firing()


def test_alertmanager_fires_and_resolves_whatever_our_clock_says(webhook, tmp_path, monkeypatch):
    def feed(value, moment):
        url, rules = f"alertmanager://{manager.address}", [sk.SeriesRule("*", above=5)]
        readings, state = [sk.Reading("a", value, moment)], tmp_path / f"{lead}.state"
        asyncio.run(sk.Pipeline(readings, sinks=url, series=rules, state=state).run())

    true_time = time.time
    with serving(Alertmanager) as manager:
        manager.webhook = webhook
        manager.start()
        for lead in 0.3, 90, 86_400, -0.3, -86_400:
            monkeypatch.setattr(time, "time", lambda lead=lead: true_time() + lead)
            feed(9, time.time())
            assert len(manager.firing()) == 1
            feed(1, time.time() + 1)
            assert not manager.firing()


def test_the_clear_of_a_late_alert_resolves_no_other(webhook):
    readings = [sk.Reading("a", y, START + t) for y, t in [(1, 0), (1, 60), (9, 120), (9, 30)]]
    with serving(Alertmanager) as manager:
        manager.webhook, events = webhook, []
        sinks = [f"alertmanager://{manager.start().address}", events.append]
        asyncio.run(sk.Pipeline(readings, sinks=sinks, series=[sk.SeriesRule("*", above=5)]).run())
        assert events[-1].type == "clear" and len(manager.firing()) == 1


def as_tag(key):
    return key.replace("%0A", "%250A").replace("\\", "%5C").replace("\n", "%0A")


def test_influxdb_1_takes_the_posts_and_the_file(tmp_path):
    with serving(Influx) as influx:
        url = f"influx://{influx.start().address}/my%20%22db"
        for _ in range(2):
            events = run(url, tmp_path / "out.lp", keys=KEYS, values=(1, None, 9.25, 1))
        fetch(f"http://{influx.address}/query", b"q=CREATE DATABASE file")
        written = (tmp_path / "out.lp").read_bytes()
        assert fetch(f"http://{influx.address}/write?db=file", written)[0] == 204
        for database in 'my "db', "file":
            points = influx.points(database, "estimates")
            assert sorted((p["key"], p["index"], p["time"], p["mean"]) for p in points) == sorted(
                (as_tag(e.key), e.index, e.time * 1e6, e.mean)
                for e in events
                if e.type == "estimate"
            )
            message = next(event.message for event in events if event.type == "alert")
            assert [point["message"] for point in influx.points(database, "alerts")] == [
                message
            ] * 5
            assert len(influx.points(database, "clears")) == 5
        readings = [sk.Reading("same", y, 5.0) for y in (1, 2)] + [sk.Reading("none", 1)] * 3
        asyncio.run(sk.Pipeline(readings, sinks=f"influx://{influx.address}/crowded").run())
        assert len(influx.points("crowded", "estimates")) == 5


def test_version_2_reaches_victoria_metrics(webhook):
    with serving(VictoriaMetrics) as server:
        run(f"influx://{server.start().address}/bucket?org=o&token=t", keys=KEYS)
        wait_until(lambda: len(server.series("estimates_observed")) == len(KEYS))
        found = {one["metric"]["key"]: one["values"] for one in server.series("estimates_observed")}
        assert found == {as_tag(key): [1, 9, 1] for key in KEYS}
    run(f"influx://127.0.0.1:{webhook.port}/b%26c?org=my%20org&token=t0ken")
    assert webhook.taken[-1].path == "/api/v2/write?bucket=b%26c&org=my+org"
    assert webhook.taken[-1].headers["Authorization"] == "Token t0ken"
