"""Finds sources and sinks by URL scheme, among the entry points of installed packages."""

from __future__ import annotations

import os
from collections.abc import Iterable
from importlib.metadata import entry_points
from typing import Any, TypeVar

from streamkf.stream.errors import InputError, OutputError, StreamError
from streamkf.stream.names import SCHEME, identity_of, label_of
from streamkf.stream.readings import ReadOptions
from streamkf.stream.routes import Route, event_types
from streamkf.stream.sinks import Sink
from streamkf.stream.sources import Source

Connector = TypeVar("Connector", Source, Sink)


def scheme_of(url: str, group: str) -> str:
    """It may be one that is not known, if `//` follows it."""
    found = None if os.path.exists(url) else SCHEME.match(url)
    if found and (found[2] or found[1].lower() in entry_points(group=f"streamkf.{group}").names):
        return found[1].lower()
    return "file"


def _factory(group: str, url: str, failure: type[StreamError]) -> Any:
    known, scheme = entry_points(group=f"streamkf.{group}"), scheme_of(url, group)
    if scheme not in known.names:
        raise failure(f"unknown scheme {scheme}: (known: {', '.join(sorted(known.names))})")
    return known[scheme].load()


def named(connector: Connector, url: str, shown: str | None = None) -> Connector:
    connector._url = url
    connector._label, connector._identity = label_of(shown or url), identity_of(shown or url)
    return connector


def open_source(url: str | os.PathLike[str], **options: Any) -> Source:
    """Make the source for a path or a URL, with options for how it is read.

    Parameters
    ----------
    url
        A file, a folder, a pattern such as `logs/*.csv`, or "-" for standard input. Or a URL that
        begins with `mqtt://`, `mqtts://`, `listen://`, `udp://`, `tcp://` or `serial://`; `sensor:`
        or `radar:` for a simulation; or a scheme that another package has registered.
    **options
        Any of the arguments of `ReadOptions`.

    Returns
    -------
    A source for a `Pipeline`.

    Raises
    ------
    InputError
        If there is no such file, or the URL's scheme or one of its options is unknown.
    ImportError
        If the source needs an extra that is not installed.
    TypeError
        If a keyword is not one of `ReadOptions`.

    Examples
    --------
    >>> import asyncio, tempfile
    >>> import streamkf as sk
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     with open(f"{folder}/rooms.csv", "w") as file:
    ...         for line in "room,temp,humidity", "hall,19.5,40", "cellar,12.0,70":
    ...             print(line, file=file)
    ...     source = sk.open_source(file.name, keys=["room"], fields=["temp"])
    ...     asyncio.run(sk.Pipeline(source, sinks=lambda e: print(e.key, e.observed)).run())
    hall/temp 19.5
    cellar/temp 12.0
    """
    url = os.fspath(url)
    source: Source = _factory("sources", url, InputError)(url, ReadOptions(**options))
    return named(source, url)


def open_sink(
    url: str | os.PathLike[str],
    *,
    events: str | Iterable[str] | None = None,
    match: str | Iterable[str] | None = None,
    overwrite: bool = False,
) -> Sink:
    """Make the sink for a path or a URL, with a choice of the events that it gets.

    Parameters
    ----------
    url
        A file, whose ending gives the format, such as `.jsonl`, `.csv`, `.parquet` or `.db`; or "-"
        for standard output. Or a URL, such as one that begins with `mqtt://`, `https://`,
        `notify:`, `alertmanager://`, `influx://` or `postgresql://`.
    events
        The types of event to send, as a list or as in "alert,clear". By default, all that the sink
        takes, except that a webhook gets only "alert" and "clear".
    match
        A shell pattern such as `boiler/*`, or several. Only series whose keys match are sent, and
        the alert that a whole source is silent.
    overwrite
        Whether to replace a file that streamkf did not write. Otherwise the run is refused.

    Returns
    -------
    A sink for a `Pipeline`, which opens and closes it.

    Raises
    ------
    OutputError
        If the URL cannot be used, or a type of event is unknown or is not one that the sink takes.
    ImportError
        If the sink needs an extra that is not installed.
    ValueError
        If `match` is empty.

    Examples
    --------
    >>> import asyncio, json, pathlib, tempfile
    >>> import streamkf as sk
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "alerts.jsonl")
    ...     sink = sk.open_sink(path, events="alert")
    ...     asyncio.run(sk.Pipeline([20, 31], lambda: sk.Monitor(above=30), sink).run())
    ...     print(json.loads(path.read_text())["message"])
    31, above the limit of 30, since reading 1
    """
    url = os.fspath(url)
    sink: Sink = named(_factory("sinks", url, OutputError)(url), url)
    sink._overwrites = overwrite
    types = sink._usual_events if events is None else event_types(events)
    possible = sink._possible_events
    if possible and (others := [name for name in types or () if name not in possible]):
        raise OutputError(f"{sink._label} takes {', '.join(possible)} events, and no {others[0]}")
    if types is not None or match is not None:
        sink._route = Route(types, match)
    return sink
