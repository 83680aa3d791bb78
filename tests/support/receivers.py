"""Real databases and receivers on loopback, and a web server that keeps what it is sent."""

import glob
import json
import os
import shutil
import signal
import subprocess
import tempfile
import threading
import time
import urllib.error
import urllib.parse
import urllib.request
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple

import psutil
import psycopg
import pytest

from support.broker import free_port, is_listening
from support.command import wait_until


def fetch(url, data=None, headers=(), method=None, context=None):
    """The status and the text of the answer."""
    request = urllib.request.Request(url, data, dict(headers), method=method)
    try:
        with urllib.request.urlopen(request, timeout=20, context=context) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


def program(name, package, folders=()):
    found = shutil.which(name, path=os.pathsep.join([os.environ["PATH"], *folders]))
    if not found:
        pytest.skip(f"needs {name} (Debian: apt install {package})")
    return found


class Request(NamedTuple):
    path: str
    headers: dict
    body: bytes
    time: float


class Webhook:
    """`answer` is given each body, and returns a status, or one with headers."""

    text = b"{}"

    def __init__(self):
        self.port, self.taken, self.attempts = free_port(), [], []
        self.url, self.answer, self._server = f"http://127.0.0.1:{self.port}", lambda _: 200, None

    def start(self, tls=None):
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                length = int(self.headers["Content-Length"])
                if len(body := self.rfile.read(length)) < length:
                    return
                hook.attempts.append(sent := Request(self.path, self.headers, body, time.time()))
                answer = hook.answer(body)
                status, headers = answer if isinstance(answer, tuple) else (answer, {})
                if status < 300:
                    hook.taken.append(sent)
                with suppress(OSError):
                    self.send_response(status)
                    for name, value in {"Content-Length": len(hook.text), **headers}.items():
                        self.send_header(name, value)
                    self.end_headers()
                    self.wfile.write(hook.text)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        self._server.block_on_close = False
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def stop(self):
        if self._server:
            self._server.shutdown()
            self._server.server_close()
        self._server = None

    def events(self, kind=None):
        events = [event for sent in list(self.taken) for event in json.loads(sent.body)]
        return [event for event in events if kind in (None, event["type"])]


class Server:
    user = None

    def __init__(self, folder):
        self.folder, self.port, self.process = folder, free_port(), None
        self.address = f"127.0.0.1:{self.port}"

    def start(self):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self.process = subprocess.Popen(self.command(), cwd=self.folder, user=self.user, **quiet)
        wait_until(lambda: self.process.poll() is not None or self.is_ready())
        assert self.process.poll() is None
        return self

    def is_ready(self):
        return is_listening(self.port)

    def crash(self):
        if self.process and self.process.poll() is None:
            self.process.send_signal(signal.SIGSTOP)  # so that it starts no more children
            children = psutil.Process(self.process.pid).children(recursive=True)
            self.process.kill()
            for child in children:
                with suppress(psutil.NoSuchProcess):
                    child.kill()
            self.process.wait()
            wait_until(lambda: all(map(_is_dead, children)))

    def ask(self, path, **query):
        status, text = fetch(f"http://{self.address}{path}?{urllib.parse.urlencode(query)}")
        assert status == 200, text
        return text


