"""A recording that runs backwards is put in order of time, on disk."""

from __future__ import annotations

import math
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import msgspec

from streamkf.stream import InputError, Reading

_ENOUGH_STEPS, _ENOUGH_READINGS = 200, 100_000
_BATCH = 4096
_decode = msgspec.msgpack.Decoder(Reading).decode


class Direction:
    """Counts how often each series' time rises and falls, over the first readings of an input."""

    def __init__(self) -> None:
        self._last: dict[str, float] = {}
        self._readings = self._rises = self._falls = 0

    @property
    def is_known(self) -> bool:
        if self._readings >= _ENOUGH_STEPS and not self._last:
            return True
        # A wide table gives many steps from one row that is out of place.
        steps = max(_ENOUGH_STEPS, (20 if self._falls else 2) * len(self._last))
        return self._rises + self._falls >= steps or self._readings >= _ENOUGH_READINGS

    @property
    def is_backwards(self) -> bool:
        return self._falls >= 2 and self._falls > 2 * self._rises

    @property
    def needs_sorting(self) -> bool:
        """In no order, half of the steps fall. With late readings or a reset clock, far fewer."""
        return self.is_backwards or (self._falls >= 3 and 2 * self._falls >= self._rises)

    def watch(self, readings: Iterable[Reading]) -> Direction:
        for reading in readings:
            if self.is_known:
                break
            self._readings += 1
            if (time := reading.time) is not None:
                last, self._last[reading.key] = self._last.get(reading.key, time), time
                self._rises += time > last
                self._falls += time < last
        return self


def oldest_first(readings: list[Reading]) -> list[Reading]:
    """For those of one message."""
    if len(readings) > 1 and len({reading.key for reading in readings}) < len(readings):
        direction = Direction().watch(readings)
        if direction._falls > 2 * direction._rises:
            return sorted(readings, key=lambda reading: reading.time or 0)
    return readings


class Progress(msgspec.Struct):
    """How far the sorted readings have been given out. It holds if the file has since grown."""

    time: float = -math.inf
    count: int = 0  # at that time


class Spool:
    """Readings of equal time keep their order, and one with no time stays by the one before it."""

    def __init__(self) -> None:
        self._db = sqlite3.connect("")  # a temporary file, which the system removes
        self._db.execute("PRAGMA journal_mode = OFF")
        self._db.execute("CREATE TABLE readings (time REAL, reading BLOB)")
        self._time = math.inf

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise InputError(
                f"cannot sort the input in a temporary file ({error}): set TMPDIR to a folder "
                "with more room"
            ) from None

    def add(self, readings: list[Reading]) -> None:
        rows = []
        for reading in readings:
            self._time = self._time if reading.time is None else reading.time
            rows.append((self._time, msgspec.msgpack.encode(reading)))
        with self._explained():
            self._db.executemany("INSERT INTO readings VALUES (?, ?)", rows)

    def in_order(self, done: Progress) -> Iterator[list[Reading]]:
        """Those after `done`, which is kept up to date."""
        query = "SELECT * FROM readings WHERE time >= ? ORDER BY time, rowid LIMIT -1 OFFSET ?"
        with self._explained():
            found = self._db.execute(query, (done.time, done.count))
            while rows := found.fetchmany(_BATCH):
                last = rows[-1][0]
                done.count = done.count * (last == done.time) + sum(t == last for t, _ in rows)
                done.time = last
                yield [_decode(packed) for _, packed in rows]

    def close(self) -> None:
        self._db.close()
