"""One connection to a broker: a paho client, driven by the event loop."""

from __future__ import annotations

import asyncio
import socket
import ssl
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from streamkf.connectors.blocking import in_background
from streamkf.connectors.mqtt.address import Address
from streamkf.connectors.mqtt.bulk import BulkClient, Packet

WINDOW = 1000  # unacknowledged messages, in either direction
CLOSED, NO_ANSWER = "it closed the connection", "it does not answer"
_ANSWER_SECONDS = 4
_TIMER_SECONDS = 0.25


class LinkError(Exception):
    """`reason` is what the broker gave as one, if it did."""

    def __init__(self, cause: str, reason: str | None = None) -> None:
        super().__init__(cause)
        self.reason = reason


@dataclass(frozen=True)
class Session:
    client_id: str
    expiry_seconds: int = 0
    ends_with_run: bool = False  # no later run will know the id
    will: tuple[str, bytes] | None = None
    on_message: Callable[[Link, Packet], None] | None = None


@dataclass(frozen=True)
class Terms:
    """What the client asks for. A broker may refuse a connection for any of them."""

    version5: bool = True
    qos: int = 1
    retain: bool = True


@dataclass(frozen=True)
class Limits:
    """What the broker allows: MQTT 5.0, section 3.2.2.3. Under 3.1.1 it cannot say."""

    window: int = WINDOW
    packet_bytes: int = 2**28
    qos: int = 1
    retain: bool = True
    subscription_ids: bool = False
    session_seconds: int | None = None

    @classmethod
    def read(cls, connack: Properties | None, terms: Terms) -> Limits:
        return cls(
            min(getattr(connack, "ReceiveMaximum", WINDOW), WINDOW),
            getattr(connack, "MaximumPacketSize", cls.packet_bytes),
            min(getattr(connack, "MaximumQoS", 1), terms.qos),
            terms.retain and bool(getattr(connack, "RetainAvailable", 1)),
            terms.version5 and bool(getattr(connack, "SubscriptionIdentifierAvailable", 1)),
            getattr(connack, "SessionExpiryInterval", None),
        )


def _properties(packet: int, **values: int) -> Properties:
    properties = Properties(packet)  # type: ignore[no-untyped-call]
    for name, value in values.items():
        setattr(properties, name, value)
    return properties


def _described(reason: ReasonCode, properties: Properties | None) -> str:
    detail = getattr(properties, "ReasonString", None)
    return f"{reason}: {detail}" if detail else str(reason)


