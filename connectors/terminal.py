"""For people: a live view of the series, under their alerts and jumps, and a progress bar."""

from __future__ import annotations

import asyncio
import math
from collections import deque
from collections.abc import Sequence
from typing import Any

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from streamkf._words import counted
from streamkf.filters import RadarTracker
from streamkf.filters.automatic.alert_words import is_dated
from streamkf.stream import (
    AlertEvent,
    ClearEvent,
    EstimateEvent,
    Event,
    JumpEvent,
    LostEvent,
    Sink,
    Source,
    StaleEvent,
)
from streamkf.stream.report import printable
from streamkf.stream.timeline import show_time

_REFRESH_SECONDS = 0.1
_BARS = "▁▂▃▄▅▆▇█"
_SPARK_WIDTH = 16
_MOST_ROWS = 40


class _LiveSink(Sink):
    """Redraws on a timer, so that its cost does not grow with the rate of readings."""

    def __init__(self, console: Console, transient: bool) -> None:
        self._live = Live(
            console=console, auto_refresh=False, transient=transient, redirect_stdout=False
        )
        self._running = True

    async def open(self, source: Source, position: Any) -> None:
        self._source = source
        self._live.start()
        self._timer = asyncio.create_task(self._redraw_often())

    async def _redraw_often(self) -> None:
        while True:
            await asyncio.sleep(_REFRESH_SECONDS)
            self._live.update(self._picture(), refresh=True)

    def _picture(self) -> RenderableType:
        share = self._source.progress() if self._running else None
        if share is None:
            return Group()
        grid = Table.grid(padding=(0, 1))
        readings = self._source.report.readings
        grid.add_row(
            ProgressBar(1.0, share, width=40), f"{share:.0%}", counted(readings, "reading")
        )
        return grid

    async def close(self) -> None:
        self._timer.cancel()
        self._running = False
        self._live.update(self._picture())
        self._live.stop()
        if not self._live.console.is_terminal:
            self._live.console.line()


class ProgressSink(_LiveSink):
    """Only the bar, on standard error, for when the events go elsewhere."""

    def __init__(self) -> None:
        super().__init__(Console(stderr=True), transient=True)

    async def write(self, events: Sequence[Event]) -> None:
        pass


class _Row:
    def __init__(self, latest: EstimateEvent) -> None:
        self.latest, self.jumps, self.stale = latest, 0, False
        self.means: deque[Any] = deque(maxlen=4 * _SPARK_WIDTH)


class TerminalSink(_LiveSink):
    def __init__(self, url: str = "terminal:") -> None:
        super().__init__(Console(highlight=False), transient=False)
        self._rows: dict[str, _Row] = {}
        self._open: dict[str, list[str]] = {}  # the kinds of each series' open alerts

    async def write(self, events: Sequence[Event]) -> None:
        for event in events:
            row = self._rows.get(event.key)
            if isinstance(event, LostEvent):
                self._rows.pop(event.key, None)
            elif isinstance(event, AlertEvent | ClearEvent):
                self._live.console.print(describe_alert(event), soft_wrap=True)
                kinds = self._open.setdefault(event.key, [])
                if isinstance(event, AlertEvent):
                    kinds.append(event.kind)
                elif event.kind in kinds:
                    kinds.remove(event.kind)
            elif isinstance(event, JumpEvent | StaleEvent):
                self._live.console.print(
                    describe(event, bool(row and row.latest.position_cov)), soft_wrap=True
                )
                if row:
                    row.jumps += isinstance(event, JumpEvent)
                    row.stale = isinstance(event, StaleEvent)
            elif isinstance(event, EstimateEvent) and (row or len(self._rows) < _MOST_ROWS):
                row = row or self._rows.setdefault(event.key, _Row(event))
                if not event.late:
                    row.latest, row.stale = event, False
                    row.means.append(event.mean)

    def _picture(self) -> RenderableType:
        if not self._rows:
            return Text("waiting for readings" if self._running else "", "dim")
        table = Table(box=None, header_style="dim", pad_edge=False)
        table.add_column("series", overflow="fold")
        # Lists of numbers wrap too. Otherwise they would take all the room from the names.
        has_lists = any(isinstance(row.latest.mean, list) for row in self._rows.values())
        are_tracks = all(row.latest.position_cov for row in self._rows.values())
        middle = ("speed", "position") if are_tracks else ("last", "estimate")
        for heading in ("readings", *middle, "jumps"):
            may_wrap = has_lists and heading in ("last", "estimate")
            table.add_column(heading, justify="right", no_wrap=not may_wrap)
        table.add_column("recent", no_wrap=True, overflow="crop")
        if alerted := any(self._open.get(key) for key in self._rows):
            table.add_column("alert", no_wrap=True)
        shown = list(self._rows.items())[: max(self._live.console.height - 5, 3)]
        for key, row in shown:
            event = row.latest
            last, estimate = _numbers(event.observed), _estimate(event.mean, event.std)
            if are_tracks:
                last, estimate = _speed_and_position(event)
            table.add_row(
                Text(printable(key)),
                f"{event.index + 1:,}",
                Text("stale", "red") if row.stale else Text(last, "yellow" * event.outlier),
                Text(estimate, "bold"),
                str(row.jumps),
                Text(self._spark(row.means), "cyan"),
                *[Text(", ".join(self._open.get(key, ())), "bold red")] * alerted,
            )
        hidden = self._source.report.series - len(shown)
        more = [Text(f"and {hidden:,} more series", "dim")] if hidden > 0 else []
        return Group(table, *more, super()._picture())

    def _spark(self, means: deque[Any]) -> str:
        firsts = [mean[0] if isinstance(mean, list) else mean for mean in means][::-4][::-1]
        values = [value for value in firsts if math.isfinite(value)]
        if not values or self._live.console.options.ascii_only:
            return ""
        low, span = min(values), max(values) - min(values)
        return "".join(_BARS[round(7 * (value - low) / span) if span else 0] for value in values)