def _is_dead(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Postgres(Server):
    user = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root

    def __init__(self, folder):
        super().__init__(folder)
        folders = sorted(glob.glob("/usr/lib/postgresql/*/bin"), reverse=True)
        self._bin = Path(program("initdb", "postgresql", folders)).resolve().parent
        if self.user:
            shutil.chown(folder, self.user)
        initdb = [
            self._bin / "initdb",
            "-D",
            "data",
            "-U",
            "test",
            "-E",
            "UTF8",
            "--locale=C",
            "-N",
        ]
        subprocess.run(initdb, cwd=folder, user=self.user, check=True, capture_output=True)
        rules = "host all test 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n"
        (folder / "data/pg_hba.conf").write_text(rules)
        self.url, self._databases = f"postgresql://test@{self.address}/postgres", 0

    def command(self):
        return [
            self._bin / "postgres",
            "-D",
            "data",
            "-h",
            "127.0.0.1",
            "-p",
            str(self.port),
            "-k",
            "",
        ]

    def is_ready(self):
        with suppress(psycopg.OperationalError):
            return self.query("SELECT 1")

    def query(self, statement, *parameters):
        with psycopg.connect(self.url, autocommit=True) as connection:
            cursor = connection.execute(statement, parameters or None)
            return cursor.fetchall() if cursor.description else None

    def use_new_database(self):
        self._databases += 1
        self.query(f"CREATE DATABASE d{self._databases}")
        self.url = f"postgresql://test@{self.address}/d{self._databases}"
        return self

    def count(self, table):
        with suppress(psycopg.errors.UndefinedTable):
            return self.query(f"SELECT count(*) FROM {table}")[0][0]
        return 0

    def stop(self):
        if self.process and self.process.poll() is None:
            self.process.send_signal(signal.SIGQUIT)
            self.process.wait()


class PgBouncer(Server):
    """In transaction mode, with one session of `database` for all its clients."""

    user, database = Postgres.user, None

    def command(self):
        if self.user:
            shutil.chown(self.folder, self.user)
        name = self.database.url.rpartition("/")[2]
        self.url = f"postgresql://test@{self.address}/pooled"
        (self.folder / "pgbouncer.ini").write_text(
            f"[databases]\npooled = host=127.0.0.1 port={self.database.port} dbname={name} "
            f"user=test\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\n"
            "unix_socket_dir =\nauth_type = any\npool_mode = transaction\ndefault_pool_size = 1\n"
        )
        return [program("pgbouncer", "pgbouncer", ["/usr/sbin"]), "pgbouncer.ini"]


class Influx(Server):
    def command(self):
        (self.folder / "influx.conf").write_text(
            f"reporting-enabled = false\nreporting-disabled = true\n"
            f'bind-address = "127.0.0.1:{free_port()}"\n[meta]\ndir = "meta"\n'
            f'[data]\ndir = "data"\nwal-dir = "wal"\n[monitor]\nstore-enabled = false\n'
            f'[http]\nbind-address = "{self.address}"\n'
        )
        return [program("influxd", "influxdb"), "run", "-config", "influx.conf"]

    def points(self, database, measurement):
        text = self.ask("/query", db=database, q=f"SELECT * FROM {measurement}", epoch="u")
        found = json.loads(text)["results"][0].get("series", [])
        return [
            dict(zip(one["columns"], row, strict=True)) for one in found for row in one["values"]
        ]


class VictoriaMetrics(Server):
    retention = "1200"

    def command(self):
        options = [f"-httpListenAddr={self.address}", f"-retentionPeriod={self.retention}"]
        return [program("victoria-metrics", "victoria-metrics"), "-storageDataPath=data", *options]

    def series(self, name):
        self.ask("/internal/force_flush")
        return list(map(json.loads, self.ask("/api/v1/export", **{"match[]": name}).splitlines()))


class Alertmanager(Server):
    """It tells `webhook` of what fires and is resolved."""

    webhook = None

    def command(self):
        receiver = {"name": "hook", "webhook_configs": [{"url": self.webhook.url}]}
        route = {
            "receiver": "hook",
            "group_wait": "0s",
            "group_interval": "1s",
            "group_by": ["..."],
        }
        (self.folder / "config.yml").write_text(
            json.dumps({"route": route, "receivers": [receiver]})
        )
        return [
            program("prometheus-alertmanager", "prometheus-alertmanager"),
            *("--config.file=config.yml", "--storage.path=data", "--cluster.listen-address="),
            f"--web.listen-address={self.address}",
        ]

    def firing(self):
        return json.loads(self.ask("/api/v2/alerts"))


@contextmanager
def serving(kind):
    """Not in pytest's own folder, which another user may not enter."""
    with tempfile.TemporaryDirectory() as folder:
        server = kind(Path(folder))
        try:
            yield server
        finally:
            getattr(server, "stop", server.crash)()


@pytest.fixture
def webhook():
    hook = Webhook().start()
    yield hook
    hook.stop()


@pytest.fixture(scope="session")
def postgres_server():
    with serving(Postgres) as server:
        yield server


@pytest.fixture
def postgres(postgres_server):
    """A database of its own."""
    if not (postgres_server.process and postgres_server.process.poll() is None):
        postgres_server.start()
    return postgres_server.use_new_database()
