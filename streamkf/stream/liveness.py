"""Notices a live series that has fallen silent."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator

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
    """Of one source. `now` is always a monotonic clock, in seconds.

    `silent_after` gives the seconds that the user has set for a series, if any.
    """

    def __init__(self, silent_after: Callable[[str], float | None] = lambda key: None) -> None:
        self._silent_after = silent_after
        self.on_new: Callable[[str], None] = lambda key: None
        self._pulses: dict[str, Pulse] = {}
        self._changed: set[str] = set()
        self._untimed_stale: set[str] = set()

    def __contains__(self, key: str) -> bool:
        return key in self._pulses

    def adopt(self, key: str, pulse: Pulse) -> None:
        self._pulses[key] = pulse

    def begin(self, now: float) -> None:
        """The source is being listened to from now on."""
        for pulse in self._pulses.values():
            pulse.arrived = now

    def forget(self, key: str) -> Pulse | None:
        self._changed.discard(key)
        return self._pulses.pop(key, None)

    def take_changes(self) -> list[tuple[str, Pulse]]:
        changed, self._changed = self._changed, set()
        return [(key, self._pulses[key]) for key in changed]

    def hear(self, events: Iterable[Event], now: float) -> None:
        for event in events:
            if isinstance(event, EstimateEvent) and not event.late:
                self._changed.add(event.key)
                if pulse := self._pulses.get(event.key):
                    pulse.beat(event, now)
                else:
                    self._pulses[event.key] = Pulse(event.index, event.time, now)
                    self.on_new(event.key)
            elif isinstance(event, LostEvent):
                self.forget(event.key)

    def newly_stale(self, now: float, speaking: Container[str] = ()) -> Iterator[StaleEvent]:
        """`speaking` has the series whose readings arrive, but give no events for now."""
        for key, pulse in self._pulses.items():
            if (silence := now - pulse.arrived) < _LEAST_SECONDS or pulse.stale:
                continue
            if not (patience := self._silent_after(key)):
                if pulse.intervals < _INTERVALS_NEEDED:
                    continue
                patience = pulse.patience()
            if silence > patience and key not in speaking:
                pulse.stale = True
                if pulse.time is None:
                    self._untimed_stale.add(key)
                self._changed.add(key)
                yield pulse.event(key, now)

    def silent_untimed(self, now: float, quiet: float) -> tuple[list[StaleEvent], bool]:
        """The stale series without times that deserve an alert, and whether all are silent.

        The source has sent nothing for `quiet` seconds.
        """
        pulses = self._pulses
        self._untimed_stale = {k for k in self._untimed_stale if k in pulses and pulses[k].stale}
        found = [
            one
            for key in sorted(self._untimed_stale)
            if (one := pulses[key].event(key, now)).silent_seconds
            > (self._silent_after(key) or _LEAST_FOR_AN_ALERT)
        ]
        whole = any(quiet > one.silent_seconds / 2 for one in found)
        return found, whole and len(self._untimed_stale) > 1
