"""A site from Mosquitto to PostgreSQL and a webhook, under seeded faults."""

import json
import random
import resource
import signal
import subprocess
import threading
import time
from collections import Counter
from contextlib import suppress

import paho.mqtt.client as paho

from support.command import COMMAND, wait_until

START = 1_767_571_200
FAULTS = ("kill", "broker", "database", "webhook", "reload", "bad reload", "full disk")


def value_of(series, step):
    """Each series passes its limit for two readings in fifty."""
    return 9.0 if (step + 7 * series) % 50 in (20, 21) else 4 + (step * step + series) % 7 / 10


class Soak:
    def __init__(self, folder, broker, postgres, webhook, seed, series=20):
        self._broker, self._postgres, self._webhook = broker, postgres, webhook
        self._rng, self._series, self._folder = random.Random(seed), series, folder
        self._done, self._steps, self._process = threading.Event(), 0, None
        self._lock, self.faults, self.exits = threading.RLock(), Counter(), Counter()

    def _configure(self, more=""):
        (self._folder / "site.toml").write_text(
            f"state = 'site.state'\ncheckpoint_seconds = {self._rng.choice([0.2, 1, 5])}\n"
            f"[[source]]\nurl = '{self._broker.url}/in/#?keepalive={self._rng.choice([20, 30])}'\n"
            "[[series]]\nmatch = '*'\nabove = 8\nwarn_ahead = 0\nsensitivity = 0.01\n"
            f"silent_after = '1w'\nmin_jump = {self._rng.random()}\n"
            f"[[sink]]\nurl = '{self._webhook.url}'\n"
            f"[[sink]]\nurl = '{self._postgres.url}"
            f"?connect_timeout={self._rng.choice([4, 5])}'\n{more}"
        )

    def log(self):
        return (self._folder / "log").read_text()

    def _keep_running(self):
        """As systemd would."""
        if self._process and (status := self._process.poll()) is None:
            return
        if self._process:
            self.exits[status] += 1
        command = [*COMMAND, "run", "--config", self._folder / "site.toml"]
        self._process = subprocess.Popen(command, stderr=subprocess.PIPE)
        self._has_begun = begun = threading.Event()

        def copy(lines):  # through a pipe, which the full disk does not limit
            for line in lines:
                with (self._folder / "log").open("ab") as log:
                    log.write(line)
                begun.set()

        threading.Thread(target=copy, args=(self._process.stderr,), daemon=True).start()

    def _publish(self):
        client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.reconnect_delay_set(1, 1)
        client.connect("127.0.0.1", self._broker.port)
        client.loop_start()
        while not self._done.wait(0.01):
            with self._lock:
                wait_until(client.is_connected)
                payloads = [
                    (
                        f"in/{n}",
                        json.dumps({"time": START + self._steps, "v": value_of(n, self._steps)}),
                    )
                    for n in range(self._series)
                ]
                sent = [client.publish(*one, qos=1) for one in payloads]
                wait_until(lambda: all(one._published for one in sent))  # noqa: B023
                self._steps += 1
        client.disconnect()
        client.loop_stop()

    def _pause(self, longest):
        end = time.monotonic() + self._rng.uniform(0.1, longest)
        while time.monotonic() < end:
            self._keep_running()
            time.sleep(0.02)

    def _inflict(self, fault):
        self._keep_running()
        if fault == "kill":
            self._process.kill()
            self._process.wait()
        elif fault == "broker":
            with self._lock:  # what a broker has acknowledged and not saved is lost to anyone
                self._broker.save()
                self._broker.crash()
                self._pause(1)
                self._broker.start()
        elif fault in ("database", "webhook"):
            server = self._postgres if fault == "database" else self._webhook
            server.crash() if fault == "database" else server.stop()
            self._inflict(self._rng.choice(["kill", "reload"]))
            self._pause(2)
            server.start()
        elif fault == "full disk":
            wait_until(lambda: self._keep_running() or self._has_begun.is_set())
            resource.prlimit(self._process.pid, resource.RLIMIT_FSIZE, (1000, 1000))
            assert self._process.wait(60) == 2
        else:
            self._configure("bad = 1" * (fault == "bad reload"))
            self._process.send_signal(signal.SIGHUP)
            self._pause(0.5)
            self._configure()
        self.faults[fault] += 1

    def _crossings(self):
        return {
            (f"in/{n}/v", START + step)
            for n in range(self._series)
            for step in range(self._steps)
            if value_of(n, step) > 8 and (step == 0 or value_of(n, step - 1) < 8)
        }

    def _alerts_heard(self):
        return [
            (e["key"], e["time"]) for e in self._webhook.events("alert") if e["kind"] == "limit"
        ]

    def run(self, rounds):
        """Returns the counts of readings, of alerts, and of alerts that the webhook had twice."""
        self._configure()
        self._keep_running()
        publisher = threading.Thread(target=self._publish)
        try:
            wait_until(lambda: self._has_begun.is_set() and "subscribed" in self.log())
            publisher.start()
            for _ in range(rounds):
                for fault in self._rng.sample(FAULTS, len(FAULTS)):
                    self._pause(2)
                    self._inflict(fault)
            self._done.set()
            publisher.join()
            return self._verify()
        finally:
            self._done.set()
            with suppress(ProcessLookupError):
                self._process.kill()
            self._process.wait()

    def _verify(self):
        readings, crossings, postgres = (
            self._steps * self._series,
            self._crossings(),
            self._postgres,
        )
        wait_until(lambda: self._keep_running() or postgres.count("estimates") >= readings, 90)
        wait_until(lambda: set(self._alerts_heard()) >= crossings)
        self._process.terminate()
        assert self._process.wait() == 0 and "Traceback" not in self.log()
        stored = postgres.query(
            "SELECT key, index, extract(epoch FROM time), observed FROM estimates"
        )
        assert sorted(stored) == sorted(
            (f"in/{n}/v", step, START + step, value_of(n, step))
            for n in range(self._series)
            for step in range(self._steps)
        )
        rows = postgres.query(
            "SELECT key, extract(epoch FROM time), cleared_index FROM alerts WHERE kind = 'limit'"
        )
        heard = self._alerts_heard()
        assert sorted(row[:2] for row in rows) == sorted(crossings) == sorted(set(heard))
        cleared = {
            (e["key"], e["since"]) for e in self._webhook.events("clear") if e["kind"] == "limit"
        }
        assert cleared == {row[:2] for row in rows if row[2] is not None}
        assert len(crossings) - len(cleared) <= self._series
        return readings, len(crossings), len(heard) - len(crossings)
