"""Times as people and devices write them, read into epoch seconds."""

from __future__ import annotations

import math
import re
import unicodedata
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo

import msgspec

from streamkf.connectors.formats.problems import Ambiguous, Unreadable, excerpt
from streamkf.connectors.formats.zones import find_zone

DAY = 86_400
EPOCH = datetime(1970, 1, 1)
# From 1995 on, a number is surely an epoch; the larger sizes are those of ms, µs and ns.
LEAST_EPOCH = 8e8
_EPOCH_UNITS = ((1e17, 1e9), (1e14, 1e6), (1e11, 1e3))

_CLOCK = (
    r"(?P<hour>\d\d?)[:.-](?P<minute>\d\d)(?:[:.-](?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?)?"
    r" ?(?P<half>[AaPp]\.? ?[Mm]\.?|[ap]$)?"
)
_ZONE = r" ?(?P<zone>[-+]\d\d:?(?:\d\d)?(?: [A-Z]+)?|[A-Za-z][\w/+:-]*)?"
_DATE = r"(?P<first>\d{1,4})(?P<mark>[-/.]) ?(?P<middle>\d\d?)(?P=mark) ?(?P<last>\d{1,4})"
_NUMERIC = re.compile(rf"{_DATE}(?:(?:[Tt_,@-]| -)? ?{_CLOCK}{_ZONE})?", re.ASCII)
_TIME_OF_DAY = re.compile(rf"(?=\d\d?:){_CLOCK}", re.ASCII)
_COMPACT = re.compile(
    r"((?:19|20)\d\d)([01]\d)([0-3]\d)(?:[T_ :-]?([0-2]\d)(?:([0-5]\d)([0-5]\d)?)?(Z?))"
)
# What `fromisoformat` would take for a fraction of a second, or for an offset after the hour.
_NOT_ISO = re.compile(r"[-\d]{8,10}\D\d\d(?:-\d\d(?!:\d\d$)|(?::?\d\d)?[.,]\d)")
_ANNOTATED = re.compile(r"(.*[\dZ]) ?\[!?([A-Za-z][\w/+-]*)\](?:\[!?\w[\w=-]*\])*")  # RFC 9557
_YEAR_MONTH = re.compile(r"(?:19|20)\d\d-[01]\d")
_MONTH_NAME = re.compile(
    r"(?<![a-z])(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)(?![a-z])",
    re.I,
)
_WORDY_ZONE = re.compile(
    r"(?<=[\dMm]) ((?![AP]M)[A-Z]{3,4}(?:[-+][\d:]+)?)(?: \(.*\))?(?= \d{4}$|$)"
)


def _tidy(text: str) -> str:
    plain = text if text.isascii() else unicodedata.normalize("NFKC", text)
    plain = " ".join(plain.split())
    if plain.startswith('="'):
        return plain[1:].strip('"')
    return plain.strip("'") if _ANNOTATED.fullmatch(plain[-80:]) else plain.strip("[]'")


def _without_place(text: str) -> tuple[str, str | None]:
    found = _ANNOTATED.fullmatch(text) if text.endswith("]") and len(text) < 120 else None
    return (found[1], found[2]) if found else (text, None)


def is_time_of_day(text: str) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(_tidy(text)))


def is_date(text: str) -> bool:
    """Whether this has the shape of a date, with or without a time of day."""
    if not 6 <= len(text) <= 80:
        return False
    text = _without_place(_tidy(text))[0]
    if found := _NUMERIC.fullmatch(text):
        # Versions such as 1.12.3 have the same shape.
        return bool(found["hour"]) or len(found["first"]) == 4 or len(found["last"]) in (2, 4)
    if _MONTH_NAME.search(text):
        return len(re.findall(r"\d+", text)) >= 2 and len(re.findall(r"[A-Za-z]{5,}", text)) <= 4
    found = _COMPACT.fullmatch(text)
    return bool(_YEAR_MONTH.fullmatch(text) or (found and found[5] and not text.isdigit()))


def from_number(value: float, seconds_per_unit: float) -> float:
    for size, per_second in _EPOCH_UNITS:
        if abs(value) >= size:
            return value / per_second
    if seconds_per_unit < 1:
        return value / round(1 / seconds_per_unit)
    return value * seconds_per_unit


def _seconds_of_day(found: re.Match[str]) -> float:
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    if found["half"] and hour <= 12:
        hour = hour % 12 + 12 * (found["half"][0] in "Pp")
    if minute > 59 or second > 60 or (hour, minute, second) > (24, 0, 0):
        raise ValueError
    return hour * 3600 + minute * 60 + second + float(f"0.{found['fraction'] or 0}")


