"""A sink that posts, and what each answer means for its events."""

from __future__ import annotations

import base64
import time
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from importlib.metadata import version
from typing import Any, NamedTuple, cast
from urllib.parse import unquote, urlsplit

from streamkf.connectors.urls import cause_of, certificate_advice, client_tls, is_loopback
from streamkf.stream import OutputError, Source
from streamkf.stream.errors import import_extra
from streamkf.stream.remote import ANSWER_SECONDS, Rejected, RemoteSink, Unreachable, Unwelcome

_CONNECT_SECONDS, _LONGEST_ANSWER_SECONDS = 5, 120
_SHOWN = 200  # bytes of an answer
_LATER = (408, 423, 425, 429)
# These say nothing of the events: the address or the password is wrong, or a proxy is not ready.
_UNWELCOME = (401, 402, 403, 404, 405, 407, 410, 421, 426, 501)


def failure_for(status: int, detail: str = "", wait: float = 0.0) -> OutputError:
    try:
        cause = f"{status} {HTTPStatus(status).phrase}"
    except ValueError:
        cause = f"status {status}"
    cause += f": {detail}" * bool(detail)
    if status in _UNWELCOME or status < 400:
        return Unwelcome(cause, wait)
    return Unreachable(cause, wait) if status in _LATER or status >= 500 else Rejected(cause)


def _seconds_to_wait(retry_after: str) -> float:
    if retry_after.isdecimal():
        return float(retry_after[:9])
    with suppress(TypeError, ValueError):
        return (parsedate_to_datetime(retry_after) - datetime.now(UTC)).total_seconds()
    return 0.0


def server_time(date: str | None) -> float:
    """By an answer's Date header, which is rounded down, or else by our own clock."""
    with suppress(ValueError):
        return parsedate_to_datetime(date or "").timestamp()
    return time.time()


class Target(NamedTuple):
    origin: str
    path: str
    query: str
    fragment: str
    headers: dict[str, str]
    is_local: bool


def parse_target(url: str, secure: bool, form: str, port: int | None = None) -> Target:
    """No message here quotes the URL, which may hold a secret."""
    try:
        parts = urlsplit(url)
        host, port = parts.hostname or "", parts.port or port
        if not host.encode("idna") or not url.isprintable() or " " in host:
            raise ValueError
    except ValueError:
        raise OutputError(f"the address is not of the form {form}") from None
    headers = {}
    if parts.username is not None:
        pair = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
        headers["Authorization"] = f"Basic {base64.b64encode(pair.encode()).decode()}"
    origin = f"http{'s' * secure}://{f'[{host}]' if ':' in host else host}" + f":{port}" * bool(
        port
    )
    return Target(origin, parts.path, parts.query, parts.fragment, headers, is_loopback(host))


def authorization(scheme: str, token: str | None) -> dict[str, str]:
    if token and not (token.isascii() and token.isprintable()):
        raise OutputError("the token holds a character that a header cannot")
    return {"Authorization": f"{scheme} {token}"} if token else {}


class PostingSink(RemoteSink):
    """A redirect is not followed: it would turn the POST into a GET, and lose the events."""

    _first_at_once: int | None = RemoteSink._most_at_once

    def __init__(self, target: Target, headers: Mapping[str, str], cafile: str | None) -> None:
        self._aiohttp = import_extra("aiohttp", "http")
        self._target, self._cafile = target, cafile
        self._headers = {**target.headers, **headers}
        tokens = (text.partition(" ")[2] for text in self._headers.values())
        self._secrets = [token for token in tokens if len(token) > 4]  # which an answer may quote
        self._answer_seconds = ANSWER_SECONDS
        try:
            self._tls = client_tls(cafile) if cafile or target.origin.startswith("https") else True
        except OSError as error:
            raise OutputError(f"cannot load the certificate {cafile}: {error.strerror}") from None

    async def open(self, source: Source, position: Any) -> None:
        aiohttp, self._report = self._aiohttp, source.report
        self._session = aiohttp.ClientSession(
            # No secret belongs here: a session's headers go to the proxy too, unencrypted.
            headers={"User-Agent": f"streamkf/{version('streamkf')}"},
            cookie_jar=aiohttp.DummyCookieJar(),
            proxy=None if self._target.is_local else _proxy_for(self._target.origin),
        )

    async def _post(self, path: str, body: bytes, content_type: str) -> Mapping[str, str]:
        """Returns the answer's headers."""
        aiohttp, began = self._aiohttp, time.monotonic()
        try:
            async with self._session.post(
                self._target.origin + path,
                data=body,
                headers=self._headers | {"Content-Type": content_type},
                timeout=aiohttp.ClientTimeout(total=self._answer_seconds, connect=_CONNECT_SECONDS),
                allow_redirects=False,
                ssl=self._tls,
            ) as answer:
                detail = b""
                with suppress(aiohttp.ClientError, OSError):  # the status is the answer
                    detail = await answer.content.read(_SHOWN)
        except aiohttp.ClientConnectorCertificateError as error:
            cause = error.certificate_error.verify_message
            raise Unwelcome(f"{cause}: {certificate_advice(cause, self._cafile)}") from None
        except aiohttp.ClientHttpProxyError as error:
            failure = Unreachable if error.status >= 500 else Unwelcome
            raise failure(f"its proxy answers {failure_for(error.status)}") from None
        except OSError as error:
            if type(error) is TimeoutError:  # it may be at work, and would do it all again
                self._answer_seconds = min(2 * self._answer_seconds, _LONGEST_ANSWER_SECONDS)
            raise Unreachable(cause_of(getattr(error, "os_error", error))) from None
        except aiohttp.ClientError:
            raise Unreachable("it ended the connection, or did not answer in HTTP") from None
        if not 200 <= answer.status < 300:
            text = " ".join(detail.decode(errors="replace").split())
            is_shown = not (
                text.startswith("<") or any(part[:12] in text for part in self._secrets)
            )
            wait = _seconds_to_wait(answer.headers.get("Retry-After", ""))
            raise failure_for(answer.status, text if is_shown else "", wait)
        self._answer_seconds = max(ANSWER_SECONDS, 2 * (time.monotonic() - began))
        return cast(Mapping[str, str], answer.headers)

    async def close(self) -> None:
        await self._session.close()


def _proxy_for(origin: str) -> str | None:
    from urllib.request import getproxies, proxy_bypass

    parts = urlsplit(origin)
    proxy = None if proxy_bypass(parts.netloc) else getproxies().get(parts.scheme)
    return f"http://{proxy}" if proxy and "://" not in proxy else proxy  # as curl reads it
