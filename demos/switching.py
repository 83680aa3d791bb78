"""The five cases of Abbassi, Benboudjema & Pieczynski (2011): known regimes, particles, exact."""

import time
from pathlib import Path

import numpy as np

import streamkf as sk
from streamkf.demos.plotting import figure


def five_cases(gamma: float) -> sk.SwitchingModel:
    """`gamma` is how much Y depends on the X before it."""
    b = 0.3
    regimes = [
        sk.PairwiseModel.from_covariances(a, b, c, b * c + gamma * (1 - b * b), e)
        for a, c, e in [(0.1, 0.4, 0.75), (0.5, 0.9, 0.33)]
    ]
    return sk.SwitchingModel(regimes, [[0.8, 0.2], [0.2, 0.8]], [0.5, 0.5])


def main(fast: bool = False, output: Path = Path("switching.png")) -> None:
    print(f"{'gamma':<7}{'filter':<24}{'squared error':>14}{'regime error':>14}{'us a step':>11}")
    for gamma in (0, 0.1, 0.2, 0.3, 0.4):
        model = five_cases(gamma)
        xs, ys, rs = model.simulate(2000 if fast else 15_000, seed=1)
        filters = {
            "regimes known": sk.KalmanFilter(model, rs),
            "500 particles": sk.ParticleFilter(model, seed=1),
            "pair-collapsing": sk.SwitchingFilter(model),
            "exact, without feedback": sk.SwitchingFilter(model.without_feedback()),
        }
        for name, subject in filters.items():
            began = time.perf_counter()
            track = subject.update_many(ys)
            cost = 1e6 * (time.perf_counter() - began) / len(ys)
            wrong = 0 if track.regimes is None else np.mean(track.regimes.argmax(axis=1) != rs)
            error = np.mean((track.mean - xs) ** 2)
            print(f"{gamma:<7}{name:<24}{error:>14.3f}{wrong:>14.1%}{cost:>11.2f}")

    assert track.regimes is not None
    with figure(output, 2) as (state, regime):
        state.plot(xs[:200], color="gray", label="hidden X")
        state.plot(track.mean[:200], label="exact filter")
        state.set_title("The last case, filtered without its feedback")
        regime.fill_between(range(200), rs[:200], step="mid", color="lightgray", label="regime 1")
        regime.plot(track.regimes[:200, 1], label="its probability")


if __name__ == "__main__":
    main()
