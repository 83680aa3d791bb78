"""A POST of a JSON array of events: `http[s]://[user:password@]host/path[#bearer=TOKEN]`."""

from __future__ import annotations

from collections.abc import Sequence

import msgspec

from streamkf.connectors.urls import parse_query
from streamkf.connectors.web.posting import PostingSink, authorization, parse_target
from streamkf.stream import Event
from streamkf.stream.remote import UNWELCOME_SECONDS


class WebhookOptions(msgspec.Struct, frozen=True):
    """They follow a #, since the query is the receiver's."""

    bearer: str | None = None
    cafile: str | None = None


class WebhookSink(PostingSink):
    _usual_events = ("alert", "clear")
    _most_at_once, _patience = 500, UNWELCOME_SECONDS
    _repeats_are_harmless = False

    def __init__(self, url: str) -> None:
        target = parse_target(url, url[:5].lower() == "https", "http[s]://host[:port]/path")
        options = parse_query(target.fragment, WebhookOptions, "http")
        super().__init__(target, authorization("Bearer", options.bearer), options.cafile)
        self._path = target.path + f"?{target.query}" * bool(target.query)
        self._secrets = list(filter(None, [self._path.strip("/") and self._path, options.bearer]))

    async def write(self, events: Sequence[Event]) -> None:
        await self._post(self._path, msgspec.json.encode(events), "application/json")
