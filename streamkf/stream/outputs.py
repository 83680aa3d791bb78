"""A run's sinks, taken together."""

from __future__ import annotations

import asyncio
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AsyncExitStack
from itertools import combinations
from pathlib import Path
from typing import Any, TypeAlias

from streamkf._words import counted
from streamkf.stream.backlog import Backlog, waiting_events
from streamkf.stream.courier import Courier
from streamkf.stream.errors import OutputError
from streamkf.stream.events import Event
from streamkf.stream.names import numbered
from streamkf.stream.overview import Connection, Overview
from streamkf.stream.patterns import Patterns
from streamkf.stream.registry import open_sink
from streamkf.stream.remote import RemoteSink
from streamkf.stream.sinks import Sink, as_sink
from streamkf.stream.sources import Source

Location: TypeAlias = str | os.PathLike[str]
SinkLike: TypeAlias = Sink | Location | Callable[[Event], object]
_TAIL = r"( [0-9a-f]{6}|#.*)?"  # of an identity, after its label


def as_sinks(sinks: Iterable[SinkLike] | SinkLike) -> list[Sink]:
    if isinstance(sinks, str) or not isinstance(sinks, Iterable):
        sinks = [sinks]
    return [open_sink(s) if isinstance(s, str | os.PathLike) else as_sink(s) for s in sinks]


def refuse_conflicts(sources: Sequence[Source], sinks: Sequence[Sink], state: Path | None) -> None:
    """Sinks that would harm a source, the state file or each other."""
    written = [("an output", sink.path) for sink in sinks]
    refuse_shared_files(
        [*(("the input", s.path) for s in sources), ("the state file", state), *written]
    )
    for source in sources:
        (source._inner or source)._avoid([path for _, path in [("", state), *written] if path])
    claims = [*(source._claim for source in sources), *(sink._claim for sink in sinks)]
    for first, second in combinations(filter(None, claims), 2):
        if first == second:
            raise OutputError(
                f"two connections have {first}, and each would end the other: give each its own"
            )


def refuse_shared_files(files: Iterable[tuple[str, Path | None]]) -> None:
    """Each is a role and a path."""
    named = [(role, path) for role, path in files if path is not None]
    for (first_role, first), (second_role, second) in combinations(named, 2):
        if first_role == second_role == "the input":
            continue
        both_exist = os.path.exists(first) and os.path.exists(second)
        if first.samefile(second) if both_exist else first.resolve() == second.resolve():
            raise OutputError(
                f"{second} is both {first_role} and {second_role}: choose another path"
            )


class _Outlet:
    """A sink, and what the run writes to in its place."""

    def __init__(self, sink: Sink, identity: str, overview: Overview) -> None:
        self.sink, self.identity = sink, identity
        self.courier = Courier(sink, identity, overview) if isinstance(sink, RemoteSink) else None
        self.front = self.courier or sink
        self.slot = None if self.front.name is None else f"sink {self.front.name}"

    def is_like(self, other: _Outlet) -> bool:
        same_url = self.sink._url is not None and self.sink._url == other.sink._url
        return self.sink is other.sink or (same_url and self.identity == other.identity)


