"""The times of one series: which readings are repeats, which are late, and clock resets.

The last readings are remembered exactly, and older ones by landmarks and by the gaps between them.
A reading from the past may be a repeat, be late, or come from a clock that was set back. So it is
held, with those that follow, until a landmark matches, the feed returns to the present, or neither
has happened for too long.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple, TypeAlias

import msgspec

from streamkf.stream import landmarks
from streamkf.stream.doubt import Doubt
from streamkf.stream.gaps import Gaps
from streamkf.stream.landmarks import RUN, Landmark, is_steady
from streamkf.stream.report import Report

REMEMBERED = 64  # readings, at least, among which a repeat is recognised at once
WRONG_CLOCK = 365 * 86_400  # a longer step is a clock's doing, such as a return from 1970
_CONFIRMED = 3  # readings in a row that bear out a step of the clock
_CLOCK_ERROR_SECONDS = 86_400
_INTERRUPTIONS = 4  # current readings in a row, after which no more old ones are expected
_MOST_CONTINUED = 256  # readings
_MOST_HELD = 20_000  # readings that are known to be new

Timed: TypeAlias = tuple[float, Any]


class Stretch(NamedTuple):
    """New readings. If they are late they are in order of time, with no known one among them."""

    readings: list[Timed]
    is_late: bool = False
    before: Sequence[Timed] = ()  # the late readings that it continues, which have been given out


def show_time(seconds: float) -> str:
    try:
        return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S}"
    except (OverflowError, OSError, ValueError):
        return f"{seconds:g}"


class Timeline(msgspec.Struct, gc=False, array_like=True):
    latest: float = -math.inf
    highest: float = -math.inf  # differs from `latest` after a clock was set back
    behind: int = 0  # readings in a row that a clock set back would explain
    times: list[float] = []
    values: list[object] = []
    forgotten: int = 0  # readings before `times`
    landmarks: bytes = b""
    doubt: Doubt | None = None
    gaps: Gaps = msgspec.field(default_factory=Gaps)
    last_late: bytes = b""  # the last readings that came too late to be among `times`
    stretch: list[Timed] = []  # the end of the last that was late
    late_run: tuple[float, int] = (-math.inf, 0)  # the `latest`, and the late readings since it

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

    def admit(
        self, key: str, time: float, value: object, report: Report, waits: bool = True
    ) -> list[Stretch]:
        """Take any reading, and return those that are now known to be new.

        Unless it `waits`, a late reading is returned as soon as it is known to be no repeat.
        """
        remembered = self._remembers(time, value)
        if remembered and not (self.doubt and self.doubt.times):
            report.repeated += 1
            return []
        if not (remembered or self._is_old(time, value)):
            return self._take_current(key, time, value, report)
        self._survey()
        doubt = self.doubt = self.doubt or Doubt()
        doubt.interruptions, gap_end = 0, None if value is None else self.gaps.end_of(time)
        is_forgotten = gap_end is None and not remembered
        if is_forgotten and not (doubt.patience and time < self.times[0]):
            patience = self._patience(time)
            doubt.patience, is_forgotten = doubt.patience or patience, patience > 0
        if remembered or is_forgotten:
            doubt.hold(time, value, remembered)
            self.behind += not remembered
            return self._judge(key, report)
        doubt.held.append((time, value, False))
        doubt.hits = 0
        is_wild = gap_end is not None and gap_end - time > WRONG_CLOCK
        self.behind += gap_end is None or is_wild or not (waits and self._is_confirmed(gap_end))
        most_behind = _CONFIRMED if is_wild or not waits else 2 * REMEMBERED
        if self.behind >= most_behind and not doubt.times:
            return self.settle(key, report, is_wild or not waits or self._is_like_a_clock(doubt))
        if len(doubt.held) >= _MOST_HELD:
            return self.finish(key, report)
        return [] if waits or doubt.times else self.settle(key, report)

    def finish(self, key: str, report: Report) -> list[Stretch]:
        """Settle, for a feed that has not returned to the present.

        A clock that was fast leaves a gap as well. Its readings are the fewer, and those of the
        right clock stop short of them.
        """
        doubt, (latest, count) = self.doubt, self.late_run
        if not (doubt and doubt.held) or doubt.proven or doubt.is_beside_feed:
            return self.settle(key, report)
        last, count = doubt.held[-1][0], len(doubt.held) + count * (latest == self.latest)
        end = self.gaps.end_of(last)
        is_short = end is not None and end - last > self.gaps.shortest
        has_majority = end is not None and count > max(self._count_from(end), 2 * REMEMBERED)
        return self.settle(key, report, is_short and has_majority and self._is_like_a_clock(doubt))

    def settle(self, key: str, report: Report, is_reset: bool = False) -> list[Stretch]:
        """Decide about what is held, on the evidence so far, or as from a clock set back."""
        doubt, self.doubt = self.doubt or Doubt(), None
        if doubt.held and self._has_unknown_gap(doubt.held[-1][0]):
            doubt.take_for_new()
        if doubt.proven and not (doubt.has_more or is_reset or doubt.strays_from_proof()):
            return self._skip_repeats(key, doubt, report)
        held = [(time, value) for time, value, _ in doubt.held]
        if is_reset and held:
            self._set_back(key, held[0][0], report)
            return self._record_current(held, report)
        return self._record(held, report)

    def assume_past(self, count: int) -> None:
        """For a series of `count` readings that was stored without landmarks."""
        if not self.landmarks and count > len(self.times) >= REMEMBERED:
            self.forgotten, self.landmarks = count - len(self.times), landmarks.unknown_past()

    def size(self) -> int:
        """Roughly, the bytes of memory that it takes."""
        held = len(self.doubt.held) if self.doubt else 0
        width = len(last) if self.values and isinstance(last := self.values[-1], list) else 0
        packed = len(self.landmarks) + len(self.gaps.edges) + len(self.last_late)
        return packed + (len(self.times) + 2 * held + len(self.stretch)) * (80 + 40 * width)

    def _remembers(self, time: float, value: object) -> bool:
        if time in self.times and (time, value) in zip(self.times, self.values, strict=True):
            return True
        return time < self.latest and landmarks.has_reading(self.last_late, time, value)

    def _landmarks_at(self, time: float, value: object) -> list[Landmark]:
        return list(landmarks.beginning_with(self.landmarks, time, value))

    def _patience(self, time: float) -> int:
        """Twice the spacing, since a backfill may have readings that the first pass lacked."""
        if not self.landmarks:
            return 0
        spacing = landmarks.spacing_at(self.landmarks, time, self.times[0], self.forgotten)
        return spacing and 2 * (spacing + RUN)

    def _is_old(self, time: float, value: object) -> bool:
        """After a clock was set back, a repeat may be later than the latest reading."""
        if time < self.latest or time > self.highest:
            return time < self.latest
        if self.doubt and self.doubt.times:
            return self.doubt.times[-1] <= time <= self.times[0] or self._patience(time) > 0
        return any(self._landmarks_at(time, value))

    def _is_confirmed(self, leap: float) -> bool:
        """One wild time leaves a gap too, in which all the readings that follow it would lie."""
        return self._count_from(leap) >= _CONFIRMED

    def _count_from(self, time: float) -> int:
        """Roughly, the readings since then."""
        if time >= self.times[0] or not self.landmarks:
            return sum(one >= time for one in self.times)
        pair = landmarks.around(self.landmarks, time)
        return len(self.times) + (self.forgotten - pair[0].number if pair else REMEMBERED)

    def _is_like_a_clock(self, doubt: Doubt) -> bool:
        return self.gaps.is_at_usual_pace([time for time, _, _ in doubt.held])

    def _has_unknown_gap(self, time: float) -> bool:
        """Whether a regular feed lacks readings around then, where no gaps were kept."""
        gaps = self.gaps
        is_regular = 0 < gaps.shortest < 2 * gaps.usual
        if not (
            is_regular and time < gaps.since and (pair := landmarks.around(self.landmarks, time))
        ):
            return False
        expected, count = (
            (pair[1].time - pair[0].time) / gaps.usual,
            pair[1].number - pair[0].number,
        )
        return math.inf > expected > 1.01 * count + 0.5

    def _judge(self, key: str, report: Report) -> list[Stretch]:
        doubt = self.doubt
        assert doubt
        run = doubt.times, doubt.values
        if begun := self._landmarks_at(run[0][0], run[1][0]):
            if doubt.landmark == math.inf and self._has_unknown_gap(doubt.held[0][0]):
                doubt.take_for_new(before=run[0][0])
            doubt.meet(begun[0], landmarks.number_at(self.landmarks, doubt.landmark))
            self.behind = 0
        matched = doubt.hits >= RUN or any(one.run == landmarks.checksum(run) for one in begun)
        # A steady run says nothing for readings that differ from it.
        if matched and not (doubt.varied and is_steady(doubt.values)):
            doubt.steady = doubt.values[:1] * is_steady(doubt.values)
            return self._skip_repeats(key, doubt, report)
        if begun or doubt.unmatched > doubt.patience:  # the spacing differs from place to place
            doubt.patience = self._patience(doubt.times[-1])
        if max(doubt.unmatched, self.behind) <= doubt.patience:
            return []
        doubt.proven = False
        return self.settle(
            key, report, self.behind > doubt.patience and self._is_like_a_clock(doubt)
        )

    def _take_current(self, key: str, time: float, value: object, report: Report) -> list[Stretch]:
        """A live feed may be going on beside a backfill."""
        doubt, earlier = self.doubt, []
        if doubt:
            doubt.interruptions += 1
            # A clock that was set back creeps up to the present, and a backfill leaps there.
            has_crept = doubt.held and time - doubt.held[-1][0] <= self.gaps.shortest
            is_reset = self.behind >= _CONFIRMED and has_crept and not doubt.proven
            is_reset = is_reset and self._is_like_a_clock(doubt)
            if is_reset or doubt.interruptions >= _INTERRUPTIONS:
                earlier = self.settle(key, report, bool(is_reset))
            elif not (doubt.is_beside_feed or doubt.proven):
                earlier = self._record_new(doubt, report)
            doubt.is_beside_feed = True
        return earlier + self._record_current([(time, value)], report)

    def _skip_repeats(self, key: str, doubt: Doubt, report: Report) -> list[Stretch]:
        new, repeats = self._record_new(doubt, report), doubt.held
        if repeats and not doubt.proven:
            report.note(
                f"note: readings of {key} from {show_time(repeats[0][0])} on were filtered "
                "before. In a backfill, those are counted as repeated, in any series",
                once="overlap",
            )
        report.repeated += len(repeats)
        doubt.held, doubt.proven, doubt.varied, self.behind = [], True, False, 0
        return new

    def _record_new(self, doubt: Doubt, report: Report) -> list[Stretch]:
        """Those held that can be no repeats."""
        new = [(time, value) for time, value, old in doubt.held if not old]
        doubt.held = [one for one in doubt.held if one[2]]
        return self._record(new, report)

    def _record(self, readings: list[Timed], report: Report) -> list[Stretch]:
        late = sorted((one for one in readings if one[0] < self.latest), key=lambda one: one[0])
        current = [one for one in readings if one[0] >= self.latest]
        return self._record_late(late, report) + self._record_current(current, report)

    def _record_current(self, readings: list[Timed], report: Report) -> list[Stretch]:
        new = []
        for time, value in readings:
            if self._remembers(time, value):  # sent twice while it was held
                report.repeated += 1
                continue
            self.latest, self.highest, self.behind = time, max(self.highest, time), 0
            new.append((time, value))
            self.times.append(time)
            self.values.append(value)
            if len(self.times) == 2 * REMEMBERED:
                self._forget_half()
        return [Stretch(new)] if new else []

    def _record_late(self, readings: list[Timed], report: Report) -> list[Stretch]:
        """They are remembered as if they had come in their turn, as a backfill would have them."""
        stretches: list[Stretch] = []
        older, last, last_gap = [], -math.inf, None
        earlier, (latest, count) = self.stretch, self.late_run
        for time, value in readings:
            if self._remembers(time, value):
                report.repeated += 1
                continue
            if time < self.times[0]:
                older.append((time, value))
                self.last_late = landmarks.with_reading(self.last_late, time, value, 2 * REMEMBERED)
            else:
                place = next(n for n in range(len(self.times), 0, -1) if self.times[n - 1] <= time)
                self.times.insert(place, time)
                self.values.insert(place, value)
            gap = self.gaps.end_of(time)
            if time - last > self.gaps.shortest and (gap is None or gap != last_gap):
                goes_on = (
                    not stretches and earlier and 0 < time - earlier[-1][0] <= self.gaps.shortest
                )
                stretches.append(Stretch([], True, earlier if goes_on else ()))
            stretches[-1].readings.append((time, value))
            last, last_gap = time, gap
            report.late += 1
        if stretches:
            self.stretch = [*stretches[-1].before, *stretches[-1].readings][-_MOST_CONTINUED:]
            self.late_run = self.latest, count * (latest == self.latest) + len(readings)
        if older:
            self.landmarks = landmarks.with_earlier(self.landmarks, *zip(*older, strict=True))
            self.forgotten += len(older)
        self.gaps.fill([time for time, value in readings if value is not None])
        while len(self.times) >= 2 * REMEMBERED:
            self._forget_half()
        return stretches

    def _survey(self) -> None:
        if self.gaps.surveyed < self.highest:
            first = landmarks.first_time(self.landmarks) if self.landmarks else self.times[0]
            times = self.times
            if None in self.values:  # a missing reading covers nothing, and may yet be filled in
                times = [t for t, x in zip(times, self.values, strict=True) if x is not None]
            if times:
                self.gaps.survey(times, first)

    def _forget_half(self) -> None:
        self._survey()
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
            self.highest = max(self.highest, self.latest)
            self.gaps.surveyed = min(self.gaps.surveyed, self.highest)

    def _set_back(self, key: str, time: float, report: Report) -> None:
        report.late += 1
        if self.latest - time > _CLOCK_ERROR_SECONDS:
            report.note(
                f"warning: the time of {key} went back from {show_time(self.latest)} to "
                f"{show_time(time)}. Its readings are still filtered, in the order they come",
                once=("clock", key.rpartition("/")[0], max(self.latest, time) // 86_400),
            )
        self.gaps.forget_after(time)
