"""Saves and restores a whole pipeline, so that its parts always agree on how far it got.

A large checkpoint is written a slice at a time, between batches, and counts only once it is whole.
"""

from __future__ import annotations

import asyncio
import os
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from streamkf.filters import Filter, Monitor
from streamkf.filters.keyed.pool import FilterPool
from streamkf.stream import edits
from streamkf.stream.errors import StateError
from streamkf.stream.events import Event
from streamkf.stream.intakes import Holder, Intake
from streamkf.stream.journal import Journal
from streamkf.stream.ledger import Entry
from streamkf.stream.report import Report
from streamkf.stream.series import Limits, Series, SeriesTable, unpack_series
from streamkf.stream.state import Closing, InUse, StateFile

# Names among the positions.
OPEN_ALERTS, _UNTOLD, _HOLDING = "open alerts", "untold events", "series in doubt"
_HOLDERS, _USUAL_MODEL, _LAST_EDIT = "sources", "usual model", "last edit"
_WAIT_SECONDS = 20  # for a run to make an edit
_SLICE = 200  # series
_PAUSE_SECONDS = 0.01  # after each, since a reading takes several turns of the loop to get through


class Mark(NamedTuple):
    """The sources' positions, queued behind the batches that they cover."""

    positions: dict[str, bytes]
    released: dict[str, int]
    final: bool


