"""How many events a receiver can take at once, and still answer in time."""

from __future__ import annotations

import time

from streamkf.stream.remote import ANSWER_SECONDS

_GROWTH = 4
_SLOW_FAILURE_SECONDS = 0.5  # after which it may be a gateway's timeout
_MEMORY_SECONDS = 600  # of such a timeout


class BatchSize:
    """A request that times out is posted again, although the receiver may have acted on it.

    So a batch grows only until it takes a fifth of the timeout, and shrinks past a half.
    """

    def __init__(self, first: int, most: int) -> None:
        self.events, self._most = min(first, most), most
        self.seconds_each = 0.0  # in the last request, if it succeeded
        self._timeout, self._timed_out_at = ANSWER_SECONDS, 0.0
        self._has_failed = False

    def within(self, seconds: float) -> int:
        fitting = seconds / self.seconds_each if self.seconds_each else self.events
        return max(min(int(fitting), self.events), 1)

    def succeeded(self, events: int, seconds: float) -> None:
        if time.monotonic() - self._timed_out_at > _MEMORY_SECONDS:
            self._timeout = ANSWER_SECONDS
        seconds = max(seconds, 1e-6)
        aim = min(max(seconds, self._timeout / 5), self._timeout / 2)
        most = min(max(self.events, _GROWTH * events), self._most)
        self.events = max(min(round(events * aim / seconds), most), 1)
        self.seconds_each, self._has_failed = seconds / events, False

    def failed(self, seconds: float) -> None:
        """A single quick refusal is more likely a limit on requests, which wants large ones."""
        if seconds > _SLOW_FAILURE_SECONDS:
            self._timeout, self._timed_out_at = min(seconds, ANSWER_SECONDS), time.monotonic()
            self.events = 1
        elif self._has_failed:
            self.events = max(self.events // 2, 1)
        self.seconds_each, self._has_failed = 0.0, True
