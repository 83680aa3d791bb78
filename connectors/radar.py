"""A simulated radar, with manoeuvring targets, missed detections and clutter: `radar:`."""

from __future__ import annotations

import cmath
import math
import time
from collections.abc import AsyncIterator, Container
from typing import Annotated, Any

import msgspec
import numpy as np

from streamkf._kernels.inputs import Array
from streamkf.connectors.pacing import START_OF_2026, due_steps
from streamkf.connectors.urls import simulator_options
from streamkf.stream import Journal, Reading, ReadOptions, Source

_Positive = Annotated[float, msgspec.Meta(gt=0, le=1e6)]
_NonNegative = Annotated[float, msgspec.Meta(ge=0, le=1e4)]
_REACH = 40_000.0


class RadarOptions(msgspec.Struct, frozen=True):
    targets: Annotated[int, msgspec.Meta(ge=0, le=1000)] = 4
    period: _Positive = 4.0  # seconds a scan
    range_std: _Positive = 50.0
    bearing_std: _Positive = 0.3
    detection: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.95
    clutter: _NonNegative = 5.0  # false plots a scan
    speed: _NonNegative = 1.0  # times real time; 0 is full speed
    scans: Annotated[int, msgspec.Meta(ge=1)] | None = None
    seed: Annotated[int, msgspec.Meta(ge=0)] = 0


class Sky(msgspec.Struct):
    """Each target is [east, north, east speed, north speed, turn rate, seconds left of its leg]."""

    scan: int = 0
    targets: list[list[float]] = []

    def sweep(self, radar: RadarOptions) -> Array:
        """Move on by one scan and return its plots. Each scan has its own seed, so a run can
        resume.
        """
        rng = np.random.default_rng([radar.seed, self.scan])
        self.scan += 1
        self.targets = [_flown(target, radar.period, rng) for target in self.targets]
        self.targets += [_launched(rng) for _ in range(radar.targets - len(self.targets))]
        east, north = np.array(self.targets).reshape(-1, 6)[:, :2].T
        plots = np.column_stack([np.hypot(east, north), np.degrees(np.arctan2(east, north))])
        plots += rng.standard_normal(plots.shape) * [radar.range_std, radar.bearing_std]
        false = rng.random((rng.poisson(radar.clutter), 2)) * [_REACH, 360]
        plots = np.vstack([plots[rng.random(len(plots)) < radar.detection], false]) % [np.inf, 360]
        in_order_of_sweep: Array = np.round(plots[plots[:, 1].argsort()], 3)
        return in_order_of_sweep


def _launched(rng: np.random.Generator) -> list[float]:
    place = cmath.rect(rng.uniform(0.3, 0.7) * _REACH, rng.uniform(0, math.tau))
    velocity = cmath.rect(rng.uniform(100, 220), cmath.phase(-place) + rng.uniform(-1, 1))
    return [place.real, place.imag, velocity.real, velocity.imag, 0.0, rng.uniform(40, 120)]


def _flown(target: list[float], seconds: float, rng: np.random.Generator) -> list[float]:
    place, velocity, (rate, left) = complex(*target[:2]), complex(*target[2:4]), target[4:]
    homeward = cmath.phase(-place / velocity)
    if rate and left <= 0:
        rate, left = 0.0, rng.uniform(60, 160)
    elif not rate and abs(place) > 0.75 * _REACH and abs(homeward) > 1.2:
        rate = math.copysign(math.radians(rng.uniform(2, 4)), homeward)
        left = homeward / rate
    elif left <= 0:
        rate, left = math.radians(rng.uniform(1.5, 4) * rng.choice([-1, 1])), rng.uniform(20, 50)
    spin = cmath.exp(1j * rate * seconds)
    place += velocity * ((spin - 1) / (1j * rate) if rate else seconds)
    velocity *= spin
    return [place.real, place.imag, velocity.real, velocity.imag, float(rate), left - seconds]


class RadarSource(Source):
    whole_scans = True

    def __init__(self, url: str, options: ReadOptions) -> None:
        super().__init__(options)
        self.radar = simulator_options(url, RadarOptions)
        self.live = self.radar.speed > 0
        self._sky = Sky()

    def position(self) -> Sky:
        return self._sky

    def resume(self, position: Any, series: Container[str], journal: Journal) -> None:
        self._sky = msgspec.convert(position or {}, Sky)

    def progress(self) -> float | None:
        return self._sky.scan / self.radar.scans if self.radar.scans else None

    def detected(self) -> dict[str, str]:
        return {"format": "simulated radar"}

    async def __aiter__(self) -> AsyncIterator[list[Reading]]:
        radar, sky = self.radar, self._sky
        start = time.time() - sky.scan * radar.period if self.live else START_OF_2026
        async for scans in due_steps(sky.scan, radar.scans, radar.speed / radar.period):
            for scan in scans:
                plots = sky.sweep(radar).tolist()
                self.report.records += len(plots)
                self.report.fields += len(plots)
                now = start + scan * radar.period
                # A scan with no plot is a missing reading, so that tracks still see it pass.
                yield [Reading("range,bearing", plot, now) for plot in plots or [None]]
