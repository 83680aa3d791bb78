"""A broker that refuses events, or does not answer them, loses none and is not called healthy."""

import asyncio
import json
import signal

import pytest

import streamkf as sk
from support.command import wait_until
from support.relay import relayed

QUOTA_EXCEEDED = 0x97
RULES = [sk.SeriesRule("*", above=5)]


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr("streamkf.stream.courier._LAST_CHANCE_SECONDS", 1.0)
    monkeypatch.setattr("streamkf.stream.courier._CHECK_SECONDS", 0.1)
    monkeypatch.setattr("streamkf.connectors.mqtt.sink._RETRY_SECONDS", 0.1)
    monkeypatch.setattr("streamkf.connectors.mqtt.outbox._ACK_SECONDS", 0.3)
    monkeypatch.setattr("streamkf.connectors.mqtt.connection._BACK_OFF_SECONDS", (0.02, 0.02))


def run(url, values=(1, 9, 1, 1), keys="a", **options):
    readings = [sk.Reading(key, y, 60.0 * n) for n, y in enumerate(values) for key in keys]
    asyncio.run(sk.Pipeline([readings], sinks=f"{url}/out", series=RULES, **options).run())


def heard(watcher, *kinds):
    events = [json.loads(payload) for _, payload in watcher.messages if payload.startswith(b"{")]
    return [(e["type"], e["key"], e["index"]) for e in events if e["type"] in kinds]


def with_rules(mosquitto, *denied):
    rules = mosquitto.folder / "acl"
    rules.write_text("".join(f"topic deny {topic}\n" for topic in denied) + "topic readwrite #\n")
    if mosquitto.process:
        mosquitto.process.send_signal(signal.SIGHUP)
    else:
        mosquitto.start(f"acl_file {rules}")
    return mosquitto


def test_a_forbidden_alert_waits_with_its_clear_and_holds_up_no_other(mosquitto, tmp_path):
    watcher = with_rules(mosquitto, "out/alert/a").client("out/#")
    with pytest.raises(sk.OutputError, match=r"2 events have not.*Not authorized, for out/alert/a"):
        run(mosquitto.url, keys="ab", state=tmp_path / "state")
    wait_until(lambda: len(heard(watcher, "estimate")) == 8)
    assert [event[:2] for event in heard(watcher, "alert", "clear")] == [
        ("alert", "b"),
        ("clear", "b"),
    ]
    with_rules(mosquitto)
    run(mosquitto.url, values=(), state=tmp_path / "state")
    wait_until(lambda: len(heard(watcher, "clear")) == 2)
    assert [event[:2] for event in heard(watcher, "alert", "clear")[2:]] == [
        ("alert", "a"),
        ("clear", "a"),
    ]
    assert len(heard(watcher, "estimate")) == 8


def test_more_refused_events_than_are_held_wait_in_order(mosquitto, tmp_path, monkeypatch):
    monkeypatch.setattr("streamkf.connectors.mqtt.sink._MOST_HELD", 5)
    monkeypatch.setattr("streamkf.connectors.mqtt.sink.MqttSink._most_at_once", 4)
    watcher = with_rules(mosquitto, "out/estimate/#").client("out/#")
    with pytest.raises(sk.OutputError, match="30 events have not"):
        run(mosquitto.url, values=[1] * 30, state=tmp_path / "state")
    with_rules(mosquitto)
    run(mosquitto.url, values=(), state=tmp_path / "state")
    wait_until(lambda: len(heard(watcher, "estimate")) >= 30)
    assert [index for *_, index in heard(watcher, "estimate")] == list(range(30))


def test_a_service_is_unhealthy_while_an_alert_is_refused_and_a_kill_loses_nothing(
    service, mosquitto
):
    watcher = with_rules(mosquitto, "out/alert/#").client("out/#")
    service.configure(f"[[sink]]\nurl = '{mosquitto.url}/out'", "above = 5").start()
    service.post("a", v=[9])
    service.running.wait_for_note("refuses events")
    service.post("a", v=[9])
    wait_until(lambda: len(heard(watcher, "estimate")) == 2)
    assert not service.health()["healthy"]
    service.stop(signal.SIGKILL)
    with_rules(mosquitto)
    service.start()
    wait_until(lambda: heard(watcher, "alert") and service.health()["healthy"])


def test_a_quota_is_waited_out(mosquitto):
    watcher, answers = mosquitto.start().client("out/#"), iter([None, None, *[QUOTA_EXCEEDED] * 6])
    with relayed(mosquitto) as relay:
        relay.puback = lambda topic: next(answers, None)
        run(relay.url)
    wait_until(lambda: len(heard(watcher, "estimate", "alert", "clear")) == 6)
    assert [event[0] for event in heard(watcher, "alert", "clear")] == ["alert", "clear"]


@pytest.mark.parametrize(
    ("answer", "refused", "cause"),
    [
        ("ignore", "out/", "does not acknowledge"),
        ("ignore", "out/alert", "does not acknowledge"),
        ("hang up", "out/alert", "ends the connection"),
        ("hang up", "out/estimate", "ends the connection"),
    ],
)
def test_a_broker_that_gives_no_reason(mosquitto, tmp_path, answer, refused, cause):
    watcher = mosquitto.start().client("out/#")
    with relayed(mosquitto) as relay:
        relay.puback = lambda topic: answer if topic.startswith(refused) else None
        with pytest.raises(sk.OutputError, match=f"have not reached.*{cause}"):
            run(relay.url, state=tmp_path / "state")
        relay.puback = None
        run(relay.url, values=(), state=tmp_path / "state")
    wait_until(lambda: len(set(heard(watcher, "estimate", "alert", "clear"))) == 6)


def test_held_events_and_a_mute_broker_do_not_keep_a_run_from_starting(mosquitto, tmp_path):
    with relayed(mosquitto.start()) as relay:
        for answer, values, count in (
            (QUOTA_EXCEEDED, [1], "1 event"),
            ("ignore", [1, 2], "2 events"),
        ):
            relay.puback = lambda topic, answer=answer: answer
            with pytest.raises(sk.OutputError, match=f"{count} ha"):
                run(relay.url, values, state=tmp_path / "state")
