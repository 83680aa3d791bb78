"""The bank of motions behind the trackers.

Every noise is in proportion to the target's speed or the sensor's error, which is what lets one
bank serve a boat and a fighter. A mode's noise covers the rates between it and its neighbours.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from streamkf._kernels.inputs import Array
from streamkf.models.tables import Tables, logarithm

REGIMES = ("straight", "turning left", "turning right", "speeding up", "slowing down", "erratic")
_STRAIGHT, _LEFT, _RIGHT, _FASTER, _SLOWER, _ERRATIC = range(len(REGIMES))
_SIZE = 6  # of Z


class _Mode(NamedTuple):
    """The first six fields are the struct in `_kernels/tracker.pyx`."""

    turn: float
    gain: float
    turn_noise: float
    gain_noise: float
    drift: float
    seconds: float
    regime: int
    popularity: float


def _turn(degrees: float, seconds: float, popularity: float) -> _Mode:
    rate, regime = math.radians(degrees), _RIGHT if degrees > 0 else _LEFT
    return _Mode(rate, 0, 0.85 * abs(rate), 0.06 * abs(rate), 0, seconds, regime, popularity)


def _gain(rate: float) -> _Mode:
    return _Mode(
        0, rate, 0.1 * abs(rate), 0.8 * abs(rate), 0, 30, _FASTER if rate > 0 else _SLOWER, 0.13
    )


# Degrees a second, the mean life of the mode, and how common it is. A turn's end shows at once in
# the plots, so trials on simulated targets favour lives well beyond those of real turns.
_TURNS = [(0.4, 600, 0.5), (1, 300, 1), (2, 180, 1), (4, 130, 1), (8, 200, 1), (16, 150, 2)]
_MODES = [
    _Mode(0, 0, 1e-4, 1e-4, 0.002, 70, _STRAIGHT, 0),
    *(_turn(side * degrees, *rest) for degrees, *rest in _TURNS for side in (-1, 1)),
    *(_gain(side * rate) for rate in (0.01, 0.035, 0.12) for side in (-1, 1)),
    # These two also get a target going from rest, where the others have no noise at all.
    _Mode(0, 0, 0.02, 0.02, 0.15, 20, _ERRATIC, 0.3),
    _Mode(0, 0, 0.15, 0.15, 2.0, 10, _ERRATIC, 0.08),
]
MODES = np.array([mode[:6] for mode in _MODES])


def _successors() -> Array:
    """A manoeuvre ends in straight flight, or else tends to change only its strength."""
    regimes, popularity = np.array([mode[6:] for mode in _MODES]).T
    chances = popularity * np.where(regimes[:, None] == regimes, 6, 1) * (1 - np.eye(len(_MODES)))
    chances[1:, 0] = 0.75 * chances[1:].sum(axis=1)
    shares: Array = chances / chances.sum(axis=1, keepdims=True)
    return shares


LOG_SUCCESSORS = logarithm(_successors())
_LOG_INITIAL = np.concatenate([[np.log(0.8)], np.log(0.2) + LOG_SUCCESSORS[0, 1:]])
_REGIME_OF = np.array([mode.regime for mode in _MODES], dtype=np.int64)


def new_tables() -> Tables:
    """Room for the kernel to write each plot's steps into."""
    count, gaussian = len(_MODES), _SIZE * (_SIZE + 2)
    return Tables(
        dim_x=4,
        dim_y=2,
        hidden=4,
        steps=np.zeros((count, _SIZE * _SIZE + gaussian)),
        initials=np.zeros((count, gaussian)),
        log_transition=np.zeros((count, count)),
        log_initial=_LOG_INITIAL,
        regime_of=_REGIME_OF,
        feedback=True,
    )
