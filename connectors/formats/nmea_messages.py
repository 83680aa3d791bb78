"""NMEA that comes a sentence or a few to a message. A fix is gathered across the messages."""

from __future__ import annotations

from collections.abc import Iterator

from streamkf.connectors.formats.nmea import Nmea, is_sentence
from streamkf.connectors.formats.problems import Unreadable
from streamkf.connectors.formats.reader import RecordReader
from streamkf.connectors.formats.records import Record


def is_nmea(reader: RecordReader, topic: str, lines: list[str]) -> bool:
    is_known = topic in reader.interpreter.conventions.nmea and lines[0].startswith(("$", "!"))
    return is_known or any(map(is_sentence, lines[:2]))


def read_sentences(
    reader: RecordReader, topic: str, lines: list[str], arrival: float, place: str
) -> Iterator[Record]:
    talker = reader.interpreter.conventions.nmea.setdefault(topic, Nmea())
    for line in lines:
        try:
            records = talker.parse(line)
        except Unreadable as problem:
            reader.unreadable(place, problem, line)
            continue
        reader.report.skipped += records is None
        for record in talker.clock.held[-1:]:
            record.time = record.time or arrival
        yield from _under(topic, records or [])
    if talker.is_waiting:
        reader.unfinished_fixes.add(topic)


def unfinished_fixes(reader: RecordReader) -> Iterator[Record]:
    """The messages have paused, so nothing more is waited for."""
    while reader.unfinished_fixes:
        topic = min(reader.unfinished_fixes)
        reader.unfinished_fixes.remove(topic)
        yield from _under(topic, reader.interpreter.conventions.nmea[topic].flush())


def _under(topic: str, records: list[Record]) -> list[Record]:
    for record in records:
        record.topic = "/".join(filter(None, [topic, record.topic])) or None
    return records
