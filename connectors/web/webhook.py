"""A POST of a JSON array of events: `http[s]://[user:password@]host/path[#bearer=TOKEN]`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from urllib.parse import urlsplit

import msgspec

from streamkf.connectors.urls import parse_query
from streamkf.connectors.web.posting import PostingSink, authorization, parse_target
from streamkf.stream import Event, OutputError
from streamkf.stream.remote import UNWELCOME_SECONDS

_PREFIX = "put notify: before its address"
# Hooks that take a message for people, by host and path. Some answer 2xx to anything.
_CHAT_HOOKS = [
    (r"hooks\.slack(-gov)?\.com/", "Slack", _PREFIX),
    (
        r"(\w+\.)?discord(app)?\.com/api/(v\d+/)?webhooks/",
        "Discord",
        "use notify:discord://ID/TOKEN, with the two parts after webhooks/",
    ),
    (
        r"[^/]+\.(logic\.azure|(power|apps)platform)\.[^/]+/(.*/)?workflows/",
        "Teams",
        f"{_PREFIX}. If it is a flow of your own that reads the array, add #array",
    ),
    (
        r"([^/]+\.webhook|outlook)\.office(365)?\.(com|us)/webhook",
        "Teams",
        f"make one with its Workflows app, and {_PREFIX}",
    ),
    (r"chat\.googleapis\.com/", "Google Chat", _PREFIX),
]


class AccessOptions(msgspec.Struct, frozen=True):
    bearer: str | None = None
    cafile: str | None = None


class WebhookOptions(AccessOptions, frozen=True):
    """They follow a #, since the query is the receiver's."""

    array: bool = False  # it takes the array, although its address is like a chat service's


def _refuse_chat_hook(url: str) -> None:
    parts = urlsplit(url)
    address = (parts.hostname or "").rstrip(".") + parts.path.lower()
    for pattern, service, advice in _CHAT_HOOKS:
        if re.match(pattern, address):
            raise OutputError(f"a {service} hook takes messages, not an array of events: {advice}")


class WebhookSink(PostingSink):
    _usual_events = ("alert", "clear")
    _first_at_once, _most_at_once, _patience = 4, 500, UNWELCOME_SECONDS
    _repeats_are_harmless = False

    def __init__(self, url: str) -> None:
        target = parse_target(url, url[:5].lower() == "https", "http[s]://host[:port]/path")
        options = parse_query(target.fragment, WebhookOptions, "http")
        if not options.array:
            _refuse_chat_hook(url)
        super().__init__(target, authorization("Bearer", options.bearer), options.cafile)
        self._path = target.path + f"?{target.query}" * bool(target.query)
        self._secrets += [self._path] * bool(self._path.strip("/"))

    async def write(self, events: Sequence[Event]) -> None:
        await self._post(self._path, msgspec.json.encode(events), "application/json")
