"""Takes a remote sink's events at once, and delivers them in order when it can."""

from __future__ import annotations

import asyncio
import math
import random
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from streamkf._words import counted
from streamkf.stream.alerts import ended_alerts, identity
from streamkf.stream.backlog import EVENTS_IN_A_ROW, Backlog
from streamkf.stream.batch_size import BatchSize
from streamkf.stream.errors import OutputError
from streamkf.stream.events import Event
from streamkf.stream.memory import show_size
from streamkf.stream.overview import Overview
from streamkf.stream.rejects import set_aside
from streamkf.stream.remote import Rejected, RemoteSink, Unreachable, Unwelcome
from streamkf.stream.sinks import Sink
from streamkf.stream.sources import Source

_IN_MEMORY = 10_000  # events, past which they go to the backlog without waiting for a checkpoint
_BACK_OFF_SECONDS = (0.25, 5.0)
_LONGEST_ASKED_WAIT = 300.0
_CHECK_SECONDS = 5.0
_LAST_CHANCE_SECONDS = 10.0  # for a sink that is down when a recording ends
_FAREWELL_SECONDS = 2.0


class Courier(Sink):
    """Events wait in memory, and at each checkpoint those still there go to the backlog.

    So a crash finds each event either there, or after the checkpoint, where it is made again.
    """

    def __init__(self, sink: RemoteSink, identity: str, overview: Overview) -> None:
        self.sink, self.name, self._identity = sink, f"at {identity}", identity
        self._overview, self._report = overview, overview.report
        self._fresh: list[Event] = []
        self._sending: list[Event] = []
        self._sending_rows: list[int] = []  # where the backlog has those too
        self._done = 0  # of those, how many have gone
        self._batch = BatchSize(sink._first_at_once or sink._most_at_once, sink._most_at_once)
        self._answer_due = self._gave_up_at = 0.0  # monotonic times
        self._down_since: float | None = None
        self._cause = ""
        self._was_unwelcome = self._has_drained = False
        self.lost = 0  # events dropped or set aside

    @property
    def is_connected(self) -> bool:
        return self._down_since is None and self.sink._is_connected

    @property
    def waiting(self) -> int:
        return self._queued + len(self.backlog.partly_sent)

    @property
    def _queued(self) -> int:
        unstored = 0 if self._sending_rows else len(self._sending)
        return self.backlog.events + len(self._fresh) + unstored - self._done

    async def open(self, source: Source, position: Any) -> None:
        """A failure ends the run here only if nothing shows that the address may be right."""
        self.backlog = self.sink._backlog = Backlog(self._overview.database, self._identity)
        self.sink._set_aside = self._set_aside
        self._sent = set() if self.sink._repeats_are_harmless else self.backlog.sent()
        self._arrived, self._progress = asyncio.Event(), asyncio.Event()
        self._may_send = asyncio.Event()
        self._may_send.set()
        await self.sink.open(source, position["sink"] if position else None)
        try:
            await self.sink._check()
        except Unreachable as error:
            may_come = (source.live or self._overview.state) and not isinstance(error, Unwelcome)
            if not (may_come or position):
                await self.sink.close()
                raise OutputError(f"cannot use {self.sink._label}: {error}") from None
            self._note_failure(error)
        except BaseException:
            await self.sink.close()
            raise
        if self.waiting:
            waiting = counted(self.waiting, "event waits", "events wait")
            self._report.note(f"{waiting} for {self.sink._label}")
        self._start()

    def _start(self) -> None:
        self._task = asyncio.create_task(self._carry())
        self._task.add_done_callback(self._on_end)

    def start_afresh(self) -> None:
        """Its backlog has been dropped, and so is the rest of what waits."""
        self._task.cancel()
        self._fresh, self._sending, self._sending_rows, self._done = [], [], [], 0
        self.backlog = self.sink._backlog = Backlog(self._overview.database, self._identity)
        self._start()

    def _on_end(self, task: asyncio.Task[None]) -> None:
        self._progress.set()
        if not task.cancelled() and (error := task.exception()):
            self._overview.fail(error)

    async def write(self, events: Sequence[Event]) -> None:
        self._fresh += self.sink._stamp(events)
        self._arrived.set()
        if len(self._fresh) > _IN_MEMORY:
            await self._let_it_catch_up(
                lambda: len(self._fresh) <= _IN_MEMORY or self.backlog.events > 0
            )
        if len(self._fresh) > _IN_MEMORY:
            await self._shelve()
        await asyncio.sleep(0)

    async def _let_it_catch_up(self, enough: Callable[[], bool]) -> None:
        """A sink that works sets the pace, if the sources can wait."""
        overview = self._overview
        await self._until(
            lambda: enough() or not (self.is_connected and overview.can_wait) or overview.stopping
        )

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not (self._task.done() or condition()):
            self._progress.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(0.1):
                    await self._progress.wait()
        if self._task.done() and not self._task.cancelled():
            self._task.result()

    def _forget_delivered(self) -> None:
        done, self._done = self._done, 0
        self._sending = self._sending[done:]
        if done and self._sending_rows:
            self._sending_rows = self.backlog.remove_first(self._sending_rows, done)

    def _store(self) -> None:
        self._forget_delivered()
        if self._sending and not self._sending_rows:
            self._sending_rows = self.backlog.add(self._sending)
        if self._fresh:
            self.backlog.add(self._fresh)
            self._fresh = []

    async def _shelve(self) -> None:
        backlog, limit = self.backlog, self._overview.max_backlog
        self._store()
        await self._let_it_catch_up(lambda: backlog.bytes <= limit)
        if backlog.bytes <= limit or (self._overview.stopping and self.is_connected):
            return
        dropped, alerts = backlog.trim(limit, max(self._sending_rows, default=0))
        self._count_lost(dropped)
        if dropped:
            self._report.note(
                f"warning: the events that wait for {self.sink._label} fill {show_size(limit)}, so "
                f"the oldest {'alerts' if alerts else 'estimates'} are dropped: see --max-backlog",
                once=("backlog", self._identity, self._down_since, alerts),
            )

    def _count_lost(self, count: int) -> None:
        self.lost += count
        self._report.dropped += count

    async def commit(self, final: bool) -> Any:
        if final:
            await self._drain()
        await self._shelve()
        return {"sink": await self.sink.commit(final), "waiting": self.backlog.events}

    async def _drain(self, hurried: bool = False) -> None:
        last_up, stopped = time.monotonic(), math.inf

        def is_over() -> bool:
            nonlocal last_up, stopped
            now = time.monotonic()
            last_up = now if self.is_connected else max(last_up, self.sink._connected_at)
            if hurried or self._overview.stopping:
                stopped = min(stopped, now)
                if not self.is_connected and self._overview.state:
                    return True
            waited = now - last_up > _LAST_CHANCE_SECONDS
            return not self.waiting or waited or now - stopped > _FAREWELL_SECONDS

        await self._until(is_over)
        self._has_drained = True

    def shortfall(self) -> str | None:
        """What a run that has ended by itself has failed to do."""
        label = self.sink._label
        if self.waiting:
            they, wait = ("it", "waits") if self.waiting == 1 else ("they", "wait")
            kept = f"{they} {wait} in the state file for the next run"
            fate = kept if self._overview.state else f"with --state {they} would have been kept"
            cause = self._cause or self.sink._cause or "there is no connection"
            events = counted(self.waiting, "event has", "events have")
            return f"{events} not reached {label} ({cause}): {fate}"
        return (
            f"{counted(self.lost, 'event')} never reached {label}: see above" if self.lost else None
        )

    async def close(self) -> None:
        try:
            if not (self._has_drained or self._task.done()):
                await self._drain(hurried=True)
            self._may_send.clear()
            if not (self.sink._repeats_are_harmless or self._task.done()):
                # A request that is cut off would be posted again by the next run.
                await self._until(lambda: time.monotonic() > self._answer_due)
                self._forget_delivered()
        finally:
            self._task.cancel()
            await asyncio.wait([self._task])
            await self.sink.close()

    async def retire(self) -> Any:
        """Leave a run that goes on. Returns the position."""
        await self._drain(hurried=True)
        position = await self.commit(final=False)
        await self.close()
        self._sending, self._sending_rows, self._done, self._has_drained = [], [], 0, False
        return position

    async def _carry(self) -> None:
        checked = time.monotonic()
        while True:
            if self.backlog.events:
                self._sending_rows, self._sending = self.backlog.oldest()
            else:
                self._sending = self._fresh[:EVENTS_IN_A_ROW]
                del self._fresh[:EVENTS_IN_A_ROW]
            try:
                await self._deliver(len(self._sending))
            except Unwelcome as error:
                self._give_up_on_ended(str(error))
                await self._back_off(error, _BACK_OFF_SECONDS[0])
                continue
            delivered = self._sending_rows
            self._done, self._sending, self._sending_rows = 0, [], []
            if delivered:
                self.backlog.remove(delivered)
            self._progress.set()
            if self._queued:
                is_full = self._queued >= self.sink._most_at_once
                await asyncio.sleep(0 if is_full else self.sink._gather_seconds)
            elif time.monotonic() - checked >= _CHECK_SECONDS:
                await self._check()
                checked = time.monotonic()
            else:
                self._arrived.clear()
                with suppress(TimeoutError):
                    async with asyncio.timeout(_CHECK_SECONDS / 5):
                        await self._arrived.wait()

    async def _check(self) -> None:
        try:
            if await self.sink._check():
                self._note_success()
        except Unreachable as error:
            self._note_failure(error)

    async def _deliver(self, count: int) -> None:
        """The next of those being sent. What is rejected is halved, to find the events to blame."""
        delay, longest = _BACK_OFF_SECONDS
        while count:
            most = self._batch.within(1.0) if self._overview.stopping else self._batch.events
            events = self._sending[self._done : self._done + min(count, most)]
            size, events = len(events), self._without_repeats(events)
            try:
                await self._write(events)
            except Unreachable as error:
                waited, patience = self._note_failure(error), self.sink._patience
                waited = min(waited, time.monotonic() - self._gave_up_at)
                if isinstance(error, Unwelcome) and patience is not None and waited > patience:
                    raise
                await self._back_off(error, delay)
                delay = min(2 * delay, longest)
                continue
            except Rejected as error:
                self._note_success()
                if half := size // 2:
                    await self._deliver(half)
                    await self._deliver(size - half)
                    count -= size
                    continue
                self._set_aside(events, str(error))
            self._note_sent(events)
            # Last, since another thread reports `waiting`, and 0 says that a kill repeats no alert.
            self._done += size
            count, delay = count - size, _BACK_OFF_SECONDS[0]

    async def _back_off(self, error: Unreachable, delay: float) -> None:
        asked = min(error.wait, _LONGEST_ASKED_WAIT)
        await asyncio.sleep(max(asked, delay * random.uniform(0.5, 1)))

    async def _write(self, events: Sequence[Event]) -> None:
        if not events:
            return
        await self._may_send.wait()
        batch, began, fits = self._batch, time.monotonic(), self.sink._first_at_once is not None
        self._answer_due = began + _FAREWELL_SECONDS + 1.5 * len(events) * batch.seconds_each
        try:
            await self.sink.write(events)
        except Unreachable as error:
            if fits and not isinstance(error, Unwelcome):
                batch.failed(time.monotonic() - began)
            raise
        finally:
            self._answer_due = 0.0
        if fits:
            batch.succeeded(len(events), time.monotonic() - began)
        self._note_success()

    def _without_repeats(self, events: list[Event]) -> list[Event]:
        sent = self._sent
        return [e for e in events if not (_is_news(e) and identity(e) in sent)] if sent else events

    def _note_sent(self, events: Sequence[Event]) -> None:
        remembers = self._overview.state and not self.sink._repeats_are_harmless
        if remembers and (news := [identity(event) for event in events if _is_news(event)]):
            self.backlog.note_sent(news)

    def _set_aside(self, events: Sequence[Event], cause: str) -> None:
        self._count_lost(len(events))
        set_aside(events, self.sink._label, cause, self._overview)

    def _give_up_on_ended(self, cause: str) -> None:
        """An alert that is still open waits on, as does the clear of one that was delivered."""
        self._store()
        self._done, self._sending, self._sending_rows = 0, [], []
        self._gave_up_at = time.monotonic()
        if ended := self.backlog.remove_alerts(lambda e: ended_alerts(self._without_repeats(e))):
            self._set_aside(ended, cause)
            self._note_sent(ended)

    def _note_failure(self, error: Unreachable) -> float:
        """Returns for how long it has been failing in this way."""
        now, unwelcome = time.monotonic(), isinstance(error, Unwelcome)
        if self._down_since is None or unwelcome != self._was_unwelcome:
            self._down_since, self._was_unwelcome = now, unwelcome
            place = "the state file" if self._overview.state else "memory"
            self._report.note(
                f"warning: {self.sink._label} is down ({error}): its events wait in {place}"
            )
        self._cause = str(error)
        self._progress.set()
        return now - self._down_since

    def _note_success(self) -> None:
        if self._down_since is not None:
            self._down_since, self._cause = None, ""
            self._report.note(f"{self.sink._label} is up again")


def _is_news(event: Event) -> bool:
    return event.type in ("alert", "clear")
