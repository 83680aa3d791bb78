"""Serves the page and answers it. Each request has a thread, so no browser can hold up the run."""

from __future__ import annotations

import base64
import hashlib
import re
import secrets
import socket
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from socketserver import TCPServer
from typing import Any, cast
from urllib.parse import parse_qsl

import msgspec

from streamkf.connectors.dashboard.answers import Answers, BadQuestion
from streamkf.connectors.dashboard.board import Board
from streamkf.connectors.dashboard.desk import Busy, Desk
from streamkf.connectors.dashboard.downloads import as_csv
from streamkf.connectors.dashboard.guard import Guard
from streamkf.connectors.dashboard.view import view
from streamkf.connectors.health import answer_health
from streamkf.stream import Source, StreamError
from streamkf.stream.ledger import is_whole_source
from streamkf.stream.overview import Overview

_PARTS = {
    "style": ["vendor/uPlot.min.css", "page/page.css"],
    "script": [
        "vendor/uPlot.iife.min.js",
        *(
            f"page/{name}.js"
            for name in "words elements address link gestures events list overview plot readout "
            "learned series projection drawing map main".split()
        ),
    ],
}
_QUESTIONS = {
    "/page/overview": Answers.overview,
    "/page/series": Answers.series,
    "/page/learned": Answers.learned,
    "/page/targets": Answers.targets,
}
_PUSH_SECONDS = 0.2
_IDLE_PUSHES = 25  # a comment this often finds out that a listener has gone
_MOST_LISTENERS = 16
_LONGEST_BODY = 1 << 20


class _Acceptance(msgspec.Struct):
    key: str


def _page() -> tuple[bytes, str]:
    """The page with its script and style inside, and a policy that allows nothing else."""
    folder = files("streamkf.connectors.dashboard")
    page, policy = folder.joinpath("page/page.html").read_text("utf-8"), "default-src 'none'"
    for kind, names in _PARTS.items():
        text = "\n".join(folder.joinpath(name).read_text("utf-8") for name in names)
        digest = base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
        page = page.replace(f"<{kind}></{kind}>", f"<{kind}>{text}</{kind}>")
        policy += f"; {kind}-src 'sha256-{digest}'"
    rest = "connect-src 'self'; img-src data:; frame-ancestors 'none'; form-action 'none'"
    return page.encode(), f"{policy}; {rest}"


