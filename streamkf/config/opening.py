"""Opens what the SOURCE arguments and the reading flags name."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from streamkf.connectors.file_source import local_path
from streamkf.stream import InputError, ReadOptions, Source, open_source
from streamkf.stream.registry import named, scheme_of


def is_file(url: str, group: str = "sources") -> bool:
    return url != "-" and scheme_of(url, group) == "file"


def open_feed(urls: Sequence[str], settings: dict[str, Any]) -> Source:
    """One source of any kind, or several files as one."""
    options = {name: value for name, value in settings.items() if value is not None}
    if options.get("decimal") not in (None, ".", ","):
        raise InputError(f"--decimal takes '.' or ',', not {options['decimal']!r}")
    if options.get("delimiter") in ("tab", "\\t"):
        options["delimiter"] = "\t"
    if len(urls) == 1:
        return open_source(urls[0], **options)
    if not all(map(is_file, urls)):
        raise InputError("several sources must all be files, except for streamkf run")
    from streamkf.connectors.many_files import ManyFiles

    source: Source = ManyFiles(list(map(local_path, urls)), ReadOptions(**options))
    return named(source, "\n".join(urls), shown=f"{min(urls)} and others")
