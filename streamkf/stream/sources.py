"""The interface of a source, and the wrapping of plain iterables in it."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterable, AsyncIterator, Container, Iterable, Sequence, Sized
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from streamkf.stream.events import Event
from streamkf.stream.readings import Reading, ReadOptions
from streamkf.stream.report import Report

if TYPE_CHECKING:
    from streamkf.stream.journal import Journal
    from streamkf.stream.overview import Overview

_BATCH = 1024


class Source:
    """An async iterable of batches of readings. Only `__aiter__` must be defined."""

    live = False
    """Whether readings arrive as they are made, so that silence means something."""

    whole_scans = False
    """Whether the readings of one instant always come in one batch."""

    path: Path | None = None
    """The file being read, which no sink may overwrite."""

    _claim: str | None = None  # what no other connector of the run may have too
    _continues = False  # an earlier run's state file says where it goes on
    _label = ""  # what messages call it. It holds no secret
    _identity = ""  # by which the state file knows it again
    _url: str | None = None  # a reload keeps the source if this and its options are unchanged
    _inner: Source | None = None  # the source that this one only transforms
    _overview: Overview | None = None  # of the run, for its sinks
    _is_history = False  # it is read up to its present end before the others begin
    _keeps_pace = False  # with other history, beside which it is read
    _fixed_part: object = None  # settings that a reload cannot change
    _is_remote = False  # its senders go on whether or not it is read
    _can_replay = False  # after a crash, it brings again what followed the last checkpoint

    def __init__(self, options: ReadOptions | None = None) -> None:
        self.options = options or ReadOptions()
        self.report = Report()

    def __aiter__(self) -> AsyncIterator[Sequence[Reading]]:
        raise NotImplementedError

    def progress(self) -> float | None:
        """The share of the input that has been read, if its length is known."""
        return None

    def detected(self) -> dict[str, str]:
        """What has been found out about the input, for `streamkf inspect`."""
        return {}

    def position(self) -> Any:
        """Plain data that marks the end of the batches yielded so far, for the state file."""
        return None

    def resume(self, position: Any, series: Container[str], journal: Journal) -> None:
        """Called before iteration when there is a state file. `position` is None in a new one.

        `series` holds the keys already known. A source that cannot be read twice keeps what it
        has received in `journal`.
        """

    @property
    def _is_connected(self) -> bool:
        return True

    @property
    def _has_caught_up(self) -> bool:
        """Whether history that is being followed has been read to its present end."""
        return False

    def _review(self) -> None:
        """Say what has been passed over so far. A live run has no end at which to."""

    def _unit(self, key: str) -> str | None:
        """As the readings of a series were written."""
        return None

    def _sites(self) -> list[tuple[str, list[float], list[float] | None]]:
        """Of each sensor that has a place: its name, its east and north, and its location."""
        return []

    def _avoid(self, paths: Sequence[Path]) -> None:
        """These are the run's own files, which a folder or a pattern must not take in."""


def _as_batch(item: Any) -> Sequence[Reading]:
    if isinstance(item, Reading):
        return [item]
    if isinstance(item, list | tuple) and (not item or isinstance(item[0], Reading | Event)):
        return item
    return [Reading("value", item)]


class _Wrapped(Source):
    def __init__(self, items: Iterable[Any] | AsyncIterable[Any]) -> None:
        super().__init__()
        self._items = items

    async def __aiter__(self) -> AsyncIterator[Sequence[Reading]]:
        if isinstance(self._items, AsyncIterable):
            async for item in self._items:
                yield self._counted([item])
        elif isinstance(self._items, Sized):
            items = iter(self._items)
            while some := list(islice(items, _BATCH)):
                yield self._counted(some)
        else:
            for item in self._items:
                yield self._counted([item])
                # The next item may block the loop, so this one gets its turn first.
                await asyncio.sleep(0)

    def _counted(self, items: list[Any]) -> list[Reading]:
        batch = [reading for item in items for reading in _as_batch(item)]
        self.report.records += len(batch)
        self.report.fields += len(batch)
        return batch


def as_source(items: Source | Iterable[Any] | AsyncIterable[Any]) -> Source:
    """Accept readings, batches of them, or bare values, which make the series "value"."""
    if isinstance(items, Source):
        return items
    if not isinstance(items, Iterable | AsyncIterable):
        raise TypeError(f"a source must be iterable, which {type(items).__name__} is not")
    return _Wrapped(items)
