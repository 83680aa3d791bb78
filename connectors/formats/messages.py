"""Decodes whole messages, such as MQTT's. None ever waits for another, or ends the run."""

from __future__ import annotations

from streamkf.connectors.formats.lines import Lines
from streamkf.connectors.formats.problems import OverLimit, Unreadable
from streamkf.connectors.formats.reader import RecordReader
from streamkf.connectors.formats.records import Record
from streamkf.connectors.formats.text_lines import parse_payload
from streamkf.stream.errors import InputError
from streamkf.stream.readings import Reading


def too_large(limit: int) -> OverLimit:
    return OverLimit(f"it is longer than {limit:,} bytes: raise --max-record-bytes")


def read_message(
    reader: RecordReader, topic: str, payload: bytes | None, arrival: float, readings: list[Reading]
) -> None:
    """A payload of None is one that was too large to keep."""
    reader.report.records += 1
    text = ""
    try:
        if payload is None:
            raise too_large(reader.options.max_record_bytes)
        encoding = reader.options.encoding
        text = payload.decode(encoding, "replace") if encoding else Lines().text(payload)
        for record in _records(reader, topic, text, arrival):
            record.time = arrival if record.time is None else record.time
            reader.read(record, readings)
    except (Unreadable, InputError) as problem:
        reader.unreadable(f"a message on {topic}", Unreadable(str(problem)), text)


def _records(reader: RecordReader, topic: str, text: str, arrival: float) -> list[Record]:
    lines = text.strip().split("\n")
    one_record_a_line = not lines[0].startswith(("{", "[")) or lines[0].rstrip().endswith("}")
    return [
        record
        for part in (filter(str.strip, lines) if len(lines) > 1 and one_record_a_line else [text])
        for record in parse_payload(topic, part, reader.documents, arrival)
    ]
