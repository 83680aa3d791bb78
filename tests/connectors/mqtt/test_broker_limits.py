"""What a broker will not do is worked around or said, and never retried for ever."""

import json
import re
import signal
import ssl
import time

import pytest
import trustme

import streamkf as sk
from streamkf.connectors.mqtt.topics import overlap
from support.command import refusal, started, streamkf, wait_until
from support.relay import relayed

PROTOCOLS = ["5", "3.1.1"]
NO_SUBSCRIPTION_IDS, SESSION_OF_A_MINUTE = b"\x29\0", b"\x11\0\0\0\x3c"


def feed(*keys):
    return "".join(json.dumps({"id": key, "v": 1}) + "\n" for key in keys).encode()


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_an_event_that_is_too_large_blocks_no_other(mosquitto, protocol):
    watcher = mosquitto.start("max_packet_size 300").client("streamkf/estimate/#")
    sink = f"{mosquitto.url}?protocol={protocol}"
    keys = ["a", "x" * 200, "b", "x" * 200, "c"]
    done = streamkf("run", "-", "--key", "id", "--to", sink, stdin=feed(*keys))
    assert done.returncode == 2
    assert "will not take" in done.stderr and "2 events never reached" in done.stderr
    wait_until(lambda: watcher.on("streamkf/estimate/c/v"))
    assert [topic.split("/")[2] for topic in dict(watcher.messages)] == ["a", "b", "c"]


async def test_brief_connections_are_no_outage_at_the_end_of_a_run(mosquitto, monkeypatch):
    monkeypatch.setattr("streamkf.stream.courier._LAST_CHANCE_SECONDS", 1.5)
    monkeypatch.setattr("streamkf.connectors.mqtt.connection._BACK_OFF_SECONDS", (0.4, 0.4))
    watcher = mosquitto.start("max_packet_size 300").client("streamkf/estimate/#")
    readings = [sk.Reading(key, 1.0) for key in ("x" * 200, "y" * 200, "c")]
    with pytest.raises(sk.OutputError, match="2 events never reached"):
        await sk.Pipeline(readings, sk.AutoFilter, [f"{mosquitto.url}?protocol=3.1.1"]).run()
    wait_until(lambda: watcher.on("streamkf/estimate/c"))


def test_every_event_up_to_the_largest_packet_is_sent(mosquitto):
    watcher = mosquitto.start("max_packet_size 300").client("streamkf/estimate/#")
    keys = ["x" * length for length in range(60, 110)]
    done = streamkf("run", "-", "--key", "id", "--to", mosquitto.url, stdin=feed(*keys))
    dropped = int(re.search(r"(\d+) events never reached", done.stderr)[1])
    wait_until(lambda: len(watcher.messages) == len(keys) - dropped)
    topic, payload = watcher.messages[-1]
    assert 1 + 2 + 2 + len(topic) + 2 + 1 + len(payload) in (299, 300)
    assert "lost the connection" not in done.stderr


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize(
    "settings",
    [["retain_available false"], ["max_qos 0"], ["retain_available false", "max_qos 0"]],
    ids=["no retain", "qos 0", "both"],
)
def test_a_sink_makes_do_and_says_so(mosquitto, protocol, settings):
    watcher = mosquitto.start(*settings).client("out/#")
    sink = f"{mosquitto.url}/out?discovery&protocol={protocol}"
    done = streamkf("run", "sensor:?rate=0&count=50", "--to", sink)
    assert done.returncode == 0
    wait_until(lambda: len(watcher.on("out/estimate/room/temperature")) == 50)
    assert ("retains no" in done.stderr) == ("retain_available false" in settings)
    assert ("only QoS 0" in done.stderr) == ("max_qos 0" in settings)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("cause", ["grants only QoS 0", "a comes at QoS 0"])
