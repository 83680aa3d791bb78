"""Every parser, on damaged and random input: no traceback, and everything counted.

FUZZ_ROUNDS=20000 runs it at length.
"""

import json
import os
import random

import pytest

from streamkf import ReadOptions, Report
from streamkf.connectors.formats.bodies import read_body
from streamkf.connectors.formats.decoder import Decoder
from streamkf.connectors.formats.reader import RecordReader
from support.mutations import NAMES, mutated, random_document

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 600))


def documents(rng):
    made = (random_document(rng) for _ in range(rng.choice([1, 1, 3])))
    return "\n".join(json.dumps(one, indent=rng.choice([None, None, 1])) for one in made).encode()


def random_options(rng):
    path = ".".join(rng.sample(NAMES, rng.choice([1, 2]))) or "v"
    choices = [{"joint": True}, {"fields": [path]}, {"keys": [path]}, {"time": path}]
    choices += [{"no_time": True}, {"switches": False}, {"timezone": "CET"}, {"max_fields": 3}]
    return ReadOptions(**rng.choice([{}] * 6 + choices))


def decoded(data, options, cut):
    """By a decoder that is saved and restored at `cut`, as a restart would."""
    decoder = Decoder(options, report := Report(on_note=lambda _: None))
    readings = decoder.feed(data[:cut])
    if cut and not decoder.failure:
        saved, decoder = decoder.snapshot(), Decoder(options, Report(on_note=lambda _: None))
        decoder.restore(saved, {reading.key for reading in readings})
    readings += decoder.feed(data[cut:]) + decoder.finish()
    if not (cut or decoder.failure):
        assert report.fields == len(readings) + report.ignored
        assert report.records > report.unreadable + report.empty
    return None if decoder.failure else repr(readings)


@pytest.mark.parametrize("make", [mutated, documents])
def test_files_and_bodies(make):
    readable = 0
    for seed in range(ROUNDS):
        rng = random.Random(seed)
        data, options = make(rng), random_options(rng)
        try:
            whole, restarted = decoded(data, options, 0), decoded(data, options, rng.randrange(999))
            assert whole is None or restarted in (None, whole)
            readable += whole is not None
            reader = RecordReader(options, report := Report(on_note=lambda _: None), live=True)
            readings = read_body(reader, "t", data, 1.8e9)
            assert report.records and report.fields == len(readings) + report.ignored
        except Exception as error:
            error.add_note(f"seed {seed}: {data!r} with {options}")
            raise
    assert readable > ROUNDS / 5
