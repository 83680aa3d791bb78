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
    """Where a pipeline's events go. Subclass it to write your own; only `write` must be defined.

    For the sinks that come with streamkf, see `open_sink`. Raise `OutputError` for a failure that
    the user can mend.

    Attributes
    ----------
    name
        What identifies the sink in the state file. Without one, what `commit` returns is not kept.
    path
        The file that it writes, if any, so that a pipeline can refuse to overwrite its own input.

    Examples
    --------
    >>> import asyncio
    >>> import streamkf as sk
    >>> class Printer(sk.Sink):
    ...     async def write(self, events):
    ...         for event in events:
    ...             if event.type == "estimate":
    ...                 print(event.key, event.mean)
    >>> asyncio.run(sk.Pipeline([20.0, 22.0], sinks=[Printer()]).run())
    value 20.0
    value 21.0
    """

    name: str | None = None
    path: Path | None = None

    _claim: str | None = None  # what no other connector of the run may have too
    _label = ""  # what messages call it. It holds no secret
    _identity = ""  # by which its backlog knows it again
    _url: str | None = None  # a reload keeps the sink if this is unchanged
    _route: Route | None = None  # the events that it gets, if not all
    _overwrites = False  # a file that streamkf did not write
    _usual_events: Sequence[str] | None = None
    _possible_events: Sequence[str] | None = None

    async def open(self, source: Source, position: Any) -> None:
        """Get ready to write. It is called once, before any events.

        Parameters
        ----------
        source
            What the pipeline reads. Its `report` takes the sink's notes and counts.
        position
            What `commit` last returned in an earlier run with the same state file, or None. Undo
            whatever was written after that, and no event is delivered twice.
        """

    async def write(self, events: Sequence[Event]) -> None:
        """Deliver some events. The pipeline waits, so a slow sink slows the source.

        Parameters
        ----------
        events
            The events, in order. Pass over any whose `type` you do not know.
        """
        raise NotImplementedError

    async def commit(self, final: bool) -> Any:
        """Make what has been written durable. It is called whenever the state is saved.

        After a crash, the events since the last commit are written again.

        Parameters
        ----------
        final
            Whether the run is ending. Without a state file, that is the only call.

        Returns
        -------
        The sink's position, as plain data such as numbers, text, lists and dictionaries, or None.
        It comes back to `open` in the next run.
        """
        return None

    async def reopen(self) -> None:
        """Open any file again, since log rotation may have moved it. See `Pipeline.reopen`."""

    async def close(self) -> None:
        """Release what `open` took. It is called once, however the run ends."""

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
