"""Lets a filter follow degrees that wrap, by giving it a continuous angle."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

import msgspec

from streamkf.filters import Monitor
from streamkf.stream.readings import Reading

_COMPASS_NAME = re.compile(
    r"(?:^|[/.])(?:bearing|heading|azimuth|course|cog|wind[ _]?dir(?:ection)?)(?:_deg(?:rees)?)?$",
    re.I,
)


class Angles(msgspec.Struct, gc=False, array_like=True):
    """The wrapping components of one series."""

    references: dict[int, float]  # the last continuous estimate of each; NaN at first
    lowest: float = 0.0  # -180 for a device that writes negative angles
    presumed: bool = False  # from its name alone, until a value shows otherwise

    @classmethod
    def find(cls, reading: Reading, declared: Sequence[str]) -> Angles | None:
        references = {
            component: float("nan")
            for component, name in enumerate(reading.fields or [reading.key])
            if any(name == angle or name.endswith("/" + angle) for angle in declared)
        }
        if references:
            return cls(references)
        if not isinstance(reading.value, list | tuple) and _COMPASS_NAME.search(reading.key):
            return cls({0: float("nan")}, presumed=True)
        return None

    def unwrap(self, value: Any) -> list[Any]:
        values = list(value) if isinstance(value, list) else [value]
        if self.presumed and any(not -180 <= (angle or 0) <= 360 for angle in values):
            self.references.clear()
        for component, reference in self.references.items():
            angle = values[component]
            if angle is not None:
                if angle < 0:
                    self.lowest = -180.0
                if reference == reference:
                    values[component] = angle + 360 * round((reference - angle) / 360)
        return values

    def tell(self, monitor: Monitor) -> None:
        """An unwrapped angle has no usual level, and one that turns is no counter."""
        for component in range(monitor._width):
            monitor._mark_angle(
                component, self.lowest if component in self.references else math.nan
            )

    def wrap(self, angle: float) -> float:
        return (angle - self.lowest) % 360 + self.lowest

    def wrapped(self, value: Any) -> Any:
        if not isinstance(value, list):
            return self.wrap(value) if 0 in self.references and value == value else value
        return [self.wrap(x) if n in self.references else x for n, x in enumerate(value)]

    def wrap_mean(self, mean: Any) -> Any:
        """It is also what the next reading is unwrapped towards."""
        for component, angle in enumerate(mean if isinstance(mean, list) else [mean]):
            if component in self.references:
                self.references[component] = angle
        return self.wrapped(mean)
