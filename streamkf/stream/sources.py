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
    """Where a pipeline's readings come from. Subclass it to write your own.

    Only `__aiter__` must be defined, as an async generator of lists of `Reading` objects. For the
    sources that come with streamkf, see `open_source`. Raise `InputError` for a failure that the
    user can mend.

    Parameters
    ----------
    options
        How the user wants records to be read. It is kept as the attribute `options`.

    Attributes
    ----------
    report
        The `Report` in which the source counts its records, and whatever it drops.
    live
        Whether readings arrive as they are made, so that silence means something.
    whole_scans
        Whether the readings of one instant always come in one list, so that `track_targets` need
        not wait for more.
    path
        The file that it reads, if any, which no sink may overwrite.

    Examples
    --------
    >>> import asyncio
    >>> import streamkf as sk
    >>> class Thermometer(sk.Source):
    ...     async def __aiter__(self):
    ...         for second, degrees in enumerate([20.0, 22.0]):
    ...             self.report.records += 1
    ...             yield [sk.Reading("hall", degrees, float(second))]
    >>> asyncio.run(sk.Pipeline(Thermometer(), sinks=lambda e: print(e.key, e.mean)).run())
    hall 20.0
    hall 21.0
    """

    live = False
    whole_scans = False
    path: Path | None = None

    _claim: str | None = None  # what no other connector of the run may have too
    _continues = False  # an earlier run's state file says where it goes on
    _label = ""  # what messages call it. It holds no secret
    _kind = ""  # what they call one with no label, in place of its class's name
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
        """Say how much of the input has been read, for a progress bar.

        Returns
        -------
        A share from 0 to 1, or None if the length of the input is unknown.
        """
        return None

    def detected(self) -> dict[str, str]:
        """Say what has been found out about the input, for `streamkf inspect`.

        Returns
        -------
        A description for each heading, such as "format".
        """
        return {}

    def position(self) -> Any:
        """Say how far the source has got, for the state file.

        At every `await` and `yield`, this must mark exactly the end of what has been yielded.

        Returns
        -------
        Plain data, such as numbers, text, lists and dictionaries. It comes back to `resume` in the
        next run.
        """
        return None

    def resume(self, position: Any, series: Container[str], journal: Journal) -> None:
        """Prepare to carry on from an earlier run. With a state file, it is called before reading.

        Parameters
        ----------
        position
            What `position` returned when the state was last saved, or None if the file is new.
        series
            The keys that the state file already knows.
        journal
            Where a source that cannot be read twice keeps what it has received.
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

    def _after_refusal(self) -> None:
        """The run is ending with an InputError."""

    def _other_formats(self) -> Sequence[str]:
        """A line for each way in which later files were read otherwise than `detected` says."""
        return ()

    def _unit(self, key: str) -> str | None:
        """As the readings of a series were written."""
        return None

    def _sites(self) -> list[tuple[str, list[float], list[float] | None]]:
        """Of each sensor that has a place: its name, its east and north, and its location."""
        return []

    def _avoid(self, paths: Sequence[Path]) -> None:
        """These are the run's own files, which a folder or a pattern must not take in."""


def in_a_line(detected: dict[str, str]) -> str:
    return "; ".join(f"{name}: {text}" for name, text in detected.items())


def _as_batch(item: Any) -> Sequence[Reading]:
    if isinstance(item, Reading):
        return [item]
    if isinstance(item, list | tuple) and (not item or isinstance(item[0], Reading | Event)):
        return item
    return [Reading("value", item)]


class _Wrapped(Source):
    _kind = "iterable"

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
