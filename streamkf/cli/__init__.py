"""The `streamkf` command: argument parsing and messages only."""

from __future__ import annotations

import re
import sys
from typing import Annotated

import typer

from streamkf.cli import check, demo, fit, forecast, inspect, plot, run, smooth, state
from streamkf.cli.messages import UNUSABLE, say
from streamkf.cli.streams import UnwritableOutput, checked_streams
from streamkf.config.filtering import DASHBOARD_PORT

_EXAMPLES = """\b
Examples:
  streamkf demo
  streamkf run readings.csv
  streamkf run 'mqtt://localhost/sensors/#' --to events.jsonl --state sensors.state
  streamkf run --config site.toml
  streamkf inspect readings.csv
"""

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog=_EXAMPLES,
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"streamkf {version('streamkf')}")
        raise typer.Exit


@app.callback()
def _streamkf(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Clean estimates and jump locations from any feed, as the data arrives."""


app.command(epilog=run.EXAMPLES)(run.run)
app.command(epilog=check.EXAMPLES)(check.check)
app.add_typer(state.app, name="state")
app.command(epilog=inspect.EXAMPLES)(inspect.inspect)
app.command(epilog=plot.EXAMPLES)(plot.plot)
app.command(epilog=forecast.EXAMPLES)(forecast.forecast)
app.command(epilog=smooth.EXAMPLES)(smooth.smooth)
app.command(epilog=fit.EXAMPLES)(fit.fit)
app.command(epilog=demo.EXAMPLES)(demo.demo)


def _with_default_port(arguments: list[str]) -> list[str]:
    """typer has no option whose value may be left out."""
    following = [*arguments[1:], ""]
    return [
        f"--dashboard={DASHBOARD_PORT}"
        if argument == "--dashboard" and not re.fullmatch(r"([^/?]*:)?\d+", after)
        else argument
        for argument, after in zip(arguments, following, strict=False)
    ]


def main() -> None:
    try:
        with checked_streams():
            app(_with_default_port(sys.argv[1:]), prog_name="streamkf")
    except UnwritableOutput as error:
        cause = str(error)
    except MemoryError:
        cause = "out of memory: read less with --field, or with run, lower --max-memory"
    say(f"streamkf: {cause}")  # only here has what filled the memory been freed
    sys.exit(UNUSABLE)
