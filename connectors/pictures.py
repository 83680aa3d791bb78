"""matplotlib, loaded only when a picture is made, and without a screen."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from streamkf.connectors.formats.zones import shown_zone
from streamkf.connectors.history import History, place_of
from streamkf.connectors.output_guard import must_replace
from streamkf.connectors.series_picture import draw_series
from streamkf.stream import Source
from streamkf.stream.errors import OutputError
from streamkf.stream.overview import sites_of
from streamkf.stream.report import printable

PICTURE_POINTS = 2000  # of a forecast
_MARK = "drawn by streamkf"
_MOST_SERIES = 10


def refuse_foreign_picture(path: Path, overwrite: bool) -> None:
    must_replace(path, lambda path: _MARK.encode() in path.read_bytes(), overwrite)


def new_figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def save_figure(figure: Any, path: Path) -> None:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    try:
        has_metadata = path.suffix.lower() in (".png", ".svg", ".pdf")
        figure.savefig(path, dpi=110, metadata={"Creator": _MARK} if has_metadata else None)
    except (OSError, ValueError) as error:
        raise OutputError(f"cannot write {path}: {getattr(error, 'strerror', error)}") from None


def save_picture(history: History, path: Path, source: Source, recent_only: bool = False) -> None:
    """Draw every track, or else the first few series. `recent_only` is for a forecast's sake."""
    series = dict(sorted(history.snapshot().items()))
    keys = sorted(series.keys() | history.forecasts.keys())
    if tracks := {key: track for key, past in series.items() if (track := history.track(past))}:
        figure, drawn = new_figure(9, 9), len(tracks)
        _draw_tracks(figure.subplots(), tracks, history, source)
    else:
        zone, drawn = shown_zone(source.options.timezone), min(len(keys), _MOST_SERIES)
        figure = draw_series(history, keys[:drawn], zone, recent_only, new_figure)
    save_figure(figure, path)
    advice = f", without {len(keys) - drawn:,} more series: choose with --field"
    source.report.note(f"the picture is in {path}{advice * (len(keys) > drawn)}")


def _draw_tracks(
    axes: Any, tracks: dict[str, dict[str, Any]], history: History, source: Source
) -> None:
    from matplotlib.patches import Ellipse

    def kilometres(points: Any) -> Any:
        return np.reshape(points, (-1, 2)).T / 1000

    if history.clutter:
        clutter = [history.point(place_of(one), one.observed_location) for one in history.clutter]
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
    if sites := [history.point(*site[1:]) for site in sites_of(source)]:
        axes.plot(*kilometres(sites), "*", color="black", markersize=10, label="sensor")
    axes.set(xlabel="km east", ylabel="km north")
    axes.set_aspect("equal", adjustable="datalim")
    axes.legend(frameon=False)
