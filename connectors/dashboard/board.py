"""The stories of all series, within one budget. Only the run changes them; any thread may read."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Iterable, Sequence
from itertools import count
from operator import attrgetter

from msgspec.structs import replace

from streamkf.connectors.dashboard.rows import FEWEST_ROWS, INDEX, SCALAR, Rows, layout_of
from streamkf.connectors.dashboard.story import Account, Mark, Story
from streamkf.connectors.dashboard.thinning import thinned
from streamkf.stream import (
    AlertEvent,
    ClearEvent,
    EstimateEvent,
    Event,
    JumpEvent,
    LostEvent,
    PlotEvent,
    StaleEvent,
)
from streamkf.stream.alerts import Incident, incident_of

_GROWTH, _AFTER_THINNING, _AFTER_SHRINKING = 1.25, 0.75, 0.97
_MOST_RECENT = 200  # alerts, and jumps
_MOST_ENDED = 1000  # series
_MOST_PLOTS = 2000
_RECENCY = attrgetter("recency")


class Board:
    """While there is room, every row is kept. Then the largest series give way, to equal shares."""

    def __init__(self, budget: int) -> None:
        self.budget, self.bytes, self.version = budget, 0, 0
        self.stories: dict[str, Story] = {}
        self.open: dict[tuple[str, Incident], Mark] = {}
        self.recent: dict[str, list[Mark]] = {"alert": [], "jump": []}
        self.of_sources = Story("", -1)  # holds the alerts that are of no series
        self.clutter: deque[PlotEvent] = deque(maxlen=_MOST_PLOTS)
        self.has_tracks = False
        self.heard: Story | None = None  # the last to speak
        self.fresh: list[Story] = []  # since the caller last emptied this
        self._ended: dict[str, None] = {}
        self._numbers = count()

    def add(self, events: Sequence[Event]) -> None:
        stories, now, nan = self.stories, time.time(), math.nan
        pack_into, row_bytes = SCALAR.pack_into, SCALAR.row_bytes
        for event in events:
            if type(event) is not EstimateEvent:
                self._note(event, now)
                continue
            story = stories.get(event.key) or self._begin(event.key)
            rows, observed, mean = story.rows, event.observed, event.mean
            if (
                rows.layout is SCALAR
                and type(observed) is float
                and type(mean) is float
                and 0 < rows.count < rows.capacity
                and event.index > story.last.index
            ):
                when, expected, rate = event.time, event.expected, event.rate
                pack_into(
                    rows.buffer, rows.count * row_bytes, event.index, nan if when is None else when,
                    event.outlier, observed, mean, event.std, nan if expected is None else expected,
                    nan if expected is None else event.expected_std, nan if rate is None else rate,
                )  # fmt: skip
                rows.count += 1
            else:
                self._append(story, event)
            if event.late and story.last.index >= 0:  # it says nothing of the present
                story.last = replace(story.last, index=event.index)
                continue
            story.last, story.heard, self.heard = event, now, story
            if story.account.status:
                story.account.status = ""
                self._ended.pop(story.key, None)
        self.keep_to_budget()
        self.version += 1

    def _begin(self, key: str) -> Story:
        story = self.stories[key] = Story(key, next(self._numbers))
        self.bytes += len(story.rows.buffer)
        return story

    def _replace_rows(self, story: Story, rows: Rows, is_rewrite: bool = True) -> None:
        self.bytes += len(rows.buffer) - len(story.rows.buffer)
        story.rows, story.rewrites = rows, story.rewrites + is_rewrite
        self.has_tracks |= rows.layout.is_track

    def _append(self, story: Story, event: EstimateEvent) -> None:
        layout = layout_of(event, story.rows.layout if story.rows.count else None)
        if layout is not story.rows.layout:
            self._replace_rows(story, Rows(layout, FEWEST_ROWS))
        if event.index <= story.last.index:
            self._go_back(story, event.index)
        if story.rows.count == story.rows.capacity:
            self._make_room(story)
        rows = story.rows
        if not rows.count:
            story.account.has_regimes = event.regimes is not None
            self.fresh.append(story)
        layout.pack_into(rows.buffer, rows.count * layout.row_bytes, *layout.cells(event))
        rows.count += 1

    def _go_back(self, story: Story, index: int) -> None:
        """Readings come again after a crash, and a series that was reset begins again."""
        rows, account = story.rows, story.account
        earlier = rows.table[rows.table[:, INDEX] < index]
        self._replace_rows(story, Rows(rows.layout, rows.capacity, earlier))
        gone = [mark for mark in account.marks if mark.event.detected_index >= index]
        account.marks = [mark for mark in account.marks if mark.event.detected_index < index]
        account.jump_count -= sum(isinstance(mark.event, JumpEvent) for mark in gone)
        if not index:
            account.jump_count = account.forgotten_marks = 0
        for kind, marks in self.recent.items() if gone else ():
            self.recent[kind] = [mark for mark in marks if mark not in gone]

    def _make_room(self, story: Story) -> None:
        rows = story.rows
        larger = len(rows.buffer) * _GROWTH
        is_poor = larger * len(self.stories) <= self.budget
        if is_poor or self.bytes + larger - len(rows.buffer) <= self.budget:
            grown = Rows(rows.layout, int(rows.capacity * _GROWTH), rows.table)
            self._replace_rows(story, grown, is_rewrite=False)
        else:
            self._thin(story, rows.capacity)

    def _thin(self, story: Story, capacity: int) -> None:
        rows = story.rows
        table = thinned(rows.table, rows.layout, int(capacity * _AFTER_THINNING))
        self._replace_rows(story, Rows(rows.layout, capacity, table))

    def keep_to_budget(self) -> None:
        while self.bytes > self.budget and self.bytes > self._least_bytes():
            large = [one for one in self.stories.values() if one.rows.capacity > FEWEST_ROWS]
            if not large:
                return
            large.sort(key=lambda story: len(story.rows.buffer), reverse=True)
            smallest = len(large[0].rows.buffer) / _GROWTH
            for story in large:
                is_enough = self.bytes <= _AFTER_SHRINKING * self.budget
                if is_enough or len(story.rows.buffer) < smallest:
                    break
                self._thin(story, max(int(story.rows.capacity / _GROWTH), FEWEST_ROWS))

    def _least_bytes(self) -> int:
        return len(self.stories) * FEWEST_ROWS * SCALAR.row_bytes

    def _note(self, event: Event, now: float) -> None:
        story = self.stories.get(event.key)
        if isinstance(event, AlertEvent):
            self._raise(event, now)
        elif isinstance(event, ClearEvent):
            # One that was open when the last run ended may have been cleared as this one began.
            if mark := self.open.pop((event.key, incident_of(event)), None) or self._known(event):
                mark.clear = mark.clear or event
        elif isinstance(event, PlotEvent):
            self.clutter.append(event)
        elif story and isinstance(event, JumpEvent):
            story.account.jump_count += 1
            self._mark(story, Mark(event, now, story.interval() if event.kind == "slope" else 0))
        elif story and isinstance(event, StaleEvent):
            story.account.status = "stale"
        elif story and isinstance(event, LostEvent):
            self.end(event.key, "lost")

    def _known(self, event: AlertEvent | ClearEvent) -> Mark | None:
        story, incident = self.stories.get(event.key, self.of_sources), incident_of(event)
        known = (
            mark
            for mark in reversed(story.account.marks)
            if isinstance(mark.event, AlertEvent)
            and (mark.event.key, incident_of(mark.event)) == (event.key, incident)
        )
        return next(known, None)

    def _raise(self, alert: AlertEvent, now: float) -> None:
        """One that is known already has come again after a crash, or is open from before."""
        if not (mark := self._known(alert)):
            self._mark(self.stories.get(alert.key, self.of_sources), mark := Mark(alert, now))
        mark.event, mark.clear = alert, None
        self.open[alert.key, incident_of(alert)] = mark

    def _mark(self, story: Story, mark: Mark) -> None:
        story.add_mark(mark)
        self._list([mark])

    def _list(self, marks: Iterable[Mark]) -> None:
        for mark in marks:
            recent = self.recent[kind := mark.event.type]
            recent.append(mark)
            if len(recent) > 2 * _MOST_RECENT:
                self.recent[kind] = sorted(recent, key=_RECENCY)[-_MOST_RECENT:]

    def latest(self, kinds: Iterable[str], most: int) -> list[Mark]:
        marks = [mark for kind in kinds for mark in self.recent[kind]]
        return sorted(marks, key=_RECENCY)[::-1][:most]

    def end(self, key: str, status: str = "ended") -> None:
        """Its story stays, until many others have ended."""
        if story := self.stories.get(key):
            story.account.status, self._ended[key] = status, None
        if len(self._ended) > _MOST_ENDED:
            del self._ended[oldest := next(iter(self._ended))]
            self.bytes -= len(self.stories.pop(oldest).rows.buffer)

    def restore(self, last: EstimateEvent, heard: float, account: Account, rows: Rows) -> Story:
        story = self._begin(last.key)
        story.last, story.heard, story.account = last, heard, account
        self._replace_rows(story, rows, is_rewrite=False)
        self._list(account.marks)
        if account.status in ("lost", "ended"):
            self._ended[story.key] = None
        if not self.heard or heard >= self.heard.heard:
            self.heard = story
        return story

    def take_over(self, of_sources: Account, alerts: Iterable[AlertEvent]) -> None:
        """`alerts` are those that the run has open. Any other was cleared with no page up."""
        self.of_sources.account = of_sources
        self._list(of_sources.marks)
        for alert in alerts:
            self._raise(alert, time.time())
