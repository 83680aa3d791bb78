import asyncio
import dbm.dumb
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import streamkf as sk
from support.filters import CASES

NAMES = [
    "kalman",
    "kalman-vector",
    "adaptive",
    "auto",
    "auto-vector",
    "switching",
    "radar",
    "kernel",
]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("keyed", [False, True])
def test_each_key_gets_what_its_own_filter_would(name, keyed, tmp_path):
    make, ys = CASES[name]()
    factory = (lambda key: make()) if keyed else make
    keys = np.random.default_rng(0).choice(["a", "b", "c"], 200).tolist()
    ts = np.arange(200.0)
    with dbm.dumb.open(str(tmp_path / "idle"), "c") as store:
        fleet = sk.Fleet(factory, store)
        first = fleet.update_many(keys[:70], ys[:70], ts[:70])
        fleet = sk.Fleet.from_bytes(fleet.to_bytes(), factory, store)
        assert fleet.evict_idle() == 0
        single = fleet.update(keys[70], ys[70], ts[70])
        assert (fleet.evict_idle(), list(fleet)) == (2, [keys[70]])
        rest = fleet.update_many(tuple(keys[71:]), ys[71:], ts[71:])
    means = np.vstack([first.mean, single.mean, rest.mean])
    for key in "abc":
        rows, alone = np.array(keys) == key, make()
        track = alone.update_many(ys[rows], ts[rows])
        assert_array_equal(means[rows], track.mean)
        assert fleet[key].to_bytes() == alone.to_bytes()
        jumps = [replace(jump, key=None) for jump in first.jumps + rest.jumps if jump.key == key]
        assert jumps == [jump for jump in track.jumps if jump.detected_time != 70]


def test_keys_come_and_go():
    fleet, keys = sk.Fleet(sk.AutoFilter), (1, (2, "b"))
    fleet.update_many(keys, [1.0, 2.0])
    del fleet[1]
    fleet.update("new", 9.0)
    fleet["vector"] = sk.AutoFilter()
    fleet.update("vector", [1.0, 2.0])
    assert fleet.update_many(keys, [5.0, 4.0]).mean[:, 0].tolist() == [5, 3]
    assert set(sk.Fleet.from_bytes(fleet.to_bytes(), sk.AutoFilter)) == {*keys, "new", "vector"}
    with pytest.raises(ValueError, match="another model"):
        sk.Fleet.from_bytes(fleet.to_bytes(), sk.AdaptiveFilter)
    with pytest.raises(ValueError, match="2 keys for 1 rows"):
        fleet.update_many(keys, [1.0])
    with pytest.raises(KeyError):
        fleet["absent"]


async def test_a_pipeline_evicts_idle_series_to_its_state_file(tmp_path):
    async def source():
        yield [sk.Reading("a", 1.0)]
        while "a" in pipeline._table or not pipeline.report.readings:
            await asyncio.sleep(0.01)
        yield [sk.Reading("a", 3.0)]

    pipeline = sk.Pipeline(
        source(), state=tmp_path / "state", checkpoint_seconds=0.01, idle_seconds=0
    )
    assert [(event.index, event.mean) async for event in pipeline] == [(0, 1), (1, 2)]
    assert pipeline.report.series == 1