class Link:
    def __init__(self, address: Address, session: Session, terms: Terms) -> None:
        self.version5, self.resumed, self.is_up = terms.version5, False, False
        # Under 3.1.1 a session never expires, so one that nobody will resume must not be begun.
        self.keeps_session = session.expiry_seconds > 0 and (
            terms.version5 or not session.ends_with_run
        )
        self.limits = Limits()
        self.on_published: Callable[[int, str | None], None] = lambda number, refusal: None
        self._address, self._session, self._terms = address, session, terms
        self._loop = asyncio.get_running_loop()
        self._ended: asyncio.Future[LinkError] = self._loop.create_future()
        self._answer: asyncio.Future[Any] = self._loop.create_future()
        self._timer: asyncio.TimerHandle | None = None
        self._client = self._new_client()

    def _new_client(self) -> BulkClient:
        address, session, terms = self._address, self._session, self._terms
        client = BulkClient(
            CallbackAPIVersion.VERSION2,
            session.client_id,
            clean_session=None if terms.version5 else not self.keeps_session,
            protocol=paho.MQTTv5 if terms.version5 else paho.MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.begin()
        client.connect_timeout = _ANSWER_SECONDS
        client.max_inflight_messages = 0  # the sink keeps its own window
        if address.user is not None:
            client.username_pw_set(address.user, address.password)
        if address.tls:
            client.tls_set_context(address.tls)
        if session.will:
            client.will_set(*session.will, qos=terms.qos, retain=terms.retain)
        return client

    async def open(self) -> None:
        address, session, client = self._address, self._session, self._client
        version5: dict[str, Any] = {
            "clean_start": not self.keeps_session,
            "properties": _properties(
                PacketTypes.CONNECT,
                SessionExpiryInterval=session.expiry_seconds,
                ReceiveMaximum=WINDOW,
            ),
        }
        try:
            await in_background(
                lambda: client.connect(
                    address.host,
                    address.port,
                    address.options.keepalive,
                    **(version5 if self.version5 else {}),
                )
            )
        except (OSError, UnicodeError) as error:
            raise LinkError(str(error)) from None
        self._attach()
        await self._answered()

    def _attach(self) -> None:
        """Only now, so that no callback comes from the thread that connected."""
        client: Any = self._client
        loop = self._loop
        connection = client.socket()
        if connection is None:
            raise LinkError(CLOSED)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.on_socket_register_write = lambda *_: loop.add_writer(connection, self._write)
        client.on_socket_unregister_write = lambda *_: loop.remove_writer(connection)
        client.on_socket_close = lambda *_: loop.remove_reader(connection)
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_subscribe = client.on_unsubscribe = lambda _, data, number, reasons, more: (
            self._give_answer(reasons)
        )
        client.on_publish = lambda _, data, number, reason, properties: self.on_published(
            number, _described(reason, properties) if reason.is_failure else None
        )
        if receive := self._session.on_message:
            client.on_packet = partial(receive, self)
        loop.add_reader(connection, self._read)
        self._tick()

    def _read(self) -> None:
        self._guarded(self._client.read_all)
        # One TLS record may hold many packets, and the selector sees only the first.
        connection = self._client.socket()
        if isinstance(connection, ssl.SSLSocket) and connection.pending():
            self._loop.call_soon(self._read)

    def _write(self) -> None:
        self._guarded(self._client.loop_write)

    def _tick(self) -> None:
        self._guarded(self._client.loop_misc)
        if not self._ended.done():
            self._timer = self._loop.call_later(_TIMER_SECONDS, self._tick)

    def _guarded(self, action: Callable[[], object]) -> None:
        """The event loop would only log an error, and the link would hang."""
        try:
            action()
        except Exception as error:
            self.end(LinkError(f"it sent what cannot be read: {error!r}"))

    def _on_connect(
        self, client: Any, data: Any, flags: Any, reason: ReasonCode, properties: Any
    ) -> None:
        if reason.is_failure:
            self.end(LinkError(_described(reason, properties), str(reason)))
            return
        self.resumed, self.is_up = flags.session_present, True
        self.limits = Limits.read(properties, self._terms)
        self._give_answer(None)

    def _on_disconnect(
        self, client: Any, data: Any, flags: Any, reason: ReasonCode, properties: Any
    ) -> None:
        if flags.is_disconnect_packet_from_server:
            self.end(LinkError(_described(reason, properties), str(reason)))
        else:
            self.end(LinkError(NO_ANSWER if reason == "Keep alive timeout" else CLOSED))

    def end(self, error: LinkError) -> None:
        self.is_up = False
        if not self._ended.done():
            self._ended.set_result(error)

    def _give_answer(self, answer: object) -> None:
        if not self._answer.done():
            self._answer.set_result(answer)

    async def _answered(self, seconds: float = _ANSWER_SECONDS) -> Any:
        waits = [self._answer, self._ended]
        await asyncio.wait(waits, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
        answer, self._answer = self._answer, self._loop.create_future()
        if answer.done():
            return answer.result()
        raise self._ended.result() if self._ended.done() else LinkError(NO_ANSWER)

    async def subscribe(self, topic: str, number: int | None) -> ReasonCode:
        """The answer is a refusal or the QoS granted. `number` comes back with each message."""
        if self.version5:
            self._client.subscribe(
                topic,
                options=SubscribeOptions(1, retainHandling=SubscribeOptions.RETAIN_SEND_IF_NEW_SUB),
                properties=_properties(PacketTypes.SUBSCRIBE, SubscriptionIdentifier=number)
                if number
                else None,
            )
        else:
            self._client.subscribe(topic, qos=1)
        answers: list[ReasonCode] = await self._answered(self._patience)
        return answers[0]

    async def unsubscribe(self, topics: list[str]) -> None:
        self._client.unsubscribe(topics)
        await self._answered(self._patience)

    @property
    def _patience(self) -> float:
        """An answer may have to queue behind a session's backlog."""
        return max(self._address.options.keepalive, _ANSWER_SECONDS)

    def acknowledge(self, numbers: list[int]) -> None:
        """Packet numbers mean something only on the connection that brought them."""
        if self.is_up:
            self._client.acknowledge_all(numbers)

    def publish(self, topic: str, payload: bytes, retain: bool) -> int:
        """At QoS 0, `on_published` is called once the message has been written."""
        limits = self.limits
        return self._client.publish(topic, payload, limits.qos, retain and limits.retain).mid

    def packet_size(self, topic: str, payload: bytes) -> int:
        rest = 2 + len(topic.encode()) + 2 * self.limits.qos + self.version5 + len(payload)
        return 1 + (rest.bit_length() + 6) // 7 + rest

    @property
    def ending(self) -> LinkError | None:
        return self._ended.result() if self._ended.done() else None

    async def until_lost(self) -> LinkError:
        return await asyncio.shield(self._ended)

    async def close(self, for_good: bool = False) -> None:
        try:
            if self.is_up:
                forget = for_good and self.version5 and self._session.ends_with_run
                ending = _properties(PacketTypes.DISCONNECT, SessionExpiryInterval=0)
                self._client.disconnect(properties=ending if forget else None)
                await asyncio.wait([self._ended], timeout=_ANSWER_SECONDS)
        finally:
            self._abort()

    def _abort(self) -> None:
        self.end(LinkError(CLOSED))
        if self._timer:
            self._timer.cancel()
        client = self._client
        client.on_socket_register_write = client.on_socket_unregister_write = None
        client.on_socket_close = None
        if (connection := client.socket()) and connection.fileno() >= 0:
            self._loop.remove_reader(connection)
            self._loop.remove_writer(connection)
            with suppress(OSError):
                connection.close()
