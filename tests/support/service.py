"""A run from a config file that is posted its readings, as a service would be."""

import json
import signal
from contextlib import ExitStack

import pytest

from support.broker import free_port
from support.command import started, streamkf, wait_until
from support.receivers import fetch

START = 1_767_571_200


class Service:
    def __init__(self, folder, stack):
        self.folder, self._stack = folder, stack
        self.port, self.metrics_port = free_port(), free_port()
        self.config, self.state = folder / "site.toml", folder / "site.state"
        self.output, self.running, self.clock = folder / "out.jsonl", None, START

    def configure(self, tables="", top=""):
        self.config.write_text(
            f'state = "site.state"\nmetrics = {self.metrics_port}\n{top}\n'
            f'[[source]]\nurl = "listen://{self.port}"\n[[sink]]\nurl = "out.jsonl"\n{tables}\n'
        )
        return self

    def start(self, *flags, **options):
        command = started("run", "--config", self.config, *flags, **options)
        self.running = self._stack.enter_context(command)
        self.running.wait_for_note("listening at")
        return self

    def stop(self, how=signal.SIGTERM):
        assert self.running.end(how) == (0 if how == signal.SIGTERM else -how), self.log

    def reload(self, tables="", top="", refused=False):
        sign = "reload is refused" if refused else "is reloaded"
        before = self.log.count(sign)
        if tables is not None:
            self.configure(tables, top)
        self.running.process.send_signal(signal.SIGHUP)
        self.running.wait_for_note(sign, before + 1)

    @property
    def log(self):
        return "".join(self.running.notes)

    def post(self, device, **fields):
        """Each field is a list of values, which are a minute apart."""
        rows = [dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True)]
        for row in rows:
            row["time"] = self.clock = self.clock + 60
        url = f"http://127.0.0.1:{self.port}/{device}"
        assert fetch(url, json.dumps(rows).encode()) == (204, "")

    def events(self, kind, count=0, key=None):
        def written():
            events = map(json.loads, self.output.read_text().split("\n")[:-1])
            return [e for e in events if e["type"] == kind and key in (None, e["key"])]

        wait_until(lambda: len(written()) >= count)
        return written()

    def health(self):
        status, text = fetch(f"http://127.0.0.1:{self.metrics_port}/health")
        assert (status == 200) == json.loads(text)["healthy"]
        return json.loads(text)

    def metrics(self):
        lines = fetch(f"http://127.0.0.1:{self.metrics_port}/metrics")[1].splitlines()
        pairs = (line.rpartition(" ") for line in lines if line.startswith("streamkf_"))
        return {name: float(value) for name, _, value in pairs}

    def command(self, name, *arguments):
        done = streamkf("state", name, self.state, *arguments)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def stored(self):
        rows = map(json.loads, self.command("list", "--json").splitlines())
        return {row["key"]: row for row in rows}


@pytest.fixture
def service(tmp_path):
    with ExitStack() as stack:
        yield Service(tmp_path, stack)
