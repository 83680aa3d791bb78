"""JSON documents, as flat records with dotted paths."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable, Iterator
from typing import Any

import msgspec

from streamkf.connectors.formats.problems import OverLimit, Unreadable
from streamkf.connectors.formats.records import Record
from streamkf.stream.readings import ReadOptions

MAX_DEPTH = 64
_TOO_DEEP = f"it is nested more than {MAX_DEPTH} levels deep"
_LAPSES = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"?|,(?=\s*[}\]])|-?\b(?:nan|inf|ovf)\b')
_SENML_VALUES = {"v", "vs", "vb", "vd", "s"}
_SENML_ABSOLUTE = 2**28  # RFC 8428: a smaller time is relative to now


def _mend(found: re.Match[str]) -> str:
    return found[0] if found[0][0] == '"' else "" if found[0] == "," else "null"


def load(text: str) -> Any:
    try:
        try:
            return msgspec.json.decode(text)
        except msgspec.DecodeError:
            # Devices also write NaN, nan, raw control characters and trailing commas.
            return json.loads(_LAPSES.sub(_mend, text), strict=False)
    except RecursionError:
        raise OverLimit(_TOO_DEEP) from None
    except ValueError:
        raise Unreadable("it is not valid JSON") from None


def too_many_fields(limit: int) -> OverLimit:
    return OverLimit(f"it has more than {limit:,} fields: raise --max-fields")


class JsonRecords:
    def __init__(self, options: ReadOptions) -> None:
        self._max_fields = options.max_fields
        self.reads_switches = options.switches or bool(options.fields)
        self._visited = set(_visited_lists([*options.fields, *options.keys, options.time or ""]))

    def parse(self, document: Any, arrival: float | None = None, depth: int = 1) -> list[Record]:
        if depth > MAX_DEPTH:
            raise OverLimit(_TOO_DEEP)
        if isinstance(document, list):
            if _is_senml(document):
                return list(_senml(document, arrival))
            if any(isinstance(item, dict | list) for item in document):
                return [row for item in document for row in self.parse(item, arrival, depth + 1)]
        elif not isinstance(document, dict):
            return [Record({"value": document}, "json", bare=True)]
        return list(self._records(document, "", {}, depth))

    def _records(self, node: Any, path: str, outer: dict[str, Any], depth: int) -> Iterator[Record]:
        """The record of `node`, then one for each item of the lists that a path visits."""
        values: dict[str, Any] = {}
        lists: list[tuple[str, list[Any], int]] = []
        self._flatten(node, path, values, lists, depth)
        yield Record(values, "json", labels=outer, wraps_items=any(items for _, items, _ in lists))
        context = outer | values if lists else outer
        for list_path, items, list_depth in lists:
            for item in items:
                yield from self._records(item, list_path, context, list_depth + 1)

    def _flatten(
        self, node: Any, path: str, values: dict[str, Any], lists: list[Any], depth: int
    ) -> None:
        if not isinstance(node, dict | list):
            values[path] = node
            return
        if depth > MAX_DEPTH:
            raise OverLimit(_TOO_DEEP)
        if isinstance(node, list) and path.casefold() in self._visited:
            lists.append((path, node, depth))
            return
        if len(values) + len(node) > self._max_fields:
            raise too_many_fields(self._max_fields)
        prefix = f"{path}." if path else ""
        for name, child in node.items() if isinstance(node, dict) else enumerate(node):
            if isinstance(child, dict | list):
                self._flatten(child, f"{prefix}{name}", values, lists, depth + 1)
            else:
                values[f"{prefix}{name}"] = child
        if len(values) > self._max_fields:
            raise too_many_fields(self._max_fields)
        if isinstance(node, dict) and _has_bad_quality(node):
            values.update({prefix + name: None for name in ("v", "value") if name in node})


def _visited_lists(paths: Iterable[str]) -> Iterator[str]:
    """The paths that, should they hold a list, are passed through without picking an item."""
    for path in filter(None, paths):
        steps = path.casefold().split(".")
        for end in range(1, len(steps) + 1):
            if end == len(steps) or not steps[end].isdigit():
                yield ".".join(steps[:end])


def _has_bad_quality(node: dict[str, Any]) -> bool:
    """OPC gateways send a failed read as a zero with a flag beside it."""
    quality = node.get("q", node.get("quality"))
    return quality is False or (isinstance(quality, str) and quality.lower().startswith("bad"))


def _is_senml(items: list[Any]) -> bool:
    return (
        all(isinstance(item, dict) for item in items)
        and any("n" in item or "bn" in item for item in items)
        and any(_SENML_VALUES & item.keys() for item in items)
    )


def _senml(pack: list[dict[str, Any]], arrival: float | None) -> Iterator[Record]:
    base: dict[str, Any] = {}
    for item in pack:
        base |= {name: item[name] for name in ("bn", "bt", "bv", "bs") if name in item}
        field = "v" if "v" in item else "s"
        if _SENML_VALUES.isdisjoint(item):
            continue
        try:
            value = item.get(field)
            if isinstance(value, int | float):
                value += base.get("b" + field, 0)
            time = float(base.get("bt", 0) + item.get("t", 0))
            name = "" + base.get("bn", "") + item.get("n", "")
        except (TypeError, OverflowError):
            raise Unreadable("it is not valid SenML") from None
        if time < _SENML_ABSOLUTE and arrival is not None:
            time += arrival
        timed = math.isfinite(time) and (time >= _SENML_ABSOLUTE or "bt" in base)
        yield Record({name or "value": value}, "text", time=time if timed else None)
