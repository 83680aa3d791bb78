"""a CSV through streamkf run, beside the script that a user would write"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import streamkf as sk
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


def ordinary_files(rows):
    """Each has the same readings, as (name, text, flags, values a row)."""
    rng = np.random.default_rng(0)
    times = (np.datetime64("2026-01-13T00:00:00") + np.arange(rows)).astype(str).tolist()
    ys, others = ([f"{y:.3f}" for y in rng.normal(20, 1, rows).tolist()] for _ in range(2))

    def text(header, form, *columns):
        return header + "".join(map(form.format, *columns))

    yield "clean CSV", text("time,value\n", "{},{}\n", times, ys), [], 1
    gappy = [y * (draw > 0.01) for y, draw in zip(ys, rng.random(rows).tolist(), strict=True)]
    yield "1% of cells blank", text("time,value\n", "{},{}\n", times, gappy), [], 1
    days = [f"{t[8:10]}/{t[5:7]}/{t[:4]} {t[11:]}" for t in times]
    commas = [y.replace(".", ",") for y in ys]
    yield "day first, decimal commas", text("time;value\n", "{};{}\n", days, commas), [], 1
    yield "JSON Lines", text("", '{{"time":"{}","value":{}}}\n', times, ys), [], 1
    two = text("time,a,b\n", "{},{},{}\n", times, ys, others)
    yield "--joint, for each of two values", two, ["--joint"], 2
    yield "two columns, for each value", two, [], 2
    yield "with a column of text", text("time,value,state\n", "{},{},ok\n", times, ys), [], 1


def filter_alone(rows):
    ys = np.random.default_rng(0).normal(20, 1, rows).round(3)
    began = time.perf_counter()
    sk.Monitor().update_many(ys, 1_768_262_400.0 + np.arange(rows))
    return time.perf_counter() - began


def ordinary(folder, rows=10**6):
    """The whole command, with its start, against the clean file; and that against the filter."""
    commands = {}
    for n, (name, text, flags, width) in enumerate(ordinary_files(rows)):
        (folder / f"{n}.txt").write_text(text)
        commands[name] = [*COMMAND, "run", folder / f"{n}.txt", *flags], width
    rounds = [
        [filter_alone(rows), *(cost(command)[0] / width for command, width in commands.values())]
        for _ in range(3)
    ]
    alone, clean, *others = np.min(rounds, axis=0)
    detail = f"{clean / rows * 1e6:.1f} and {alone / rows * 1e6:.1f} µs a row"
    show("clean CSV to JSON Lines: times the filter alone", clean / alone, "<= 2", detail)
    for name, seconds in zip(list(commands)[1:], others, strict=True):
        show(f"{name}: times the clean file", seconds / clean, "<= 1.5")


def main():
    with tempfile.TemporaryDirectory() as name:
        ordinary(Path(name))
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
            "the same with Monitor: peak memory",
            cost([*COMMAND, "run", feed])[1] / automatic[1],
            "<= 1.1",
        )
