import pickle

import numpy as np
import pytest
from river import checks, compose, datasets, drift, linear_model, preprocessing

import streamkf as sk
from streamkf import river as adapters

NOISE = np.random.default_rng(0).normal(size=1200)


@pytest.mark.parametrize("kind", [adapters.Transformer, adapters.Forecaster])
def test_rivers_own_checks(kind):
    checks.check_estimator(kind())


def test_rivers_own_checks_for_an_anomaly_detector(monkeypatch):
    """river would download its data set, so this one stands in."""

    class Spiky:
        def take(self, count):
            rows = enumerate(NOISE[:300].reshape(-1, 3))
            return [
                ({"a": a + 9 * (n % 20 == 19), "b": b, "c": c}, n % 20 == 19)
                for n, (a, b, c) in rows
            ]

    monkeypatch.setattr(datasets, "CreditCard", Spiky)
    checks.check_estimator(adapters.AnomalyDetector())


def test_the_drift_detector_clones_and_pickles():
    detector, found = adapters.DriftDetector(min_jump=1).clone(), []
    for n, x in enumerate(NOISE[:400] + 8 * (np.arange(400) >= 200)):
        detector = pickle.loads(pickle.dumps(detector)) if n == 202 else detector
        detector.update(x)
        found += [detector.jump.index] if detector.drift_detected else []
    assert (found, detector.min_jump) == ([200], 1)


def test_a_pipeline_sees_each_reading_filtered_once():
    transformer, seen = adapters.Transformer(sk.AdaptiveFilter()), []
    spy = compose.FuncTransformer(lambda x: seen.append(x["a"]) or x)
    pipeline = transformer | spy | preprocessing.StandardScaler() | linear_model.LinearRegression()
    for value in NOISE[:50]:
        pipeline.predict_one({"a": value})
        pipeline.learn_one({"a": value}, 1.0)
    expected = sk.AdaptiveFilter().update_many(NOISE[:50]).mean[:, 0]
    assert seen == np.repeat(expected, 2).tolist()


@pytest.mark.parametrize(
    ("detector", "squared"), [(drift.ADWIN, False), (drift.PageHinkley, False), (drift.ADWIN, True)]
)
def test_a_river_detector_watches_innovations(detector, squared):
    model = sk.PairwiseModel.classical(0.5, 0.7)
    ys = model.simulate(700, 1)[1][:, 0]
    ys[400:] = 3 * ys[400:] if squared else ys[400:] + 3
    watcher = adapters.InnovationWatcher(sk.KalmanFilter(model), detector(), squared)
    first = next(e.jump for e in map(watcher.update, ys, range(700)) if e.jump)
    assert abs(first.index - 400) <= 5 and first.time == first.index and first.after > first.before


async def test_a_dataset_is_a_source():
    events = [e async for e in sk.Pipeline(adapters.from_dataset(datasets.AirlinePassengers()))]
    estimates = [event for event in events if event.type == "estimate"]
    assert (len(estimates), estimates[0].key, estimates[0].observed) == (144, "y", 112)
    assert estimates[1].time - estimates[0].time == 31 * 86_400


def test_an_anomaly_detector_scores_by_a_monitor():
    ys = np.random.default_rng(0).uniform(size=900)
    ys[600], ys[800:] = 3, 0.5
    detector, scores = adapters.AnomalyDetector(sk.Monitor()), []
    for y in ys:
        scores.append(detector.score_one({"y": y}))
        detector.learn_one({"y": y})
    raised = [alert.detected_index for alert in sk.Monitor().update_many(ys).alerts]
    assert len(raised) == 2 and min(scores[n] for n in raised) >= 1 > max(scores[200:600]) > 0
