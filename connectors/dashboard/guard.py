"""Who may read the page, and who may change something through it."""

from __future__ import annotations

import ipaddress
import socket
from collections.abc import Mapping
from contextlib import suppress
from urllib.parse import urlsplit

from streamkf.connectors.urls import is_loopback
from streamkf.connectors.web.doorman import has_token

_EVERYWHERE = ("0.0.0.0", "::")
_OF_A_PROXY = ("Forwarded", "X-Forwarded-For", "X-Real-IP", "Via")


def _host(headers: Mapping[str, str]) -> str:
    with suppress(ValueError):
        return urlsplit(f"//{headers.get('Host', '')}").hostname or ""
    return ""


class Guard:
    def __init__(self, host: str, token: str | None) -> None:
        self._host, self.token = host.lower(), token
        self._names = {"localhost", self._host}
        if host in _EVERYWHERE:
            own = socket.gethostname().lower()
            self._names |= {own, f"{own.partition('.')[0]}.local"}

    def _is_own(self, host: str) -> bool:
        """Any other name may be an outside site's, pointed here to let its scripts in."""
        with suppress(ValueError):
            if ipaddress.ip_address(host).is_loopback or self._host in _EVERYWHERE:
                return True
        return host in self._names

    def may_read(self, headers: Mapping[str, str], is_page: bool) -> bool:
        """Another site may link to the page, and no more."""
        own = f"http://{headers.get('Host', '')}"
        is_link = is_page and headers.get("Sec-Fetch-Dest") == "document"
        is_foreign = headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
        return (
            self._is_own(_host(headers))
            and headers.get("Origin", own) == own
            and (is_link or not is_foreign)
        )

    def _is_local(self, headers: Mapping[str, str], client: str) -> bool:
        """A proxy on this machine speaks for other hosts, and a forwarded port may do so unseen."""
        hosts = self._host, client.removeprefix("::ffff:"), _host(headers)
        return all(map(is_loopback, hosts)) and not any(name in headers for name in _OF_A_PROXY)

    def lacks_token(
        self, headers: Mapping[str, str], query: Mapping[str, str], client: str
    ) -> bool:
        if not self.token or self._is_local(headers, client):
            return False
        return not has_token(self.token, headers, query)

    def may_change(self, headers: Mapping[str, str], client: str) -> bool:
        is_local = self._is_local(headers, client)
        return is_local or bool(self.token and has_token(self.token, headers, {}))
