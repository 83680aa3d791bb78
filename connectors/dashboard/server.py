"""Serves the page, and pushes views of the history to it: `dashboard://[HOST:]PORT`.

Each browser has a thread that takes a view when it is ready for one. The pipeline only ever
appends to the history, so no browser can slow it.
"""

from __future__ import annotations

import base64
import hashlib
import ipaddress
import socket
import threading
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from typing import Any
from urllib.parse import parse_qs, urlsplit

import msgspec

from streamkf.connectors.dashboard.view import view
from streamkf.connectors.health import answer_health
from streamkf.connectors.history import History
from streamkf.connectors.urls import listening_address
from streamkf.stream import OutputError, Source
from streamkf.stream.overview import Overview

_READINGS_KEPT = 1500
_SERIES_KEPT = 2000
_PUSH_SECONDS = 0.2
_IDLE_PUSHES = 25  # a comment this often finds out that a browser has gone
_MOST_BROWSERS = 16


def _page() -> tuple[bytes, str]:
    """The page with its script and style inside, and a policy that allows nothing else."""
    folder = files("streamkf.connectors.dashboard")
    page, policy = folder.joinpath("page.html").read_text("utf-8"), "default-src 'none'"
    for kind, names in [("style", ["page.css"]), ("script", ["charts.js", "page.js"])]:
        text = "".join(folder.joinpath(name).read_text("utf-8") for name in names)
        digest = base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
        page = page.replace(f"<{kind}></{kind}>", f"<{kind}>{text}</{kind}>")
        policy += f"; {kind}-src 'sha256-{digest}'"
    return page.encode(), policy + "; connect-src 'self'; img-src data:; frame-ancestors 'none'"


class _Server(ThreadingHTTPServer):
    block_on_close = False

    def __init__(self, host: str, port: int, history: History, source: Source) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.host, self.history, self.report = host, history, source.report
        self.overview = Overview.of(source)
        self.page, self.policy = _page()
        self.closing, self.seats = threading.Event(), threading.BoundedSemaphore(_MOST_BROWSERS)
        super().__init__((host, port), _Handler)

    def is_own(self, host: str | None) -> bool:
        """Any other name may be an outside site's, pointed here to let its scripts in."""
        with suppress(ValueError):
            address = ipaddress.ip_address(host or "")
            return address.is_loopback or host == self.host or self.host in ("0.0.0.0", "::")
        return host in ("localhost", self.host.lower())


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 30

    def handle(self) -> None:
        with suppress(OSError, ValueError):
            super().handle()

    def log_message(self, format: str, *args: Any) -> None:
        pass

    def do_GET(self) -> None:
        host, url = self.headers.get("Host", ""), urlsplit(self.path)
        origin = self.headers.get("Origin", f"http://{host}")
        if not self.server.is_own(urlsplit(f"//{host}").hostname) or origin != f"http://{host}":
            self.send_error(HTTPStatus.FORBIDDEN, "Foreign Host or Origin")
        elif url.path == "/":
            self._begin("text/html; charset=utf-8")
            self.wfile.write(self.server.page)
        elif url.path == "/health":
            answer_health(self, self.server.overview)
        elif url.path != "/events":
            self.send_error(HTTPStatus.NOT_FOUND)
        elif not self.server.seats.acquire(blocking=False):
            self.send_error(HTTPStatus.SERVICE_UNAVAILABLE, "Too many open pages")
        else:
            try:
                self._push({name: values[0] for name, values in parse_qs(url.query).items()})
            finally:
                self.server.seats.release()

    def _begin(self, content_type: str) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Security-Policy", self.server.policy)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()

    def _push(self, query: dict[str, str]) -> None:
        self._begin("text/event-stream")
        history, sent, idle = self.server.history, -1, 0
        while not self.server.closing.is_set():
            idle += 1
            if history.version != sent:
                sent, shown = (
                    history.version,
                    view(history, query.get("key"), query.get("search", "")),
                )
                shown["summary"] = self.server.report.summary()
                self.wfile.write(b"data: " + msgspec.json.encode(shown) + b"\n\n")
            elif idle % _IDLE_PUSHES == 0:
                self.wfile.write(b":\n\n")
            self.server.closing.wait(_PUSH_SECONDS)


class DashboardSink(History):
    """With `linger`, the page is still served after the pipeline ends, until `stop_serving`."""

    def __init__(self, url: str, linger: bool = False) -> None:
        super().__init__(_READINGS_KEPT, _SERIES_KEPT)
        self._host, self._port = listening_address(url)
        self._linger = linger
        self.url = ""

    async def open(self, source: Source, position: Any) -> None:
        try:
            self._server = _Server(self._host, self._port, self, source)
        except OSError as error:
            raise OutputError(
                f"cannot serve the dashboard on {self._host}:{self._port}: {error.strerror}. "
                "Give --dashboard another port"
            ) from None
        threading.Thread(target=self._server.serve_forever, args=(0.1,), daemon=True).start()
        host = f"[{self._host}]" if ":" in self._host else self._host
        self.url = f"http://{host}:{self._server.server_port}/"
        source.report.note(f"the dashboard is at {self.url}")

    async def close(self) -> None:
        if not self._linger:
            self.stop_serving()

    def stop_serving(self) -> None:
        self._server.closing.set()
        self._server.shutdown()
        self._server.server_close()
