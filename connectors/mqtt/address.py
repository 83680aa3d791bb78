"""mqtt://[user[:password]@]host[:port]/topic[?option=value&…]"""

from __future__ import annotations

import os
import re
import ssl
from dataclasses import dataclass, field
from typing import Annotated, Literal
from urllib.parse import unquote

import msgspec

from streamkf.connectors.urls import client_tls, parse_query
from streamkf.stream import InputError

# Not urlsplit, which would take the wildcard # for the start of a fragment.
_URL = re.compile(
    r"(?P<scheme>mqtts?)://(?:(?P<user>[^:@/]*)(?::(?P<password>[^/]*))?@)?"
    r"(?P<host>\[[0-9a-f:.]+\]|[\w.-]+)(?::(?P<port>\d{1,5}))?(?:/(?P<topic>[^?]*))?(?:\?(?P<query>.*))?",
    re.I,
)


class MqttOptions(msgspec.Struct, frozen=True):
    topic: list[str] = []  # further subscriptions
    client_id: Annotated[str, msgspec.Meta(max_length=16_000)] | None = None
    keepalive: Annotated[int, msgspec.Meta(ge=1, le=65_535)] = 30
    protocol: Literal["5", "3.1.1"] | None = None
    cafile: str | None = None
    certfile: str | None = None
    keyfile: str | None = None
    insecure: bool = False
    discovery: bool = False
    discovery_prefix: str = "homeassistant"


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    topic: str
    options: MqttOptions
    tls: ssl.SSLContext | None
    user: str | None = field(repr=False)
    password: str | None = field(repr=False)

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    @property
    def claim(self) -> str | None:
        """A broker ends a connection when another comes with its id."""
        host = "localhost" if self.host in ("127.0.0.1", "::1") else self.host.lower()
        client_id = self.options.client_id
        return client_id and f"client_id={client_id} at {host}:{self.port}"


def parse_address(url: str) -> Address:
    """No message here quotes the URL, which may hold a password."""
    found = _URL.fullmatch(url)
    if not found or not 0 < int(found["port"] or 1) < 65_536:
        raise InputError(
            "an MQTT address is mqtt://[user:password@]host[:port]/topic, "
            "with any / in the password written as %2F"
        )
    secure = found["scheme"].lower() == "mqtts"
    options = parse_query(found["query"] or "", MqttOptions, "mqtt")
    if not secure and (options.cafile or options.certfile or options.insecure):
        raise InputError("cafile, certfile and insecure need mqtts:// in place of mqtt://")
    return Address(
        found["host"].strip("[]"),
        int(found["port"] or (8883 if secure else 1883)),
        unquote(found["topic"] or ""),
        options,
        _tls_context(options) if secure else None,
        unquote(found["user"] or "") or os.environ.get("STREAMKF_MQTT_USERNAME"),
        unquote(found["password"] or "") or os.environ.get("STREAMKF_MQTT_PASSWORD"),
    )


def _tls_context(options: MqttOptions) -> ssl.SSLContext:
    name = options.cafile
    try:
        context = client_tls(options.cafile)
        if name := options.certfile:
            context.load_cert_chain(name, options.keyfile)
    except OSError as error:
        raise InputError(f"cannot load the certificate {name}: {error.strerror}") from None
    if options.insecure:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context
