"""The live page as a sink: `dashboard://[HOST:]PORT[?token=SECRET&history=SIZE]`."""

from __future__ import annotations

import asyncio
import os
import re
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import msgspec

from streamkf.connectors.dashboard.archive import Archive, Unusable
from streamkf.connectors.dashboard.board import Board
from streamkf.connectors.dashboard.desk import Desk
from streamkf.connectors.dashboard.guard import Guard
from streamkf.connectors.dashboard.server import Server
from streamkf.connectors.dashboard.story import Account, Story
from streamkf.connectors.formats.units import is_unit
from streamkf.connectors.urls import is_loopback, listening_address, parse_query
from streamkf.stream import Event, OutputError, Sink, Source
from streamkf.stream.memory import parse_size
from streamkf.stream.overview import Overview
from streamkf.stream.state import StateFile

_TOKEN_VARIABLE = "STREAMKF_DASHBOARD_TOKEN"


class _Options(msgspec.Struct):
    token: str | None = None
    history: str = "128M"


def _unit_in(name: str) -> str | None:
    found = re.search(r"[(\[]([^()\[\]]{1,12})[)\]]$", name[-20:])
    return found[1] if found and is_unit(found[1]) else None


class DashboardSink(Sink):
    """With `linger`, the page is still served after the pipeline ends, until `stop_serving`."""

    def __init__(self, url: str, linger: bool = False) -> None:
        address, _, query = url.partition("?")
        self._address, options = (
            listening_address(address),
            parse_query(query, _Options, "dashboard"),
        )
        token = options.token or os.environ.get(_TOKEN_VARIABLE)
        if token and not (token.isascii() and token.isprintable() and token == token.strip()):
            raise OutputError("the dashboard's token must be ASCII, with no space at either end")
        if not (token or is_loopback(host := self._address[0])):
            raise OutputError(
                f"other hosts can reach {host}, so the dashboard needs a token: give "
                f"--dashboard-token SECRET, or set {_TOKEN_VARIABLE}"
            )
        try:
            self._budget = parse_size(options.history)
        except ValueError as error:
            raise OutputError(f"--dashboard-history: {error}") from None
        self._guard, self._linger = Guard(self._address[0], token), linger
        self._archive: Archive | None = None
        self._rules: object = None
        self.url = ""

    async def open(self, source: Source, position: Any) -> None:
        self._overview, self._board = Overview.of(source), Board(self._budget)
        of_sources = self._restore()
        self._board.take_over(of_sources, self._overview.open_alerts())
        self._desk, (host, port) = Desk(self._overview, self._board), self._address
        try:
            self._server = Server(self._address, self._guard, self._board, source, self._desk)
        except OSError as error:
            self._close_archive()
            raise OutputError(
                f"cannot serve the dashboard on {host}:{port}: {error.strerror}. "
                "Give --dashboard another port"
            ) from None
        threading.Thread(target=self._server.serve_forever, args=(0.1,), daemon=True).start()
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self._server.server_port}/"
        source.report.note(f"the dashboard is at {self.url}")

    def _restore(self, may_set_aside: bool = True) -> Account:
        """The run matters more than its pictures, so it goes on without a history that fails."""
        overview = self._overview
        if not (overview.state and isinstance(file := overview.database, StateFile)):
            return Account()
        archive = self._archive = Archive(overview.state)
        try:
            return archive.open(self._board, continues=file.any_key() is not None)
        except Unusable as error:
            self._archive, self._board = None, Board(self._budget)
            if error.is_damaged and may_set_aside:
                with suppress(OSError):
                    aside = archive.path.replace(f"{archive.path}.damaged")
                    overview.report.note(
                        f"warning: the page's history is damaged ({error}), so it begins afresh. "
                        f"The old one is now {aside}"
                    )
                    return self._restore(may_set_aside=False)
            overview.report.note(
                f"warning: cannot use {archive.path} ({error}), so the page's history is kept only "
                "in memory"
            )
            return Account()

    async def write(self, events: Sequence[Event]) -> None:
        board, table = self._board, self._overview.table
        board.add(events)
        unnamed, board.fresh = board.fresh, []
        if table and table.rules is not self._rules:
            self._rules, unnamed = table.rules, list(board.stories.values())
        for story in unnamed:
            self._name(story)

    def _name(self, story: Story) -> None:
        if facts := self._overview.facts(story.key):
            story.account.fields = fields = facts.fields
            units = [self._overview.unit(story.key, one) or _unit_in(one) for one in fields or ()]
            story.account.units = units if len(units) > 1 else [facts.unit or _unit_in(story.key)]

    async def commit(self, final: bool) -> None:
        if self._archive and (changes := self._archive.changes(self._board)):
            try:
                await asyncio.to_thread(self._archive.write, changes)
            except Unusable as error:
                self._overview.report.note(
                    f"warning: cannot write {self._archive.path} ({error}), so a restart would "
                    "lose some of the page's history",
                    once=("history", str(error)),
                )

    def _forget(self, key: str) -> None:
        self._board.end(key)
        self._board.version += 1

    def _close_archive(self) -> None:
        if self._archive:
            self._archive.close()

    async def close(self) -> None:
        self._close_archive()
        self._desk.has_ended = True
        if not self._linger:
            self.stop_serving()

    def stop_serving(self) -> None:
        self._server.closing.set()
        self._server.shutdown()
        self._server.server_close()
