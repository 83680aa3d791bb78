"""Prometheus counters for a run: `metrics://HOST:PORT`."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from typing import Any

from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from streamkf.connectors.urls import listening_address
from streamkf.stream import Event, OutputError, Report, Sink, Source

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
    "dropped": "Messages that a flood left no room for, and events that a broker refused",
    "jumps": "Jump events",
    "alerts": "Alerts raised",
    "stale": "Stale events",
}


class _ReportCollector(Collector):
    def __init__(self, report: Report) -> None:
        self._report = report
        self.lag: float | None = None
        self.last_delivery: float | None = None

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


class MetricsSink(Sink):
    def __init__(self, url: str) -> None:
        self._host, self._port = listening_address(url)

    async def open(self, source: Source, position: Any) -> None:
        self._report, registry = source.report, CollectorRegistry()
        self._collector = _ReportCollector(source.report)
        registry.register(self._collector)
        ProcessCollector(registry=registry)
        try:
            self._server, _ = start_http_server(self._port, self._host, registry)
        except OSError as error:
            raise OutputError(
                f"cannot serve metrics on {self._host}:{self._port}: {error.strerror}"
            ) from None
        source.report.note(f"metrics at http://{self._host}:{self._server.server_port}/metrics")

    async def write(self, events: Sequence[Event]) -> None:
        now = self._collector.last_delivery = time.time()
        if self._report.latest_time is not None and any(e.type == "estimate" for e in events):
            self._collector.lag = now - self._report.latest_time

    async def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()