def _numbers(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_numbers, value[:3])) + ", ..." * (len(value) > 3)
    return "missing" if value is None or value != value else f"{value:.6g}"


def _estimate(mean: Any, std: Any) -> str:
    if isinstance(mean, list) or not 1e-6 < std < 1e6:
        return _numbers(mean)
    decimals = max(1 - math.floor(math.log10(std)), 0)
    return f"{mean:.{decimals}f} ± {std:.{decimals}f}"


def _speed_and_position(event: EstimateEvent) -> tuple[str, str]:
    mean: Any = event.mean
    axes = len(mean) // 2
    position = ", ".join(f"{x:.0f}" for x in mean[:axes]) + " m"
    if event.location:
        position = ", ".join(f"{x:.5f}" for x in event.location)
    return f"{math.hypot(*mean[axes:]):.1f} m/s", position


def _place(event: Event) -> str:
    place = f"reading {event.index:,}"
    if event.time is not None:
        place += f", {show_time(event.time)}" if is_dated(event.time) else f", time {event.time:g}"
    return place


def describe_alert(event: AlertEvent | ClearEvent) -> Text:
    key = printable(event.key)
    if isinstance(event, ClearEvent):
        return Text.assemble(("clear ", "green"), f"{key} ({event.kind}): over at {_place(event)}")
    label = "ALERT ", "bold red" if event.severity == "critical" else "bold yellow"
    return Text.assemble(label, f"{key} ({event.kind}): {printable(event.message)}")


def describe(event: JumpEvent | StaleEvent, tracked: bool) -> Text:
    key = printable(event.key)
    if isinstance(event, StaleEvent):
        return Text.assemble(
            ("stale ", "bold red"), f"{key}: silent for {event.silent_seconds:.0f} s"
        )
    place = _place(event)
    if tracked:
        before, after = (RadarTracker.regime_names[int(n)] for n in (event.before, event.after))
        return Text.assemble(("jump ", "bold magenta"), f"{key}: {before} -> {after} at {place}")
    what = f"{event.kind} of {printable(', '.join(event.fields))}" if event.fields else event.kind
    what = f"recurring {what}" if event.recurring else what
    digits = 4
    while digits < 15 and f"{event.before:.{digits - 1}g}" == f"{event.after:.{digits - 1}g}":
        digits += 1
    return Text.assemble(
        ("jump ", "bold magenta"),
        f"{key}: {what} {event.before:.{digits}g} -> {event.after:.{digits}g} at {place}",
    )
