"""What needs someone now: open alerts, recent events, and the series."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from streamkf.connectors.dashboard.rows import OUTLIER
from streamkf.connectors.dashboard.standing import Standing, rank
from streamkf.connectors.dashboard.story import Mark, Story
from streamkf.connectors.dashboard.words import describe, listed, value_and_unit
from streamkf.connectors.history import speed_of

FILTERS = {
    "all": None,
    "alert": {"critical", "warning"},
    "silent": {"silent", "lost"},
    "jumped": {"jumped"},
    "normal": {"normal"},
}
SORTS = ("state", "name", "value", "age", "jumps")
_SPARK = 64  # readings
_MOST_LISTED = 200  # of open alerts, and of recent events


@lru_cache(1 << 17)
def _by_name(key: str) -> str:
    """pump9 comes before pump10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), key.casefold())


def matcher(search: str) -> Callable[[Story], bool]:
    """Every word must be in the name."""
    words = search.casefold().split()

    def matches(story: Story) -> bool:
        name = story.name.casefold()
        return all(word in name for word in words)

    return matches if words else lambda story: True


def value_of(story: Story) -> float | None:
    if story.rows.layout.is_track:
        return speed_of(story.last.mean)
    value: float | None = listed(story.last.observed)[0]
    return value


def ordered(standing: Standing, search: str, show: str, sort: str, reverse: bool) -> list[Story]:
    """What has no value or age comes last, either way."""
    matches, wanted = matcher(search), FILTERS[show]
    stories = [story for story in standing.stories if matches(story)]
    if wanted:
        stories = [story for story in stories if standing.state(story) in wanted]
    stories.sort(key=lambda story: _by_name(story.key), reverse=reverse and sort == "name")
    measures: dict[str, Callable[[Story], float | None]] = {
        "state": lambda story: rank(standing.state(story)),
        "value": value_of,
        "age": standing.age,
        "jumps": lambda story: story.account.jump_count,
    }
    if measure := measures.get(sort):
        sign = -1 if reverse else 1
        stories.sort(key=lambda one: sign * x if (x := measure(one)) is not None else math.inf)
    return stories


def _spark(story: Story) -> list[float]:
    rows = story.rows
    table, layout = rows.table[-_SPARK:], rows.layout
    if layout.is_track:
        values = np.hypot(*table[:, layout.columns("mean")[layout.states // 2 :][:2]].T)
    else:
        is_counter = listed(story.last.rate)[0] is not None
        values = table[table[:, OUTLIER] == 0, layout.starts["rate" if is_counter else "observed"]]
    spark: list[float] = values[np.isfinite(values)].tolist()
    return spark


def row(standing: Standing, story: Story, with_spark: bool = True) -> dict[str, Any]:
    value, unit = value_and_unit(story)
    return {
        "number": story.number,
        "key": story.key,
        "name": story.name,
        "value": value,
        "unit": unit,
        "spark": _spark(story) if with_spark else [],
        "age": standing.age(story),
        "state": standing.state(story),
        "jumps": story.account.jump_count,
        "is_track": story.rows.layout.is_track,
    }


def rows(standing: Standing, numbers: Sequence[int]) -> list[dict[str, Any]]:
    wanted = set(numbers)
    return [row(standing, story) for story in standing.stories if story.number in wanted]


def attention(standing: Standing, kinds: Sequence[str]) -> dict[str, Any]:
    def described(marks: Sequence[Mark]) -> list[dict[str, Any]]:
        return [describe(standing.board.stories.get(mark.event.key), mark) for mark in marks]

    return {
        "open": described(standing.open[:_MOST_LISTED]),
        "recent": described(standing.board.latest(kinds, _MOST_LISTED // 2)),
    }
