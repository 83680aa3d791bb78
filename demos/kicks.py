"""Rare kicks: Kalman's variance stays right, but a switching filter does better and finds them."""

from pathlib import Path

import numpy as np

import streamkf as sk
from streamkf.demos.plotting import figure


def main(output: Path = Path("kicks.png")) -> None:
    print(
        f"{'p':<6}{'gain':>6}{'Kalman error':>14}{'its variance':>14}"
        f"{'switching':>11}{'ratio':>7}  kicks over 5 located"
    )
    for p in (0.1, 0.02):
        system = sk.BernoulliUniformModel(A=0.9, B=1, C=1, D=1, p=p, L=10)
        xs, ys, _ = system.simulate(100_000, seed=0)
        linear = sk.KalmanFilter(system.as_pairwise()).update_many(ys)
        switching = sk.SwitchingFilter(system.as_switching()).update_many(ys)
        first, second = (np.mean((track.mean - xs) ** 2) for track in (linear, switching))
        large = np.flatnonzero(np.abs(xs[1:] - system.A * xs[:-1]) > 5) + 1
        found = [jump.index for jump in switching.jumps if jump.after == 1]
        print(
            f"{p:<6}{system.as_pairwise().steady_state_gain().item():>6.2f}{first:>14.3f}"
            f"{linear.cov.mean():>14.3f}{second:>11.3f}{second / first:>7.2f}"
            f"  {np.isin(large, found).mean():.0%}"
        )

    with figure(output, 1) as (panel,):
        panel.plot(xs[:300], color="black", label="hidden")
        panel.plot(linear.mean[:300], linewidth=0.8, label="Kalman")
        panel.plot(switching.mean[:300], linewidth=1, label="switching")
        shown = [index for index in found if index < 300]
        panel.plot(shown, xs[shown], "o", color="crimson", label="kicks located")


if __name__ == "__main__":
    main()
