"""The points of a GPX file, as JSON Lines."""

from __future__ import annotations

import codecs
import math
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any
from xml.parsers import expat

import msgspec

from streamkf._words import counted
from streamkf.connectors.containers.compressed import Damaged
from streamkf.connectors.containers.parts import CHUNK, Context, NoTable
from streamkf.stream.errors import InputError

# Only the first kind that a file has is read: landmarks are no part of the path that was taken.
_POINTS = {"trkpt": "track point", "rtept": "route point", "wpt": "waypoint"}
_WORDS = {"name", "cmt", "desc", "src", "sym", "type", "fix", "dgpsid", "url", "urlname", "link"}
_NO_ZONE = re.compile(r"[T ]\d\d:\d\d(?::[\d.]+)?$")  # GPX is in UTC
_MOST_DEPTH, _LONGEST_TEXT = 64, 200


def _number(text: str | None, limit: float = math.inf) -> float | None:
    with suppress(ValueError):
        if text and "_" not in text and abs(value := float(text)) <= limit:
            return value
    return None


class _Points:
    def __init__(self, context: Context, wanted: str | None) -> None:
        self._context, self._wanted = context, wanted
        self.is_keyed = "track" in map(str.casefold, context.options.keys)
        self.counts: Counter[str] = Counter()
        self.tracks: set[int] = set()  # those with a point that was read
        self._path: list[str] = []
        self._point: dict[str, Any] | None = None
        self._point_depth, self._text, self._track = 0, "", ""
        self._found: list[dict[str, Any]] = []

    def read(self, file: IO[bytes]) -> Iterator[list[dict[str, Any]]]:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.EntityDeclHandler = self._add_text, self._refuse_entity
        parser.buffer_text = True
        file.seek(0)
        # Some exporters put blanks before the declaration, which XML forbids.
        data, fed = file.read(CHUNK).removeprefix(codecs.BOM_UTF8).lstrip(), 0
        while True:
            try:
                parser.Parse(data, not data)
            except InputError:
                raise
            except (expat.ExpatError, ValueError, LookupError) as error:
                state = "corrupt" if data else "cut off"
                raise Damaged(f"its XML is {state} ({error})") from None
            found, self._found = self._found, []
            yield found
            if not data:
                return
            fed += len(data)
            if fed - parser.CurrentByteIndex > 2 * (CHUNK + self._context.options.max_record_bytes):
                raise InputError(f"{self._context.name} has a huge tag: raise --max-record-bytes")
            data = file.read(CHUNK)

    def _refuse_entity(self, *_: object) -> None:
        raise NoTable(f"{self._context.name} is XML that declares entities, which are not read")

    def _add_text(self, text: str) -> None:
        self._text = (self._text + text).lstrip()[:_LONGEST_TEXT]

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name, path = tag.rpartition(":")[2], self._path
        if not path and name != "gpx":
            raise NoTable(
                f"{self._context.name} is XML with the root <{name[:60]}>, and only GPX is read: "
                "export it as CSV, JSON or GPX"
            )
        if len(path) >= _MOST_DEPTH:
            raise Damaged(f"its XML is nested more than {_MOST_DEPTH} levels deep")
        if name in ("trk", "rte") and len(path) == 1:
            self.counts["tracks"] += 1
            self._track = str(self.counts["tracks"])
        elif name in _POINTS and self._point is None and "extensions" not in path:
            self.counts[name] += 1
            if name == self._wanted:
                self._point_depth = len(path)
                self._point = {
                    "latitude": _number(attributes.get("lat"), 90),
                    "longitude": _number(attributes.get("lon"), 360),
                }
        path.append(name)
        self._text = ""

    def _end(self, tag: str) -> None:
        path, point = self._path, self._point
        name, text, self._text = path.pop(), self._text.strip(), ""
        if point is None:
            if name == "name" and path[-1] in ("trk", "rte") and text:
                self._track = text
        elif len(path) == self._point_depth:
            self.tracks.add(self.counts["tracks"])
            self._found.append(point | {"track": self._track or "1"} if self.is_keyed else point)
            self._point = None
        elif len(path) > self._point_depth + 1:
            is_extension = path[self._point_depth + 1] == "extensions"
            has_room = len(point) <= self._context.options.max_fields
            if is_extension and has_room and (value := _number(text)) is not None:
                point[f"{path[-1]}.{name}" if name in point or name == "time" else name] = value
        elif name == "time":
            point |= {"time": text + "Z" * bool(_NO_ZONE.search(text))} if text else {}
        elif name == "ele":
            point["elevation"] = _number(text)
        elif name not in _WORDS and text and len(point) <= self._context.options.max_fields:
            point.setdefault(name, _number(text))


def json_lines(file: IO[bytes], context: Context) -> Iterator[bytes]:
    survey = _Points(context, None)
    for _ in survey.read(file):
        if survey.counts["trkpt"]:
            break
    wanted = next((kind for kind in _POINTS if survey.counts[kind]), None)
    if wanted is None:
        raise NoTable(f"{context.name} is GPX with no track point, route point or waypoint")
    context.refuse_text_flags("GPX")
    return _lines(file, context, wanted)


def _lines(file: IO[bytes], context: Context, wanted: str) -> Iterator[bytes]:
    points = _Points(context, wanted)
    yield from map(msgspec.json.Encoder().encode_lines, points.read(file))
    for kind, word in _POINTS.items():
        if kind != wanted and (count := points.counts[kind]):
            context.note(f"{counted(count, word)} passed over, beside its {_POINTS[wanted]}s")
    if len(points.tracks) > 1 and not points.is_keyed:
        context.note(f"its {len(points.tracks)} tracks are read as one. --key track parts them")
