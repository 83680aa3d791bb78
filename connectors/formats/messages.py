"""Decodes whole messages, such as MQTT's. None ever waits for another, or ends the run."""

from __future__ import annotations

from collections.abc import Callable

from streamkf.connectors.formats.lines import Lines
from streamkf.connectors.formats.nmea_messages import is_nmea, read_sentences
from streamkf.connectors.formats.problems import OverLimit, Unreadable
from streamkf.connectors.formats.reader import RecordReader
from streamkf.connectors.formats.records import Record
from streamkf.connectors.formats.text_lines import parse_payload, whole_points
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
    whole = payload.decode(encoding, "replace") if encoding else Lines().text(payload)
    lines = message_lines(whole)
    if is_nmea(reader, topic, lines):
        records = list(read_sentences(reader, topic, lines, arrival, place))
        read_records(reader, records, arrival, readings, place)
        return
    parsed: list[tuple[str, list[Record]]] = []
    # A message may hold a record on each line, and one that is bad must not cost the others.
    is_one_document = lines[0].startswith(("{", "[")) and not lines[0].rstrip().endswith("}")
    for text in [whole] if is_one_document else lines:
        try:
            records = parse_payload(topic, text, reader.documents, arrival)
        except Unreadable as problem:
            reader.unreadable(place, problem, text)
            continue
        if not records:
            reader.count_empty()
        for record in records if adjust else ():
            adjust(record)  # type: ignore[misc]
        parsed.append((text, records))
    reader.preview([record for _, records in parsed for record in records])
    for text, records in parsed:
        read_records(reader, records, arrival, readings, place, text)
    if len(readings) > start + 1:
        readings[start:] = oldest_first(readings[start:])


def read_records(
    reader: RecordReader,
    records: list[Record],
    arrival: float,
    readings: list[Reading],
    place: str = "a message",
    text: str = "",
) -> None:
    for record in records:
        record.time = arrival if record.time is None else record.time
        try:
            reader.read(record, readings)
        except (Unreadable, InputError) as problem:
            reader.unreadable(place, Unreadable(str(problem)), text)


def message_lines(text: str) -> list[str]:
    """At least one."""
    lines = text.strip().split("\n")
    if len(lines) > 1 and '="' in text:
        open_point: list[str] = []
        lines = [one for line in lines for one in whole_points(open_point, line)] + open_point
    return list(filter(str.strip, lines)) or [""]
