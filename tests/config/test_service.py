"""A run that lasts: reloads, several sources, its log and its health."""

import json
import re
import signal
import sqlite3
import time
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from support.broker import free_port
from support.command import started, streamkf, wait_until
from support.page import ask
from support.receivers import fetch
from support.service import START

NOISE = np.random.default_rng(0).normal(4, 0.05, 400).round(2).tolist()


def limit(above, more=""):
    return f"[[series]]\nmatch = 'boiler/p'\nabove = {above}\n{more}\n"


def test_a_changed_setting_keeps_what_was_learned(service):
    service.configure().start().post("boiler", p=NOISE[:200])
    service.reload(limit(3, "unit = 'bar'"))
    service.post("boiler", p=NOISE[200:300])
    [alert] = service.events("alert", 1)
    assert (alert["kind"], alert["index"], alert["unit"]) == ("limit", 200, "bar")
    service.reload(top="sensitivity = 0.5")
    service.post("boiler", p=NOISE[300:])
    assert service.events("clear", 1)[0]["since"] == alert["time"]
    feed = "time,p\n" + "".join(f"{START + 60 + 60 * n},{y}\n" for n, y in enumerate(NOISE))
    whole = map(json.loads, streamkf("run", "-", stdin=feed.encode()).stdout.splitlines())
    means = [event["mean"] for event in service.events("estimate", 400)]
    assert means == [event["mean"] for event in whole if event["type"] == "estimate"]


def test_a_bad_file_is_refused_and_the_old_one_goes_on(service, tmp_path):
    service.configure(limit(5)).start()
    unusable = "[[sink]]\nurl = 'new.jsonl'\n[[sink]]\nurl = 'absent/x.jsonl'"
    for tables, top in [("abve = 1", ""), (unusable, ""), ("", "model = 'adaptive'"), ("[", "")]:
        service.reload(tables, top, refused=True)
    service.config.write_text(service.config.read_text().replace("site.state", "other")[:-2])
    service.reload(None, refused=True)
    service.config.unlink()
    service.reload(None, refused=True)
    service.post("boiler", p=[9])
    assert service.events("alert", 1)[0]["kind"] == "limit"
    assert service.health()["healthy"] and not (tmp_path / "new.jsonl").read_text()


def test_mute_and_ignore_leave_no_alert_open(service):
    service.configure(limit(5, "mute = true")).start().post("boiler", p=[4, 9, 9])
    service.events("estimate", 3)
    assert not service.events("alert") and service.health()["open_alerts"] == 0
    service.reload(limit(5))
    assert service.events("alert", 1)[0]["index"] == 1
    service.reload(limit(5, "ignore = true"))
    assert len(service.events("clear", 1)) == 1 and service.health()["open_alerts"] == 0
    service.post("boiler", p=[9])
    service.stop()
    assert len(service.events("estimate")) == 3


@pytest.mark.parametrize("how", ["reload", "restart"])
def test_mute_clears_an_open_alert_in_every_sink_until_it_is_lifted(service, webhook, how):
    def change(more):
        if how == "reload":
            service.reload(limit(5, more) + sinks, top)
        else:
            service.stop()
            service.configure(limit(5, more) + sinks, top).start()

    def expect(*types):
        wait_until(lambda: [event["type"] for event in webhook.events()] == list(types))
        are_open = [False] * types.count("clear") + [True] * (types[-1] == "alert")
        with closing(sqlite3.connect(service.folder / "history.db")) as db:
            query = "SELECT cleared_index IS NULL FROM alerts ORDER BY time"
            wait_until(lambda: [row[0] for row in db.execute(query)] == are_open)
        shown = ask(page, "overview", recent="alert")
        assert [mark["cleared_index"] is None for mark in shown["recent"][::-1]] == are_open
        assert len(shown["open"]) == service.health()["open_alerts"] == sum(are_open)

    page = SimpleNamespace(port=free_port())
    top = f"dashboard = {page.port}"
    sinks = f"[[sink]]\nurl = 'history.db'\n[[sink]]\nurl = '{webhook.url}'"
    service.configure(limit(5) + sinks, top).start().post("boiler", p=[4, 9, 9])
    expect("alert")
    change("mute = true")
    expect("alert", "clear")
    change("")
    expect("alert", "clear", "alert")
    service.post("boiler", p=[4, 4, 4])
    expect("alert", "clear", "alert", "clear")
    first, _, second, clear = webhook.events()
    assert second["index"] != first["index"] and second["message"] == first["message"]
    assert clear["since"] == second["time"] < clear["time"]


def test_sources_and_sinks_come_and_go(service, webhook, tmp_path):
    (tmp_path / "log.csv").write_text("time,v\n1,1\n2,2\n")
    log = "[[source]]\nurl = 'log.csv'\nfollow = true\n"
    hook = f"[[sink]]\nurl = '{webhook.url}'\nevents = 'estimate'\n"
    service.configure().start().reload(log + hook)
    wait_until(lambda: len(webhook.events()) == 2)
    service.reload()
    with (tmp_path / "log.csv").open("a") as file:
        file.write("3,3\n")
    service.post("a", v=[7])
    assert len(service.events("estimate", 3)) == 3
    service.reload(log + "missing = 3\n")
    assert [e["observed"] for e in service.events("estimate", 4)] == [1, 2, 7, None]
    service.stop(signal.SIGKILL)
    service.start().post("a", v=[8])
    assert [e["observed"] for e in service.events("estimate", 5)] == [1, 2, 7, None, 8]
    assert len(webhook.events()) == 2


