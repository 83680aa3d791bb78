"""a CSV through streamkf run, beside the script that a user would write"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from support.command import COMMAND

from .measure import Kinematic, show

SCRIPT = """
import csv, datetime, json, sys
from filterpy.kalman import KalmanFilter
kalman = KalmanFilter(1, 1)
kalman.H[:], kalman.Q[:] = 1, 0.1
for index, row in enumerate(csv.DictReader(open(sys.argv[1]))):
    time, value = datetime.datetime.fromisoformat(row["time"]).timestamp(), float(row["value"])
    kalman.predict()
    kalman.update(value)
    event = {"index": index, "time": time, "observed": value}
    print(json.dumps(event | {"mean": kalman.x[0, 0], "std": kalman.P[0, 0] ** 0.5}))
"""


def write_feed(path, millions):
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("time,value\n")
        for part in range(10 * millions):
            times = (np.datetime64("2026-01-01T00:00:00") + part * 10**5 + np.arange(10**5)).astype(
                str
            )
            file.writelines(
                f"{t},{y:.3f}\n"
                for t, y in zip(times.tolist(), rng.normal(20, 1, 10**5).tolist(), strict=True)
            )


def cost(command):
    """Seconds and peak megabytes."""
    began, peak = time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.01)
    assert process.returncode == 0
    return time.perf_counter() - began, peak / 1e6


def main():
    with tempfile.TemporaryDirectory() as name:
        feed, model = Path(name, "feed.csv"), Path(name, "model.toml")
        Kinematic(1, 1).model.save(model)
        write_feed(feed, 1)
        seconds, megabytes = min(cost([*COMMAND, "run", feed, "--model", model]) for _ in range(3))
        script = cost([sys.executable, "-c", SCRIPT, feed])[0]
        show(
            "a million rows: times as fast as the script",
            script / seconds,
            ">= 5",
            f"{seconds:.2f} s",
        )
        automatic = cost([*COMMAND, "run", feed])
        write_feed(feed, 10)
        longer = cost([*COMMAND, "run", feed, "--model", model])
        show("ten times the rows: time", longer[0] / seconds, "about 10")
        show(
            "ten times the rows: peak memory",
            longer[1] / megabytes,
            "<= 1.1",
            f"{megabytes:.0f} MB",
        )
        show(
            "the same with AutoFilter: peak memory",
            cost([*COMMAND, "run", feed])[1] / automatic[1],
            "<= 1.1",
        )
