"""A sink with several recipients: one that fails holds up no other, and makes none hear twice."""

from __future__ import annotations

import time
from collections.abc import Sequence, Set
from dataclasses import dataclass, field

from streamkf.stream.alerts import ended_alerts
from streamkf.stream.backlog import PartlySent
from streamkf.stream.errors import OutputError
from streamkf.stream.events import Event
from streamkf.stream.remote import Rejected, RemoteSink, Unreachable
from streamkf.stream.report import Report

_RETRY_SECONDS = 2.0


@dataclass
class Attempt:
    """`missed` has the recipients that failed, and those that were to be skipped."""

    reached: set[str] = field(default_factory=set)
    missed: set[str] = field(default_factory=set)
    error: OutputError | None = None
    blames_recipient: bool = False  # the service itself works, even if nobody was reached


class GroupSink(RemoteSink):
    """An event that reaches only some is taken from the backlog, and kept for the rest."""

    _most_at_once, _repeats_are_harmless = 1, False
    _report: Report
    _retry_at = _swept_at = 0.0

    async def _send(self, event: Event, skipped: Set[str]) -> Attempt:
        raise NotImplementedError

    @property
    def _is_connected(self) -> bool:
        return not self._backlog.partly_sent

    async def write(self, events: Sequence[Event]) -> None:
        await self._check()
        waiting = self._backlog.partly_sent
        for event in events:
            # A clear must not overtake its alert.
            behind = {name for one in waiting if one.event.key == event.key for name in one.missed}
            attempt = await self._send(event, behind)
            if attempt.error and not (attempt.reached or attempt.blames_recipient):
                raise attempt.error
            self._connected_at = time.monotonic()
            self._settle(PartlySent(event), attempt, behind)

    async def _check(self) -> bool:
        if time.monotonic() >= self._retry_at:
            self._give_up_on_ended()
            failing: set[str] = set()
            for one in list(self._backlog.partly_sent):
                if not (one.missed and one.missed <= failing):
                    attempt = await self._send(one.event, one.reached | failing)
                    failing |= self._settle(one, attempt, failing)
        return False

    def _settle(self, one: PartlySent, attempt: Attempt, skipped: Set[str]) -> set[str]:
        """Returns the recipients for whom it still waits."""
        error, reached = attempt.error, one.reached | attempt.reached
        missed = attempt.missed - reached
        if isinstance(error, Unreachable):
            missed |= one.missed - reached  # it may have failed before it came to them
            self._retry_at = time.monotonic() + max(error.wait, _RETRY_SECONDS)
            self._cause = str(error)
            if self._is_connected:
                self._swept_at = time.monotonic()
                self._report.note(
                    f"warning: a recipient of {self._label} is down ({error}): its events wait"
                )
        else:
            if isinstance(error, Rejected):
                self._set_aside([one.event], f"for a recipient, {error}")
                reached |= missed - skipped
            if not (missed := missed & skipped):
                self._backlog.forget_partly_sent(one)
                return set()
        self._backlog.keep_partly_sent(one, reached, missed)
        return missed

    def _give_up_on_ended(self) -> None:
        now, waiting = time.monotonic(), self._backlog.partly_sent
        self._swept_at = self._swept_at or now
        if self._patience is None or now - self._swept_at <= self._patience:
            return
        self._swept_at = now
        for missed in {frozenset(one.missed) for one in waiting}:
            alike = {id(one.event): one for one in waiting if one.missed == missed}
            if ended := ended_alerts([one.event for one in alike.values()]):
                self._set_aside(ended, f"for a recipient, {self._cause}")
                for event in ended:
                    self._backlog.forget_partly_sent(alike[id(event)])
