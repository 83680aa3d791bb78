"""The MQTT source. With a state file, a message is acknowledged only once it is on disk."""

from __future__ import annotations

import asyncio
import re
import secrets
import time
from collections import deque
from collections.abc import AsyncIterator, Container, Iterator
from itertools import combinations
from typing import Any

import msgspec

from streamkf.connectors.decoding import MessageSource
from streamkf.connectors.formats.extract import Memory
from streamkf.connectors.formats.messages import read_message
from streamkf.connectors.formats.plans import Conventions
from streamkf.connectors.formats.reader import RecordReader
from streamkf.connectors.mqtt import topics
from streamkf.connectors.mqtt.address import parse_address
from streamkf.connectors.mqtt.bulk import Packet
from streamkf.connectors.mqtt.connection import Connection
from streamkf.connectors.mqtt.inbox import REMEMBERED, Inbox, Message
from streamkf.connectors.mqtt.link import Link, Session
from streamkf.stream import InputError, Journal, Reading, ReadOptions

_SESSION_SECONDS = 120  # without a state file: enough to ride out a broken link
_STORED_SESSION_SECONDS = 30 * 86_400
# Under load, one write to the journal is worth a short wait for more messages.
_GATHERED, _GATHER_SECONDS = 200, 0.02
# Events and discovery messages are known by their form, whichever process or prefix they are from.
_OWN_OUTPUT = re.compile(
    rb'\{"type":"(?:estimate|jump|alert|clear|stale|plot|lost|condition)","key":|\{"unique_id":"streamkf_'
)


class _Position(msgspec.Struct):
    client_id: str
    entry: int = 0  # the last of the journal to have been filtered
    subscriptions: list[str] = []
    conventions: Conventions | None = None
    memory: Memory | None = None


