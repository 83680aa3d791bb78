"""A simulated sensor, with a slow swing, noise, spikes, gaps and steps: `sensor:`."""

from __future__ import annotations

import time
from collections.abc import AsyncIterator, Container
from functools import lru_cache
from typing import Annotated, Any

import msgspec
import numpy as np

from streamkf.connectors.pacing import START_OF_2026, due_steps
from streamkf.connectors.urls import simulator_options
from streamkf.stream import Journal, Reading, ReadOptions, Source

_NonNegative = Annotated[float, msgspec.Meta(ge=0, le=1e9)]
_Share = Annotated[float, msgspec.Meta(ge=0, le=1)]
_READINGS_A_DAY = 1440


class SensorOptions(msgspec.Struct, frozen=True):
    rate: _NonNegative = 20.0  # readings a second; 0 is full speed
    count: Annotated[int, msgspec.Meta(ge=1)] | None = None
    seed: Annotated[int, msgspec.Meta(ge=0)] = 0
    noise: _NonNegative = 0.15
    step_every: Annotated[int, msgspec.Meta(ge=2, le=10**7)] = 100
    spikes: _Share = 0.01
    gaps: _Share = 0.02


@lru_cache(maxsize=1)
def _stretch(options: SensorOptions, number: int) -> list[float]:
    """The readings between two steps. Each stretch has its own seed, so a run can resume."""
    rng, size = np.random.default_rng([options.seed, number]), options.step_every
    day = (number * size + np.arange(size)) / _READINGS_A_DAY
    level = 20.5 + 0.5 * np.sin(2 * np.pi * day) + number % 2 * rng.uniform(1.5, 3)
    spikes = (
        (rng.random(size) < options.spikes) * rng.choice([-1, 1], size) * rng.uniform(3, 6, size)
    )
    values = np.round(level + options.noise * rng.standard_normal(size) + spikes, 3)
    readings: list[float] = np.where(rng.random(size) < options.gaps, np.nan, values).tolist()
    return readings


class SensorSource(Source):
    def __init__(self, url: str, options: ReadOptions) -> None:
        super().__init__(options)
        self._sensor = simulator_options(url, SensorOptions)
        self.live = self._sensor.rate > 0
        self._next = 0

    def position(self) -> int:
        return self._next

    def resume(self, position: Any, series: Container[str], journal: Journal) -> None:
        self._next = position or 0

    def progress(self) -> float | None:
        return self._next / self._sensor.count if self._sensor.count else None

    def detected(self) -> dict[str, str]:
        return {"format": "simulated sensor"}

    async def __aiter__(self) -> AsyncIterator[list[Reading]]:
        sensor = self._sensor
        interval = 1 / sensor.rate if self.live else 60.0
        start = time.time() - self._next * interval if self.live else START_OF_2026
        async for steps in due_steps(self._next, sensor.count, sensor.rate):
            self._next = steps.stop
            self.report.records += len(steps)
            self.report.fields += len(steps)
            yield [
                Reading(
                    "room/temperature",
                    _stretch(sensor, step // sensor.step_every)[step % sensor.step_every],
                    start + step * interval,
                )
                for step in steps
            ]
