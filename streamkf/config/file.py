"""Reads a config file. Every complaint gives its place."""

from __future__ import annotations

import difflib
import os
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from streamkf.config import keys
from streamkf.stream.errors import InputError, MissingExtra, StreamError

_VARIABLE = re.compile(r"\$(\$?)\{([^}]*)\}")
_HEADER = re.compile(r"\s*\[\[?\s*[\"']?([\w-]+)")
_SHORTEST_SECRET = 6  # a shorter value, such as a port, would be found in every other line


@dataclass
class Table:
    """Its settings, with the environment's values put in. `written` has them without."""

    place: str = ""
    settings: dict[str, Any] = field(default_factory=dict)
    written: dict[str, Any] = field(default_factory=dict)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except (StreamError, ValueError) as error:
            if not self.place and isinstance(error, StreamError):
                raise
            kind = MissingExtra if isinstance(error, MissingExtra) else InputError
            raise kind(f"{self.place}: {error}".removeprefix(": ")) from None


class ConfigFile:
    """`secrets` gains the values that come from the environment, each with how it was written."""

    def __init__(self, path: Path, secrets: dict[str, str]) -> None:
        self._path, self._secrets = path, secrets
        try:
            text = path.read_text("utf-8-sig")
            document = tomllib.loads(text)
        except OSError as error:
            raise InputError(f"cannot read the config file {path}: {error.strerror}") from None
        except UnicodeDecodeError:
            raise InputError(f"{path} is not a config file: it must be TOML, in UTF-8") from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is not valid TOML: {error}") from None
        self._lines = text.split("\n")
        self.tables = {name: self._array(name, document.pop(name, [])) for name in keys.TABLES}
        self.top = self._table(document, None, 0)

    def _array(self, name: str, given: Any) -> list[Table]:
        items = given if isinstance(given, list) else [given]
        if name != "series":
            items = [{"url": item} if isinstance(item, str) else item for item in items]
        if not all(isinstance(item, dict) for item in items):
            raise InputError(f"{self._place(None, 0, name)}: each {name} is a [[{name}]] table")
        return [self._table(item, name, number) for number, item in enumerate(items, 1)]

    def _place(self, table: str | None, number: int, key: str | None = None) -> str:
        """tomllib tells no positions, so the line is looked for."""
        named = f", in [[{table}]] {number}" if table else ""
        assignment = re.compile(rf"\s*[\"']?{re.escape(key or '')}[\"']?\s*[=.]")
        current, count = None, 0
        for line_number, line in enumerate(self._lines, 1):
            if (header := _HEADER.match(line)) and line.partition("#")[0].rstrip().endswith("]"):
                current, count = header[1], count + (header[1] == table)
            is_here = (current, count) == (table, number)
            is_its_header = header and table is None and key and current == key
            if is_its_header or (is_here and (assignment.match(line) if key else table)):
                return f"{self._path}, line {line_number}{named}"
        return f"{self._path}{named}"

    def _table(self, given: dict[str, Any], name: str | None, number: int) -> Table:
        table, known = Table(self._place(name, number)), keys.TABLES[name] if name else keys.TOP
        for key, value in given.items():
            with Table(self._place(name, number, key)).blamed():
                if key not in known:
                    raise InputError(f"unknown key {key!r}{_hint(key, name)}")
                kind, setting = known[key][0], known[key][1] or key
                if (converted := kind.convert(value)) is None:
                    raise InputError(f"{key} takes {kind.description}")
                if setting in table.settings:
                    raise InputError(f"{key} sets what another key of this table has set")
                table.written[setting], table.settings[setting] = converted, self._filled(converted)
        if name and keys.REQUIRED[name] not in table.settings:
            raise InputError(f"{table.place}: it has no {keys.REQUIRED[name]}")
        return table

    def _filled(self, value: Any) -> Any:
        if isinstance(value, list):
            return list(map(self._filled, value))
        return _VARIABLE.sub(self._variable, value) if isinstance(value, str) else value

    def _variable(self, found: re.Match[str]) -> str:
        if found[1]:
            return found[0][1:]
        if not (value := os.environ.get(found[2], "")):
            raise InputError(f"the environment variable {found[2]} is not set, or is empty")
        if len(value) >= _SHORTEST_SECRET:
            self._secrets[value] = found[0]
        return value


def _hint(key: str, table: str | None) -> str:
    known = list(keys.TABLES[table]) if table else [*keys.TOP, *keys.TABLES]
    if table and key in keys.TOP:
        return ": it belongs at the top, before the first table"
    if homes := [name for name, others in keys.TABLES.items() if key in others]:
        return f": it belongs in a [[{homes[0]}]] table"
    return f": the nearest is {difflib.get_close_matches(key.lower(), known, 1, 0)[0]!r}"
