"""streamkf check"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from streamkf.cli.messages import explained

EXAMPLES = """\b
Examples:
  streamkf check site.toml
"""


def check(config: Annotated[Path, typer.Argument(metavar="FILE", show_default=False)]) -> None:
    """Validate a config file, without connecting to anything."""
    from streamkf.config.planning import Planner
    from streamkf.stream import InputError, Pipeline
    from streamkf.stream.report import printable

    with explained():
        planner = Planner(config)
        plan = planner.plan()
        Pipeline._planned(plan, planner.plan)  # which refuses parts that would harm each other
        for path in filter(None, [plan.state, *(sink.path for sink in plan.sinks)]):
            if not path.parent.is_dir():
                raise InputError(planner.hide(f"{config}: there is no folder {path.parent}"))
    lines = [f"{config} is valid"]
    lines += [f"source  {(source._inner or source)._label}" for source in plan.sources]
    lines += [f"series  {patterns!r}" for patterns in plan.rules.patterns]
    for sink in plan.sinks:
        types = sink._route and sink._route.events
        if sink._label:
            lines.append(f"sink    {sink._label}: {', '.join(sorted(types or ['every event']))}")
    lines.append(f"state   {plan.state or 'none, so a restart forgets what was learned'}")
    print(*(printable(planner.hide(line)) for line in lines), sep="\n")
