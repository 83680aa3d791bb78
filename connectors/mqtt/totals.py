"""Whether Home Assistant is given a signal as a total, and which of a total's readings it gets.

It takes a fall of over a tenth for a new meter, and books all that the meter then shows as used.
"""

from __future__ import annotations

from typing import Literal

import msgspec

_RISES = 3  # from a doubtful level, which show that the meter counts on from there
_LEAP = 100  # times the largest step so far
_FALLS, _RESTARTS = 3, 10  # either many show a gauge or a switch


class Signal(msgspec.Struct, gc=False, omit_defaults=True):
    """A series, or a component of a vector. It has no class until its readings show which."""

    state_class: Literal["measurement", "total_increasing"] | None = None
    total: float | None = None  # the last reading that was believed
    time: float | None = None
    largest_step: float = 0.0
    last: float | None = None
    rises: int = 0
    evidence: float = 0.0  # that it is no total, of which 1 is enough

    def update(self, y: float, time: float | None, is_counter: bool) -> None:
        last = y if self.last is None else self.last
        if is_counter:
            self.state_class, self.evidence = "total_increasing", 0.0
        elif y < last:
            self.evidence += 1 / (_RESTARTS if y < last / 2 else _FALLS)
            if self.evidence > 0.99:
                self.state_class = "measurement"
        self.last = y
        if y >= 0 and self._is_believed(y, last, time):
            self.total, self.time, self.rises = y, time, 0

    def _is_believed(self, y: float, last: float, time: float | None) -> bool:
        if self.total is None:
            return y > 0  # a meter that is asleep shows 0
        step = y - self.total
        if 0 <= step <= max(y / 10, _LEAP * self.largest_step):
            self.largest_step = max(self.largest_step, step)
            return True
        if step < 0 and time is not None and self.time is not None and time < self.time:
            return False  # it is from the past
        if y < last:
            self.rises = 0
        elif y > last and last != self.total:
            self.rises += 1
        if self.rises < _RISES:
            return False
        self.largest_step = max(self.largest_step, y - last)
        return True
