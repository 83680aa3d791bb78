"""The reports of vessels, from the payloads of !AIVDM and !AIVDO sentences."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import msgspec

from streamkf.connectors.formats.nmea_lines import Sentence
from streamkf.connectors.formats.nmea_sentences import Values
from streamkf.connectors.formats.problems import Unreadable

_PAYLOAD = re.compile(r"[0-W`-w]+")
_DIGIT = re.compile(r"[1-9]")
_MOST_UNFINISHED = 100
# The types of message that are read, and the bits up to the end of the last field that is.
_BITS = {1: 137, 2: 137, 3: 137, 4: 134, 5: 302, 9: 128, 11: 134, 18: 133, 19: 133, 21: 219, 27: 94}


class Vessel(NamedTuple):
    mmsi: str
    values: Values
    stamp: str | None


class _Unfinished(msgspec.Struct):
    payloads: list[str]
    stamp: str | None


class Ais(msgspec.Struct):
    unfinished: dict[str, _Unfinished] = {}

    def read(self, sentence: Sentence) -> Vessel | None:
        """None for a part that is not the last, and for a message of another type."""
        if len(sentence.cells) < 6:
            raise Unreadable("its sentence is cut off")
        count, number, serial, channel, payload, fill = sentence.cells[:6]
        is_numbered = _DIGIT.fullmatch(count) and _DIGIT.fullmatch(number) and number <= count
        if not (is_numbered and _PAYLOAD.fullmatch(payload) and re.fullmatch("[0-5]?", fill)):
            raise Unreadable("it is not valid AIS")
        key = ",".join((sentence.address, count, serial, channel))
        message = self.unfinished.pop(key, None)
        if number == "1":
            message = _Unfinished([], sentence.stamp)
        if message is None or len(message.payloads) + 1 != int(number):
            raise Unreadable("an earlier part of its AIS message is missing")
        message.payloads.append(payload)
        if number == count:
            return _decode(
                "".join(message.payloads), int(fill or 0), message.stamp or sentence.stamp
            )
        if len(self.unfinished) >= _MOST_UNFINISHED:
            del self.unfinished[next(iter(self.unfinished))]
        self.unfinished[key] = message
        return None


def _decode(payload: str, fill: int, stamp: str | None) -> Vessel | None:
    kind = ord(payload[0]) - ord("0")
    if kind not in _BITS:
        return None
    if 6 * len(payload) - fill < _BITS[kind]:
        raise Unreadable("its AIS message is cut off")

    import pyais
    from pyais.exceptions import AISBaseException

    try:
        message = pyais.decode(f"!AIVDM,1,1,,A,{payload},{fill}*00")
    except (AISBaseException, ValueError):
        raise Unreadable("it is not valid AIS") from None
    return Vessel(str(message.mmsi), _values(kind, message), stamp)


def _below(value: float | None, limit: float) -> float | None:
    """Each field says "not available" with a value beyond its range."""
    return float(value) if value is not None and abs(value) < limit else None


def _values(kind: int, message: Any) -> Values:
    if kind == 5:
        return {"draught": message.draught or None}
    values = {
        "latitude": _below(message.lat, 90.000001),
        "longitude": _below(message.lon, 180.000001),
    }
    if None in values.values():
        values = dict.fromkeys(values)
    if kind in (4, 11, 21):  # stations and buoys
        return values
    values["speed"] = _below(message.speed, {9: 1023, 27: 63}.get(kind, 102.25))
    values["course"] = _below(message.course, 360)
    if kind == 9:
        values["altitude"] = _below(message.alt, 4095)
    elif kind != 27:
        values["heading"] = _below(message.heading, 360)
    return values
