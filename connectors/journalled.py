"""Sources that cannot be read twice, and so keep what they receive in the state file's journal."""

from __future__ import annotations

from collections.abc import Container, Iterator
from typing import Any, NamedTuple

import msgspec

from streamkf.connectors.decoding import MessageSource
from streamkf.connectors.formats.bodies import read_body
from streamkf.connectors.formats.extract import Memory
from streamkf.connectors.formats.plans import Conventions
from streamkf.connectors.formats.reader import RecordReader
from streamkf.stream import InputError, Journal, Reading, ReadOptions


class Entries:
    """A journal whose entries are needed until they are read. Without one, it does nothing."""

    def __init__(self, journal: Journal | None = None, last_read: int = 0) -> None:
        self._journal, self.last_read = journal, last_read
        if journal:
            journal.last = max(journal.last, last_read)

    def __bool__(self) -> bool:
        return self._journal is not None

    def replay(self) -> Iterator[bytes]:
        """Each must be decoded before the next await."""
        while self._journal and (found := self._journal.read(after=self.last_read)):
            self._journal.released = self.last_read = found[0]
            yield found[1]

    def keep(self, entry: object) -> None:
        if journal := self._journal:
            journal.released = self.last_read = journal.append(msgspec.msgpack.encode(entry))

    def release_only(self, last: int) -> None:
        assert self._journal
        self._journal.released = last

    def discard_from(self, first: int) -> None:
        """Unless a checkpoint has taken that entry in."""
        if self._journal and (found := self._journal.read(after=first - 1)) and found[0] == first:
            self._journal._discard_from(first)


class Body(msgspec.Struct, array_like=True, gc=False):
    topic: str
    data: bytes
    arrival: float
    precision: float = 0.0  # the seconds in one unit of its line protocol's times, if it says


class Outcome(NamedTuple):
    records: int
    unreadable: int


class _Position(msgspec.Struct):
    entry: int
    conventions: Conventions
    memory: Memory


class BodySource(MessageSource):
    """For whole messages, each in any format."""

    live = _is_remote = _can_replay = True
    _format: str

    def __init__(self, options: ReadOptions) -> None:
        super().__init__(options)
        self._reader, self._entries = RecordReader(options, self.report, live=True), Entries()
        self._is_listening = False

    @property
    def _is_connected(self) -> bool:
        return self._is_listening

    def detected(self) -> dict[str, str]:
        return self._reader.detected_in_messages(self._format)

    def position(self) -> Any:
        self._raise_failure()
        reader = self._reader
        memory = reader.extractor.memory
        return _Position(self._entries.last_read, reader.interpreter.conventions, memory)

    def resume(self, position: Any, series: Container[str], journal: Journal) -> None:
        stored = position and msgspec.convert(position, _Position)
        self._entries = Entries(journal, stored.entry if stored else 0)
        if stored:
            self._reader.restore(stored.conventions, stored.memory, series)

    def _replay(self) -> Iterator[list[Reading]]:
        for entry in self._entries.replay():
            yield self._decode(msgspec.msgpack.decode(entry, type=list[Body]))[0]
            self._raise_failure()

    def _take(self, bodies: list[Body]) -> tuple[list[Reading], list[Outcome]]:
        self._entries.keep(bodies)
        return self._decode(bodies)

    def _decode(self, bodies: list[Body]) -> tuple[list[Reading], list[Outcome]]:
        readings, outcomes, report = [], [], self.report
        for body in bodies:
            records, unreadable = report.records, report.unreadable
            try:
                readings += read_body(
                    self._reader, body.topic, body.data, body.arrival, body.precision
                )
            except InputError as error:
                self._failure = error
                break
            outcomes.append(Outcome(report.records - records, report.unreadable - unreadable))
        return readings, outcomes
