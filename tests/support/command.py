"""Runs the installed command as a user would."""

import json
import queue
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

COMMAND = [sys.executable, "-m", "streamkf"]


def streamkf(*arguments, stdin=b"", **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], input=stdin, capture_output=True, timeout=150, **options
    )
    done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
    assert "Traceback" not in done.stderr, done.stderr
    return done


def refusal(*arguments, **options):
    """The one line with which the command refuses."""
    done = streamkf(*arguments, **options)
    assert done.returncode == 2, done.stderr
    assert done.stderr.splitlines()[-1].startswith("streamkf: ")
    return done.stderr.splitlines()[-1]


def parse(text, kind="estimate"):
    def strict(constant):
        raise AssertionError(f"{constant} is not JSON")

    events = [json.loads(line, parse_constant=strict) for line in text.splitlines()]
    return [event for event in events if event["type"] == kind]


def wait_until(condition, seconds=40):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return result


class Running:
    def __init__(self, process):
        self.process, self.notes, self._events = process, [], queue.Queue()
        self._readers = [
            threading.Thread(target=lambda: [self._events.put(x) for x in process.stdout]),
            threading.Thread(
                target=lambda: [self.notes.append(x.decode()) for x in process.stderr]
            ),
        ]
        for reader in self._readers:
            reader.start()

    def send(self, text):
        self.process.stdin.write(text.encode())
        self.process.stdin.flush()

    def event(self, kind="estimate"):
        while (event := json.loads(self._events.get(timeout=40)))["type"] != kind:
            pass
        return event

    def wait_for_note(self, text, times=1):
        try:
            wait_until(lambda: "".join(self.notes).count(text) >= times)
        except AssertionError:
            raise AssertionError(f"no {text!r} in: {''.join(self.notes)}") from None

    def end(self, signal):
        self.process.send_signal(signal)
        status = self.process.wait(20)
        for reader in self._readers:
            reader.join()
        return status

    def rest(self):
        return [json.loads(self._events.get()) for _ in range(self._events.qsize())]


@contextmanager
def started(*arguments, **options):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes, **options) as process:
        running = Running(process)
        try:
            yield running
        finally:
            running.end(9)
    assert "Traceback" not in "".join(running.notes), "".join(running.notes)
