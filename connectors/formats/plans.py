"""What is learned about an input as it is read, and stored with its position."""

from __future__ import annotations

from collections.abc import Collection

import msgspec

from streamkf.connectors.formats.nmea import Nmea
from streamkf.connectors.formats.numbers import Numbers
from streamkf.connectors.formats.times import Times


class Plan(msgspec.Struct):
    """The role of each field in records of one shape."""

    time: list[str]
    keys: list[str]
    fields: list[tuple[str, str]]  # as written, and as named in a series
    counts_days: bool = False  # the time is a spreadsheet's day number
    clock_digits: int = 0  # of a time of day that is written as a bare number

    def unchosen(self, available: Collection[str]) -> int:
        if len(available) == len(self.fields):
            return 0
        return len({*available}.difference(self.time, self.keys, dict(self.fields)))


class Documents(msgspec.Struct):
    """What earlier JSON documents settle for later ones."""

    # By path, the lists of samples. True for one that began with a single sample, named PATH.0.
    lists: dict[str, bool] = {}
    header: list[str] = []  # of rows that are lists
    senml_first: dict[str, tuple[str, str]] = {}  # by name: "v" or "s", and the unit


class Group(msgspec.Struct, array_like=True):
    """How the devices in one topic, or in an input without topics, are told apart."""

    first: float = 0.0  # its first record's time
    keys: list[str] = []
    # By field, whether a key or only watched: the values that add nothing to a series' name.
    unnamed: dict[str, set[str]] = {}


class Devices(msgspec.Struct):
    groups: dict[str, Group] = {}
    were_unsought: bool = False  # by the release that named the first series
    latest: float | None = None  # the time of the last record
    keyed: set[str] = set()  # the fields that have had numbers beside a key, each after its topic


class Conventions(msgspec.Struct):
    """The way this input is written."""

    numbers: Numbers
    times: Times
    chosen_by: str  # the options that `plans` follow
    plans: dict[str, Plan] = {}
    found: set[str] = set()  # which of the fields that the options name have been seen
    documents: Documents = msgspec.field(default_factory=Documents)
    measurements: dict[str, str] = {}  # by series: that of InfluxDB which had the name first
    quoted_numbers: set[str] = set()  # the fields in which ="12" is a number all the same
    devices: Devices = msgspec.field(default_factory=Devices)
    has_previewed: bool = False
    nmea: dict[str, Nmea] = {}  # by topic, where sentences come in messages
