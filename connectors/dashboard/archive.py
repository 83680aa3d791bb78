"""Keeps the board in STATE.history, an SQLite file, so that a restart does not empty the page.

A save costs what is new, and not what is kept. A series' rows are in pieces, and a new piece takes
in the last ones while they are no longer than itself. Each value ends with its CRC-32.
"""

from __future__ import annotations

import os
import sqlite3
import threading
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from streamkf.connectors.dashboard.board import Board
from streamkf.connectors.dashboard.rows import Rows, layout_for
from streamkf.connectors.dashboard.story import Account, Story
from streamkf.stream import EstimateEvent
from streamkf.stream.state import seal

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"SKFH")
_LONGEST_PIECE = 1 << 20  # bytes
_TABLES = (
    "pieces (number INTEGER PRIMARY KEY, head BLOB NOT NULL, rows BLOB NOT NULL)",
    "accounts (key BLOB PRIMARY KEY, value BLOB NOT NULL)",
)
_OF_SOURCES = b""  # no packed key is empty


class Unusable(Exception):
    def __init__(self, cause: object, is_damaged: bool = False) -> None:
        super().__init__(str(cause))
        self.is_damaged = is_damaged


class _Head(msgspec.Struct, array_like=True):
    """Of a series, as it was when a piece was written."""

    last: EstimateEvent
    heard: float
    shape: tuple[int, int, bool]


class _Saved(msgspec.Struct, gc=False):
    rewrites: int = 0
    count: int = 0
    pieces: list[tuple[int, int]] = []  # the number of each, and its first row
    account: int = 0  # a hash


class Changes(NamedTuple):
    old_pieces: list[tuple[int]]
    pieces: list[tuple[int, bytes, memoryview]]
    old_accounts: list[tuple[bytes]]
    accounts: list[tuple[bytes, bytes]]


def history_path(state: Path) -> Path:
    return Path(f"{os.path.realpath(state)}.history")


def _unsealed(value: object) -> bytes:
    if not isinstance(value, bytes) or seal(value[:-4]) != value:
        raise ValueError("its contents fail their check")
    return value[:-4]


