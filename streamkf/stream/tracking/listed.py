"""Splits a message that lists a scan's plots, as in {"plots": [{"range": …}, …]}, into them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

from streamkf.stream.readings import Reading
from streamkf.stream.tracking.columns import is_coordinate

_ITEM = re.compile(r"(.*\.)?(\d+)\.(\D.*)")

_Plan = tuple[tuple[str, ...], list[int], list[list[int | None]]]


@lru_cache(maxsize=64)
def _plan(fields: tuple[str, ...]) -> _Plan | None:
    """The fields of one plot, the places of those that all share, and those of each one's own."""
    found = list(map(_ITEM.fullmatch, fields))
    lists = (one[1] for one in found if one and is_coordinate(one[3]))
    if (chosen := next(lists, False)) is False:
        return None
    items: dict[int, dict[str, int]] = {}
    shared = []
    for place, one in enumerate(found):
        if one and one[1] == chosen:
            items.setdefault(int(one[2]), {})[f"{chosen or ''}{one[3]}"] = place
        else:
            shared.append(place)
    own = list(dict.fromkeys(name for item in items.values() for name in item))
    places = [list(map(item.get, own)) for item in items.values()]
    return (*own, *(fields[place] for place in shared)), shared, places


def one_plot_each(readings: Iterable[Reading]) -> Iterator[Reading]:
    for reading in readings:
        if not (reading.fields and reading.value is not None and (plan := _plan(reading.fields))):
            yield reading
            continue
        (fields, shared, items), values = plan, reading.value
        key = reading.key.removesuffix(",".join(reading.fields)) + ",".join(fields)
        plots = [[None if place is None else values[place] for place in item] for item in items]
        # An empty list is still a scan.
        for plot in [one for one in plots if one.count(None) < len(one)] or plots[:1]:
            yield Reading(key, plot + [values[place] for place in shared], reading.time, fields)
