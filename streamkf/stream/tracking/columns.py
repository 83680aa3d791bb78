"""Which of a reading's fields are a plot's coordinates and its sensor's place, and their units."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from streamkf.filters.tracking.plots import CARTESIAN, GEOGRAPHIC, POLAR
from streamkf.stream.errors import InputError


def _table(**factors: float) -> dict[str, float]:
    return {name: factor for names, factor in factors.items() for name in names.split("_")}


_LENGTHS = _table(m_metre_metres_meter_meters=1, km_kilometres_kilometers=1e3, cm=0.01, mm=1e-3)
_LENGTHS |= _table(nm_nmi_nauticalmiles=1852, mi_miles=1609.344, yd_yds_yards=0.9144)
_LENGTHS |= _table(ft_feet=0.3048, kft=304.8, fl=30.48)
_DEGREES = _table(deg_degs_degree_degrees_dd=1, rad_rads_radian_radians=180 / math.pi)
_ANGLES = _DEGREES | _table(mrad=0.18 / math.pi, mil_mils=360 / 6400, gon=0.9)
_SPEEDS = _table(ms_mps_ms1=1, kt_kts_kn_knots=1852 / 3600, kmh_kph=1 / 3.6, kms=1e3)
_SPEEDS |= _table(mph=0.44704, fts_fps=0.3048)
_ANY_UNIT = _LENGTHS | _ANGLES | _SPEEDS | _table(hz_db_dbm_s=1)

# By role: its units, and its names with their words joined, the likeliest first.
_ROLES = {
    "range": (_LENGTHS, "range slantrange rng r rho distance dist"),
    "bearing": (
        _ANGLES,
        "truebearing bearingtrue bearing azimuth brg az azi theta angle relativebearing relbearing",
    ),
    "elevation": (_ANGLES, "elevation elevationangle elev el"),
    "rate": (_SPEEDS, "rangerate radialvelocity radialspeed rdot dopplervelocity"),
    "east": (_LENGTHS, "east easting x posx xpos"),
    "north": (_LENGTHS, "north northing y posy ypos"),
    "up": (_LENGTHS, "up z posz zpos"),
    "lat": (_DEGREES, "lat latitude"),
    "lon": (_DEGREES, "lon lng long longitude"),
    "alt": (_LENGTHS, "alt altitude"),
    "heading": (_ANGLES, "heading hdg"),
}
_NAMES = {
    name: (role, rank)
    for role, (_, names) in _ROLES.items()
    for rank, name in enumerate(names.split())
}
_OWNERS = {"sensor", "radar", "own", "ownship", "ship", "platform", "site", "station"}
_PLACES = ("east", "north", "up", "lat", "lon", "alt", "heading")
_OTHER_QUANTITIES = frozenset(
    "std sd sigma err error var variance accuracy acc res resolution max min rate speed velocity "
    "vel dot bin cell gate index".split()
)
_SENSOR_NAMES = {"sensor", "sensorid", "sensorname", "radar", "radarid", "radarname"}
_SYSTEMS = {
    POLAR: ("range", "bearing", "elevation", "rate"),
    CARTESIAN: ("east", "north", "up"),
    GEOGRAPHIC: ("lat", "lon", "alt"),
}


class Column(NamedTuple):
    rank: int  # the lowest of a role is taken
    place: int
    factor: float  # to metres, degrees or metres a second
    name: str = ""  # as in `_ROLES`
    odd_unit: str = ""


class Columns(NamedTuple):
    coordinates: int
    measured: list[Column | None]  # by `_SYSTEMS`
    site: dict[str, Column]  # by `_PLACES`
    sensor: int | None
    is_turned: bool  # by the sensor's heading
    unused: list[str]
    notes: list[str]


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())


def _parts(field: str) -> tuple[list[str], list[str], str]:
    """The words of its parent in a path, its own, and the unit in brackets."""
    found = re.search(r"[(\[]([^(\[]*)[)\]]\s*$", name := field[-200:])
    name, unit = (name[: found.start()], found[1]) if found else (name, "")
    *parents, leaf = re.split(r"[/.]", name)
    return _words(parents[-1]) if parents else [], _words(leaf), unit.strip()


@lru_cache(maxsize=4096)
def names_a_sensor(field: str) -> bool:
    parent, words, _ = _parts(field)
    return not {"".join(words), "".join(parent + words)}.isdisjoint(_SENSOR_NAMES)


def _role(field: str, place: int, given_unit: str | None) -> tuple[str, Column] | None:
    parent, words, unit = _parts(field)
    is_owned = len(words) > 1 and words[0] in _OWNERS
    words = words[is_owned:]
    for length in range(len(words), 0, -1):
        if (name := "".join(words[:length])) not in _NAMES:
            continue
        (role, rank), rest = _NAMES[name], words[length:]
        units = _ROLES[role][0]
        tails = ("".join(rest[n:]) for n in range(len(rest)))
        in_name = next((tail for tail in tails if tail in _ANY_UNIT), "")
        written = given_unit or unit or in_name
        key = "".join(_words(written))
        if not _OTHER_QUANTITIES.isdisjoint(rest) or (key in _ANY_UNIT and key not in units):
            return None
        is_odd = bool(key) and key not in units
        if is_owned or (role in _PLACES and not _OWNERS.isdisjoint(parent)):
            role = f"sensor {role}"
        rank += 100 * ("".join(rest) != in_name)
        return role, Column(rank, place, units.get(key, 1.0), name, written * is_odd)
    return None


def is_coordinate(field: str) -> bool:
    found = _role(field, 0, None)
    return bool(found and found[0] in ("range", "east", "lat"))


def is_geographic(key: str) -> bool:
    """Of a series that was named by its two fields."""
    found = _role(key.rpartition(",")[0], 0, None)
    return bool(found and found[0].endswith("lat"))


def _choose_system(roles: dict[str, Column], values: Sequence[Any]) -> int | None:
    """A receiver's log has a distance and a bearing too, but no `range`."""
    is_radar = "range" in roles and roles["range"].name in ("range", "slantrange", "rng")
    order = (POLAR, GEOGRAPHIC, CARTESIAN) if is_radar else (GEOGRAPHIC, POLAR, CARTESIAN)
    possible = [system for system in order if roles.keys() >= set(_SYSTEMS[system][:2])]
    filled = (x for x in possible if values[roles[_SYSTEMS[x][0]].place] is not None)
    return next(filled, possible[0] if possible else None)


