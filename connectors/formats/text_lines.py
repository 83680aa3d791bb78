"""Lines that describe themselves: InfluxDB, `name=value` logs and `topic payload`."""

from __future__ import annotations

import re
from typing import Any

import msgspec

from streamkf.connectors.formats import json_text
from streamkf.connectors.formats.json_lines import starts_json
from streamkf.connectors.formats.json_records import JsonRecords
from streamkf.connectors.formats.numbers import is_missing_word, scan, switch_position
from streamkf.connectors.formats.records import Record
from streamkf.connectors.formats.units import is_unit

LINE_TIME = "line time"  # the label of a timestamp, where a field is called time
_COLOURS = re.compile(r"\x1b\[[\d;]*m")
# What the ROM and boot loader of an ESP8266 or ESP32 print. Much of it looks like name:number.
BANNER = re.compile(
    r"\s*(?:ets |rst:|configsip:|clk_drv:|SPIWP:|mode:[DQ]|load[: ]0x|entry 0x|ho \d+ tail|tail \d"
    r"|chksum |csum |ESP-ROM:|Build:|Saved PC:|[IWED] \(\d+\) (?:boot|cpu_start|heap_init|esp_))"
)
_STAMP = re.compile(
    r"\[?(?P<time>(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[T ,]+)?\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?"
    r"(?: ?[AP]M\b)?(?: ?(?:Z|UTC|[-+]\d\d:?\d\d)\b)?|\d{10,19}(?:\.\d+)?)\]?(?: ->|[:,;|]| -)?\s+"
)
_LOG_LEVEL = re.compile(r"(?:\[?(?:TRACE|DEBUG|INFO|NOTICE|WARN|WARNING)\]?:?\s+(?:- )?)?")
# In 2026-03-14T06:00 or http://host:80 the colon separates nothing.
_SEPARATOR = re.compile(
    r"(?<![\w./:-])([^\W\d][\w./-]{0,80}(?: ?[(\[][^\s=:]{1,12}[)\]])?)\s{0,8}[:=](?!//)"
)
_QUOTED = re.compile(r'"[^"]*"')

_PLAIN = r"(?:[^\s,=\\]|\\.)++"
_FIELD = rf'({_PLAIN})=("(?:[^"\\]|\\.)*+"|[^\s,"]++)'
_INFLUX = re.compile(
    rf"(?P<measurement>(?:[^\s,\\]|\\.)++)(?P<tags>(?:,{_PLAIN}={_PLAIN})*+) "
    rf"(?P<fields>{_FIELD}(?:,{_FIELD})*+)(?: (?P<time>-?\d{{1,19}}))?"
)
_OPEN_STRING = re.compile(
    rf'(?:[^\s,\\]|\\.)++(?:,{_PLAIN}={_PLAIN})*+ (?:{_FIELD},)*+{_PLAIN}="(?:[^"\\]|\\.)*+'
)
_LINES_OF_A_POINT = 200
_INFLUX_BOOLEANS = {"t": True, "true": True, "f": False, "false": False}
_TOPIC = re.compile(r"([^\s\d,;:={\"][^\s,;=\"]*|\d+/[^\s\d][^\s,;=]*)[ \t]+(.*)")
_SPACED_TOPIC = re.compile(r"([\w-]+/[\w ./-]{1,200}?) (\{.*|-?[\d.]+)")


def is_banner(line: str) -> bool:
    return bool(BANNER.match(line))


def whole_points(open_point: list[str], line: str) -> list[str]:
    """Join the lines of line protocol that has a newline in a string, which wait in `open_point`.

    A stray quote must not swallow good lines.
    """
    if not (open_point or '="' in line):
        return [line]
    text = "\n".join([*open_point, line])
    if len(open_point) < _LINES_OF_A_POINT and _OPEN_STRING.fullmatch(text):
        open_point.append(line)
        return []
    lines = [text] if _INFLUX.fullmatch(text.strip()) else [*open_point, line]
    open_point.clear()
    return lines


def _unescape(text: str) -> str:
    return re.sub(r"\\([ ,=])", r"\1", text)


def _influx(line: str) -> Record | None:
    found = _INFLUX.fullmatch(line)
    if not found or _is_a_pair(found):
        return None
    values: dict[str, Any] = {}
    for name, text in re.findall(_FIELD, found["fields"]):
        integer = re.fullmatch(r"(-?\d+)[iu]", text)
        plain = integer[1] if integer else _INFLUX_BOOLEANS.get(text.lower(), text)
        values[_unescape(name)] = None if text.startswith('"') else plain
    tags = re.findall(f",({_PLAIN})=({_PLAIN})", found["tags"])
    labels: dict[str, Any] = {_unescape(name): _unescape(text) for name, text in tags}
    measurement = _unescape(found["measurement"])
    labels.setdefault("measurement", measurement)
    record = Record(values, "text", labels=labels, measurement=measurement)
    if found["time"]:
        record.clock = [LINE_TIME if "time" in values else "time"]
        labels[record.clock[0]] = int(found["time"])
    return record


