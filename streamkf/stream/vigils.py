"""Tells each `Monitor` that time has passed without a reading, and notices a silent source.

The feed's clock is driven by the time between each series' own readings, so devices whose clocks
disagree do not make each other look late. A series is overdue only if the times as written say so
too, so a file that has one device after another does not either.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from heapq import heappop, heappush
from typing import TypeAlias

import msgspec

from streamkf.filters import Alert, Monitor
from streamkf.filters.automatic.alert_words import show_moment
from streamkf.filters.automatic.durations import show_duration
from streamkf.stream.alerts import clear_event, news_events
from streamkf.stream.events import AlertEvent, Event, StaleEvent
from streamkf.stream.ledger import WHOLE_SOURCE, Ledger
from streamkf.stream.timeline import WRONG_CLOCK

_LEAST_STEP = 1e-3  # seconds, so that asking again always moves on

Lend: TypeAlias = Callable[[str], tuple[Monitor | None, tuple[str, ...] | None]]


class Vigil(msgspec.Struct, gc=False, array_like=True):
    """When one series last spoke, and how long after that its monitor is to be asked."""

    heard: float  # on the feed's clock
    time: float  # on its own
    wait: float = math.inf
    grace: float = 0.0  # for a device that sends its readings late, in bunches
    queued: float = math.inf  # the earliest entry that it has in a queue
    overdue: bool = False


class Clock(msgspec.Struct, gc=False):
    now: float = 0.0
    time: float = -math.inf  # of the last reading, as written
    outage: AlertEvent | None = None


class Vigils:
    """Those of one source. Without `shared`, a series' silence shows only when it speaks again."""

    def __init__(self, lend: Lend, ledger: Ledger, shared: bool = True) -> None:
        self._lend, self.tell, self._shared = lend, ledger.tell, shared
        self.source_name = ""  # where there are several
        self.on_new: Callable[[str], None] = lambda key: None
        self.clock = Clock()
        self.series: dict[str, Vigil] = {}
        self.changed: set[str] = set()
        self._due: list[tuple[float, str]] = []  # on the feed's clock
        self._parked: list[tuple[float, str]] = []  # due on that, and waiting for the written times

    def restore(self, clock: Clock, series: Iterable[tuple[str, Vigil]]) -> None:
        self.clock = clock
        for key, vigil in series:
            self.adopt(key, vigil)

    def adopt(self, key: str, vigil: Vigil) -> None:
        self.series[key], vigil.queued = vigil, math.inf
        self._queue(key, vigil)

    def ask_soon(self, key: str) -> None:
        """Its settings have changed, and with them how long it may wait."""
        if vigil := self.series.get(key):
            vigil.wait = min(vigil.wait, max(self.clock.now - vigil.heard, 0.0))
            self._queue(key, vigil)

    def take_changes(self) -> list[tuple[str, Vigil]]:
        changed, self.changed = self.changed & self.series.keys(), set()
        return [(key, self.series[key]) for key in changed]

    def before(self, key: str, time: float, events: list[Event]) -> bool:
        """A reading has come, and is yet to be filtered. Returns whether a filter was lent."""
        vigil, clock, lent = self.series.get(key), self.clock, False
        step = time - vigil.time if vigil else 0.0
        step = 0.0 if step > WRONG_CLOCK else step
        now = vigil.heard + step if vigil else clock.now
        if (self._due and self._due[0][0] < now) or (self._parked and self._parked[0][0] < time):
            lent = self.run_until(max(now, clock.now), time, events)
        if clock.outage:
            self._end_outage(max(now, clock.now), time, events)
        elif vigil and step > vigil.wait:
            while step > vigil.wait:
                self._ask(key, vigil, events, may_be_source=False)
            lent = True
        elif vigil and vigil.overdue and step > 0 and clock.now > now + vigil.grace:
            vigil.grace = 2 * (clock.now - now)
        if now > clock.now:
            clock.now = now
        clock.time = time
        return lent

    def after(self, key: str, time: float, wait: float) -> None:
        """It has been filtered, and `time` is now the series' latest."""
        if (vigil := self.series.get(key)) is None:
            vigil = self.series[key] = Vigil(0, 0)
            self.on_new(key)
        vigil.heard, vigil.time, vigil.wait, vigil.overdue = self.clock.now, time, wait, False
        if vigil.heard + wait < vigil.queued:
            self._queue(key, vigil)

    def _queue(self, key: str, vigil: Vigil) -> None:
        due = vigil.heard + vigil.wait + vigil.grace
        if self._shared and due < vigil.queued:
            vigil.queued = due
            heappush(self._due, (due, key))

    def run_until(self, now: float, time: float, events: list[Event]) -> bool:
        """Ask every monitor that is due before then. Returns whether there was one."""
        asked = False
        while self._parked and self._parked[0][0] < time:
            key = heappop(self._parked)[1]
            if key in self.series:
                self._queue(key, self.series[key])
        while self._due and self._due[0][0] < now and not self.clock.outage:
            queued, key = heappop(self._due)
            if (vigil := self.series.get(key)) is None or queued != vigil.queued:
                continue
            vigil.queued, patience = math.inf, vigil.wait + vigil.grace
            if vigil.heard + vigil.wait + vigil.grace == queued:
                if vigil.time + patience >= time:
                    heappush(self._parked, (vigil.time + patience, key))
                    continue
                self._ask(key, vigil, events, may_be_source=True)
                asked = True
            self._queue(key, vigil)
        return asked

    def _ask(self, key: str, vigil: Vigil, events: list[Event], may_be_source: bool) -> None:
        (monitor, fields), passed = self._lend(key), vigil.wait + _LEAST_STEP
        if monitor is None:  # the series has gone on under another filter
            vigil.wait = math.inf
            return
        suspect = may_be_source and self._is_source_quiet(key, vigil)
        state = monitor._dump() if suspect else b""
        raised, cleared = monitor._pass_time(vigil.time + round(passed, 3))
        if suspect and raised and raised.kind == "silent":
            monitor._load(state)
            since = self.clock.time
            quiet = vigil.heard + passed - self.clock.now
            self._begin_outage(raised, since, quiet, monitor._utc_offset(), events)
            return
        self.tell(news_events(key, fields, raised, cleared), events)
        vigil.wait = passed + max(monitor._wait, _LEAST_STEP * passed)
        vigil.overdue |= bool(raised and raised.kind == "silent")

    def _is_source_quiet(self, key: str, vigil: Vigil) -> bool:
        """Whether nothing has come for half of this wait, and another series is late too."""
        if self.clock.now - vigil.heard > vigil.wait / 2:
            return False
        horizon = vigil.heard + 3 * vigil.wait
        return any(
            other.heard + other.wait <= horizon and name != key
            for name, other in self.series.items()
        )

    def _begin_outage(
        self, like: Alert, since: float | None, quiet: float, offset: float, events: list[Event]
    ) -> None:
        moment = show_moment(math.nan if since is None else since, like.index, offset, quiet < 600)
        name = self.source_name
        message = (
            f"no reading from {name or 'any series'} for {show_duration(quiet)}, since {moment}; "
            f"usually one within {show_duration(like.usual[1])}"
        )
        detected = None if since is None else round(since + quiet, 3)
        self.clock.outage = AlertEvent(
            f"{WHOLE_SOURCE} {name}".strip(), like.index, since, like.detected_index, detected,
            "silent", "critical", None, [*like.usual], message,
        )  # fmt: skip
        self.tell([self.clock.outage], events)

    def _end_outage(self, now: float, time: float | None, events: list[Event]) -> None:
        """Each series has its whole wait again, in which to show that it is back too."""
        outage, self.clock.outage = self.clock.outage, None
        assert outage
        self.tell([clear_event(outage, outage.detected_index, time)], events)
        for key, vigil in self.series.items():
            vigil.wait += now - vigil.heard
            self._queue(key, vigil)
        self.changed.update(self.series)

    def end_outage(self, events: list[Event]) -> None:
        """At no known time: a reading without one has come, or the source has left the run."""
        if self.clock.outage:
            self._end_outage(self.clock.now, None, events)

    def fall_silent(self, stale: list[StaleEvent], whole: bool, events: list[Event]) -> None:
        """Live series without times, whose silence only their arrivals show."""
        for one in () if self.clock.outage else stale:
            monitor, fields = self._lend(one.key)
            if monitor is None:
                continue
            state = monitor._dump()
            raised, cleared = monitor._fall_silent(one.silent_seconds, one.usual_seconds)
            if whole and raised:
                monitor._load(state)
                self._begin_outage(raised, None, one.silent_seconds, 0, events)
                return
            self.tell(news_events(one.key, fields, raised, cleared), events)
