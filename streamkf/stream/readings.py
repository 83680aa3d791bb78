"""What a source yields, and the options that say how to get it from raw records."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import msgspec
import numpy as np


class Reading(msgspec.Struct, frozen=True, gc=False):
    """One value of one series, as a source gives it to a `Pipeline`.

    Each argument is also an attribute.

    Parameters
    ----------
    key
        The name of the series, such as "boiler/pressure". Each key gets a filter of its own.
    value
        A number, or a sequence of numbers for a vector. None or NaN is missing.
    time
        When it was measured, in seconds since 1970.
    fields
        The names of a vector's components.

    Examples
    --------
    >>> import asyncio
    >>> import streamkf as sk
    >>> readings = [sk.Reading("boiler", 70.0, time=0.0), sk.Reading("cellar", 12.0, time=0.0)]
    >>> asyncio.run(sk.Pipeline(readings, sinks=lambda event: print(event.key, event.mean)).run())
    boiler 70.0
    cellar 12.0
    """

    key: str
    value: Any
    time: float | None = None
    fields: tuple[str, ...] | None = None


def missing_codes(numbers: Iterable[float]) -> set[float]:
    """With what each becomes in single precision, in which -999.9 is -999.9000244140625."""
    codes = set(map(float, numbers))
    exact = {
        code for code in codes if abs(code) > 3.4028235e38 or (code % 1 == 0 and abs(code) < 1e15)
    }
    return codes | {float(np.float32(code)) for code in codes - exact} - {0.0}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How a source is to turn its records into readings, where it should not find that by itself.

    A record is a row, a line or a message, and a field is one column or value in it. These are the
    keywords of `open_source`, and the flags of `streamkf run`. Each is also an attribute.

    Parameters
    ----------
    fields
        The fields to filter. By default, every one that holds a number.
    keys
        The fields that tell devices apart. Their values become part of each series' name. By
        default they are found.
    time
        The field that holds the time. By default it is found.
    no_time
        Whether to take no field for the time.
    missing
        The values that mean "no reading", such as "-999".
    dayfirst
        Whether 01/02/2026 is the first of February. With None, the other dates settle it.
    timezone
        The zone of times that name none, such as "Europe/Berlin". By default, UTC.
    decimal
        The decimal mark. By default it is found.
    delimiter
        The character between the cells of a table, or "tab". By default it is found.
    encoding
        The text encoding, such as "cp1252". By default it is found.
    joint
        Whether a record's fields make one vector, and not a series each.
    follow
        Whether to wait for more at the end of a file, like `tail -F`.
    strict
        Whether a record that cannot be read is an `InputError`. Otherwise it is only counted.
    max_record_bytes
        The size of the longest record that is read.
    max_fields
        The most fields in one record.
    max_series
        The most series in one run.
    switches
        Whether to read true and false, ON and OFF, or open and closed as 1 and 0.
    prefix
        Text that a `Pipeline` puts before the name of each of this source's series.
    no_key
        Whether to take no field for one that tells devices apart. InfluxDB's tags still do.

    Examples
    --------
    >>> import streamkf as sk
    >>> source = sk.open_source("sensor:", fields="temperature", prefix="lab/")
    >>> source.options == sk.ReadOptions(fields=["temperature"], prefix="lab/")
    True
    """

    fields: Sequence[str] = ()
    keys: Sequence[str] = ()
    time: str | None = None
    no_time: bool = False
    missing: Sequence[str] = ()
    dayfirst: bool | None = None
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
    switches: bool = True
    prefix: str = ""
    no_key: bool = False

    def __post_init__(self) -> None:
        for name in ("fields", "keys", "missing"):
            given = getattr(self, name)
            names = (given,) if isinstance(given, str) else tuple(dict.fromkeys(map(str, given)))
            object.__setattr__(self, name, names)
