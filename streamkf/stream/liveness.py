"""Notices a live series that has fallen silent."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator

import msgspec

from streamkf.stream.events import EstimateEvent, Event, LostEvent, StaleEvent

_INTERVALS_NEEDED = 3
_MEMORY = 32
_USUAL_INTERVALS = 5
_LONGEST_GAPS = 2  # a sensor that reports only on change is often silent for long
_LEAST_SECONDS = 2.0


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

    def patience(self) -> float:
        return max(_USUAL_INTERVALS * self.usual, _LONGEST_GAPS * self.longest, _LEAST_SECONDS)


class Liveness:
    """`now` is always a monotonic clock, in seconds."""

    def __init__(self) -> None:
        self._pulses: dict[str, Pulse] = {}
        self._changed: set[str] = set()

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
                self._changed.add(key)
                yield StaleEvent(
                    key, pulse.index, pulse.time, round(silence, 3), round(pulse.usual, 3)
                )