class MqttSource(MessageSource):
    live = _is_remote = _can_replay = True

    def __init__(self, url: str, options: ReadOptions) -> None:
        super().__init__(options)
        self._address = parse_address(url)
        self._claim = self._address.claim
        wanted = [topic for topic in (self._address.topic, *self._address.options.topic) if topic]
        self._filters = topics.essential_filters(wanted or ["#"])
        self._reader = RecordReader(options, self.report, live=True)
        self._inbox = Inbox(self.report)
        self._position = _Position(
            self._address.options.client_id or f"streamkf{secrets.token_hex(7)}"
        )
        self._journal: Journal | None = None
        self._stored_series: Container[str] = ()
        self._kept_entries: deque[tuple[int, int]] = deque()
        self._kept_messages = 0
        self._connection: Connection | None = None

    @property
    def _is_connected(self) -> bool:
        return bool(self._connection and self._connection.is_up)

    def detected(self) -> dict[str, str]:
        return self._reader.detected_in_messages("MQTT messages")

    def position(self) -> Any:
        self._raise_failure()
        self._position.conventions = self._reader.interpreter.conventions
        self._position.memory = self._reader.extractor.memory
        return self._position

    def resume(self, position: Any, series: Container[str], journal: Journal) -> None:
        self._journal, self._stored_series = journal, series
        if position is not None:
            stored = self._position = msgspec.convert(position, _Position)
            stored.client_id = self._address.options.client_id or stored.client_id
            if stored.conventions and stored.memory:
                self._reader.restore(stored.conventions, stored.memory, series)

    async def __aiter__(self) -> AsyncIterator[list[Reading]]:
        for readings in self._replay():
            yield readings
            self._raise_failure()
        expiry = _STORED_SESSION_SECONDS if self._journal else _SESSION_SECONDS
        nameless = not (self._journal or self._address.options.client_id)
        session = Session(self._position.client_id, expiry, nameless, on_message=self._receive)
        connection = Connection(self._address, session, self.report, self._subscribe, InputError)
        self._connection = connection
        try:
            keeper = await connection.start(has_worked=bool(self._position.subscriptions))
            keeper.add_done_callback(lambda _: self._inbox.arrived.set())
            while not keeper.done():
                if not await self._arrives(self._inbox.arrived):
                    yield self._after_pause()
                if keeper.done() or not self._inbox.arrived.is_set():
                    continue
                messages, numbers = self._inbox.take()
                if messages and self._journal:
                    self._keep(self._journal.append(msgspec.msgpack.encode(messages)), messages)
                for link, packet_numbers in numbers.items():
                    link.acknowledge(packet_numbers)
                yield self._decode(messages)
                self._raise_failure()
                if self._journal and 1 < len(messages) < _GATHERED:
                    await asyncio.sleep(_GATHER_SECONDS)
            await keeper
        finally:
            await connection.close()

    def _replay(self) -> Iterator[list[Reading]]:
        """What was acknowledged after the last checkpoint."""
        number, filtered = 0, self._position.entry
        while self._journal and (found := self._journal.read(after=number)):
            number, messages = found[0], msgspec.msgpack.decode(found[1], type=list[Message])
            self._inbox.remember(messages)
            self._keep(number, messages)
            if number > filtered:
                yield self._decode(messages)

    def _keep(self, entry: int, messages: list[Message]) -> None:
        """The journal keeps its last messages, by which a restart recognises redeliveries."""
        assert self._journal
        self._position.entry = max(self._position.entry, entry)
        self._kept_entries.append((entry, len(messages)))
        self._kept_messages += len(messages)
        while self._kept_messages - self._kept_entries[0][1] >= REMEMBERED:
            self._journal.released, count = self._kept_entries.popleft()
            self._kept_messages -= count

    async def _subscribe(self, link: Link) -> None:
        subscribed = self._position.subscriptions
        if subscribed and not link.resumed:
            cause = (
                "the broker did not keep this client's session"
                if link.keeps_session
                else "MQTT 3.1.1 keeps a session only with --state or ?client_id="
            )
            self.report.note(
                f"warning: {cause}, so anything published since the connection ended is lost"
            )
        if link.resumed and (unwanted := sorted(set(subscribed) - set(self._filters))):
            await link.unsubscribe(unwanted)
        self._position.subscriptions = self._filters
        numbered = len(self._filters) > 1 and link.limits.subscription_ids
        granted = 1
        for number, topic in enumerate(self._filters, 1):
            answer = await link.subscribe(topic, number if numbered else None)
            if answer.is_failure:
                raise InputError(f"the broker at {self._address} refused {topic}: {answer}")
            granted = min(granted, answer.value)
        self._warn_of_limits(link, granted)
        note = f"subscribed to {', '.join(self._filters)} at {self._address}"
        self.report.note(note, once=note)

    def _warn_of_limits(self, link: Link, granted: int) -> None:
        def warn(limit: str) -> None:
            self.report.note(f"warning: the broker at {self._address} {limit}", once=limit)

        if not granted:
            self._warn_of_qos0(f"the broker at {self._address} grants only QoS 0")
        kept = link.limits.session_seconds
        if self._journal and kept is not None and kept < _STORED_SESSION_SECONDS:
            warn(f"keeps a session for {kept:,} seconds only, so a longer stop loses messages")
        for first, second in () if link.limits.subscription_ids else combinations(self._filters, 2):
            if topics.overlap(first, second):
                warn(
                    f"has no subscription identifiers, so a message that matches both {first} and "
                    f"{second} may be filtered twice"
                )

    def _warn_of_qos0(self, cause: str) -> None:
        self.report.note(
            f"warning: {cause}, so what is published while streamkf is stopped or cut off is lost"
            + ", even with --state" * bool(self._journal),
            once="source at qos 0",
        )

    def _receive(self, link: Link, packet: Packet) -> None:
        number, payload = packet.number, packet.payload
        message = None
        if _OWN_OUTPUT.match(payload):
            self.report.skipped += 1
        elif len(self._filters) > 1 and not self._is_first_copy(packet):
            self.report.redelivered += 1
        else:
            kept = payload if len(payload) <= self.options.max_record_bytes else None
            message = Message(packet.topic, kept, time.time(), number, packet.retain)
            if self._journal and not (number or packet.retain) and link.limits.qos:
                self._warn_of_qos0(f"{packet.topic} comes at QoS 0")
        self._inbox.put(link, number, message, packet.duplicate)

    def _is_first_copy(self, packet: Packet) -> bool:
        """A broker may send a message once for each subscription that it matches."""
        numbers = packet.subscription_ids
        matching = (
            n for n, topic in enumerate(self._filters, 1) if topics.covers(topic, packet.topic)
        )
        first = next(matching, None)
        return not numbers or first is None or first in numbers or sum(1 for _ in matching) == 0

    def _decode(self, messages: list[Message]) -> list[Reading]:
        readings: list[Reading] = []
        try:
            for message in messages:
                self._decode_one(message, readings)
        except InputError as error:
            self._failure = error
        return readings

    def _decode_one(self, message: Message, readings: list[Reading]) -> None:
        """Subscribing brings each topic's retained message, which is news only for a new series."""
        series, start = self._reader.extractor.series, len(readings)
        known = len(series)
        read_message(self._reader, message.topic, message.payload, message.arrival, readings)
        if message.retained:
            is_news = len(series) > known and readings[-1].key not in self._stored_series
            if not is_news:
                self.report.repeated += len(readings) - start
                del readings[start:]
