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

    A tracker adds `position_cov` (east-east, east-north, north-north), and the estimated `location`
    where it is on earth. Where `observed` alone does not place a plot, the last three fields do. An
    `AutoFilter` adds what it had `expected`, and a `Monitor` a counter's `rate`.
    """

    type: ClassVar[str] = "estimate"
    observed: Any
    mean: Any
    std: Any
    outlier: bool
    regimes: list[float] | None = None
    position_cov: list[float] | None = None
    location: list[float] | None = None
    expected: Any = None
    expected_std: Any = None
    rate: Any = None
    sensor: str | None = None
    observed_position: list[float] | None = None
    observed_location: list[float] | None = None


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


class AlertEvent(_Event, frozen=True, tag="alert"):
    """An `Alert` of one series, or with the key "*" of the whole source."""

    type: ClassVar[str] = "alert"
    detected_index: int
    detected_time: float | None
    kind: str
    severity: str
    observed: float | None
    usual: list[float | None]
    message: str
    fields: list[str] | None = None
    unit: str | None = None


class ClearEvent(_Event, frozen=True, tag="clear"):
    """An alert has ended. `since` is its `time`, or if it had none, `since_index` is its index."""

    type: ClassVar[str] = "clear"
    kind: str
    since: float | None
    since_index: int | None = None
    fields: list[str] | None = None
    severity: str | None = None


class StaleEvent(_Event, frozen=True, tag="stale"):
    """A live series has fallen silent. `index` and `time` are those of its last reading."""

    type: ClassVar[str] = "stale"
    silent_seconds: float
    usual_seconds: float


class PlotEvent(_Event, frozen=True, tag="plot"):
    """A radar plot that no confirmed target explains, so far. `index` counts the scans."""

    type: ClassVar[str] = "plot"
    observed: list[float]
    sensor: str | None = None
    observed_position: list[float] | None = None
    observed_location: list[float] | None = None


class LostEvent(_Event, frozen=True, tag="lost"):
    """A target's track has ended. `index` and `time` are those of the scan that ended it."""

    type: ClassVar[str] = "lost"


class ForecastEvent(_Event, frozen=True, tag="forecast"):
    """A time to come. `std` is that of the signal, and `expected_std` that of a reading."""

    type: ClassVar[str] = "forecast"
    mean: Any
    std: Any
    expected_std: Any


class ArrivalEvent(_Event, frozen=True, tag="arrival"):
    """When a series is forecast to reach `value`. What is not before `searched_to` is None.

    `earliest` and `latest` bound a 95% interval. They and `searched_to` are times, or indices for
    a series without times.
    """

    type: ClassVar[str] = "arrival"
    index: int | None  # type: ignore[assignment]
    value: float
    earliest: float | None
    latest: float | None
    searched_to: float


Event: TypeAlias = (
    EstimateEvent
    | JumpEvent
    | AlertEvent
    | ClearEvent
    | StaleEvent
    | PlotEvent
    | LostEvent
    | ForecastEvent
    | ArrivalEvent
)
