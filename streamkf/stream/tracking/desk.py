"""Turns plots into the readings of targets: one for each key, or as many as the plots show."""

from __future__ import annotations

import math
from typing import Any

import msgspec

from streamkf.filters import MultiTargetTracker
from streamkf.filters.tracking.plots import GEOGRAPHIC, Plot, unpack
from streamkf.filters.tracking.queue import Backlog, Entry, PlotQueue, Window
from streamkf.stream.errors import InputError
from streamkf.stream.estimates import gaps_as_none, placed, plain_value
from streamkf.stream.events import LostEvent, PlotEvent
from streamkf.stream.readings import Reading
from streamkf.stream.report import Report
from streamkf.stream.timeline import show_time
from streamkf.stream.tracking.census import Census
from streamkf.stream.tracking.reader import PlotReader, Row, Scene

_RETOLD = 40  # plots, that are tracked again when one target proves to be many

Arrival = tuple[PlotReader, Reading]


class DeskState(msgspec.Struct):
    many: bool | None = None  # None is one target a key, until the plots show more
    scene: Scene = msgspec.field(default_factory=Scene)
    census: Census = msgspec.field(default_factory=Census)
    lately: list[tuple[str, Reading]] = []  # with the name of its source
    backlog: Backlog = msgspec.field(default_factory=Backlog)


