"""Gives NMEA records their times. Most sentences have no date, and many no time of day."""

from __future__ import annotations

from contextlib import suppress

import msgspec

from streamkf.connectors.formats import times
from streamkf.connectors.formats.problems import Ambiguous, Unreadable
from streamkf.connectors.formats.records import Record
from streamkf.connectors.formats.times import DAY

_WAIT_FOR_CLOCK, _WAIT_FOR_DATE = 50, 2000  # records
_LATE = 60  # seconds by which one sentence may lag another


def _epoch(stamp: str) -> float | None:
    with suppress(ValueError):
        return times.from_number(float(stamp), 1)
    with suppress(Ambiguous, Unreadable):
        return times.Times().read(stamp, None) if times.is_date(stamp) else None
    return None


class Clock(msgspec.Struct):
    now: float | None = None  # without a date, seconds since the first midnight
    has_date: bool = False
    has_own_date: bool = False  # the receiver's, which is trusted over a logger's
    held: list[Record] = []  # until a date comes, at the start or after a gap
    waits_for_clock: bool = True
    waits_for_date: bool = True

    def set(self, clock: float, midnight: float | None, stamp: str | None) -> list[Record]:
        """Returns the records that waited for a date, if this gives one."""
        logged = _epoch(stamp) if stamp and midnight is None else None
        if midnight is not None:
            self.now, self.has_own_date = midnight + clock, True
        elif logged is not None and logged >= times.LEAST_EPOCH and not self.has_own_date:
            self.now = clock + DAY * round((logged - clock) / DAY)
        else:
            # A fall of over six hours is a midnight passed; a smaller one is a late sentence.
            last = clock if self.now is None else self.now
            behind = DAY / 4 if clock <= last % DAY else _LATE
            self.now = clock + DAY * -((clock - last + behind) // DAY)
            if self.has_own_date and not 0 <= self.now - last <= _LATE:
                # The receiver may have been off for days.
                self.has_date, self.waits_for_date = False, True
            return []
        self.has_date, later = True, self.now
        for record in reversed(self.held):
            if (own := record.labels.get("time")) is not None:
                later = own + DAY * ((later + _LATE - own) // DAY)
            record.labels["time"] = later
        return self.release()

    def timed(self, records: list[Record], is_known: bool) -> list[Record]:
        """Those that need not wait. `is_known` says that they are of the present time."""
        for record in records if is_known else ():
            record.labels["time"] = self.now
        waits = self.waits_for_clock if self.now is None else self.waits_for_date
        if self.has_date or not waits:
            return records
        self.held += records
        most = _WAIT_FOR_CLOCK if self.now is None else _WAIT_FOR_DATE
        return self.release() if len(self.held) >= most else []

    def release(self) -> list[Record]:
        held, self.held = self.held, []
        if held:
            self.waits_for_clock, self.waits_for_date = False, self.now is None
        first = next((record.labels["time"] for record in held if "time" in record.labels), None)
        for record in held if first is not None else ():
            first = record.labels.setdefault("time", first)
        return held
