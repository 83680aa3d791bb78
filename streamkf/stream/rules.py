"""Settings for some series and not for others."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from datetime import timedelta, tzinfo
from typing import Any, NamedTuple

from streamkf.filters import Filter, Monitor
from streamkf.filters.automatic.durations import Length, as_length
from streamkf.stream.angles import Angles
from streamkf.stream.patterns import Patterns
from streamkf.stream.readings import Reading, missing_codes
from streamkf.stream.report import Report

_LENGTHS = ("lasting", "warn_ahead", "silent_after")
_NOT_THE_FILTERS = ("model", "angle", "missing", "unit", "ignore", "mute")


@dataclass(frozen=True)
class SeriesRule:
    """Settings for some of the series of a `Pipeline`, chosen by their keys.

    Every rule that matches a series applies, and the later wins. None leaves a setting as it is.
    Those from `kind` on are the arguments of `Monitor`, except that a length of time may also be
    text, such as "90s", "2m" or "1d". Each argument is also an attribute.

    Parameters
    ----------
    match
        A key or a shell pattern such as `boiler/*`, or several. A `*` also matches `/`.
    model
        A filter class, or a function with no arguments that returns a new filter, in place of the
        pipeline's `make_filter`.
    angle
        Whether the readings are degrees that wrap. For a vector, the names of the fields that are.
    missing
        The numbers that mean "no reading", such as `[-999]`.
    unit
        The unit of the readings, for messages and labels.
    ignore
        Whether to drop the readings.
    mute
        Whether to drop only the alerts.
    kind
        "gauge", "counter" or "switch".
    sensitivity
        2 raises more alerts, and 0.5 fewer.
    above
        The upper limit, in the units of the readings. `math.inf` lifts an earlier rule's.
    below
        The lower limit. `-math.inf` lifts an earlier rule's.
    lasting
        How long the readings must stay past a limit: seconds, or readings if there are no times.
    warn_ahead
        How far ahead to warn that a limit will be reached, in the same units. 0 turns that off.
    silent_after
        The seconds without a reading that raise a "silent" alert.
    periods
        The lengths of the seasons: seconds, or readings if there are no times. `()` turns them off.
    timezone
        The zone whose clocks days and weeks follow, such as "Europe/Berlin".
    false_alarm_every
        Readings of plain noise between false jumps: at least 100.
    min_jump
        The smallest jump to report, in the units of the readings.

    Raises
    ------
    ValueError
        If `match` is empty, a length cannot be read, or `Monitor` refuses a setting.
    TypeError
        If `model` cannot be called.

    Examples
    --------
    >>> import asyncio
    >>> import streamkf as sk
    >>> rule = sk.SeriesRule("boiler/*", above=6, unit="bar")
    >>> readings, events = [sk.Reading("boiler/pressure", 7), sk.Reading("hall/temp", 19)], []
    >>> asyncio.run(sk.Pipeline(readings, sinks=events.append, series=[rule]).run())
    >>> [(event.key, event.kind, event.unit) for event in events if event.type == "alert"]
    [('boiler/pressure', 'limit', 'bar')]
    """

    match: str | Sequence[str]
    _: KW_ONLY
    model: Callable[[], Filter] | None = None
    angle: bool | Sequence[str] | None = None
    missing: Sequence[float] | None = None
    unit: str | None = None
    ignore: bool | None = None
    mute: bool | None = None
    kind: str | None = None
    sensitivity: float | None = None
    above: float | None = None
    below: float | None = None
    lasting: float | timedelta | str | None = None
    warn_ahead: float | timedelta | str | None = None
    silent_after: float | timedelta | str | None = None
    periods: Sequence[float | timedelta | str] | None = None
    timezone: str | tzinfo | None = None
    false_alarm_every: float | None = None
    min_jump: float | None = None

    def __post_init__(self) -> None:
        Patterns(self.match)
        if not (self.model is None or callable(self.model)):
            raise TypeError("model must be a class or a function that returns a new filter")
        settings = _treatment([self]).settings
        limited = settings.get("above") is not None or settings.get("below") is not None
        stand_in: dict[str, Any] = {} if limited else {"above": 0}  # another rule may give one
        Monitor(**settings | stand_in)


class Treatment(NamedTuple):
    """What the rules come to for one series."""

    settings: dict[str, Any]  # for its filter, the latest given last
    model: Callable[[], Filter] | None = None
    angle: bool | Sequence[str] | None = None
    missing: frozenset[float] = frozenset()
    unit: str | None = None
    ignore: bool = False
    mute: bool = False
    needs_times: bool = False


def _length(given: float | timedelta | str, name: str) -> Length:
    try:
        return as_length(given)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _treatment(rules: Iterable[SeriesRule]) -> Treatment:
    given: dict[str, Any] = {}
    for rule in rules:
        for field in fields(rule)[1:]:
            if (value := getattr(rule, field.name)) is not None:
                given.pop(field.name, None)
                given[field.name] = value
    rest = {name: given.pop(name) for name in _NOT_THE_FILTERS if name in given}
    rest["missing"] = frozenset(missing_codes(rest.get("missing", ())))
    lengths = {name: _length(given[name], name) for name in _LENGTHS if name in given}
    given |= {name: length.value for name, length in lengths.items()}
    periods = [_length(period, "periods") for period in given.get("periods", ())]
    if "periods" in given:
        given["periods"] = tuple(period.value for period in periods)
    for name, lifted in ("above", math.inf), ("below", -math.inf):
        if given.get(name) == lifted:
            given[name] = None
    lengths.pop("silent_after", None)  # which a live source measures by its arrivals
    needs_times = any(length.has_unit for length in [*lengths.values(), *periods])
    return Treatment(given, **rest, needs_times=needs_times)


_USUAL = Treatment({})


class Rules:
    """`angles` and `mute_recurring` are those of a `Pipeline`, and apply to every series."""

    def __init__(
        self,
        rules: Iterable[SeriesRule] = (),
        angles: Sequence[str] = (),
        mute_recurring: bool = False,
    ) -> None:
        self.given = list(rules)
        if wrong := [rule for rule in self.given if not isinstance(rule, SeriesRule)]:
            raise TypeError(f"series must hold SeriesRule objects, not {type(wrong[0]).__name__}")
        self.patterns = [Patterns(rule.match) for rule in self.given]
        self._angles = [angles] if isinstance(angles, str) else angles
        self.mute_recurring = mute_recurring
        self.changes_readings = any(rule.ignore or rule.missing for rule in self.given)
        self._by_key: dict[str, Treatment] = {}
        self._by_rules: dict[tuple[int, ...], Treatment] = {}

    def of(self, key: str) -> Treatment:
        if not self.given:
            return _USUAL
        if (found := self._by_key.get(key)) is None:
            numbers = tuple(n for n, matches in enumerate(self.patterns) if matches(key))
            if numbers not in self._by_rules:
                self._by_rules[numbers] = _treatment(self.given[n] for n in numbers)
            found = self._by_key[key] = self._by_rules[numbers]
        return found

    def ignores(self, key: str) -> bool:
        return self.of(key).ignore

    def admit(self, readings: Sequence[Reading], report: Report) -> Sequence[Reading]:
        """Without those that are ignored, and with None for what is missing."""
        if not self.changes_readings:
            return readings
        admitted = []
        for reading in readings:
            treatment = self.of(reading.key)
            if treatment.ignore:
                report.ignored += 1
            elif missing := treatment.missing:
                value = _without(missing, reading.value)
                admitted.append(Reading(reading.key, value, reading.time, reading.fields))
            else:
                admitted.append(reading)
        return admitted

    def angles(
        self,
        reading: Reading,
        stored: Angles | None,
        unit: str | Sequence[str | None] | None = None,
    ) -> Angles | None:
        """`unit` is what the source gives for the series, or for each field of a vector."""
        treatment = self.of(reading.key)
        angle = treatment.angle
        if angle is False:
            return None
        if angle is None:
            found = Angles.find(reading, self._angles, treatment.unit or unit)
            return stored.declare(found) if stored else found
        every = reading.fields or [reading.key]
        found = Angles.find(reading, every if angle is True else angle, unit, not reading.fields)
        return stored.declare(found) if stored and not stored.presumed else found

    def note_untimed(self, key: str, report: Report) -> None:
        if self.of(key).needs_times:
            report.note(
                f"warning: {key} has no times, so each second of its lasting, warn_ahead or "
                "periods counts as one reading: give them as numbers of readings",
                once=("untimed", key),
            )


def _without(missing: frozenset[float], value: Any) -> Any:
    if hasattr(value, "__len__") and not isinstance(value, bytes):
        return [_without(missing, item) for item in value]
    return None if value in missing else value