def test_a_source_that_fails_after_a_reload_stops_no_other(service, webhook):
    service.configure().start().reload(f"[[source]]\nurl = 'listen://{webhook.port}'")
    service.running.wait_for_note("waits for the next reload")
    assert [source["connected"] for source in service.health()["sources"]] == [True, False]
    webhook.stop()
    service.reload(None)
    wait_until(lambda: service.health()["healthy"])
    assert fetch(f"{webhook.url}/b", b"1")[0] == 204
    assert service.events("estimate", 1)[0]["key"] == "b"


def test_history_trains_what_a_live_source_continues(service, tmp_path):
    rows = "".join(f"{START - 60 * (400 - n)},{y},{y}\n" for n, y in enumerate(NOISE))
    (tmp_path / "history.csv").write_text("time,p,temp\n" + rows)
    service.configure("[[source]]\nurl = 'history.csv'\nprefix = 'boiler/'").start()
    service.post("boiler", p=[9.5, 9.5, 9.5])
    [alert] = service.events("alert", 1)
    assert (alert["key"], alert["kind"], alert["index"]) == ("boiler/p", "high", 400)
    assert "starts from nothing" not in service.log
    service.post("site/boiler", temp=[4])
    service.running.wait_for_note("site/boiler/temp starts from nothing, although boiler/temp")


def test_a_state_from_flags_goes_on_under_a_file(service, mosquitto):
    client, url = mosquitto.start().client(), f"{mosquitto.url}/in/#"
    with started("run", url, "--state", service.state) as process:
        process.wait_for_note("subscribed")
        client.publish("in/a", "1")
        process.event()
    client.publish("in/a", "2")  # which only its session has
    service.configure(f"[[source]]\nurl = '{url}'").start()
    assert [(e["index"], e["observed"]) for e in service.events("estimate", 2)] == [(0, 1), (1, 2)]


def test_each_source_has_its_own_silence(service):
    other = free_port()
    service.configure(
        f"[[source]]\nurl = 'listen://{other}'\nname = 'cellar'\n"
        "[[series]]\nmatch = '*'\nsilent_after = '1s'"
    ).start()
    service.running.wait_for_note("listening at", 2)
    fetch(f"http://127.0.0.1:{other}/cellar", b'{"a":1,"b":2}')
    while not service.events("alert"):
        fetch(f"http://127.0.0.1:{service.port}/hall", b'{"a":1,"b":2}')
        time.sleep(0.05)
    alert = service.events("alert")[0]
    assert (alert["key"], alert["kind"]) == ("* cellar", "silent")
    fetch(f"http://127.0.0.1:{other}/cellar", b'{"a":1,"b":2}')
    assert service.events("clear", 1)[0]["key"] == "* cellar"


def test_a_live_source_says_what_it_has_not_found(broker):
    flags = ["--field", "powr", "--key", "id", "--ignore", "*/sq"]
    with (
        started("run", f"{broker.url}/#", *flags) as choosy,
        started("run", f"{broker.url}/#") as plain,
    ):
        choosy.wait_for_note("subscribed"), plain.wait_for_note("subscribed")
        broker.client().publish("cellar", '{"id":1,"power":5,"water_leak":true}')
        choosy.wait_for_note("so far --field 'powr' is not in the input")
        choosy.wait_for_note("'*/sq' has matched no series so far")
        assert "cellar/water_leak" in {plain.event()["key"] for _ in range(3)}


def test_health_and_metrics_follow_the_broker_and_the_log_has_times(service, mosquitto):
    url, name = mosquitto.start().url, f"mqtt://127.0.0.1:{mosquitto.port}"
    tables = f"[[source]]\nurl = '{url}/in'\n[[sink]]\nurl = '{url}/out'\n{limit(5)}"
    service.configure(tables, "series_metrics = true").start()
    wait_until(lambda: service.health()["healthy"])
    mosquitto.stop()
    wait_until(
        lambda: not any(service.health()[part][1]["connected"] for part in ("sources", "sinks"))
    )
    service.post("boiler", p=[9])
    service.events("alert", 1)
    metrics = service.metrics()
    assert metrics[f'streamkf_source_connected{{source="{name}/in"}}'] == 0
    assert metrics[f'streamkf_sink_backlog_events{{sink="{name}/out"}}'] == 2
    assert (metrics["streamkf_open_alerts"], metrics['streamkf_level{key="boiler/p"}']) == (1, 9)
    service.stop()
    lines = service.log.splitlines()
    assert all(re.match(r"\d{4}-\d\d-\d\dT[\d:.]{12}Z (INFO|WARNING) \S", line) for line in lines)
    assert any(" WARNING " in line and "lost the connection" in line for line in lines)
    service.start()  # with the broker still away
    assert not service.health()["healthy"]
    service.running.process.send_signal(signal.SIGSTOP)
    watcher = mosquitto.start().client("out/alert/#")
    service.running.process.send_signal(signal.SIGCONT)
    wait_until(lambda: watcher.messages and service.health()["healthy"])
