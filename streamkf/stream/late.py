"""Late readings, which are filtered apart so that they do not move today's estimate."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from streamkf.filters import AdaptiveFilter, AutoFilter, CustomFilter, Filter, KalmanFilter
from streamkf.stream.alerts import incident_of
from streamkf.stream.events import AlertEvent, ClearEvent, EstimateEvent, Event, JumpEvent

_OF_THE_PRESENT = ("silent", "soon")


def goes_back(subject: Filter) -> bool:
    """Whether it applies a late reading at its own time, as a tracker does."""
    return subject._follows_time and not isinstance(subject, AutoFilter | CustomFilter)


def leave_out(subject: Filter, count: int) -> None:
    """Give so many readings their numbers. A filter that looks back by number has them missing."""
    for _ in range(count):
        if isinstance(subject, AutoFilter | AdaptiveFilter | KalmanFilter | CustomFilter):
            subject._count_only()
        else:
            subject.update(None)


def as_late(events: Iterable[Event], first: int, still_open: list[AlertEvent]) -> Iterator[Event]:
    """The events of a filter that began with the series' reading number `first`.

    What falls within an alert that is `still_open` is no news.
    """
    raised = set()
    for event in events:
        index = first + (event.index or 0)
        if isinstance(event, EstimateEvent):
            yield replace(event, index=index, late=True)
        elif isinstance(event, JumpEvent):
            yield replace(event, index=index, detected_index=first + event.detected_index)
        elif isinstance(event, AlertEvent) and _is_news(event, still_open):
            raised.add(incident_of(event))
            yield replace(event, index=index, detected_index=first + event.detected_index)
        elif isinstance(event, ClearEvent) and incident_of(event) in raised:
            yield replace(event, index=index)


def _is_news(alert: AlertEvent, still_open: list[AlertEvent]) -> bool:
    return alert.kind not in _OF_THE_PRESENT and not any(
        other.kind == alert.kind and (other.time or 0) <= (alert.time or 0) for other in still_open
    )
