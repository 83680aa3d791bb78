"""Chaotic series for the demos."""

import numpy as np
from numpy.typing import NDArray


def mackey_glass(
    count: int, delay: int = 17, every: int = 6, start: float = 1.2
) -> NDArray[np.float64]:
    """dx/dt = 0.2 x(t − delay) / (1 + x(t − delay)¹⁰) − 0.1 x, sampled `every` time units."""
    per_unit, settling = 10, 500
    x = [start] * (delay * per_unit + 1)
    for _ in range((settling + count * every) * per_unit):
        past = (x[-delay * per_unit - 1] + x[-delay * per_unit]) / 2
        # The trapezoidal rule, which for the linear term can be solved exactly.
        x.append((x[-1] * (per_unit - 0.05) + 0.2 * past / (1 + past**10)) / (per_unit + 0.05))
    return np.array(x[-count * every * per_unit :: every * per_unit])
