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
    """The source for a path, a folder, a pattern, "-" or a URL.

    The keywords are those of `ReadOptions`.
    """
    url = os.fspath(url)
    source: Source = _factory("sources", url, InputError)(url, ReadOptions(**options))
    return named(source, url)


def open_sink(
    url: str | os.PathLike[str],
    *,
    events: str | Iterable[str] | None = None,
    match: str | Iterable[str] | None = None,
) -> Sink:
    """The sink for a path, "-" or a URL.

    It gets only the `events` of the types listed, and of the series whose keys `match`.
    """
    url = os.fspath(url)
    sink: Sink = named(_factory("sinks", url, OutputError)(url), url)
    types = sink._usual_events if events is None else event_types(events)
    possible = sink._possible_events
    if possible and (others := [name for name in types or () if name not in possible]):
        raise OutputError(f"{sink._label} takes {', '.join(possible)} events, and no {others[0]}")
    if types is not None or match is not None:
        sink._route = Route(types, match)
    return sink
