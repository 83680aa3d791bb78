"""NMEA 0183 sentences, with AIS."""

from __future__ import annotations

import msgspec

from streamkf.connectors.formats.records import Record


def is_sentence(line: str) -> bool:
    return False


class Nmea(msgspec.Struct, tag="nmea"):
    @property
    def is_waiting(self) -> bool:
        return False

    def parse(self, line: str) -> list[Record] | None:
        """The records that this line completes. None if it gives none, and is counted as skipped."""
        return None

    def flush(self) -> list[Record]:
        return []
