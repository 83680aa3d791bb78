"""The MQTT sink: PREFIX/estimate/KEY, PREFIX/jump/KEY, PREFIX/stale/KEY and PREFIX/status."""

from __future__ import annotations

import asyncio
import secrets
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import aiomqtt

from streamkf.connectors.mqtt.address import parse_address
from streamkf.connectors.mqtt.discovery import announcements
from streamkf.connectors.mqtt.link import WINDOW, Connection, Link, Session
from streamkf.connectors.mqtt.topics import topic_for_key
from streamkf.stream import EstimateEvent, Event, OutputError, Sink, Source

_FAREWELL_SECONDS = 2


class _Outgoing(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False


class MqttSink(Sink):
    """Publishes at QoS 1, in order. While the broker is away, it holds the pipeline back."""

    def __init__(self, url: str) -> None:
        self._address = parse_address(url)
        self._prefix = self._address.topic.rstrip("/") or "streamkf"
        if "#" in self._prefix or "+" in self._prefix:
            raise OutputError(f"the prefix {self._prefix!r} cannot hold the wildcards # or +")
        self._status = f"{self._prefix}/status"
        self._topic_for_key = lru_cache(maxsize=10_000)(topic_for_key)
        self._unsent: deque[_Outgoing] = deque()
        self._in_flight: dict[int, _Outgoing] = {}
        self._announced: set[str] = set()
        self._link: Link | None = None
        self._progress = asyncio.Event()

    async def open(self, source: Source, position: Any) -> None:
        self._report = source.report
        session = Session(
            self._address.options.client_id or f"streamkf{secrets.token_hex(7)}",
            will=aiomqtt.Will(self._status, b"offline", qos=1, retain=True),
        )
        self._connection = Connection(
            self._address, session, self._report, self._adopt, OutputError
        )
        self._keeper = await self._connection.start()
        self._keeper.add_done_callback(lambda _: self._progress.set())

    async def _adopt(self, link: Link) -> None:
        self._link, link.on_published = link, self._published
        self._unsent.extendleft(reversed(self._in_flight.values()))
        self._unsent.appendleft(_Outgoing(self._status, b"online", retain=True))
        self._in_flight.clear()
        self._announced.clear()  # a restarted broker may have lost what it retained
        self._send()

    def _published(self, number: int, refusal: str | None) -> None:
        message = self._in_flight.pop(number, None)
        if refusal and message:
            self._report.dropped += 1
            self._report.note(
                f"warning: the broker refused to take {message.topic}: {refusal}", once=refusal
            )
        self._send()
        self._progress.set()

    def _send(self) -> None:
        link = self._link
        while link and link.is_up and self._unsent and len(self._in_flight) < link.window:
            message = self._unsent.popleft()
            self._in_flight[link.publish(*message)] = message

    async def _until(self, condition: Callable[[], bool]) -> None:
        self._send()
        while not condition():
            if self._keeper.done():
                await self._keeper
            self._progress.clear()
            await self._progress.wait()

    async def write(self, events: Sequence[Event]) -> None:
        options = self._address.options
        for event in events:
            topic = f"{self._prefix}/{event.type}/{self._topic_for_key(event.key)}"
            if (
                options.discovery
                and isinstance(event, EstimateEvent)
                and topic not in self._announced
            ):
                self._announced.add(topic)
                for config in announcements(event, topic, self._prefix, options.discovery_prefix):
                    self._unsent.append(_Outgoing(*config, retain=True))
            self._unsent.append(_Outgoing(topic, event.to_json()))
        await self._until(lambda: len(self._unsent) < WINDOW)

    async def commit(self, final: bool) -> None:
        await self._until(lambda: not self._unsent and not self._in_flight)

    async def close(self) -> None:
        self._unsent.append(_Outgoing(self._status, b"offline", retain=True))
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(self.commit(final=True), _FAREWELL_SECONDS)
        finally:
            undelivered = [*self._unsent, *self._in_flight.values()]
            if count := sum(not message.retain for message in undelivered):
                self._report.dropped += count
                self._report.note(
                    f"warning: {count:,} events never reached the broker at {self._address}. "
                    "With --state, the next run sends them"
                )
            await self._connection.close()
