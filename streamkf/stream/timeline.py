"""The times of one series: which readings are repeats, which are late, and clock resets."""

from __future__ import annotations

import math
from datetime import UTC, datetime

import msgspec

from streamkf.stream.report import Report

REMEMBERED = 64  # readings, at least, among which a repeat is recognised
_RESET_AFTER = 3  # late readings in a row
_CLOCK_ERROR_SECONDS = 86_400


def show_time(seconds: float) -> str:
    try:
        return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S}"
    except (OverflowError, OSError, ValueError):
        return f"{seconds:g}"


class Timeline(msgspec.Struct, gc=False, array_like=True):
    latest: float = -math.inf
    highest: float = -math.inf  # differs from `latest` after a clock was set back
    behind: int = 0
    times: list[float] = []
    values: list[object] = []

    def admit(self, key: str, time: float, value: object, report: Report) -> bool:
        """Record a reading. False means that it is an exact repeat."""
        if time > self.highest:
            self.latest = self.highest = time
            self.behind = 0
        elif time in self.times and (time, value) in zip(self.times, self.values, strict=True):
            report.repeated += 1
            return False
        elif time >= self.latest:
            self.latest, self.behind = time, 0
        else:
            self._fall_behind(key, time, report)
        self.times.append(time)
        self.values.append(value)
        if len(self.times) == 2 * REMEMBERED:
            del self.times[:REMEMBERED], self.values[:REMEMBERED]
            self.highest = max(self.times)
        return True

    def _fall_behind(self, key: str, time: float, report: Report) -> None:
        report.late += 1
        self.behind += 1
        if self.behind == 1 and self.latest - time > _CLOCK_ERROR_SECONDS:
            report.note(
                f"warning: the time of {key} went back from {show_time(self.latest)} to "
                f"{show_time(time)}. Its readings are still filtered, in the order they come",
                once=("clock", key.rpartition("/")[0], max(self.latest, time) // 86_400),
            )
        if self.behind == _RESET_AFTER:
            self.latest, self.behind = time, 0
