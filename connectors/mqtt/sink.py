"""The MQTT sink: each event to PREFIX/TYPE/KEY, such as PREFIX/alert/KEY, and PREFIX/status."""

from __future__ import annotations

import asyncio
import secrets
import time
from collections.abc import Callable, Collection, Iterable, Sequence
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
from streamkf.stream.backlog import PartlySent
from streamkf.stream.overview import Overview
from streamkf.stream.remote import RemoteSink, Unwelcome

_FAREWELL_SECONDS = 1
_BIRTH_SECONDS = 1  # Home Assistant subscribes to a sensor's topic only once it has its config
_RETRY_SECONDS, _REST = 2.0, 10  # between tries of refused events: at least, and times the last
_MOST_HELD = 2_000  # refused events, beyond which all the others wait too


def _lane(event: Event) -> tuple[str, str]:
    """Events whose order matters: a topic's, or a series' alerts and clears."""
    return event.key, "alert" if event.type == "clear" else event.type


class MqttSink(RemoteSink):
    """Publishes at QoS 1. An event that is refused is held, with those that must follow it."""

    _retry_at = 0.0

    def __init__(self, url: str) -> None:
        self._address = parse_address(url)
        self._claim = self._address.claim
        self._prefix = check_prefix(self._address.topic.rstrip("/") or "streamkf", "the prefix")
        check_prefix(self._address.options.discovery_prefix, "discovery_prefix")
        self._status = f"{self._prefix}/status"

    async def open(self, source: Source, position: Any) -> None:
        options = self._address.options
        self._report, self._outbox = source.report, Outbox(source.report)
        self._has_begun = False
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
        try:
            self._keeper = await self._connection.start(has_worked=position is not None)
        except BaseException:
            self._outbox.close()
            raise
        self._keeper.add_done_callback(lambda _: self._outbox.progress.set())

    @property
    def _held(self) -> Collection[PartlySent]:
        return self._backlog.partly_sent

    @property
    def _is_connected(self) -> bool:
        return self._connection.is_up and not (self._outbox.trouble or self._held)

    async def _check(self) -> bool:
        await self._until(lambda: True)
        if self._has_begun and self._connection.is_up:
            await self._retry()
        self._has_begun = True  # the first check holds up the run's start, so it must not wait
        return False

    async def _adopt(self, link: Link) -> None:
        broker = f"the broker at {self._address}"
        if self._outbox.trouble:
            self._cause = self._outbox.trouble
        elif not self._held:
            self._connected_at = time.monotonic()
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
        await self._retry()
        if len(self._held) >= _MOST_HELD:
            raise Unwelcome(self._cause or "it refuses events")
        blocked = {_lane(one.event) for one in self._held}
        for event in await self._deliver(events, blocked, self._discovery):
            self._backlog.keep_partly_sent(PartlySent(event), set(), set())

    async def _retry(self) -> None:
        """The first of each lane is tried alone, and the rest only if that one is taken."""
        if not self._held or (began := time.monotonic()) < self._retry_at:
            return
        firsts: dict[tuple[str, str], PartlySent] = {}
        for one in self._held:
            firsts.setdefault(_lane(one.event), one)
        blocked: set[tuple[str, str]] = set()
        for chosen in firsts.values(), self._held:
            held = list(chosen)
            waiting = set(map(id, await self._deliver([one.event for one in held], blocked)))
            for one in held:
                if id(one.event) not in waiting:
                    self._backlog.forget_partly_sent(one)
        self._retry_at = time.monotonic() + max(_RETRY_SECONDS, _REST * (time.monotonic() - began))
        if not self._held:
            self._report.note(f"{self._label} is up again")

    async def _deliver(
        self,
        events: Sequence[Event],
        blocked: set[tuple[str, str]],
        discovery: Discovery | None = None,
    ) -> list[Event]:
        """Returns those that must wait, and adds their lanes to `blocked`."""
        waiting: set[int] = set()
        alerted: set[str] = set()  # keys, whose clear must not overtake an alert that is refused
        for event in events:
            if event.type in ("alert", "clear"):
                if event.key in alerted:
                    await self._flush(waiting, blocked)
                    alerted.clear()
                alerted.add(event.key)
            if discovery:
                self._outbox.unsent.extend(discovery.before(event))
            if blocked and _lane(event) in blocked:
                waiting.add(id(event))
            else:
                topic = event_topic(self._prefix, event.type, event.key)
                self._outbox.unsent.append(Outgoing(topic, event.to_json(), event=event))
        await self._flush(waiting, blocked)
        if len(waiting) < len(events):
            self._connected_at = time.monotonic()
        return [event for event in events if id(event) in waiting] if waiting else []

    async def _flush(self, waiting: set[int], blocked: set[tuple[str, str]]) -> None:
        await self._until(lambda: self._outbox.is_empty)
        for event, cause, is_final in self._outbox.take_refusals():
            if is_final:
                self._set_aside([event], cause)
                continue
            self._cause = f"{cause}, for {event_topic(self._prefix, event.type, event.key):.200}"
            if not (self._held or blocked):
                self._retry_at = time.monotonic() + _RETRY_SECONDS
                self._report.note(
                    f"warning: {self._label} refuses events ({self._cause}): they wait"
                )
            waiting.add(id(event))
            blocked.add(_lane(event))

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
                    await self._until(lambda: self._outbox.is_empty or not self._connection.is_up)
        finally:
            self._outbox.close()
            await self._connection.close()
