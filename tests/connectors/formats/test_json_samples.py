"""JSON that holds many samples gives what a table of them would."""

import json

import pandas as pd
import polars as pl
import pytest

from streamkf import InputError, ReadOptions, Report
from streamkf.connectors.formats.messages import read_message
from streamkf.connectors.formats.reader import RecordReader
from support.command import parse, streamkf
from support.decoding import decode, values

T = [1_773_468_000 + 600 * n for n in range(6)]
MS = [1000 * t for t in T]
ISO = [f"2026-03-14T06:{n}0:00" for n in range(6)]
TEMP, HUM = [21.5, 21.6, 21.4, 21.5, 21.7, 21.6], [40, 41, 41, 42, 40, 39]
ONE, OTHER = list(zip(T, TEMP, strict=True)), list(zip(T, HUM, strict=True))


def rows(**columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def lists(*columns):
    return list(map(list, zip(*columns, strict=True)))


SHAPES = {
    "records": ({"made": ISO[5], "data": rows(time=ISO, temp=TEMP)}, ["data.temp"]),
    "records with text ids": (
        {"n": 6, "d": rows(id=list("abcdef"), created_at=ISO, v=list(map(str, TEMP)))},
        ["d.v"],
    ),
    "periods": ({"r": rows(start=ISO, end=ISO[1:] + ISO[:1], kwh=TEMP)}, ["r.kwh"]),
    "points": ({"s": [{"p": rows(x=MS, y=TEMP)}]}, ["s.0.p.y"]),
    "deep": ({"a": {"b": rows(dt=T, main=rows(t=TEMP, h=HUM))}}, ["a.b.main.t", "a.b.main.h"]),
    "days of hours": (
        {"days": [{"date": "2026-03-14", "hours": rows(time=ISO, v=TEMP)}]},
        ["days.hours.v"],
    ),
    "date and time": (
        {"d": rows(date=["14.03.2026"] * 6, time=[t[11:] for t in ISO], v=TEMP)},
        ["d.v"],
    ),
    "columns": ({"time": ISO, "temp": TEMP, "hum": HUM}, ["temp", "hum"]),
    "columns apart": ({"timestamp": T, "q": [{"close": TEMP}]}, ["q.0.close"]),
    "columns in local time": (
        {
            "timezone": "Asia/Tokyo",
            "h": {"time": [t.replace("T06", "T15") for t in ISO], "v": TEMP},
        },
        ["h.v"],
    ),
    "pairs": ({"prices": lists(MS, TEMP), "volumes": lists(MS, HUM)}, ["prices", "volumes"]),
    "pairs, time last": ([{"target": "a", "datapoints": lists(TEMP, T)}], ["datapoints"]),
    "bare pairs": (lists(T, TEMP), ["1"]),
    "rows": ({"r": lists(ISO, TEMP, HUM)}, ["r.1", "r.2"]),
    "named rows": ({"s": {"columns": ["v", "time"], "values": lists(TEMP, ISO)}}, ["s.v"]),
    "rows with a header": ({"values": [["time", "v"], *lists(ISO, TEMP)]}, ["v"]),
    "bare rows with a header": ([["time", "v"], *lists(ISO, TEMP)], ["v"]),
    "by time": ({"series": dict(zip(ISO, rows(v=TEMP), strict=True))}, ["series.v"]),
    "named columns": (
        {"columns": [{"name": "time", "values": MS}, {"name": "v", "values": TEMP}]},
        ["v"],
    ),
    "a Grafana frame": (
        {"schema": {"fields": rows(name=["Time", "v"])}, "data": {"values": [MS, TEMP]}},
        ["v"],
    ),
    "SenML": (
        [{"bn": "d:", "bt": T[0], "bu": "Cel"}, *rows(n=["t"] * 6, t=range(0, 3600, 600), v=TEMP)],
        ["d:t"],
    ),
}


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape(shape, indent):
    document, keys = SHAPES[shape]
    series, report, _ = decode(json.dumps(document, indent=indent))
    assert series == dict(zip(keys, [ONE, OTHER], strict=False))
    assert not report.unreadable
    assert decode(json.dumps(document, indent=indent), fields=keys[:1])[0] == {keys[0]: ONE}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("indexed", [False, True])
@pytest.mark.parametrize("dates", ["iso", "epoch"])
@pytest.mark.parametrize("orient", ["columns", "index", "split", "table", "records"])
def test_what_pandas_writes(orient, dates, indexed):
    frame = pd.DataFrame({"time": pd.to_datetime(ISO), "temp": TEMP, "hum": HUM})
    frame = frame.set_index("time") if indexed and orient != "records" else frame
    text = frame.to_json(orient=orient, date_format="iso" if orient == "table" else dates)
    found = {key.removeprefix("data."): x for key, x in decode(text)[0].items()}
    found.pop("index", None)
    assert found == {"temp": ONE, "hum": OTHER}
    if orient != "table":
        assert values(text, joint=True) == {"temp,hum": lists(TEMP, HUM)}


def test_what_polars_writes():
    frame = pl.DataFrame({"time": ISO, "temp": TEMP}).with_columns(pl.col("time").str.to_datetime())
    for text in frame.write_json(), frame.write_ndjson():
        assert decode(text)[0] == {"temp": ONE}


@pytest.mark.parametrize("orient", ["columns", "index", "split"])
def test_a_lone_document_without_times_is_samples(orient):
    assert values(pd.DataFrame({"a": TEMP, "b": HUM}).to_json(orient=orient)) == {
        "a": TEMP,
        "b": HUM,
    }


def test_vectors_and_devices_keep_their_names():
    def line(t):
        gateways = [{"id": name, "time": t + n / 9, "rssi": -70 - n} for n, name in enumerate("ab")]
        return json.dumps({"time": t, "bins": HUM, "rx": gateways}) + "\n"

    series, _, notes = decode("".join(map(line, T)))
    assert {"bins.5", "rx.0.rssi", "rx.1.rssi"} <= series.keys()
    assert [time for time, _ in series["rx.1.rssi"]] == T
    assert any("--key 'rx.id'" in note for note in notes)


def test_lists_of_one_sample():
    samples = rows(ts=MS, v=TEMP)

    def lines(*ends):
        parts = (samples[start:end] for start, end in zip((0, *ends), ends, strict=False))
        return "".join(json.dumps({"a": part}) + "\n" for part in parts)

    assert decode(lines(1, 2, 3, 4, 5, 6))[0] == {"a.0.v": ONE}
    assert decode(lines(1, 2, 5, 6))[0] == {"a.v": ONE}
    reader, readings = RecordReader(ReadOptions(), Report(), live=True), []
    for payload in [*lines(1, 3).encode().splitlines(), json.dumps({"a": samples[:2:-1]}).encode()]:
        read_message(reader, "t", payload, 0, readings)
    assert [(r.key, r.time, r.value) for r in readings] == [("t/a.0.v", *one) for one in ONE]


def test_senml_units_and_sums():
    pack = [
        {"bn": "m", "bt": T[0], "u": "W", "v": 950, "s": 10},
        {"t": 1, "u": "kW", "v": 1.2, "s": 20},
        {"t": 1, "u": "lat", "v": 60.1},
    ]
    one_a_line = "[" + ",\n".join(map(json.dumps, pack)) + "]"
    for text in json.dumps(pack), json.dumps(pack, indent=1), one_a_line:
        assert values(text) == {"m": [950, 1200], "m/sum": [10, 20], "m/lat": [60.1]}


@pytest.mark.parametrize("indent", [None, 1])
def test_senml_with_other_labels_text_and_nan(indent):
    pack = [
        {"bn": "m", "bt": str(T[0]), "bv": 100, "v": "1", "remarks": "new"},
        {"t": "600", "v": float("nan")},
        {"t": 1200, "v": 3},
    ]
    series = decode(json.dumps(pack, indent=indent))[0]
    assert series == {"m": [(T[0], 101), (T[0] + 600, None), (T[0] + 1200, 103)]}


@pytest.mark.parametrize(
    "text", ['{"ts":null,"v":1}\n', '{"ts":1773468000}\n{"v":1}\n', '{"time":5,"v":1}\n']
)
def test_a_time_that_is_not_used_is_an_error(text):
    with pytest.raises(InputError, match="--time 'ts'"):
        decode(text, time="ts")


def test_a_large_document_with_no_line_end_and_a_state(tmp_path):
    count = 40_000
    text = json.dumps({"data": rows(time=range(T[0], T[0] + count), temperature=[1.5] * count)})
    assert len(text) > 2**20
    (tmp_path / "a.json").write_text(text)
    for expected in count, 0:
        done = streamkf("run", "a.json", "--state", "a.state", cwd=tmp_path)
        assert (done.returncode, len(parse(done.stdout))) == (0, expected)
