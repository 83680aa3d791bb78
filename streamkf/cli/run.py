"""streamkf run"""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Annotated

from typer import Option

from streamkf.cli.filtering import FilterFlags
from streamkf.cli.reading import takes_source

if TYPE_CHECKING:
    from streamkf.stream import Source

DASHBOARD_PORT = 8765
_SERIES_DESCRIBED = 40
EXAMPLES = """\b
Examples:
  streamkf run readings.csv
  streamkf run readings.csv --key device --field temp --to events.csv
  streamkf run boiler.csv --field pressure --above 6 --lasting 2m
  rtl_433 -F json | streamkf run - --key model --key id
  streamkf run plots.csv --model radar --range-std 30 --bearing-std 0.2 --dashboard
  streamkf run logger.csv --follow --to events.jsonl --state logger.state
  streamkf run 'mqtt://localhost/sensors/#' --to mqtt://localhost/streamkf --state boiler.state
"""


@takes_source
def run(
    source: Source,
    flags: FilterFlags,
    to: Annotated[
        list[str] | None,
        Option(
            metavar="SINK",
            help="A .jsonl or .csv path, - for standard output, or mqtt://host/prefix. "
            "May be repeated.",
        ),
    ] = None,
    mute_recurring: Annotated[
        bool, Option("--mute-recurring", help="Drop the jumps that come on schedule.")
    ] = False,
    follow: Annotated[bool, Option("--follow", help="Wait for more, like tail -F.")] = False,
    state: Annotated[
        str | None, Option(metavar="PATH", help="Save progress here, and carry on from it.")
    ] = None,
    checkpoint_seconds: Annotated[
        float, Option(min=0.001, metavar="S", help="How often --state is saved.")
    ] = 5.0,
    idle_seconds: Annotated[
        float, Option(min=0, metavar="S", help="With --state: free a series silent for this long.")
    ] = 3600.0,
    max_memory: Annotated[
        str | None,
        Option(
            metavar="SIZE",
            help="The series' budget, such as 500M (default: half of what the process may use). "
            "Past it the least recent move to --state, or the run is refused.",
        ),
    ] = None,
    dashboard: Annotated[
        str | None,
        Option(
            metavar="[[HOST:]PORT]", help=f"Serve a live page (default port: {DASHBOARD_PORT})."
        ),
    ] = None,
    metrics: Annotated[
        str | None, Option(metavar="[HOST:]PORT", help="Serve Prometheus metrics.")
    ] = None,
) -> None:
    """Filter a feed: an estimate for every reading, its jumps, and alerts.

    A terminal gets a live view, and a pipe gets JSON Lines.
    """
    from streamkf.cli.learned import describe_series
    from streamkf.cli.messages import say
    from streamkf.cli.models import prepare
    from streamkf.cli.running import notes_on, run_to_end, wait_for_signal
    from streamkf.stream import InputError, Pipeline, Sink
    from streamkf.stream.memory import parse_size

    try:
        budget = None if max_memory is None else parse_size(max_memory)
    except ValueError as error:
        raise InputError(f"--max-memory: {error}") from None
    source, make_filter = prepare(source, flags)
    sinks: list[Sink | str] = [*notes_on(source, flags)]
    sinks += to or ["terminal:" if sys.stdout.isatty() else "-"]
    if dashboard:
        from streamkf.connectors.dashboard.server import DashboardSink

        sinks.append(DashboardSink(f"dashboard://{dashboard}", linger=True))
    if metrics:
        sinks.append(f"metrics://{metrics}")
    prints_to_screen = "terminal:" in sinks or ("-" in sinks and sys.stdout.isatty())
    if sys.stderr.isatty() and not source.live and not prints_to_screen:
        from streamkf.connectors.terminal import ProgressSink

        sinks.append(ProgressSink())
    pipeline = Pipeline(
        source,
        make_filter,
        sinks,
        state=state,
        checkpoint_seconds=checkpoint_seconds,
        idle_seconds=idle_seconds,
        angles=flags.angles or (),
        mute_recurring=mute_recurring,
        max_memory=budget,
    )
    ended = run_to_end(pipeline)
    if sys.stderr.isatty() or "terminal:" in sinks:
        tell = print if "terminal:" in sinks else say
        for line in describe_series(pipeline._table.known(), _SERIES_DESCRIBED, with_rho=False):
            tell(line)
    if ended and dashboard:
        wait_for_signal("The feed has ended. The dashboard stays up until Ctrl-C.")
    if not to and sys.stdout.isatty() and not source.live:
        source.report.note("For the estimate at every reading, add --to out.csv, or use a pipe.")