class Archive:
    def __init__(self, state: Path) -> None:
        self.path, self._state = history_path(state), state
        self._db: sqlite3.Connection | None = None
        self._lock = threading.Lock()  # a run that is cut short may close it during a write
        self._saved: dict[str, _Saved] = {}
        self._number, self._version = 0, -1
        self._of_sources, self._is_whole = 0, False  # a hash; whether the file is as `_saved` says

    def open(self, board: Board, continues: bool) -> Account:
        """Fills the board if the run `continues`. Returns the account of the sources."""
        try:
            # As private as the state file.
            os.close(os.open(self.path, os.O_CREAT | os.O_RDWR, self._state.stat().st_mode & 0o666))
            db = self._db = sqlite3.connect(self.path, timeout=0, check_same_thread=False)
            db.execute("PRAGMA locking_mode = EXCLUSIVE")
            db.execute("PRAGMA secure_delete = OFF")
            with db:
                db.execute("BEGIN EXCLUSIVE")
                self._check(db)
            return self._load(db, board) if continues else Account()
        except (OSError, sqlite3.Error, ValueError, Unusable) as error:
            self.close()
            is_foreign = isinstance(error, OSError | sqlite3.OperationalError | Unusable)
            cause = getattr(error, "strerror", None) or error
            raise Unusable(cause, is_damaged=not is_foreign) from None

    def _check(self, db: sqlite3.Connection) -> None:
        application, version = (
            db.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("application_id", "user_version")
        )
        if application != _APPLICATION_ID and db.execute("SELECT 1 FROM sqlite_master").fetchone():
            raise Unusable("it is another program's database")
        if version > FORMAT_VERSION:
            raise Unusable("it is from a newer streamkf")
        for table in _TABLES:
            db.execute(f"CREATE TABLE IF NOT EXISTS {table}")
        db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
        db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")

    def _load(self, db: sqlite3.Connection, board: Board) -> Account:
        accounts = {key: _unsealed(value) for key, value in db.execute("SELECT * FROM accounts")}
        heads: dict[str, _Head] = {}
        data: dict[str, bytearray] = {}
        for number, packed, piece in db.execute("SELECT * FROM pieces ORDER BY number"):
            head = msgspec.msgpack.decode(_unsealed(packed), type=_Head)
            heads[key := head.last.key], self._number = head, number
            rows = data.setdefault(key, bytearray())
            start = len(rows) // layout_for(*head.shape).row_bytes
            self._saved.setdefault(key, _Saved()).pieces.append((number, start))
            rows += _unsealed(piece)
        for key, head in heads.items():
            layout, packed = layout_for(*head.shape), accounts.get(_packed(key), b"")
            table = np.frombuffer(data.pop(key), "<f8").reshape(-1, layout.width)
            account = msgspec.msgpack.decode(packed, type=Account)
            board.restore(head.last, head.heard, account, Rows(layout, len(table) * 9 // 8, table))
            self._saved[key].count, self._saved[key].account = len(table), hash(packed)
        board.keep_to_budget()
        self._is_whole = True
        return msgspec.msgpack.decode(accounts.get(_OF_SOURCES, b"\x80"), type=Account)

    def changes(self, board: Board) -> Changes | None:
        """What `write` must be given next. It holds no part of the board that can change."""
        if self._is_whole and board.version == self._version:
            return None
        if not self._is_whole:
            self._saved, self._of_sources = {}, 0
        changes, self._version = Changes([], [], [], []), board.version
        for key in self._saved.keys() - board.stories.keys():
            changes.old_pieces.extend((number,) for number, _ in self._saved.pop(key).pieces)
            changes.old_accounts.append((_packed(key),))
        for key, story in board.stories.items():
            saved = self._saved.get(key) or self._saved.setdefault(key, _Saved())
            if (saved.rewrites, saved.count) != (story.rewrites, story.rows.count):
                self._add_rows(story, saved, changes)
            if hash(packed := _packed(story.account)) != saved.account:
                saved.account = hash(packed)
                changes.accounts.append((_packed(key), packed))
        if hash(packed := _packed(board.of_sources.account)) != self._of_sources:
            self._of_sources = hash(packed)
            changes.accounts.append((_OF_SOURCES, packed))
        return changes

    def _add_rows(self, story: Story, saved: _Saved, changes: Changes) -> None:
        rows, pieces, size = story.rows, saved.pieces, story.rows.layout.row_bytes
        start, longest = saved.count, max(_LONGEST_PIECE // size, 1)
        is_rewritten = saved.rewrites != story.rewrites
        while pieces and (
            is_rewritten or start - pieces[-1][1] <= min(rows.count - start, longest // 2)
        ):
            number, start = pieces.pop()
            changes.old_pieces.append((number,))
        head = _packed(_Head(story.last, story.heard, rows.layout.shape))
        for first in range(start, rows.count, longest):
            self._number += 1
            pieces.append((self._number, first))
            piece = memoryview(rows.buffer)[first * size : min(first + longest, rows.count) * size]
            changes.pieces.append((self._number, head, piece))
        saved.rewrites, saved.count = story.rewrites, rows.count

    def write(self, changes: Changes) -> None:
        """After a failure, the next changes are the whole board."""
        db, was_whole, self._is_whole = self._db, self._is_whole, False
        assert db
        try:
            with self._lock, db:
                for table in () if was_whole else ("pieces", "accounts"):
                    db.execute(f"DELETE FROM {table}")
                db.executemany("DELETE FROM pieces WHERE number = ?", changes.old_pieces)
                db.executemany("DELETE FROM accounts WHERE key = ?", changes.old_accounts)
                db.executemany(
                    "INSERT INTO pieces VALUES (?, ?, ?)",
                    ((n, seal(head), seal(bytes(rows))) for n, head, rows in changes.pieces),
                )
                db.executemany(
                    "INSERT OR REPLACE INTO accounts VALUES (?, ?)",
                    ((key, seal(value)) for key, value in changes.accounts),
                )
        except sqlite3.Error as error:
            raise Unusable(error) from None
        self._is_whole = True

    def close(self) -> None:
        with self._lock, suppress(sqlite3.Error):
            if self._db:
                self._db.close()


_packed = msgspec.msgpack.Encoder().encode
