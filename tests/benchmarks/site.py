"""10,000 series from Mosquitto to PostgreSQL and a webhook, with --state; then seeded faults"""

import json
import multiprocessing
import os
import random
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import paho.mqtt.client as paho
import psutil
import pytest

from support.broker import MOSQUITTO, Broker
from support.command import COMMAND, wait_until
from support.receivers import Postgres, Webhook, serving
from support.soak import Soak

from .measure import show

SERIES, RATE = 10_000, 5000
SECONDS = int(os.environ.get("SITE_SECONDS", 600))
FAULT_SHARE = 0.001  # of the readings, that are past the limit


def publish(port):
    """One reading a message, at QoS 1. It writes MQTT itself, to leave the cores to the others."""
    rng, sent = random.Random(0), 0
    with socket.create_connection(("127.0.0.1", port)) as link:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.sendall(b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x00\x00\x01p")
        acknowledged, began = len(link.recv(4)) - 4, time.monotonic()
        while sent < RATE * SECONDS:
            time.sleep(0.005)
            packets, due = [], min(int((time.monotonic() - began) * RATE), RATE * SECONDS)
            for n in range(sent, due):
                value = 99 if rng.random() < FAULT_SHARE else rng.gauss(20, 1)
                topic = b"in/%05d" % (n % SERIES)
                body = b"\0\x08%s%s" % (topic, (n % 65_535 + 1).to_bytes(2))
                body += b'{"time":%.4f,"v":%.2f}' % (time.time(), value)
                packets.append(b"\x32%c%s" % (len(body), body))
            link.sendall(b"".join(packets))
            sent = due
            acknowledged += len(link.recv(1 << 20)) if packets else 0
        while acknowledged < 4 * sent:
            acknowledged += len(link.recv(1 << 20))


def bare_share(broker):
    """Of a core, that paho alone takes to receive and acknowledge the same messages."""
    count, client = [0], paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.on_message = lambda *_: count.__setitem__(0, count[0] + 1)
    client.connect("127.0.0.1", broker.port)
    client.subscribe("in/#", 1)
    (publisher := multiprocessing.Process(target=publish, args=(broker.port,))).start()
    began = time.process_time()
    while count[0] < 10 * RATE:
        client.loop()
    share = (time.process_time() - began) / 10
    publisher.kill()
    client.disconnect()
    return share


def keep_up(folder, broker, postgres, webhook):
    bare = bare_share(broker)
    (folder / "site.toml").write_text(
        f"state = 'site.state'\n[[source]]\nurl = '{broker.url}/in/#'\n"
        "[[series]]\nmatch = '*'\nabove = 50\n"
        f"[[sink]]\nurl = '{webhook.url}'\n[[sink]]\nurl = '{postgres.url}'\n"
    )
    with (folder / "log").open("w") as log:
        command = [*COMMAND, "run", "--config", folder / "site.toml"]
        run = psutil.Popen(command, stderr=log, stdout=subprocess.DEVNULL)
    try:
        run.cpu_affinity(run.cpu_affinity()[:1])
        wait_until(lambda: "subscribed" in (folder / "log").read_text())
        (publisher := multiprocessing.Process(target=publish, args=(broker.port,))).start()
        sizes, before = [], sum(run.cpu_times()[:2])
        while publisher.is_alive():
            sizes.append(run.memory_info().rss / 1e6)
            time.sleep(1)
        share, written = (
            (sum(run.cpu_times()[:2]) - before) / SECONDS,
            run.io_counters().write_bytes,
        )
        time.sleep(1)
        stored = postgres.count("estimates")
    finally:
        run.terminate()
        run.wait()
    delays = [
        sent.time - event["detected_time"]
        for sent in webhook.taken
        for event in json.loads(sent.body)
        if (event["type"], event["kind"]) == ("alert", "limit")
    ]
    show("share of the readings stored two seconds after the last", stored / RATE / SECONDS, "1")
    show("share of one core", share, "< 1", f"{share / bare:.1f} times paho alone, at {bare:.2f}")
    quarters = " ".join(f"{max(part):.0f}" for part in np.array_split(sizes, 10))
    show("megabytes of memory, at most", max(sizes), "< 500", f"by tenths of the run: {quarters}")
    median, worst = np.percentile(delays, [50, 99])
    detail = f"median {median:.3f}, longest {max(delays):.2f}, of {len(delays):,} alerts"
    show("seconds from publish to webhook: 99th percentile", worst, "< 1", detail)
    show("megabytes written to disk a second", written / SECONDS / 1e6)


def soak(folder, broker, postgres, webhook):
    trial = Soak(folder, broker, postgres, webhook, seed=int(os.environ.get("SOAK_SEED", 1)))
    readings, alerts, repeats = trial.run(rounds=10)
    show("readings, each stored once", readings, detail=f"through {dict(trial.faults)}")
    show("alerts, each delivered and stored once", alerts, detail=f"{repeats} posted twice")


def main(parts=(keep_up, soak)):
    if not MOSQUITTO:
        pytest.skip("needs Mosquitto")
    for part in parts:
        with tempfile.TemporaryDirectory() as name, serving(Postgres) as postgres:
            broker, webhook = Broker(Path(name)).start(), Webhook().start()
            try:
                part(Path(name), broker, postgres.start(), webhook)
            finally:
                broker.stop()
                webhook.stop()
