"""The flags that say how to read a source, shared by every command that takes one."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Iterable
from typing import Annotated, Any

import typer
from typer import Option

from streamkf.cli.messages import explained, say
from streamkf.config.filtering import FilterFlags

Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace an output file that streamkf did not write.")
]


def _name(flag: str, meaning: str) -> Any:
    return Option(flag, metavar="NAME", help=meaning, show_default=False)


def _flags(
    source: Annotated[
        list[str],
        typer.Argument(
            metavar="SOURCE...",
            help="A path, a folder or a pattern; - for standard input; mqtt[s]://host/topic/#, "
            "listen://PORT, udp://HOST:PORT, tcp://HOST:PORT, serial://PORT, sensor: or radar:. "
            "Several files are one feed.",
            show_default=False,
        ),
    ],
    fields: Annotated[
        list[str] | None, _name("--field", "Filter only this field. May be repeated.")
    ] = None,
    keys: Annotated[
        list[str] | None, _name("--key", "The field that tells devices apart. May be repeated.")
    ] = None,
    no_key: Annotated[bool, Option("--no-key", help="Take no field for a key.")] = False,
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
    switches: Annotated[
        bool,
        Option(help="Read true and false, ON and OFF, open and closed as 1 and 0."),
    ] = True,
    strict: Annotated[bool, Option("--strict", help="Stop at an unreadable record.")] = False,
    max_record_bytes: Annotated[int, Option(min=1, metavar="N", help="Longest record.")] = 2**20,
    max_fields: Annotated[int, Option(min=1, metavar="N", help="Most in one record.")] = 10_000,
    max_series: Annotated[int, Option(min=1, metavar="N", help="Most in one run.")] = 1_000_000,
) -> None:
    """Only its signature is used."""


def _parameters(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    return dict(inspect.signature(function, eval_str=True, locals={"Source": Any}).parameters)


def _declare(wrapper: Callable[..., None], parameters: Iterable[inspect.Parameter]) -> None:
    named = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    vars(wrapper)["__signature__"] = inspect.Signature(named)
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in named}


def takes_source(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command SOURCE and the flags above. It receives the opened source, first.

    A parameter called `flags` is replaced by the fields of its class.
    """
    shared, own = _parameters(_flags), _parameters(command)
    del own["source"]
    kind = own.pop("flags").annotation if "flags" in own else None
    chosen = _parameters(kind) if kind else {}

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        from streamkf.config.opening import open_feed

        options = {name: arguments.pop(name) for name in shared}
        urls = options.pop("source")
        if kind:
            if urls[0].startswith("radar:"):
                arguments["model"] = arguments["model"] or "radar"
            options["joint"] |= arguments["model"] == "radar"
            arguments["flags"] = kind(**{name: arguments.pop(name) for name in chosen})
        with explained():
            source = open_feed(urls, options)
            source.report.on_note = say
            command(source, **arguments)

    first, *rest = shared.values()
    _declare(wrapper, [first, *own.values(), *chosen.values(), *rest])
    return wrapper


def takes_settings(own: Callable[..., None]) -> Callable[[Callable[..., None]], Any]:
    """As `takes_source`, with the parameters of `own`, for a command that has a config file too.

    It receives only what the command line gave, by name, since the rest may be the file's to say.
    """

    def decorate(command: Callable[[dict[str, Any]], None]) -> Callable[..., None]:
        @functools.wraps(command)
        def wrapper(context: typer.Context, **arguments: Any) -> None:
            origins = {name: context.get_parameter_source(name) for name in arguments}
            given = [name for name, one in origins.items() if one and one.name == "COMMANDLINE"]
            with explained():
                command({name: arguments[name] for name in given})

        first, *rest = _parameters(_flags).values()
        context = first.replace(name="context", annotation=typer.Context)
        chosen = [*_parameters(own).values(), *_parameters(FilterFlags).values()]
        _declare(wrapper, [context, first.replace(default=None), *chosen, *rest])
        return wrapper

    return decorate
