"""streamkf inspect"""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

from typer import Option

from streamkf._words import counted
from streamkf.cli.reading import takes_source
from streamkf.config.filtering import FilterFlags

if TYPE_CHECKING:
    from streamkf.stream import Reading, Source
    from streamkf.stream.series import SeriesTable

EXAMPLES = """\b
Examples:
  streamkf inspect readings.csv
  streamkf inspect readings.csv --key device --dayfirst
  streamkf inspect readings.csv --learn
  streamkf inspect 'mqtt://localhost/#' --seconds 60
"""

_RECORDS = 5000
_SERIES_SHOWN = 100
_VALUES_SHOWN = 5
_FLAGS = {
    "format": "--delimiter",
    "encoding": "--encoding",
    "time": "--time, --no-time, --timezone",
    "dates": "--dayfirst, --monthfirst",
    "decimal mark": "--decimal",
    "keys": "--key, --no-key",
    "series": "--field, --joint, --missing",
}


@takes_source
def inspect(
    source: Source,
    seconds: Annotated[
        float, Option(min=0, metavar="S", help="How long to watch a live feed.")
    ] = 5,
    learn: Annotated[
        bool,
        Option(
            "--learn", help="Filter it all, and show each series' noise, trend, periods and ρ_k."
        ),
    ] = False,
) -> None:
    """Show how a source would be read, and the flags that would change it."""
    import asyncio

    from streamkf.cli.learned import describe_series
    from streamkf.config.models import prepare
    from streamkf.stream import InputError
    from streamkf.stream.report import printable
    from streamkf.stream.series import Limits, SeriesTable

    table = None
    if learn:
        limits = Limits(source.options.max_series)
        table = SeriesTable(prepare(source, FilterFlags())[1], source.report, limits)
    series = asyncio.run(_sample(source, seconds, table))
    if not series:
        raise InputError(f"no reading came in {seconds:g} s: wait longer with --seconds")
    found = source.detected()
    found["keys"] = found.pop("keys", ", ".join(source.options.keys) or "none")
    found["series"] = f"{len(series):,} in the first {counted(source.report.records, 'record')}"
    width = min(max(map(len, found.values())), 40)
    is_text = "encoding" in found  # nothing else has a delimiter
    for name, text in found.items():
        has_flags = name in _FLAGS and (is_text or name != "format")
        flags = f"  (change with {_FLAGS[name]})" if has_flags else ""
        print(printable(f"{name:<13}{text:<{width}}{flags}"))
    for line in source._other_formats():
        print(printable(line))
    print()
    width = min(max(map(len, series)), 50)
    for key, readings in list(series.items())[:_SERIES_SHOWN]:
        print(printable(f"{key:<{width}}  {_first_values(readings)}"))
    if len(series) > _SERIES_SHOWN:
        print(f"and {len(series) - _SERIES_SHOWN:,} more")
    if table:
        print("", *describe_series(table.known(), _SERIES_SHOWN, with_rho=True), sep="\n")


async def _sample(
    source: Source, seconds: float, table: SeriesTable | None
) -> dict[str, list[Reading]]:
    import asyncio
    from contextlib import suppress

    series: dict[str, list[Reading]] = {}
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds if source.live else None):
            async for batch in source:
                for reading in batch:
                    if len(first := series.setdefault(reading.key, [])) < _VALUES_SHOWN:
                        first.append(reading)
                if table:
                    table.process(batch, [])
                elif series and source.report.records >= _RECORDS:
                    break
    if table:
        table.settle(table.holding, [])
    return series


def _first_values(readings: list[Reading]) -> str:
    from streamkf.filters.automatic.alert_words import EARLIEST_DATE
    from streamkf.stream.timeline import show_time

    values = ", ".join(
        "missing" if r.value is None or r.value != r.value else str(r.value) for r in readings
    )
    time = readings[0].time
    if time is None:
        return values
    return f"{values}  (from {show_time(time) if time >= EARLIEST_DATE else f'{time:g} s'})"
