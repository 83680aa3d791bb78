"""Forecasting and denoising the Mackey-Glass series (Ralaivola & d'Alché-Buc, 2003)."""

from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import streamkf as sk
from streamkf.demos.chaos import mackey_glass
from streamkf.demos.plotting import figure

LAGS, VECTORS, NOISE = 6, 100, 0.5
KERNELS: dict[str, dict[str, Any]] = {
    "gaussian": {},
    "polynomial 2": {"kernel": "polynomial", "degree": 2},
    "polynomial 3": {"kernel": "polynomial", "degree": 3},
}


def errors(predict: Callable[[Any], float], series: Any) -> tuple[float, float, Any]:
    """Root mean squared errors one step ahead and over a free run of 100, and that run."""
    start = LAGS + VECTORS
    truth, run = series[start : start + 100], list(series[:start])
    one_step = [predict(series[n - LAGS : n]) for n in range(start, start + 100)]
    for _ in truth:
        run.append(predict(np.array(run[-LAGS:])))
    first, second = (np.sqrt(np.mean((truth - x) ** 2)) for x in (one_step, run[start:]))
    return first, second, run[start:]


def support_vector_regression(training: Any) -> Callable[[Any], float]:
    from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
    from sklearn.svm import SVR

    rows = sliding_window_view(training, LAGS + 1)
    grid = {"C": [1, 10, 100], "gamma": [0.3, 1, 3], "epsilon": [0.001, 0.01]}
    search = GridSearchCV(SVR(), grid, cv=TimeSeriesSplit(2)).fit(rows[:, :-1], rows[:, -1])
    return lambda lags: float(search.predict([lags])[0])


def forecasting(delay: int, panel: Any) -> None:
    series = mackey_glass(LAGS + VECTORS + 100, delay, every=6)
    training = series[: LAGS + VECTORS]
    print(
        f"\nDelay {delay}: root mean squared error\n"
        f"{'':<28}{'penalty':>10}{'1 step':>9}{'100 steps':>11}"
    )
    for (name, options), penalty in product(KERNELS.items(), (0, 0.1, 1, 10, 100, None)):
        model = sk.KernelModel.fit(training, LAGS, penalty=penalty, **options)
        first, second, run = errors(lambda lags: model.forecast(lags).item(), series)  # noqa: B023
        print(
            f"{name:<28}{'validated' if penalty is None else penalty:>10}"
            f"{first:>9.4f}{second:>11.4f}"
        )
        if name == "gaussian" and penalty is None:
            panel.plot(series[-100:], color="black", label="series")
            panel.plot(run, "--", label="forecast")
            panel.set_title(f"Delay {delay}: 100 steps ahead with the Gaussian kernel")
    try:
        first, second, _ = errors(support_vector_regression(training), series)
        print(f"{'support vector regression':<28}{'validated':>10}{first:>9.4f}{second:>11.4f}")
    except ModuleNotFoundError:
        print(
            "support vector regression needs scikit-learn, from the extra 'demo': "
            "pip install '.[demo]'"
        )


def denoising(delay: int, panel: Any) -> None:
    training, truth = np.split(mackey_glass(600, delay, every=1), 2)
    noisy = truth + np.sqrt(NOISE) * np.random.default_rng(0).standard_normal(300)
    model = sk.KernelModel(training, LAGS, width=1, penalty=10, noise=NOISE)
    estimates = {
        "kernel Kalman filter": sk.FeatureSpaceFilter(model).update_many(noisy).mean[:, 0],
        "kernel Kalman smoother": sk.smooth(model, noisy).mean[:, 0],
    }
    # These two need the dynamics as a function, so they get a learned one.
    learned = sk.KernelModel(training, LAGS, width=1, penalty=1e-3)
    rows = sliding_window_view(training, LAGS + 1)
    misses = [learned.forecast(row[:-1]).item() - row[-1] for row in rows]
    for name, kind in {
        "extended": sk.ExtendedKalmanFilter,
        "unscented": sk.UnscentedKalmanFilter,
    }.items():
        subject = kind(
            f=lambda x, dt: np.append(x[1:], learned.forecast(x)),
            h=lambda x: x[-1],
            Q=np.diag([0] * (LAGS - 1) + [np.var(misses)]),
            R=NOISE,
            x0=np.full(LAGS, training.mean()),
            P0=np.cov(rows[:, :-1].T),
        )
        estimates[f"{name} filter"] = subject.update_many(noisy).mean[:, -1]
    print(
        f"\nDelay {delay}, noise of variance {NOISE}\n"
        f"{'':<28}{'squared error':>14}{'kernel score':>14}"
    )
    for name, estimate in {"noisy readings": noisy, **estimates}.items():
        squares = (estimate - truth) ** 2
        score = np.exp(-sliding_window_view(squares, LAGS).mean(axis=1) / 2).mean()
        print(f"{name:<28}{squares.mean():>14.4f}{score:>14.3f}")
    panel.plot(noisy, ".", color="lightgray", label="noisy")
    panel.plot(truth, color="black", label="series")
    panel.plot(estimates["kernel Kalman smoother"], label="smoothed")
    panel.set_title(f"Delay {delay}: denoising")


def main(output: Path = Path("kernel.png")) -> None:
    with figure(output, 4) as panels:
        for (task, delay), panel in zip(
            product((forecasting, denoising), (17, 30)), panels, strict=True
        ):
            task(delay, panel)
        print("\nPublished for delay 17, with the best Gaussian kernel: 0.084 and 0.173.")


if __name__ == "__main__":
    main()
