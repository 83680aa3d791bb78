"""The keys of a config file, and what each takes. Every flag of `streamkf run` has one."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from streamkf.stream.tracking.settings import POSITIVE_ENDINGS, SETTINGS


class Kind(NamedTuple):
    """`convert` gives None for a value that is not of the kind."""

    description: str
    convert: Callable[[Any], Any]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and not math.isnan(value)


def _number(least: float = -math.inf) -> Kind:
    bound = f" of at least {least:g}" * math.isfinite(least)
    return Kind(f"a number{bound}", lambda x: float(x) if _is_number(x) and x >= least else None)


def _whole(least: int) -> Kind:
    description = f"a whole number of at least {least}"
    return Kind(description, lambda x: x if type(x) is int and x >= least else None)


def _written(value: Any) -> str | None:
    return value if isinstance(value, str) else str(value) if _is_number(value) else None


def _several(kind: Kind) -> Kind:
    def convert(value: Any) -> list[Any] | None:
        items = list(map(kind.convert, value if isinstance(value, list) else [value]))
        return None if None in items else items

    return Kind(f"{kind.description}, or a list of such", convert)


def _or_switch(kind: Kind) -> Kind:
    description = f"true, false, or {kind.description}"
    return Kind(description, lambda x: x if isinstance(x, bool) else kind.convert(x))


TEXT = Kind("text in quotes", lambda x: x if isinstance(x, str) and x else None)
_ANY_TEXT = Kind("text in quotes", lambda x: x if isinstance(x, str) else None)
_SWITCH = Kind("true or false", lambda x: x if isinstance(x, bool) else None)
_OPPOSITE = Kind("true or false", lambda x: not x if isinstance(x, bool) else None)
_LENGTH = Kind('a length such as "2m", or a number', _written)
_SIZE = Kind('a size such as "500M"', _written)
_PORT = Kind('a port, or "HOST:PORT"', _written)
_TEXTS = _several(TEXT)

# By key: the kind, and the setting if it has another name.
Keys = dict[str, tuple[Kind, str | None]]


def _keys(**kinds: Kind | tuple[Kind, str]) -> Keys:
    return {key: (one, None) if isinstance(one, Kind) else one for key, one in kinds.items()}


READING = _keys(
    field=(_TEXTS, "fields"),
    key=(_TEXTS, "keys"),
    no_key=_SWITCH,
    time=TEXT,
    no_time=_SWITCH,
    missing=_several(Kind("a number or text", _written)),
    dayfirst=_SWITCH,
    monthfirst=(_OPPOSITE, "dayfirst"),
    timezone=TEXT,
    decimal=TEXT,
    delimiter=TEXT,
    encoding=TEXT,
    joint=_SWITCH,
    switches=_SWITCH,
    no_switches=(_OPPOSITE, "switches"),
    strict=_SWITCH,
    follow=_SWITCH,
    prefix=_ANY_TEXT,
    max_record_bytes=_whole(1),
    max_fields=_whole(1),
    max_series=_whole(1),
)
_MONITOR = _keys(
    model=TEXT,
    false_alarm_every=_number(100),
    min_jump=_number(0),
    period=(_several(_LENGTH), "periods"),
    periods=_several(_LENGTH),
    kind=TEXT,
    sensitivity=_number(),
    above=_number(),
    below=_number(),
    lasting=_LENGTH,
    warn_ahead=_LENGTH,
    silent_after=_LENGTH,
)
SENSOR = _keys(
    **{name: _number(1e-9) if name.endswith(POSITIVE_ENDINGS) else _number() for name in SETTINGS}
)
FILTERING = _MONITOR | SENSOR
FILTERING |= _keys(
    lag=_whole(0),
    angle=(_TEXTS, "angles"),
    max_speed=_number(1e-9),
    many_targets=_SWITCH,
    one_target=(_OPPOSITE, "many_targets"),
)
TOP = READING | FILTERING
TOP |= _keys(
    to=_TEXTS,
    overwrite=_SWITCH,
    events=_TEXTS,
    ignore=_TEXTS,
    mute_recurring=_SWITCH,
    state=TEXT,
    checkpoint_seconds=_number(0.001),
    idle_seconds=_number(0),
    max_memory=_SIZE,
    max_backlog=_SIZE,
    dashboard=_or_switch(_PORT),
    dashboard_token=TEXT,
    dashboard_history=_SIZE,
    metrics=_PORT,
    series_metrics=_SWITCH,
)
TABLES = {
    "source": _keys(url=TEXT, name=TEXT) | READING | SENSOR,
    "series": _MONITOR
    | _keys(
        match=_TEXTS,
        timezone=TEXT,
        angle=_or_switch(_TEXTS),
        missing=_several(_number()),
        unit=TEXT,
        ignore=_SWITCH,
        mute=_SWITCH,
    ),
    "sink": _keys(url=TEXT, name=TEXT, events=_TEXTS, match=_TEXTS),
}
REQUIRED = {"source": "url", "series": "match", "sink": "url"}


def settings_of(keys: Keys) -> set[str]:
    return {setting or key for key, (_, setting) in keys.items()}
