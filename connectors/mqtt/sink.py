"""The MQTT sink: each event to PREFIX/TYPE/KEY, such as PREFIX/alert/KEY, and PREFIX/status."""

from __future__ import annotations

import asyncio
import secrets
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

from streamkf.connectors.mqtt.address import parse_address
from streamkf.connectors.mqtt.connection import Connection
from streamkf.connectors.mqtt.discovery import announcements
from streamkf.connectors.mqtt.link import WINDOW, Link, Session
from streamkf.connectors.mqtt.outbox import Outbox, Outgoing
from streamkf.connectors.mqtt.topics import check_prefix, topic_for_key
from streamkf.stream import EstimateEvent, Event, OutputError, Sink, Source

_FAREWELL_SECONDS = 2


class MqttSink(Sink):
    """Publishes at QoS 1, in order. While the broker is away, it holds the pipeline back."""

    def __init__(self, url: str) -> None:
        self._address = parse_address(url)
        self._claim = self._address.claim
        self._prefix = check_prefix(self._address.topic.rstrip("/") or "streamkf", "the prefix")
        check_prefix(self._address.options.discovery_prefix, "discovery_prefix")
        self._status = f"{self._prefix}/status"
        self._topic_for_key = lru_cache(maxsize=10_000)(topic_for_key)
        self._announced: set[str] = set()

    async def open(self, source: Source, position: Any) -> None:
        self._report, self._outbox = source.report, Outbox(source.report)
        session = Session(
            self._address.options.client_id or f"streamkf{secrets.token_hex(7)}",
            will=(self._status, b"offline"),
        )
        self._connection = Connection(
            self._address, session, self._report, self._adopt, OutputError
        )
        self._keeper = await self._connection.start()
        self._keeper.add_done_callback(lambda _: self._outbox.progress.set())

    async def _adopt(self, link: Link) -> None:
        broker = f"the broker at {self._address}"
        if not link.limits.qos:
            self._report.note(
                f"warning: {broker} takes only QoS 0, so events are lost if the connection breaks",
                once=("qos 0", broker),
            )
        if not link.limits.retain:
            self._report.note(
                f"warning: {broker} retains no message, so {self._status} and discovery messages "
                "reach only those who are listening",
                once=("no retain", broker),
            )
        self._announced.clear()  # a restarted broker may have lost what it retained
        self._outbox.adopt(link, Outgoing(self._status, b"online", retain=True))

    async def _until(self, condition: Callable[[], bool]) -> None:
        self._outbox.send()
        while True:
            if self._keeper.done():
                await self._keeper
            if condition():
                return
            self._outbox.progress.clear()
            await self._outbox.progress.wait()

    async def write(self, events: Sequence[Event]) -> None:
        options, unsent = self._address.options, self._outbox.unsent
        for event in events:
            topic = f"{self._prefix}/{event.type}/{self._topic_for_key(event.key)}"
            if (
                options.discovery
                and isinstance(event, EstimateEvent)
                and topic not in self._announced
            ):
                self._announced.add(topic)
                for config in announcements(event, topic, self._prefix, options.discovery_prefix):
                    unsent.append(Outgoing(*config, retain=True))
            unsent.append(Outgoing(topic, event.to_json()))
        await self._until(lambda: len(self._outbox.unsent) < WINDOW)

    async def commit(self, final: bool) -> None:
        await self._until(lambda: self._outbox.is_empty)

    async def close(self) -> None:
        self._outbox.unsent.append(Outgoing(self._status, b"offline", retain=True))
        try:
            with suppress(TimeoutError, OutputError):
                await asyncio.wait_for(self.commit(final=True), _FAREWELL_SECONDS)
        finally:
            if count := self._outbox.events_left():
                self._report.dropped += count
                self._report.note(
                    f"warning: {count:,} events never reached the broker at {self._address}. "
                    "With --state, the next run sends them"
                )
            await self._connection.close()
