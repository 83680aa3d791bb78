"""The answer to `GET /health`, which the metrics and the dashboard both give."""

from __future__ import annotations

from http import HTTPStatus
from http.server import BaseHTTPRequestHandler

import msgspec

from streamkf.stream.overview import Overview


def answer_health(handler: BaseHTTPRequestHandler, overview: Overview, brief: bool = False) -> None:
    """A `brief` answer names no source or sink."""
    health = overview.health()
    body = msgspec.json.encode({"healthy": health["healthy"]} if brief else health) + b"\n"
    handler.send_response(HTTPStatus.OK if health["healthy"] else HTTPStatus.SERVICE_UNAVAILABLE)
    handler.send_header("Content-Type", "application/json")
    handler.send_header("Content-Length", str(len(body)))
    handler.send_header("Cache-Control", "no-store")
    handler.end_headers()
    handler.wfile.write(body)
