"""streamkf demo"""

from __future__ import annotations

from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from streamkf.cli.messages import explained

DEMOS = {
    "sensor": "a simulated sensor, filtered live, and its jumps",
    "radar": "aircraft seen by two rotating radars, tracked live in the browser",
    "changes": "each kind of change, found with no settings",
    "alerts": "faults in a building, found with no settings and put into words",
    "site": "a building run from a config file into SQLite, with no server",
    "seasons": "a day and a week, learned with no settings, and forecasts",
    "mqtt": "readings published to your broker, filtered, and published back",
    "unsupervised": "filtering with learned parameters, beside the true ones",
    "switching": "known regimes, particles and the exact filter compared",
    "volatility": "a nonlinear system as switching linear ones",
    "arma": "what it costs to take coloured noise for white",
    "kicks": "Kalman and switching filters under rare, large kicks",
    "kernel": "forecasting and denoising a chaotic series",
}
EXAMPLES = (
    "\b\nDemos:\n"
    + "".join(f"  {name:<14}{summary}\n" for name, summary in DEMOS.items())
    + """
\b
Examples:
  streamkf demo
  streamkf demo radar
  streamkf demo mqtt --broker mqtt://localhost
"""
)


def demo(
    name: Annotated[str, typer.Argument(metavar="[NAME]", help="See the list below.")] = "sensor",
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="The broker for the mqtt demo.")
    ] = None,
    fast: Annotated[
        bool, typer.Option("--fast", help="Cut it short, and open no browser.")
    ] = False,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="Where to save the plot (default: NAME.png), or the site."
        ),
    ] = None,
) -> None:
    """Run a short demo. Each is a script to copy, in streamkf.demos."""
    import inspect

    from streamkf.stream import InputError

    with explained():
        if name not in DEMOS:
            raise InputError(f"there is no demo {name!r}: choose from {', '.join(DEMOS)}")
        if name == "mqtt" and not broker:
            raise InputError("name a broker to publish to, as in --broker mqtt://localhost")
        main = import_module(f"streamkf.demos.{name}").main
        given = {"broker": broker, "fast": fast, "output": output}
        main(**{key: given[key] for key in inspect.signature(main).parameters if given.get(key)})
