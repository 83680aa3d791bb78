"""Saves and restores a whole pipeline, so that its parts always agree on how far it got."""

from __future__ import annotations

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
from streamkf.stream.state import Journal, StateFile

_HOLDING = "series in doubt"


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
        self._file = StateFile(path)
        try:
            self._restore()
        except BaseException:
            self.close()
            raise

    def _restore(self) -> None:
        file = self._file
        if file.was_empty:
            self._accept_empty_file()
        for key, _ in list(file.select("SELECT key, value FROM series LIMIT 1")):
            self.load(key)  # so that another model is refused before anything is written
        self.positions = file.positions()
        self._table.store = self
        self._table.holding.update(self.positions.get(_HOLDING, ()))
        self._liveness.restore(file.select("SELECT key, value FROM pulses"), time.monotonic())
        self._journal = Journal(file)
        self._source._continues = file.has_series()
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
        new = self._table.new_filter(key)
        if old._description() != new._description():
            raise StateError(
                f"{self._file.path} was made with another model ({old!r:.80}, not {new!r:.80}): "
                "use the same --model, or another --state"
            )
        return old, series

    def set_aside(self, key: str, packed: bytes) -> None:
        self._file.set_aside(key, packed)

    def mark(self, final: bool = False) -> Mark | Exception:
        """A failure is returned, so that it too takes its turn in the queue."""
        try:
            position = msgspec.msgpack.encode(self._source.position())
        except Exception as error:
            return error
        return Mark(position, self._journal.released, final)

    async def save(self, mark: Mark) -> None:
        file, table = self._file, self._table
        plain = await self._outputs.commit(mark.final) | {_HOLDING: sorted(table.holding)}
        positions = {name: msgspec.msgpack.encode(value) for name, value in plain.items()}
        positions[self._source_name] = mark.position
        pulses = self._liveness.take_changes()
        if positions != self._saved or table.has_changed or file.has_set_aside or pulses:
            with file.transaction():
                file.store("positions", positions.items())
                file.keep_set_aside()
                file.store("series", table.changes())
                file.store("pulses", pulses)
                file.forget(table.ended)
                file.trim_journal(mark.released)
            self._saved = positions
            table.saved()
        if time.monotonic() - self._swept >= self._idle_seconds:
            table.evict_idle()
            self._swept = time.monotonic()

    def close(self) -> None:
        self._file.close()
