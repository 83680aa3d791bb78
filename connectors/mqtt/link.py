"""One connection to a broker, and the loop that keeps one up.

This is the only module that reaches into aiomqtt's paho client. aiomqtt 2 acknowledges a message
on arrival, hides whether the session survived, and does work for each publish that grows with the
number in flight.
"""

from __future__ import annotations

import asyncio
import logging
import random
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import aiomqtt
from paho.mqtt.client import MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from streamkf.connectors.mqtt.address import Address
from streamkf.stream import Report, StreamError

WINDOW = 1000  # unacknowledged messages, in either direction
_ANSWER_SECONDS = 4
_BACK_OFF_SECONDS = (0.2, 15.0)
_QUIET = logging.Logger("streamkf.mqtt", logging.CRITICAL + 1)


@dataclass(frozen=True)
class Session:
    client_id: str
    expiry_seconds: int = 0
    will: aiomqtt.Will | None = None
    on_message: Callable[[Link, MQTTMessage], None] | None = None


class Link:
    def __init__(self, address: Address, session: Session, version5: bool) -> None:
        self.version5, self.resumed, self.is_up = version5, False, False
        self.refusal: str | None = None
        self.on_published: Callable[[int, str | None], None] = lambda number, refusal: None
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval, properties.ReceiveMaximum = session.expiry_seconds, WINDOW
        keep = session.expiry_seconds > 0
        per_version: dict[str, Any] = (
            {
                "protocol": aiomqtt.ProtocolVersion.V5,
                "clean_start": not keep,
                "properties": properties,
            }
            if version5
            else {"clean_session": not keep}
        )
        self.client = aiomqtt.Client(
            address.host,
            address.port,
            username=address.user,
            password=address.password,
            identifier=session.client_id,
            will=session.will,
            tls_context=address.tls,
            # paho looks at its timers once a second, which would stretch each keep-alive.
            keepalive=max(address.options.keepalive - 1, 1),
            timeout=_ANSWER_SECONDS,
            logger=_QUIET,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            max_inflight_messages=WINDOW,
            **per_version,
        )
        self.window = WINDOW
        self._paho = self.client._client
        self._hook(session)

    def _hook(self, session: Session) -> None:
        paho, client = self._paho, self.client

        def on_connect(_: Any, data: Any, flags: Any, reason: Any, properties: Any) -> None:
            self.resumed, self.is_up = flags.session_present, not reason.is_failure
            self.refusal = str(reason) if reason.is_failure else None
            self.window = min(getattr(properties, "ReceiveMaximum", WINDOW), WINDOW)
            client._on_connect(paho, data, flags, reason, properties)

        def on_disconnect(_: Any, data: Any, flags: Any, reason: Any, properties: Any) -> None:
            if not client._connected.done():  # aiomqtt would wait for its timeout
                client._connected.set_exception(aiomqtt.MqttError("it closed the connection"))
            self.is_up = False
            client._on_disconnect(paho, data, flags, reason, properties)

        paho.disable_logger()
        paho.manual_ack_set(True)
        paho.on_connect, paho.on_disconnect = on_connect, on_disconnect
        paho.on_publish = lambda _, data, number, reason, properties: self.on_published(
            number, str(reason) if reason.is_failure else None
        )
        if receive := session.on_message:
            paho.on_message = lambda _, data, message: receive(self, message)

    def acknowledge(self, numbers: list[int]) -> None:
        """Packet numbers mean something only on the connection that brought them."""
        for number in numbers if self.is_up else ():
            self._paho.ack(number, 1)

    def publish(self, topic: str, payload: bytes, retain: bool) -> int:
        return self._paho.publish(topic, payload, qos=1, retain=retain).mid

    async def until_lost(self) -> None:
        async for _ in self.client.messages:
            pass

    async def close(self) -> None:
        with suppress(aiomqtt.MqttError):
            if self.is_up:
                await self.client.__aexit__(None, None, None)
        self.is_up = False
        with suppress(RuntimeError):
            self._paho._sock_close()
        for future in (self.client._connected, self.client._disconnected):
            if future.done() and not future.cancelled():
                future.exception()  # or asyncio logs that nobody looked


class Connection:
    """Keeps a link up. The first failure is the user's to mend; later ones are waited out."""

    def __init__(
        self,
        address: Address,
        session: Session,
        report: Report,
        on_connect: Callable[[Link], Awaitable[None]],
        failure: type[StreamError],
    ) -> None:
        self._address, self._session, self._report = address, session, report
        self._on_connect, self._failure = on_connect, failure
        self._version5 = address.options.protocol != "3.1.1"
        self._keeper: asyncio.Task[None] | None = None
        self.link: Link | None = None

    async def start(self) -> asyncio.Task[None]:
        """Connect. The task returned ends only if staying connected fails for good."""
        try:
            try:
                await self._connect()
            except aiomqtt.MqttError as error:
                if self._address.options.protocol or not self._may_lack_version5(error):
                    raise
                self._version5 = False
                await self._connect()
        except aiomqtt.MqttError as error:
            raise self._failure(self._explain(error)) from None
        self._keeper = asyncio.create_task(self._keep_up())
        return self._keeper

    def _may_lack_version5(self, error: Exception) -> bool:
        if self.link and self.link.refusal:
            return "protocol" in self.link.refusal
        return any(sign in str(error) for sign in ("Operation timed out", "closed the connection"))

    def _explain(self, error: Exception) -> str:
        refusal, cause = self.link and self.link.refusal, str(error)
        if refusal and ("authorized" in refusal or "password" in refusal):
            return (
                f"the broker at {self._address} refused the user name or password ({refusal}): put "
                "them in the URL, or in STREAMKF_MQTT_USERNAME and STREAMKF_MQTT_PASSWORD"
            )
        advice = "check that it is running, and the host and port"
        if "CERTIFICATE_VERIFY_FAILED" in cause:
            advice = "name the authority that signed its certificate with ?cafile=PATH"
        elif "closed the connection" in cause or "SSL" in cause:
            advice = (
                "check whether it wants mqtt:// or mqtts://, or a client certificate (?certfile=)"
            )
        return f"cannot connect to the broker at {self._address} ({refusal or cause}): {advice}"

    async def _connect(self) -> None:
        link = self.link = Link(self._address, self._session, self._version5)
        try:
            await link.client.__aenter__()
            await self._on_connect(link)
        except BaseException:
            await link.close()
            raise

    async def _keep_up(self) -> None:
        loop = asyncio.get_running_loop()
        delay, longest = _BACK_OFF_SECONDS
        while self.link:
            began = loop.time()
            with suppress(aiomqtt.MqttError):
                await self.link.until_lost()
            await self.link.close()
            self._report.note(f"lost the connection to the broker at {self._address}: reconnecting")
            if loop.time() - began > longest:
                delay = _BACK_OFF_SECONDS[0]
            while not self.link.is_up:
                await asyncio.sleep(delay * random.uniform(0.5, 1))
                delay = min(1.5 * delay, longest)
                try:
                    await self._connect()
                except aiomqtt.MqttError as error:
                    if self.link.refusal:
                        self._report.note(self._explain(error), once=("refused", began))
            self._report.note(f"connected to the broker at {self._address} again")

    async def close(self) -> None:
        if self._keeper:
            self._keeper.cancel()
            await asyncio.wait([self._keeper])
        if self.link:
            await self.link.close()
