"""smoothing with no model: many short series against one long one"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import streamkf as sk

from .measure import best_times, show

SERIES, ROWS = 100, 60


def command(folder, name, table):
    path = Path(folder, f"{name}.csv")
    rows = (f"{n},s{key},{y:.4f}\n" for key, ys in enumerate(table) for n, y in enumerate(ys))
    path.write_text("time,device,value\n" + "".join(rows))
    words = [sys.executable, "-m", "streamkf", "smooth", path, "--key", "device"]
    return lambda: subprocess.run(words, check=True, capture_output=True)


def compare(what, tasks, target=""):
    times = best_times(tasks, rounds=3)
    detail = f"{times['short']:.2f} s against {times['long']:.2f} s"
    show(f"{what}: 100 x 60 rows against 1 x 6,000", times["short"] / times["long"], target, detail)


def main():
    rng = np.random.default_rng(0)
    ys = rng.normal(0, 0.2, SERIES * ROWS).cumsum() + rng.normal(size=SERIES * ROWS)
    tables = {"short": ys.reshape(SERIES, ROWS), "long": ys[None]}
    with tempfile.TemporaryDirectory() as folder:
        tasks = {name: command(folder, name, table) for name, table in tables.items()}
        compare("streamkf smooth", tasks, "<= 2")
    compare(
        "sk.smooth",
        {
            name: lambda table=table: [sk.smooth(None, row) for row in table]
            for name, table in tables.items()
        },
    )
