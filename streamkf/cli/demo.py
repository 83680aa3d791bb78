"""streamkf demo"""

from __future__ import annotations

from importlib import import_module
from typing import Annotated

import typer

from streamkf.cli.messages import explained

DEMOS = {
    "sensor": "a simulated sensor, filtered live, and its jumps",
    "mqtt": "readings published to your broker, filtered, and published back",
}
EXAMPLES = (
    "\b\nDemos:\n"
    + "".join(f"  {name:<14}{summary}\n" for name, summary in DEMOS.items())
    + """
\b
Examples:
  streamkf demo
  streamkf demo mqtt --broker mqtt://localhost
"""
)


def demo(
    name: Annotated[str, typer.Argument(metavar="[NAME]", help="See the list below.")] = "sensor",
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="The broker for the mqtt demo.")
    ] = None,
    fast: Annotated[bool, typer.Option("--fast", help="Do not wait for real time.")] = False,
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
        given = {"broker": broker, "fast": fast}
        main(**{key: given[key] for key in inspect.signature(main).parameters if given.get(key)})
