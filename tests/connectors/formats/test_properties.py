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


@pytest.mark.parametrize("part", [".", "more"])
def test_the_reference_files(part):
    folder = shared("formats") / part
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
            observed = [event["observed"] for event in found]
            close = pytest.approx(series["values"], abs=1e-7)
            assert observed == (close if part == "more" else series["values"]), name
            times = [event["time"] for event in found]
            if any(series.get("times") or []):
                assert times == pytest.approx(series["times"], abs=1e-3, rel=0), name
            else:
                assert not any(times), name
