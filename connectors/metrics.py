"""Prometheus metrics for a run, and its health: `metrics://HOST:PORT[?series]`."""

from __future__ import annotations

import socket
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from http.server import ThreadingHTTPServer
from typing import Any

import msgspec
from prometheus_client import CollectorRegistry, MetricsHandler, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from streamkf.connectors.health import answer_health
from streamkf.connectors.urls import listening_address, parse_query
from streamkf.stream import EstimateEvent, Event, OutputError, Sink, Source
from streamkf.stream.overview import Overview

_COUNTERS = {
    "records": "Rows, lines and messages read",
    "readings": "Readings filtered",
    "missing": "Readings without a value",
    "repeated": "Exact repeats, not filtered",
    "late": "Readings older than the one before",
    "unreadable": "Records that could not be read",
    "empty": "Readable records that gave no reading",
    "fields": "Values in readable records, apart from times and keys",
    "skipped": "Lines and messages that are not data",
    "redelivered": "Messages that the broker sent twice",
    "dropped": "Messages and events that there was no room for, or that a sink refused",
    "jumps": "Jump events",
    "alerts": "Alerts raised",
    "stale": "Stale events",
}
_OF_CONNECTIONS: dict[tuple[str, str], tuple[Any, str, str]] = {
    ("source", "connected"): (GaugeMetricFamily, "connected", "1 if it is connected"),
    ("sink", "connected"): (GaugeMetricFamily, "connected", "1 if it is connected"),
    ("sink", "backlog_events"): (GaugeMetricFamily, "waiting", "Events that wait for it"),
    ("sink", "backlog_bytes"): (GaugeMetricFamily, "waiting_bytes", "The size of those stored"),
    ("sink", "dropped"): (CounterMetricFamily, "lost", "Events dropped or set aside"),
}


class MetricsOptions(msgspec.Struct, frozen=True):
    series: bool = False  # each one's level


class _RunCollector(Collector):
    def __init__(self, overview: Overview) -> None:
        self._overview, self._report = overview, overview.report
        self.lag: float | None = None
        self.last_delivery: float | None = None
        self.levels: dict[str, Any] = {}

    def collect(self) -> Iterator[Metric]:
        for name, meaning in _COUNTERS.items():
            yield CounterMetricFamily(f"streamkf_{name}", meaning, getattr(self._report, name))
        # A gauge: a field's first number turns its earlier blanks into missing readings.
        yield GaugeMetricFamily("streamkf_ignored", "Fields passed over", self._report.ignored)
        yield GaugeMetricFamily("streamkf_open_alerts", "Not yet cleared", self._report.open_alerts)
        yield GaugeMetricFamily("streamkf_series", "Series seen", self._report.series)
        yield GaugeMetricFamily(
            "streamkf_lag_seconds", "Age of the latest reading when it was delivered", self.lag
        )
        yield GaugeMetricFamily(
            "streamkf_last_event_timestamp_seconds", "When events last went out", self.last_delivery
        )
        yield from self._of_connections()
        if self.levels:
            yield self._of_levels()

    def _of_connections(self) -> Iterator[Metric]:
        found = {"source": self._overview.sources(), "sink": self._overview.sinks()}
        for (role, name), (kind, field, meaning) in _OF_CONNECTIONS.items():
            metric = kind(f"streamkf_{role}_{name}", meaning, labels=[role])
            for connection in found[role]:
                metric.add_metric([connection.name], getattr(connection, field))
            yield metric

    def _of_levels(self) -> Metric:
        metric = Metric("streamkf_level", "The latest estimate of each series", "gauge")
        for key, mean in list(self.levels.items()):
            for n, level in enumerate(mean if isinstance(mean, list) else [mean]):
                component = {"component": str(n)} if isinstance(mean, list) else {}
                metric.add_sample(metric.name, {"key": key} | component, level)
        return metric


class _Server(ThreadingHTTPServer):
    block_on_close = False

    def __init__(self, host: str, port: int, registry: CollectorRegistry, run: Overview) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.overview = run
        super().__init__((host, port), _Handler.factory(registry))


class _Handler(MetricsHandler):
    server: _Server
    timeout = 30

    def handle(self) -> None:
        with suppress(OSError, ValueError):
            super().handle()

    def do_GET(self) -> None:
        if self.path.partition("?")[0] == "/health":
            answer_health(self, self.server.overview)
        else:
            super().do_GET()


class MetricsSink(Sink):
    def __init__(self, url: str) -> None:
        address, _, query = url.partition("?")
        self._host, self._port = listening_address(address)
        self._options = parse_query(query, MetricsOptions, "metrics")

    async def open(self, source: Source, position: Any) -> None:
        self._report, registry, overview = source.report, CollectorRegistry(), Overview.of(source)
        self._collector = _RunCollector(overview)
        registry.register(self._collector)
        ProcessCollector(registry=registry)
        try:
            self._server = _Server(self._host, self._port, registry, overview)
        except OSError as error:
            raise OutputError(
                f"cannot serve metrics on {self._host}:{self._port}: {error.strerror}"
            ) from None
        threading.Thread(target=self._server.serve_forever, args=(0.1,), daemon=True).start()
        source.report.note(f"metrics at http://{self._host}:{self._server.server_port}/metrics")

    async def write(self, events: Sequence[Event]) -> None:
        now = self._collector.last_delivery = time.time()
        if self._report.latest_time is not None and any(e.type == "estimate" for e in events):
            self._collector.lag = now - self._report.latest_time
        for event in events if self._options.series else ():
            if isinstance(event, EstimateEvent) and not event.late:
                self._collector.levels[event.key] = event.mean

    def _forget(self, key: str) -> None:
        self._collector.levels.pop(key, None)

    async def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()
