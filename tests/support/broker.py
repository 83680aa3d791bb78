"""Real MQTT brokers on loopback, and a client to watch and feed them."""

import contextlib
import itertools
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time

import paho.mqtt.client as paho
import pytest

from support.command import wait_until

MOSQUITTO = shutil.which("mosquitto", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
AMQTT = """
import asyncio, sys
from amqtt.broker import Broker
async def main():
    await Broker({
        "listeners": {"default": {"type": "tcp", "bind": "127.0.0.1:" + sys.argv[1]}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }).start()
    await asyncio.Event().wait()
asyncio.run(main())
"""


def _own_ports():
    """Below those that the system hands out, which it may hand out again before they are used."""
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    ports = list(
        range(12_000 + worker, 32_000, int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1)))
    )
    random.Random(os.getpid()).shuffle(ports)
    return itertools.cycle(ports)


_PORTS = _own_ports()


def free_port():
    for port in itertools.islice(_PORTS, 100):
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise OSError("no port is free")


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Broker:
    def __init__(self, folder, mosquitto=True):
        self.folder, self.port, self._mosquitto = folder, free_port(), mosquitto
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.process, self._clients = None, []

    def start(self, *settings, anonymous=True):
        command = [sys.executable, "-c", AMQTT, str(self.port)]
        if self._mosquitto:
            lines = [
                "user root" if os.geteuid() == 0 else "",
                "max_queued_messages 1000000",
                "persistence true",
                f"persistence_location {self.folder}/",
                "set_tcp_nodelay true",
                f"listener {self.port} 127.0.0.1",
                "allow_anonymous true" if anonymous else "",
                *settings,
            ]
            (self.folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
            command = [MOSQUITTO, "-c", self.folder / "mosquitto.conf"]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        wait_until(lambda: is_listening(self.port))
        return self

    def stop(self):
        for client in self._clients:
            client.close()
        self._clients.clear()
        if self.process:
            self.process.terminate()
            self.process.wait()

    def save(self):
        saved = self.folder / "mosquitto.db"
        before = saved.stat().st_mtime_ns if saved.exists() else None
        time.sleep(0.02)  # a file's time is coarse
        self.process.send_signal(signal.SIGUSR1)
        wait_until(lambda: saved.exists() and saved.stat().st_mtime_ns != before)

    def crash(self):
        self.process.kill()
        self.stop()

    def client(self, watch=None):
        self._clients.append(Client(self.port, watch))
        return self._clients[-1]


class Client:
    def __init__(self, port, watch):
        self.messages = []
        self.paho = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self.paho.max_inflight_messages_set(1000)
        ready = threading.Event()
        self.paho.on_connect = lambda *_: self.paho.subscribe(watch, 1) if watch else ready.set()
        self.paho.on_subscribe = lambda *_: ready.set()
        self.paho.on_message = lambda _, data, m: self.messages.append((m.topic, m.payload))
        self.paho.connect("127.0.0.1", port)
        self.paho.loop_start()
        assert ready.wait(20)

    def publish(self, topic, *payloads, qos=1, retain=False):
        for sent in [self.paho.publish(topic, payload, qos, retain) for payload in payloads]:
            sent.wait_for_publish(30)

    def on(self, topic):
        return [payload for name, payload in self.messages if name == topic]

    def close(self):
        self.paho.disconnect()
        self.paho.loop_stop()


@pytest.fixture
def mosquitto(tmp_path):
    """Not yet started, so that a test can give it settings."""
    if not MOSQUITTO:
        pytest.skip("needs Mosquitto (Debian: apt install mosquitto)")
    broker = Broker(tmp_path)
    yield broker
    broker.stop()


@pytest.fixture
def broker(tmp_path):
    """Any running broker: Mosquitto, or else amqtt."""
    running = Broker(tmp_path, bool(MOSQUITTO)).start()
    yield running
    running.stop()


@pytest.fixture
def amqtt(tmp_path):
    running = Broker(tmp_path, mosquitto=False).start()
    yield running
    running.stop()
