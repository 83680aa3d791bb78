"""The times of one series: which readings are repeats, which are late, and clock resets.

The last readings are remembered exactly, and older ones by landmarks. A reading from further back
than the exact memory may begin a backfill of what was already filtered, or come from a clock that
was set back. So it is held, with those that follow, until a landmark matches or is overdue.
"""

from __future__ import annotations

import math
from datetime import UTC, datetime
from typing import Any, TypeAlias

import msgspec

from streamkf.stream import landmarks
from streamkf.stream.landmarks import RUN, Landmark, is_steady
from streamkf.stream.report import Report

REMEMBERED = 64  # readings, at least, among which a repeat is recognised at once
_RESET_AFTER = 3  # late readings in a row
_CLOCK_ERROR_SECONDS = 86_400
_INTERRUPTIONS = 4  # current readings in a row, after which no more old ones are expected

Timed: TypeAlias = tuple[float, Any]


def show_time(seconds: float) -> str:
    try:
        return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S}"
    except (OverflowError, OSError, ValueError):
        return f"{seconds:g}"


class Doubt(msgspec.Struct, gc=False, array_like=True):
    """Old readings that may be repeats."""

    patience: int  # how many may come before a landmark is overdue
    unmatched: int = 0  # how many have come since the last landmark
    proven: bool = False  # those before them were repeats
    held: list[tuple[float, Any, bool]] = []  # time, value, and whether it is old; in order
    times: list[float] = []  # the last run of old readings
    values: list[Any] = []
    varied: bool = False  # the old readings held are not all equal
    hits: int = 0  # old readings in a row that the exact memory has
    interruptions: int = 0

    def hold(self, time: float, value: object, remembered: bool) -> None:
        self.varied |= bool(self.held and self.values) and value != self.values[-1]
        self.held.append((time, value, True))
        self.times, self.values = [*self.times[1 - RUN :], time], [*self.values[1 - RUN :], value]
        self.hits = self.hits + 1 if remembered else 0
        self.unmatched += not remembered
        self.interruptions = 0


