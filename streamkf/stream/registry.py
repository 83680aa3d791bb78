"""Finds sources and sinks by URL scheme, among the entry points of installed packages."""

from __future__ import annotations

import os
import re
from importlib.metadata import entry_points
from typing import Any

from streamkf.stream.errors import InputError, OutputError, StreamError
from streamkf.stream.readings import ReadOptions
from streamkf.stream.sinks import Sink
from streamkf.stream.sources import Source

# Two letters at least: C:\data.csv is a path.
_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+):(//)?")


def _factory(group: str, url: str, failure: type[StreamError]) -> Any:
    known = entry_points(group=group)
    found = None if os.path.exists(url) else _SCHEME.match(url)
    scheme = found[1].lower() if found else "file"
    if scheme not in known.names:
        if found and found[2]:
            raise failure(f"unknown scheme {scheme}: (known: {', '.join(sorted(known.names))})")
        scheme = "file"
    return known[scheme].load()


def open_source(url: str | os.PathLike[str], **options: Any) -> Source:
    """The source for a path, "-" or a URL. The keywords are those of `ReadOptions`."""
    url = os.fspath(url)
    source: Source = _factory("streamkf.sources", url, InputError)(url, ReadOptions(**options))
    return source


def open_sink(url: str | os.PathLike[str]) -> Sink:
    """The sink for a path, "-" or a URL."""
    url = os.fspath(url)
    sink: Sink = _factory("streamkf.sinks", url, OutputError)(url)
    return sink