def _is_a_pair(found: re.Match[str]) -> bool:
    """Whether what stands in the measurement's place is a log's first name and value."""
    name, mark, value = (*re.split(r"(?<!\\)([:=])", found["measurement"], maxsplit=1), "", "")[:3]
    if not mark:
        return False
    is_stamped = len(found["time"] or "") >= 10
    if not (name and value) or scan(value) or is_missing_word(value):
        return not (is_stamped and found["tags"] and mark == ":")
    return not (is_stamped or (found["tags"] and mark == ":"))


def _pairs(line: str) -> Record | None:
    masked = _QUOTED.sub(lambda quoted: '"' * len(quoted[0]), line)
    marks = list(_SEPARATOR.finditer(masked))
    if not marks:
        return None
    values, lead = {}, line[: marks[0].start()].lstrip(">")
    for mark, following in zip(marks, [*marks[1:], None], strict=True):
        # A name may have several words, as in "Soil moisture: 40 %, Air temp: 21".
        name = f"{lead.strip()} {mark[1]}" if re.fullmatch(r"[^\W\d][\w ]{0,40}", lead) else mark[1]
        text = line[mark.end() : following.start() if following else None].strip()
        text, lead = _value_and_rest(text) if following else (text.rstrip(",;| "), "")
        values[name] = text.strip('"')
    return Record(values, "text")


def _value_and_rest(text: str) -> tuple[str, str]:
    """Split what lies between two names into a value and the first words of the next name."""
    if found := re.fullmatch(r"(.*\S)\s*(?:[,;|&\t]|  )\s*([^\W\d][\w ]*|)", text):
        return found[1].rstrip(",;| "), found[2].strip()
    value, _, rest = text.partition(" ")
    if rest and scan(value) and not scan(text) and not is_unit(rest.split()[0]):
        return value, rest
    return text, ""


def _holds_reading(record: Record, switches: bool) -> bool:
    if switches and any(switch_position(value) is not None for value in record.values.values()):
        return True
    texts = [value for value in record.values.values() if isinstance(value, str)]
    return any(scan(text) or (text and is_missing_word(text)) for text in texts)


class TextLines(msgspec.Struct, tag="text"):
    """The layout of an input whose every line is read by `parse_line`."""

    name: str


def parse_line(
    line: str, documents: JsonRecords, arrival: float | None = None, topics: bool = True
) -> tuple[str, list[Record]] | None:
    """The name of the line's format and its records, or None if it has no such format."""
    line = _COLOURS.sub("", line).strip()
    stamp = _STAMP.match(line)
    if stamp:
        line = line[stamp.end() :]
    found = _parse_unstamped(_LOG_LEVEL.sub("", line, 1), documents, arrival, topics)
    if found and stamp:
        for record in found[1]:
            record.labels = record.labels | {"logged time": stamp["time"]}
    return found


def _parse_unstamped(
    line: str, documents: JsonRecords, arrival: float | None, topics: bool
) -> tuple[str, list[Record]] | None:
    if starts_json(line):
        return "JSON after a time", documents.parse(json_text.load(line), arrival)
    if documents.reads_switches and switch_position(line) is not None:
        return "one value a line", [Record({"value": line}, "text", bare=True)]
    found = _TOPIC.fullmatch(line) if topics else None
    influx = _influx(line)
    if found and "/" in found[1] and not (influx and influx.clock):
        if not (scan(found[2]) or starts_json(found[2])):
            found = _SPACED_TOPIC.fullmatch(line) or found
        return "topic and payload", parse_payload(found[1], found[2], documents, arrival)
    if influx and _holds_reading(influx, documents.reads_switches or bool(influx.clock)):
        return "InfluxDB line protocol", [influx]
    if (pairs := _pairs(line)) and _holds_reading(pairs, documents.reads_switches):
        return "name=value log", [pairs]
    if found and " " not in found[2] and (scan(found[2]) or is_missing_word(found[2])):
        return "topic and payload", parse_payload(found[1], found[2], documents, arrival)
    if found and starts_json(found[2]):
        return "topic and payload", parse_payload(found[1], found[2], documents, arrival)
    return None


def parse_payload(
    topic: str, payload: str, documents: JsonRecords, arrival: float | None
) -> list[Record]:
    """One message. Text that holds no reading is a missing one, should its topic be a series."""
    payload = payload.strip()
    cells = re.split(r"\s*[,;\t]\s*|\s+", payload) if len(payload) < 2000 else []
    if payload.startswith("{") or starts_json(payload):
        records = documents.parse(json_text.load(payload), arrival)
    elif scan(payload) or not payload or switch_position(payload) is not None:
        records = [Record({"value": payload}, "text", bare=True)]
    elif len(cells) > 1 and all(scan(cell) or is_missing_word(cell) for cell in cells):
        records = [Record({f"column{n}": cell for n, cell in enumerate(cells, 1)}, "text")]
    elif found := parse_line(payload, documents, arrival, topics=False):
        records = found[1]
    else:
        records = [Record({"value": None}, "text", bare=True)]
    for record in records:
        record.topic = topic
    return records
