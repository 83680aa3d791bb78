"""The options in a connector's URL, and what its address needs to connect."""

from __future__ import annotations

import ipaddress
import os
import socket
import ssl
from typing import TypeVar
from urllib.parse import unquote

import msgspec

from streamkf.stream.errors import InputError, OutputError, StreamError

Options = TypeVar("Options", bound=msgspec.Struct)


def parse_query(query: str, kind: type[Options], scheme: str) -> Options:
    """Read `name=value&…` into `kind`. A name alone means true, and a list may be repeated."""
    fields = {field.name: field for field in msgspec.structs.fields(kind)}
    given: dict[str, object] = {}
    lists: dict[str, list[str]] = {}
    for item in filter(None, query.split("&")):
        name, equals, value = item.partition("=")
        name = name.replace("-", "_")
        if name not in fields:
            shown = f" {name!r}" if equals or len(name) < 16 else ""  # or it may be a token
            raise InputError(f"{scheme}: has no option{shown}; it has {', '.join(fields)}")
        if fields[name].type == list[str]:
            lists.setdefault(name, []).append(unquote(value))
        else:
            given[name] = unquote(value) if equals else "true"
    try:
        return msgspec.convert(given | lists, kind, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(f"{scheme}: has a bad option: {str(error).replace('$.', '')}") from None


def simulator_options(url: str, kind: type[Options]) -> Options:
    scheme, _, rest = url.partition(":")
    return parse_query(rest.lstrip("/?"), kind, scheme)


def listening_address(url: str, failure: type[StreamError] = OutputError) -> tuple[str, int]:
    """The host and port of `scheme://[HOST:]PORT`. The host is loopback unless one is given."""
    scheme, _, address = url.partition(":")
    host, _, port = address.strip("/").rpartition(":")
    if not (port.isdecimal() and int(port) < 65_536):
        what = f"{scheme}://" if failure is InputError else f"--{scheme}"
        raise failure(f"{what} takes PORT or HOST:PORT, not {address.strip('/')!r}")
    return host.strip("[]") or "127.0.0.1", int(port)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def client_tls(cafile: str | None) -> ssl.SSLContext:
    """It checks the chain, the dates and the host's name, and the same on every Python.

    From 3.13 the default also wants RFC 5280's extensions, which `openssl req -x509` leaves out.
    """
    context = ssl.create_default_context(cafile=cafile)
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


def certificate_advice(cause: str, cafile: str | None) -> str:
    """For a server's certificate that was refused. `cause` has OpenSSL's words."""
    if "mismatch" in cause:
        return "use the host name that its certificate was made for"
    if "expired" in cause or "not yet valid" in cause:
        return "check the dates of its certificate and its authority's, and this machine's clock"
    if "too weak" in cause or "too small" in cause:
        return "make its certificate again, with SHA-256 and a key of 2,048 bits or more"
    if cafile:
        return f"check that {cafile} signed its certificate, and that their subjects differ"
    return "name the authority that signed its certificate with cafile=PATH"


def cause_of(error: OSError) -> str:
    """Without the address that asyncio puts in its place."""
    if isinstance(error, socket.gaierror | ssl.SSLError) or not error.errno:
        return error.strerror or str(error) or "it does not answer"
    return os.strerror(error.errno)
