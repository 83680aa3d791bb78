"""The asyncio pipeline: source → one filter for each key → sinks."""

from __future__ import annotations

import asyncio
import os
import time
from collections.abc import (
    AsyncGenerator,
    AsyncIterable,
    AsyncIterator,
    Callable,
    Iterable,
    Sequence,
)
from contextlib import AsyncExitStack, aclosing
from itertools import combinations
from pathlib import Path
from typing import Any, TypeAlias

from streamkf.filters import AutoFilter
from streamkf.filters.fleet import MakeFilter
from streamkf.stream.checkpoints import Checkpoints, Mark
from streamkf.stream.errors import OutputError, SinkClosed
from streamkf.stream.events import Event
from streamkf.stream.liveness import Liveness
from streamkf.stream.readings import Reading
from streamkf.stream.registry import open_sink, open_source
from streamkf.stream.series import SeriesTable
from streamkf.stream.sinks import Sink, as_sink
from streamkf.stream.sources import Source, as_source

Location: TypeAlias = str | os.PathLike[str]
SinkLike: TypeAlias = Sink | Location | Callable[[Event], object]

_QUEUED_BATCHES = 2
_SILENCE_CHECK_SECONDS = 0.5
_END, _CHECK_SILENCE = object(), object()


class Pipeline:
    """Filters every series of a source, and sends the events to the sinks.

    `source` is a path, a URL, a `Source`, or any iterable of readings or batches of them.
    `make_filter` returns a new filter, and is given the key if it takes an argument. A sink is a
    path, a URL, a `Sink`, or a function of one event. With `state`, a run carries on where the
    last one stopped, and a series silent for `idle_seconds` is kept only in that file.
    `angles` names the fields that hold degrees which wrap, and
    `mute_recurring` drops the jumps that come on schedule.

    >>> async def means():
    ...     return [event.mean async for event in Pipeline([1.0, 3.0, 2.0])]
    >>> asyncio.run(means())
    [1.0, 2.0, 2.0]
    """

    def __init__(
        self,
        source: Source | Location | Iterable[Any] | AsyncIterable[Any],
        make_filter: MakeFilter = AutoFilter,
        sinks: Iterable[SinkLike] | SinkLike = (),
        *,
        state: Location | None = None,
        checkpoint_seconds: float = 5.0,
        idle_seconds: float = 3600.0,
        angles: Sequence[str] = (),
        mute_recurring: bool = False,
    ) -> None:
        if not checkpoint_seconds > 0:
            raise ValueError(f"checkpoint_seconds must be positive, not {checkpoint_seconds}")
        if isinstance(sinks, str) or not isinstance(sinks, Iterable):
            sinks = [sinks]
        self.source = (
            open_source(source) if isinstance(source, str | os.PathLike) else as_source(source)
        )
        self.report = self.source.report
        self._sinks = [
            open_sink(sink) if isinstance(sink, str | os.PathLike) else as_sink(sink)
            for sink in sinks
        ]
        own = [("the input", self.source.path), ("the state file", Path(state) if state else None)]
        refuse_shared_files([*own, *(("an output", sink.path) for sink in self._sinks)])
        self._table = SeriesTable(
            make_filter,
            self.report,
            [angles] if isinstance(angles, str) else angles,
            self.source.options.max_series,
        )
        self._state, self._checkpoint_seconds = state, checkpoint_seconds
        self._table.mute_recurring = mute_recurring
        self._idle_seconds = idle_seconds
        self._liveness = Liveness()
        self._checkpoints: Checkpoints | None = None
        self._reader: asyncio.Task[None] | None = None
        self._started = self._stopping = False
        # The reader bounds this queue itself, by waiting after it has added a batch. So whenever
        # another task runs, the source's position is exactly the end of the queue.
        self._queue: asyncio.Queue[Any] = asyncio.Queue()
        self._room = asyncio.Semaphore(_QUEUED_BATCHES - 1)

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
        if self._reader:
            self._reader.cancel()

    async def _batches(self) -> AsyncGenerator[list[Event], None]:
        if self._started:
            raise RuntimeError("a Pipeline runs once: make a new one")
        self._started = True
        async with AsyncExitStack() as stack:
            await self._open(stack)
            try:
                while (item := await self._queue.get()) is not _END:
                    if events := await self._handle(item):
                        yield events
                for sink in () if self._checkpoints else self._sinks:
                    await sink.commit(final=True)
            except SinkClosed:
                return

    async def _open(self, stack: AsyncExitStack) -> None:
        checkpoints = None
        if self._state is not None:
            checkpoints = Checkpoints(
                self._state, self.source, self._table, self._liveness, self._idle_seconds
            )
            self._checkpoints = checkpoints
            stack.callback(checkpoints.close)
        for sink in self._sinks:
            await sink.open(self.source, checkpoints and checkpoints.sink_position(sink))
            stack.push_async_callback(sink.close)
        self._reader = asyncio.create_task(self._read())
        self._reader.add_done_callback(self._finish)
        stack.push_async_callback(_end_task, self._reader)
        if checkpoints:
            # Queued before the reader's first turn: a crash at any later moment finds a checkpoint.
            self._queue.put_nowait(checkpoints.mark())
            ticker = self._every(self._checkpoint_seconds, checkpoints.mark)
            stack.push_async_callback(_end_task, asyncio.create_task(ticker))
        if self.source.live:
            ticker = self._every(_SILENCE_CHECK_SECONDS, lambda: _CHECK_SILENCE)
            stack.push_async_callback(_end_task, asyncio.create_task(ticker))
        if self._stopping:
            self.stop()

    async def _read(self) -> None:
        await self._queue.join()
        batches = aiter(self.source)
        try:
            async for batch in batches:
                if batch:
                    self._queue.put_nowait(batch)
                    await self._room.acquire()
                else:
                    await asyncio.sleep(0)
        finally:
            if isinstance(batches, AsyncGenerator):
                await batches.aclose()

    def _finish(self, reader: asyncio.Task[None]) -> None:
        if not reader.cancelled() and reader.exception():
            self._queue.put_nowait(reader.exception())
        elif self._checkpoints:
            self._queue.put_nowait(self._checkpoints.mark(final=True))
        self._queue.put_nowait(_END)

    async def _every(self, seconds: float, make_item: Callable[[], object]) -> None:
        while True:
            await asyncio.sleep(seconds)
            handled = asyncio.Event()
            self._queue.put_nowait(make_item())
            self._queue.put_nowait(handled)
            await handled.wait()

    async def _handle(self, item: Any) -> list[Event]:
        events: list[Event] = []
        if isinstance(item, BaseException):
            raise item
        if isinstance(item, asyncio.Event):
            item.set()
        elif isinstance(item, Mark) and self._checkpoints:
            await self._checkpoints.save(item, self._sinks)
        elif item is _CHECK_SILENCE:
            if self._queue.qsize() <= 1:  # with readings waiting, the silence may be our own
                events += self._liveness.newly_stale(time.monotonic())
                self.report.stale += len(events)
                await self._deliver(events)
        else:
            await self._filter(item, events)
            self._room.release()
        self._queue.task_done()
        return events

    async def _filter(self, readings: Sequence[Reading], events: list[Event]) -> None:
        try:
            self._table.process(readings, events)
        finally:
            if self.source.live:
                self._liveness.hear(events, time.monotonic())
            await self._deliver(events)

    async def _deliver(self, events: list[Event]) -> None:
        if self._checkpoints:
            self._checkpoints.note(events)
        for sink in self._sinks if events else ():
            await sink.write(events)


async def _end_task(task: asyncio.Task[None]) -> None:
    task.cancel()
    await asyncio.wait([task])


def refuse_shared_files(files: Iterable[tuple[str, Path | None]]) -> None:
    """Each is a role and a path."""
    named = [(role, path) for role, path in files if path is not None]
    for (first_role, first), (second_role, second) in combinations(named, 2):
        both_exist = os.path.exists(first) and os.path.exists(second)
        if first.samefile(second) if both_exist else first.resolve() == second.resolve():
            raise OutputError(
                f"{second} is both {first_role} and {second_role}: choose another path"
            )
