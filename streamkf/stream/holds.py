"""Keeps a live series from waiting long to learn what its readings from the past are."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from streamkf.stream.series import SeriesTable

_WATCH_SECONDS = 2.0
_BACKFILL_PACE = 10  # times real time, at least
_CLOCK_PACE = 3  # at most
_TICKS = 2  # steps at that pace, in a row


@dataclass
class _Progress:
    latest: float  # of the series, which has not moved since this began
    reached: float  # the time of the last reading held
    seen: float  # when that came
    hurried: float  # when the wait began, or readings last came as fast as a backfill's
    ticks: int = 0


class HoldWatch:
    """A backfill runs far faster than real time, and a clock that was set back keeps to it."""

    def __init__(self, table: SeriesTable) -> None:
        self._table = table
        self._progress: dict[str, _Progress] = {}
        self._waiting: set[str] = set()

    def overdue(self, now: float) -> Iterator[tuple[str, bool]]:
        """The series that are to wait no longer, each with whether its clock was set back."""
        earlier, self._waiting = self._waiting, set(self._table.holding)
        for key in sorted(self._waiting):
            timeline = self._table.timeline(key)
            held = timeline.doubt.held if timeline.doubt else []
            known = self._progress.get(key)
            reached = held[-1][0] if held else known.reached if known else timeline.latest
            if known is None:
                known = self._progress[key] = _Progress(timeline.latest, reached, now, now)
            elif reached != known.reached:
                pace = (reached - known.reached) / (now - known.seen)
                is_tick = 0 < pace < _CLOCK_PACE and timeline.latest == known.latest
                known.ticks = known.ticks + 1 if is_tick else 0
                known.hurried = now if abs(pace) > _BACKFILL_PACE else known.hurried
                known.latest, known.reached, known.seen = timeline.latest, reached, now
            known.hurried = known.hurried if key in earlier else now
            is_reset = known.ticks >= _TICKS and bool(held)
            if is_reset or now - known.hurried >= _WATCH_SECONDS:
                self._waiting.remove(key)
                yield key, is_reset
