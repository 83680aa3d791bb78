"""The flags that choose a filter, shared by the commands that run one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Option

if TYPE_CHECKING:
    from streamkf.stream.durations import Length


def length_of(text: str | None, flag: str) -> Length | None:
    from streamkf.stream.durations import parse_length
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

    def given_periods(self) -> list[Length] | None:
        if not self.periods:
            return None
        if [text.lower() for text in self.periods] == ["none"]:
            return []
        return [length for text in self.periods if (length := length_of(text, "--period"))]
