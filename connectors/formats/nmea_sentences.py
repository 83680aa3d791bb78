"""What the sentences of NMEA 0183 say. Speeds are in knots, lengths in metres."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import date
from typing import NamedTuple, TypeAlias

from streamkf.connectors.formats.problems import Unreadable, excerpt

Values: TypeAlias = dict[str, float | None]

_NUMBER = re.compile(r"[-+]?(?:\d{1,15}\.?\d*|\.\d+)", re.ASCII)
_CLOCK = re.compile(r"([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)", re.ASCII)
_ANGLE = re.compile(r"\d{1,5}(?:\.\d*)?", re.ASCII)
_KNOTS = {"N": 1.0, "K": 1 / 1.852, "M": 3.6 / 1.852, "S": 1.609344 / 1.852}
_TRANSDUCERS = {"C": "temperature", "P": "pressure", "H": "humidity", "A": "angle", "U": "voltage"}
_UNSET_YEARS = ("80", "99", "00")  # where a receiver's calendar starts, until it hears a satellite


class Said(NamedTuple):
    values: Values
    has_clock: bool = False  # it is of a kind that tells the time
    clock: float | None = None  # seconds since midnight, UTC
    midnight: float | None = None  # as an epoch


def _number(text: str, factor: float = 1, is_valid: bool = True) -> float | None:
    if text and not _NUMBER.fullmatch(text):
        raise Unreadable(f"{excerpt(text)} is not a number")
    return float(text) * factor if text and is_valid else None


def _either(*values: float | None) -> float | None:
    return next((value for value in values if value is not None), None)


def _present(**values: float | None) -> Values:
    """For sentences of which an instrument fills in only what it measures."""
    return {name: value for name, value in values.items() if value is not None}


def _clock(text: str) -> float | None:
    if not text:
        return None
    if not (found := _CLOCK.fullmatch(text)):
        raise Unreadable(f"{excerpt(text)} is not a time of day")
    return int(found[1]) * 3600 + int(found[2]) * 60 + float(found[3])


def _midnight(day: str, month: str, year: str) -> float | None:
    if not (day + month).strip("0"):
        return None
    try:
        century = 0 if len(year) == 4 else 1900 if int(year) >= 80 else 2000
        return (date(century + int(year), int(month), int(day)) - date(1970, 1, 1)).total_seconds()
    except (ValueError, OverflowError):
        raise Unreadable(f"{excerpt(day + month + year)} is not a date") from None


def _degrees(text: str, side: str, sides: tuple[str, str], limit: int) -> float | None:
    if not text:
        return None
    if _ANGLE.fullmatch(text) and side in sides:
        degrees, minutes = divmod(int(text.partition(".")[0]), 100)
        value = degrees + float(f"{minutes}.{text.partition('.')[2]}") / 60
        if minutes < 60 and value <= limit:
            return -value if side == sides[1] else value
    raise Unreadable(f"{excerpt(text + ',' + side)} is not a position")


def _position(cells: list[str], is_valid: bool) -> Values:
    if not is_valid:
        return {"latitude": None, "longitude": None}
    return {
        "latitude": _degrees(cells[0], cells[1], ("N", "S"), 90),
        "longitude": _degrees(cells[2], cells[3], ("E", "W"), 180),
    }


def _fix(c: list[str], is_valid: bool) -> Said:
    """GGA and GNS."""
    values = _position(c[1:5], is_valid) | {"altitude": _number(c[8], 1, is_valid)}
    values |= {"satellites": _number(c[6]), "hdop": _number(c[7], 1, is_valid)}
    return Said(values, True, _clock(c[0]))


def _rmc(c: list[str]) -> Said:
    is_valid = c[1] != "V" and c[11] != "N"
    values = _position(c[2:6], is_valid)
    values |= {"speed": _number(c[6], 1, is_valid), "course": _number(c[7], 1, is_valid)}
    is_set = is_valid or c[8][4:] not in _UNSET_YEARS
    midnight = _midnight(c[8][:2], c[8][2:4], c[8][4:]) if is_set else None
    return Said(values, True, _clock(c[0]), midnight)


def _gll(c: list[str]) -> Said:
    return Said(_position(c, c[5] != "V" and c[6] != "N"), bool(c[4]), _clock(c[4]))


def _zda(c: list[str]) -> Said:
    is_set = c[3] not in ("1980", "1999", "2080")
    return Said({}, True, _clock(c[0]), _midnight(*c[1:4]) if is_set else None)


def _vtg(c: list[str]) -> Said:
    if c[1] != "T" and not any(c[4:]):  # the old form, without letters
        return Said({"speed": _number(c[2]), "course": _number(c[0])})
    is_valid = c[8] != "N"
    speed = _either(_number(c[4], 1, is_valid), _number(c[6], _KNOTS["K"], is_valid))
    return Said({"speed": speed, "course": _number(c[0], 1, is_valid)})


def _hdg(c: list[str]) -> Said:
    heading, deviation = _number(c[0]), _number(c[1], -1 if c[2] == "W" else 1)
    if heading is not None and deviation:
        heading = (heading + deviation) % 360
    return Said({"magnetic_heading": heading})


def _depth(name: str) -> Callable[[list[str]], Said]:
    return lambda c: Said(
        {name: _either(_number(c[2]), _number(c[0], 0.3048), _number(c[4], 1.8288))}
    )


def _mwv(c: list[str]) -> Said:
    is_valid, kind = c[4] != "V", "true_" * (c[1] == "T")
    speed = _number(c[2], _KNOTS.get(c[3], 1), is_valid and c[3] in _KNOTS)
    return Said({f"{kind}wind_angle": _number(c[0], 1, is_valid), f"{kind}wind_speed": speed})


def _vwr(c: list[str]) -> Said:
    angle = _number(c[0])
    speed = _either(_number(c[2]), _number(c[4], _KNOTS["M"]), _number(c[6], _KNOTS["K"]))
    return Said(
        {"wind_angle": 360 - angle if angle and c[1] == "L" else angle, "wind_speed": speed}
    )


def _true_wind(c: list[str]) -> Values:
    speed = _either(_number(c[4]), _number(c[6], _KNOTS["M"]))
    return {"wind_direction": _number(c[0]), "true_wind_speed": speed}


def _mda(c: list[str]) -> Said:
    values = _present(
        pressure=_either(_number(c[2], 1000), _number(c[0], 33.8639)),
        air_temperature=_number(c[4]),
        water_temperature=_number(c[6]),
        humidity=_number(c[8]),
        dew_point=_number(c[10]),
        **_true_wind(c[12:]),
    )
    return Said(values)


def _vhw(c: list[str]) -> Said:
    speed = _either(_number(c[4]), _number(c[6], _KNOTS["K"]))
    headings = _present(heading=_number(c[0]), magnetic_heading=_number(c[2]))
    return Said({"water_speed": speed} | headings)


def _xdr(c: list[str]) -> Said:
    """Each value is under its name, kind and unit, with commas between them."""
    values: Values = {}
    for kind, value, unit, name in zip(c[::4], c[1::4], c[2::4], c[3::4], strict=False):
        if kind:
            label = name if name[:1].isalpha() else _TRANSDUCERS.get(kind, kind) + name
            label += f"_{kind}" * (f"{label},{kind},{unit}" in values)
            values[f"{label},{kind},{unit}"] = _number(value)
    return Said(values)


# The fewest cells that each can have, and its reader.
_READERS: dict[str, tuple[int, Callable[[list[str]], Said]]] = {
    "GGA": (10, lambda c: _fix(c, c[5].strip("0") != "")),
    "GNS": (9, lambda c: _fix(c, c[5].strip("N") != "")),
    "RMC": (9, _rmc),
    "GLL": (4, _gll),
    "ZDA": (4, _zda),
    "VTG": (4, _vtg),
    "HDT": (2, lambda c: Said({"heading": _number(c[0])})),
    "THS": (2, lambda c: Said({"heading": _number(c[0], 1, c[1] != "V")})),
    "HDM": (2, lambda c: Said({"magnetic_heading": _number(c[0])})),
    "HDG": (2, _hdg),
    "ROT": (2, lambda c: Said({"rate_of_turn": _number(c[0], 1, c[1] != "V")})),
    "RSA": (2, lambda c: Said({"rudder": _number(c[0], 1, c[1] != "V")})),
    "VHW": (6, _vhw),
    "DPT": (2, lambda c: Said({"depth": _number(c[0])})),
    "DBT": (4, _depth("depth")),
    "DBS": (4, _depth("depth_below_surface")),
    "DBK": (4, _depth("depth_below_keel")),
    "MWV": (4, _mwv),
    "VWR": (4, _vwr),
    "MWD": (6, lambda c: Said(_true_wind(c))),
    "MTW": (2, lambda c: Said({"water_temperature": _number(c[0])})),
    "MTA": (2, lambda c: Said({"air_temperature": _number(c[0])})),
    "MDA": (6, _mda),
    "XDR": (4, _xdr),
}
KINDS = frozenset(_READERS)


def read(address: str, cells: list[str]) -> Said | None:
    """None for a kind that is not read."""
    if address.startswith("P") or address[2:] not in _READERS:
        return None
    fewest, reader = _READERS[address[2:]]
    if len(cells) < fewest:
        raise Unreadable("its sentence is cut off")
    return reader(cells + [""] * 20)
