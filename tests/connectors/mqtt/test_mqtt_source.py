import json
import os
import random
import signal
import subprocess
import threading
import time

import pytest
import trustme

from streamkf import Report
from streamkf.connectors.mqtt.inbox import Inbox, Message
from support.broker import free_port
from support.command import parse, refusal, started, wait_until


def observed(process, count):
    return [(event["key"], event["observed"]) for event in (process.event() for _ in range(count))]


@pytest.mark.parametrize("server", ["broker", "amqtt"])
def test_payloads_become_series(server, request):
    broker = request.getfixturevalue(server)
    with started("run", f"{broker.url}/a/#?topic=b/+/t&topic=a/x") as process:
        process.wait_for_note("subscribed")
        client = broker.client()
        client.publish("other", "9")
        client.publish("a/x", "21.5", "unavailable", b"{\xff")
        client.publish("a/status", "online")
        client.publish("b/1/t", '{"time":1767225600,"n":{"v":2}}', "t=3 h=4", "5,6,7")
        first = process.event()
        assert (first["key"], first["observed"]) == ("a/x", 21.5)
        assert first["time"] == pytest.approx(time.time(), abs=60)
        assert observed(process, 5) == [
            ("a/x", None),
            ("b/1/t/n.v", 2),
            ("b/1/t/t", 3),
            ("b/1/t/h", 4),
            ("b/1/t/column1", 5),
        ]
        assert process.end(signal.SIGINT) == 0
        assert "1 unreadable" in process.notes[-1]


def test_overlapping_subscriptions_deliver_once(mosquitto):
    with started("run", f"{mosquitto.start().url}/a/+?topic=+/b") as process:
        process.wait_for_note("subscribed")
        mosquitto.client().publish("a/b", "1", "2")
        assert observed(process, 2) == [("a/b", 1), ("a/b", 2)]


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
@pytest.mark.parametrize("keeps_session", [True, False])
def test_a_broker_restart_repeats_no_retained_message(mosquitto, protocol, keeps_session):
    mosquitto.start().client().publish("s/t", "1", retain=True)
    with started("run", f"{mosquitto.url}/s/#?protocol={protocol}&client_id=me") as process:
        assert observed(process, 1) == [("s/t", 1)]
        mosquitto.stop()
        process.wait_for_note("lost the connection")
        if not keeps_session:
            (mosquitto.folder / "mosquitto.db").unlink()
        process.process.send_signal(signal.SIGSTOP)
        client = mosquitto.start().client()
        if not keeps_session:
            client.publish("s/t", "1", retain=True)
        process.process.send_signal(signal.SIGCONT)
        process.wait_for_note("again")
        client.publish("s/t", "2")
        assert observed(process, 1) == [("s/t", 2)]
        assert ("did not keep" in "".join(process.notes)) != keeps_session


def test_a_dead_link_is_noticed(mosquitto):
    with started("run", f"{mosquitto.start().url}/#?keepalive=2") as process:
        process.wait_for_note("subscribed")
        mosquitto.process.send_signal(signal.SIGSTOP)
        try:
            process.wait_for_note("lost the connection")
        finally:
            mosquitto.process.send_signal(signal.SIGCONT)
        process.wait_for_note("again")


def test_an_absent_broker_and_a_bad_address():
    assert "cannot connect" in refusal("run", f"mqtt://127.0.0.1:{free_port()}/#")
    assert "not a topic filter" in refusal("run", "mqtt://127.0.0.1/a/#/b")
    assert "hunter2" not in refusal("run", "mqtt://me:hunter2/x@127.0.0.1/#")


def test_passwords(mosquitto, tmp_path):
    subprocess.run(
        ["mosquitto_passwd", "-c", "-b", tmp_path / "users", "me", "s3@cret"], check=True
    )
    mosquitto.start(f"password_file {tmp_path}/users", anonymous=False)
    wrong = refusal("run", f"mqtt://me:hunter2@127.0.0.1:{mosquitto.port}/#")
    assert "password" in wrong and "hunter2" not in wrong
    secrets = {"STREAMKF_MQTT_USERNAME": "me", "STREAMKF_MQTT_PASSWORD": "s3@cret"}
    for user, environment in [("me:s3@cret@", {}), ("", secrets)]:
        url = f"mqtt://{user}127.0.0.1:{mosquitto.port}"
        flags = ["--to", url, "--state", tmp_path / "state"]
        with started("run", f"{url}/#", *flags, env=os.environ | environment) as process:
            process.wait_for_note("subscribed")
            process.end(signal.SIGTERM)
        assert b"cret" not in "".join(process.notes).encode() + (tmp_path / "state").read_bytes()


def test_tls_is_verified_both_ways(mosquitto, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    for name, identity in [("server", "127.0.0.1"), ("client", "me@example.org")]:
        authority.issue_cert(identity).private_key_and_cert_chain_pem.write_to_path(tmp_path / name)
    mosquitto.start(
        "require_certificate true",
        f"cafile {tmp_path}/ca.pem",
        f"certfile {tmp_path}/server",
        f"keyfile {tmp_path}/server",
    )
    url = f"mqtts://127.0.0.1:{mosquitto.port}/#"
    assert "cafile" in refusal("run", url)
    assert "cannot connect" in refusal("run", f"{url}?cafile={tmp_path}/ca.pem")
    assert "mqtts://" in refusal("run", f"{mosquitto.url}/#")
    with started("run", f"{url}?cafile={tmp_path}/ca.pem&certfile={tmp_path}/client") as process:
        process.wait_for_note("subscribed")


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_kills_lose_and_repeat_nothing(mosquitto, tmp_path, protocol):
    output, rng, sent = tmp_path / "out.jsonl", random.Random(protocol), []
    command = ["run", f"{mosquitto.start().url}/s/#?protocol={protocol}", "--to", output]
    command += ["--state", tmp_path / "state", "--checkpoint-seconds", 0.2]
    client, finished = mosquitto.client(), threading.Event()

    def publish():
        while not finished.wait(0.01):
            # Equal payloads with no times: only the packet number tells a redelivery.
            values = [rng.randrange(2) for _ in range(20)]
            client.publish("s/a", *map(str, values))
            sent.extend(values)

    with started(*command) as process:
        process.wait_for_note("subscribed")
        client.publish("s/a", "7", retain=True)
    publisher = threading.Thread(target=publish)
    publisher.start()
    try:
        for _ in range(8):
            with started(*command) as process:
                process.wait_for_note("subscribed")
                time.sleep(rng.random() * 0.4)
    finally:
        finished.set()
        publisher.join()
    client.publish("s/a", "99")
    with started(*command) as process:
        wait_until(lambda: b'"observed":99' in output.read_bytes()[-1000:])
        assert process.end(signal.SIGTERM) == 0
    events = parse(output.read_text())
    assert [event["observed"] for event in events] == [7, *sent, 99]
    assert [event["index"] for event in events] == list(range(len(events)))


def test_a_flood_is_bounded_and_counted():
    class Link:
        def acknowledge(self, numbers):
            assert not numbers

    report, link = Report(), Link()
    inbox, payload = Inbox(report), json.dumps({"v": "x" * 10_000}).encode()
    for _ in range(10_000):
        inbox.put(link, 0, Message("a", payload, 0, 0, False))
    assert len(inbox) + report.dropped == 10_000
    assert len(inbox) * len(payload) < 40 << 20
