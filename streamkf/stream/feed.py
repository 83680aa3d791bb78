"""The reading half of a pipeline: one queue, with all that the other half must do, in order."""

from __future__ import annotations

import asyncio
import time
from collections.abc import AsyncGenerator, Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from itertools import groupby
from typing import NamedTuple, TypeAlias

from streamkf.stream.checkpoints import Mark
from streamkf.stream.errors import InputError, StateError, StreamError
from streamkf.stream.events import Event
from streamkf.stream.intakes import Intake
from streamkf.stream.readings import Reading

_QUEUED_BATCHES = 2  # of each source
_HISTORY_POLL_SECONDS = 0.02


class Part(NamedTuple):
    """Readings to filter, and then events that the source made itself, to pass on."""

    readings: Sequence[Reading] = ()
    events: Sequence[Event] = ()


@dataclass(frozen=True)
class Batch:
    intake: Intake
    parts: list[Part]


class Chore(Enum):
    LOOK_AROUND = auto()  # for silences, and for settings that match nothing
    SETTLE = auto()  # no more readings will come to show whether those held are repeats
    REOPEN = auto()
    RELOAD = auto()


Item: TypeAlias = Batch | Mark | Chore | BaseException


def _sorted_out(intake: Intake, batch: Sequence[Reading | Event]) -> Batch:
    parts = []
    for kind, group in groupby(batch, type):
        items = list(group)
        if issubclass(kind, Reading):
            parts.append(Part(readings=intake.prefixed(items)))  # type: ignore[arg-type]
        elif issubclass(kind, Event):
            parts.append(Part(events=intake.prefixed_events(items)))  # type: ignore[arg-type]
        else:
            raise InputError(f"a batch must hold readings, not {kind.__name__}")
    return Batch(intake, parts)


class Feed:
    """`last_items` is told whether the sources were stopped, unless one failed.

    Each reader bounds the queue itself, by waiting after it has added a batch. So whenever another
    task runs, each source's position is exactly the end of the queue.
    """

    def __init__(self, last_items: Callable[[bool], list[Item]]) -> None:
        self._last_items = last_items
        self._queue: asyncio.Queue[tuple[Item, Callable[[], None]] | None] = asyncio.Queue()
        self._readers: dict[Intake, asyncio.Task[None]] = {}
        self._tasks: list[asyncio.Task[None]] = []
        self._stopped = self.has_ended = False
        self._is_changing = False  # between a `drop` and its `read`

    def read(self, intakes: list[Intake], at_start: bool) -> None:
        """Those that are not yet being read: history first, in its order, and then the rest.

        One that is added later cannot end the run by failing.
        """
        history = [intake for intake in intakes if intake.core._is_history]
        for intake in () if self.has_ended else intakes:
            if intake not in self._readers:
                first = history[: history.index(intake)] if intake in history else history
                first = [] if intake.source._keeps_pace else first
                reading = self._read if at_start else self._read_or_wait
                self._readers[intake] = task = asyncio.create_task(reading(intake, first))
                task.add_done_callback(partial(self._finish, intake))
        self._is_changing = False
        if self._stopped:
            self.stop()
        self._end_if_read()

    async def drop(self, intake: Intake) -> None:
        """`read` must follow."""
        task, self._is_changing = self._readers.pop(intake), True
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)

    def put(self, item: Item, when_done: Callable[[], None] = lambda: None) -> None:
        self._queue.put_nowait((item, when_done))

    def every(self, seconds: Callable[[], float], make_item: Callable[[], Item | None]) -> None:
        async def repeat() -> None:
            while True:
                await asyncio.sleep(seconds())
                if (item := make_item()) is not None:
                    done = asyncio.Event()
                    self.put(item, done.set)
                    await done.wait()

        self._tasks.append(asyncio.create_task(repeat()))

    def stop(self) -> None:
        self._stopped = True
        for task in self._readers.values():
            task.cancel()

    async def items(self) -> AsyncGenerator[Item, None]:
        while entry := await self._queue.get():
            yield entry[0]
            entry[1]()
            self._queue.task_done()

    async def close(self) -> None:
        tasks = [*self._tasks, *self._readers.values()]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _read(self, intake: Intake, first: list[Intake], at_start: bool = True) -> None:
        if at_start:
            await self._queue.join()  # what was queued at the start is done before anything is read
        while not all(one.has_ended or one.has_failed or one.core._has_caught_up for one in first):
            await asyncio.sleep(_HISTORY_POLL_SECONDS)
        intake.has_begun, intake.heard = True, time.monotonic()
        intake.watch.liveness.begin(intake.heard)
        room, batches = asyncio.Semaphore(_QUEUED_BATCHES - 1), aiter(intake.source)
        try:
            async for batch in batches:
                if batch:
                    self.put(_sorted_out(intake, batch), room.release)
                    intake.queued += 1
                    await room.acquire()
                else:
                    await asyncio.sleep(0)
        finally:
            if isinstance(batches, AsyncGenerator):
                await batches.aclose()
        intake.has_ended = True

    async def _read_or_wait(self, intake: Intake, first: list[Intake]) -> None:
        try:
            await self._read(intake, first, at_start=False)
        except StateError:
            raise
        except StreamError as error:
            intake.has_failed = True
            intake.source.report.note(f"error: {error}. This source waits for the next reload")
            await asyncio.Event().wait()

    def _finish(self, intake: Intake, reader: asyncio.Task[None]) -> None:
        error = None if reader.cancelled() else reader.exception()
        if self.has_ended or self._readers.get(intake) is not reader:
            return
        if error:
            self._end([error])
        elif intake.has_ended and not all(task.done() for task in self._readers.values()):
            self.put(Chore.SETTLE)
        else:
            self._end_if_read()

    def _end_if_read(self) -> None:
        readers = self._readers.values()
        if self.has_ended or self._is_changing or not all(task.done() for task in readers):
            return
        errors = [task.exception() for task in readers if not task.cancelled()]
        stopped = any(task.cancelled() for task in readers)
        self._end([*filter(None, errors)][:1] or self._last_items(stopped))

    def _end(self, items: Sequence[Item]) -> None:
        self.has_ended = True
        for item in items:
            self.put(item)
        self._queue.put_nowait(None)
