import json
import signal

import pytest

from streamkf.connectors.mqtt.topics import topic_for_key
from support.command import started, streamkf, wait_until


def test_events_go_out_in_order_and_are_announced(broker):
    watcher = broker.client("#")
    assert (
        streamkf(
            "run", "sensor:?rate=0&count=150", "--to", f"{broker.url}/out?discovery"
        ).returncode
        == 0
    )
    wait_until(lambda: watcher.on("out/status") == [b"online", b"offline"])
    topic = "out/estimate/room/temperature"
    assert [json.loads(payload)["index"] for payload in watcher.on(topic)] == list(range(150))
    assert json.loads(watcher.on("out/jump/room/temperature")[0])["index"] == 100
    latecomer = broker.client("homeassistant/sensor/+/config")
    config = json.loads(wait_until(lambda: latecomer.messages)[0][1])
    assert (config["state_topic"], config["availability"][0]["topic"]) == (topic, "out/status")


def test_it_never_feeds_on_itself_and_leaves_a_will(mosquitto):
    url = mosquitto.start().url
    client = mosquitto.client("out/#")
    with started("run", f"{url}/#", "--to", f"{url}/out?discovery", "--to", "-") as process:
        process.wait_for_note("subscribed")
        for value in (1, 2, 3):
            client.publish("in", str(value))
            wait_until(lambda: len(client.on("out/estimate/in")) == value)  # noqa: B023
        assert [process.event()["key"] for _ in range(3)] == ["in"] * 3
    wait_until(lambda: client.on("out/status")[-1] == b"offline")


def test_any_key_makes_a_topic_of_its_own(mosquitto):
    keys = ["a/#", "a/+", "a/%2B", "\x01\x7f\uffff", "/" * 300 + "a", "é" * 40_000, "é" * 40_001]
    watcher = mosquitto.start().client("streamkf/estimate/#")
    feed = "".join(json.dumps({"id": key, "v": 1}) + "\n" for key in keys).encode()
    streamkf("run", "-", "--key", "id", "--to", mosquitto.url, stdin=feed)
    wait_until(lambda: len(dict(watcher.messages)) == len(keys))
    assert topic_for_key("boiler/temp °C") == "boiler/temp °C"


@pytest.mark.parametrize("comes_back", [True, False])
def test_events_wait_for_a_broker_that_is_away(mosquitto, comes_back):
    with started("run", "-", "--to", mosquitto.start().url, "--to", "-") as process:
        process.send("1.5\n")
        process.event()
        mosquitto.stop()
        process.wait_for_note("lost the connection")
        process.send("2.5\n")
        process.event()
        if comes_back:
            process.process.send_signal(signal.SIGSTOP)
            watcher = mosquitto.start().client("streamkf/estimate/value")
            process.process.send_signal(signal.SIGCONT)
            wait_until(lambda: any(b'"observed":2.5' in payload for _, payload in watcher.messages))
        assert process.end(signal.SIGTERM) == 0
        assert ("1 dropped" in process.notes[-1]) != comes_back
