"""Whether a field's name, or its unit, says that it holds degrees that wrap."""

from __future__ import annotations

import re
from functools import lru_cache

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[°º%]")
_SEGMENT = re.compile(r"[/.](?![^(\[]*[)\]])")  # but not within (m/s)

_DEGREES = r"(?:deg|degs|degrees?|°|º)"
_DIRECTION = r"(?:dir|drct|dirn|direction)"
_FLOWS = r"(?:wind|wnd|gust|wave|waves|swell|vane|compass)"
_SUMMARIES = "avg|ave|average|mean|median|last|latest|now|inst|raw|val|value|values|state|reading"
# Words that say which angle it is, or how it was measured.
_QUALIFIERS = (
    rf"{_SUMMARIES}|{_DEGREES}|degt|degm|true|t|magnetic|mag|m|grid|rel|relative|abs|absolute|"
    "apparent|angle|compass|gps|gnss|gyro|imu|from|to|north|n|over|ground|made|good|of|motion|"
    "filtered|corrected|measured|actual|current|target|pos|position|in|cw"
)
_AFTER = rf"(?: (?:{_QUALIFIERS}|\d+|min|s|d|wvt))*$"

_COMPASS_UNIT = re.compile(
    rf"(?:^| )(?:degt|degm|{_DEGREES} (?:t|m|true|mag|magnetic|from (?:true )?north)){_AFTER}"
)
_ANGLE = re.compile(
    "|".join(
        [
            rf"(?:^| )\w*{_FLOWS} ?(?:(?:from|to|{_SUMMARIES}) )?{_DIRECTION}(?:avg|deg)?(?: |$)",
            r"(?:^| )(?:w ?dir|wdr|gdr|mwd|wwd|swd|twd|awd|drct)(?: |$)",
            r"(?:^| )(?:(?:true|mag|magnetic|gps|compass)?(?:heading|hdg|course(?= over| made))"
            rf"|hdt|hdm|yaw|azimuth|azim|cog|cogt|wind (?:bearing|angle|{_DEGREES})|windbearing"
            rf"|(?:nacelle|current) {_DIRECTION}(?= {_DEGREES})|{_DIRECTION} of (?:the )?{_FLOWS})"
            + _AFTER,
            rf"(?:^| )(?:{_DIRECTION}|course|track|wd|az)(?: (?:{_QUALIFIERS}))* {_DEGREES}"
            + _AFTER,
            r"^wd(?: (?:\d+|m|avg|mean))*$",
            # A machine has bearings too, so here every other word must be one of navigation.
            rf"^(?:(?:{_QUALIFIERS}|ship|vessel|boat|nav) )*(?:bearing|brg|course|compass)"
            rf"(?: (?:{_QUALIFIERS}))*$",
        ]
    )
)
# Something about an angle, or in another unit.
_NO_ANGLE = re.compile(
    r"(?:^| )(?:sd|std|stdev|stddev|stdv|sig|sigma|dev|deviation|var|variance|variation|spread|"
    r"range|rms|err|error|acc|accuracy|uncertainty|rate|speed|spd|velocity|vel|accel|delta|diff|"
    r"change|changes|offset|count|counts|counter|total|samples|id|flag|qc|quality|status|valid|"
    r"code|sector|sin|cos|x|y|u|v|rad|radians?|rpm|hz|mm|volts?|voltage|mv|%|percent|"
    r"temp|temperature|celsius|fahrenheit|kelvin|deg[cfk]|"
    rf"{_DEGREES} (?:[cfk]|s|sec|per))(?: |$)"
)
# A last part of a path that leaves it to the one before to say what is measured.
_VAGUE = re.compile(
    rf"(?:(?:{_SUMMARIES}|{_DEGREES}|{_DIRECTION}|true|magnetic|angle|v)(?: |$))+|(?:s|sec)"
)


def _words(text: str) -> str:
    return " ".join(_WORD.findall(text)).lower()


def is_angle(name: str, unit: str | None = None) -> bool:
    """`name` may be a whole key, with its device and the path of its field.

    >>> [is_angle(name) for name in ("buoy/WDIR", "wind.deg", "WindDir_SD1_WVT", "bearing_temp")]
    [True, True, False, False]
    """
    *path, last = _SEGMENT.split(name[-200:])
    words = _words(last)
    while path and _VAGUE.fullmatch(words):
        if _says_angle(words, unit):
            break
        words = f"{_words(path.pop())} {words.removesuffix('v')}".strip()
    return _says_angle(words, unit)


@lru_cache(maxsize=4096)
def _says_angle(words: str, unit: str | None) -> bool:
    unit = _words(unit or "")
    if _NO_ANGLE.search(words) or _NO_ANGLE.search(unit):
        return False
    both = f"{words} {unit}".strip()
    return bool(_COMPASS_UNIT.search(both) or _ANGLE.search(words) or _ANGLE.search(both))
