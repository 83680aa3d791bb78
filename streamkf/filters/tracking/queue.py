"""Puts the plots of any sensors in order of time, and hands them to a sorter a window at a time."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import msgspec

from streamkf.filters.tracking import sorter
from streamkf.filters.tracking.rhythm import Rhythm
from streamkf.filters.tracking.sorter import News, Sorter

# Of a period: so short that a target is seldom in one twice.
_WINDOWS = {"scans": 1 / 6, "sweeps": 1 / 6, "reports": 1 / 30}
_LOOK_AHEAD = 1.25  # windows, so that a gate which the end of one cuts is judged whole
_LONGEST_WAIT = 2.0  # periods, for a late plot
_LEAP, _LEAP_SECONDS = 3.0, 10.0  # in periods, or if that is more: a step that may be a wrong clock
_WAIT_FOR_OTHERS = 8.0  # periods of one sensor, at the start, for those of the others to be learned
_TIMINGS = {"scans": sorter.SCANS, "sweeps": sorter.SWEEPS, "reports": sorter.REPORTS}
_TIME = itemgetter(0)

# Its time, its sensor, and the packed plot; or b"" for a scan that saw nothing.
Entry = tuple[float, int, bytes]


class Window(NamedTuple):
    scan: int
    time: float
    news: News


class Backlog(msgspec.Struct):
    pending: list[Entry] = []
    rhythms: dict[int, Rhythm] = {}
    recent: list[float] = []  # the last times to come
    now: float = -math.inf  # the least of those, so that one wrong time does not move it
    suspects: list[Entry] = []  # plots in a row whose clock disagrees with `now`
    lateness: float = 0.0  # the most, lately
    scans: int = 0
    scan_began: float = -math.inf


class PlotQueue:
    """Windows gather in `windows`. Unless `is_live`, it waits as long as a plot may be late."""

    def __init__(self, plots: Sorter, backlog: Backlog, is_live: bool) -> None:
        self._sorter, self.backlog, self._is_live = plots, backlog, is_live
        self.windows: list[Window] = []
        self.on_wrong_clock: Callable[[list[Entry], float], None] = lambda entries, now: None
        self.on_clock_reset: Callable[[float, float], None] = lambda before, after: None
        self.on_repeat: Callable[[], None] = lambda: None
        self._measure()

    def know(self, sensor: int, period: float | None) -> None:
        """Before a sensor's plots are added. Without a period, it is learned."""
        rhythm = self.backlog.rhythms.get(sensor)
        if rhythm is None or rhythm.given != period:
            self.backlog.rhythms[sensor] = Rhythm(period)
            self._measure()

    def _measure(self) -> None:
        known = [rhythm for rhythm in self.backlog.rhythms.values() if rhythm.manner]
        periods = [rhythm.period for rhythm in known]
        self._period, self._is_learned = (
            max(periods, default=0.0),
            len(known) == len(self.backlog.rhythms),
        )
        self._leap = max(_LEAP * self._period, _LEAP_SECONDS) if known else 6 * _LEAP_SECONDS
        is_stepped = self._is_learned and all(rhythm.manner == "scans" for rhythm in known)
        windows = [_WINDOWS[rhythm.manner or "reports"] * rhythm.period for rhythm in known]
        self._window = 0.0 if is_stepped else min(windows, default=0.0)

    def add(self, entry: Entry) -> None:
        state = self.backlog
        if state.recent and abs(entry[0] - state.recent[-1]) > self._leap:
            self._suspect(entry)
            return
        if state.suspects:
            self._set_suspects_aside()
        self._admit(entry)

    def _suspect(self, entry: Entry) -> None:
        """A clock is believed once it has run on for a while, with no plot to gainsay it."""
        state = self.backlog
        if state.suspects and -self._leap > entry[0] - state.suspects[-1][0]:
            self._set_suspects_aside()
        state.suspects.append(entry)
        if entry[0] - state.suspects[0][0] > max(1.5 * self._period, 1.0) and (
            len({one[0] for one in state.suspects}) > 2
        ):
            self._believe_suspects()

    def _set_suspects_aside(self) -> None:
        state = self.backlog
        self.on_wrong_clock(state.suspects, state.recent[-1])
        self.windows.append(
            Window(state.scans, state.now, [(0, plot) for _, _, plot in state.suspects if plot])
        )
        state.suspects = []

    def _believe_suspects(self) -> None:
        state = self.backlog
        suspects, state.suspects = state.suspects, []
        if suspects[0][0] < state.recent[-1]:
            self.on_clock_reset(state.recent[-1], suspects[0][0])
            self.release(is_final=True)
            self.windows.append(Window(state.scans, state.now, self._sorter.start_afresh()))
            state.now = state.scan_began = -math.inf
        for rhythm in state.rhythms.values():  # a sample with a leap in it shows nothing
            rhythm.rests_until = -math.inf
            if not rhythm.manner and len(rhythm.sample) > 10:
                rhythm.decide(is_forced=True)
            rhythm.sample, rhythm.next_try = [], 3
        self._measure()
        state.recent = []
        for entry in suspects:
            self._admit(entry)

    def _admit(self, entry: Entry) -> None:
        state, (time, sensor, plot) = self.backlog, entry
        pending = state.pending
        place = len(pending) if not pending or entry > pending[-1] else bisect_left(pending, entry)
        if place < len(pending) and pending[place] == entry:
            self.on_repeat()
            return
        pending.insert(place, entry)
        rhythm = state.rhythms[sensor]
        if plot and time >= rhythm.rests_until:
            before = rhythm.manner, rhythm.period
            rhythm.watch(time, plot)
            if (rhythm.manner, rhythm.period) != before:
                self._measure()
        state.lateness = max(state.lateness, state.now - time)
        state.recent = [*state.recent[-2:], time]
        if len(state.recent) == 3 and (least := min(state.recent)) > state.now:
            state.now, longest = least, _LONGEST_WAIT * self._period
            self._release(
                least - (min(1.2 * state.lateness, longest) if self._is_live else longest)
            )

    def release(self, is_final: bool = False) -> None:
        """Nothing more is on its way, for now or for good."""
        state = self.backlog
        if is_final and state.suspects:
            if state.suspects[0][0] > state.recent[-1] and state.suspects[-1] == max(
                state.suspects
            ):
                self._believe_suspects()
            else:
                self._set_suspects_aside()
        for rhythm in state.rhythms.values() if is_final else ():
            if not rhythm.manner:
                rhythm.decide(is_forced=True)
        self._measure()
        if is_final or self._may_begin():
            while state.pending:
                self._take_window()

    def take_scan(self, time: float, sensor: int, plots: list[bytes]) -> None:
        """For a source that says where its scans end."""
        self._tell(time, self._sorter.take_scan(sensor, plots, time), 0.0)

    def _may_begin(self) -> bool:
        state = self.backlog
        if self._is_learned or not (self._period and state.pending):
            return self._is_learned
        return (
            bool(state.scans) or state.now - state.pending[0][0] > _WAIT_FOR_OTHERS * self._period
        )

    def _release(self, complete: float) -> None:
        pending = self.backlog.pending
        while pending and pending[0][0] + _LOOK_AHEAD * self._window < complete:
            if not self._may_begin():
                return
            self._take_window()

    def _take_window(self) -> None:
        state = self.backlog
        pending, start = state.pending, state.pending[0][0]
        until = math.nextafter(start + self._window, math.inf)
        seen = bisect_left(pending, until + (_LOOK_AHEAD - 1) * self._window, key=_TIME)
        by_sensor: dict[int, list[Entry]] = {}
        for entry in pending[:seen]:
            by_sensor.setdefault(entry[1], []).append(entry)
        taken = bisect_left(pending, until, hi=seen, key=_TIME)
        news: News = []
        for sensor, entries in by_sensor.items():
            if entries[0][0] < until:
                news += self._sort(sensor, entries, until)
        self._tell(pending[taken - 1][0], news, self._period * (0.9 if self._window else 0.5))
        del pending[:taken]

    def _sort(self, sensor: int, entries: list[Entry], until: float) -> News:
        rhythm, take = self.backlog.rhythms[sensor], self._sorter.take
        timing = _TIMINGS[rhythm.manner or "reports"]
        period = rhythm.period or self._sorter.sensor(sensor).period or self._period
        if rhythm.manner != "scans":
            return take(sensor, [plot for _, _, plot in entries if plot], until, period, timing)
        return [
            item
            for time, scan in groupby(entries, _TIME)
            if time < until
            for item in take(sensor, [plot for _, _, plot in scan if plot], time, period, timing)
        ]

    def _tell(self, time: float, news: News, scan_seconds: float) -> None:
        state = self.backlog
        if time > state.scan_began + scan_seconds:
            state.scans, state.scan_began = state.scans + 1, time
            state.lateness *= 0.99
        self.windows.append(Window(state.scans - 1, time, news))
