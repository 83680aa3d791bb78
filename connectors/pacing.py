"""Runs a simulation in real time, faster, or at full speed."""

from __future__ import annotations

import asyncio
import time
from collections.abc import AsyncIterator

START_OF_2026 = 1_767_225_600.0  # when a simulation at full speed begins
_LARGEST_BATCH = 1024


async def due_steps(first: int, count: int | None, rate: float) -> AsyncIterator[range]:
    """Yield step numbers from `first` as they fall due, `rate` a second; 0 means no waiting."""
    began, done = time.monotonic(), first
    while count is None or done < count:
        due = done + _LARGEST_BATCH
        if rate:
            await asyncio.sleep(max((done - first) / rate - (time.monotonic() - began), 0))
            due = min(due, max(first + int((time.monotonic() - began) * rate), done) + 1)
        due = due if count is None else min(due, count)
        yield range(done, due)
        done = due
