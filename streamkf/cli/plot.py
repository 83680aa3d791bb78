"""streamkf plot"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from streamkf.cli.filtering import FilterFlags
from streamkf.cli.reading import takes_source

if TYPE_CHECKING:
    from streamkf.stream import Source

EXAMPLES = """\b
Examples:
  streamkf plot readings.csv -o readings.png
  streamkf plot plots.csv --model radar -o tracks.svg
"""


@takes_source
def plot(
    source: Source,
    flags: FilterFlags,
    output: Annotated[Path, Option("--output", "-o", help="A .png, .svg or .pdf path.")] = Path(
        "streamkf.png"
    ),
) -> None:
    """Draw a recording with its estimates and jumps. For a live feed, Ctrl-C draws it so far."""
    from streamkf.cli.models import prepare
    from streamkf.cli.running import DetectionNote, run_to_end
    from streamkf.connectors.history import History
    from streamkf.connectors.pictures import draw_history
    from streamkf.stream import InputError, Pipeline

    source, make_filter = prepare(source, flags)
    history = History()
    history.path = output
    run_to_end(
        Pipeline(source, make_filter, [DetectionNote(source), history], angles=flags.angles or ())
    )
    if not history.series:
        raise InputError("there is no estimate to draw")
    left_out = draw_history(history, output)
    advice = f", without {left_out:,} more series: choose with --field" * (left_out > 0)
    source.report.note(f"the picture is in {output}{advice}")
