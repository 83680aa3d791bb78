"""Notices a live series that has fallen silent."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Iterator

import msgspec

from streamkf.stream.events import EstimateEvent, Event, LostEvent, StaleEvent

_INTERVALS_NEEDED = 3
_MEMORY = 32
_USUAL_INTERVALS = 5
_LONGEST_GAPS = 2  # a sensor that reports only on change is often silent for long
_LEAST_SECONDS = 2.0
_LEAST_FOR_AN_ALERT = 5.0  # seconds


class Pulse(msgspec.Struct, gc=False, array_like=True):
    """How often one series speaks."""

    index: int
    time: float | None
    arrived: float
    intervals: int = 0
    usual: float = 0.0
    longest: float = 0.0
    stale: bool = False

    def beat(self, event: EstimateEvent, now: float) -> None:
        # A backlog arrives all at once, and then only its timestamps show the rhythm.
        gap = now - self.arrived
        if event.time is not None and self.time is not None:
            gap = max(gap, event.time - self.time)
        if self.intervals >= _INTERVALS_NEEDED:
            gap = min(gap, self.patience())
        self.intervals = min(self.intervals + 1, _MEMORY)
        self.usual += (gap - self.usual) / self.intervals
        self.longest = max(gap, self.longest * (1 - 1 / _MEMORY))
        self.index, self.time, self.arrived, self.stale = event.index, event.time, now, False

    def event(self, key: str, now: float) -> StaleEvent:
        silence = round(now - self.arrived, 3)
        return StaleEvent(key, self.index, self.time, silence, round(self.usual, 3))

    def patience(self) -> float:
        return max(_USUAL_INTERVALS * self.usual, _LONGEST_GAPS * self.longest, _LEAST_SECONDS)


class Liveness:
    """`now` is always a monotonic clock, in seconds."""

    def __init__(self) -> None:
        self._pulses: dict[str, Pulse] = {}
        self._changed: set[str] = set()
        self._untimed_stale: set[str] = set()
        self._heard = -math.inf

    def restore(self, rows: Iterable[tuple[str, bytes]], now: float) -> None:
        for key, stored in rows:
            pulse = self._pulses[key] = msgspec.msgpack.decode(stored, type=Pulse)
            pulse.arrived = now

    def take_changes(self) -> list[tuple[str, bytes]]:
        changed, self._changed = self._changed, set()
        return [(key, msgspec.msgpack.encode(self._pulses[key])) for key in changed]

    def hear(self, events: Iterable[Event], now: float) -> None:
        for event in events:
            if isinstance(event, LostEvent):
                self._pulses.pop(event.key, None)
                self._changed.discard(event.key)
            elif isinstance(event, EstimateEvent):
                self._changed.add(event.key)
                self._heard = now
                if pulse := self._pulses.get(event.key):
                    pulse.beat(event, now)
                else:
                    self._pulses[event.key] = Pulse(event.index, event.time, now)

    def newly_stale(self, now: float, speaking: Container[str] = ()) -> Iterator[StaleEvent]:
        """`speaking` has the series whose readings arrive, but give no events for now."""
        for key, pulse in self._pulses.items():
            silence = now - pulse.arrived
            if silence < _LEAST_SECONDS or pulse.stale or pulse.intervals < _INTERVALS_NEEDED:
                continue
            if silence > pulse.patience() and key not in speaking:
                pulse.stale = True
                if pulse.time is None:
                    self._untimed_stale.add(key)
                self._changed.add(key)
                yield pulse.event(key, now)

    def silent_untimed(self, now: float) -> tuple[list[StaleEvent], bool]:
        """The stale series without times that deserve an alert, and whether all are quiet."""
        pulses = self._pulses
        self._untimed_stale = {k for k in self._untimed_stale if k in pulses and pulses[k].stale}
        found = [pulses[key].event(key, now) for key in sorted(self._untimed_stale)]
        found = [one for one in found if one.silent_seconds > _LEAST_FOR_AN_ALERT]
        quiet = any(now - self._heard > one.silent_seconds / 2 for one in found)
        return found, quiet and len(self._untimed_stale) > 1
