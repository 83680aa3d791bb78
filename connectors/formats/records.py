"""The form that every parser gives its input."""

from __future__ import annotations

from typing import Any, Literal

import msgspec


class Record(msgspec.Struct, gc=False):
    """Named values. A value is text, a number, a bool or None."""

    values: dict[str, Any]
    kind: Literal["table", "json", "text"]
    topic: str | None = None
    bare: bool = False  # the topic alone names its one value
    labels: dict[str, Any] = {}  # may be the key or the time, but never a series
    time: float | None = None  # to use if no field holds one
    line: int = 0
    wraps_items: bool = False  # the records of its lists follow, so it need not give a reading
    clock: list[str] = []  # the fields that its format or its list shows to be its time
    zone: str | None = None  # that its document states
    units: dict[str, str] = {}  # of its numbers, by field
    measurement: str | None = None  # InfluxDB's

    def get(self, name: str) -> Any:
        return self.values[name] if name in self.values else self.labels.get(name)