class Timeline(msgspec.Struct, gc=False, array_like=True):
    latest: float = -math.inf
    highest: float = -math.inf  # differs from `latest` after a clock was set back
    behind: int = 0
    times: list[float] = []
    values: list[object] = []
    forgotten: int = 0  # readings before `times`
    landmarks: bytes = b""
    doubt: Doubt | None = None

    def advance(self, time: float, value: object) -> bool:
        """Record a reading if it is plainly new, as nearly all are. Otherwise call `admit`."""
        if time <= self.highest or self.doubt:
            return False
        self.latest = self.highest = time
        self.behind = 0
        self.times.append(time)
        self.values.append(value)
        if len(self.times) == 2 * REMEMBERED:
            self._forget_half()
        return True

    def admit(self, key: str, time: float, value: object, report: Report) -> list[Timed]:
        """Take any reading, and return those that are now to be filtered, in order."""
        remembered = self._remembers(time, value)
        if not self.doubt:
            if remembered:
                report.repeated += 1
                return []
            suspect = time < self.latest or any(self._landmarks_at(time, value))
            if not (suspect and (patience := self._patience(time))):
                return self._record(key, [(time, value)], report)
            self.doubt = Doubt(patience)
        elif not (remembered or self._is_old(time)):
            return self._interrupt(key, time, value, report)
        self.doubt.hold(time, value, remembered)
        return self._judge(key, report)

    def settle(self, key: str, report: Report) -> list[Timed]:
        """Decide about what is held, on the evidence so far."""
        if self.doubt and self.doubt.proven:
            return self._skip_held(key, report, last=True)
        return self._release(key, report)

    def assume_past(self, count: int) -> None:
        """For a series of `count` readings that was stored without landmarks."""
        if not self.landmarks and count > len(self.times) >= REMEMBERED:
            self.forgotten, self.landmarks = count - len(self.times), landmarks.unknown_past()

    def size(self) -> int:
        """Roughly, the bytes of memory that it takes."""
        held = len(self.doubt.held) if self.doubt else 0
        width = len(last) if self.values and isinstance(last := self.values[-1], list) else 0
        return len(self.landmarks) + (len(self.times) + 2 * held) * (80 + 40 * width)

    def _remembers(self, time: float, value: object) -> bool:
        return time in self.times and (time, value) in zip(self.times, self.values, strict=True)

    def _landmarks_at(self, time: float, value: object) -> list[Landmark]:
        return list(landmarks.beginning_with(self.landmarks, time, value))

    def _patience(self, time: float) -> int:
        """Twice the spacing, since a backfill may have readings that the first pass lacked."""
        if not self.landmarks:
            return 0
        spacing = landmarks.spacing_at(self.landmarks, time, self.times[0], self.forgotten)
        return spacing and 2 * (spacing + RUN)

    def _is_old(self, time: float) -> bool:
        assert self.doubt
        return self.doubt.times[-1] <= time <= self.times[0] or self._patience(time) > 0

    def _judge(self, key: str, report: Report) -> list[Timed]:
        doubt = self.doubt
        assert doubt
        run = doubt.times, doubt.values
        begun = self._landmarks_at(run[0][0], run[1][0])
        if begun:
            doubt.unmatched = 0
        matched = doubt.hits >= RUN or any(one.run == landmarks.checksum(run) for one in begun)
        # A steady run says nothing for readings that differ from it.
        if matched and not (doubt.varied and is_steady(doubt.values)):
            return self._skip_held(key, report, last=False)
        if begun or doubt.unmatched > doubt.patience:  # the spacing differs from place to place
            doubt.patience = self._patience(doubt.times[-1])
        return self._release(key, report) if doubt.unmatched > doubt.patience else []

    def _interrupt(self, key: str, time: float, value: object, report: Report) -> list[Timed]:
        """A reading that is not old. A live feed may be going on beside the backfill."""
        doubt = self.doubt
        assert doubt
        doubt.interruptions += 1
        if time <= self.latest or doubt.hits or doubt.interruptions >= _INTERRUPTIONS:
            return self.settle(key, report) + self._record(key, [(time, value)], report)
        if doubt.proven:
            return self._record(key, [(time, value)], report)
        doubt.held.append((time, value, False))
        return []

    def _skip_held(self, key: str, report: Report, last: bool) -> list[Timed]:
        doubt = self.doubt
        assert doubt
        if not doubt.proven:
            report.note(
                f"note: the readings of {key} from {show_time(doubt.held[0][0])} on were filtered "
                "before. Such a backfill is counted as repeated, in any series",
                once="overlap",
            )
        current = [(time, value) for time, value, old in doubt.held if not old]
        report.repeated += len(doubt.held) - len(current)
        doubt.held, doubt.proven, doubt.varied = [], True, False
        self.doubt = None if last else doubt
        return self._record(key, current, report)

    def _release(self, key: str, report: Report) -> list[Timed]:
        held = self.doubt.held if self.doubt else []
        self.doubt = None
        return self._record(key, [(time, value) for time, value, _ in held], report)

    def _record(self, key: str, readings: list[Timed], report: Report) -> list[Timed]:
        recorded = []
        for time, value in readings:
            if self._remembers(time, value):  # sent twice while it was held
                report.repeated += 1
                continue
            if time >= self.latest:
                self.latest, self.highest, self.behind = time, max(self.highest, time), 0
            else:
                self._fall_behind(key, time, report)
            recorded.append((time, value))
            self.times.append(time)
            self.values.append(value)
            if len(self.times) == 2 * REMEMBERED:
                self._forget_half()
        return recorded

    def _forget_half(self) -> None:
        times, values, start = self.times, self.values, REMEMBERED - 1
        if not self.landmarks:
            self.landmarks = landmarks.mark(times, values, 0, self.forgotten)
        # The last change of value is the place least likely to be matched by chance.
        if values[start] == values[start + 1] and not is_steady(values[:REMEMBERED]):
            start = next(n for n in range(start - 1, -1, -1) if values[n] != values[n + 1])
        self.landmarks += landmarks.mark(times, values, start, self.forgotten)
        self.forgotten += REMEMBERED
        del times[:REMEMBERED], values[:REMEMBERED]
        if landmarks.is_due_for_thinning(self.forgotten // REMEMBERED):
            self.landmarks = landmarks.thinned(self.landmarks, self.forgotten)
        if self.highest > self.latest:  # so that one wild time is not remembered for ever
            self.highest = max(*times, *(one.time for one in landmarks.unpack(self.landmarks)))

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
