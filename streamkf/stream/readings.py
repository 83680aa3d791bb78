"""What a source yields, and the options that say how to get it from raw records."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import msgspec


class Reading(msgspec.Struct, frozen=True, gc=False):
    """One observation of the series `key`.

    `value` is a number or a sequence of numbers, in which None or NaN is missing. `time` is in
    epoch seconds. `fields` names the components of a vector.
    """

    key: str
    value: Any
    time: float | None = None
    fields: tuple[str, ...] | None = None


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a source. Each is the `streamkf run` flag of the same name."""

    fields: Sequence[str] = ()
    keys: Sequence[str] = ()
    time: str | None = None
    no_time: bool = False
    missing: Sequence[str] = ()
    dayfirst: bool | None = None  # False is --monthfirst
    timezone: str | None = None
    decimal: Literal[".", ","] | None = None
    delimiter: str | None = None
    encoding: str | None = None
    joint: bool = False
    follow: bool = False
    strict: bool = False
    max_record_bytes: int = 2**20
    max_fields: int = 10_000
    max_series: int = 1_000_000
    switches: bool = False
    prefix: str = ""  # which a `Pipeline` puts before every key

    def __post_init__(self) -> None:
        for name in ("fields", "keys", "missing"):
            given = getattr(self, name)
            names = (given,) if isinstance(given, str) else tuple(dict.fromkeys(map(str, given)))
            object.__setattr__(self, name, names)
