"""The account of a run: nothing is dropped without being counted here."""

from __future__ import annotations

import hashlib
import logging
import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_MOST_SUBJECTS = 10_000


def printable(text: str) -> str:
    """`text` with its control characters spelt out, so that it cannot drive a terminal."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def _log(message: str) -> None:
    logging.getLogger("streamkf").info(message)


@dataclass
class Report:
    """Counts for one run. Notes go to `on_note`: by default the "streamkf" logger, as INFO.

    A line or message is skipped, dropped, redelivered, or holds records. A record is unreadable,
    empty, or gives readings. And fields = readings + repeated + ignored.
    """

    records: int = 0  # rows, lines, messages and list items read
    skipped: int = 0  # titles, comments, headers, banners and streamkf's own messages
    unreadable: int = 0  # records
    dropped: int = 0  # messages and events that there was no room for, or that a sink refused
    readings: int = 0  # filtered, missing and late ones included
    missing: int = 0
    late: int = 0
    repeated: int = 0  # not filtered
    series: int = 0
    jumps: int = 0
    stale: int = 0
    latest_time: float | None = None
    on_note: Callable[[str], None] = field(default=_log, repr=False)
    empty: int = 0  # readable records that gave no reading
    fields: int = 0  # in readable records, apart from times and keys; a vector is one
    ignored: int = 0  # fields that were not chosen, or have never held a number
    redelivered: int = 0  # messages that the broker sent twice
    alerts: int = 0
    open_alerts: int = 0  # an earlier run's too
    _is_ignored: Callable[[str], bool] = field(
        default_factory=lambda: lambda key: False, repr=False, init=False, compare=False
    )
    # Set by a tracker, for which a reader gives every field, and a label's text as a number.
    _is_label: Callable[[str], bool] | None = field(
        default=None, repr=False, init=False, compare=False
    )
    _labels: dict[float, str] = field(default_factory=dict, repr=False, init=False, compare=False)
    _subjects: set[Hashable] = field(default_factory=set, repr=False, init=False)

    def note(self, message: str, once: Hashable = None) -> None:
        """Tell the user something. With `once`, only the first note on that subject is told."""
        if once is not None:
            if once in self._subjects or len(self._subjects) >= _MOST_SUBJECTS:
                return
            self._subjects.add(once)
        self.on_note(printable(message))

    def _number_of(self, label: str) -> float:
        number = float(int.from_bytes(hashlib.blake2b(label.encode(), digest_size=6).digest()))
        self._labels[number] = label
        return number

    def summary(self) -> str:
        rare = ("skipped", "dropped", "stale", "empty", "ignored", "redelivered")
        shown = ["missing", "repeated", "late", "unreadable", *filter(vars(self).get, rare)]
        alerts = f", {self.alerts:,} alert{'s' * (self.alerts != 1)}" * bool(self.alerts)
        alerts += f", {self.open_alerts:,} still open" * bool(self.open_alerts)
        return (
            f"{self.records:,} records read, {self.readings:,} readings in {self.series:,} series, "
            f"{self.jumps:,} jump{'s' * (self.jumps != 1)}{alerts}; "
            + ", ".join(f"{getattr(self, name):,} {name}" for name in shown)
        )
