"""What `/events` pushes: a view of the latest readings, for programs. The page does not use it."""

from __future__ import annotations

import math
from typing import Any

from msgspec.structs import replace

from streamkf.connectors.dashboard.board import Board
from streamkf.connectors.dashboard.rows import INDEX, OUTLIER, TIME
from streamkf.connectors.dashboard.story import Story
from streamkf.connectors.history import History, Past, place_of
from streamkf.stream import AlertEvent, EstimateEvent
from streamkf.stream.report import printable

_LISTED = 200
_CHARTED, _TRAIL = 1500, 120  # readings
_CLUTTER_SCANS = 3
_LOST_FOR_SECONDS = 60


def _event(story: Story, cells: list[Any]) -> EstimateEvent:
    """The last event, with a row's numbers in its fields."""
    layout, last = story.rows.layout, story.last
    fields: dict[str, Any] = {}
    for name, start in layout.starts.items():
        if name == "observed" or getattr(last, name) is not None:
            part = cells[start : start + layout.widths[name]]
            part = [None if math.isnan(x) else x for x in part] if name == "observed" else part
            fields[name] = part if len(part) > 1 else part[0]
    time = None if math.isnan(cells[TIME]) else cells[TIME]
    return replace(last, index=int(cells[INDEX]), time=time, outlier=bool(cells[OUTLIER]), **fields)


def _past(story: Story, length: int) -> Past:
    past = Past.keeping(None)
    past.estimates.extend(_event(story, cells) for cells in story.rows.table[-length:].tolist())
    past.status = story.account.status
    for mark in list(story.account.marks):
        if isinstance(mark.event, AlertEvent):
            past.alerts.append((mark.event, mark.clear))
        else:
            past.jumps.append(mark.event)
    return past


def view(board: Board, key: str | None, search: str) -> dict[str, Any]:
    series = {name: one for name, one in list(board.stories.items()) if one.last.index >= 0}
    keys = sorted(name for name in series if search.casefold() in printable(name).casefold())
    listed, history = {name: series[name] for name in keys[:_LISTED]}, History()
    tracks = {
        name: track
        for name, story in listed.items()
        if story.rows.layout.is_track and (track := history.track(_past(story, _TRAIL)))
    }
    now = max((track["time"] or 0 for track in tracks.values()), default=0)
    clutter = list(board.clutter)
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
                "value": tracks[name]["speed"] if name in tracks else story.last.mean,
                "jumps": story.account.jump_count,
                "status": story.account.status,
                "tracked": name in tracks,
            }
            for name, story in listed.items()
        ],
        "chart": history.chart(_past(series[key], _CHARTED)) if key and key not in tracks else None,
        "tracks": [
            track | {"name": printable(name), "selected": name == key}
            for name, track in tracks.items()
            if track["status"] != "lost"
            or name == key
            or now - (track["time"] or 0) < _LOST_FOR_SECONDS
        ],
        "clutter": [
            history.point(place_of(e), e.observed_location)
            for e in clutter
            if e.index > clutter[-1].index - _CLUTTER_SCANS
        ],
        "polar": bool(clutter) or any(not series[name].last.location for name in tracks),
    }
