"""Messages on their way to a broker: in order, and sent again until it takes or refuses each."""

from __future__ import annotations

import asyncio
from collections import deque
from typing import NamedTuple

from streamkf.connectors.mqtt.link import Link
from streamkf.stream import Report

_STRIKES = 3  # connections that one message, sent alone, must end before it is blamed


class Outgoing(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False  # which no event is


class Outbox:
    def __init__(self, report: Report) -> None:
        self._report = report
        self.unsent: deque[Outgoing] = deque()
        self._in_flight: dict[int, Outgoing] = {}
        self._link: Link | None = None
        self.progress = asyncio.Event()
        # A broker may refuse a message by hanging up. So a new connection begins with one
        # message alone, by which the one to blame can be told from an outage.
        self._strikes = self._largest_taken = 0
        self._greeting: Outgoing | None = None
        self._fatal_sizes: dict[str, int] = {}  # by topic

    @property
    def is_empty(self) -> bool:
        return not (self.unsent or self._in_flight)

    def adopt(self, link: Link, greeting: Outgoing) -> None:
        """Go on over a new link, first with what the last one left unconfirmed."""
        waiting = [*self._in_flight.values(), *self.unsent]
        lost = [message for message in self._in_flight.values() if message is not self._greeting]
        self.unsent = deque(message for message in waiting if message is not self._greeting)
        self._in_flight.clear()
        self._strikes += bool(lost)
        if self._strikes > _STRIKES:
            message, self._strikes = self.unsent.popleft(), 0
            if len(message.topic) + len(message.payload) > self._largest_taken:
                self._fatal_sizes[message.topic] = len(message.payload)
            self._drop(message, "it ends the connection each time, perhaps for its size")
        self._link, self._greeting, link.on_published = link, greeting, self._published
        self.unsent.appendleft(greeting)
        self.send()
        self.progress.set()

    def send(self) -> None:
        if not ((link := self._link) and link.is_up):
            return
        window = 1 if self._strikes else link.limits.window
        while self.unsent and len(self._in_flight) < window:
            message = self.unsent.popleft()
            if link.packet_size(message.topic, message.payload) > link.limits.packet_bytes:
                self._drop(message, f"it takes at most {link.limits.packet_bytes:,} bytes")
            elif len(message.payload) >= self._fatal_sizes.get(message.topic, 2**28):
                self._drop(message, None)
            else:
                self._in_flight[link.publish(*message)] = message

    def _published(self, number: int, refusal: str | None) -> None:
        message = self._in_flight.pop(number, None)
        if message and message is not self._greeting:
            size = 0 if refusal else len(message.topic) + len(message.payload)
            self._strikes, self._largest_taken = 0, max(self._largest_taken, size)
        if refusal and message:
            self._drop(message, refusal)
        self.send()
        self.progress.set()

    def _drop(self, message: Outgoing, cause: str | None) -> None:
        self._report.dropped += not message.retain
        if cause:
            self._report.note(
                f"warning: the broker will not take a message of {len(message.payload):,} bytes on "
                f"{message.topic} ({cause}). Such events are counted as dropped",
                once=("refused", cause),
            )