class Checkpoints:
    """`outputs` are the files that the run writes."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        table: SeriesTable,
        report: Report,
        outputs: Sequence[Path] = (),
    ) -> None:
        self._table, self._report = table, report
        self.idle_seconds, self._swept = float("inf"), time.monotonic()
        self.last_bytes = self._bytes = 0  # of series: in the last checkpoint, and since
        self._saved: dict[str, bytes] = {}
        self._departed: dict[str, bytes] = {}  # the last positions of sources that have left
        self._writer: asyncio.Task[None] | None = None
        self._pause = 0.0
        self.file = StateFile(path)
        try:
            if self.file.was_empty:
                self._accept_empty_file(outputs)
            self.positions = positions = self.file.positions()
        except BaseException:
            self.file.close()
            raise
        self.has_series = False
        # Stored once a rule has given a series its own model, since any may then have another.
        self._usual_model: dict[str, Any] | None = positions.get(_USUAL_MODEL)
        self._last_edit: str | None = positions.get(_LAST_EDIT)
        self.holders: dict[str, Holder | None] = dict.fromkeys(
            name for name in positions if name.startswith("source ")
        )
        self.holders |= msgspec.convert(positions.get(_HOLDERS, {}), dict[str, Holder | None])

    def _accept_empty_file(self, outputs: Sequence[Path]) -> None:
        """It may come from mktemp or touch. Beside an output, it has more likely been truncated."""
        for output in outputs:
            if output.is_file() and output.stat().st_size:
                raise StateError(
                    f"{self.file.path} is empty although {output} is not, so it may be damaged: "
                    "restore it from a backup, or delete it to start afresh"
                )
        self._report.note(f"warning: {self.file.path} is empty, so this run starts afresh")

    def require_model(self) -> None:
        """Another model than the file's is refused before anything is written."""
        if (key := self.file.any_key()) is not None:
            self.has_series, usual = True, self._table.pools.usual
            if self._usual_model is None:
                self._continued(key, usual, afresh=False)
            elif not (new := usual.new_filter(key))._can_continue(self._usual_model):
                raise self._another_model(self._usual_model["filter"], new)

    def _another_model(self, old: object, new: Filter) -> StateError:
        return StateError(
            f"{self.file.path} was made with another model ({old!r:.80}, not {new!r:.80}): "
            "use the same --model, or another --state"
        )

    def restore(self, first_source: str) -> None:
        table, positions = self._table, self.positions
        self.file.commit()  # which brings an older file up to date
        table.store = self
        table.holding.update(positions.get(_HOLDING, ()))
        table.watches.restore(self.file, positions, first_source)
        table.ledger.restore(msgspec.convert(positions.get(OPEN_ALERTS, []), list[Entry]))
        table.ledger.untold += msgspec.convert(positions.get(_UNTOLD, []), list[Event])

    def resume(self, intake: Intake) -> None:
        departed = self._departed.pop(intake.slot, None)
        position = msgspec.msgpack.decode(departed) if departed else self.positions.get(intake.slot)
        intake.resume(position, self.file, Journal(self.file, intake.slot))

    def let_go(self, intake: Intake) -> None:
        """It has stopped reading. If it failed, it has no position but the last that was saved."""
        try:
            self._departed[intake.slot] = msgspec.msgpack.encode(intake.source.position())
        except Exception:
            if intake.slot in self._saved:
                self._departed[intake.slot] = self._saved[intake.slot]

    def load(self, key: str) -> tuple[Filter, Series] | None:
        mixed = self._usual_model is not None or self._table.rules.of(key).model is not None
        return self._continued(key, self._table.pools[key], afresh=mixed)

    def _continued(self, key: str, pool: FilterPool, afresh: bool) -> tuple[Filter, Series] | None:
        if not (stored := self.file.series(key)):
            return None
        try:
            old, series = unpack_series(stored, partial(pool.restored, key))
        except ValueError as error:
            raise StateError(f"{self.file.path}: series {key}: {error}") from None
        if (continued := pool.continued(key, old)) is not None:
            return continued, series
        if not afresh:
            raise self._another_model(old, self._table.pools.usual.new_filter(key))
        self._table.pools.note_afresh(key)
        return None

    def keep(self, key: str, packed: bytes, for_checkpoint: bool) -> None:
        self._bytes += len(packed)
        self.file.store_series(key, packed, for_checkpoint)

    def mark(self, intakes: Sequence[Intake], final: bool = False) -> Mark | Exception:
        """A failure is returned, so that it too takes its turn in the queue."""
        working = [intake for intake in intakes if not intake.has_failed]
        try:
            positions = {one.slot: msgspec.msgpack.encode(one.source.position()) for one in working}
        except Exception as error:
            return error
        released = {one.slot: one.journal.released for one in working if one.journal}
        return Mark(self._departed | positions, released, final)

    async def is_ready_for(self, mark: Mark) -> bool:
        """A mark that comes while the last checkpoint is being written is passed over."""
        if self._writer:
            if not (self._writer.done() or mark.final):
                return False
            writer, self._writer, self._pause = self._writer, None, 0.0
            await writer
        return True

    def requested_edit(self) -> edits.Edit | None:
        try:
            edit = edits.requested(self.file.path)
        except ValueError as error:
            path = edits.request_path(self.file.path)
            self._report.note(f"warning: {path} is passed over: {error}", once=str(error))
            return None
        return None if edit and edit.id == self._last_edit else edit

    def apply_edit(self, events: list[Event]) -> edits.Edit | None:
        if edit := self.requested_edit():
            edits.apply(edit, self._table, self.file, events)
            self._last_edit, more = edit.id, len(edit.keys) - 1
            self._report.note(
                f"state {edit.action}: {edit.keys[0]}" + f" and {more:,} more" * bool(more)
            )
        return edit

    async def save(self, mark: Mark, commit: Callable[[bool], Awaitable[dict[str, Any]]]) -> None:
        """`commit` is the sinks'."""
        file, table = self.file, self._table
        if self._usual_model is None and any(rule.model for rule in table.rules.given):
            self._usual_model = table.pools.usual.new_filter("")._description()
        plain = await commit(mark.final) | table.watches.positions()
        plain |= {_HOLDING: sorted(table.holding), _HOLDERS: self.holders}
        plain |= {OPEN_ALERTS: table.ledger.entries(), _UNTOLD: table.ledger.untold}
        plain |= {_USUAL_MODEL: self._usual_model, _LAST_EDIT: self._last_edit}
        positions = {name: msgspec.msgpack.encode(value) for name, value in plain.items()}
        positions |= mark.positions
        pulses, vigils, unwatched = table.watches.take_changes()
        changed = {name: new for name, new in positions.items() if new != self._saved.get(name)}
        if changed or table.has_changed or file.has_newer_series or pulses or unwatched:
            self._saved |= changed
            file.begin_checkpoint()
            ended = table.begin_checkpoint()
            last_step = Closing(changed, pulses, vigils, ended, unwatched, mark.released)
            self._pause = 0.0 if mark.final else _PAUSE_SECONDS
            if table.pay_some(_SLICE) and not mark.final:
                self._writer = asyncio.create_task(self._write(last_step))
                return
            await self._write(last_step)
        else:
            self._sweep()

    async def _write(self, last_step: Closing) -> None:
        while self._table.pay_some(_SLICE):
            self.file.commit()
            await asyncio.sleep(self._pause)
        self.file.finish_checkpoint(last_step)
        while self.file.drop_superseded(_SLICE):
            await asyncio.sleep(self._pause)
        self.last_bytes, self._bytes = self._bytes, 0
        with suppress(OSError, ValueError):
            if (edit := edits.requested(self.file.path)) and edit.id == self._last_edit:
                edits.request_path(self.file.path).unlink()
        self._sweep()

    def _sweep(self) -> None:
        if time.monotonic() - self._swept >= self.idle_seconds:
            self._table.evict_idle()
            self._swept = time.monotonic()

    async def close(self) -> None:
        if self._writer:
            self._writer.cancel()
            await asyncio.gather(self._writer, return_exceptions=True)
        self.file.close()


def carry_out(edit: edits.Edit, path: Path) -> bool:
    """Returns False if it is left for the run that holds the file."""
    deadline, is_posted, request = time.monotonic() + _WAIT_SECONDS, False, edits.request_path(path)
    while not (is_posted := is_posted or edits.post(edit, path)) or request.exists():
        if time.monotonic() > deadline:
            if not is_posted:
                raise StateError(f"an earlier request still waits in {request}")
            return False
        try:
            asyncio.run(edit_unheld(path))
        except InUse:
            time.sleep(0.05)
    return True


async def edit_unheld(path: Path) -> None:
    """Carry out a request, as a run would. Its clears go to the next run's sinks."""

    async def no_sinks(final: bool) -> dict[str, Any]:
        return {}

    table = SeriesTable(Monitor, report := Report(), Limits())
    checkpoints = Checkpoints(path, table, report)
    try:
        checkpoints.restore(next(iter(checkpoints.holders), ""))
        checkpoints.apply_edit(table.ledger.untold)
        await checkpoints.save(Mark({}, {}, final=True), no_sinks)
    finally:
        await checkpoints.close()
