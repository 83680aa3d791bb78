"""Tells a spreadsheet's day numbers from seconds of the day, which span the same range."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import pairwise
from statistics import median

_PLAUSIBLE = (32_874, 54_789)  # 1990 to 2050; 09:08 to 15:13
_DAY = 86_400
_BY_CHANCE = 0.03
_ROUND_SECONDS = (1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1800, 3600)
_LEAST_ROUNDING = 1e-9


def is_plausible(number: float | None) -> bool:
    return number is not None and _PLAUSIBLE[0] <= number <= _PLAUSIBLE[1]


def are_days(numbers: Iterable[float]) -> bool:
    """Whether, as days, they fall on whole minutes or seconds more often than chance allows."""
    numbers = list(numbers)
    places = next((n for n in range(9) if all(round(x, n) == x for x in numbers)), 9)
    rounding = max(0.5 * 10**-places, _LEAST_ROUNDING)
    steps = [x - numbers[0] for x in numbers]
    for unit, thirds in (1e-3, 27), (1, 27), (60, 9):
        # A decimal or binary fraction of a second, as a radar counts, may be whole as days too.
        # Only what needs thirds of a day tells.
        telling = {n for step in steps if (n := round(step * _DAY / unit)) % thirds}
        first_tells = round(numbers[0] * _DAY / unit) % thirds > 0
        # A logger may have begun at any second, and then only the steps are whole.
        for days, error, count in (
            (numbers, rounding, len(telling) + (first_tells and (places > 7 or bool(telling)))),
            (steps, 2 * rounding, len(telling)),
        ):
            slack = 1.01 * error * _DAY / unit
            are_whole = all(abs(math.remainder(x * _DAY / unit, 1)) <= slack for x in days)
            if are_whole and min(2 * slack, 1) ** count < _BY_CHANCE:
                return True
    return _has_a_loggers_pace(numbers)


def _has_a_loggers_pace(days: list[float]) -> bool:
    """Whether, but for jitter, the steps are a round interval such as a minute."""
    steps = [abs(b - a) * _DAY for a, b in pairwise(days) if a != b]
    usual = median(steps or [0])
    is_regular = 4 * sum(abs(step - usual) < 0.1 * usual for step in steps) >= 3 * len(steps) > 12
    return is_regular and any(abs(usual - one) < 0.01 * one for one in _ROUND_SECONDS)
