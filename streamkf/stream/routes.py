"""Which events a sink gets."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import get_args

from streamkf.stream.errors import OutputError
from streamkf.stream.events import Event
from streamkf.stream.ledger import is_whole_source
from streamkf.stream.patterns import Patterns

EVENT_TYPES = tuple(kind.type for kind in get_args(Event))


def event_types(given: str | Iterable[str]) -> tuple[str, ...]:
    texts = [given] if isinstance(given, str) else given
    names = tuple(name.strip() for text in texts for name in text.split(","))
    for name in names or [""]:
        if name not in EVENT_TYPES:
            raise OutputError(f"events takes {', '.join(EVENT_TYPES)}, and there is no {name!r}")
    return names


class Route:
    """A whole source's silence concerns every series, so it passes any `match`."""

    def __init__(
        self, events: Sequence[str] | None = None, match: str | Iterable[str] | None = None
    ) -> None:
        self.events = None if events is None else frozenset(events)
        self.patterns = patterns = None if match is None else Patterns(match)
        self._matches = patterns and lru_cache(100_000)(
            lambda key: is_whole_source(key) or patterns(key)
        )

    def select(self, events: Sequence[Event]) -> Sequence[Event]:
        # By key first, so that a pattern is known to match before it has let anything through.
        if matches := self._matches:
            events = [event for event in events if matches(event.key)]
        if (types := self.events) is not None:
            events = [event for event in events if event.type in types]
        return events
