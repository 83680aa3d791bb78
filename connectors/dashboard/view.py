"""What one page is shown."""

from __future__ import annotations

from typing import Any

from streamkf.connectors.history import History, from_polar
from streamkf.stream.report import printable

_LISTED = 200
_TRAIL = 120
_CLUTTER_SCANS = 3
_LOST_FOR_SECONDS = 60


def view(history: History, key: str | None, search: str) -> dict[str, Any]:
    series = history.snapshot()
    keys = sorted(name for name in series if search.casefold() in printable(name).casefold())
    listed = {name: series[name] for name in keys[:_LISTED]}
    tracks = {
        name: track for name, past in listed.items() if (track := history.track(past, _TRAIL))
    }
    now = max((track["time"] or 0 for track in tracks.values()), default=0)
    clutter = list(history.clutter)[-2000:]
    if key not in series:
        key = None if tracks or clutter else next(iter(listed), None)
    return {
        "key": key,
        "title": printable(key or ""),
        "matches": len(keys),
        "series": [
            {
                "key": name,
                "name": printable(name),
                "value": tracks[name]["speed"] if name in tracks else past.estimates[-1].mean,
                "jumps": past.jump_count,
                "status": past.status,
                "tracked": name in tracks,
            }
            for name, past in listed.items()
        ],
        "chart": history.chart(series[key]) if key and key not in tracks else None,
        "tracks": [
            track | {"name": printable(name), "selected": name == key}
            for name, track in tracks.items()
            if track["status"] != "lost"
            or name == key
            or now - (track["time"] or 0) < _LOST_FOR_SECONDS
        ],
        "clutter": [
            from_polar(e.observed) for e in clutter if e.index > clutter[-1].index - _CLUTTER_SCANS
        ],
        "polar": bool(clutter) or any(not series[name].estimates[-1].location for name in tracks),
    }
