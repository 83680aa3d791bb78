"""Which source each series is waited for from. Every source has its own clock and silences."""

from __future__ import annotations

import time
from collections.abc import Callable, Container
from functools import partial
from typing import Any, NamedTuple

import msgspec

from streamkf.stream.events import Event
from streamkf.stream.ledger import Ledger
from streamkf.stream.liveness import Liveness, Pulse
from streamkf.stream.state import StateFile
from streamkf.stream.vigils import Clock, Lend, Vigil, Vigils

_CLOCKS, _ONLY_CLOCK = "clocks", "feed's clock"  # among the positions, from version 5 and before


class Watch(NamedTuple):
    vigils: Vigils
    liveness: Liveness

    def pass_time(self, quiet: float, speaking: Container[str], events: list[Event]) -> int:
        """A live source has sent nothing for this long. Returns how many series became stale."""
        now, clock = time.monotonic(), self.vigils.clock
        stale = list(self.liveness.newly_stale(now, speaking))
        events += stale
        self.vigils.run_until(clock.now + quiet, clock.time + quiet, events)
        self.vigils.fall_silent(*self.liveness.silent_untimed(now, quiet), events)
        return len(stale)

    def has(self, key: str) -> bool:
        return key in self.vigils.series or key in self.liveness

    def all_keys(self) -> set[str]:
        return {*self.vigils.series, *self.liveness._pulses}

    def forget(self, key: str) -> tuple[Vigil | None, Pulse | None]:
        return self.vigils.series.pop(key, None), self.liveness.forget(key)


class Watches(dict[str, Watch]):
    """By the source's name in the state file. A series belongs to the last that it came from."""

    def __init__(
        self,
        lend: Lend,
        ledger: Ledger,
        silent_after: Callable[[str], float | None],
        shared_clock: bool,
    ) -> None:
        self._silent_after = silent_after
        self._lend, self._ledger, self._shared_clock = lend, ledger, shared_clock
        self._forgotten: set[str] = set()
        self.is_stored = False

    def __missing__(self, slot: str) -> Watch:
        watch = self[slot] = Watch(
            Vigils(self._lend, self._ledger, self._shared_clock),
            Liveness(self._silent_after),
        )
        watch.vigils.on_new = watch.liveness.on_new = partial(self._claim, watch)
        return watch

    def _claim(self, watch: Watch, key: str) -> None:
        for other in self.values():
            if other is not watch and other.has(key):
                other.forget(key)
                self._note_forgotten(key)

    def _note_forgotten(self, key: str) -> None:
        if self.is_stored:
            self._forgotten.add(key)

    def of(self, key: str) -> Watch:
        return next((watch for watch in self.values() if watch.has(key)), None) or self[""]

    def all_keys(self) -> list[str]:
        return [key for watch in self.values() for key in watch.all_keys()]

    def forget(self, key: str) -> None:
        self.of(key).forget(key)
        self._note_forgotten(key)

    def restore(self, file: StateFile, positions: dict[str, Any], first: str) -> None:
        """What a version with one source stored goes to the `first`."""
        self.is_stored = True
        clocks = positions.get(_CLOCKS) or {first: positions.get(_ONLY_CLOCK, {})}
        for slot, clock in clocks.items():
            self[slot].vigils.clock = msgspec.convert(clock, Clock)
        for table in "vigils", "pulses":
            for key, stored in file.select(f"SELECT key, value FROM {table}"):
                row = msgspec.msgpack.decode(stored)
                slot, fields = row if isinstance(row[0], str) else (None, row)
                watch = self[slot or first]
                if table == "vigils":
                    watch.vigils.adopt(key, msgspec.convert(fields, Vigil))
                else:
                    watch.liveness.adopt(key, msgspec.convert(fields, Pulse))
                if slot is None:  # so that it is stored again, with its source
                    (watch.vigils.changed if table == "vigils" else watch.liveness._changed).add(
                        key
                    )

    def positions(self) -> dict[str, Any]:
        return {_CLOCKS: {slot: watch.vigils.clock for slot, watch in self.items() if slot}}

    def take_changes(self) -> tuple[list[tuple[str, bytes]], list[tuple[str, bytes]], list[str]]:
        """The rows of pulses and of vigils to store, and the keys whose rows to delete first."""
        encode, forgotten, self._forgotten = msgspec.msgpack.encode, self._forgotten, set()
        pulses, vigils = [], []
        for slot, watch in self.items():
            pulses += [(key, encode((slot, one))) for key, one in watch.liveness.take_changes()]
            vigils += [(key, encode((slot, one))) for key, one in watch.vigils.take_changes()]
        return pulses, vigils, list(forgotten)
