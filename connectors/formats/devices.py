"""Keeps the series of several devices apart, where --key does not.

The records of one topic, or of an input without topics, are a group. Its first records are a sample
from which its keys are found. After that, a field that has had one value is only watched for a
second. A key that is found once readings have gone out leaves the first device its series' names.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from streamkf.connectors.formats import names
from streamkf.connectors.formats.device_fields import Sighting, find_keys
from streamkf.connectors.formats.numbers import is_missing_word, switch_position
from streamkf.connectors.formats.plans import Devices, Group
from streamkf.connectors.formats.problems import excerpt
from streamkf.connectors.formats.records import Record
from streamkf.connectors.formats.table import is_data
from streamkf.connectors.formats.text_lines import LINE_TIME
from streamkf.connectors.formats.time_field import as_number
from streamkf.stream.errors import InputError
from streamkf.stream.readings import ReadOptions
from streamkf.stream.report import Report

LONG_SAMPLE, SHORT_SAMPLE = 5000, 200  # records, with and without a field that may name a device
_MOST_CELLS, _MOST_WATCHED, _MOST_VALUES = 200_000, 6, 8
_FIRST_FEW = 32  # records, after each of which a live input is judged again
_SPREADSHEET_TEXT = re.compile(r'="(.*)"', re.S)
_NO_TAGS = frozenset(["measurement", "time", "logged time", LINE_TIME])
_NO_GROUP = Group()


class Seen(NamedTuple):
    record: Record
    prefix: str
    time: float | None
    clock: Sequence[str]  # the fields that hold it


def key_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    text = str(value).lower() if isinstance(value, bool) else "" if value is None else str(value)
    return names.clean(found[1] if (found := _SPREADSHEET_TEXT.fullmatch(text)) else text)


def _tags_of(record: Record) -> list[str]:
    """Those of InfluxDB."""
    return [] if record.measurement is None else tag_names(record.labels)


def tag_names(labels: dict[str, Any]) -> list[str]:
    return sorted(labels.keys() - _NO_TAGS)


def _is_word(value: Any) -> bool:
    is_text = isinstance(value, str) and len(value) < 200 and not is_missing_word(value)
    return is_text and not is_data(value) and switch_position(value) is None


@lru_cache(maxsize=4096, typed=True)
def _meanings(cell: Any) -> tuple[float | None, str | None]:
    """As a reading, and as a device's name."""
    number = as_number(cell)
    is_whole = type(cell) is int or (isinstance(cell, str) and key_text(cell).isdecimal())
    label = key_text(cell) if is_whole or (number is None and _is_word(cell)) else None
    return switch_position(cell) if number is None else number, label


