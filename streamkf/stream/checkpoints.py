"""Saves and restores a whole pipeline, so that its parts always agree on how far it got.

A large checkpoint is written a slice at a time, between batches, and counts only once it is whole.
"""

from __future__ import annotations

import asyncio
import os
import time
from typing import NamedTuple

import msgspec

from streamkf.filters import Filter
from streamkf.stream.errors import StateError
from streamkf.stream.liveness import Liveness
from streamkf.stream.outputs import Outputs
from streamkf.stream.series import Series, SeriesTable, unpack_series
from streamkf.stream.sources import Source
from streamkf.stream.state import Closing, Journal, StateFile
from streamkf.stream.vigils import Clock, Vigil

_HOLDING, _CLOCK = "series in doubt", "feed's clock"
_SLICE = 200  # series


class Mark(NamedTuple):
    """The source's position, queued behind the batches that it covers."""

    position: bytes
    released: int
    final: bool


class Checkpoints:
    def __init__(
        self,
        path: str | os.PathLike[str],
        source: Source,
        table: SeriesTable,
        liveness: Liveness,
        outputs: Outputs,
        idle_seconds: float,
    ) -> None:
        self._idle_seconds, self._swept = idle_seconds, time.monotonic()
        self._source, self._table, self._liveness, self._outputs = source, table, liveness, outputs
        self._source_name = f"source {type(source).__name__}"
        self._saved: dict[str, bytes] = {}
        self._writer: asyncio.Task[None] | None = None
        self._file = StateFile(path)
        try:
            self._restore()
        except BaseException:
            self._file.close()
            raise

    def _restore(self) -> None:
        file = self._file
        if file.was_empty:
            self._accept_empty_file()
        if (key := file.any_key()) is not None:
            self.load(key)  # so that another model is refused before anything is written
        self.positions = file.positions()
        self._table.store = self
        self._table.holding.update(self.positions.get(_HOLDING, ()))
        self._liveness.restore(file.select("SELECT key, value FROM pulses"), time.monotonic())
        self._table.vigils.restore(
            msgspec.convert(self.positions.get(_CLOCK, {}), Clock),
            ((key, msgspec.msgpack.decode(row, type=Vigil)) for key, row in file.vigils()),
        )
        self._journal = Journal(file)
        self._source._continues = key is not None
        self._source.resume(self.positions.get(self._source_name), file, self._journal)

    def _accept_empty_file(self) -> None:
        """It may come from mktemp or touch. Beside an output, it has more likely been truncated."""
        for output in self._outputs.paths:
            if output.is_file() and output.stat().st_size:
                raise StateError(
                    f"{self._file.path} is empty although {output} is not, so it may be damaged: "
                    "restore it from a backup, or delete it to start afresh"
                )
        self._source.report.note(f"warning: {self._file.path} is empty, so this run starts afresh")

    def load(self, key: str) -> tuple[Filter, Series] | None:
        if not (stored := self._file.series(key)):
            return None
        try:
            old, series = unpack_series(stored)
        except ValueError as error:
            raise StateError(f"{self._file.path}: series {key}: {error}") from None
        if (continued := self._table.continued(key, old)) is None:
            new = self._table.new_filter(key)
            raise StateError(
                f"{self._file.path} was made with another model ({old!r:.80}, not {new!r:.80}): "
                "use the same --model, or another --state"
            )
        return continued, series

    def keep(self, key: str, packed: bytes, for_checkpoint: bool) -> None:
        self._file.store_series(key, packed, for_checkpoint)

    def mark(self, final: bool = False) -> Mark | Exception:
        """A failure is returned, so that it too takes its turn in the queue."""
        try:
            position = msgspec.msgpack.encode(self._source.position())
        except Exception as error:
            return error
        return Mark(position, self._journal.released, final)

    async def save(self, mark: Mark) -> None:
        if self._writer:
            if not (self._writer.done() or mark.final):
                return
            writer, self._writer = self._writer, None
            await writer
        file, table = self._file, self._table
        plain = await self._outputs.commit(mark.final) | {_HOLDING: sorted(table.holding)}
        plain[_CLOCK] = table.vigils.clock
        positions = {name: msgspec.msgpack.encode(value) for name, value in plain.items()}
        positions[self._source_name] = mark.position
        pulses, vigils = self._liveness.take_changes(), table.vigils.take_changes()
        if positions != self._saved or table.has_changed or file.has_newer_series or pulses:
            self._saved = positions
            file.begin_checkpoint()
            last_step = Closing(positions, pulses, vigils, table.begin_checkpoint(), mark.released)
            if table.pay_some(_SLICE) and not mark.final:
                self._writer = asyncio.create_task(self._write(last_step))
                return
            await self._write(last_step)
        else:
            self._sweep()

    async def _write(self, last_step: Closing) -> None:
        while self._table.pay_some(_SLICE):
            self._file.commit()
            await asyncio.sleep(0)
        self._file.finish_checkpoint(last_step)
        while self._file.drop_superseded(_SLICE):
            await asyncio.sleep(0)
        self._sweep()

    def _sweep(self) -> None:
        if time.monotonic() - self._swept >= self._idle_seconds:
            self._table.evict_idle()
            self._swept = time.monotonic()

    async def close(self) -> None:
        if self._writer:
            self._writer.cancel()
            await asyncio.gather(self._writer, return_exceptions=True)
        self._file.close()
