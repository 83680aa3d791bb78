"""A sparse record of a series' past, by which readings that come again can be recognised.

A landmark is the checksum of a few readings in a row. Landmarks are thinned with age, so their
number grows with the logarithm of the series' length. They are packed, since every series has them.
"""

from __future__ import annotations

import math
import struct
import zlib
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import msgspec

RUN = 8  # readings in a landmark: even a flickering last digit seldom repeats so many by chance
_AGE_OVER_SPACING = 8
_THIN_EVERY = 16  # additions
_FORM = struct.Struct("<dIIq?")
_START, _TIME = struct.Struct("<dI"), struct.Struct("<d")


class Landmark(NamedTuple):
    time: float
    first_value: int  # a checksum
    run: int  # a checksum
    number: int  # of its first reading
    steady: bool  # its values are all equal, so it would match by chance


def checksum(data: object) -> int:
    return zlib.crc32(msgspec.msgpack.encode(data))


def is_steady(values: Sequence[object]) -> bool:
    return values.count(values[0]) == len(values)


def unknown_past() -> bytes:
    """Stands for readings that left no landmark."""
    return _FORM.pack(-math.inf, 0, 0, 0, False)


def mark(times: Sequence[float], values: Sequence[object], start: int, number: int) -> bytes:
    """The landmark that begins at `start`, of readings whose first has the given number."""
    run = times[start : start + RUN], values[start : start + RUN]
    return _FORM.pack(
        times[start], checksum(values[start]), checksum(run), number + start, is_steady(run[1])
    )


def unpack(packed: bytes) -> Iterator[Landmark]:
    return map(Landmark._make, _FORM.iter_unpack(packed))


def beginning_with(packed: bytes, time: float, value: object) -> Iterator[Landmark]:
    if has_reading(packed, time, value):
        start = time, checksum(value)
        yield from (one for one in unpack(packed) if one[:2] == start)


def spacing_at(packed: bytes, time: float, end_time: float, end_number: int) -> int:
    """The most readings between two landmarks that lie around `time`, or 0 if none do."""
    places = [(row[0], row[3]) for row in _FORM.iter_unpack(packed)] + [(end_time, end_number)]
    return max(
        (
            later[1] - earlier[1] + 1
            for earlier, later in pairwise(places)
            if min(earlier[0], later[0]) <= time <= max(earlier[0], later[0])
        ),
        default=0,
    )


def first_time(packed: bytes) -> float:
    return next(unpack(packed)).time


def around(packed: bytes, time: float) -> tuple[Landmark, Landmark] | None:
    return next(((a, b) for a, b in pairwise(unpack(packed)) if a.time <= time < b.time), None)


def number_at(packed: bytes, time: float) -> float:
    return next((row[3] for row in _FORM.iter_unpack(packed) if row[0] == time), math.inf)


def with_earlier(packed: bytes, times: Sequence[float], values: Sequence[object]) -> bytes:
    """As if these readings, which are in order of time, had come in their turn."""
    is_first = not packed or times[0] < first_time(packed)
    return mark(times, values, 0, 0) * is_first + b"".join(
        _FORM.pack(*one._replace(number=one.number + bisect_left(times, one.time)))
        for one in unpack(packed)
    )


def with_reading(readings: bytes, time: float, value: object, most: int) -> bytes:
    """Single readings are packed as a landmark begins. Only the last `most` are kept."""
    return (readings + _START.pack(time, checksum(value)))[-most * _START.size :]


def has_reading(readings: bytes, time: float, value: object) -> bool:
    return _TIME.pack(time) in readings and _START.pack(time, checksum(value)) in readings


def is_due_for_thinning(additions: int) -> bool:
    return additions % _THIN_EVERY == 0


def thinned(packed: bytes, count: int) -> bytes:
    """The last change before a steady stretch is always kept: nothing later can stand for it."""
    kept = [*unpack(packed[: _FORM.size])]
    rest = list(unpack(packed[_FORM.size :]))
    for one, following in pairwise(rest):
        close = (following.number - kept[-1].number) * _AGE_OVER_SPACING <= count - one.number
        if not (close and (one.steady or not following.steady)):
            kept.append(one)
    return b"".join(_FORM.pack(*one) for one in (*kept, *rest[-1:]))
