"""streamkf run"""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Annotated

from typer import Option

from streamkf.cli.reading import takes_source

if TYPE_CHECKING:
    from streamkf.stream import Source

EXAMPLES = """\b
Examples:
  streamkf run readings.csv
  streamkf run readings.csv --key device --field temp --to events.csv
  rtl_433 -F json | streamkf run - --key model --key id
  streamkf run logger.csv --follow --to events.jsonl --state logger.state
  streamkf run 'mqtt://localhost/sensors/#' --to mqtt://localhost/streamkf --state boiler.state
"""

ModelFlag = Annotated[
    str, Option("--model", metavar="MODEL", help="auto, adaptive, or a model saved as TOML.")
]
AngleFlag = Annotated[
    list[str] | None,
    Option("--angle", metavar="FIELD", help="A field of degrees that wrap. May be repeated."),
]


@takes_source
def run(
    source: Source,
    to: Annotated[
        list[str] | None,
        Option(
            metavar="SINK",
            help="A .jsonl or .csv path, - for standard output, or mqtt://host/prefix. "
            "May be repeated.",
        ),
    ] = None,
    model: ModelFlag = "auto",
    follow: Annotated[bool, Option("--follow", help="Wait for more, like tail -F.")] = False,
    state: Annotated[
        str | None, Option(metavar="PATH", help="Save progress here, and carry on from it.")
    ] = None,
    checkpoint_seconds: Annotated[
        float, Option(min=0.001, metavar="S", help="How often --state is saved.")
    ] = 5.0,
    angles: AngleFlag = None,
    metrics: Annotated[
        str | None, Option(metavar="[HOST:]PORT", help="Serve Prometheus metrics.")
    ] = None,
) -> None:
    """Filter a feed: an estimate for every reading, and its jumps.

    A terminal gets a live view, and a pipe gets JSON Lines.
    """
    from streamkf.cli.models import filter_factory
    from streamkf.cli.running import DetectionNote, run_to_end
    from streamkf.stream import Pipeline, Sink

    sinks: list[Sink | str] = [DetectionNote(source)]
    sinks += to or ["terminal:" if sys.stdout.isatty() else "-"]
    if metrics:
        sinks.append(f"metrics://{metrics}")
    if sys.stderr.isatty() and not source.live and "terminal:" not in sinks:
        if "-" not in sinks or not sys.stdout.isatty():
            from streamkf.connectors.terminal import ProgressSink

            sinks.append(ProgressSink())
    pipeline = Pipeline(
        source,
        filter_factory(model),
        sinks,
        state=state,
        checkpoint_seconds=checkpoint_seconds,
        angles=angles or (),
    )
    run_to_end(pipeline)
    if not to and sys.stdout.isatty() and not source.live:
        source.report.note("For the estimate at every reading, add --to out.csv, or use a pipe.")
