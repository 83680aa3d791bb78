"""Every kind of filter, each with 200 readings that suit it: name → () → (make, ys)."""

import numpy as np

import streamkf as sk
from support.brute_force import random_model


def stepping(width):
    noise = np.random.default_rng(width).normal(size=(200, width))
    return noise + 12.0 * (np.arange(200) >= 100)[:, None]


def modelled(kind, model, **options):
    return lambda: kind(model, **options), model.simulate(200, 1)[1]


CASES = {
    "kalman": lambda: modelled(sk.KalmanFilter, sk.PairwiseModel.classical(0.9, 0.7)),
    "kalman-vector": lambda: modelled(
        sk.KalmanFilter, random_model(np.random.default_rng(0), 5, 2)
    ),
    "adaptive": lambda: (sk.AdaptiveFilter, stepping(1)),
    "adaptive-coloured": lambda: (lambda: sk.AdaptiveFilter("coloured", 50), stepping(1)),
    "auto": lambda: (sk.AutoFilter, stepping(1)),
    "auto-vector": lambda: (sk.AutoFilter, stepping(3)),
}
