"""Targets with known paths, and the filterpy trackers to compare with."""

from typing import NamedTuple

import numpy as np
from filterpy.kalman import IMMEstimator, KalmanFilter


class Flight(NamedTuple):
    start: complex  # east + north·i
    heading: float
    speed: float
    legs: list  # of (seconds, degrees a second clockwise, m/s²)
    period: float
    range_std: float
    bearing_std: float

    def truth(self):
        """Times, and states (east, north, their velocities)."""
        turn, push = np.repeat(
            [leg[1:] for leg in self.legs], [100 * leg[0] for leg in self.legs], 0
        ).T
        heading = np.radians(self.heading + turn.cumsum() / 100)
        velocity = (self.speed + push.cumsum() / 100) * (np.sin(heading) + 1j * np.cos(heading))
        place = self.start + velocity.cumsum() / 100
        states = np.column_stack([place.real, place.imag, velocity.real, velocity.imag])
        states = states[:: round(100 * self.period)]
        return self.period * np.arange(len(states)), states

    def plots(self, states, seed):
        errors = np.random.default_rng(seed).normal(size=(2, len(states)))
        distance = np.hypot(*states[:, :2].T) + self.range_std * errors[0]
        bearing = np.degrees(np.arctan2(*states[:, :2].T)) + self.bearing_std * errors[1]
        return np.column_stack([distance, bearing % 360])


AIRLINER_LEGS = [(125, 0, 0), (90, -1, 0), (125, 0, 0), (30, 3, 0), (125, 0, 0)]
FLIGHTS = {
    "airliner": Flight(25e3 + 10e3j, 270, 120, AIRLINER_LEGS, 5, 50, 0.3),
    "across north": Flight(8e3 + 30e3j, 270, 120, AIRLINER_LEGS, 5, 50, 0.3),
    "fighter": Flight(
        -20e3 + 30e3j,
        100,
        280,
        [(40, 0, 0), (20, 9, 0), (30, 0, 0), (24, -6, 0), (30, 0, 0), (10, 12, 0), (30, 0, 0)],
        2,
        30,
        0.2,
    ),
    "boat": Flight(
        2e3 - 3e3j,
        20,
        8,
        [(200, 0, 0), (45, 2, 0), (200, 0, 0), (120, -1, 0), (150, 0, 0)],
        2.5,
        10,
        0.4,
    ),
    "speeding and braking": Flight(
        15e3 + 5e3j,
        300,
        100,
        [(80, 0, 0), (40, 0, 3), (80, 0, 0), (30, 0, -5), (80, 0, 0)],
        4,
        40,
        0.2,
    ),
    "from rest": Flight(
        3e3 + 1e3j,
        0,
        0,
        [(60, 0, 0), (30, 0, 2.5), (40, 0, 0), (25, 0, -3), (40, 0, 0)],
        2,
        10,
        0.2,
    ),
}


def cartesian(plots):
    return plots[:, :1] * np.column_stack(
        [np.sin(np.radians(plots[:, 1])), np.cos(np.radians(plots[:, 1]))]
    )


def position_error(means, states):
    """Mean square, after the fifth scan."""
    return np.mean(np.sum((means[5:, :2] - states[5:, :2]) ** 2, axis=1))


def filterpy_imm(flight, plots, quiet, lively, stay=0.95):
    """Two constant-velocity models, started from the first two plots."""
    dt, points = flight.period, cartesian(plots)

    def noise(plot):
        along = np.array([np.sin(np.radians(plot[1])), np.cos(np.radians(plot[1]))])
        across = (plot[0] * np.radians(flight.bearing_std)) ** 2
        return across * np.eye(2) + (flight.range_std**2 - across) * np.outer(along, along)

    def model(density):
        kalman = KalmanFilter(4, 2)
        kalman.F, kalman.H = np.kron([[1, dt], [0, 1]], np.eye(2)), np.eye(2, 4)
        kalman.Q = density * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(2))
        kalman.x = np.r_[points[1], (points[1] - points[0]) / dt]
        kalman.P = np.kron([[1, 1 / dt], [1 / dt, 2 / dt**2]], noise(plots[1]))
        return kalman

    imm = IMMEstimator(
        [model(quiet), model(lively)], [0.5, 0.5], np.array([[stay, 1 - stay], [0.1, 0.9]])
    )
    means = list(points[:2])
    for plot, point in zip(plots[2:], points[2:], strict=True):
        for kalman in imm.filters:
            kalman.R = noise(plot)
        imm.predict()
        imm.update(point)
        means.append(imm.x[:2].copy())
    return np.array(means)


def tuned_imm_error(flight, seeds):
    """The least mean square that any pair of process noises reaches on these very runs."""
    _, states = flight.truth()
    runs = [flight.plots(states, seed) for seed in seeds]
    typical = (
        max((flight.speed * np.radians(leg[1])) ** 2 + leg[2] ** 2 for leg in flight.legs)
        * flight.period
    )

    def error(pair, count):
        return np.mean(
            [position_error(filterpy_imm(flight, run, *pair), states) for run in runs[:count]]
        )

    grid = [
        (typical * quiet, typical * lively)
        for quiet in (1e-5, 1e-3, 3e-2)
        for lively in (0.1, 0.25, 0.5, 1, 2)
    ]
    return min(error(pair, len(runs)) for pair in sorted(grid, key=lambda pair: error(pair, 3))[:3])
