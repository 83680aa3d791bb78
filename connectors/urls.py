"""The options in a connector's URL."""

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


def cause_of(error: OSError) -> str:
    """Without the address that asyncio puts in its place."""
    if isinstance(error, socket.gaierror | ssl.SSLError) or not error.errno:
        return error.strerror or str(error) or "it does not answer"
    return os.strerror(error.errno)
