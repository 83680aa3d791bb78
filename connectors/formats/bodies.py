"""Decodes the body of a request or a datagram, which may be in any format that a file may."""

from __future__ import annotations

from contextlib import suppress
from fractions import Fraction
from typing import Any

import msgspec

from streamkf.connectors.formats.decoder import Decoder
from streamkf.connectors.formats.devices import tag_names
from streamkf.connectors.formats.json_lines import starts_json
from streamkf.connectors.formats.lines import Lines
from streamkf.connectors.formats.messages import message_lines, read_message, read_records
from streamkf.connectors.formats.nmea_messages import is_nmea
from streamkf.connectors.formats.numbers import scan, switch_position
from streamkf.connectors.formats.problems import Unreadable
from streamkf.connectors.formats.reader import RecordReader
from streamkf.connectors.formats.records import Record
from streamkf.connectors.formats.text_lines import LINE_TIME, parse_line
from streamkf.connectors.time_order import oldest_first
from streamkf.stream.readings import Reading

_STEP = 1e-6  # seconds between the records of one body, so that equal ones are no repeats


class _Metric(msgspec.Struct):
    """As Telegraf writes JSON."""

    name: str
    fields: dict[str, bool | float | str]
    timestamp: float | str
    tags: dict[str, str] = {}


class _Metrics(msgspec.Struct):
    metrics: list[_Metric]


class _Body:
    def __init__(self, reader: RecordReader, topic: str, arrival: float, precision: float) -> None:
        self._precision = precision
        self._reader, self._topic, self._arrival = reader, topic, arrival
        self._place = f"the body sent to /{topic}"
        self.readings: list[Reading] = []

    def _adjust(self, record: Record) -> None:
        """A measurement and its tags tell series apart, as they do in InfluxDB."""
        labels, parts = record.labels, [self._topic]
        if "measurement" in labels:
            parts += [labels["measurement"], *(labels[name] for name in tag_names(labels))]
        elif record.topic and record.topic != self._topic:
            parts.append(record.topic)
        record.topic = "/".join(map(str, filter(None, parts))) or None
        if self._precision and record.measurement is not None and record.clock:
            labels[record.clock[0]] = float(
                labels[record.clock[0]] * Fraction(str(self._precision))
            )
        if record.time is None:
            record.time, self._arrival = self._arrival, self._arrival + _STEP

    def read(self, body: bytes) -> None:
        if (metrics := _telegraf_json(body)) is not None:
            records = list(map(self._record_of, metrics))
            read_records(self._reader, records, self._arrival, self.readings, self._place)
        elif self._is_like_a_file(body):
            self._read_as_file(body)
        else:
            reader = self._reader
            read_message(reader, self._topic, body, self._arrival, self.readings, self._adjust)

    def _is_like_a_file(self, body: bytes) -> bool:
        """Whether its first line does not explain itself, as a header or a title does not."""
        if b"\0" in body[:4] or body.startswith((b"\xff\xfe", b"\xfe\xff")):
            return True
        first, *others = lines = message_lines(Lines().text(body[:40_000]).replace("\r", "\n"))
        if is_nmea(self._reader, self._topic, lines):
            return False
        if starts_json(first) or scan(first) or switch_position(first) is not None:
            return False
        with suppress(Unreadable):
            if found := parse_line(first, self._reader.documents):
                return found[0] == "topic and payload"
        return bool(others)

    def _record_of(self, metric: _Metric) -> Record:
        clock = LINE_TIME if "time" in metric.fields else "time"
        labels: dict[str, Any] = metric.tags | {"measurement": metric.name, clock: metric.timestamp}
        self._adjust(record := Record(metric.fields, "json", labels=labels, clock=[clock]))
        return record

    def _read_as_file(self, body: bytes) -> None:
        reader, before = self._reader, self._reader.report.records
        decoder = Decoder(reader.options, reader.report, True, reader, self._adjust)
        decoder.place = f"{self._place}, "
        self.readings += decoder.feed(body) + decoder.next_file()
        if decoder.failure or reader.report.records == before:
            cause = decoder.failure or "it has no line in a known format"
            reader.unreadable(self._place, Unreadable(str(cause)))


def _telegraf_json(body: bytes) -> list[_Metric] | None:
    if b'"fields"' in body[:4000]:
        with suppress(msgspec.DecodeError, ValueError, RecursionError):
            return msgspec.json.decode(body, type=_Metrics).metrics
        with suppress(msgspec.DecodeError, ValueError, RecursionError):
            return msgspec.json.Decoder(_Metric).decode_lines(body)
    return None


def read_body(
    reader: RecordReader, topic: str, body: bytes, arrival: float, precision: float = 0.0
) -> list[Reading]:
    """It raises InputError only under --strict. `precision` is line protocol's, in seconds."""
    (one := _Body(reader, topic, arrival, precision)).read(body)
    return oldest_first(one.readings)