class Times(msgspec.Struct):
    """Reads the times of one input, and learns the order of its dates from them."""

    dayfirst: bool | None = None
    time_of_day: float = 0.0  # the last one, with the midnights passed since the start
    repeated_hour: dict[str, tuple[float, float]] = {}  # by series: its first and last time in it
    backwards: bool = False  # the newest row comes first
    falls: int = 0  # of the time of day, in a row

    def read(self, text: str, zone: tzinfo | None, series: str = "") -> float:
        """`zone` is for a time that has none of its own."""
        plain, place = _without_place(_tidy(text))
        try:
            moment = self._parse(plain, zone)
            if isinstance(moment, float):
                return moment
            if moment.tzinfo is not None:
                return moment.timestamp()
            zone = _own_zone(place, zone) or zone
            if zone is None:
                return (moment - EPOCH).total_seconds()
            return self._localise(moment, zone, series)
        except Ambiguous:
            raise
        except (ValueError, OverflowError, ArithmeticError):
            raise Unreadable(f"{excerpt(text)} is not a time") from None

    def _parse(self, text: str, zone: tzinfo | None) -> datetime | float:
        if len(text) > 80:
            raise ValueError
        if found := _COMPACT.fullmatch(text):
            year, month, day, hour, minute, second = (int(part or 0) for part in found.groups()[:6])
            return datetime(year, month, day, hour, minute, second, 0, UTC if found[7] else None)
        if not _NOT_ISO.match(text):
            with suppress(ValueError):
                return datetime.fromisoformat(text + "-01" * bool(_YEAR_MONTH.fullmatch(text)))
        if found := _NUMERIC.fullmatch(text):
            moment = self._date(found) + timedelta(seconds=_seconds_of_day(found))
            return moment.replace(tzinfo=_own_zone(found["zone"], zone))
        if found := _TIME_OF_DAY.fullmatch(text):
            return self._follow_clock(_seconds_of_day(found))
        return _parse_words(text, zone)

    def _follow_clock(self, seconds: float) -> float:
        """A fall of over six hours is a midnight passed; a smaller one is a late reading."""
        days = (self.time_of_day - seconds) / DAY
        midnights = math.floor(days + 0.25) if self.falls >= 2 else max(0, math.ceil(days - 0.25))
        before, self.time_of_day = self.time_of_day, float(seconds + DAY * midnights)
        if self.time_of_day != before:
            self.falls = self.falls + 1 if self.time_of_day < before else 0
        return self.time_of_day

    def _date(self, found: re.Match[str]) -> datetime:
        first, middle, last = (int(found[part]) for part in ("first", "middle", "last"))
        if len(found["first"]) == 4:
            return datetime(first, middle, last)
        if len(found["last"]) not in (2, 4):
            raise ValueError
        year = last if len(found["last"]) == 4 else last + (1900 if last >= 69 else 2000)
        dayfirst = self.dayfirst
        if dayfirst is None and first != middle:
            # Only day-first countries write dates with dots.
            if max(first, middle) <= 12 and found["mark"] != ".":
                datetime(year, first, middle)
                raise Ambiguous(
                    f"the date in {excerpt(found[0])} is ambiguous: "
                    "say which comes first with --dayfirst or --monthfirst"
                )
            dayfirst = middle <= 12
        day, month = (first, middle) if dayfirst else (middle, first)
        if month > 12 >= day:
            order = "day" if dayfirst else "month"
            raise Unreadable(
                f"{excerpt(found[0])} does not have the {order} first: see --dayfirst, --monthfirst"
            )
        date = datetime(year, month, day)
        self.dayfirst = dayfirst
        return date

    def _localise(self, moment: datetime, zone: tzinfo, series: str) -> float:
        """When clocks go back an hour comes twice, and only the order of the rows tells which."""
        early, late = (moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
        if late <= early:
            return early
        sign = -1 if self.backwards else 1
        sooner, later = (early, late)[::sign]
        first, last = self.repeated_hour.get(series, (-math.inf, -math.inf))
        if abs(sooner - first) > DAY:
            first, last = sooner, -sign * math.inf
        hourly_again = sooner == last == first and moment.minute == moment.second == 0
        seconds = later if sign * (last - sooner) > 60 or hourly_again else sooner
        self.repeated_hour[series] = first, seconds
        return seconds


def _own_zone(name: str | None, given: tzinfo | None) -> tzinfo | None:
    if not name:
        return None
    zone = find_zone(name.partition(" ")[0])
    if zone is None and given is None:
        raise Unreadable(f"the time zone {excerpt(name)} is unknown or ambiguous: give --timezone")
    return zone


def _parse_words(text: str, given: tzinfo | None) -> datetime:
    """A date with the name of its month."""
    from dateutil import parser

    if not _MONTH_NAME.search(text):
        raise ValueError
    zone = None
    # dateutil takes GMT+1 for an hour west, and ignores abbreviations that it does not know.
    if (found := _WORDY_ZONE.search(text)) and not _MONTH_NAME.fullmatch(found[1]):
        zone, text = _own_zone(found[1], given), text[: found.start()] + text[found.end() :]
    text = re.sub(r"(?<=/\d{4}):", " ", text)  # as web servers log it
    # A leap year that no feed has, which shows if the year is missing.
    moment = parser.parse(text, default=datetime(4, 1, 1), tzinfos=lambda name, offset: offset)
    if moment.year == 4:
        raise Unreadable(f"the date {excerpt(text)} has no year: ignore the times with --no-time")
    return moment.replace(tzinfo=zone) if zone else moment
