"""Saves and restores a whole pipeline, so that its parts always agree on how far it got."""

from __future__ import annotations

import os
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import msgspec

from streamkf.stream.errors import StateError
from streamkf.stream.events import Event
from streamkf.stream.liveness import Liveness, Pulse
from streamkf.stream.series import SeriesTable, unpack_series
from streamkf.stream.sinks import Sink
from streamkf.stream.sources import Source
from streamkf.stream.state import Journal, StateFile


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
        idle_seconds: float,
    ) -> None:
        self._idle_seconds, self._swept = idle_seconds, time.monotonic()
        self._spoke: set[str] = set()
        self.changed: set[str] = set()
        self.lost: set[str] = set()
        self._source, self._table, self._liveness = source, table, liveness
        self._source_name = f"source {type(source).__name__}"
        self._file = StateFile(path)
        try:
            self._restore()
        except BaseException:
            self.close()
            raise

    def _restore(self) -> None:
        file = self._file
        for key, stored in list(file.select("SELECT key, value FROM series LIMIT 1")):
            self._check_model(key, stored)
        self._positions = file.positions()
        self._saved: dict[str, bytes] = {}
        self._table.load = self._load
        for key, stored in file.select("SELECT key, value FROM pulses"):
            pulse = self._liveness.pulses[key] = msgspec.msgpack.decode(stored, type=Pulse)
            pulse.arrived = time.monotonic()
        self._journal = Journal(file)
        self._source.resume(self._positions.get(self._source_name), file, self._journal)

    def _load(self, key: str) -> bytes | None:
        if stored := self._file.series(key):
            self._check_model(key, stored)
        return stored

    def _check_model(self, key: str, stored: bytes) -> None:
        try:
            old = unpack_series(stored)[0]
        except ValueError as error:
            raise StateError(f"{self._file.path}: series {key}: {error}") from None
        new = self._table.fleet._new_filter(key)
        if old._description() != new._description():
            raise StateError(
                f"{self._file.path} was made with another model ({old!r:.80}, not {new!r:.80}): "
                "use the same --model, or another --state"
            )

    def sink_position(self, sink: Sink) -> Any:
        return self._positions.get(f"sink {sink.name}")

    def note(self, events: Sequence[Event]) -> None:
        self.changed.update([event.key for event in events])
        self.lost.update([event.key for event in events if event.type == "lost"])

    def mark(self, final: bool = False) -> Mark | Exception:
        """A failure is returned, so that it too takes its turn in the queue."""
        try:
            position = msgspec.msgpack.encode(self._source.position())
        except Exception as error:
            return error
        return Mark(position, self._journal.released, final)

    async def save(self, mark: Mark, sinks: Sequence[Sink]) -> None:
        positions = {self._source_name: mark.position}
        for sink in sinks:
            position = await sink.commit(mark.final)
            if sink.name is not None:
                positions[f"sink {sink.name}"] = msgspec.msgpack.encode(position)
        self._spoke |= self.changed
        if positions != self._saved or self.changed:
            self._write(positions, mark)
        if time.monotonic() - self._swept >= self._idle_seconds:
            self._table.evict(self._table.series.keys() - self._spoke)
            self._spoke, self._swept = set(), time.monotonic()

    def _write(self, positions: dict[str, bytes], mark: Mark) -> None:
        pulses = self._liveness.pulses
        with self._file.transaction():
            self._file.store("positions", positions.items())
            self._file.store("series", self._table.dump(self.changed))
            self._file.store(
                "pulses",
                (
                    (key, msgspec.msgpack.encode(pulses[key]))
                    for key in self.changed & pulses.keys()
                ),
            )
            self._file.forget(self.lost)
            self._file.trim_journal(mark.released)
        self._saved = positions
        self.changed.clear()
        self.lost.clear()

    def close(self) -> None:
        self._file.close()
