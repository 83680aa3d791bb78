"""The compiled paths give, byte for byte, what the general ones give."""

import asyncio
import json
import os
import random
from datetime import datetime, timedelta

import pytest

import streamkf as sk
from streamkf.connectors.formats import devices, extract, fast_rows
from streamkf.stream import series
from support.decoding import decode

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 60))
CLOCKS = [
    *("%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S.%f", "%Y-%m-%dT%H:%M:%S.%f123Z", "%Y/%m/%d %H:%M"),
    *("%Y-%m-%d %H:%M:%S+01:00", "%Y-%m-%dT%H:%M:%S-0330", "%Y-%m-%d %H:%M:%S UTC", "%Y-%m-%d"),
    *("%d.%m.%Y %H:%M:%S", "%d/%m/%y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%Y %H:%M:%S.%f9"),
    *("%d.%m.%Y|%H:%M:%S", "%Y%m%d|%H%M", "%Y%m%d%H%M%S", "%H:%M:%S", "%d %b %Y %H:%M"),
    *("%s", "%s.%f", "%s000", "%s%f000", "%j", ""),
]
ODD = [
    *("", " ", "nan", "NA", "-", "inf", "1e999", "1e160", "1_0", "3 kW", "2 W", " 7 ", "-3", "+4"),
    *("-0", "5.", ".5", "1,234", "1.234", "1.234,5", "ON", "off", "true", "x", "é", "٣", '="12"'),
    *(
        '="1.5"',
        '"',
        '""',
        '"1"',
        '" 2 "',
        '"a,b"',
        "#",
        "PM",
        "\t",
        "\xa0",
        "1e-5",
        "12:30",
        "(2)",
    ),
    *("0.1234567890123456789", "123456789012345678901", "2026-02-30 01:00", "2026-03-14 24:00"),
    *("time", "ets ", "//", "1 000", "2026-03-14 06:00:60", "14/03/2026"),
]


def random_rows(rng):
    clock, step = rng.choice(CLOCKS), timedelta(seconds=rng.choice([1.000001, 61, 900, 86_400]))
    start = rng.choice(
        [datetime(2026, 3, 28, 20), datetime(2026, 10, 24, 22), datetime(2024, 2, 27)]
    )
    forms = [rng.choice(["{:.3f}", "{:.0f}", "{:.1f}", "{!r}", "{:.2e}", "{:.1f} W"]) for _ in "ab"]
    has_id, word, odds = rng.random() < 0.4, rng.choice([None, "ok", "ON"]), rng.choice([0, 0.03])
    for n in range(250):
        parts = (start + n * step).strftime(clock).split("|") if clock else []
        row = dict(zip(["date", "time"][2 - len(parts) :], parts, strict=True))
        row |= {"id": rng.choice(["x", "y", "1"])} if has_id else {}
        row |= {name: form.format(rng.gauss(0, 9)) for name, form in zip("ab", forms, strict=True)}
        row |= {"state": word} if word else {}
        yield {k: rng.choice(ODD) if n > 5 and rng.random() < odds else x for k, x in row.items()}


def as_table(rng, rows):
    delimiter, quote = rng.choice([",", ",", ";", "\t", "|", " ", "   "]), rng.choice(['"', "", ""])
    lines = [delimiter.join(rows[0])]
    for row in rows:
        cells = [
            x.replace(".", ",") if delimiter == ";" and k in "ab" else x for k, x in row.items()
        ]
        line = delimiter.join(quote + cell + quote for cell in cells)
        odd = [line + delimiter, line.rpartition(delimiter)[0], lines[0], "", f"{line}{delimiter}1"]
        lines.append(rng.choice(odd) if len(lines) > 5 and rng.random() < 0.02 else line)
    return lines


def as_json(rng, rows):
    def typed(text):
        try:
            return json.loads(text) if rng.random() < 0.95 else text
        except ValueError:
            return text or None

    is_nested = rng.random() < 0.3
    for row in rows:
        row = {name: typed(x) for name, x in row.items() if rng.random() < 0.99}
        yield json.dumps(row | {"b": {"c": row.get("b")}} if is_nested else row)


def outcome(text, options):
    try:
        found, report, notes = decode(text, 4096, **options)
    except sk.InputError as error:
        return str(error)
    return repr(found), report.summary(), report.fields, notes


def test_random_files(monkeypatch):
    monkeypatch.setattr(devices, "LONG_SAMPLE", 3)
    monkeypatch.setattr(devices, "SHORT_SAMPLE", 3)
    monkeypatch.setattr(extract, "TIMES_KEPT", 3)
    monkeypatch.setattr(fast_rows._Converter, "waited_enough", 3)
    read, taken = fast_rows.FastRows.read, []

    def counted(self, layout, lines, place, readings):
        taken.append((end := read(self, layout, lines, place, readings)) - place)
        return end

    for seed in range(5 * ROUNDS):
        rng = random.Random(seed)
        rows = list(random_rows(rng))
        text = "\n".join([*rng.choice([as_table, as_table, as_json])(rng, rows), ""])
        choices = {"joint": True, "switches": False, "missing": ["-3", "x"], "fields": ["a"]}
        choices |= {"timezone": "Europe/Berlin", "keys": ["id"] * ("id" in rows[0])}
        options = {name: x for name, x in choices.items() if rng.random() < 0.35}
        monkeypatch.setattr(fast_rows.FastRows, "read", counted)
        fast = outcome(text, options)
        monkeypatch.setattr(fast_rows.FastRows, "read", lambda self, _, lines, place, r: place)
        assert fast == outcome(text, options), seed
    assert sum(taken) > 0.6 * 250 * 5 * ROUNDS


class NonePlain:
    def leftovers(self, readings, *_):
        return readings


def random_readings(rng):
    time, readings, is_timed = 1.8e9, [], rng.random() < 0.8
    for n in range(900):
        time += rng.choice([60] * 200 + [0, -500, 9000, 4e7])
        level = 20 * (n > 500) + rng.gauss(0, 1)
        values = {
            "gauge": level,
            "counter": n * 1.5,
            "heading": level % 360,
            "pair": [level, 2.0 * n],
        }
        for key, value in values.items():
            if key == "gauge" and 600 < n < 700:
                continue
            odd = [[None, 1.0], [1, 2], None] if key == "pair" else [None, 1e200, 3, float("nan")]
            value = rng.choice(odd) if n and rng.random() < 0.02 else value
            moment = time if is_timed and rng.random() < 0.99 else None
            readings += [sk.Reading(key, value, moment)] * rng.choice([1] * 99 + [2])
    return readings


MODEL = sk.PairwiseModel.from_state_space(
    F=[[1, 1], [0, 1]], H=[[1, 0]], Q=[[1, 0], [0, 1]], R=1, x0=[0, 0], P0=[[9, 0], [0, 9]]
)


@pytest.mark.parametrize(
    "make",
    [sk.Monitor, lambda: sk.Monitor(above=15), sk.AutoFilter, lambda: sk.KalmanFilter(MODEL)],
)
def test_random_readings(monkeypatch, make):
    def run(readings):
        events = []
        asyncio.run((pipeline := sk.Pipeline(readings, make, events.append)).run())
        return [e.to_json() for e in events], pipeline.report.summary(), pipeline.report.latest_time

    for seed in range(ROUNDS // 12):
        readings = random_readings(random.Random(seed))
        if isinstance(make(), sk.KalmanFilter):
            readings = [one for one in readings if one.key in ("gauge", "counter")]
        fast = run(readings)
        with monkeypatch.context() as patch:
            patch.setattr(series, "_PLAIN", NonePlain())
            assert fast == run(readings), seed
