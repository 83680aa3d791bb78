"""A simulated building, run from a config file into SQLite, with no server."""

import asyncio
import sqlite3
import tempfile
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

import streamkf as sk
from streamkf.demos.alerts import DAY, FAULTS_ON, MONDAY, building

CONFIG = """\
state = "site.state"

[[source]]
url = "logs"  # a file for each week
prefix = "building/"

[[series]]
match = "*/seq"
ignore = true

[[series]]
match = "building/pressure"
unit = "bar"
above = 6
lasting = "2m"

[[series]]
match = "building/room"
unit = "°C"

[[series]]
match = "building/compressor"
unit = "W"

[[series]]
match = "building/meter"
unit = "kWh"

[[sink]]
url = "site.db"

[[sink]]
url = "alerts.jsonl"
events = ["alert", "clear"]
"""
QUERY = """
SELECT key, kind, message, (cleared_time - time) / 3600 FROM alerts WHERE time > ? ORDER BY time
"""


def write_week(folder: Path, week: int) -> None:
    days = np.arange(28 * 288) / 288
    feeds = {title.split(":")[0].split(",")[0]: ys.tolist() for title, ys in building(days).items()}
    feeds["door"] = ["open" if position else "closed" for position in feeds["door"]]
    lines = [",".join(["time", "seq", *feeds])]
    for n in np.flatnonzero(days // 7 == week - 1):
        moment = datetime.fromtimestamp(MONDAY + round(DAY * days[n]), UTC)
        lines.append(",".join(map(str, [moment, n, *(ys[n] for ys in feeds.values())])))
    (folder / "logs" / f"week{week}.csv").write_text("\n".join(lines) + "\n")


def main(output: Path | None = None) -> None:
    folder = output or Path(tempfile.mkdtemp(prefix="site-", dir=".")).resolve().relative_to(
        Path.cwd()
    )
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise sk.OutputError(f"{folder} is in the way: name a new folder")
    try:
        (folder / "logs").mkdir(parents=True)
    except OSError as error:
        raise sk.OutputError(f"cannot make {folder}: {error.strerror}") from None
    (config := folder / "site.toml").write_text(CONFIG, "utf-8")
    print(f"{config}:\n\n{CONFIG}")
    for title, weeks in ("Three weeks to learn from", (1, 2, 3)), ("A restart, and week 4", (4,)):
        for week in weeks:
            write_week(folder, week)
        pipeline = sk.Pipeline.from_config(config)
        asyncio.run(pipeline.run())
        print(f"{title}\n  {pipeline.report.summary()}")
    print(f"\nEach sensor has a fault on day {FAULTS_ON + 1}. The alerts of week 4, from SQL:")
    with closing(sqlite3.connect(folder / "site.db")) as db:
        for key, kind, message, hours in db.execute(QUERY, [MONDAY + 21 * DAY]):
            end = "still open" if hours is None else f"cleared after {hours:.1f} h"
            print(f"  {key} ({kind}, {end})\n    {message}")
    state = folder / "site.state"
    print(f"\nNext: streamkf state list {state}\n      streamkf state show {state} building/room")


if __name__ == "__main__":
    main()