class Server(ThreadingHTTPServer):
    block_on_close = False
    request_queue_size = 128

    def __init__(
        self, address: tuple[str, int], guard: Guard, board: Board, source: Source, desk: Desk
    ) -> None:
        self.address_family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
        self.guard, self.board, self.source, self.desk = guard, board, source, desk
        self.page, self.policy = _page()
        self.run = secrets.token_hex(4)  # by which a page knows that the numbers of series are new
        self.closing, self.seats = threading.Event(), threading.BoundedSemaphore(_MOST_LISTENERS)
        super().__init__(address, _Handler)

    def server_bind(self) -> None:
        """Without asking the DNS for this machine's name, which can take long with no network."""
        TCPServer.server_bind(self)
        self.server_port = self.server_address[1]


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 30
    disable_nagle_algorithm = True

    def handle(self) -> None:
        with suppress(OSError):
            super().handle()

    def log_message(self, format: str, *args: Any) -> None:
        pass

    @property
    def _headers(self) -> Mapping[str, str]:
        return cast(Mapping[str, str], self.headers)

    def do_GET(self) -> None:
        self._answer()

    def do_POST(self) -> None:
        self._answer()

    def _answer(self) -> None:
        path, _, text = self.path.partition("?")
        query = dict(parse_qsl(text))
        if not self.server.guard.may_read(self._headers, is_page=path == "/"):
            self._refuse(HTTPStatus.FORBIDDEN, "foreign Host or Origin")
            return
        if self.server.guard.lacks_token(self._headers, query, self.client_address[0]):
            self._ask_for_token(path)
            return
        try:
            if self.command == "POST":
                self._change(path)
            else:
                self._read(path, query)
        except (BadQuestion, msgspec.DecodeError) as error:
            self._refuse(HTTPStatus.BAD_REQUEST, str(error))
        except (Busy, StreamError) as error:
            self._refuse(HTTPStatus.SERVICE_UNAVAILABLE, str(error))

    def _ask_for_token(self, path: str) -> None:
        """The page itself holds no data, and is what asks a person."""
        status, challenge = HTTPStatus.UNAUTHORIZED, {"WWW-Authenticate": "Bearer"}
        if path == "/health":
            answer_health(self, Overview.of(self.server.source), brief=True)
        elif path == "/":
            self._send("text/html; charset=utf-8", self.server.page, status, challenge)
        else:
            self._send("text/plain", b"the token is missing or wrong\n", status, challenge)

    def _read(self, path: str, query: dict[str, str]) -> None:
        server, began = self.server, time.thread_time()
        if path == "/":
            self._send("text/html; charset=utf-8", server.page)
        elif path == "/health":
            answer_health(self, Overview.of(server.source))
        elif path == "/events":
            self._push(query)
        elif path == "/page/download":
            name, rows = Answers(server.board, server.source, server.desk, query).download()
            safe = re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-")[:100] or "series"
            attachment = {"Content-Disposition": f'attachment; filename="{safe}.csv"'}
            self._begin("text/csv; charset=utf-8", HTTPStatus.OK, **attachment)
            for piece in as_csv(rows):
                self.wfile.write(piece)
        elif question := _QUESTIONS.get(path):
            answers = Answers(server.board, server.source, server.desk, query)
            answer = question(answers)
            answer["run"] = answers.standing.of_run() | {
                "id": server.run,
                "may_change": self._may_change(),
                "cost": time.thread_time() - began,  # by which the page paces itself
            }
            self._send("application/json", msgspec.json.encode(answer))
        else:
            self._refuse(HTTPStatus.NOT_FOUND, "no such page")

    def _may_change(self) -> bool:
        return self.server.guard.may_change(self._headers, self.client_address[0])

    def _change(self, path: str) -> None:
        """No other site can send JSON without the browser's asking first, which is refused."""
        length = self.headers.get("Content-Length", "")
        if not (length.isdecimal() and len(length) < 9 and int(length) <= _LONGEST_BODY):
            raise BadQuestion("the body is missing or too long")
        body = self.rfile.read(int(length))
        if path != "/page/accept":
            self._refuse(HTTPStatus.NOT_FOUND, "no such page")
        elif self.headers.get_content_type() != "application/json":
            self._refuse(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "the body must be JSON")
        elif not self._may_change():
            self._refuse(HTTPStatus.FORBIDDEN, "from another host, this needs the page's token")
        else:
            key = msgspec.json.decode(body, type=_Acceptance).key
            if is_whole_source(key):
                raise BadQuestion("the silence of a whole source cannot be accepted")
            if not any(own == key for own, _ in list(self.server.board.open)):
                raise BadQuestion("that series has no open alert now")
            self.server.desk.accept(key)
            self._send("application/json", b"{}")

    def _begin(self, kind: str, status: HTTPStatus = HTTPStatus.OK, **headers: str) -> None:
        self.send_response(status)
        headers |= {
            "Content-Type": kind,
            "Content-Security-Policy": self.server.policy,
            "Cross-Origin-Resource-Policy": "same-origin",
            "X-Content-Type-Options": "nosniff",
            "Cache-Control": "no-store",
        }
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()

    def _send(
        self,
        kind: str,
        body: bytes,
        status: HTTPStatus = HTTPStatus.OK,
        headers: Mapping[str, str] = {},
    ) -> None:
        self._begin(kind, status, **{"Content-Length": str(len(body))}, **headers)
        self.wfile.write(body)

    def _refuse(self, status: HTTPStatus, cause: str) -> None:
        self._send("text/plain; charset=utf-8", cause.encode(errors="replace") + b"\n", status)

    def _push(self, query: dict[str, str]) -> None:
        if not self.server.seats.acquire(timeout=3 * _PUSH_SECONDS):
            self._refuse(HTTPStatus.SERVICE_UNAVAILABLE, "too many listeners")
            return
        try:
            self._begin("text/event-stream")
            board, sent, idle = self.server.board, -1, 0
            while not (self.server.closing.is_set() or self._has_left()):
                idle += 1
                if board.version != sent:
                    sent = board.version
                    shown = view(board, query.get("key"), query.get("search", ""))
                    shown["summary"] = self.server.source.report.summary()
                    self.wfile.write(b"data: " + msgspec.json.encode(shown) + b"\n\n")
                elif idle % _IDLE_PUSHES == 0:
                    self.wfile.write(b":\n\n")
                self.server.closing.wait(_PUSH_SECONDS)
        finally:
            self.server.seats.release()

    def _has_left(self) -> bool:
        self.connection.setblocking(False)
        try:
            return not self.connection.recv(1024)
        except BlockingIOError:
            return False
        finally:
            self.connection.settimeout(self.timeout)
