"""Simulated feeds with seasons, as scores of AutoFilter. `trials` multiplies their number."""

import numpy as np
from scipy.signal import lfilter

import streamkf as sk
from support.seasonal import DAY, MONDAY, SHAPES, WEEK, clock, cycle, is_on, noise

WORKDAYS = range(5)


def steps_placed(rng, shape, count):
    """The percentage of 4σ steps, on a 5σ cycle of period 18 to 70 that has been seen 16 times."""
    placed = 0
    for trial in range(count):
        period = np.round(rng.uniform(18, 70), 3 * (trial % 2))
        at = int((16 + rng.random()) * period)
        step = rng.choice([-4, 4]) * (np.arange(at + 100) >= at)
        ys = cycle(rng, at + 100, period, shape) + noise(rng, at + 100) + step
        placed += any(abs(jump.index - at) <= 3 for jump in sk.AutoFilter().update_many(ys).jumps)
    return 100 * placed / count


def plain(rng, times, **schedule):
    return 20 * is_on(rng, times, **schedule) + noise(rng, len(times))


def office(rng, times):
    """Its noise is slow, and grows with its level."""
    wobble = 0.06 * noise(rng, len(times), np.exp(-np.diff(times[:2])[0] / 3600))
    on = is_on(rng, times, weekdays=WORKDAYS, jitter=0.3)
    return (7 + 20 * on) * np.exp(wobble + 0.03 * noise(rng, len(times)))


def uneven_days(rng, times):
    sizes = rng.normal(1, 0.06, 100)[((times - MONDAY) // DAY).astype(int)]
    return 100 * sizes * is_on(rng, times) + noise(rng, len(times))


# The days that each is given to be learned in, and the feed.
SCHEDULES = {
    "day": (5, plain),
    "day, 20 min off": (5, lambda rng, t: plain(rng, t, jitter=1 / 3)),
    "day, 90 min off": (5, lambda rng, t: plain(rng, t, jitter=1.5)),
    "day, uneven sizes": (5, uneven_days),
    "day, slow edges": (
        5,
        lambda rng, t: lfilter([0.03], [1, -0.97], 20 * is_on(rng, t)) + noise(rng, len(t)),
    ),
    "day, wandering": (5, lambda rng, t: 5 * np.sin(2 * np.pi * t / DAY) + noise(rng, len(t), 0.7)),
    "day, no noise": (5, lambda rng, t: np.sin(2 * np.pi * t / DAY) + is_on(rng, t)),
    "pulse of 6 min": (5, lambda rng, t: plain(rng, t, on=2, off=2.1)),
    "workdays": (21, lambda rng, t: plain(rng, t, weekdays=WORKDAYS)),
    "Saturdays": (21, lambda rng, t: plain(rng, t, weekdays=[5])),
    "office": (21, office),
}


def jumps_a_month(rng, learning, feed, interval):
    times = clock(learning + 30, interval, MONDAY + interval * rng.integers(WEEK // interval))
    jumps = sk.AutoFilter().update_many(feed(rng, times), times).jumps
    return sum(jump.time > times[0] + learning * DAY for jump in jumps)


def errors(rng):
    """In hundredths of the noise."""
    n = np.arange(1500)
    truths = {
        "cycle": cycle(rng, 1500, 24),
        "fractional cycle": 20 * cycle(rng, 1500, 24.3),
        "growing cycle": 1.02 ** (n / 24) * (40 + 4 * cycle(rng, 1500, 24)),
        "week": 20.0 * is_on(rng, MONDAY + 3600 * n, weekdays=WORKDAYS),
    }
    for name, truth in truths.items():
        ys, subject = truth + noise(rng, 1500), sk.AutoFilter()
        means = subject.update_many(ys[:1400] + 30 * (np.abs(n[:1400] - 1370) < 3)).mean[:, 0]
        yield f"error {name}", 100 * np.std((means - truth[:1400])[700:1360])
        yield (
            f"error forecast {name}",
            100 * np.std(subject.forecast(100).mean[:, 0] - truth[1400:]),
        )


def wrong_periods(rng, count):
    """The percentage of feeds that end with other periods than their own."""
    wrong = 0
    for trial in range(count):
        period, ts = np.exp(rng.uniform(np.log(6), np.log(300))), None
        ys = cycle(rng, int(14 * period), period, list(SHAPES)[trial % 4])
        ys += noise(rng, len(ys), 0.8 * (trial % 3 == 0))
        if trial % 5 == 0:
            period, ts = DAY, clock(30, 900, MONDAY + 900 * rng.integers(600))
            ys = 20.0 * is_on(rng, ts)
        subject = sk.AutoFilter()
        subject.update_many(ys, ts)
        wrong += len(subject.periods) != 1 or abs(subject.periods[0] / period - 1) > 0.02
    return 100 * wrong / count


def scores(seed, trials=1):
    rng = np.random.default_rng(seed)
    found = {f"step on a {shape}": steps_placed(rng, shape, 100 * trials) for shape in SHAPES}
    for name, (learning, feed) in SCHEDULES.items():
        runs = [jumps_a_month(rng, learning, feed, each) for each in (60, 300, 3600) * 2 * trials]
        found[f"extra {name}"] = np.mean(runs)
    found["extra or wrong periods"] = wrong_periods(rng, 300 * trials)
    repeats = [dict(errors(rng)) for _ in range(4 * trials)]
    return found | {name: np.mean([one[name] for one in repeats]) for name in repeats[0]}


def false_periods(runs):
    """Of runs of 10,000 readings, each of white noise, AR(1) at 0.7 and 0.95, and a walk."""
    given = 0
    for seed in range(4 * runs):
        rng, subject = np.random.default_rng([7, seed]), sk.AutoFilter()
        ys = noise(rng, 10_000, (0, 0.7, 0.95, 0)[seed % 4])
        parts = np.split(ys.cumsum() if seed % 4 == 3 else ys, 400)
        given += any(subject.update_many(part) and subject.periods for part in parts)
    return 100 * given / (4 * runs)
