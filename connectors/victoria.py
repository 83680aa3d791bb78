"""The times that VictoriaMetrics keeps. It answers 204 to a point at any other, and discards it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from streamkf.connectors.web.posting import server_time
from streamkf.stream import Event

_DAY = 86_400
_UNITS = {"s": 1, "h": 3600, "d": _DAY, "w": 7 * _DAY, "y": 365 * _DAY}
_UNITS |= dict.fromkeys(("", "m"), 31 * _DAY)  # these flags refuse minutes
_FLAG = re.compile(r'^flag\{name="(retentionPeriod|futureRetention)", ?value="([^"]+)"', re.M)
_EARLIEST = 0.001  # it takes a time of 0 for the present


def _seconds(duration: str) -> float:
    parts = re.findall(r"(\d*\.?\d+)([shdwym]?)", duration.lower())
    return sum(float(number) * _UNITS[unit] for number, unit in parts)


class Retention(NamedTuple):
    period: str
    future: str
    now: float

    @classmethod
    def read(cls, metrics: str, date: str | None) -> Retention | None:
        """From its page `/metrics`. A cluster's front, or a proxy, does not have the setting."""
        flags = dict(_FLAG.findall(metrics))
        if "retentionPeriod" not in flags:
            return None
        now = server_time(date)  # its own clock decides
        return cls(flags["retentionPeriod"], flags.get("futureRetention", "2d"), now)

    def objection(self, events: Sequence[Event]) -> str | None:
        times = [event.time or 0 for event in events]
        earliest, latest = min(times, default=self.now), max(times, default=self.now)
        if earliest < _EARLIEST:
            return "VictoriaMetrics keeps only times after the start of 1970"
        if earliest < self.now - _seconds(self.period):
            return f"VictoriaMetrics discards what is older than its -retentionPeriod={self.period}"
        if latest > self.now + _seconds(self.future):
            return f"VictoriaMetrics discards what is over {self.future} ahead of its clock"
        return None