class DeviceKeys:
    """`prefix` is always what --key or the topic would put before a record's series."""

    def __init__(self, options: ReadOptions, report: Report) -> None:
        self._options, self._report = options, report
        self._chosen = {name.casefold() for name in options.fields}
        self.memory, self.may_refuse = Devices(), True
        self.changes = 0  # to what is a key or is watched
        self._samples: dict[str, list[Sighting]] = {}  # of the records read, by group
        self._room = self._taken = self._judged = 0  # records

    @property
    def is_sampling(self) -> bool:
        return self._taken < self._room

    @property
    def _uses_fields(self) -> bool:
        """A tracker sorts the plots by itself."""
        return not (self._options.keys or self._options.no_key or self._report._is_label)

    def _name(self, record: Record, prefix: str) -> str | None:
        if record.measurement is not None:
            return f"{prefix}\0{record.measurement}"
        return prefix if self._uses_fields and not record.bare else None

    def group(self, record: Record, prefix: str) -> Group:
        name = self._name(record, prefix)
        return _NO_GROUP if name is None else self.memory.groups.get(name, _NO_GROUP)

    def is_news(self, record: Record, prefix: str) -> bool:
        """Whether it is the first of its group, or may be the first of a device."""
        if self._name(record, prefix) is None or not record.values:
            return False
        if (group := self.group(record, prefix)) is _NO_GROUP:
            return len(self.memory.groups) < self._options.max_series
        tags = _tags_of(record)
        return any(tag not in group.unnamed for tag in tags) or any(
            (text := key_text(record.get(field))) not in values
            and (record.measurement is not None or not is_missing_word(text))
            for field, values in group.unnamed.items()
            if field not in group.keys
        )

    def may_name_a_device(self, record: Record) -> bool:
        if record.measurement is not None or not self._uses_fields:
            return bool(_tags_of(record))
        fields = record.labels | record.values
        return any(_is_word(x) or names.may_name_a_thing(name) for name, x in fields.items())

    def sample_size(self, record: Record) -> int:
        usual = LONG_SAMPLE if self.may_name_a_device(record) else SHORT_SAMPLE
        return min(usual, max(_MOST_CELLS // (len(record.values) + 1), 20))

    def name(self, record: Record, prefix: str) -> str | None:
        """The prefix with the device's name, or None for a record that lacks its keys."""
        group = self.group(record, prefix)
        if not group.keys:
            return prefix
        texts = {field: key_text(record.get(field)) for field in group.keys}
        if record.measurement is None and not any(texts.values()):
            return None
        is_first = all(
            text in group.unnamed[field] for field, text in texts.items() if group.unnamed[field]
        )
        parts = [
            text or f"no {field}" * bool(group.unnamed[field])
            for field, text in texts.items()
            if not (is_first and group.unnamed[field])
        ]
        return "/".join(filter(None, [prefix, *parts]))

    def preview(self, records: Iterable[Seen], is_live: bool) -> None:
        """Judge by records that are yet to be read."""
        ahead: dict[str, list[Sighting]] = defaultdict(list)
        for position, seen in enumerate(records, self._taken):
            record, prefix = seen[:2]
            if (name := self._name(record, prefix)) is not None and record.values:
                if not self.is_sampling:
                    self._room, self._judged = self._taken + self.sample_size(record), self._taken
                ahead[name].append(sighting := self._sighting(seen, position))
                self._unwatch_others(self.group(record, prefix), record, sighting)
        for name, sightings in ahead.items():
            self._judge(name, sightings, is_live)
        self._judged = max(self._judged, self._taken + sum(map(len, ahead.values())))

    def watch(self, seen: Seen) -> None:
        """One that is being read while `is_sampling`. A short preview may have shown too little."""
        name, self._taken = self._name(seen.record, seen.prefix), self._taken + 1
        is_needed = self._judged < self._room and name in self.memory.groups and seen.record.values
        if is_needed and name is not None:
            self._samples.setdefault(name, []).append(self._sighting(seen, self._taken - 1))
        is_due = self._taken < _FIRST_FEW or self._taken.bit_count() == 1 or not self.is_sampling
        if self._taken > self._judged and is_due:
            for name in self._samples:
                self._judge(name, [], is_live=True)
        if not self.is_sampling:
            self._samples, self._room, self._taken = {}, 0, 0

    def _sighting(self, seen: Seen, position: int) -> Sighting:
        record, _, time, clock = seen
        labels = {tag: key_text(record.labels[tag]) for tag in _tags_of(record)}
        numbers = {}
        for name, cell in (record.labels | record.values).items():
            if name in clock or name in labels:
                continue
            number, label = _meanings(cell)
            is_code = isinstance(cell, str) and record.kind == "json" and names.is_code(name)
            if number is not None and name in record.values and not is_code:
                numbers[name] = number
            if label and record.measurement is None and name.casefold() not in self._chosen:
                labels[name] = label
        return Sighting(position if time is None else time, labels, numbers)

    def _judge(self, name: str, ahead: list[Sighting], is_live: bool) -> None:
        group, are_tags = self.memory.groups.get(name), "\0" in name
        before = self._samples.get(name) or (self._stand_ins(group, ahead[0]) if group else [])
        sample, is_new = before + ahead, group is None
        if group is None:
            group = self.memory.groups[name] = Group(first=ahead[0].place)
        fields = list({field: 0 for one in sample for field in one.labels})
        for field, is_plain in find_keys(sample, group.keys, set(fields) if are_tags else set()):
            values = list(dict.fromkeys(one.labels.get(field, "") for one in sample))
            shown = f"{field} ({', '.join(map(excerpt, values[:3]))}{', ...' * (len(values) > 3)})"
            if not is_plain and self.may_refuse and (is_new or not is_live):
                raise InputError(
                    f"{shown} may tell devices apart: give --key {field!r} if it does, and "
                    "--no-key if it does not"
                )
            group.keys.append(field)
            is_late = not is_new or self.memory.were_unsought
            group.unnamed[field] = (group.unnamed.get(field) or {values[0]}) if is_late else set()
            late = f" It came late, so {excerpt(values[0])} is left out of its series' names."
            self._report.note(
                f"note: {shown} tells devices apart.{late * is_late} --key changes that",
                once=("key", field),
            )
        for field in fields:
            if field not in group.keys:
                self._keep_watching(group, field, sample, is_new, are_tags)
        self.changes += 1

    def _keep_watching(
        self, group: Group, field: str, sample: list[Sighting], is_new: bool, is_tag: bool
    ) -> None:
        values = {one.labels.get(field, "") for one in sample if is_tag or field in one.labels}
        is_word = any(field in one.labels and field not in one.numbers for one in sample)
        # A station's number comes first.
        is_first = not is_word and [field] == list(sample[0].labels)[:1]
        is_likely = (
            names.may_name_a_thing(field) or is_first or (is_word and not names.is_state(field))
        )
        has_room = len(group.unnamed) < _MOST_WATCHED or names.is_device(field)
        if is_tag or (is_word and names.is_device(field) and len(values) < _MOST_VALUES):
            group.unnamed[field] = group.unnamed.get(field, set()) | values
        elif len(values) > 1:
            group.unnamed.pop(field, None)
        elif is_new and is_likely and has_room:
            group.unnamed[field] = values

    def _unwatch_others(self, group: Group, record: Record, sighting: Sighting) -> None:
        """A field that was 0 all night and is now 2.5 names nothing."""
        for field in group.unnamed.keys() - sighting.labels.keys() - set(group.keys):
            if not is_missing_word(key_text(record.get(field))):
                del group.unnamed[field]

    def _stand_ins(self, group: Group, like: Sighting) -> list[Sighting]:
        """For the first and the last of the records that are no longer at hand."""
        labels = {field: like.labels[field] for field in group.keys if field in like.labels}
        labels |= {f: min(values) for f, values in group.unnamed.items() if f not in group.keys}
        latest = group.first if self.memory.latest is None else self.memory.latest
        return [Sighting(place, labels, like.numbers) for place in (group.first, latest)]
