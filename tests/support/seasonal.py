"""Feeds with seasons, for the tests and the benchmarks."""

import numpy as np
from scipy.signal import lfilter

HOUR, DAY, WEEK = 3_600.0, 86_400.0, 604_800.0
MONDAY = 1_767_571_200.0

SHAPES = {
    "sine": lambda phase: np.sin(2 * np.pi * phase),
    "square": lambda phase: np.where(phase % 1 < 0.4, 1.0, -1.0),
    "saw": lambda phase: 2 * (phase % 1) - 1,
    "two humps": lambda phase: 0.5 * np.sin(2 * np.pi * phase) + 0.7 * np.sin(4 * np.pi * phase),
}


def noise(rng, count, memory=0.0):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(count))


def cycle(rng, count, period, shape="sine"):
    """Of amplitude 5, without noise."""
    return 5 * SHAPES[shape](np.arange(count) / period + rng.random())


def clock(days, interval, start=MONDAY):
    return start + np.arange(0, days * DAY, interval)


def is_on(rng, times, on=7.3, off=18.1, weekdays=range(7), jitter=0.0):
    """A schedule by the hour of the day. `jitter` is the most that an edge is off, in hours."""
    days = ((times - MONDAY) // DAY).astype(int)
    hours, which = times % DAY / HOUR, days - days.min()
    starts, ends = (
        hour + rng.uniform(-jitter, jitter, which.max() + 1)[which] for hour in (on, off)
    )
    return (hours >= starts) & (hours < ends) & np.isin(days % 7, weekdays)
