"""The flags that choose a filter, shared by the commands that run one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Option

if TYPE_CHECKING:
    from streamkf.filters.durations import Length

DASHBOARD_PORT = 8765


def _length(text: str, flag: str, or_zero: bool = False) -> Length:
    from streamkf.filters.durations import as_length, parse_length
    from streamkf.stream.errors import InputError

    try:
        return as_length(text) if or_zero else parse_length(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def length_of(text: str | None, flag: str) -> Length | None:
    return None if text is None else _length(text, flag)


def _deviation(meaning: str) -> object:
    return Option(metavar="X", min=1e-9, help=f"With --model radar: {meaning}.", show_default=False)


@dataclass(frozen=True)
class FilterFlags:
    model: Annotated[
        str | None,
        Option(
            "--model",
            metavar="MODEL",
            help="auto (the default), adaptive, switching, kernel, radar, or a TOML model file.",
        ),
    ] = None
    false_alarm_every: Annotated[
        float | None,
        Option(
            min=100,
            metavar="N",
            help="Readings of plain noise between false alarms (default: 100000).",
        ),
    ] = None
    min_jump: Annotated[
        float,
        Option(min=0, metavar="X", help="The smallest change to report, in the feed's units."),
    ] = 0.0
    periods: Annotated[
        list[str] | None,
        Option(
            "--period",
            metavar="LENGTH",
            help="A season, as 24h, or in readings where there are no times; or none. "
            "May be repeated (default: they are found).",
        ),
    ] = None
    kind: Annotated[
        str | None,
        Option(
            "--kind",
            metavar="KIND",
            help="gauge, counter or switch (default: found from the values).",
        ),
    ] = None
    sensitivity: Annotated[
        float, Option(metavar="X", help="2 raises more alerts, and 0.5 fewer.")
    ] = 1.0
    above: Annotated[
        float | None, Option(metavar="X", help="Alert when a reading is above this.")
    ] = None
    below: Annotated[
        float | None, Option(metavar="X", help="Alert when a reading is below this.")
    ] = None
    lasting: Annotated[
        str | None,
        Option(
            metavar="LENGTH",
            help="Only once it has been so for this long: as 2m, or in readings without times.",
        ),
    ] = None
    warn_ahead: Annotated[
        str | None,
        Option(
            metavar="LENGTH",
            help="Alert when a limit is forecast within this long; 0 never does (default: 12h).",
        ),
    ] = None
    silent_after: Annotated[
        str | None,
        Option(
            metavar="LENGTH", help="Alert after this long without a reading (default: learned)."
        ),
    ] = None
    lag: Annotated[
        int, Option(min=0, metavar="N", help="With a model file: estimate N readings back.")
    ] = 0
    angles: Annotated[
        list[str] | None,
        Option("--angle", metavar="FIELD", help="A field of degrees that wrap. May be repeated."),
    ] = None
    range_std: Annotated[float | None, _deviation("metres of error in range (default: 50)")] = None
    bearing_std: Annotated[
        float | None, _deviation("degrees of error in bearing (default: 0.3)")
    ] = None
    position_std: Annotated[
        float, _deviation("metres of error in a latitude and longitude (default: 3)")
    ] = 3.0
    many_targets: Annotated[
        bool | None,
        Option(
            "--many-targets/--one-target",
            help="With --model radar (default: many, if plots share their times).",
            show_default=False,
        ),
    ] = None

    def given_lengths(self) -> dict[str, Length]:
        """Those of the limits, by flag. Unlike a period, they may be 0."""
        texts = {"--lasting": self.lasting, "--warn-ahead": self.warn_ahead}
        return {flag: _length(text, flag, or_zero=True) for flag, text in texts.items() if text}

    def given_periods(self) -> list[Length] | None:
        if not self.periods:
            return None
        if [text.lower() for text in self.periods] == ["none"]:
            return []
        return [length for text in self.periods if (length := length_of(text, "--period"))]
