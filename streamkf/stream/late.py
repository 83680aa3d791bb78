"""Late readings, which are filtered apart so that they do not move today's estimate."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from streamkf.filters import AdaptiveFilter, AutoFilter, CustomFilter, Filter, KalmanFilter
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


def as_late(events: Iterable[Event], first: int) -> Iterator[Event]:
    """The events of a filter that began with the series' reading number `first`."""
    for event in events:
        if isinstance(event, EstimateEvent):
            yield replace(event, index=first + event.index, late=True)
        elif getattr(event, "kind", None) in _OF_THE_PRESENT:
            continue
        elif isinstance(event, JumpEvent | AlertEvent):
            detected = first + event.detected_index
            yield replace(event, index=first + event.index, detected_index=detected)
        elif isinstance(event, ClearEvent):
            yield replace(event, index=first + event.index)
