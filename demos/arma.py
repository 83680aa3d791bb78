"""What it costs to pretend that ARMA observation noise is white."""

from pathlib import Path
from typing import Any

import numpy as np

import streamkf as sk
from streamkf.demos.plotting import figure


def main(output: Path = Path("arma.png")) -> None:
    system: dict[str, Any] = {"F": 0.99, "H": 1, "Q": 0.2, "x0": 0, "P0": 10}
    noise: dict[str, Any] = {"R": 0.2, "ar": [1.5, -0.8], "ma": [0.4]}
    model = sk.PairwiseModel.with_arma_noise(**system, **noise)
    variance = sk.PairwiseModel.with_arma_noise(**system | {"H": 0}, **noise).autocovariances(0)[0]
    white = sk.PairwiseModel.from_state_space(**system, R=variance)
    xs, ys = model.simulate(20_000, seed=0)

    print(f"{'noise taken as':<16}{'squared error':>14}{'stated variance':>17}")
    with figure(output, 1) as (panel,):
        panel.plot(ys[:300], color="lightgray", label="observed")
        panel.plot(xs[:300], color="black", label="hidden")
        for name, assumed in {"ARMA(2, 1)": model, "white": white}.items():
            track = sk.KalmanFilter(assumed).update_many(ys)
            print(f"{name:<16}{np.mean((track.mean - xs) ** 2):>14.3f}{track.cov.mean():>17.3f}")
            panel.plot(track.mean[:300], label=f"filtered as {name}")


if __name__ == "__main__":
    main()
