"""Notices several devices in one input when no --key tells them apart."""

from __future__ import annotations

from collections.abc import Callable

from streamkf.connectors.formats import names
from streamkf.connectors.formats.records import Record
from streamkf.connectors.formats.table import is_data

WATCHED_RECORDS = 5000
_WATCHED_WITHOUT_SIGN = 200
_MOST_VALUES = 1000
_STATE_WORDS = {"state", "status", "mode", "type", "event", "unit", "note", "comment", "method"}


class KeyHint:
    def __init__(self) -> None:
        self.records = 0
        self._values: dict[tuple[str | None, str], set[object]] = {}
        self._counts: dict[tuple[str | None, str], int] = {}

    @property
    def is_watching(self) -> bool:
        return self.records < (WATCHED_RECORDS if self._values else _WATCHED_WITHOUT_SIGN)

    def watch(self, record: Record, is_taken: Callable[[str], bool] | None = None) -> None:
        self.records += 1
        for name, value in (record.labels | record.values).items():
            if name == "measurement" and record.measurement is not None:  # already told apart
                continue
            if is_taken and is_taken(name):
                continue
            worded = isinstance(value, str) and value and not is_data(value)
            if names.is_identity(name) or (worded and _STATE_WORDS.isdisjoint(names.words(name))):
                subject = record.topic, name
                if subject in self._values or len(self._values) < _MOST_VALUES:
                    values = self._values.setdefault(subject, set())
                    self._counts[subject] = self._counts.get(subject, 0) + 1
                    if len(values) < _MOST_VALUES:
                        values.add(value)

    def advice(self, series_fields: set[str]) -> str | None:
        """A key is in most records, and has a few values that each come back."""
        found = [
            (not names.is_identity(name), -len(values), name.count("."), position, name)
            for position, ((topic, name), values) in enumerate(self._values.items())
            if 2 <= len(values) <= self._counts[topic, name] / 2
            and (topic or self._counts[topic, name] > self.records / 2)
            and (names.is_identity(name) or name not in series_fields)
        ]
        if not found:
            return None
        _, count, _, _, name = min(found)
        if listed := next((step for step in name.split(".") if step.isdigit()), None):
            name = name.replace(f".{listed}.", ".", 1)
        return (
            f"{name} has {-count} values, which look like different devices mixed into one "
            f"series: tell them apart with --key {name!r}"
        )
