"""A plane laid over the WGS 84 ellipsoid, keeping distances and bearings from its origin."""

from __future__ import annotations

import math
from functools import lru_cache

from streamkf.filters.tracking.plots import Numbers

_RADIUS, _FLATTENING = 6_378_137.0, 1 / 298.257223563
_SQUASH = (1 - _FLATTENING) ** 2  # of the polar radius, squared


def _centred(latitude: float, longitude: float, altitude: float = 0.0) -> Numbers:
    """Earth-centred coordinates."""
    sine, cosine = math.sin(math.radians(latitude)), math.cos(math.radians(latitude))
    normal = _RADIUS / math.sqrt(cosine * cosine + _SQUASH * sine * sine)
    out, angle = (normal + altitude) * cosine, math.radians(longitude)
    return out * math.cos(angle), out * math.sin(angle), (_SQUASH * normal + altitude) * sine


def _geodetic(x: float, y: float, z: float) -> Numbers:
    """By Bowring's formula, which is good to a millimetre wherever aircraft fly."""
    out, polar = math.hypot(x, y), _RADIUS * (1 - _FLATTENING)
    reduced = math.atan2(z * _RADIUS, out * polar)
    latitude = math.atan2(
        z + (1 / _SQUASH - 1) * polar * math.sin(reduced) ** 3,
        out - (1 - _SQUASH) * _RADIUS * math.cos(reduced) ** 3,
    )
    sine, cosine = math.sin(latitude), math.cos(latitude)
    altitude = out * cosine + z * sine - _RADIUS * math.sqrt(cosine**2 + _SQUASH * sine**2)
    return math.degrees(latitude), math.degrees(math.atan2(y, x)), altitude


class Plane:
    """Points of the ellipsoid are seen from the centre of the sphere that fits it at the origin."""

    def __init__(self, latitude: float, longitude: float) -> None:
        north, east = math.radians(latitude), math.radians(longitude)
        sine, cosine = math.sin(north), math.cos(north)
        self._east = -math.sin(east), math.cos(east), 0.0
        self._north = -sine * math.cos(east), -sine * math.sin(east), cosine
        self._up = cosine * math.cos(east), cosine * math.sin(east), sine
        self._radius = _RADIUS * (1 - _FLATTENING) / (cosine**2 + _SQUASH * sine**2)
        self._origin = _centred(latitude, longitude)
        self._centre = self._moved(self._origin, 0, 0, -self._radius)

    def _moved(self, start: Numbers, east: float, north: float, up: float) -> Numbers:
        e, n, u = self._east, self._north, self._up
        return (
            start[0] + east * e[0] + north * n[0] + up * u[0],
            start[1] + east * e[1] + north * n[1] + up * u[1],
            start[2] + north * n[2] + up * u[2],
        )

    def point(self, latitude: float, longitude: float) -> Numbers:
        """East and north."""
        (x, y, z), centre = _centred(latitude, longitude), self._centre
        x, y, z = x - centre[0], y - centre[1], z - centre[2]
        east, north, up = (x * a + y * b + z * c for a, b, c in (self._east, self._north, self._up))
        flat = math.hypot(east, north)
        stretch = self._radius * math.atan2(flat, up) / flat if flat else 1.0
        return east * stretch, north * stretch

    def location(self, east: float, north: float) -> Numbers:
        """The latitude and longitude of a point."""
        distance = math.hypot(east, north)
        arc = distance / self._radius
        aside = math.sin(arc) / distance if distance else 0.0
        x, y, z = self._moved((0, 0, 0), east * aside, north * aside, math.cos(arc))
        cx, cy, cz = self._centre
        a, b = x * x + y * y + z * z / _SQUASH, x * cx + y * cy + z * cz / _SQUASH
        c = cx * cx + cy * cy + cz * cz / _SQUASH - _RADIUS**2
        along = (math.sqrt(b * b - a * c) - b) / a
        x, y, z = cx + along * x, cy + along * y, cz + along * z
        latitude = math.atan2(z, _SQUASH * math.hypot(x, y))
        return math.degrees(latitude), math.degrees(math.atan2(y, x))

    def seen(self, offset: Numbers, altitude: float) -> Numbers:
        """The latitude, longitude and altitude of what a sensor above the origin sees.

        An offset with no height is along the ground. One with a height is a straight line.
        """
        if math.isnan(offset[2]):
            return *self.location(*offset[:2]), math.nan
        return _geodetic(*self._moved(self._origin, offset[0], offset[1], offset[2] + altitude))


plane_at = lru_cache(maxsize=64)(Plane)
