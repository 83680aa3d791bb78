"""Every record and every field ends in exactly one counter."""

import asyncio
import json
import random
from collections import Counter

import pytest

import streamkf as sk
from streamkf.connectors.formats.messages import read_message, read_records
from streamkf.connectors.formats.nmea_messages import unfinished_fixes
from streamkf.connectors.formats.reader import RecordReader
from support.decoding import decode
from support.mutations import mutated

NUMBERS, NO_NUMBERS = ["21.5", "-3", "7"], ["null", "unavailable", "1e160", "1e999"]
MEASUREMENTS = ["air", "°C", "%", "µg/m³", "_x", "$", "kWh", "W/m²"]


class Messages(sk.Source):
    def __init__(self, payloads, **options):
        super().__init__(sk.ReadOptions(**options))
        self.payloads, self.notes = payloads, []
        self.report.on_note = self.notes.append

    async def __aiter__(self):
        reader = RecordReader(self.options, self.report, live=True)
        for arrival, payload in enumerate(self.payloads):
            read_message(reader, "t", payload, 1.8e9 + arrival, readings := [])
            yield readings


def run(source):
    events = []
    asyncio.run(sk.Pipeline(source, sk.AutoFilter, events.append).run())
    report = source.report
    assert report.fields == report.readings + report.repeated + report.ignored
    return [event for event in events if event.type == "estimate"], report


def line(form, rng, time, cells):
    if form == "json":
        return json.dumps({"time": time} | cells)
    if form == "influx":
        fields = ",".join(f"{k}={v}" if v[0] in "-1278" else f'{k}="{v}"' for k, v in cells.items())
        return f"{rng.choice(MEASUREMENTS)},room=a {fields} {time}000000000"
    return ",".join([str(time), *cells.values()])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("form", "way"),
    [("json", "file"), ("json", "mqtt"), ("influx", "file"), ("influx", "mqtt"), ("csv", "file")],
)
def test_the_counters_are_those_of_what_was_written(tmp_path, seed, form, way):
    rng, lines, truth = random.Random(seed), [], Counter()
    chosen = ["a", "b"] * (seed % 2)
    for n in range(6000 if form == "csv" and seed == 0 else 200):
        plain = n < 50 or n > 400
        cells = {"a": rng.choice(NUMBERS), "b": rng.choice(NUMBERS + NO_NUMBERS * (not plain))}
        cells |= {"c": "8", "note": "ok"}
        lines.append(line(form, rng, 1_767_225_600 + n, cells))
        copies = 1 if plain else rng.choice([1, 1, 1, 2])
        lines += lines[-1:] * (copies - 1)
        series = 2 if chosen else 3
        truth += Counter(
            records=copies,
            fields=4 * copies,
            readings=series,
            repeated=series * (copies - 1),
            ignored=(4 - series) * copies,
            missing=cells["b"] in NO_NUMBERS,
        )
        if not plain and rng.random() < 0.1:
            lines.append('{"a":1 2}' if form != "csv" else "1,2,3,4,5,6,7")
            truth += Counter(records=1, unreadable=1)
    if way == "mqtt":
        together = 1 + seed // 2 * 4
        payloads = ["\n".join(lines[n : n + together]) for n in range(0, len(lines), together)]
        source = Messages([payload.encode() for payload in payloads], fields=chosen)
    else:
        header = ["time,a,b,c,note"] * (form == "csv")
        (tmp_path / "feed").write_text("\n".join([*header, *lines, ""]))
        source = sk.open_source(tmp_path / "feed", fields=chosen)
    events, report = run(source)
    assert {name: getattr(report, name) for name in truth} == truth
    assert (len(events), report.empty) == (truth["readings"], 0)
    assert sum(event.observed is None for event in events) == truth["missing"]


@pytest.mark.parametrize("seed", range(4))
def test_any_bytes_are_accounted_for(seed):
    rng = random.Random(seed)
    for _ in range(150):
        options = rng.choice([{}, {}, {"joint": True}, {"fields": ["a"]}, {"max_series": 2}])
        report = sk.Report()
        reader = RecordReader(sk.ReadOptions(**options), report, live=True)
        data, readings = mutated(rng), []
        for payload in [*data.split(b"\n"), data]:
            before = report.records, report.unreadable + report.empty, len(readings)
            skipped = report.skipped
            read_message(reader, "t", payload, 1.8e9, readings)
            read_records(reader, list(unfinished_fixes(reader)), 1.8e9, readings)
            records, fruitless = (
                report.records - before[0],
                report.unreadable + report.empty - before[1],
            )
            assert records >= max(fruitless, report.skipped == skipped)
            assert (records > fruitless) == (len(readings) > before[2])
            assert report.fields == len(readings) + report.ignored
        try:
            series, report, _ = decode(data, **options)
        except sk.InputError:
            continue
        assert report.fields == sum(map(len, series.values())) + report.ignored
        assert report.records > report.unreadable + report.empty


def test_a_message_with_no_number_is_named():
    source = Messages([b"1", b'{"state":"ajar"}'])
    _, report = run(source)
    assert (report.empty, report.ignored) == (1, 1)
    assert "'t/state'" in source.notes[0]


def test_blanks_from_an_earlier_run_are_counted_in_the_run_that_filters_them(tmp_path):
    for text, counts in [("t,a,b\n1,1,\n", (2, 1, 1)), ("t,a,b\n1,1,\n2,2,2\n", (3, 3, 0))]:
        (tmp_path / "feed").write_text(text)
        pipeline = sk.Pipeline(tmp_path / "feed", state=tmp_path / "state")
        asyncio.run(pipeline.run())
        assert (pipeline.report.fields, pipeline.report.readings, pipeline.report.ignored) == counts
