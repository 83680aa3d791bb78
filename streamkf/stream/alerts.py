"""A `Monitor`'s alerts on their way out as events."""

from __future__ import annotations

import math

from streamkf.filters import Alert
from streamkf.stream.estimates import field_names, plain_value
from streamkf.stream.events import AlertEvent, ClearEvent


def news_events(
    key: str, fields: tuple[str, ...] | None, raised: Alert | None, cleared: Alert | None
) -> list[AlertEvent | ClearEvent]:
    """In the order in which they happened."""
    alerts = [_alert_event(key, fields, raised)] if raised else []
    clears = [_clear_event(key, fields, cleared)] if cleared else []
    return [*alerts, *clears] if raised == cleared else [*clears, *alerts]


def _alert_event(key: str, fields: tuple[str, ...] | None, alert: Alert) -> AlertEvent:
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


def _clear_event(key: str, fields: tuple[str, ...] | None, alert: Alert) -> ClearEvent:
    assert alert.cleared_index is not None
    return ClearEvent(
        key,
        alert.cleared_index,
        plain_value(alert.cleared_time),
        alert.kind,
        plain_value(alert.time),
        alert.index if alert.time is None else None,
        field_names(fields, alert.components),
    )
