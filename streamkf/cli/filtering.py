"""The flags that choose a filter, shared by the commands that run one."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Option

if TYPE_CHECKING:
    from streamkf.filters.durations import Length

_ZERO = re.compile(r"0+(\.0*)? ?[a-z]*")


def length_of(text: str | None, flag: str) -> Length | None:
    from streamkf.filters.durations import parse_length
    from streamkf.stream.errors import InputError

    try:
        return None if text is None else parse_length(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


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
        from streamkf.filters.durations import Length

        texts = {"--lasting": self.lasting, "--warn-ahead": self.warn_ahead}
        return {
            flag: length_of(None if _ZERO.fullmatch(text) else text, flag) or Length(0, False)
            for flag, text in texts.items()
            if text is not None
        }

    def given_periods(self) -> list[Length] | None:
        if not self.periods:
            return None
        if [text.lower() for text in self.periods] == ["none"]:
            return []
        return [length for text in self.periods if (length := length_of(text, "--period"))]
