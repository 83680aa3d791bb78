"""The reading half of a pipeline: one queue, with all that the other half must do, in order."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncGenerator, Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import groupby
from typing import NamedTuple, TypeAlias

from streamkf.stream.checkpoints import Mark
from streamkf.stream.errors import InputError
from streamkf.stream.events import Event
from streamkf.stream.readings import Reading
from streamkf.stream.sources import Source

_QUEUED_BATCHES = 2


class Part(NamedTuple):
    """Readings to filter, and then events that the source made itself, to pass on."""

    readings: Sequence[Reading] = ()
    events: Sequence[Event] = ()


@dataclass(frozen=True)
class Batch:
    parts: list[Part]


class Chore(Enum):
    CHECK_SILENCE = auto()
    SETTLE = auto()  # no more readings will come to show whether those held are repeats
    REOPEN = auto()


Item: TypeAlias = Batch | Mark | Chore | BaseException


def _sorted_out(batch: Sequence[Reading | Event]) -> Batch:
    parts = []
    for kind, group in groupby(batch, type):
        items = list(group)
        if issubclass(kind, Reading):
            parts.append(Part(readings=items))  # type: ignore[arg-type]
        elif issubclass(kind, Event):
            parts.append(Part(events=items))  # type: ignore[arg-type]
        else:
            raise InputError(f"a batch must hold readings, not {kind.__name__}")
    return Batch(parts)


class Feed:
    """`last_items` is told whether the source was stopped, unless it failed.

    The reader bounds the queue itself, by waiting after it has added a batch. So whenever another
    task runs, the source's position is exactly the end of the queue.
    """

    def __init__(self, source: Source, last_items: Callable[[bool], list[Item]]) -> None:
        self._source, self._last_items = source, last_items
        self._queue: asyncio.Queue[tuple[Item, Callable[[], None]] | None] = asyncio.Queue()
        self._room = asyncio.Semaphore(_QUEUED_BATCHES - 1)
        self._reader = asyncio.create_task(self._read())
        self._reader.add_done_callback(self._finish)
        self._tasks = [self._reader]

    @property
    def is_behind(self) -> bool:
        return not self._queue.empty()

    def put(self, item: Item, when_done: Callable[[], None] = lambda: None) -> None:
        self._queue.put_nowait((item, when_done))

    def every(self, seconds: float, make_item: Callable[[], Item]) -> None:
        async def repeat() -> None:
            while True:
                await asyncio.sleep(seconds)
                done = asyncio.Event()
                self.put(make_item(), done.set)
                await done.wait()

        self._tasks.append(asyncio.create_task(repeat()))

    def stop(self) -> None:
        self._reader.cancel()

    async def items(self) -> AsyncGenerator[Item, None]:
        while entry := await self._queue.get():
            yield entry[0]
            entry[1]()
            self._queue.task_done()

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.wait(self._tasks)

    async def _read(self) -> None:
        await self._queue.join()  # what was queued at the start is done before anything is read
        batches = aiter(self._source)
        try:
            async for batch in batches:
                if batch:
                    self.put(_sorted_out(batch), self._room.release)
                    await self._room.acquire()
                else:
                    await asyncio.sleep(0)
        finally:
            if isinstance(batches, AsyncGenerator):
                await batches.aclose()

    def _finish(self, reader: asyncio.Task[None]) -> None:
        error = None if reader.cancelled() else reader.exception()
        for item in [error] if error else self._last_items(reader.cancelled()):
            self.put(item)
        self._queue.put_nowait(None)
