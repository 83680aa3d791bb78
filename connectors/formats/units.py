"""Units written beside numbers, and conversion between related ones."""

from __future__ import annotations

import unicodedata
from functools import lru_cache

_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 1e-2, "d": 0.1}
_PREFIXES |= {"h": 1e2, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_PREFIXES |= {"Ki": 2**10, "Mi": 2**20, "Gi": 2**30, "Ti": 2**40}
_BASES = frozenset(
    [
        "W",
        "Wh",
        "V",
        "A",
        "Ah",
        "VA",
        "var",
        "VAr",
        "Pa",
        "Hz",
        "m",
        "g",
        "s",
        "L",
        "l",
        "J",
        "N",
        "Ω",
        "ohm",
        "B",
        "b",
        "bps",
        "B/s",
        "b/s",
        "lx",
        "lux",
        "m/s",
        "g/m3",
        "S/cm",
        "Sv/h",
        "L/min",
        "L/h",
    ]
)
# unit: (base, factor, offset), with base value = value · factor + offset
_SPECIAL = {
    "bar": ("Pa", 1e5, 0.0),
    "mbar": ("Pa", 100.0, 0.0),
    "psi": ("Pa", 6894.757293168, 0.0),
    "km/h": ("m/s", 1 / 3.6, 0.0),
    "mph": ("m/s", 0.44704, 0.0),
    "min": ("s", 60.0, 0.0),
    "mins": ("s", 60.0, 0.0),
    "h": ("s", 3600.0, 0.0),
    "hour": ("s", 3600.0, 0.0),
    "hours": ("s", 3600.0, 0.0),
    "K": ("°C", 1.0, -273.15),
    **dict.fromkeys(("°C", "C", "degC", "Cel", "oC", "*C"), ("°C", 1.0, 0.0)),
    **dict.fromkeys(("°F", "F", "degF", "*F"), ("°C", 5 / 9, -160 / 9)),
}
_OTHERS = frozenset(
    [
        "rpm",
        "ppm",
        "ppb",
        "db",
        "dbm",
        "dba",
        "ph",
        "deg",
        "rad",
        "mmhg",
        "inhg",
        "kn",
        "ft",
        "in",
        "lb",
        "lbs",
        "rh",
        "bpm",
    ]
)


@lru_cache(maxsize=1024)
def _meaning(unit: str) -> tuple[str, float, float] | None:
    unit = unicodedata.normalize("NFKC", unit).replace(" ", "")
    if unit in _SPECIAL:
        return _SPECIAL[unit]
    if unit in _BASES:
        return unit, 1.0, 0.0
    for prefix, factor in _PREFIXES.items():
        if unit.startswith(prefix) and unit[len(prefix) :] in _BASES:
            return unit[len(prefix) :], factor, 0.0
    return None


def is_unit(text: str) -> bool:
    if _meaning(text) or text.casefold() in _OTHERS:
        return True
    return len(text) <= 12 and any(sign in text for sign in "°%‰/³²$€£¥")


def convert(value: float, unit: str, target: str) -> float | None:
    """None if the two are not known to measure the same thing."""
    given, wanted = _meaning(unit), _meaning(target)
    if not (given and wanted):
        return (
            value
            if unit.casefold().replace(" ", "") == target.casefold().replace(" ", "")
            else None
        )
    if given[0] != wanted[0]:
        return None
    return float(f"{(value * given[1] + given[2] - wanted[2]) / wanted[1]:.15g}")
