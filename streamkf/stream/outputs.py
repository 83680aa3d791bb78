"""A run's sinks, taken together."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AsyncExitStack
from itertools import combinations
from pathlib import Path
from typing import Any, TypeAlias

from streamkf.stream.errors import OutputError
from streamkf.stream.events import Event
from streamkf.stream.registry import open_sink
from streamkf.stream.sinks import Sink, as_sink
from streamkf.stream.sources import Source

Location: TypeAlias = str | os.PathLike[str]
SinkLike: TypeAlias = Sink | Location | Callable[[Event], object]


class Outputs:
    """Refuses sinks that would harm the source, the state file or each other."""

    def __init__(
        self, sinks: Iterable[SinkLike] | SinkLike, source: Source, state: Location | None = None
    ) -> None:
        if isinstance(sinks, str) or not isinstance(sinks, Iterable):
            sinks = [sinks]
        self._source = source
        self._sinks = [
            open_sink(sink) if isinstance(sink, str | os.PathLike) else as_sink(sink)
            for sink in sinks
        ]
        self.paths = [sink.path for sink in self._sinks if sink.path]
        own = [("the input", source.path), ("the state file", Path(state) if state else None)]
        refuse_shared_files([*own, *(("an output", path) for path in self.paths)])
        claims = [source._claim, *(sink._claim for sink in self._sinks)]
        for first, second in combinations(filter(None, claims), 2):
            if first == second:
                raise OutputError(
                    f"two connections have {first}, and each would end the other: give each its own"
                )

    async def open(self, stack: AsyncExitStack, positions: Mapping[str, Any]) -> None:
        for sink in self._sinks:
            await sink.open(self._source, positions.get(f"sink {sink.name}"))
            stack.push_async_callback(sink.close)

    async def write(self, events: Sequence[Event]) -> None:
        for sink in self._sinks if events else ():
            await sink.write(events)

    async def commit(self, final: bool) -> dict[str, Any]:
        """The positions, as `open` takes them."""
        positions = [(sink.name, await sink.commit(final)) for sink in self._sinks]
        return {f"sink {name}": position for name, position in positions if name is not None}

    async def reopen(self) -> None:
        for sink in self._sinks:
            await sink.reopen()


def refuse_shared_files(files: Iterable[tuple[str, Path | None]]) -> None:
    """Each is a role and a path."""
    named = [(role, path) for role, path in files if path is not None]
    for (first_role, first), (second_role, second) in combinations(named, 2):
        both_exist = os.path.exists(first) and os.path.exists(second)
        if first.samefile(second) if both_exist else first.resolve() == second.resolve():
            raise OutputError(
                f"{second} is both {first_role} and {second_role}: choose another path"
            )