class Outputs:
    def __init__(self, sinks: Iterable[SinkLike] | SinkLike, source: Source) -> None:
        self._source, self._overview = source, Overview.of(source)
        self._outlets = self._outlets_for(as_sinks(sinks))
        self._open: list[_Outlet] = []
        self._positions: dict[str, Any] = {}
        self._departed: dict[str, Any] = {}  # the last positions of those that a reload removed
        self._overview.sinks = self._connections
        sources = [intake.source for intake in self._overview.intakes] or [source]
        refuse_conflicts(sources, [one.sink for one in self._outlets], self._overview.state)

    def _outlets_for(self, sinks: list[Sink]) -> list[_Outlet]:
        identities = numbered([sink._identity or type(sink).__name__ for sink in sinks])
        return [_Outlet(*one, self._overview) for one in zip(sinks, identities, strict=True)]

    @property
    def paths(self) -> list[Path]:
        return [outlet.sink.path for outlet in self._outlets if outlet.sink.path]

    @property
    def patterns(self) -> list[Patterns]:
        routes = (outlet.sink._route for outlet in self._outlets)
        return [route.patterns for route in routes if route and route.patterns]

    async def open(self, stack: AsyncExitStack, positions: Mapping[str, Any]) -> None:
        self._positions = dict(positions)
        stack.push_async_callback(self._close)
        new = [outlet for outlet in self._outlets if outlet.slot not in positions]
        self._pass_on_backlogs(self._outlets, new)
        for outlet in self._outlets:
            await self._open_one(outlet)
        self._note_orphans()

    def _pass_on_backlogs(self, outlets: list[_Outlet], new: list[_Outlet]) -> None:
        """Mending a token in its URL gives a hook another identity, but the same label."""
        if not (database := self._overview._database):
            return
        orphans = waiting_events(database).keys() - {outlet.identity for outlet in outlets}
        for heir in filter(lambda one: one.courier, new):
            label, route = heir.sink._label, heir.sink._route
            names = [name for name in orphans if re.fullmatch(re.escape(label) + _TAIL, name)]
            if len(names) == 1 == [one.sink._label for one in new].count(label):
                backlog = Backlog(database, names[0])
                events = [*backlog.oldest()[1], *(one.event for one in backlog.partly_sent)]
                if not route or len(route.select(events)) == len(events):
                    backlog.hand_over(heir.identity)

    async def _open_one(self, outlet: _Outlet) -> None:
        await outlet.front.open(self._source, self._positions.get(outlet.slot or ""))
        self._open.append(outlet)
        self._departed.pop(outlet.slot or "", None)

    async def _retire(self, outlet: _Outlet) -> None:
        if outlet.courier:
            position = await outlet.courier.retire()
        else:
            position = await outlet.sink.commit(True)
            await outlet.sink.close()
        self._open.remove(outlet)
        if outlet.slot:
            self._positions[outlet.slot] = self._departed[outlet.slot] = position

    async def replace(self, sinks: list[Sink]) -> None:
        """Those that are unchanged go on. If a new one cannot be opened, all stays as it was."""
        wanted, old = self._outlets_for(sinks), self._outlets
        chosen = [next((one for one in old if one.is_like(new)), new) for new in wanted]
        leaving = [outlet for outlet in old if outlet not in chosen]
        for outlet in leaving:
            await self._retire(outlet)
        joining = [outlet for outlet in chosen if outlet not in old]
        self._pass_on_backlogs(chosen, joining)
        try:
            for outlet in joining:
                await self._open_one(outlet)
        except OutputError:
            for outlet in [outlet for outlet in self._open if outlet not in old]:
                await self._retire(outlet)
            self._pass_on_backlogs(old, leaving)
            for outlet in leaving:
                await self._open_one(outlet)
            raise
        for outlet, new in zip(chosen, wanted, strict=True):
            outlet.sink._route, outlet.sink._label = new.sink._route, new.sink._label
        self._outlets = chosen
        self._note_orphans()

    def _note_orphans(self) -> None:
        overview = self._overview
        waiting = waiting_events(overview.database) if overview._database else {}
        for name in waiting.keys() - {outlet.identity for outlet in self._outlets}:
            events = counted(waiting[name], "event waits", "events wait")
            overview.report.note(
                f"warning: {events} for {name}, which is no sink of this run. "
                f"A sink with name = {name!r} would get what waits"
                + "; streamkf state reset --sink drops it"
                * bool(overview.state)
            )

    async def write(self, events: Sequence[Event]) -> None:
        for outlet in self._outlets if events else ():
            route = outlet.sink._route
            if selected := route.select(events) if route else events:
                await outlet.front.write(selected)

    async def commit(self, final: bool) -> dict[str, Any]:
        """The positions, as `open` takes them."""
        outlets = self._outlets
        positions = {one: await one.front.commit(final) for one in outlets if not one.courier}
        remote = [outlet for outlet in outlets if outlet.courier]
        together = await asyncio.gather(*(outlet.front.commit(final) for outlet in remote))
        positions |= zip(remote, together, strict=True)
        return self._departed | {one.slot: place for one, place in positions.items() if one.slot}

    def require_delivery(self) -> None:
        """For a run that has ended by itself."""
        for outlet in self._outlets:
            if outlet.courier and (shortfall := outlet.courier.shortfall()):
                raise OutputError(shortfall)

    def forget(self, key: str) -> None:
        for outlet in self._open:
            outlet.sink._forget(key)

    def drop_waiting(self, name: str) -> None:
        """Its backlog is no longer in the state file."""
        for outlet in self._open:
            if outlet.courier and outlet.identity == name:
                outlet.courier.start_afresh()

    async def reopen(self) -> None:
        for outlet in self._outlets:
            await outlet.sink.reopen()

    async def _close(self) -> None:
        async with AsyncExitStack() as stack:
            for outlet in self._open:
                stack.callback(self._note_undelivered, outlet)
                stack.push_async_callback(outlet.front.close)

    def _note_undelivered(self, outlet: _Outlet) -> None:
        if outlet.courier and (count := outlet.courier.waiting):
            report, label = self._overview.report, outlet.sink._label
            if self._overview.state:
                events = counted(count, "event has", "events have")
                report.note(f"warning: {events} yet to reach {label}, in the next run")
            else:
                report.dropped += count
                report.note(
                    f"warning: {counted(count, 'event')} never reached {label}: see --state"
                )

    def _connections(self) -> list[Connection]:
        outlets = [outlet for outlet in self._outlets if outlet.sink._label]
        connections = []
        for outlet, name in zip(outlets, numbered([o.sink._label for o in outlets]), strict=True):
            if (courier := outlet.courier) and outlet in self._open:
                counts = courier.waiting, courier.backlog.bytes, courier.lost
                connections.append(Connection(name, courier.is_connected, *counts))
            else:
                connections.append(Connection(name, outlet in self._open))
        return connections
