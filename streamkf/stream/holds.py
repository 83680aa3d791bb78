"""Keeps a live series from waiting long to learn whether its old readings are repeats."""

from __future__ import annotations

from streamkf.stream.series import SeriesTable

_WATCH_SECONDS = 2.0
_BACKFILL_PACE = 10  # times real time, at least


class HoldWatch:
    """A backfill runs far faster than real time. A clock that was set back does not."""

    def __init__(self, table: SeriesTable) -> None:
        self._table = table
        self._seen: dict[str, tuple[float, float]] = {}  # when, and how far the readings had got

    def overdue(self, now: float) -> list[str]:
        earlier, self._seen, overdue = self._seen, {}, []
        for key in self._table.holding:
            reached = self._table.held_until(key)
            then, was_at = self._seen[key] = earlier.get(key, (now, reached))
            if now - then >= _WATCH_SECONDS:
                self._seen[key] = now, reached
                if not abs(reached - was_at) > _BACKFILL_PACE * (now - then):
                    overdue.append(key)
                    del self._seen[key]
        return overdue
