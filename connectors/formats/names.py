"""What the name of a field suggests about it."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache

# In order of preference.
_TIME_NAMES = [
    "time",
    "timestamp",
    "datetime",
    "ts",
    "tst",
    "timeutc",
    "utctime",
    "utc",
    "timestamputc",
    "unixtime",
    "epoch",
    "unixtimestamp",
    "unix",
    "epochtime",
    "localtime",
    "measuredat",
    "observedat",
    "recordedat",
    "lastseen",
    "lastchanged",
    "lastupdated",
    "receivedat",
    "createdat",
    "updatedat",
    "date",
    "zeit",
    "zeitstempel",
    "zeitpunkt",
    "datum",
    "datumuhrzeit",
    "uhrzeit",
    "fecha",
    "fechahora",
    "hora",
    "heure",
    "horodatage",
    "tijd",
    "elapsed",
    "elapsedtime",
    "millis",
    "micros",
    "xvalue",  # LabVIEW's
]
_TIME_RANKS = {name: rank for rank, name in enumerate(_TIME_NAMES)}
_SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "secs", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanos", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hours"), 3600.0),
}
_DEVICE_WORDS = frozenset(
    "device dev sensor node entity station host hostname topic site machine meter probe logger "
    "imei mmsi icao".split()
)
_NAMING_WORDS = frozenset("id uid uuid eui mac sn name serial no nr number".split())
_IDENTITY_WORDS = frozenset(
    "id uid uuid eui mac addr address serial sn imei mmsi icao rom device sensor node entity "
    "station host topic tag name model channel location room site machine meter".split()
)
_STATE_WORDS = frozenset(
    "state status mode type event unit units note comment method quality level flag phase "
    "timezone tz".split()
)
_CODE_WORDS = frozenset(
    ["version", "firmware", "fw", "ver", "ssid", "code", "payload", "data", "key", "hash"]
)
_NOT_NOW_WORDS = frozenset(
    [
        "boot",
        "start",
        "startup",
        "started",
        "since",
        "installed",
        "install",
        "expires",
        "expiry",
        "sunrise",
        "sunset",
        "next",
        "reset",
        "build",
        "calibrated",
        "calibration",
        "manufactured",
        "first",
    ]
)


@lru_cache(maxsize=4096)
def clean(name: str) -> str:
    """One spelling for names that look the same."""
    text = unicodedata.normalize("NFC", name.encode(errors="replace").decode())
    return re.sub("[\xa0\u202f]", " ", text).strip("\0\u200b").strip()


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name[:200]))
    return tuple(re.findall(r"[^\W_]+", spaced.casefold()))


def _leaf(path: str) -> str:
    return re.split(r"\.(?=[^\W\d])", path)[-1]


@lru_cache(maxsize=4096)
def time_rank(path: str) -> int | None:
    """Lower is a likelier name for the time of a record. None is no such name."""
    parts = words(re.split(r"[(\[（,]", _leaf(path))[0])
    if len(parts) > 1 and parts[-1] in _SECONDS_IN:
        parts = ("time",) if parts[:-1] == ("t",) else parts[:-1]
    if parts == ("t",) and words(path)[-1] in _SECONDS_IN:
        parts = ("time",)
    return _TIME_RANKS.get("".join(parts))


def hints_at_time(path: str) -> bool:
    """Whether an epoch-sized number or a date in this field is likely the record's time."""
    parts = words(_leaf(path))
    timely = {"t", "dt", "at", "ts", "time", "timestamp", "date", "datetime", "epoch"}
    return bool(timely.intersection(parts)) and not is_another_moment(path)


def is_another_moment(path: str) -> bool:
    return bool(_NOT_NOW_WORDS.intersection(words(_leaf(path))))


def is_called_date(path: str) -> bool:
    return not {"date", "datum", "datetime", "yyyymmdd", "yyyymmddhh"}.isdisjoint(words(path))


def has_time_unit(path: str) -> bool:
    return (words(path) or ("",))[-1] in _SECONDS_IN


def seconds_per_unit(path: str) -> float:
    return _SECONDS_IN.get((words(path) or ("",))[-1], 1.0)


@lru_cache(maxsize=4096)
def is_identity(path: str) -> bool:
    parts = words(_leaf(path))
    return bool(parts) and (parts[-1] in _IDENTITY_WORDS or parts[0] == "serial")


def may_name_a_thing(path: str) -> bool:
    return is_identity(path) or is_device(path)


def is_proper_name(path: str) -> bool:
    """Unlike an id, which may be the record's own."""
    return words(path) in (("name",), ("room",), ("model",), ("location",))


@lru_cache(maxsize=4096)
def is_device(path: str) -> bool:
    """Whether it names what made the record, as sensor_id does and gateway_id does not."""
    parts = words(path)
    thing = parts[-2:-1] if is_number_of_a_thing(path) else parts[-1:]
    is_device = not _DEVICE_WORDS.isdisjoint(thing) or parts[-2:] == ("unit", "id")
    return is_device and not is_in_a_list(path)


def is_number_of_a_thing(path: str) -> bool:
    """A number under sensor_id is a name. Under sensor it may be the reading."""
    parts = words(path)
    return len(parts) > 1 and parts[-1] in _NAMING_WORDS


def is_state(path: str) -> bool:
    return not _STATE_WORDS.isdisjoint(words(_leaf(path)))


def is_in_a_list(path: str) -> bool:
    return any(step.isdigit() for step in path.split(".")[:-1])


@lru_cache(maxsize=4096)
def is_code(path: str) -> bool:
    """Whether digits in quotes are an identifier here, not a measurement."""
    parts = words(_leaf(path))
    return is_identity(path) or (bool(parts) and parts[-1] in _CODE_WORDS)
