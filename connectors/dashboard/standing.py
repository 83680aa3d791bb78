"""How the run and each series stand at one moment."""

from __future__ import annotations

import time
from typing import Any

from streamkf.connectors.dashboard.board import Board
from streamkf.connectors.dashboard.story import Mark, Story
from streamkf.stream import AlertEvent, JumpEvent, Source
from streamkf.stream.ledger import is_whole_source
from streamkf.stream.overview import Overview
from streamkf.stream.report import printable

STATES = ("critical", "warning", "silent", "jumped", "normal", "lost", "ended")  # by urgency
_JUST_JUMPED = 100  # readings
_GAPS_OF_SILENCE = 5
_AFTER_ONE_FIX = 600  # seconds
_TROUBLES = ("unreadable", "dropped", "missing", "late", "repeated")


class Standing:
    def __init__(self, board: Board, source: Source, has_ended: bool) -> None:
        self.board, self.source, self._overview = board, source, Overview.of(source)
        self.stories = [story for story in list(board.stories.values()) if story.last.index >= 0]
        self.open = sorted(board.open.copy().values(), key=_urgency)[::-1]
        intakes, self._now = self._overview.intakes, time.time()
        self._has_ended = has_ended or (bool(intakes) and all(one.has_ended for one in intakes))
        self._is_live = source.live and not self._has_ended
        self._replays = not self._is_live or all(one.core._is_history for one in intakes)
        times = [story.last.time for story in self.stories] if self._replays else []
        self._latest = max((one for one in times if one is not None), default=None)
        self._alerted: dict[str, str] = {}
        for alert in (mark.event for mark in self.open if isinstance(mark.event, AlertEvent)):
            state = "silent" if alert.kind == "silent" else alert.severity
            self._alerted[alert.key] = min(state, self._alerted.get(alert.key, state), key=rank)
        silent = [key for key in self._alerted if is_whole_source(key)]
        self._all_are_silent = bool(silent) and len(silent) >= len(intakes)

    def age(self, story: Story) -> float | None:
        """Seconds since it was heard. In a file, the newest row of any series is the present."""
        ages = [max(self._now - story.heard, 0)] if self._is_live else []
        if self._latest is not None and (own := story.latest_time()) is not None:
            ages.append(max(self._latest - own, 0))
        return max(ages, default=None)

    def state(self, story: Story) -> str:
        account = story.account
        if state := self._alerted.get(story.key):
            return state
        if account.status or self._all_are_silent:
            return account.status if account.status in STATES else "silent"
        if story.rows.layout.is_track:
            return "silent" if self._is_overdue(story) else "normal"
        events, since = (mark.event for mark in account.marks[-4:]), story.last.index - _JUST_JUMPED
        jumps = (one for one in events if isinstance(one, JumpEvent) and not one.recurring)
        return "jumped" if any(jump.detected_index > since for jump in jumps) else "normal"

    def _is_overdue(self, story: Story) -> bool:
        """A tracker raises no alert of silence."""
        age, gaps = self.age(story) or 0, story.recent_gaps()
        if not len(gaps):
            return age > _AFTER_ONE_FIX
        return age > max(_GAPS_OF_SILENCE * float(gaps.mean()), 2 * float(gaps.max()), 2)

    def of_run(self) -> dict[str, Any]:
        overview, report, heard = self._overview, self.source.report, self.board.heard
        down = [printable(one.name) for one in overview.sources() if not one.connected]
        if self._has_ended:
            status = "ended"
        else:
            status = "source down" if down else "live" if self._is_live else "reading"
        progress = None
        if status == "reading":
            try:
                progress = self.source.progress()
            except (OSError, ValueError):  # the run has just closed the file
                progress = None
        sinks = [] if self._has_ended else overview.sinks()
        return {
            "status": status,
            "progress": progress,
            "sources_down": down,
            "sinks_down": [printable(one.name) for one in sinks if not one.connected],
            "last_time": heard.latest_time() if heard else None,
            "last_heard": heard.heard if heard else None,
            "now": self._now,
            "timezone": self.source.options.timezone,
            "series": len(self.stories),
            "readings": report.readings,
            "troubles": {name: getattr(report, name) for name in _TROUBLES},
            "open_alerts": len(self.open),
            "has_tracks": self.board.has_tracks or bool(self.board.clutter),
            "has_charts": any(not story.rows.layout.is_track for story in self.stories),
        }


def _urgency(mark: Mark) -> tuple[bool, tuple[float, int]]:
    return getattr(mark.event, "severity", "") == "critical", mark.recency


def rank(state: str) -> int:
    return STATES.index(state)
