"""The interface of a sink whose receiver may be away. A `Courier` stands between it and the run."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from streamkf.stream.backlog import Backlog
from streamkf.stream.errors import OutputError
from streamkf.stream.events import Event
from streamkf.stream.sinks import Sink

ANSWER_SECONDS = 20.0  # for a request
UNWELCOME_SECONDS = 900  # the patience of a sink whose alerts are worth less once they are over


class Unreachable(OutputError):
    """The same events may be taken later: `wait` is in how many seconds, if the receiver said."""

    def __init__(self, cause: str, wait: float = 0.0) -> None:
        super().__init__(cause)
        self.wait = wait


class Unwelcome(Unreachable):
    """The receiver answers, but not to this address or password. Someone must mend that."""


class Rejected(OutputError):
    """The receiver will never take these events, for what is in at least one of them."""


class RemoteSink(Sink):
    """`write` raises one of the errors above, or has delivered the events when it returns."""

    _connected_at = 0.0  # the monotonic time of its last connection, which may have been brief
    _most_at_once = 2000
    _first_at_once: int | None = None  # if a write can time out: later ones are fitted to its speed
    _gather_seconds = 0.0  # between writes that are not full, since each has a cost of its own
    _repeats_are_harmless = True  # or it is spared the alerts that a crash makes a run repeat
    _patience: float | None = None  # seconds of being unwelcome, after which ended alerts go
    _cause = ""  # why it is not connected, if `write` has not said

    # Its courier's, from before `open`:
    _backlog: Backlog
    _set_aside: Callable[[Sequence[Event], str], None]

    @property
    def _is_connected(self) -> bool:
        """For one whose `write` waits for its connection, and does not fail."""
        return True

    async def _check(self) -> bool:
        """Called after `open`, and when idle. Returns whether the receiver was asked."""
        return False

    def _stamp(self, events: Sequence[Event]) -> Sequence[Event]:
        """A change that must be the same however often, and however late, the events are sent."""
        return events
