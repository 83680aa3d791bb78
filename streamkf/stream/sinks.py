"""The interface of a sink, and the wrapping of plain functions in it."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from streamkf.stream.events import Event
from streamkf.stream.sources import Source

if TYPE_CHECKING:
    from streamkf.stream.routes import Route


class Sink:
    """Where events go. Only `write` must be defined."""

    name: str | None = None
    """Identifies the sink in the state file. One without a name has no position there."""

    path: Path | None = None
    """The file being written, which must not be the input."""

    _claim: str | None = None  # what no other connector of the run may have too
    _label = ""  # what messages call it. It holds no secret
    _identity = ""  # by which its backlog knows it again
    _url: str | None = None  # a reload keeps the sink if this is unchanged
    _route: Route | None = None  # the events that it gets, if not all
    _usual_events: Sequence[str] | None = None
    _possible_events: Sequence[str] | None = None

    async def open(self, source: Source, position: Any) -> None:
        """Get ready. `position` is what `commit` last returned, or None."""

    async def write(self, events: Sequence[Event]) -> None:
        """Deliver the events now. The pipeline waits, so a slow sink slows the source."""
        raise NotImplementedError

    async def commit(self, final: bool) -> Any:
        """Make what was written durable, and return plain data for the state file.

        After a crash, the events written since the last commit are written again.
        """
        return None

    async def reopen(self) -> None:
        """Open any file again, since it may have been rotated. SIGHUP leads here."""

    async def close(self) -> None:
        """Called once after `open`, however the run ends."""

    def _forget(self, key: str) -> None:
        """A series has been ended, reset or renamed."""


class _Callback(Sink):
    def __init__(self, function: Callable[[Event], object]) -> None:
        self._function = function

    async def write(self, events: Sequence[Event]) -> None:
        for event in events:
            result = self._function(event)
            if result is not None and inspect.isawaitable(result):
                await result


def as_sink(sink: Sink | Callable[[Event], object]) -> Sink:
    """Accept a function, plain or async, that takes one event."""
    if isinstance(sink, Sink):
        return sink
    if not callable(sink):
        raise TypeError(f"a sink must be a Sink, a URL or a function, not {type(sink).__name__}")
    return _Callback(sink)
