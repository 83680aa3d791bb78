"""Messages on their way to a broker: in order, and sent again until it takes or refuses each."""

from __future__ import annotations

import asyncio
from collections import deque
from typing import NamedTuple

from streamkf.connectors.mqtt.link import CLOSED, Link, LinkError
from streamkf.stream import Event, Report

_STRIKES = 3  # connections that one message, sent alone, must end before it is blamed
_ACK_SECONDS = 10.0
_ANNOUNCE_SECONDS = 30.0  # until a refused message that is no event is tried again
_HANGS_UP = "it ends the connection each time, as for a forbidden topic or too large a message"
# The reasons of MQTT 5 that blame the message itself. Any other may pass, or can be mended.
_FINAL = ("Packet too large", "Payload format invalid", "Topic name invalid")


class Outgoing(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False
    event: Event | None = None

    @property
    def size(self) -> int:
        return len(self.topic) + len(self.payload)


class Refusal(NamedTuple):
    event: Event
    cause: str
    is_final: bool


class Outbox:
    """`trouble` says why nothing gets through, although there may be a connection."""

    def __init__(self, report: Report) -> None:
        self._report, self._loop = report, asyncio.get_running_loop()
        self.unsent: deque[Outgoing] = deque()
        self._in_flight: dict[int, Outgoing] = {}
        self._link: Link | None = None
        self.progress, self.trouble = asyncio.Event(), ""
        self._refused: list[tuple[Outgoing, str, bool]] = []
        self._unannounced: dict[str, Outgoing] = {}  # by topic
        self._ack_due = self._announce_due = 0.0
        self._timer = self._loop.call_soon(self._tick)
        # A broker may refuse a message by hanging up. So a new connection begins with one
        # message alone, by which the one to blame can be told from an outage.
        self._strikes = self._blamed_in_a_row = self._largest_taken = 0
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
        if self._strikes > _STRIKES and self._link:
            self._blame(self.unsent.popleft(), str(self._link.ending))
        self._link, self._greeting, link.on_published = link, greeting, self._published
        self.unsent.appendleft(greeting)
        self.send()
        self.progress.set()

    def _blame(self, message: Outgoing, ending: str) -> None:
        """With the others of its topic, each of which would cost as many connections."""
        cause = _HANGS_UP if ending == CLOSED else ending
        blamed, others = [message], deque[Outgoing]()
        for one in self.unsent:
            is_like = one.topic == message.topic and not cause.startswith(_FINAL)
            (blamed if is_like else others).append(one)
        self.unsent, self._strikes = others, 0
        self._blamed_in_a_row += 1
        if self._blamed_in_a_row >= _STRIKES:
            self.trouble = cause
        for one in blamed:
            self._refuse(one, cause)

    def send(self) -> None:
        if not ((link := self._link) and link.is_up):
            return
        if not self._in_flight:
            self._ack_due = self._loop.time() + _ACK_SECONDS
        window = 1 if self._strikes else link.limits.window
        while self.unsent and len(self._in_flight) < window:
            topic, payload, retain, _ = message = self.unsent.popleft()
            self._unannounced.pop(topic, None)
            if link.packet_size(topic, payload) > link.limits.packet_bytes:
                self._refuse(message, f"it takes at most {link.limits.packet_bytes:,} bytes", True)
            elif len(payload) >= self._fatal_sizes.get(topic, 2**28):
                self._refuse(message, _HANGS_UP, True)
            else:
                self._in_flight[link.publish(topic, payload, retain)] = message

    def _published(self, number: int, refusal: str | None) -> None:
        if not (message := self._in_flight.pop(number, None)):
            return
        self._ack_due = self._loop.time() + _ACK_SECONDS
        if message is not self._greeting:
            self._strikes, self._blamed_in_a_row, self.trouble = 0, 0, ""
        elif self.is_empty:
            self.trouble = ""
        if refusal:
            self._refuse(message, refusal)
        elif message.event:
            self._largest_taken = max(self._largest_taken, message.size)
        self.send()
        self.progress.set()

    def _refuse(self, message: Outgoing, cause: str, is_final: bool = False) -> None:
        is_final = is_final or cause.startswith(_FINAL)
        if message.event:
            self._refused.append((message, cause, is_final))
            return
        if message.retain and not is_final and cause != _HANGS_UP:
            self._unannounced[message.topic] = message
            self._announce_due = self._loop.time() + _ANNOUNCE_SECONDS
        self._report.note(
            f"warning: the broker will not take a message on {message.topic} ({cause})",
            once=("refused", cause, message.topic.partition("/")[0]),
        )

    def take_refusals(self) -> list[Refusal]:
        """A hang-up is put down to size if only smaller events were taken, but no alert's is."""
        refused, self._refused, refusals = self._refused, [], []
        for message, cause, is_final in refused:
            assert message.event
            is_large = 0 < self._largest_taken < message.size
            if cause == _HANGS_UP and is_large and message.event.type not in ("alert", "clear"):
                is_final, size = True, len(message.payload)
                self._fatal_sizes[message.topic] = min(
                    size, self._fatal_sizes.get(message.topic, size)
                )
            refusals.append(Refusal(message.event, cause, is_final))
        return refusals

    def _tick(self) -> None:
        now, link = self._loop.time(), self._link
        if self._in_flight and link and link.is_up and now > self._ack_due:
            # MQTT lets a message be sent again only on a new connection.
            self.trouble = "it does not acknowledge messages"
            link.end(LinkError(self.trouble))
        if self._unannounced and now > self._announce_due:
            self.unsent.extendleft(self._unannounced.values())  # ahead of any that is newer
            self._unannounced.clear()
            self.send()
        self._timer = self._loop.call_later(_ACK_SECONDS / 10, self._tick)

    def close(self) -> None:
        self._timer.cancel()
