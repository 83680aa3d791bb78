"""The flags that say how to read a source, shared by every command that takes one."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from streamkf.cli.filtering import FilterFlags
from streamkf.cli.messages import explained, say

if TYPE_CHECKING:
    from streamkf.stream import Source


def _name(flag: str, meaning: str) -> Any:
    return Option(flag, metavar="NAME", help=meaning, show_default=False)


def _flags(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE",
            help="A path, - for standard input, mqtt[s]://host/topic/#, sensor: or radar:",
            show_default=False,
        ),
    ],
    fields: Annotated[
        list[str] | None, _name("--field", "Filter only this field. May be repeated.")
    ] = None,
    keys: Annotated[
        list[str] | None, _name("--key", "The field that tells devices apart. May be repeated.")
    ] = None,
    time: Annotated[str | None, _name("--time", "The field that holds the time.")] = None,
    no_time: Annotated[bool, Option("--no-time", help="Take no field for the time.")] = False,
    missing: Annotated[
        list[str] | None,
        Option(metavar="VALUE", help="A value that means no reading. May be repeated."),
    ] = None,
    dayfirst: Annotated[
        bool | None,
        Option("--dayfirst/--monthfirst", help="How to read 01/02/2026.", show_default=False),
    ] = None,
    timezone: Annotated[
        str | None,
        Option(metavar="ZONE", help="Where times without a zone were written (default: UTC)."),
    ] = None,
    decimal: Annotated[str | None, Option(metavar=".|,", help="The decimal mark.")] = None,
    delimiter: Annotated[
        str | None, Option(metavar="CHAR", help="What parts the cells of a table; or 'tab'.")
    ] = None,
    encoding: Annotated[str | None, _name("--encoding", "The text encoding.")] = None,
    joint: Annotated[bool, Option("--joint", help="Filter the fields as one vector.")] = False,
    strict: Annotated[bool, Option("--strict", help="Stop at an unreadable record.")] = False,
    max_record_bytes: Annotated[int, Option(min=1, metavar="N", help="Longest record.")] = 2**20,
    max_fields: Annotated[int, Option(min=1, metavar="N", help="Most in one record.")] = 10_000,
    max_series: Annotated[int, Option(min=1, metavar="N", help="Most in one run.")] = 1_000_000,
) -> None:
    """Only its signature is used."""


def takes_source(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command SOURCE and the flags above. It receives the opened source, first.

    A parameter called `flags` is replaced by those of `FilterFlags`.
    """
    shared = inspect.signature(_flags, eval_str=True).parameters
    own = dict(inspect.signature(command, eval_str=True, locals={"Source": Any}).parameters)
    del own["source"]
    chosen = (
        inspect.signature(FilterFlags, eval_str=True).parameters if own.pop("flags", None) else {}
    )

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        options = {name: arguments.pop(name) for name in shared}
        if chosen:
            if options["source"].startswith("radar:"):
                arguments["model"] = arguments["model"] or "radar"
            options["joint"] |= arguments["model"] == "radar"
            arguments["flags"] = FilterFlags(**{name: arguments.pop(name) for name in chosen})
        with explained():
            command(_open(options | {"follow": arguments.get("follow", False)}), **arguments)

    first, *rest = shared.values()
    parameters = [
        p.replace(kind=p.KEYWORD_ONLY) for p in (first, *own.values(), *chosen.values(), *rest)
    ]
    vars(wrapper)["__signature__"] = inspect.Signature(parameters)
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def _open(options: dict[str, Any]) -> Source:
    from streamkf.stream import InputError, open_source

    if options["decimal"] not in (None, ".", ","):
        raise InputError(f"--decimal takes '.' or ',', not {options['decimal']!r}")
    if options["delimiter"] in ("tab", "\\t"):
        options["delimiter"] = "\t"
    given = {name: value for name, value in options.items() if value is not None}
    source = open_source(given.pop("source"), **given)
    source.report.on_note = say
    return source
