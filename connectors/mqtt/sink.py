"""The MQTT sink: each event to PREFIX/TYPE/KEY, such as PREFIX/alert/KEY, and PREFIX/status."""

from __future__ import annotations

import asyncio
import secrets
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

from streamkf.connectors.mqtt.address import parse_address
from streamkf.connectors.mqtt.bulk import Packet
from streamkf.connectors.mqtt.connection import Connection
from streamkf.connectors.mqtt.discovery import Discovery
from streamkf.connectors.mqtt.link import Link, Session
from streamkf.connectors.mqtt.outbox import Outbox, Outgoing
from streamkf.connectors.mqtt.topics import check_prefix, event_topic
from streamkf.stream import Event, OutputError, Source
from streamkf.stream.overview import Overview
from streamkf.stream.remote import RemoteSink

_FAREWELL_SECONDS = 1
_BIRTH_SECONDS = 1  # Home Assistant subscribes to a sensor's topic only once it has its config


class MqttSink(RemoteSink):
    """Publishes at QoS 1, in order. `write` returns when the broker has taken every event."""

    def __init__(self, url: str) -> None:
        self._address = parse_address(url)
        self._claim = self._address.claim
        self._prefix = check_prefix(self._address.topic.rstrip("/") or "streamkf", "the prefix")
        check_prefix(self._address.options.discovery_prefix, "discovery_prefix")
        self._status = f"{self._prefix}/status"

    async def open(self, source: Source, position: Any) -> None:
        options = self._address.options
        self._report, self._outbox = source.report, Outbox(source.report)
        self._discovery: Discovery | None = None
        self._rebirth: asyncio.TimerHandle | None = None
        if options.discovery:
            stored = position.get("discovery", []) if position else []
            prefixes = self._prefix, options.discovery_prefix
            self._discovery = Discovery(*prefixes, Overview.of(source), stored)
        session = Session(
            options.client_id or f"streamkf{secrets.token_hex(7)}",
            will=(self._status, b"offline"),
            on_message=self._hear_birth,
        )
        self._connection = Connection(
            self._address, session, self._report, self._adopt, OutputError
        )
        self._keeper = await self._connection.start(has_worked=position is not None)
        self._keeper.add_done_callback(lambda _: self._outbox.progress.set())

    @property
    def _is_connected(self) -> bool:
        return self._connection.is_up

    async def _check(self) -> bool:
        await self._until(lambda: True)
        return False

    async def _adopt(self, link: Link) -> None:
        broker, self._connected_at = f"the broker at {self._address}", time.monotonic()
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
        self._outbox.adopt(link, Outgoing(self._status, b"online", retain=True))
        if self._discovery:
            self._publish(self._discovery.retained())  # a restarted broker may have lost them
            await link.subscribe(self._discovery.birth_topic, None)

    def _publish(self, messages: Iterable[Outgoing]) -> None:
        self._outbox.unsent.extend(messages)
        self._outbox.send()

    def _hear_birth(self, link: Link, packet: Packet) -> None:
        link.acknowledge([packet.number] if packet.number else [])
        if (discovery := self._discovery) and packet.payload == b"online":
            self._publish(discovery.retained())
            if self._rebirth:
                self._rebirth.cancel()
            self._rebirth = asyncio.get_running_loop().call_later(
                _BIRTH_SECONDS, lambda: self._publish(discovery.last_values())
            )

    def _forget(self, key: str) -> None:
        if self._discovery:
            self._publish(self._discovery.forget(key))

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
        unsent = self._outbox.unsent
        for event in events:
            if self._discovery:
                unsent.extend(self._discovery.before(event))
            unsent.append(
                Outgoing(event_topic(self._prefix, event.type, event.key), event.to_json())
            )
        await self._until(lambda: self._outbox.is_empty)

    async def commit(self, final: bool) -> Any:
        return {"discovery": self._discovery.stored()} if self._discovery else {}

    async def close(self) -> None:
        if self._rebirth:
            self._rebirth.cancel()
        self._outbox.unsent.clear()  # its events are still the courier's
        self._outbox.unsent.append(Outgoing(self._status, b"offline", retain=True))
        try:
            with suppress(TimeoutError, OutputError):
                async with asyncio.timeout(_FAREWELL_SECONDS):
                    await self._until(lambda: self._outbox.is_empty or not self._is_connected)
        finally:
            await self._connection.close()
