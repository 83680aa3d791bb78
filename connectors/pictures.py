"""matplotlib, loaded only when a picture is made, and without a screen."""

from __future__ import annotations

from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from streamkf.connectors.history import History, from_polar
from streamkf.stream.errors import OutputError
from streamkf.stream.report import printable

_MOST_SERIES = 10


def new_figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def save_figure(figure: Any, path: Path) -> None:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    try:
        figure.savefig(path, dpi=110)
    except (OSError, ValueError) as error:
        raise OutputError(f"cannot write {path}: {getattr(error, 'strerror', error)}") from None


def draw_history(history: History, path: Path) -> int:
    """Draw every track, or else the first few series. Returns how many series were left out."""
    series = dict(sorted(history.snapshot().items()))
    tracks = {key: track for key, past in series.items() if (track := history.track(past))}
    if tracks:
        figure = new_figure(9, 9)
        _draw_tracks(figure.subplots(), tracks, history)
        save_figure(figure, path)
        return len(series) - len(tracks)
    charts = {key: history.chart(past) for key, past in list(series.items())[:_MOST_SERIES]}
    panels = [(key, chart, panel) for key, chart in charts.items() for panel in chart["panels"]]
    figure = new_figure(11, 1 + 2.4 * len(panels))
    for axes, parts in zip(figure.subplots(len(panels), squeeze=False)[:, 0], panels, strict=True):
        _draw_panel(axes, *parts)
    entries = {
        name: mark
        for axes in figure.axes
        for mark, name in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=4, frameon=False)
    save_figure(figure, path)
    return len(series) - len(charts)


def _draw_panel(axes: Any, key: str, chart: dict[str, Any], panel: dict[str, Any]) -> None:
    dates: Any = import_module("matplotlib.dates")

    def placed(x: Any) -> Any:
        return (np.array(x) * 1e3).astype("datetime64[ms]") if dated else np.array(x)

    dated = chart["dated"] and chart["x"][-1] < 2e11
    x = placed(chart["x"])
    if "observed" in panel:
        axes.plot(
            x, np.array(panel["observed"], float), ".", color="0.65", markersize=2, label="reading"
        )
    if "mean" in panel:
        mean, std = np.array(panel["mean"], float), np.array(panel["std"], float)
        axes.plot(x, mean, color="C0", linewidth=1.1, label="estimate")
        axes.set_ylim(axes.get_ylim())
        axes.fill_between(
            x, mean - 2 * std, mean + 2 * std, color="C0", alpha=0.25, linewidth=0, label="± 2 std"
        )
    for jump in chart["jumps"]:
        axes.axvline(placed([jump["x"]])[0], color="crimson", linewidth=0.9, zorder=1, label="jump")
    if dated:
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(axes.xaxis.get_major_locator()))
    axes.set_title(printable(key), loc="left", parse_math=False)


def _draw_tracks(axes: Any, tracks: dict[str, dict[str, Any]], history: History) -> None:
    from matplotlib.patches import Ellipse

    def kilometres(points: Any) -> Any:
        return np.reshape(points, (-1, 2)).T / 1000

    if history.clutter:
        clutter = [from_polar(event.observed) for event in history.clutter]
        axes.plot(*kilometres(clutter), ".", color="0.8", markersize=2, label="other plots")
    for number, (key, track) in enumerate(tracks.items()):
        path, colour, (major, minor, angle) = (
            kilometres(track["path"]),
            f"C{number % 10}",
            track["ellipse"],
        )
        axes.plot(*kilometres(track["plots"]), ".", color=colour, markersize=2, alpha=0.5)
        axes.plot(*path, color=colour, linewidth=1)
        axes.add_artist(
            Ellipse(
                path[:, -1],
                major / 500,
                minor / 500,
                angle=np.degrees(angle),
                fill=False,
                color=colour,
            )
        )
        if len(tracks) <= 20:
            axes.annotate(
                printable(key), path[:, -1], (4, 4), textcoords="offset points", parse_math=False
            )
    for began, mark, label in [(True, "^", "manoeuvre begins"), (False, "s", "and ends")]:
        places = [
            m["at"]
            for t in tracks.values()
            for m in t["manoeuvres"]
            if (m["name"] != "straight") == began
        ]
        axes.plot(
            *kilometres(places),
            mark,
            color="black",
            markersize=5,
            fillstyle="full" if began else "none",
            label=label,
        )
    axes.set(xlabel="km east", ylabel="km north")
    axes.set_aspect("equal", adjustable="datalim")
    axes.legend(frameon=False)