def test_qos_0_under_a_state_file_is_warned_of(mosquitto, tmp_path, protocol, cause):
    url = mosquitto.start("max_qos 0" if "grants" in cause else "").url
    with started("run", f"{url}/a?protocol={protocol}", "--state", tmp_path / "state") as process:
        process.wait_for_note("subscribed")
        mosquitto.client().publish("a", "1", qos=0)
        assert process.event()["observed"] == 1
        process.wait_for_note(cause)


def test_a_broker_without_subscription_identifiers_or_long_sessions(mosquitto, tmp_path):
    with (
        relayed(mosquitto.start(), connack=NO_SUBSCRIPTION_IDS + SESSION_OF_A_MINUTE) as relay,
        started("run", f"{relay.url}/a/+?topic=+/b", "--state", tmp_path / "state") as process,
    ):
        process.wait_for_note("subscribed")
        assert b"\x0b\x01\0\x03a/+" not in relay.heard and b"\0\0\x03a/+" in relay.heard
        mosquitto.client().publish("c/b", "2")
        assert process.event()["key"] == "c/b"
        assert "both a/+ and +/b" in "".join(process.notes)
        assert "for 60 seconds only" in "".join(process.notes)


def test_overlap_of_filters():
    assert overlap("a/+", "+/b") and overlap("a/+/#", "+/b") and overlap("+/b/c", "a/#")
    assert not (overlap("a/+", "b/+") or overlap("a/+", "+/b/c") or overlap("+", "+/+"))


def test_the_brokers_keep_alive_is_obeyed(mosquitto):
    with (
        relayed(mosquitto.start(), connack=b"\x13\0\x01") as relay,
        started("run", f"{relay.url}/a?keepalive=600"),
    ):
        wait_until(lambda: relay.heard.endswith(b"\xc0\0"))


def test_all_messages_of_one_tls_record_are_read(mosquitto):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    trustme.CA().issue_cert("127.0.0.1").configure_cert(context)
    with (
        relayed(mosquitto.start(), tls=context, gather=0.3) as relay,
        started("run", f"{relay.url}/a?insecure&keepalive=600") as process,
    ):
        process.wait_for_note("subscribed")
        mosquitto.client().publish("a", *map(str, range(10)), qos=0)
        assert [process.event()["observed"] for _ in range(10)] == list(range(10))


def test_the_reason_for_a_disconnection_is_shown(mosquitto):
    with relayed(mosquitto.start()) as relay, started("run", f"{relay.url}/a") as process:
        process.wait_for_note("subscribed")
        relay.disconnect(0x97)
        process.wait_for_note("(Quota exceeded): reconnecting")
        for times in (1, 2):
            process.wait_for_note("again", times)
            relay.disconnect(0x8E)
        assert process.process.wait(20) == 2
        process.wait_for_note("its own client_id")


def test_one_client_id_for_two_connections(mosquitto):
    url = f"{mosquitto.start().url}/a?client_id=me"
    assert "client_id=me" in refusal("run", url, "--to", url.replace("127.0.0.1", "localhost"))
    with started("run", url) as first:
        first.wait_for_note("subscribed")
        with started("run", url) as second:
            wait_until(lambda: "its own client_id" in "".join(first.notes + second.notes))


@pytest.mark.parametrize("end", ["?discovery&discovery_prefix=a/%23", "/a/+", "/a%00b"])
def test_a_prefix_that_is_no_topic_is_refused(end):
    assert "prefix" in refusal("run", "sensor:", "--to", "mqtt://127.0.0.1:1" + end)


@pytest.mark.parametrize(("protocol", "end"), [("3.1.1", signal.SIGKILL), ("5", signal.SIGTERM)])
def test_a_run_without_state_leaves_no_session(mosquitto, protocol, end):
    with started("run", f"{mosquitto.start().url}/a?protocol={protocol}") as process:
        process.wait_for_note("subscribed")
        process.end(end)
    time.sleep(0.2)
    mosquitto.stop()
    assert b"streamkf" not in (mosquitto.folder / "mosquitto.db").read_bytes()
