"""SenML (RFC 8428): a pack is a list of items, which inherit its base fields."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from streamkf.connectors.formats import units
from streamkf.connectors.formats.problems import Unreadable
from streamkf.connectors.formats.records import Record

BASE_LABELS = frozenset(["bn", "bt", "bu", "bv", "bs"])
_VALUES = frozenset(["v", "vs", "vb", "vd", "s"])
LABELS = BASE_LABELS | _VALUES | {"bver", "n", "u", "t", "ut"}
_ABSOLUTE = 2**28  # a smaller time is relative to now
_MOST_NAMES = 100_000

Firsts = dict[str, tuple[str, str]]


def is_pack(items: list[Any]) -> bool:
    return (
        all(isinstance(item, dict) for item in items)
        and any("n" in item or "bn" in item for item in items)
        and any(not _VALUES.isdisjoint(item) for item in items)
    )


def begins_pack(item: Any) -> bool:
    """Stricter, since only the first item has been seen."""
    if not isinstance(item, dict):
        return False
    if not item.keys() <= LABELS:  # the standard allows labels of one's own
        return "bn" in item and ("bt" in item or not _VALUES.isdisjoint(item))
    return not BASE_LABELS.isdisjoint(item) or ("n" in item and not _VALUES.isdisjoint(item))


def _named(name: str, label: str, unit: str, firsts: Firsts) -> str:
    """A name may have a value and a sum, or several quantities. The first keeps it."""
    if len(firsts) < _MOST_NAMES:
        firsts.setdefault(name, (label, unit))
    first_label, first_unit = firsts.get(name, (label, unit))
    if label != first_label:
        return f"{name}/{'sum' if label == 's' else 'value'}"
    is_alike = not (unit and first_unit) or units.convert(1, unit, first_unit) is not None
    return name if is_alike else f"{name}/{unit}"


def records(pack: list[dict[str, Any]], arrival: float | None, firsts: Firsts) -> Iterator[Record]:
    base: dict[str, Any] = {}
    for item in pack:
        base |= {name: item[name] for name in BASE_LABELS.intersection(item)}
        if _VALUES.isdisjoint(item):
            continue
        record = Record({}, "text")
        try:
            time = float(base.get("bt", 0)) + float(item.get("t", 0))
            name = ("" + base.get("bn", "") + item.get("n", "")) or "value"
            unit = "" + (item.get("u") or base.get("bu") or "")
            for label in [label for label in "vs" if label in item]:
                value, field = item[label], _named(name, label, unit, firsts)
                if (offset := base.get("b" + label)) and value is not None:
                    value = float(value) + float(offset)
                record.values[field] = None if isinstance(value, dict | list) else value
                if label == "v" and unit:  # a sum is in that unit times seconds
                    record.units[field] = unit
        except (TypeError, ValueError, OverflowError):
            raise Unreadable("it is not valid SenML") from None
        if not record.values:
            record.values[name] = item["vb"] if isinstance(item.get("vb"), bool) else None
        if time < _ABSOLUTE and arrival is not None:
            time += arrival
        if math.isfinite(time) and (time >= _ABSOLUTE or "bt" in base):
            record.time = time
        yield record
