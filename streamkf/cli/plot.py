"""streamkf plot"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from streamkf.cli.reading import Overwrite, takes_source
from streamkf.config.filtering import FilterFlags, length_of

if TYPE_CHECKING:
    from streamkf.stream import Source

EXAMPLES = """\b
Examples:
  streamkf plot readings.csv -o readings.png --ahead 24h
  streamkf plot plots.csv --model radar -o tracks.svg
"""


@takes_source
def plot(
    source: Source,
    flags: FilterFlags,
    output: Annotated[Path, Option("--output", "-o", help="A .png, .svg or .pdf path.")] = Path(
        "streamkf.png"
    ),
    ahead: Annotated[
        str | None,
        Option(metavar="LENGTH", help="Draw the forecast too: as 48h, or a number of readings."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Draw a recording: estimates, expected band, jumps and alerts. Ctrl-C draws a live feed."""
    from streamkf.cli.running import notes_on, run_to_end
    from streamkf.config.models import prepare
    from streamkf.connectors.history import History
    from streamkf.connectors.pictures import PICTURE_POINTS, refuse_foreign_picture, save_picture
    from streamkf.stream import InputError, Pipeline
    from streamkf.stream.forecasts import forecast_events, old_enough

    span = length_of(ahead, "--ahead")
    source, make_filter = prepare(source, flags)
    history = History()
    history.path = output
    sinks = [*notes_on(flags), history]
    pipeline = Pipeline(source, make_filter, sinks, angles=flags.angles or ())
    refuse_foreign_picture(output, overwrite)
    run_to_end(pipeline)
    if not history.series:
        raise InputError("there is no estimate to draw")
    history.fields = pipeline._table.fields()
    for known in old_enough(pipeline._table.known() if span else (), source.report):
        history.add(forecast_events(known, span, rows=PICTURE_POINTS))
    save_picture(history, output, source)
