"""The events that wait for one sink: in the state file, or in memory for a run that has none."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Sequence

import msgspec

from streamkf.stream.events import Event
from streamkf.stream.state import Database, seal

EVENTS_IN_A_ROW = 2000
_RANKS = {"alert": 2, "clear": 2, "jump": 1, "stale": 1, "lost": 1}  # the lowest is dropped first
_MOST_SENT = 20_000
_decode = msgspec.msgpack.Decoder(list[Event]).decode


def _rank(event: Event) -> int:
    return _RANKS.get(event.type, 0)


def _pack(events: Sequence[Event]) -> tuple[int, int, bytes]:
    packed = seal(zlib.compress(msgspec.msgpack.encode(events), 1))
    return min(map(_rank, events)), len(events), packed


def _unpack(sealed: bytes) -> list[Event]:
    return _decode(zlib.decompress(sealed[:-4]))


def waiting_events(database: Database) -> dict[str, int]:
    """By sink. A file of an earlier version has none."""
    if not database.execute("SELECT 1 FROM sqlite_master WHERE name = 'backlog'"):
        return {}
    return dict(database.execute("SELECT sink, sum(events) FROM backlog GROUP BY sink"))


class Backlog:
    """Rows of events, oldest first. What is added counts only with the next checkpoint."""

    def __init__(self, database: Database, sink: str) -> None:
        self._database, self._sink = database, sink
        query = "SELECT total(events), total(length(value)) FROM backlog WHERE sink = ?"
        self.events, self.bytes = map(int, database.execute(query, sink)[0])

    def add(self, events: Sequence[Event]) -> list[int]:
        """Returns the numbers of its rows."""
        database, numbers = self._database, []
        with database.transaction():
            for start in range(0, len(events), EVENTS_IN_A_ROW):
                row = _pack(events[start : start + EVENTS_IN_A_ROW])
                statement = "INSERT INTO backlog VALUES (NULL, ?, ?, ?, ?, ?)"
                database.execute(statement, self._sink, database.next_checkpoint, *row)
                numbers.append(database.execute("SELECT last_insert_rowid()")[0][0])
                self.events += row[1]
                self.bytes += len(row[2])
        return numbers

    def oldest(self) -> tuple[list[int], list[Event]]:
        """The numbers and events of the first rows. A slow feed leaves many small ones."""
        numbers: list[int] = []
        events: list[Event] = []
        query = "SELECT number, value FROM backlog WHERE sink = ? AND number > ? ORDER BY number"
        while len(events) < EVENTS_IN_A_ROW and (
            rows := self._database.execute(f"{query} LIMIT 1", self._sink, max(numbers[-1:] or [0]))
        ):
            numbers.append(rows[0][0])
            events += _unpack(rows[0][1])
        return numbers, events

    def remove(self, numbers: Iterable[int]) -> None:
        with self._database.transaction():
            for number in numbers:
                self._discount(number)
                self._database.execute("DELETE FROM backlog WHERE number = ?", number)

    def _discount(self, number: int) -> None:
        query = "SELECT events, length(value) FROM backlog WHERE number = ?"
        [(events, size)] = self._database.execute(query, number)
        self.events -= events
        self.bytes -= size

    def trim(self, limit: int, after: int) -> tuple[int, bool]:
        """Drop the oldest of the least rank, until the rows `after` that one fit `limit` bytes.

        Returns how many were dropped, and whether alerts were among them.
        """
        database, before, rank = self._database, self.events, 0
        spared = "SELECT total(length(value)) FROM backlog WHERE sink = ? AND number <= ?"
        limit += int(database.execute(spared, self._sink, after)[0][0])
        query = (
            "SELECT number, rank, value FROM backlog INDEXED BY by_rank "
            "WHERE sink = ? AND number > ? ORDER BY rank, number LIMIT 1"
        )
        with database.transaction():
            while self.bytes > limit and (rows := database.execute(query, self._sink, after)):
                number, rank, sealed = rows[0]
                self._discount(number)
                if kept := [event for event in _unpack(sealed) if _rank(event) > rank]:
                    row = _pack(kept)
                    statement = (
                        "UPDATE backlog SET rank = ?, events = ?, value = ? WHERE number = ?"
                    )
                    database.execute(statement, *row, number)
                    self.events += row[1]
                    self.bytes += len(row[2])
                else:
                    database.execute("DELETE FROM backlog WHERE number = ?", number)
        return before - self.events, rank == _RANKS["alert"]

    def sent(self) -> set[str]:
        """The identities of the last alerts and clears that the sink has had."""
        rows = self._database.execute("SELECT value FROM sent WHERE sink = ?", self._sink)
        return {sealed[:-4].decode() for (sealed,) in rows}

    def note_sent(self, identities: list[str]) -> None:
        database = self._database
        with database.transaction():
            for one in identities:
                database.execute(
                    "INSERT INTO sent VALUES (NULL, ?, ?)", self._sink, seal(one.encode())
                )
            database.execute("DELETE FROM sent WHERE number <= last_insert_rowid() - ?", _MOST_SENT)
