"""What a pipeline emits. As JSON, each event has a `type` and the fields below."""

from __future__ import annotations

from typing import Any, ClassVar, TypeAlias

import msgspec


class _Event(msgspec.Struct, frozen=True, gc=False, omit_defaults=True, tag_field="type"):
    key: str
    index: int
    time: float | None

    def to_json(self) -> bytes:
        """Encode the event as the sinks write it.

        Returns
        -------
        One JSON object in UTF-8, with no line end. A number that is not finite becomes null, and an
        optional field that does not apply is left out.
        """
        return msgspec.json.encode(self)


class EstimateEvent(_Event, frozen=True, tag="estimate"):
    """The estimate of a series after one reading, made from that reading and those before it.

    `observed`, `mean`, `std`, `expected`, `expected_std` and `rate` are floats, or lists for a
    vector. The fields from `regimes` on are None where they do not apply.

    Attributes
    ----------
    type
        "estimate".
    key
        The name of the series.
    index
        The number of the reading in its series, counting from 0.
    time
        Its time in seconds since 1970, or None if it had none.
    observed
        The reading, with None for what is missing.
    mean
        The estimate of the state. For a target it is east, north and any height in metres, then the
        velocities in metres a second.
    std
        The standard deviation of each number in `mean`.
    outlier
        Whether the reading was too far from its prediction to be believed.
    regimes
        From a switching filter or a tracker, the probability of each regime.
    position_cov
        From a tracker, the covariance of the position in square metres: east-east, east-north and
        north-north.
    location
        From a tracker that has a place on earth, the estimated latitude and longitude in degrees.
    expected
        From an `AutoFilter` or a `Monitor`, what it predicted for the reading before it came.
    expected_std
        The standard deviation of the reading about `expected`.
    rate
        From a `Monitor`, a counter's rise in a second, or in a reading if there are no times.
    sensor
        The name of the sensor that detected the target, where there are several.
    observed_position
        The detection as metres east, north and any height, where `observed` alone does not place
        it.
    observed_location
        The same as latitude and longitude in degrees, if it has a place on earth.
    late
        Whether the reading is older than one before it, and was filtered apart. The estimate is
        then for its own time, and says nothing of the present.

    Examples
    --------
    >>> import asyncio
    >>> import streamkf as sk
    >>> events = []
    >>> asyncio.run(sk.Pipeline([20.0, 22.0], sinks=events.append).run())
    >>> last = events[-1]
    >>> isinstance(last, sk.EstimateEvent), last.index, last.observed, last.mean
    (True, 1, 22.0, 21.0)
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
    late: bool = False


class JumpEvent(_Event, frozen=True, tag="jump"):
    """A lasting change in a series: a `Jump`, as a pipeline gives it.

    Attributes
    ----------
    type
        "jump".
    key
        The name of the series.
    index
        The number of the first reading after the change, counting from 0.
    time
        Its time in seconds since 1970, or None if it had none.
    detected_index
        The number of the reading that made the filter sure.
    detected_time
        The time of that reading.
    kind
        "level", "slope", "variance", "drift" or "regime".
    probability
        The chance that the change is real, from 0 to 1.
    before
        The old value, in the units that `Jump` gives for each kind.
    after
        The new value.
    fields
        For a vector, the names of the components that moved. `before` and `after` describe the
        first of them.
    recurring
        Whether three like steps have come before on the same schedule.

    Examples
    --------
    >>> import asyncio
    >>> import streamkf as sk
    >>> events = []
    >>> asyncio.run(sk.Pipeline([20.0] * 40 + [25.0] * 20, sinks=events.append).run())
    >>> [(e.kind, e.index, round(e.after)) for e in events if isinstance(e, sk.JumpEvent)]
    [('level', 40, 25)]
    """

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
    """Something that a person should look at: an `Alert`, as a pipeline gives it.

    A `ClearEvent` follows when it is over.

    Attributes
    ----------
    type
        "alert".
    key
        The name of the series. If a whole source is silent it is "*", followed by the source's name
        where there are several.
    index
        The number of the reading at which the trouble began, counting from 0.
    time
        Its time in seconds since 1970, or None if it had none.
    detected_index
        The number of the reading that made the monitor sure.
    detected_time
        The time of that reading.
    kind
        What is wrong, such as "high" or "silent". `Alert` lists the kinds.
    severity
        "warning" or "critical".
    observed
        The reading at the time, or a counter's rate. None if there was none.
    usual
        The low and high ends of the normal range of whatever the message says is odd, or the
        limits. An end that is open is None.
    message
        One line for a person to read.
    fields
        For a vector, the names of the components involved. The numbers describe the first of them.
    unit
        The unit of the readings, if the source or a `SeriesRule` gave one.

    Examples
    --------
    >>> import asyncio
    >>> import streamkf as sk
    >>> events = []
    >>> asyncio.run(sk.Pipeline([20, 31], lambda: sk.Monitor(above=30), events.append).run())
    >>> [(e.message, e.usual) for e in events if isinstance(e, sk.AlertEvent)]
    [('31, above the limit of 30, since reading 1', [None, 30.0])]
    """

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
    """The end of the trouble that an `AlertEvent` told of.

    Attributes
    ----------
    type
        "clear".
    key
        The `key` of the alert.
    index
        The number of the reading that ended it, counting from 0.
    time
        When it ended, in seconds since 1970, or None if there are no times.
    kind
        The `kind` of the alert.
    since
        The `time` of the alert.
    since_index
        The `index` of the alert, if it had no time.
    fields
        The `fields` of the alert.
    severity
        The `severity` of the alert.

    Examples
    --------
    >>> import asyncio
    >>> import streamkf as sk
    >>> events = []
    >>> asyncio.run(sk.Pipeline([20, 31, 20], lambda: sk.Monitor(above=30), events.append).run())
    >>> [(e.kind, e.since_index, e.index) for e in events if isinstance(e, sk.ClearEvent)]
    [('limit', 1, 2)]
    """

    type: ClassVar[str] = "clear"
    kind: str
    since: float | None
    since_index: int | None = None
    fields: list[str] | None = None
    severity: str | None = None


class StaleEvent(_Event, frozen=True, tag="stale"):
    """A series of a live source has stopped sending.

    It comes once, with any filter, after five of the series' typical intervals, twice its longest
    recent gap and two seconds have all passed. The "silent" alert of a `Monitor` is more patient.

    Attributes
    ----------
    type
        "stale".
    key
        The name of the series.
    index
        The number of its last reading, counting from 0.
    time
        The time of that reading in seconds since 1970, or None if it had none.
    silent_seconds
        How long ago that reading arrived.
    usual_seconds
        The typical interval between its readings.

    Examples
    --------
    >>> import streamkf as sk
    >>> event = sk.StaleEvent("boiler", 99, None, silent_seconds=50.0, usual_seconds=10.0)
    >>> print(event.to_json().decode().replace(",", ", "))  # doctest: +NORMALIZE_WHITESPACE
    {"type":"stale", "key":"boiler", "index":99, "time":null,
     "silent_seconds":50.0, "usual_seconds":10.0}
    """

    type: ClassVar[str] = "stale"
    silent_seconds: float
    usual_seconds: float


class PlotEvent(_Event, frozen=True, tag="plot"):
    """A radar detection (a plot) that belongs to no confirmed target, so far.

    A target's first plots come as these, and again as estimates once it is confirmed.

    Attributes
    ----------
    type
        "plot".
    key
        "clutter".
    index
        The number of the scan, counting from 0.
    time
        The time of the plot, in seconds since 1970.
    observed
        The plot as it was measured, such as range in metres and bearing in degrees.
    sensor
        The name of the sensor that made it, where there are several.
    observed_position
        The plot as metres east, north and any height, where `observed` alone does not place it.
    observed_location
        The same as latitude and longitude in degrees, if it has a place on earth.

    Examples
    --------
    >>> import asyncio
    >>> import streamkf as sk
    >>> plots = [sk.Reading("radar", (2000, 90), 0.0, ("range", "bearing"))]
    >>> source, events = sk.track_targets(plots, sk.MultiTargetTracker(5, 0.1)), []
    >>> asyncio.run(sk.Pipeline(source, lambda: sk.RadarTracker(5, 0.1), events.append).run())
    >>> [(e.key, e.observed) for e in events if isinstance(e, sk.PlotEvent)]
    [('clutter', [2000.0, 90.0])]
    """

    type: ClassVar[str] = "plot"
    observed: list[float]
    sensor: str | None = None
    observed_position: list[float] | None = None
    observed_location: list[float] | None = None


class LostEvent(_Event, frozen=True, tag="lost"):
    """A target is no longer being followed, and its series has ended.

    Attributes
    ----------
    type
        "lost".
    key
        The name of the target's series, such as "target/1".
    index
        The number of the scan that ended it, counting from 0.
    time
        The time of that scan, in seconds since 1970.

    Examples
    --------
    A target is seen for ten scans, and then no more:

    >>> import asyncio
    >>> import streamkf as sk
    >>> seen = [(2000 + 50 * t, 90) for t in range(10)] + [None] * 20
    >>> plots = [sk.Reading("radar", plot, t, ("range", "bearing")) for t, plot in enumerate(seen)]
    >>> source, events = sk.track_targets(plots, sk.MultiTargetTracker(5, 0.1)), []
    >>> asyncio.run(sk.Pipeline(source, lambda: sk.RadarTracker(5, 0.1), events.append).run())
    >>> [(e.key, e.index) for e in events if isinstance(e, sk.LostEvent)]
    [('target/1', 14)]
    """

    type: ClassVar[str] = "lost"


class ForecastEvent(_Event, frozen=True, tag="forecast"):
    """The forecast of a series for one time to come, as `streamkf forecast` gives it to a sink.

    `mean`, `std` and `expected_std` are floats, or lists for a vector.

    Attributes
    ----------
    type
        "forecast".
    key
        The name of the series.
    index
        The number that a reading would have then, counting from 0.
    time
        The time in seconds since 1970, or None for a series without times.
    mean
        The forecast.
    std
        The standard deviation of the signal about it.
    expected_std
        That of a reading, which has noise too. None unless the model is `auto`.

    Examples
    --------
    >>> import streamkf as sk
    >>> event = sk.ForecastEvent("tank", 100, None, mean=4.2, std=0.1, expected_std=0.3)
    >>> print(f"{event.key} should read {event.mean} ± {1.96 * event.expected_std:.1f}")
    tank should read 4.2 ± 0.6
    """

    type: ClassVar[str] = "forecast"
    mean: Any
    std: Any
    expected_std: Any


class ArrivalEvent(_Event, frozen=True, tag="arrival"):
    """When a series is forecast to reach a value, from `streamkf forecast --until`.

    `earliest`, `latest` and `searched_to` are seconds since 1970, or reading numbers for a series
    without times. Whatever does not come before `searched_to` is None.

    Attributes
    ----------
    type
        "arrival".
    key
        The name of the series.
    index
        The number that the first reading to get there would have, counting from 0.
    time
        When it gets there, in seconds since 1970. None for a series without times.
    value
        The value to be reached, in the units of the readings.
    earliest
        The start of a 95% interval for the arrival.
    latest
        The end of that interval.
    searched_to
        How far ahead the forecast was followed.

    Examples
    --------
    >>> import streamkf as sk
    >>> event = sk.ArrivalEvent("tank", 120, None, 0.0, earliest=110, latest=None, searched_to=500)
    >>> print(f"{event.key} reaches {event.value} at about reading {event.index}")
    tank reaches 0.0 at about reading 120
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
"""Any of the events that a sink may be given.

Each has a `type`, the `key` of its series, an `index`, a `time`, and `to_json()`. A later version
may add types and fields, so ignore those that you do not know.

Examples
--------
>>> import asyncio
>>> import streamkf as sk
>>> def show(event: sk.Event) -> None:
...     if event.type == "alert":
...         print(event.key, event.message)
>>> asyncio.run(sk.Pipeline([20, 31], lambda: sk.Monitor(above=30), show).run())
value 31, above the limit of 30, since reading 1
"""
