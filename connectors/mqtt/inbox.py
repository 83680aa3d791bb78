"""Messages between the socket and the filters: bounded, and each taken once."""

from __future__ import annotations

import asyncio
import zlib
from collections import deque
from collections.abc import Iterable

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

    def fingerprint(self) -> int:
        return self.number << 32 | zlib.crc32(self.payload or b"", zlib.crc32(self.topic.encode()))

    def size(self) -> int:
        return len(self.topic) + len(self.payload or b"")


class Inbox:
    def __init__(self, report: Report) -> None:
        self._report = report
        self._waiting: deque[tuple[Link, int, Message | None]] = deque()
        self._bytes = 0
        self._recent: deque[int] = deque(maxlen=REMEMBERED)
        self._link: Link | None = None
        self._redeliverable: set[int] = set()
        self.arrived = asyncio.Event()

    def __len__(self) -> int:
        return len(self._waiting)

    def remember(self, messages: Iterable[Message]) -> None:
        self._recent.extend(message.fingerprint() for message in messages if message.number)

    def put(self, link: Link, number: int, message: Message | None) -> None:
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
            self._waiting.append((link, number, message))
            self.arrived.set()

    def take(self) -> tuple[list[Message], dict[Link, list[int]]]:
        """A batch of new messages, and the packet numbers to acknowledge once they are safe."""
        messages: list[Message] = []
        numbers: dict[Link, list[int]] = {}
        for _ in range(min(len(self._waiting), _BATCH)):
            link, number, message = self._waiting.popleft()
            if number:
                numbers.setdefault(link, []).append(number)
            if message:
                self._bytes -= message.size()
                if not (number and self._is_redelivery(link, message)):
                    messages.append(message)
        if not self._waiting:
            self.arrived.clear()
        return messages, numbers

    def _is_redelivery(self, link: Link, message: Message) -> bool:
        """A resumed session begins with the messages whose acknowledgement never got through."""
        if link is not self._link:
            if not link.resumed:
                self._recent.clear()
            self._link, self._redeliverable = link, set(self._recent)
        fingerprint = message.fingerprint()
        if fingerprint in self._redeliverable:
            self._redeliverable.remove(fingerprint)
            return True
        self._redeliverable.clear()
        self._recent.append(fingerprint)
        return False
