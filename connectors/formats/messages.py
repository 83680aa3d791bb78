"""Decodes whole messages, such as MQTT's. None ever waits for another, or ends the run."""

from __future__ import annotations

from collections.abc import Callable

from streamkf.connectors.formats.lines import Lines
from streamkf.connectors.formats.problems import OverLimit, Unreadable
from streamkf.connectors.formats.reader import RecordReader
from streamkf.connectors.formats.records import Record
from streamkf.connectors.formats.text_lines import parse_payload
from streamkf.connectors.time_order import oldest_first
from streamkf.stream.errors import InputError
from streamkf.stream.readings import Reading


def too_large(limit: int) -> OverLimit:
    return OverLimit(f"it is longer than {limit:,} bytes: raise --max-record-bytes")


def read_message(
    reader: RecordReader,
    topic: str,
    payload: bytes | None,
    arrival: float,
    readings: list[Reading],
    adjust: Callable[[Record], None] | None = None,
) -> None:
    """A payload of None is one that was too large to keep. `adjust` sees each record first."""
    place = f"a message on {topic}" if topic else "a message"
    if payload is None:
        reader.unreadable(place, too_large(reader.options.max_record_bytes))
        return
    encoding, start = reader.options.encoding, len(readings)
    for text in _parts(payload.decode(encoding, "replace") if encoding else Lines().text(payload)):
        try:
            records = parse_payload(topic, text, reader.documents, arrival)
        except Unreadable as problem:
            reader.unreadable(place, problem, text)
            continue
        if not records:
            reader.count_empty()
        for record in records:
            if adjust:
                adjust(record)
            record.time = arrival if record.time is None else record.time
            try:
                reader.read(record, readings)
            except (Unreadable, InputError) as problem:
                reader.unreadable(place, Unreadable(str(problem)), text)
    if len(readings) > start + 1:
        readings[start:] = oldest_first(readings[start:])


def _parts(text: str) -> list[str]:
    """A message may hold a record on each line, and one that is bad must not cost the others."""
    lines = text.strip().split("\n")
    one_record_a_line = not lines[0].startswith(("{", "[")) or lines[0].rstrip().endswith("}")
    return list(filter(str.strip, lines)) if len(lines) > 1 and one_record_a_line else [text]
