"""Tracks as GeoJSON (RFC 7946): one feature for each target."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from streamkf.connectors.history import UNPLACED, altitude_of, speed_of
from streamkf.connectors.output_guard import locked_beside, must_replace, replacement
from streamkf.filters.automatic.alert_words import is_dated
from streamkf.stream import EstimateEvent, Event, OutputError, Sink, Source
from streamkf.stream.overview import Overview

_LEAST_SECONDS, _REST = 5, 50  # between rewritings: at least, and in times the last one took


class _Point(NamedTuple):
    longitude: float
    latitude: float
    time: str | float | None
    speed: float
    altitude: float | None


class _Properties(msgspec.Struct, omit_defaults=True):
    """Each list has one entry for each point.

    A third coordinate would be a height above the ellipsoid. Sensors measure from sea level, the
    ground or themselves, and do not say which.
    """

    key: str
    times: list[str | float | None]
    speeds: list[float]
    altitudes: list[float | None] | None = None


class _Geometry(msgspec.Struct):
    type: str
    coordinates: list[Any]


class _Feature(msgspec.Struct, tag="Feature"):
    geometry: _Geometry
    properties: _Properties


class _Collection(msgspec.Struct, tag="FeatureCollection"):
    features: list[_Feature]


def _point(
    longitude: float, latitude: float, seconds: float | None, speed: float, altitude: float | None
) -> _Point:
    place = round(longitude, 7), round(latitude, 7)
    return _Point(*place, _moment(seconds), round(speed, 2), altitude and round(altitude, 1))


def _crossing(before: _Point, after: _Point) -> _Point:
    """Where the step between two points meets the 180th meridian, on the side of the first."""

    def between(start: Any, end: Any) -> Any:
        return None if None in (start, end) else start + share * (end - start)

    near, far = 180 - abs(before.longitude), 180 - abs(after.longitude)
    share = near / (near + far) if near else 0
    return _point(
        math.copysign(180, before.longitude),
        between(before.latitude, after.latitude),
        between(_seconds(before.time), _seconds(after.time)),
        between(before.speed, after.speed),
        between(before.altitude, after.altitude),
    )


def _feature(key: str, points: list[_Point]) -> _Feature:
    """A line is cut at the 180th meridian, or a map would draw it round the world."""
    lines = [points[:1]]
    for before, after in pairwise(points):
        if abs(after.longitude - before.longitude) > 180:
            lines[-1].append(edge := _crossing(before, after))
            lines.append([edge._replace(longitude=-edge.longitude)])
        lines[-1].append(after)
    places = [[point[:2] for point in line] for line in lines]
    if len(lines) > 1:
        geometry = _Geometry("MultiLineString", places)
    elif len(points) > 1:
        geometry = _Geometry("LineString", places[0])
    else:
        geometry = _Geometry("Point", list(places[0][0]))
    drawn = [point for line in lines for point in line]
    properties = _Properties(key, [one.time for one in drawn], [one.speed for one in drawn])
    if any(one.altitude is not None for one in drawn):
        properties.altitudes = [one.altitude for one in drawn]
    return _Feature(geometry, properties)


def _points(feature: _Feature) -> list[_Point]:
    """Without the ends that cuts added. Release 0.2.0 had altitudes as third coordinates."""
    kind, given, own = feature.geometry.type, feature.geometry.coordinates, feature.properties
    lines = given if kind == "MultiLineString" else [[given]] if kind == "Point" else [given]
    places = [place for line in lines for place in line]
    altitudes = own.altitudes or [place[2] if len(place) > 2 else None for place in places]
    rows = zip(places, own.times, own.speeds, altitudes, strict=False)
    cuts = {n for n, (one, other) in enumerate(pairwise(places)) if abs(one[0] - other[0]) == 360}
    return [
        _Point(place[0], place[1], moment, speed, altitude)
        for n, (place, moment, speed, altitude) in enumerate(rows)
        if n not in cuts and n - 1 not in cuts
    ]


def _seconds(moment: str | float | None) -> float | None:
    return datetime.fromisoformat(moment).timestamp() if isinstance(moment, str) else moment


def _moment(seconds: float | None) -> str | float | None:
    if seconds is None or not is_dated(seconds):
        return seconds
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")[:-6] + "Z"


def _is_own(path: Path) -> bool:
    with suppress(msgspec.DecodeError, ValueError):
        msgspec.json.decode(path.read_bytes(), type=_Collection)
        return True
    return False


class GeoJsonSink(Sink):
    """The file is replaced whole, so it is always valid. A live or resumed run adds to it."""

    path: Path

    def __init__(self, path: Path) -> None:
        self.path, self.name = path, str(path.resolve())

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OutputError(f"cannot write {self.path}: {error.strerror or error}") from None
        except msgspec.DecodeError:
            raise OutputError(f"{self.path} is not streamkf's tracks: choose another") from None

    async def open(self, source: Source, position: Any) -> None:
        self._report, self._is_live = source.report, source.live
        self._has_state = Overview.of(source).state is not None
        self._tracks: list[tuple[str, list[_Point]]] = []
        self._places: dict[str, int] = {}  # of the tracks that may grow
        self._has_news, self._due = True, time.monotonic() + _LEAST_SECONDS
        with self._explained(), ExitStack() as held:
            held.enter_context(locked_beside(self.path))
            is_foreign = must_replace(self.path, _is_own, self._overwrites)
            if self.path.is_dir():
                raise OutputError(f"cannot write {self.path}: it is a folder")
            adds = (position or source.live or source._continues) and not is_foreign
            if adds and self.path.exists() and (data := self.path.read_bytes()):
                self._adopt(msgspec.json.decode(data, type=_Collection).features, position)
            self._lock = held.pop_all()

    def _adopt(self, features: list[_Feature], position: Any) -> None:
        """What came after the last checkpoint will come again."""
        counts = position["points"] if position else [None] * len(features)
        for feature, count in zip(features, counts, strict=False):
            key = feature.properties.key
            if position and position["growing"].get(key) == len(self._tracks):
                self._places[key] = len(self._tracks)
            self._tracks.append((key, _points(feature)[:count]))

    async def write(self, events: Sequence[Event]) -> None:
        for event in events:
            if isinstance(event, EstimateEvent):
                self._add(event)
            elif event.type == "lost":
                self._places.pop(event.key, None)
        if self._is_live and not self._has_state and time.monotonic() >= self._due:
            self._rewrite()

    def _add(self, event: EstimateEvent) -> None:
        if not event.location:
            if event.position_cov or not self._tracks:
                raise OutputError(
                    f"{self.path} takes tracks whose place on earth is known: use --model radar, "
                    "with latitudes and longitudes, or with --sensor-lat and --sensor-lon"
                )
            return
        if not (event.std[0] < UNPLACED and math.isfinite(sum(event.location))):
            return
        if event.key not in self._places:
            self._places[event.key] = len(self._tracks)
            self._tracks.append((event.key, []))
        (latitude, longitude), speed = event.location, speed_of(event.mean)
        point = _point(longitude, latitude, event.time, speed, altitude_of(event))
        self._tracks[self._places[event.key]][1].append(point)
        self._has_news = True

    def _rewrite(self) -> None:
        if not self._has_news:
            return
        began = time.monotonic()
        features = [_feature(*track) for track in self._tracks]
        with self._explained(), replacement(self.path) as file:
            file.write(msgspec.json.encode(_Collection(features)) + b"\n")
        self._has_news = False
        self._due = time.monotonic() + max(_LEAST_SECONDS, _REST * (time.monotonic() - began))

    async def commit(self, final: bool) -> Any:
        self._rewrite()
        return {"points": [len(points) for _, points in self._tracks], "growing": self._places}

    async def close(self) -> None:
        with self._lock:
            if self._is_live and not self._has_state and self._tracks:
                self._rewrite()
