"""What a pipeline emits. As JSON, each event has a `type` and the fields below."""

from __future__ import annotations

from typing import Any, ClassVar, TypeAlias

import msgspec


class _Event(msgspec.Struct, frozen=True, gc=False, omit_defaults=True, tag_field="type"):
    key: str
    index: int
    time: float | None

    def to_json(self) -> bytes:
        """Strict JSON: a number that is not finite becomes null."""
        return msgspec.json.encode(self)


class EstimateEvent(_Event, frozen=True, tag="estimate"):
    """The estimate after one reading. The three values are floats, or lists for a vector.

    A tracker adds `position_cov` (east-east, east-north, north-north), and for latitude and
    longitude fixes the estimated `location`.
    """

    type: ClassVar[str] = "estimate"
    observed: Any
    mean: Any
    std: Any
    outlier: bool
    regimes: list[float] | None = None
    position_cov: list[float] | None = None
    location: list[float] | None = None


class JumpEvent(_Event, frozen=True, tag="jump"):
    """A `Jump` of one series. For a vector, `fields` names the components that moved."""

    type: ClassVar[str] = "jump"
    detected_index: int
    detected_time: float | None
    kind: str
    probability: float
    before: float
    after: float
    fields: list[str] | None = None
    recurring: bool = False


class StaleEvent(_Event, frozen=True, tag="stale"):
    """A live series has fallen silent. `index` and `time` are those of its last reading."""

    type: ClassVar[str] = "stale"
    silent_seconds: float
    usual_seconds: float


class PlotEvent(_Event, frozen=True, tag="plot"):
    """A radar plot that no confirmed target explains, so far. `index` counts the scans."""

    type: ClassVar[str] = "plot"
    observed: list[float]


class LostEvent(_Event, frozen=True, tag="lost"):
    """A target's track has ended. `index` and `time` are those of the scan that ended it."""

    type: ClassVar[str] = "lost"


Event: TypeAlias = EstimateEvent | JumpEvent | StaleEvent | PlotEvent | LostEvent