class Desk:
    """Sources that share it see the same targets."""

    def __init__(self, tracker: MultiTargetTracker, many: bool | None, report: Report) -> None:
        self.readers: dict[str, PlotReader] = {}
        self._report, self._asked = report, many
        self.is_live = self.has_whole_scans = False
        self.tracker, self.state = tracker, DeskState(many)
        self._queue: PlotQueue | None = None

    def restore(self, tracker: MultiTargetTracker, state: DeskState) -> None:
        state.many = state.many if self._asked is None else self._asked
        self.tracker, self.state, self._queue = tracker, state, None

    @property
    def queue(self) -> PlotQueue:
        if self._queue is None:
            self.tracker._sorter.associator.tells_all = False
            queue = self._queue = PlotQueue(self.tracker._sorter, self.state.backlog, self.is_live)
            queue.on_wrong_clock, queue.on_clock_reset = self._note_wrong_clock, self._note_reset
            queue.on_repeat = self._count_repeat
            for reader in self.readers.values():
                reader.scene = self.state.scene
        return self._queue

    def detected(self) -> dict[str, str]:
        rhythms = [rhythm for rhythm in self.state.backlog.rhythms.values() if rhythm.manner]
        found = {"targets": "many" if self.state.many else "one a key"}
        if rhythms:
            found["plots"] = ", ".join(
                f"{one.manner} every {one.period:.3g} s" for one in rhythms[:4]
            )
        return found

    def take(self, arrivals: list[Arrival]) -> list[Any]:
        state, queue = self.state, self.queue
        items: list[Any] = []
        if not state.many:
            rows = [reader.row(reading, False) for reader, reading in arrivals]
            if state.many is False or not self._shows_many(rows, arrivals):
                return list(map(self._as_reading, rows))
            items, arrivals = self._turn_to_many(arrivals)
        scans: dict[tuple[float, int], list[bytes]] = {}
        for reader, reading in arrivals:
            _, _, sensor, plot = reader.row(reading, True)
            is_seen = plot.is_seen
            self._report.missing += not is_seen and reading.value is not None
            if not sensor:
                continue
            if math.isnan(plot.time):
                self._refuse_untimed(reader)
                continue
            if plot.dimensions == 3 or plot.has_rate:
                self.tracker._sorter.make_room(plot.dimensions, plot.has_rate)
            if self.has_whole_scans:
                scans.setdefault((plot.time, sensor), []).extend([plot.packed()] * is_seen)
            else:
                queue.know(sensor, reader.settings.scan_seconds)
                queue.add((plot.time, sensor, plot.packed() if is_seen else b""))
        for (time, sensor), plots in scans.items():
            queue.take_scan(time, sensor, sorted(plots))
        return items + self._told()

    def release(self, is_final: bool) -> list[Any]:
        self.queue.release(is_final)
        if is_final and self.state.backlog.scans and not self.tracker._sorter.associator.last_id:
            self._report.note(
                "warning: no plots have lined up as a target. Check their units and times, the "
                "sensor's errors, and --max-speed"
            )
        return self._told()

    def _refuse_untimed(self, reader: PlotReader) -> None:
        if not (self.state.backlog.recent or self.state.backlog.scans):
            raise InputError("many targets can be told apart only in timed plots: see --time")
        reader.report.missing += 1
        reader.report.note("warning: plots without a time count as missing", once="untimed plot")

    def _shows_many(self, rows: list[Row], arrivals: list[Arrival]) -> bool:
        state, census, is_first = self.state, self.state.census, not self.state.census.plots
        has_keys = not all(reader.keys_are_sensors for reader in self.readers.values())
        for row in rows:
            census.count(f"{row.prefix}\0{row.sensor}", row.plot, weighs_lines=not has_keys)
            if census.plots > 20 and census.shows_many:
                return True
        if census.shows_many and (is_first or census.plots > 5):
            return True
        if has_keys and rows:  # the user has said what tells them apart
            state.many, state.census = False, Census()
        else:
            state.lately += [(reader.name, reading) for reader, reading in arrivals[-_RETOLD:]]
            del state.lately[:-_RETOLD]
        return False

    def _turn_to_many(self, arrivals: list[Arrival]) -> tuple[list[Any], list[Arrival]]:
        state = self.state
        earlier = [(self.readers[name], one) for name, one in state.lately if name in self.readers]
        told = [self._as_reading(reader.row(one, False)) for reader, one in earlier]
        if told:
            self._report.note(
                "note: the plots prove to be of many targets, which are told apart from here on. "
                "--many-targets or --one-target settles that from the start"
            )
        state.many, state.lately, state.census = True, [], Census()
        ends = {reading.key: LostEvent(reading.key, 0, reading.time) for reading in told}
        return list(ends.values()), earlier + arrivals

    def _as_reading(self, row: Row) -> Reading:
        plot, time = row.plot, plain_value(row.plot.time)
        key = row.prefix + ",".join(row.names or ())
        if not self.state.scene.is_plain:
            return Reading(key, plot.packed(), time, row.names)
        pair = plot.observed if plot.coordinates == GEOGRAPHIC else plot.y[:2]
        return Reading(key, gaps_as_none(pair), time, row.names)

    def _told(self) -> list[Any]:
        if metres := self.tracker._sorter.associator.disagreement:
            self._report.note(
                f"warning: two sensors put one target {metres:,.0f} m apart, so only one's plots "
                "are used for it. Check their places, headings and errors",
                once="disagreement",
            )
        windows, self.queue.windows = self.queue.windows, []
        return [item for window in windows for item in self._items_of(window)]

    def _items_of(self, window: Window) -> list[Any]:
        clutter, plots, ends = [], [], []
        for number, data in window.news:
            if data is None:
                ends.append(LostEvent(f"target/{number}", window.scan, window.time))
            elif number:
                plots.append((number, unpack(data), data))
            else:
                clutter.append(self._as_clutter(unpack(data), window.scan))
        plots.sort(key=lambda item: (item[0], item[1].time))
        is_plain = self.state.scene.is_plain
        readings = [
            Reading(
                f"target/{number}", gaps_as_none(plot.observed) if is_plain else data, plot.time
            )
            for number, plot, data in plots
        ]
        return clutter + readings + ends

    def _as_clutter(self, plot: Plot, scan: int) -> PlotEvent:
        where = () if self.state.scene.is_plain else placed(plot)
        return PlotEvent("clutter", max(scan, 0), plot.time, gaps_as_none(plot.observed), *where)

    def _count_repeat(self) -> None:
        self._report.repeated += 1

    def _note_wrong_clock(self, entries: list[Entry], now: float) -> None:
        self._report.late += len(entries)
        self._report.note(
            f"warning: a plot of {show_time(entries[0][0])} came among those of {show_time(now)}. "
            "Such plots are left out of the tracks, and counted as late",
            once="wrong clock",
        )

    def _note_reset(self, before: float, after: float) -> None:
        self._report.note(
            f"warning: the plots' time went back from {show_time(before)} to {show_time(after)}, "
            "so every track starts again. If these are another sensor's, sort the rows by time, "
            "or give each sensor's file its own [[source]]",
            once=("clock reset", before // 3600),
        )
