"""Asks the run about a filter, which only the run's own thread may touch."""

from __future__ import annotations

import asyncio
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from copy import deepcopy
from typing import TypeVar

from streamkf.connectors.dashboard.board import Board
from streamkf.stream import Event, StateError
from streamkf.stream.checkpoints import carry_out
from streamkf.stream.edits import Edit
from streamkf.stream.overview import Overview
from streamkf.stream.series import Known
from streamkf.stream.snapshot import known_series, snapshot

Result = TypeVar("Result")
_PATIENCE_SECONDS = 8


class Busy(Exception):
    pass


class Desk:
    def __init__(self, overview: Overview, board: Board) -> None:
        self._overview, self._board = overview, board
        self._loop, self._lock = asyncio.get_running_loop(), threading.Lock()
        self.has_ended = False

    def _in_turn(self, job: Callable[[], Result]) -> Result:
        future: Future[Result] = Future()

        def do() -> None:
            with self._lock:
                if not future.done() and future.set_running_or_notify_cancel():
                    try:
                        future.set_result(job())
                    except Exception as error:
                        future.set_exception(error)

        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(do)
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while time.monotonic() < deadline or not future.cancel():
            if self.has_ended:
                do()
            with suppress(TimeoutError):
                return future.result(0.1)
        raise Busy("the run is held up, perhaps by a slow sink: try again")

    def copy_of(self, key: str) -> Known | None:
        table, state = self._overview.table, self._overview.state

        def copy() -> Known | None:
            if table and key in table:
                known = table.peek(key)
                with suppress(Exception):  # a user's own filter may hold what cannot be copied
                    return deepcopy(known)
            elif table and table.store and not (self.has_ended or table.has_ended(key)):
                stored = table.store.load(key)
                return Known(key, *stored) if stored else None
            return None

        if (known := self._in_turn(copy)) or not (self.has_ended and state):
            return known
        with suppress(StateError), snapshot(state) as file:
            return next(known_series(file, state, [key] * (key in file)), None)
        return None

    def accept(self, key: str) -> None:
        """As `streamkf state accept`. With a state file, it is saved there when this returns."""
        table, state = self._overview.table, self._overview.state
        assert table

        def accept() -> bool:
            if not self.has_ended:
                table.accept(key, table.ledger.untold)
            return not self.has_ended

        def show_accepted() -> None:
            events: list[Event] = []
            table.ledger.close(key, events)
            self._board.add(events)

        if state:
            if not carry_out(Edit("accept", [key]), state):
                raise Busy("the run is held up, and will accept it once it goes on")
            is_shown = not self.has_ended
        else:
            is_shown = self._in_turn(accept)
        if not is_shown:
            self._in_turn(show_accepted)
        self._overview.report.note(f"accepted as normal, on the page: {key}")
