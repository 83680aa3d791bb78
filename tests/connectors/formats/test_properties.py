"""Seeded mutations of good files: no traceback, and no dependence on chunking."""

import json
import random

import pytest

from streamkf import InputError
from support.command import parse, streamkf
from support.decoding import decode
from support.mutations import mutated
from support.shared import shared


def outcome(data, chunk, **options):
    try:
        series, report, _ = decode(data, chunk, **options)
    except InputError as error:
        return str(error)
    return series, report.summary()


@pytest.mark.parametrize("seed", range(8))
def test_any_bytes_give_the_same_answer_however_they_are_chunked(seed):
    rng = random.Random(seed)
    for _ in range(150):
        data = mutated(rng) if rng.random() < 0.9 else rng.randbytes(rng.randrange(300))
        options = rng.choice(
            [{}, {}, {"joint": True}, {"timezone": "Asia/Tokyo"}, {"strict": True}]
        )
        options = options | rng.choice([{}, {}, {"max_record_bytes": 40}])
        assert outcome(data, rng.randrange(1, 9), **options) == outcome(data, 1 << 20, **options)


@pytest.mark.parametrize(
    "row",
    [
        "2026-03-14 06:{m:02}:{s:02},{k},{v:.3f}",
        '"2026-03-14T06:{m:02}:{s:02}.123456+01:00","{k}","{v:.1e}"',
        "{n}.5,{k},{n}",
        "17734680{n:05},{k},{v:.2f}",
        "202603140{n:05};{k};{v:.2f}",
    ],
)
@pytest.mark.parametrize("keyed", [False, True])
def test_blocks_of_rows_are_read_as_single_rows_are(row, keyed):
    rng = random.Random(1)
    lines = [
        row.format(n=n, m=n // 60 % 60, s=n % 60, k=n % 3, v=rng.gauss(0, 9)) for n in range(7000)
    ]
    delimiter = ";" if ";" in row else ","
    for odd in ("", "1_0", "inf", "3 kW", " 7 ", "-3"):
        at = rng.randrange(5000, 7000)
        lines[at] = lines[at].rpartition(delimiter)[0] + delimiter + odd
    text = "\n".join([delimiter.join(["time", "id", "v"]), *lines, ""])
    text = text.replace(".", ",") if delimiter == ";" else text
    options = {"keys": ["id"] * keyed, "missing": ["-3"]}
    assert outcome(text, 1 << 20, **options) == outcome(text, 100, **options)


def test_the_reference_files():
    folder = shared("formats")
    for name, case in json.loads((folder / "expected.json").read_text()).items():
        done = streamkf("run", folder / name, *case["args"])
        if "error" in case:
            assert done.returncode == 2
            assert case["error"] in done.stderr
            continue
        events = parse(done.stdout)
        assert {event["key"] for event in events} == set(case["series"]), name
        for key, series in case["series"].items():
            found = [event for event in events if event["key"] == key]
            assert [event["observed"] for event in found] == series["values"], name
            times = [event["time"] for event in found]
            if any(series.get("times") or []):
                assert times == pytest.approx(series["times"], abs=1e-3, rel=0), name
            else:
                assert not any(times), name
