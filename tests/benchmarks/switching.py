"""the switching filter beside particles and filterpy's IMM"""

import numpy as np
from filterpy.kalman import IMMEstimator

import streamkf as sk
from streamkf.demos.switching import five_cases

from .measure import Kinematic, best_times, own_loop, show


def against_particles():
    model = five_cases(0.3)
    xs, ys, _ = model.simulate(15_000, 0)
    longer, exact = np.tile(ys, (10, 1)), model.without_feedback()
    tasks = {
        "exact": lambda: sk.SwitchingFilter(exact).update_many(ys),
        "particles": lambda: sk.ParticleFilter(model, 500, 0).update_many(ys),
    }
    errors = [np.mean((task().mean - xs) ** 2) for task in tasks.values()]
    times = best_times(tasks | {"longer": lambda: sk.SwitchingFilter(exact).update_many(longer)}, 3)
    show("squared error, against 500 particles'", errors[0] / errors[1], "<= 1.02")
    show("times as fast as 500 particles", times["particles"] / times["exact"], ">= 100")
    show("cost of ten times the readings", times["longer"] / times["exact"], "about 10")


def against_imm():
    cases, chain = (
        [Kinematic(4, 2, noise) for noise in (0.01, 1)],
        np.array([[0.95, 0.05], [0.05, 0.95]]),
    )
    model = sk.SwitchingModel([case.model for case in cases], chain, [0.5, 0.5])
    ys = list(model.simulate(2000, 0)[1])

    def peer():
        imm = IMMEstimator([case.filterpy() for case in cases], [0.5, 0.5], chain)
        for y in ys:
            imm.predict()
            imm.update(y)
        return imm.x.ravel()

    tasks = {
        method: lambda m=method: own_loop(sk.SwitchingFilter(model, m), ys)
        for method in ("gpb2", "imm")
    }
    np.testing.assert_allclose(tasks["imm"](), peer(), rtol=1e-8)
    times = best_times(tasks | {"peer": peer})
    for method in tasks:
        show(
            f"two 4 x 2 regimes, {method}: times filterpy's IMM",
            times["peer"] / times[method],
            ">= 50",
        )


def locating():
    model = sk.SwitchingModel.autoregressive(
        [0, 1.5], [0.3, 0.3], [1, 1], [[0.99, 0.01], [0.01, 0.99]], [1, 0]
    )
    _, ys, rs = model.simulate(200_000, 0)
    changes, jumps = (
        np.flatnonzero(np.diff(rs)) + 1,
        sk.SwitchingFilter(model).update_many(ys).jumps,
    )
    nearest = np.array([changes[np.abs(changes - jump.index).argmin()] for jump in jumps])
    show("regimes 1.5 deviations apart: jumps for each change", len(jumps) / len(changes))
    show("  median location error", np.median(np.abs(nearest - [jump.index for jump in jumps])))
    show("  median delay", np.median([jump.detected_index for jump in jumps] - nearest))


def main():
    against_particles()
    against_imm()
    locating()
