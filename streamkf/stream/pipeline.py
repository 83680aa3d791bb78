"""The asyncio pipeline: source → one filter for each key → sinks."""

from __future__ import annotations

import os
import time
from collections.abc import AsyncGenerator, AsyncIterable, AsyncIterator, Iterable, Sequence
from contextlib import AsyncExitStack, aclosing
from typing import Any

from streamkf.filters import Monitor
from streamkf.filters.pool import MakeFilter
from streamkf.stream.checkpoints import Checkpoints, Mark
from streamkf.stream.errors import SinkClosed
from streamkf.stream.events import Event, LostEvent
from streamkf.stream.feed import Batch, Chore, Feed, Item
from streamkf.stream.holds import HoldWatch
from streamkf.stream.liveness import Liveness
from streamkf.stream.memory import series_budget
from streamkf.stream.outputs import Location, Outputs, SinkLike
from streamkf.stream.registry import open_source
from streamkf.stream.series import Limits, SeriesTable
from streamkf.stream.sources import Source, as_source

_SILENCE_CHECK_SECONDS = 0.5


class Pipeline:
    """Filters every series of a source, and sends the events to the sinks.

    `source` is a path, a URL, a `Source`, or any iterable of readings or batches of them.
    `make_filter` returns a new filter, and is given the key if it takes an argument. A sink is a
    path, a URL, a `Sink`, or a function of one event. With `state`, a run carries on where the
    last one stopped, and a series silent for `idle_seconds` is kept only in that file.
    `angles` names the fields that hold degrees which wrap, and `mute_recurring` drops the jumps
    that come on schedule.

    `max_memory` is the budget of the series, in bytes or as "500M": by default half of what the
    process may use. Past it the least recent move to `state`; without one, the run is refused.

    >>> import asyncio
    >>> async def means():
    ...     return [event.mean async for event in Pipeline([1.0, 3.0, 2.0])]
    >>> asyncio.run(means())
    [1.0, 2.0, 2.0]
    """

    def __init__(
        self,
        source: Source | Location | Iterable[Any] | AsyncIterable[Any],
        make_filter: MakeFilter = Monitor,
        sinks: Iterable[SinkLike] | SinkLike = (),
        *,
        state: Location | None = None,
        checkpoint_seconds: float = 5.0,
        idle_seconds: float = 3600.0,
        angles: Sequence[str] = (),
        mute_recurring: bool = False,
        max_memory: int | str | None = None,
    ) -> None:
        if not checkpoint_seconds > 0:
            raise ValueError(f"checkpoint_seconds must be positive, not {checkpoint_seconds}")
        budget = series_budget(max_memory)
        self.source = (
            open_source(source) if isinstance(source, str | os.PathLike) else as_source(source)
        )
        self.report = self.source.report
        self._outputs = Outputs(sinks, self.source, state)
        self._table = SeriesTable(
            make_filter,
            self.report,
            Limits(self.source.options.max_series, budget),
            [angles] if isinstance(angles, str) else angles,
            mute_recurring,
        )
        self._state, self._checkpoint_seconds = state, checkpoint_seconds
        self._idle_seconds = idle_seconds
        self._liveness, self._holds = Liveness(), HoldWatch(self._table)
        self._checkpoints: Checkpoints | None = None
        self._feed: Feed | None = None
        self._started = self._stopping = False
        self._heard = time.monotonic()  # when the source last sent a reading

    async def run(self) -> None:
        """Run until the source ends or `stop` is called. Any part's error is raised here."""
        async with aclosing(self._batches()) as batches:
            async for _ in batches:
                pass

    async def __aiter__(self) -> AsyncIterator[Event]:
        async with aclosing(self._batches()) as batches:
            async for events in batches:
                for event in events:
                    yield event

    def stop(self) -> None:
        """Stop reading. What has been read is still delivered, and the state saved."""
        self._stopping = True
        if self._feed:
            self._feed.stop()

    def reopen(self) -> None:
        """Have the sinks open their files again, as they must once those have been rotated."""
        if self._feed:
            self._feed.put(Chore.REOPEN)

    async def _batches(self) -> AsyncGenerator[list[Event], None]:
        if self._started:
            raise RuntimeError("a Pipeline runs once: make a new one")
        self._started = True
        async with AsyncExitStack() as stack:
            feed = await self._open(stack)
            try:
                async for item in await stack.enter_async_context(aclosing(feed.items())):
                    events: list[Event] = []
                    try:
                        await self._handle(item, events, feed)
                    except MemoryError:
                        events.clear()  # encoding them could crash the process
                        raise
                    finally:  # what came before an error is still delivered
                        await self._deliver(events)
                    if events:
                        yield events
                if not self._checkpoints:
                    await self._outputs.commit(final=True)
            except SinkClosed:
                return

    async def _open(self, stack: AsyncExitStack) -> Feed:
        checkpoints = None
        if self._state is not None:
            checkpoints = self._checkpoints = Checkpoints(
                self._state,
                self.source,
                self._table,
                self._liveness,
                self._outputs,
                self._idle_seconds,
            )
            stack.push_async_callback(checkpoints.close)
        self._heard = time.monotonic()
        await self._outputs.open(stack, checkpoints.positions if checkpoints else {})
        feed = self._feed = Feed(self.source, self._last_items)
        stack.push_async_callback(feed.close)
        if checkpoints:
            # Queued before the reader's first turn: a crash at any later moment finds a checkpoint.
            feed.put(checkpoints.mark())
            feed.every(self._checkpoint_seconds, checkpoints.mark)
        if self.source.live:
            feed.every(_SILENCE_CHECK_SECONDS, lambda: Chore.CHECK_SILENCE)
        if self._stopping:
            feed.stop()
        return feed

    def _last_items(self, stopped: bool) -> list[Item]:
        if not self._checkpoints:
            return [Chore.SETTLE]
        mark = self._checkpoints.mark(final=True)
        # After a stop, the next run brings the readings that decide about those held.
        return [mark] if stopped else [Chore.SETTLE, mark]

    async def _handle(self, item: Item, events: list[Event], feed: Feed) -> None:
        table = self._table
        match item:
            case Batch(parts):
                for part in parts:
                    self._heard = time.monotonic() if part.readings else self._heard
                    table.process(part.readings, events)
                    events += part.events
                    for event in part.events:
                        if isinstance(event, LostEvent):
                            table.end(event.key)
            case Mark() if self._checkpoints:
                await self._checkpoints.save(item)
            case Chore.CHECK_SILENCE if not feed.is_behind:  # or the silence may be our own
                now = time.monotonic()
                stale = list(self._liveness.newly_stale(now, table.holding))
                self.report.stale += len(stale)
                events += stale
                table.settle(self._holds.overdue(now), events)
                table.pass_time(now - self._heard, *self._liveness.silent_untimed(now), events)
            case Chore.SETTLE:
                table.settle(table.holding, events)
            case Chore.REOPEN:
                await self._outputs.reopen()
            case BaseException():
                if not self._checkpoints:
                    table.settle(table.holding, events)
                raise item

    async def _deliver(self, events: list[Event]) -> None:
        if self.source.live:
            self._liveness.hear(events, time.monotonic())
        await self._outputs.write(events)
