"""Events in InfluxDB's line protocol."""

from __future__ import annotations

import re
import time
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any
from urllib.parse import quote

from msgspec.structs import replace

from streamkf.stream import Event, Report
from streamkf.stream.report import printable

TYPES = ("estimate", "jump", "alert", "clear", "stale")
_TAGS = ("key", "kind")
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


def line_of(event: Event) -> str:
    measurement = "stale" if event.type == "stale" else f"{event.type}s"
    tags = "".join(
        f",{name}={_tag(getattr(event, name))}" for name in _TAGS if hasattr(event, name)
    )
    names = (name for name in event.__struct_fields__ if name not in (*_TAGS, "time"))
    fields = ",".join(field for name in names for field in _fields(name, getattr(event, name)))
    return f"{measurement}{tags} {fields} {round((event.time or 0) * 1e6)}000\n"


class Stamper:
    """A point replaces any other of its series and time, so each is given a time of its own."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self._last: dict[tuple[str, str], tuple[float | None, float]] = {}  # as given, and as sent

    def stamp(self, events: Sequence[Event]) -> list[Event]:
        stamped, now = [], time.time()
        if len(self._last) > _MOST_REMEMBERED:
            self._last.clear()
        for event in events:
            series, moment = (event.key, event.type), event.time
            given, sent = self._last.get(series, (None, 0.0))
            if moment is None:
                moment = max(now, sent + 2e-6)
                self._report.note(
                    f"note: {event.key} has no times, so line protocol gives it the present one",
                    once="untimed points",
                )
            elif moment == given and event.type == "estimate":
                moment = sent + 2e-6
            self._last[series] = event.time, moment
            stamped.append(event if moment == event.time else replace(event, time=moment))
        return stamped
