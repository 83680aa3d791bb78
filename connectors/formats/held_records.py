"""Holds records back while a date or a number is ambiguous, until a later one settles it."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

from streamkf.connectors.formats.problems import Ambiguous, Unreadable
from streamkf.connectors.formats.reader import RecordReader
from streamkf.connectors.formats.records import Record
from streamkf.stream.errors import InputError
from streamkf.stream.readings import Reading

_WAIT_FOR_DECIMAL_MARK = 1000  # records
_WAIT_FOR_DATE_ORDER = 200_000


class HeldRecords:
    """The records are the caller's `held`, since they are stored with its state."""

    def __init__(
        self,
        reader: RecordReader,
        readings: list[Reading],
        on_unreadable: Callable[[int, Unreadable], None],
    ) -> None:
        self._reader, self._readings, self._on_unreadable = reader, readings, on_unreadable

    def accept(self, record: Record, held: list[Record]) -> None:
        if not held:
            if self._read(record, may_wait=True):
                held.append(storable(record))
            return
        held.append(storable(record))
        conventions = self._reader.interpreter.conventions
        before = conventions.numbers.mark, conventions.times.dayfirst
        with suppress(Ambiguous, Unreadable):
            self._reader.interpreter.learn_from(record)
        if (conventions.numbers.mark, conventions.times.dayfirst) != before:
            self.release(held, may_wait=True)
        elif len(held) == _WAIT_FOR_DECIMAL_MARK:
            self.release(held, may_wait=False, must=False)
        elif len(held) >= _WAIT_FOR_DATE_ORDER:
            self.release(held, may_wait=False)

    def release(self, held: list[Record], may_wait: bool, must: bool = True) -> None:
        for done, record in enumerate(held):
            if doubt := self._read(record, may_wait):
                if must and not may_wait:
                    raise InputError(f"line {record.line}: {doubt}")
                del held[:done]
                return
        held.clear()

    def _read(self, record: Record, may_wait: bool) -> Ambiguous | None:
        try:
            self._reader.read(record, self._readings, may_wait)
        except Ambiguous as doubt:
            return doubt
        except Unreadable as problem:
            self._on_unreadable(record.line, problem)
        return None


def storable(record: Record) -> Record:
    """MessagePack has no integer of over 64 bits."""
    for fields in (record.values, record.labels) if record.kind != "table" else ():
        for name, value in fields.items():
            if type(value) is int and not -(2**63) <= value < 2**64:
                fields[name] = float(value) if abs(value) < 1e308 else None
    return record
