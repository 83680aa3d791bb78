"""Events that a receiver will never take: kept beside the state file, for a person to look at."""

from __future__ import annotations

import os
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import msgspec

from streamkf.stream.events import Event
from streamkf.stream.overview import Overview

_LARGEST_FILE = 64 << 20


def rejects_path(state: Path) -> Path:
    return state.with_name(f"{state.name}.rejected.jsonl")


def set_aside(events: Sequence[Event], sink: str, cause: str, overview: Overview) -> None:
    cause, fate = overview.hide(cause), "Such events are counted as dropped"
    if overview.state:
        path, now = rejects_path(overview.state), time.time()
        rows = [{"time": now, "sink": sink, "cause": cause, "event": event} for event in events]
        try:
            mode = overview.state.stat().st_mode & 0o666  # as private as the state file
            with open(path, "ab", opener=partial(os.open, mode=mode)) as file:
                if file.tell() < _LARGEST_FILE:
                    file.write(msgspec.json.Encoder().encode_lines(rows))
                    fate += f", and set aside in {path}"
                else:
                    fate += f", and {path} is too large to take more"
        except OSError as error:
            fate += f", and {path} cannot be written: {error.strerror}"
    overview.report.note(
        f"error: {sink} will not take the {events[0].type} of {events[0].key:.200} ({cause}). "
        + fate,
        once=("rejected", sink, events[0].type, cause[:20], fate, time.monotonic() // 600),
    )
