"""Track aircraft with two rotating radars, through patches of clutter, in the browser."""

import asyncio
import os
import sys
import webbrowser
from contextlib import suppress

import streamkf as sk

RANGE_STD, BEARING_STD = 50, 0.3
SCENE = "targets=6&rotating&sites=2&altitude=9000&patches=2"


def show(note: str) -> None:
    print(f"{note}  (Ctrl-C ends the demo)", flush=True)
    # Without a screen, webbrowser would start a text browser in this terminal.
    if sys.platform != "linux" or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"}:
        webbrowser.open(note.split()[-1])


def main(fast: bool = False) -> None:
    pace = "speed=0&scans=60" if fast else "speed=16"
    plots = sk.open_source(f"radar:?{SCENE}&range_std={RANGE_STD}&bearing_std={BEARING_STD}&{pace}")
    pipeline = sk.Pipeline(
        sk.track_targets(plots, sk.MultiTargetTracker(RANGE_STD, BEARING_STD)),
        lambda: sk.RadarTracker(RANGE_STD, BEARING_STD),
        ["dashboard://0", "terminal:"],
    )
    pipeline.report.on_note = print if fast else show
    with suppress(KeyboardInterrupt):
        asyncio.run(pipeline.run())
    print(pipeline.report.summary())


if __name__ == "__main__":
    main()
