"""A `Monitor`'s alerts on their way out as events."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterable
from typing import TypeAlias

import msgspec

from streamkf.filters import Alert
from streamkf.stream.estimates import field_names, plain_value
from streamkf.stream.events import AlertEvent, ClearEvent, Event

Incident: TypeAlias = tuple[str, float | None, int | None, tuple[str, ...]]


def news_events(
    key: str, fields: tuple[str, ...] | None, raised: Alert | None, cleared: Alert | None
) -> list[AlertEvent | ClearEvent]:
    """In the order in which they happened."""
    alerts = [alert_event(key, fields, raised)] if raised else []
    clears = []
    if cleared:
        assert cleared.cleared_index is not None
        end = cleared.cleared_index, plain_value(cleared.cleared_time)
        clears.append(clear_event(alert_event(key, fields, cleared), *end))
    return [*alerts, *clears] if raised == cleared else [*clears, *alerts]


def alert_event(key: str, fields: tuple[str, ...] | None, alert: Alert) -> AlertEvent:
    names, message = field_names(fields, alert.components), alert.message
    if names and fields:
        others = f" (also unusual: {', '.join(names[1:])})" * (len(names) > 1)
        message = f"{names[0]}: {message.partition(': ')[2]}{others}"
    return AlertEvent(
        key,
        alert.index,
        plain_value(alert.time),
        alert.detected_index,
        plain_value(alert.detected_time),
        alert.kind,
        alert.severity,
        alert.observed,
        [bound if math.isfinite(bound) else None for bound in alert.usual],
        message,
        names,
    )


def clear_event(alert: AlertEvent, index: int, time: float | None) -> ClearEvent:
    since_index = alert.index if alert.time is None else None
    return ClearEvent(
        alert.key, index, time, alert.kind, alert.time, since_index, alert.fields, alert.severity
    )


def incident_of(event: AlertEvent | ClearEvent) -> Incident:
    """What an alert and its clear have in common, beside their key."""
    if isinstance(event, ClearEvent):
        return event.kind, event.since, event.since_index, tuple(event.fields or ())
    since_index = event.index if event.time is None else None
    return event.kind, event.time, since_index, tuple(event.fields or ())


def ended_alerts(events: Iterable[Event]) -> list[Event]:
    """Each alert whose clear is among the events too, followed by that."""
    raised: dict[tuple[str, Incident], AlertEvent] = {}
    ended: list[Event] = []
    for event in events:
        if isinstance(event, AlertEvent):
            raised[event.key, incident_of(event)] = event
        elif isinstance(event, ClearEvent) and (place := (event.key, incident_of(event))) in raised:
            ended += raised.pop(place), event
    return ended


def identity(event: Event) -> str:
    """The same for an event that a crash makes a run emit again, and different for any other.

    Without a time, an index says too little: it begins again with each run that has no state.
    """
    parts: object = event
    if event.time is not None:
        kind = getattr(event, "kind", None)
        # When a silence is noticed, and by which series, follows the wall clock.
        index = None if kind == "silent" else getattr(event, "detected_index", event.index)
        rest = [getattr(event, name, None) for name in ("since", "fields")]
        parts = event.type, event.key, event.time, kind, index, rest
    return hashlib.blake2b(msgspec.json.encode(parts), digest_size=12).hexdigest()
