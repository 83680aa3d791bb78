"""Messages between the socket and the filters: bounded, and each taken once."""

from __future__ import annotations

import asyncio
import zlib
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import msgspec

from streamkf.connectors.mqtt.link import Link
from streamkf.stream import Report

# More than a broker can have unacknowledged, and fewer than it takes for packet numbers to recur.
REMEMBERED = 10_000
_MOST_MESSAGES = 50_000
_MOST_BYTES = 32 << 20
_BATCH = 2000


class Message(msgspec.Struct, array_like=True, gc=False):
    topic: str
    payload: bytes | None  # None if it was too large
    arrival: float
    number: int  # 0 at QoS 0
    retained: bool
    rewinds: bool = False  # the first after a broker went back to an earlier save

    def fingerprint(self) -> int:
        return self.number << 32 | zlib.crc32(self.payload or b"", zlib.crc32(self.topic.encode()))

    def size(self) -> int:
        return len(self.topic) + len(self.payload or b"")


class _Delivery(NamedTuple):
    link: Link
    number: int
    message: Message | None
    duplicate: bool  # the packet's DUP flag


class Inbox:
    def __init__(self, report: Report) -> None:
        self._report = report
        self._waiting: deque[_Delivery] = deque()
        self._bytes = 0
        self._recent: deque[int] = deque(maxlen=REMEMBERED)
        self._link: Link | None = None
        self._redeliverable: set[int] = set()
        self._has_news = False  # this link has brought a message that is no redelivery
        self.arrived = asyncio.Event()

    def __len__(self) -> int:
        return len(self._waiting)

    def remember(self, messages: Iterable[Message]) -> None:
        for message in messages:
            if message.rewinds:
                self._rewind(message.number)
            if message.number:
                self._recent.append(message.fingerprint())

    def _rewind(self, number: int) -> None:
        """The broker has forgotten these, and will give their numbers to other messages."""
        while self._recent and self._recent.pop() >> 32 != number:
            pass

    def put(
        self, link: Link, number: int, message: Message | None, duplicate: bool = False
    ) -> None:
        """None stands for a message that is only to be acknowledged, in its turn."""
        # The broker's window holds QoS 1 back, so only one that ignores it can pass this.
        slack = 32 if number else 1
        if (
            len(self._waiting) >= _MOST_MESSAGES * min(slack, 2)
            or self._bytes >= _MOST_BYTES * slack
        ):
            self._report.dropped += message is not None
            self._report.note(
                "warning: messages come faster than they can be filtered, and some are dropped. "
                "With QoS 1 publishers the broker would hold them",
                once="flood",
            )
            link.acknowledge([number] if number else [])
        elif message or number:
            self._bytes += message.size() if message else 0
            self._waiting.append(_Delivery(link, number, message, duplicate))
            self.arrived.set()

    def take(self) -> tuple[list[Message], dict[Link, list[int]]]:
        """A batch of new messages, and the packet numbers to acknowledge once they are safe."""
        messages: list[Message] = []
        numbers: dict[Link, list[int]] = {}
        for _ in range(min(len(self._waiting), _BATCH)):
            link, number, message, duplicate = self._waiting.popleft()
            if number:
                numbers.setdefault(link, []).append(number)
            if message:
                self._bytes -= message.size()
                if number and self._is_redelivery(link, message, duplicate):
                    self._report.redelivered += 1
                else:
                    messages.append(message)
        if not self._waiting:
            self.arrived.clear()
        return messages, numbers

    def _is_redelivery(self, link: Link, message: Message, duplicate: bool) -> bool:
        """A resumed session begins with the messages whose acknowledgement never got through.

        They have DUP set (MQTT-3.3.1-1). An equal message without it is new, since a packet number
        is free again once it has been acknowledged (MQTT 5.0, section 2.2.1).
        """
        if link is not self._link:
            if not link.resumed:
                self._recent.clear()
            self._link, self._redeliverable, self._has_news = link, set(self._recent), False
        if duplicate and message.fingerprint() in self._redeliverable:
            self._redeliverable.remove(message.fingerprint())
            return True
        if not self._has_news:
            self._redeliverable, self._has_news = set(), True
            message.rewinds = self._has_gone_back(message.number)
        self.remember([message])
        return False

    def _has_gone_back(self, number: int) -> bool:
        """It shows only with a broker that counts its packets up, as Mosquitto does."""
        numbers = {fingerprint >> 32 for fingerprint in self._recent}
        if number not in numbers or len(numbers) < len(self._recent):
            return False
        self._report.note(
            "warning: the broker seems to have gone back to an earlier save, as after a crash. "
            "Messages that it took since may be lost, or come twice: see its autosave_interval"
        )
        return True
