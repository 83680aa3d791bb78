"""streamkf run"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from streamkf.cli.reading import Overwrite, takes_settings
from streamkf.config.filtering import DASHBOARD_PORT

if TYPE_CHECKING:
    from streamkf.config.planning import Planner
    from streamkf.stream import Sink
    from streamkf.stream.plan import Plan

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
  streamkf run --config site.toml
"""


def _flags(
    config: Annotated[
        Path | None,
        Option(metavar="FILE", help="A TOML file of sources, series and sinks. SIGHUP reloads it."),
    ] = None,
    to: Annotated[
        list[str] | None,
        Option(
            metavar="SINK",
            help="A .jsonl, .csv, .parquet, .lp or .db path; - for standard output; or mqtt://, "
            "http[s]://, notify:, alertmanager://, influx:// or postgresql://. May be repeated.",
        ),
    ] = None,
    overwrite: Overwrite = False,
    events: Annotated[
        list[str] | None,
        Option(metavar="TYPES", help="Send the sinks only these, such as alert,clear."),
    ] = None,
    ignore: Annotated[
        list[str] | None,
        Option(metavar="PATTERN", help="Drop the series whose keys match. May be repeated."),
    ] = None,
    prefix: Annotated[str, Option(metavar="TEXT", help="Put this before every key.")] = "",
    mute_recurring: Annotated[
        bool, Option("--mute-recurring", help="Drop the jumps that come on schedule.")
    ] = False,
    follow: Annotated[bool, Option("--follow", help="Wait for more, like tail -F.")] = False,
    state: Annotated[
        str | None, Option(metavar="PATH", help="Save progress here, and carry on from it.")
    ] = None,
    checkpoint_seconds: Annotated[
        float | None,
        Option(
            min=0.001,
            metavar="S",
            help="How often --state is saved (default: 5, or more if large).",
        ),
    ] = None,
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
    max_backlog: Annotated[
        str | None,
        Option(
            metavar="SIZE",
            help="Of the events that wait for each sink that is down (default: 1G with --state, "
            "else 64M). Past it the oldest estimates are dropped first.",
        ),
    ] = None,
    dashboard: Annotated[
        str | None,
        Option(
            metavar="[[HOST:]PORT]", help=f"Serve a live page (default port: {DASHBOARD_PORT})."
        ),
    ] = None,
    dashboard_token: Annotated[
        str | None,
        Option(
            metavar="SECRET",
            help="The page's password, needed off loopback (or STREAMKF_DASHBOARD_TOKEN).",
        ),
    ] = None,
    dashboard_history: Annotated[
        str | None,
        Option(
            metavar="SIZE", help="Of the page's history (default: 128M). Past it, it is thinned."
        ),
    ] = None,
    metrics: Annotated[
        str | None, Option(metavar="[HOST:]PORT", help="Serve Prometheus metrics, and /health.")
    ] = None,
    series_metrics: Annotated[
        bool, Option("--series-metrics", help="With --metrics: each series' level too.")
    ] = False,
) -> None:
    """Only its signature is used."""


class _OwnSinks:
    """What the command adds to a plan's sinks. They are made once, and so outlast a reload."""

    planner: Planner

    def __init__(self) -> None:
        self._notes: list[Sink] = []
        self.has_view = False

    def __call__(self, plan: Plan) -> list[Sink]:
        from streamkf.cli.running import notes_on
        from streamkf.stream import open_sink

        planner, on_terminal = self.planner, sys.stdout.isatty()
        usual = []
        if not planner.names_sinks:
            url = "terminal:" if on_terminal and not planner.events else "-"
            usual = [open_sink(url, events=planner.events)]
        urls = [sink._url for sink in usual + plan.sinks]
        self.has_view = "terminal:" in urls
        if not self._notes:
            self._notes = notes_on(planner.flags)
            prints_to_screen = self.has_view or ("-" in urls and on_terminal)
            is_live = any(source.live for source in plan.sources)
            if sys.stderr.isatty() and not (is_live or prints_to_screen):
                from streamkf.connectors.terminal import ProgressSink

                self._notes.append(ProgressSink())
        return self._notes + usual


@takes_settings(_flags)
def run(given: dict[str, Any]) -> None:
    """Filter a feed: an estimate for every reading, its jumps, and alerts.

    A terminal gets a live view, and a pipe gets JSON Lines.
    """
    from streamkf.cli.learned import describe_series
    from streamkf.cli.messages import begin_log, say
    from streamkf.cli.running import run_to_end, wait_for_signal
    from streamkf.config.planning import Planner
    from streamkf.stream import Pipeline

    config, own = given.pop("config", None), _OwnSinks()
    planner = own.planner = Planner(config, given, own)
    pipeline = Pipeline._planned(planner.plan(), planner.plan if config else None)
    pipeline.report.on_note, is_live = say, pipeline.source.live
    if config or is_live:
        begin_log(planner.hide, to_the_end=bool(config))
    ended = run_to_end(pipeline)
    if sys.stderr.isatty() or own.has_view:
        tell = print if own.has_view else say
        for line in describe_series(pipeline._table.known(), _SERIES_DESCRIBED, with_rho=False):
            tell(line)
    if ended and planner.serves_dashboard and not config:
        wait_for_signal("The feed has ended. The dashboard stays up until Ctrl-C.")
    if own.has_view and not (planner.names_sinks or is_live):
        say("For the estimate at every reading, add --to out.csv, or use a pipe.")
