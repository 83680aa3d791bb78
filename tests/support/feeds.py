"""Feeds whose times say something."""

import numpy as np

UNEVEN_WAYS = ["jitter", "bunches", "backlog", "coarse"]


def sent_on_change(rng, band, days):
    """A bathroom's humidity, sent when it has changed by `band` points, or after 30 minutes.

    It rises by 35 in ten minutes each day. Returns readings, times, and when the rises begin.
    """
    ts = np.arange(0, 86_400.0 * days, 10)
    rises = 86_400 * np.arange(days) + rng.uniform(6, 20, days) * 3600
    truth = 45 + 3 * np.sin(2 * np.pi * ts / 86_400) + rng.normal(0, 0.15, len(ts))
    for start in rises:
        truth += 35 * ((ts - start) / 600).clip(0, 1) * np.exp(-(ts - start - 600).clip(0) / 2700)
    sent = [(round(truth[0]), 0.0)]
    for y, t in zip(truth.tolist(), ts.tolist(), strict=True):
        if abs(y - sent[-1][0]) >= band or t - sent[-1][1] >= 1800:
            sent.append((round(y), t))
    return *np.transpose(sent), rises


def unevenly_timed(rng, ys, way):
    """Readings taken evenly, but stamped by a network or a coarse clock."""
    ts = np.arange(float(len(ys)))
    if way == "jitter":
        ts += rng.uniform(-0.4, 0.4, len(ts))
    elif way == "bunches":
        ts = np.sort(ts + (rng.random(len(ts)) < 0.05) * rng.exponential(3, len(ts)))
    elif way == "backlog":
        waiting = ts % 3000 > 2700
        ts[waiting] = np.ceil(ts[waiting] / 3000) * 3000 - 0.1 + 1e-4 * (ts[waiting] % 3000 - 2700)
    else:
        ts = ts // 4 * 4
    return ys, ts
