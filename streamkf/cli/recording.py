"""A whole source in memory, for the commands that need all of it at once."""

from __future__ import annotations

import asyncio
from typing import Any

from streamkf.stream import Reading, Source
from streamkf.stream.series import plain_value
from streamkf.stream.timeline import Timeline


def read_all(source: Source) -> dict[str, list[Reading]]:
    """The readings of each series, without exact repeats."""
    series: dict[str, list[Reading]] = {}
    timelines: dict[str, Timeline] = {}
    report = source.report

    async def gather() -> None:
        async for batch in source:
            for reading in batch:
                key, value, time = reading.key, plain_value(reading.value), reading.time
                if key not in series:
                    series[key], timelines[key] = [], Timeline()
                if time is None or timelines[key].admit(key, time, value, report):
                    series[key].append(Reading(key, value, time, reading.fields))
                    report.readings += 1
                    report.missing += _has_gap(value)

    asyncio.run(gather())
    report.series = len(series)
    return series


def _has_gap(value: Any) -> bool:
    return value is None or (isinstance(value, list) and None in value)
