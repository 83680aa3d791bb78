"""The working half of a pipeline: it opens the parts, and does each item of the feed in turn."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import AsyncExitStack
from functools import partial

from streamkf.filters.keyed.pool import FilterPool
from streamkf.stream.advice import LikenessWatch, MatchWatch
from streamkf.stream.checkpoints import Checkpoints, Mark
from streamkf.stream.errors import InputError, StateError, StreamError
from streamkf.stream.events import Event, LostEvent
from streamkf.stream.feed import Batch, Chore, Feed, Item
from streamkf.stream.holds import HoldWatch
from streamkf.stream.intakes import Holder, Intake, Several, assign_slots, refuse_twins
from streamkf.stream.memory import parse_size, series_budget
from streamkf.stream.names import numbered
from streamkf.stream.outputs import Outputs, refuse_conflicts
from streamkf.stream.overview import USUAL_BACKLOG, USUAL_BACKLOG_IN_MEMORY, Overview
from streamkf.stream.plan import Plan
from streamkf.stream.series import Limits, SeriesTable
from streamkf.stream.sources import Source

_LOOK_AROUND_SECONDS = 0.5


def _limits(plan: Plan) -> Limits:
    most = max(source.options.max_series for source in plan.sources)
    return Limits(most, series_budget(plan.max_memory))


def _max_backlog(plan: Plan) -> int:
    usual = USUAL_BACKLOG if plan.state else USUAL_BACKLOG_IN_MEMORY
    return usual if plan.max_backlog is None else parse_size(plan.max_backlog)


class Run:
    """`replan` gives the plan anew, at a reload. `source` is what the sinks are shown."""

    def __init__(self, plan: Plan, replan: Callable[[], Plan] | None) -> None:
        self._plan, self.replan = plan, replan
        intakes = [Intake(source) for source in plan.sources]
        refuse_twins(intakes)
        self._is_alone = len(intakes) == 1 and not replan
        self.source: Source = plan.sources[0] if self._is_alone else Several(intakes)
        self.report = report = self.source.report
        self.overview = overview = self.source._overview = Overview(report, plan.state)
        overview.intakes, overview.hide = intakes, lambda text: self._plan.hide(text)
        overview.max_backlog = _max_backlog(plan)
        self._outputs = Outputs(plan.sinks, self.source)
        self.table = overview.table = SeriesTable(
            plan.make_filter, report, _limits(plan), plan.rules
        )
        self.table.on_end = self._outputs.forget
        self._holds = HoldWatch(self.table)
        self._matches = MatchWatch(report, self._known_keys)
        self._likenesses = LikenessWatch(report, self._known_keys)
        self._holders: dict[str, Holder | None] = {}
        self._checkpoints: Checkpoints | None = None
        self._feed: Feed | None = None
        for intake in intakes:
            self._wire(intake)

    def _wire(self, intake: Intake) -> None:
        report = intake.source.report
        report._is_ignored = lambda key: self.table.rules.ignores(intake.prefix + key)
        if report is not self.report:
            report.on_note = partial(self._pass_note_on, intake)

    def _pass_note_on(self, intake: Intake, note: str) -> None:
        is_plain = len(self.overview.intakes) == 1 or intake.label in note
        self.report.note(note if is_plain else f"{note} [{intake.label}]")

    def _known_keys(self) -> list[str]:
        stored = self._checkpoints.file.series_keys() if self._checkpoints else []
        return list(dict.fromkeys(self.table.resident_keys() + stored))

    def stop(self) -> None:
        self.overview.stopping = True
        if self._feed:
            self._feed.stop()

    def ask(self, chore: Chore) -> None:
        if self._feed:
            self._feed.put(chore)

    async def open(self, stack: AsyncExitStack) -> Feed:
        checkpoints, intakes = None, self.overview.intakes
        if self._plan.state:
            checkpoints = Checkpoints(
                self._plan.state, self.table, self.report, self._outputs.paths
            )
            stack.push_async_callback(checkpoints.close)
            stack.push(self._note_refusal)
            checkpoints.require_model()
            self._checkpoints, self._holders = checkpoints, checkpoints.holders
            checkpoints.idle_seconds = self._plan.idle_seconds
            self.overview.database, self.source._continues = (
                checkpoints.file,
                checkpoints.has_series,
            )
        assign_slots(intakes, self._holders, self._is_alone)
        if checkpoints:
            checkpoints.restore(intakes[0].slot)
        self._seat(intakes, intakes)
        self.table.apply_rules(self.table.ledger.untold)
        await self._outputs.open(stack, checkpoints.positions if checkpoints else {})
        feed = self._feed = Feed(self._last_items)
        self.overview.fail = feed.put
        stack.push_async_callback(feed.close)
        if checkpoints:
            # Queued before the readers' first turn: a crash at any later moment finds a checkpoint.
            feed.put(self._mark())
            feed.every(lambda: self._plan.seconds_after(checkpoints.last_bytes), self._mark)
            feed.every(
                lambda: _LOOK_AROUND_SECONDS,
                lambda: self._mark() if checkpoints.requested_edit() else None,
            )
        feed.every(lambda: _LOOK_AROUND_SECONDS, lambda: Chore.LOOK_AROUND)
        feed.read(intakes, at_start=True)
        if self.overview.stopping:
            feed.stop()
        return feed

    def _note_refusal(self, kind: object, error: BaseException | None, trace: object) -> None:
        for intake in self.overview.intakes if isinstance(error, InputError) else ():
            intake.core._after_refusal()

    def _seat(self, intakes: list[Intake], new: list[Intake]) -> None:
        for intake, label in zip(intakes, numbered([one.label for one in intakes]), strict=True):
            intake.label, intake.watch = label, self.table.watches[intake.slot]
            intake.watch.vigils.source_name = label if len(intakes) > 1 else ""
        for intake in new if self._checkpoints else ():
            self._checkpoints.resume(intake)  # type: ignore[union-attr]
        self.overview.intakes = intakes

    def _mark(self, final: bool = False) -> Item:
        assert self._checkpoints
        return self._checkpoints.mark(self.overview.intakes, final)

    def _last_items(self, stopped: bool) -> list[Item]:
        if not self._checkpoints:
            return [Chore.SETTLE]
        mark = self._mark(final=True)
        # After a stop, the next run brings the readings that decide about those held.
        return [mark] if stopped else [Chore.SETTLE, mark]

    async def work(self, item: Item) -> list[Event]:
        """Returns the events, which the sinks have had."""
        checkpoints, ledger = self._checkpoints, self.table.ledger
        saves = isinstance(item, Mark) and checkpoints and await checkpoints.is_ready_for(item)
        events: list[Event] = []
        try:
            if checkpoints and saves:
                edit = checkpoints.apply_edit(events)
                if edit and edit.action == "drop backlog":
                    self._outputs.drop_waiting(*edit.keys)
            await self._handle(item, events)
        except MemoryError:
            events.clear()  # encoding them could crash the process
            raise
        finally:  # what came before an error is still delivered
            events[:0], ledger.untold[:] = ledger.untold, []
            self._add_counts()
            await self._outputs.write(events)
        if checkpoints and saves and isinstance(item, Mark):
            await checkpoints.save(item, self._outputs.commit)
        return events

    async def _handle(self, item: Item, events: list[Event]) -> None:
        table = self.table
        match item:
            case Batch():
                self._filter(item, events)
            case Chore.LOOK_AROUND if self.source.live:
                self._look_around(events)
            case Chore.SETTLE:
                table.settle(table.holding, events)
            case Chore.REOPEN:
                await self._outputs.reopen()
            case Chore.RELOAD:
                await self._reload(events)
            case BaseException():
                if not self._checkpoints:
                    table.settle(table.holding, events)
                raise item

    def _filter(self, batch: Batch, events: list[Event]) -> None:
        table, intake = self.table, batch.intake
        intake.queued -= 1
        table.on_fresh = lambda key: self._likenesses.consider(key, intake)
        table.unit_of = intake.unit
        for part in batch.parts:
            if readings := table.rules.admit(part.readings, self.report):
                intake.heard, intake.has_spoken = time.monotonic(), True
                table.process(readings, events, intake.watch.vigils)
            events += part.events
            for event in part.events:
                if isinstance(event, LostEvent):
                    table.end(event.key)
        if intake.source.live:
            intake.watch.liveness.hear(events, time.monotonic())

    def _look_around(self, events: list[Event]) -> None:
        table, now, intakes = self.table, time.monotonic(), self.overview.intakes
        if self._matches.is_due():
            self._review(so_far=True)
        # While a source's batches are queued, its silence may be our own.
        if not any(intake.queued for intake in intakes):
            for key, is_reset in self._holds.overdue(now):
                start = len(events)
                table.settle([key], events, is_reset)
                table.watches.of(key).liveness.hear(events[start:], now)
        for intake in intakes:
            if intake.source.live and intake.has_begun and not (intake.queued or intake.has_ended):
                self.report.stale += intake.watch.pass_time(
                    now - intake.heard, table.holding, events
                )
        table.weigh(())

    def _review(self, so_far: bool) -> None:
        intakes = self.overview.intakes
        for intake in intakes:
            if intake.source.live and not intake.has_ended:
                intake.core._review()
        if not so_far or all(intake.has_begun for intake in intakes):
            self._matches.review([*self.table.rules.patterns, *self._outputs.patterns], so_far)

    def _add_counts(self) -> None:
        for intake in self.overview.intakes:
            intake.add_counts(self.report)

    async def finish(self) -> None:
        self._review(so_far=self.overview.stopping)
        if not self._checkpoints:
            await self._outputs.commit(final=True)
        self._add_counts()
        if not self.overview.stopping:
            self._outputs.require_delivery()

    async def _reload(self, events: list[Event]) -> None:
        assert self.replan and self._feed
        if self._feed.has_ended or self.overview.stopping:
            return
        try:
            plan = self.replan()
            wanted = [Intake(source) for source in plan.sources]
            self._refuse_unfit(plan, wanted)
            await self._outputs.replace(plan.sinks)
        except StateError:
            raise
        except StreamError as error:
            self.report.note(
                f"error: the reload is refused, and the run goes on as it was: {error}"
            )
            return
        self._plan, self.table.limits = plan, _limits(plan)
        self.overview.max_backlog = _max_backlog(plan)
        self.table.configure(plan.make_filter, plan.rules, events)
        if not self._feed.has_ended:
            await self._replace_sources(wanted, self._feed, events)
        self._matches.forget()
        if self._checkpoints:
            self._checkpoints.idle_seconds = plan.idle_seconds
            self._feed.put(self._mark())
        self.report.note("the config file is reloaded")

    def _refuse_unfit(self, plan: Plan, intakes: list[Intake]) -> None:
        if plan.state != self._plan.state:
            raise InputError("another state needs a restart")
        old, new = (
            self.table.pools.usual.new_filter(""),
            FilterPool(plan.make_filter).new_filter(""),
        )
        if not new._can_continue(old._description()):
            raise InputError("another model for every series needs a restart, with another state")
        old_parts, new_parts = (
            {source._fixed_part for source in one.sources} - {None} for one in (self._plan, plan)
        )
        if old_parts != new_parts:
            raise InputError("a change to the sensors of a tracker needs a restart")
        refuse_twins(intakes)
        refuse_conflicts(plan.sources, plan.sinks, plan.state)

    async def _replace_sources(self, wanted: list[Intake], feed: Feed, events: list[Event]) -> None:
        old = self.overview.intakes
        intakes = [next((one for one in old if one.is_like(new)), new) for new in wanted]
        leaving = [intake for intake in old if intake not in intakes]
        for intake in leaving:
            await feed.drop(intake)
            intake.add_counts(self.report)
            if self._checkpoints:
                self._checkpoints.let_go(intake)
        new = [intake for intake in intakes if intake not in old]
        for intake in new:
            self._wire(intake)
        assign_slots(intakes, self._holders, alone=False)
        self._seat(intakes, new)
        for intake in leaving:
            if intake.slot not in [one.slot for one in intakes]:
                intake.watch.vigils.end_outage(events)
        assert isinstance(self.source, Several)
        self.source.follow(intakes)
        feed.read(intakes, at_start=False)
