"""A simulated building: what its sensors send when all is well, and with each of their faults."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

MINUTE, HOUR, DAY = 60.0, 3600.0, 86_400.0
MONDAY = 1_767_571_200.0
FAULT_DAY = 30  # a Wednesday


class Run(NamedTuple):
    """A fault lasts from `start` to `end`, and should be found by `deadline`."""

    name: str
    times: np.ndarray
    values: np.ndarray
    start: float = np.inf
    deadline: float = np.inf
    end: float = np.inf


class Site:
    def __init__(self, seed, step=300.0, days=40):
        self.rng, self.step = np.random.default_rng(seed), step
        self.since = np.arange(0, days * DAY, step)
        self.times, self.hour = MONDAY + self.since, self.since % DAY / HOUR
        self.at_work = (self.since // DAY % 7 < 5) & (self.hour >= 7) & (self.hour < 18)

    def noise(self, hours=0.0):
        keep = np.exp(-self.step / (hours * HOUR)) if hours else 0.0
        return lfilter([np.sqrt(1 - keep**2)], [1, -keep], self.rng.normal(size=len(self.times)))

    def lagged(self, target, hours):
        keep = np.exp(-self.step / (hours * HOUR))
        return target[0] + lfilter([1 - keep], [1, -keep], target - target[0])

    def during(self, hour, hours=1e5, day=FAULT_DAY):
        start = day * DAY + hour * HOUR
        return (self.since >= start) & (self.since < start + hours * HOUR)

    def cycling(self, on, off):
        """True and false in turn, for about this many minutes each."""
        stays = MINUTE * np.tile([on, off], 20_000) * self.rng.uniform(0.7, 1.3, 40_000)
        return np.searchsorted(np.cumsum(stays), self.since) % 2 == 0

    def fault(self, name, values, where, hours):
        first, last = self.times[where][[0, -1]]
        return Run(name, self.times, values, first, first + hours * HOUR, last)

    def healthy(self, name, values):
        return Run(name, self.times, values)


def heating(s):
    def room(on):
        return np.round(s.lagged(16 + 5.0 * on, 1.5) + wobble, 1)

    wobble, morning = 0.3 * s.noise(20) + 0.05 * s.noise(), s.during(7, 11)
    yield s.healthy("heating", room(s.at_work))
    yield s.fault("heating never starts", room(s.at_work & ~morning), morning, 5)
    night = s.during(18, 13)
    yield s.fault("heating stays on", room(s.at_work | night), night, 6)


def compressor(s):
    on, quick = s.cycling(30, 45), s.cycling(8, 8)
    running, idle = 2200 + 40 * s.noise(), np.round(8 + 0.7 * s.noise())
    yield s.healthy("compressor", np.where(on, running, idle))
    spell = s.during(9, 8)
    yield s.fault("compressor stuck on", np.where(on | spell, running, idle), spell, 3)
    short = np.where(np.where(spell, quick, on), running, idle)
    yield s.fault("compressor cycles fast", short, spell, 4)
    yield s.fault("compressor is weak", np.where(on, running - 700 * spell, idle), spell, 3)


def fridge(s):
    def inside(cooling):
        return np.round(s.lagged(12 - 18.0 * cooling, 2) + ripple, 1)

    cooling, ripple, spell = s.cycling(30, 40), 0.05 * s.noise(), s.during(2, 9)
    yield s.healthy("fridge", inside(cooling))
    yield s.fault("fridge warms", inside(cooling & ~spell), spell, 3)


def pressure(s):
    y = 4 + 0.15 * s.noise(2) + 0.03 * s.noise()
    yield s.healthy("pressure", y)
    surge, loose, moved = s.during(14, 2 * s.step / HOUR), s.during(6, 12), s.during(11)
    yield s.fault("pressure surges", np.where(surge, 9.5, y), surge, 1)
    yield s.fault("pressure gets noisy", y + 0.15 * s.noise() * loose, loose, 4)
    yield s.fault("pressure steps", y + 0.6 * moved, moved, 1)


def outdoors(s):
    daily = 4 * (1 + 0.3 * s.noise(30)) * np.cos(2 * np.pi * (s.hour - 15) / 24)
    y = np.round(8 + daily + 3 * s.lagged(s.noise(70), 5) + 0.1 * s.noise(), 1)
    yield s.healthy("outdoors", y)
    frozen = s.during(0, 24)
    yield s.fault("outdoors frozen", np.where(frozen, y[frozen][0], y), frozen, 6)


def water_meter(s):
    awake = (s.hour > 6) & (s.hour < 23)
    taps = s.rng.poisson(s.step / HOUR * np.where(awake, 3, 0.1))
    litres, leak = taps * s.rng.gamma(2, 4, len(taps)), s.during(0, 30)
    yield s.healthy("water meter", np.floor(81_000 + np.cumsum(litres)))
    leaking = np.floor(81_000 + np.cumsum(litres + 60 * leak * s.step / HOUR))
    yield s.fault("water leaks", leaking, leak, 6)


def door(s):
    is_open, spell = s.cycling(6, 50) & s.at_work, s.during(12, 6)
    yield s.healthy("door", 1.0 * is_open)
    yield s.fault("door left open", 1.0 * (is_open | spell), spell, 2)


def carbon_dioxide(s):
    people = s.at_work * np.exp(0.25 * s.noise(3))
    hiss, stuffy = 8 * s.noise(), s.during(8, 10)
    yield s.healthy("CO2", np.round(420 + s.lagged(400 * people, 1) + hiss))
    worse = np.round(420 + s.lagged(400 * people * (1 + 2 * stuffy), 1) + hiss)
    yield s.fault("ventilation fails", worse, stuffy, 4)


def pump(s):
    def level(period):
        return 50 + 20 * np.sin(2 * np.pi * np.cumsum(s.step / period)) + ripple

    ripple, faster = 0.5 * s.noise(), s.during(4)
    yield s.healthy("pump", level(np.full(len(ripple), 7 * HOUR)))
    yield s.fault("pump changes pace", level(HOUR * (7 - 3 * faster)), faster, 8)


def disk(s):
    written, flood = np.exp(0.3 * s.noise(4)) * s.step / DAY, s.during(3, 10)
    temporary = 0.02 * s.noise(0.3)
    yield s.healthy("disk", 20 + np.cumsum(written) + temporary)
    yield s.fault("disk fills", 20 + np.cumsum(written * (1 + 15 * flood)) + temporary, flood, 3)


def wind(s):
    yield s.healthy("wind", np.round(3 * np.hypot(s.noise(9), s.noise(9)) * 1.1 ** s.noise(), 1))


def latency(s):
    y = 20 + 5 * np.exp(0.8 * s.noise()) * (1 + 0.5 * s.at_work)
    yield s.healthy("latency", y)
    slow = s.during(10, 4)
    yield s.fault("latency doubles", y * (1 + slow), slow, 2)


def weather(s):
    yearly, daily = (np.sin(2 * np.pi * s.since / (days * DAY)) for days in (365, 1))
    return 10 * yearly + 2 * daily + 3 * s.lagged(s.noise(100), 4) + 0.3 * s.noise(1)


SENSORS = [heating, compressor, fridge, pressure, outdoors, water_meter, door, carbon_dioxide]
SENSORS += [pump, disk, wind, latency]


def runs(seed, step=300.0):
    for number, sensor in enumerate(SENSORS):
        yield from sensor(Site([seed, number], step))


def run_named(name, seed=0, step=300.0):
    return next(run for run in runs(seed, step) if run.name == name)
