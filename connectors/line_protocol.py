"""Events in InfluxDB's line protocol."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Iterator, Sequence
from functools import lru_cache
from heapq import nlargest
from operator import itemgetter
from typing import Any
from urllib.parse import quote

from msgspec.structs import replace

from streamkf.stream import AlertEvent, ClearEvent, Event, JumpEvent, Report
from streamkf.stream.report import printable

TYPES = ("estimate", "jump", "alert", "clear", "stale")
_NOT_FIELDS = ("key", "kind", "time", "late")
# Version 1, version 2 and VictoriaMetrics each read a backslash in a tag in their own way.
_UNSAFE = re.compile(r"[\\\x00-\x1f\x7f]|%(?=[0-9A-Fa-f]{2})")
_MOST_REMEMBERED = 1_000_000


@lru_cache(100_000)
def _tag(text: str) -> str:
    return re.sub(r"([, =])", r"\\\1", _UNSAFE.sub(lambda found: quote(found[0]), text)) or "-"


def _fields(name: str, value: Any) -> Iterator[str]:
    """Every number but an index is a float, since a field's first value fixes its type."""
    if isinstance(value, list) and name != "fields":
        for place, item in enumerate(value):
            yield from _fields(f"{name}_{place}", item)
    elif isinstance(value, list | str):
        text = printable(value if isinstance(value, str) else ",".join(value))
        yield '{}="{}"'.format(name, text.replace("\\", "\\\\").replace('"', '\\"'))
    elif isinstance(value, bool):
        yield f"{name}={'true' if value else 'false'}"
    elif value is not None and value - value == 0:
        yield f"{name}={value}i" if name.endswith("index") else f"{name}={float(value)!r}"


def _series(event: Event) -> str:
    """Its measurement and tags."""
    measurement = "stale" if event.type == "stale" else f"{event.type}s"
    tags = f",key={_tag(event.key)}"
    if isinstance(event, JumpEvent | AlertEvent | ClearEvent):
        tags += f",kind={_tag(event.kind)}"
        tags += f",field={_tag(','.join(event.fields))}" if event.fields else ""
    return measurement + tags


def _number(event: Event) -> int:
    """That of the reading that made the event."""
    return getattr(event, "detected_index", event.index) or 0


def line_of(event: Event) -> str:
    names = (name for name in event.__struct_fields__ if name not in _NOT_FIELDS)
    fields = ",".join(field for name in names for field in _fields(name, getattr(event, name)))
    fields += ",late=true" * getattr(event, "late", False)
    microseconds = round((event.time or 0) * 1e6)
    nanoseconds = _number(event) % 1000 if microseconds % 1000 else 0  # see Stamper
    return f"{_series(event)} {fields} {microseconds * 1000 + nanoseconds}\n"


class Stamper:
    """A point replaces any other of its series and time, so each is given a time of its own.

    One that is no later than its series' latest is moved by under a millisecond, by a distance
    that the number of its reading fixes, so that a repeat lands on itself. An event's time can
    carry only the microseconds of that, and `line_of` adds the nanoseconds.
    """

    def __init__(self, report: Report, position: Any) -> None:
        self._report = report
        self._latest: dict[str, float] = dict(position.get("latest", {})) if position else {}

    def position(self) -> dict[str, Any]:
        return {"latest": self._latest}

    def stamp(self, events: Sequence[Event]) -> list[Event]:
        stamped, now = [], time.time()
        if len(self._latest) > _MOST_REMEMBERED:
            self._latest = dict(
                nlargest(_MOST_REMEMBERED // 2, self._latest.items(), itemgetter(1))
            )
        for event in events:
            series, moment = _series(event), event.time
            if moment is None:
                moment = now
                self._report.note(
                    f"note: {event.key} has no times, so line protocol gives it the present one",
                    once="untimed points",
                )
            if moment > self._latest.get(series, -math.inf):
                self._latest[series] = moment
            else:
                moment += (1 + _number(event) // 1000 % 999) * 1e-6
            stamped.append(event if moment == event.time else replace(event, time=moment))
        return stamped
