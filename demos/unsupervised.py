"""Filtering with parameters learned on the way, beside filtering with the true ones."""

from pathlib import Path

import numpy as np

import streamkf as sk
from streamkf.demos.plotting import figure


def main(output: Path = Path("unsupervised.png")) -> None:
    print("Mean squared differences over 5,000 readings. The signal is b X, in the units of Y.")
    print(f"{'a, b':<10}{'observed':>10}{'true':>8}{'learned':>9}{'learned - true':>16}")
    with figure(output, 2) as panels:
        for panel, (a, b) in zip(panels, [(0.3, 0.3), (0.7, 0.7)], strict=True):
            model = sk.PairwiseModel.classical(a, b)
            xs, ys = model.simulate(5000, seed=0)
            signal, true = b * xs, b * sk.KalmanFilter(model).update_many(ys).mean
            learned = sk.AdaptiveFilter().update_many(ys).mean
            gaps = [ys - signal, true - signal, learned - signal, learned - true]
            errors = [np.mean(gap**2) for gap in gaps]
            print(
                f"{a}, {b}  {errors[0]:>10.3f}{errors[1]:>8.3f}{errors[2]:>9.3f}{errors[3]:>16.3f}"
            )
            panel.plot(ys[-120:], ".", color="gray", label="observed")
            panel.plot(signal[-120:], color="black", label="hidden")
            panel.plot(true[-120:], label=f"true parameters: error {errors[1]:.3f}")
            panel.plot(learned[-120:], "--", label=f"learned: error {errors[2]:.3f}")
            panel.set_title(f"a = {a}, b = {b}")
    print("At a = b = 0.3 the readings are almost white, so they say little about the parameters.")


if __name__ == "__main__":
    main()
