"""streamkf forecast"""

from __future__ import annotations

import math
import sys
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from streamkf.cli.reading import Overwrite, takes_source
from streamkf.config.filtering import FilterFlags, length_of

if TYPE_CHECKING:
    from collections.abc import Iterable

    from streamkf.connectors.history import History
    from streamkf.stream import Event, Source
    from streamkf.stream.series import Known

EXAMPLES = """\b
Examples:
  streamkf forecast readings.csv --ahead 48h --timezone Europe/Berlin
  streamkf forecast readings.csv --ahead 7d -o week.png
  streamkf forecast sensors.state --field level --until 0
"""

_TABLE_ROWS = 48


@takes_source
def forecast(
    source: Source,
    flags: FilterFlags,
    ahead: Annotated[
        str | None,
        Option(
            metavar="LENGTH",
            help="How far: as 48h or 7d, or a number of readings (default: the longest period, "
            "or a quarter of the readings).",
        ),
    ] = None,
    every: Annotated[
        str | None, Option(metavar="LENGTH", help="The step between forecasts, as 1h.")
    ] = None,
    until: Annotated[
        float | None, Option(metavar="VALUE", help="Say when this value will be reached.")
    ] = None,
    to: Annotated[
        list[str] | None, Option(metavar="SINK", help="A .jsonl or .csv path for the events.")
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="Draw it, to a .png, .svg or .pdf path.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Forecast each series of a recording or of a state file, also while a run holds that.

    A terminal gets a table, and a pipe gets JSON Lines.
    """
    from streamkf.cli import forecast_table
    from streamkf.cli.running import write_all
    from streamkf.connectors.file_sink import CsvSink
    from streamkf.connectors.history import History
    from streamkf.connectors.pictures import PICTURE_POINTS, refuse_foreign_picture, save_picture
    from streamkf.filters.saving.stand_ins import NoCode
    from streamkf.stream import ArrivalEvent, ForecastEvent, InputError, open_sink
    from streamkf.stream.forecasts import arrival, forecast_events, old_enough
    from streamkf.stream.outputs import Outputs

    span, step = length_of(ahead, "--ahead"), length_of(every, "--every")
    if until is not None and not math.isfinite(until):
        raise InputError("--until must be a finite number")
    prints = not to and (until is not None or not output)
    as_table = prints and sys.stdout.isatty()
    history = History()
    history.path = output
    urls = to or (["-"] if prints and not as_table else [])
    sinks = [open_sink(url, overwrite=overwrite) for url in urls]
    for sink in sinks:
        if isinstance(sink, CsvSink):
            sink.hold_only(ForecastEvent if until is None else ArrivalEvent)
    outputs = Outputs([*sinks, history] if output else sinks, source)
    if output:
        refuse_foreign_picture(output, overwrite)

    batches: list[list[Event]] = []
    without_code: list[tuple[str, str]] = []
    for known in old_enough(_learn(source, flags, history if output else None), source.report):
        rows = _TABLE_ROWS if as_table and until is None else None if sinks else PICTURE_POINTS
        history.fields[known.key] = known.series.fields
        if until is None:
            try:
                batches.append([*forecast_events(known, span, step, rows)])
            except NoCode as error:
                without_code.append((known.key, str(error)))
                continue
        else:
            batches.append([event := arrival(known, until, span)])
            if output:
                history.add(
                    forecast_events(known, span or forecast_table.reach(known, event), None, rows)
                )
        if as_table:
            print(*forecast_table.lines(known, batches[-1], source), sep="\n")
    if without_code:
        count, (key, cause) = len(without_code), without_code[0]
        if not batches:
            raise InputError(f"series {key}: {cause}")
        source.report.note(f"note: {count:,} series, such as {key}, had no forecast: {cause}")
    if not batches:
        raise InputError(
            "there is no series to forecast" + ": see --field" * bool(source.options.fields)
        )
    write_all(source, outputs, batches)
    if output:
        save_picture(history, output, source, recent_only=True)


def _learn(source: Source, flags: FilterFlags, history: History | None) -> Iterable[Known]:
    from streamkf.cli.running import notes_on, run_to_end
    from streamkf.config.models import prepare
    from streamkf.stream import InputError, Pipeline
    from streamkf.stream.snapshot import is_state_file, no_series, stored_series

    if source.path and is_state_file(source.path):
        if flags != FilterFlags():
            raise InputError("a state file's filters are used as they are: leave out their flags")
        wanted, stored = source.options.fields, stored_series(source.path)
        if not (first := next(stored, None)):
            raise InputError(no_series(source.path))
        return (
            known
            for known in chain([first], stored)
            if not wanted or any(f"/{known.key}".endswith(f"/{name}") for name in wanted)
        )
    source, make_filter = prepare(source, flags)
    sinks = [*notes_on(flags), *([history] if history else [])]
    run_to_end(pipeline := Pipeline(source, make_filter, sinks, angles=flags.angles or ()))
    return pipeline._table.known()
