"""A whole source in memory, for the commands that need all of it at once."""

from __future__ import annotations

import asyncio
from bisect import insort
from typing import Any

from streamkf.filters.tracking.plots import is_packed, unpack
from streamkf.stream import Event, Reading, Source
from streamkf.stream.estimates import has_gap, is_too_large, plain_value
from streamkf.stream.series import note_too_large
from streamkf.stream.timeline import Stretch, Timeline


def read_all(source: Source, others: list[Any] | None = None) -> dict[str, list[Reading]]:
    """The readings of each series, with late ones in their place and without repeats.

    A source's own events go to `others`.
    """
    series: dict[str, list[Reading]] = {}
    timelines: dict[str, Timeline] = {}
    fields: dict[str, tuple[str, ...] | None] = {}
    report = source.report

    def add(reading: Reading, is_late: bool = False) -> None:
        value = reading.value
        if is_late and not is_packed(value):
            insort(series[reading.key], reading, key=lambda one: one.time or 0.0)
        else:
            series[reading.key].append(reading)
        report.readings += 1
        report.missing += not unpack(value).is_seen if is_packed(value) else has_gap(value)

    def keep(key: str, admitted: list[Stretch]) -> None:
        for readings, is_late, _ in admitted:
            for time, value in readings:
                add(Reading(key, value, time, fields[key]), is_late)

    async def gather() -> None:
        async for batch in source:
            for reading in batch:
                if others is not None and isinstance(reading, Event):
                    others.append(reading)
                    continue
                key, value, time = reading.key, plain_value(reading.value), reading.time
                if key not in series:
                    series[key], timelines[key], fields[key] = [], Timeline(), reading.fields
                if has_gap(value) and is_too_large(reading.value):
                    note_too_large(key, report)
                if time is None:
                    add(Reading(key, value, None, fields[key]))
                elif timelines[key].advance(time, value):
                    add(Reading(key, value, time, fields[key]))
                else:
                    keep(key, timelines[key].admit(key, time, value, report, not is_packed(value)))

    asyncio.run(gather())
    for key, timeline in timelines.items():
        keep(key, timeline.finish(key, report))
    report.series = len(series)
    return series
