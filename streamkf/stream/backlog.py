"""The events that wait for one sink: in the state file, or in memory for a run that has none."""

from __future__ import annotations

import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import msgspec

from streamkf.stream.alerts import identity
from streamkf.stream.events import Event
from streamkf.stream.state import Database, seal

EVENTS_IN_A_ROW = 2000
_RANKS = {"alert": 2, "clear": 2, "jump": 1, "stale": 1, "lost": 1}  # the lowest is dropped first
_MOST_SENT = 20_000
_decode = msgspec.msgpack.Decoder(list[Event]).decode
_IN_PART = "\nin part"  # follows the sink's name, in a row that holds a `PartlySent`


class PartlySent(msgspec.Struct, eq=False):
    """An event that some of a sink's recipients have yet to get."""

    event: Event
    reached: set[str] = set()
    missed: set[str] = set()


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
    waiting: Counter[str] = Counter()
    for sink, events in database.execute("SELECT sink, sum(events) FROM backlog GROUP BY sink"):
        waiting[sink.removesuffix(_IN_PART)] += events
    return dict(waiting)


def drop_backlog(database: Database, sink: str) -> None:
    with database.transaction():
        database.execute("DELETE FROM backlog WHERE sink IN (?, ?)", sink, sink + _IN_PART)


class Backlog:
    """Rows of events, oldest first. What is added counts only with the next checkpoint."""

    def __init__(self, database: Database, sink: str) -> None:
        self._database, self._sink = database, sink
        query = "SELECT total(events), total(length(value)) FROM backlog WHERE sink = ?"
        self.events, self.bytes = map(int, database.execute(query, sink)[0])
        query = "SELECT number, value FROM backlog WHERE sink = ? ORDER BY number"
        self.partly_sent = {  # with the numbers of their rows
            msgspec.msgpack.decode(sealed[:-4], type=PartlySent): number
            for number, sealed in database.execute(query, sink + _IN_PART)
        }

    def hand_over(self, sink: str) -> None:
        """All that is stored for this sink becomes that one's."""
        with self._database.transaction():
            for table, part in ("backlog", ""), ("backlog", _IN_PART), ("sent", ""):
                statement = f"UPDATE {table} SET sink = ? WHERE sink = ?"
                self._database.execute(statement, sink + part, self._sink + part)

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
                self._rewrite(number, [])

    def remove_first(self, numbers: list[int], count: int) -> list[int]:
        """Of the events in these rows. Returns the rows that are left."""
        left = []
        with self._database.transaction():
            for number in numbers:
                events = self._row(number)
                if count > 0:
                    self._rewrite(number, events[count:])
                left += [number] * (count < len(events))
                count -= len(events)
        return left

    def remove_alerts(self, choose: Callable[[list[Event]], list[Event]]) -> list[Event]:
        """Those that `choose` returns. It is shown the rows that have only alerts and clears."""
        query = "SELECT number, value FROM backlog WHERE sink = ? AND rank = ? ORDER BY number"
        found = self._database.execute(query, self._sink, _RANKS["alert"])
        rows = {number: _unpack(sealed) for number, sealed in found}
        chosen = choose([event for events in rows.values() for event in events])
        gone = set(map(id, chosen))
        with self._database.transaction():
            for number, events in rows.items():
                if len(kept := [event for event in events if id(event) not in gone]) < len(events):
                    self._rewrite(number, kept)
        return chosen

    def _row(self, number: int) -> list[Event]:
        [(sealed,)] = self._database.execute("SELECT value FROM backlog WHERE number = ?", number)
        return _unpack(sealed)

    def _rewrite(self, number: int, kept: Sequence[Event]) -> None:
        database, row = self._database, _pack(kept) if kept else (0, 0, b"")
        query = "SELECT events, length(value) FROM backlog WHERE number = ?"
        [(events, size)] = database.execute(query, number)
        if kept:
            statement = "UPDATE backlog SET rank = ?, events = ?, value = ? WHERE number = ?"
            database.execute(statement, *row, number)
        else:
            database.execute("DELETE FROM backlog WHERE number = ?", number)
        self.events += row[1] - events
        self.bytes += len(row[2]) - size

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
                self._rewrite(number, [event for event in _unpack(sealed) if _rank(event) > rank])
        return before - self.events, rank == _RANKS["alert"]

    def keep_partly_sent(self, one: PartlySent, reached: set[str], missed: set[str]) -> None:
        """It counts at once, since a crash will not bring the event to the sink again."""
        database, number = self._database, self.partly_sent.get(one)
        if number and (one.reached, one.missed) == (reached, missed):
            return
        one.reached, one.missed = reached, missed
        with database.transaction():
            statement = "INSERT OR REPLACE INTO backlog VALUES (?, ?, 0, 0, 1, ?)"
            sealed = seal(msgspec.msgpack.encode(one))
            database.execute(statement, number, self._sink + _IN_PART, sealed)
            self.partly_sent[one] = database.execute("SELECT last_insert_rowid()")[0][0]

    def forget_partly_sent(self, one: PartlySent) -> None:
        if number := self.partly_sent.get(one):
            with self._database.transaction():
                self._database.execute("DELETE FROM backlog WHERE number = ?", number)
            del self.partly_sent[one]

    def sent(self) -> set[str]:
        """The identities of the last alerts and clears that the sink has had."""
        rows = self._database.execute("SELECT value FROM sent WHERE sink = ?", self._sink)
        in_part = {identity(one.event) for one in self.partly_sent}
        return in_part | {sealed[:-4].decode() for (sealed,) in rows}

    def note_sent(self, identities: list[str]) -> None:
        database = self._database
        with database.transaction():
            for one in identities:
                database.execute(
                    "INSERT INTO sent VALUES (NULL, ?, ?)", self._sink, seal(one.encode())
                )
            database.execute("DELETE FROM sent WHERE number <= last_insert_rowid() - ?", _MOST_SENT)