def find_columns(
    fields: tuple[str, ...],
    values: Sequence[Any],
    unit_of: Callable[[str], str | None],
    were_chosen: bool,
) -> Columns:
    """`values` are those of the first reading."""
    found = filter(None, (_role(field, n, unit_of(field)) for n, field in enumerate(fields)))
    roles, notes = dict(sorted(found, key=lambda pair: pair[1], reverse=True)), []
    sensor = next((n for n, field in enumerate(fields) if names_a_sensor(field)), None)
    if (system := _choose_system(roles, values)) is None:  # ship_lat may be all that there is
        roles |= {role.removeprefix("sensor "): roles.pop(role) for role in list(roles)}
        system = _choose_system(roles, values)
    if system is None:
        system, roles = POLAR, _by_order(fields, values, sensor, were_chosen, roles)
        names = [fields[column.place] for column in roles.values()]
        notes += [f"{names[0]} is taken as the range, and {names[1]} as the bearing"] * (
            not were_chosen
        )
    if system == CARTESIAN and "alt" in roles:
        roles.setdefault("up", roles["alt"])
    site = {name: roles[f"sensor {name}"] for name in _PLACES if f"sensor {name}" in roles}
    if system == POLAR and roles.keys() >= {"lat", "lon"} and not site.keys() & {"lat", "east"}:
        site |= {"lat": roles["lat"], "lon": roles["lon"]}
        notes.append(
            f"{fields[site['lat'].place]} and {fields[site['lon'].place]} are taken as the "
            "sensor's own place. If they are the target's, name them with --field"
        )
    measured = [roles.get(role) for role in _SYSTEMS[system]]
    first, second = roles[_SYSTEMS[system][0]], roles[_SYSTEMS[system][1]]
    if second.name.startswith("rel") and "heading" in roles:
        site.setdefault("heading", roles["heading"])
    is_turned = system != GEOGRAPHIC and "true" not in second.name and "east" not in first.name
    if not is_turned:
        site.pop("heading", None)
    used = [*filter(None, measured), *site.values()]
    notes += [
        f"the unit of {fields[one.place]}, {one.odd_unit}, is unknown: it is taken as it stands"
        for one in used
        if one.odd_unit
    ]
    places = {sensor, *(one.place for one in used)}
    unused = [field for n, field in enumerate(fields) if n not in places]
    if system == POLAR and "heading" in roles and is_turned and "heading" not in site:
        notes.append(
            f"bearings are taken as from north. If they are from {fields[roles['heading'].place]}, "
            "call that sensor_heading"
        )
    return Columns(system, measured, site, sensor, is_turned, unused, notes)


def _by_order(
    fields: tuple[str, ...],
    values: Sequence[Any],
    sensor: int | None,
    were_chosen: bool,
    roles: dict[str, Column],
) -> dict[str, Column]:
    places = [n for n, x in enumerate(values) if n != sensor and (were_chosen or x is not None)]
    known = {column.place: role for role, column in roles.items()}
    if len(places) != 2 or any(
        known.get(place, role) != role
        for place, role in zip(places, ("range", "bearing"), strict=True)
    ):
        raise InputError(
            "tracking needs a range and a bearing, x and y, or a latitude and a longitude: call "
            "them so, or name a range and a bearing in that order with --field "
            f"(the input has {', '.join(fields)})"
        )
    return {
        role: roles.get(role) or Column(0, place, 1.0)
        for place, role in zip(places, ("range", "bearing"), strict=True)
    }
