"""many series at once"""

import gc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import simdkalman

import streamkf as sk
from streamkf.spark import _filter_bucket

from .measure import Kinematic, best_times, show

SERIES, STEPS = 10_000, 300


def bytes_each(make_filter, count, readings):
    gc.collect()
    before, fleet, rng = (
        psutil.Process().memory_info().rss,
        sk.Fleet(make_filter),
        np.random.default_rng(0),
    )
    for start in range(0, count, 1000):
        keys = tuple(f"sensor{n}" for n in range(start, start + 1000))
        for _ in range(readings):
            fleet.update_many(keys, rng.normal(size=1000))
    return (psutil.Process().memory_info().rss - before) / len(fleet)


def compare(case):
    ys, keys = case.readings(SERIES * STEPS).reshape(STEPS, SERIES, case.d), tuple(range(SERIES))

    def own():
        fleet = sk.Fleet(lambda: sk.KalmanFilter(case.model))
        for batch in ys:
            means = fleet.update_many(keys, batch).mean
        return means

    def peer():
        means, covs = np.zeros((SERIES, case.m, 1)), np.tile(np.eye(case.m), (SERIES, 1, 1))
        for batch in ys:
            means, covs = simdkalman.primitives.predict(means, covs, case.F, case.Q)
            means, covs = simdkalman.primitives.update(
                means, covs, case.H, case.R, batch[..., None]
            )
        return means[..., 0]

    def two_threads():
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(lambda _: own(), range(2)))

    np.testing.assert_allclose(own(), peer(), atol=1e-9)
    times = best_times({"own": own, "peer": peer, "two": two_threads}, rounds=3)
    show(
        f"{case}, 10,000 series: times simdkalman",
        times["peer"] / times["own"],
        ">= 3",
        f"{1e9 * times['own'] / ys[..., 0].size:.0f} ns",
    )
    show(
        f"{case}: two fleets on two threads, against one", 2 * times["own"] / times["two"], ">= 1.7"
    )


def spark_bucket(name, make_filter):
    """The Python side of one micro-batch: load a bucket's state, filter, and save it."""
    rng, count = np.random.default_rng(0), 300

    def readings(times):
        return [sk.Reading(f"k{n}", rng.normal(), float(t)) for t in times for n in range(count)]

    state = _filter_bucket(readings(range(990)), None, make_filter)[1]
    batch = readings(range(990, 1050))
    seconds = best_times({"": lambda: _filter_bucket(batch, state, make_filter)})[""]
    detail = f"{len(state) / count:,.0f} bytes a series"
    show(f"Spark bucket, {name}: us a reading, 60 a key", 1e6 * seconds / len(batch), detail=detail)


def main():
    show(
        "bytes a series, with its key: AutoFilter", bytes_each(sk.AutoFilter, 6000, 400), "<= 12000"
    )
    scalar = Kinematic(1, 1)
    show(
        "bytes a series, with its key: 1 x 1",
        bytes_each(lambda: sk.KalmanFilter(scalar.model), 10**6, 2),
        "<= 300",
    )
    spark_bucket("1 x 1", lambda: sk.KalmanFilter(scalar.model))
    spark_bucket("AutoFilter", sk.AutoFilter)
    compare(scalar)
    compare(Kinematic(4, 2))
