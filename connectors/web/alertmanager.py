"""Firing and resolved alerts, to Prometheus' Alertmanager: `alertmanager[s]://host[:port][/path]`."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import msgspec

from streamkf.connectors.urls import parse_query
from streamkf.connectors.web.posting import PostingSink, authorization, parse_target, server_time
from streamkf.connectors.web.webhook import AccessOptions
from streamkf.filters.automatic.alert_words import EARLIEST_DATE
from streamkf.stream import AlertEvent, ClearEvent, Event, Source
from streamkf.stream.overview import Overview
from streamkf.stream.remote import Rejected

# Alertmanager forgets its alerts when it restarts, and resolves those that are not sent again.
_RESEND_SECONDS = 30
_LIFE_SECONDS = 3600  # so that a restart of streamkf resolves nothing
_SLACK_SECONDS = 2  # the time that we are told may be a proxy's


def _moment(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")


def _labels(event: AlertEvent | ClearEvent) -> dict[str, str]:
    labels = {"alertname": "streamkf", "key": event.key, "kind": event.kind}
    labels |= {"severity": event.severity or "warning", "fields": ",".join(event.fields or ())}
    return {name: text for name, text in labels.items() if text}


def _posted(event: AlertEvent | ClearEvent, now: float) -> dict[str, Any]:
    """By Alertmanager's clock. It ignores an end that is in its future, or before the start."""
    end, start = now - _SLACK_SECONDS, now - 2 * _SLACK_SECONDS
    firing = isinstance(event, AlertEvent)
    onset = event.time if isinstance(event, AlertEvent) else event.since
    return {
        "labels": _labels(event),
        "annotations": {"summary": f"{event.key}: {getattr(event, 'message', 'cleared')}"},
        "startsAt": _moment(onset if onset and EARLIEST_DATE <= onset < start else start),
        "endsAt": _moment(now + _LIFE_SECONDS if firing else end),
    }


class AlertmanagerSink(PostingSink):
    _usual_events = _possible_events = ("alert", "clear")
    _most_at_once = 64  # as Prometheus sends them

    def __init__(self, url: str) -> None:
        secure = url.lower().startswith("alertmanagers")
        target = parse_target(url, secure, "alertmanager://host[:port]", 9093)
        options = parse_query(f"{target.query}&{target.fragment}", AccessOptions, "alertmanager")
        super().__init__(target, authorization("Bearer", options.bearer), options.cafile)
        self._path = f"{target.path.rstrip('/')}/api/v2/alerts"

    async def open(self, source: Source, position: Any) -> None:
        await super().open(source, position)
        self._overview, self._resend_at = Overview.of(source), 0.0
        self._summaries: dict[bytes, Any] = {}  # of those firing, by their labels
        self._clock = 0.0, -math.inf  # its time, and our monotonic one, at its last answer

    async def _put(self, alerts: list[dict[str, Any]]) -> None:
        headers = await self._post(self._path, msgspec.json.encode(alerts), "application/json")
        self._clock = server_time(headers.get("Date")), time.monotonic()

    async def _now(self) -> float:
        """By its clock. A header's time is rounded down, so this is never ahead."""
        if time.monotonic() - self._clock[1] > _RESEND_SECONDS:
            await self._put([])
        return self._clock[0] + time.monotonic() - self._clock[1]

    async def write(self, events: Sequence[Event]) -> None:
        now, latest = await self._now(), {}
        for event in events:
            if isinstance(event, AlertEvent | ClearEvent):
                # To Alertmanager they are one alert, which the clear of another must not resolve.
                still_open = self._overview.open_alerts(event.key)
                event = next((one for one in still_open if _labels(one) == _labels(event)), event)
                alert = _posted(event, now)
                labels = msgspec.json.encode(alert["labels"])
                if isinstance(event, AlertEvent):
                    self._summaries[labels] = alert["annotations"]
                else:
                    alert["annotations"] = self._summaries.pop(labels, alert["annotations"])
                latest[labels] = alert
        await self._put([*latest.values()])

    async def _check(self) -> bool:
        is_due, firing = time.monotonic() >= self._resend_at, self._overview.open_alerts()
        chosen = (self._route.select(firing) if self._route else firing) if is_due else []
        self._resend_at, next_time = 0.0, self._resend_at  # if it is down, it may have forgotten
        for start in range(0, max(len(chosen), 1), self._most_at_once):
            with suppress(Rejected):  # and reported when it was first sent
                await self.write(chosen[start : start + self._most_at_once])
        self._resend_at = time.monotonic() + _RESEND_SECONDS if is_due else next_time
        return True
