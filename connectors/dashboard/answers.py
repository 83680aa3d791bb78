"""The questions that the page asks under /page/. They are its own, and may change."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from copy import copy
from typing import Any

from streamkf.connectors.dashboard import charting, downloads, listing, mapping
from streamkf.connectors.dashboard.board import Board
from streamkf.connectors.dashboard.charting import Channel, Stretch
from streamkf.connectors.dashboard.desk import Desk
from streamkf.connectors.dashboard.learned import forecast, learned
from streamkf.connectors.dashboard.standing import Standing
from streamkf.connectors.dashboard.story import Story
from streamkf.connectors.dashboard.words import describe
from streamkf.stream import Source

_FIRST_ROWS, _MOST_ROWS = 60, 300
_AROUND = 100  # readings on each side of an event
_WIDEST = 4000  # pixels


class BadQuestion(Exception):
    pass


class Answers:
    """Those to one request. A series that is not known is no error: it may be yet to speak."""

    def __init__(self, board: Board, source: Source, desk: Desk, query: dict[str, str]) -> None:
        self.standing, self._desk = Standing(board, source, desk.has_ended), desk
        self._query, story = query, copy(board.stories.get(query.get("key", "")))  # as it is now
        self._story = story if story and story.last.index >= 0 and story.rows.count else None

    def _number(self, name: str) -> float | None:
        try:
            number = float(self._query[name]) if name in self._query else None
        except ValueError:
            number = math.nan
        if number is not None and not abs(number) < 1e200:
            raise BadQuestion(f"{name} must be a number")
        return number

    def _choice(self, name: str, choices: Collection[str]) -> str:
        if (choice := self._query.get(name, next(iter(choices)))) not in choices:
            raise BadQuestion(f"{name} must be one of {', '.join(choices)}")
        return choice

    def _ordered(self) -> list[Story]:
        show, sort = self._choice("show", listing.FILTERS), self._choice("sort", listing.SORTS)
        search, reverse = self._query.get("search", ""), "reverse" in self._query
        return listing.ordered(self.standing, search, show, sort, reverse)

    def _stretch(self, story: Story) -> Stretch:
        """`last` is a length that ends at the latest reading. `at` and `until` are an event's."""
        start, end, last, at, until = map(self._number, ("from", "to", "last", "at", "until"))
        if at is not None:
            length = max(until - at, 0) if until is not None else 0
            margin = max(_AROUND * (story.interval() or 1), length)
            start, end = at - margin, at + length + margin
        elif last is not None:
            latest = story.latest_time()
            start = (story.last.index if latest is None else latest) - abs(last)
        if start is not None and end is not None and start > end:
            raise BadQuestion("from must not be after to")
        return Stretch(story, start, end)

    def _channel(self, story: Story) -> Channel:
        return charting.channel_named(charting.channels(story), self._query.get("field"))

    def overview(self) -> dict[str, Any]:
        """The page keeps the order, so that it alone decides when rows move."""
        numbers = [int(one) for one in self._query.get("rows", "").split(",") if one.isdecimal()]
        kind = self._choice("recent", ("all", "alert", "jump"))
        answer = listing.attention(self.standing, ("alert", "jump") if kind == "all" else [kind])
        if "order" in self._query:
            answer["order"] = order = [story.number for story in self._ordered()]
            place = max(int(self._number("order") or 0), 0)
            numbers[:0] = order[place : place + _FIRST_ROWS]
        return answer | {"rows": listing.rows(self.standing, numbers[:_MOST_ROWS])}

    def series(self) -> dict[str, Any]:
        if not (story := self._story):
            return {"row": None}
        width = int(min(max(self._number("width") or 1000, 10), _WIDEST))
        alerts = [mark for mark in self.standing.open if mark.event.key == story.key]
        return {
            "row": listing.row(self.standing, story, with_spark=False),
            "open": [describe(story, mark) for mark in alerts],
        } | charting.chart(self.standing, self._stretch(story), self._query.get("field"), width)

    def learned(self) -> dict[str, Any]:
        if not ((story := self._story) and (known := self._desk.copy_of(story.key))):
            return {"facts": {}}
        channel, ahead = self._channel(story), self._number("ahead")
        coming = forecast(known, story, channel, ahead) if ahead else {}
        return learned(known, story, channel) | {"forecast": coming}

    def targets(self) -> dict[str, Any]:
        return mapping.targets(self.standing, self._query.get("search", ""), self._query.get("key"))

    def download(self) -> tuple[str, Iterator[Sequence[Any]]]:
        """A name for the file, and its rows."""
        if "key" not in self._query:
            return "series", downloads.of_list(self.standing, self._ordered())
        if not (story := self._story):
            raise BadQuestion("there is no such series")
        if story.rows.layout.is_track:
            return story.key, downloads.of_track(story)
        stretch, coming = self._stretch(story), self.learned() if self._number("ahead") else {}
        channel, ahead = self._channel(story), coming.get("forecast", {})
        return story.key, downloads.of_chart(self.standing, stretch, channel, ahead)
