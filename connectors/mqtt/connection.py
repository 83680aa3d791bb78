"""Keeps a link to a broker up, and says why when it cannot."""

from __future__ import annotations

import asyncio
import random
from collections.abc import Awaitable, Callable
from dataclasses import replace

from streamkf.connectors.mqtt.address import Address
from streamkf.connectors.mqtt.link import CLOSED, NO_ANSWER, Link, LinkError, Session, Terms
from streamkf.connectors.urls import certificate_advice
from streamkf.stream import Report, StreamError

_BACK_OFF_SECONDS = (0.2, 15.0)
_SHORT_LIVES = 3  # connections in a row that end soon, before a rival is suspected
_CREDENTIALS = "put them in the URL, or in STREAMKF_MQTT_USERNAME and STREAMKF_MQTT_PASSWORD"
_OWN_ID = "give each connection its own client_id, and each run its own --state"
_ADVICE = {
    "Client identifier not valid": "try another ?client_id= or a shorter ?keepalive=",
    "Session taken over": f"another client has this id, so {_OWN_ID}",
    "Packet too large": "raise its limit on a packet's size",
    "Unsupported protocol version": "choose with ?protocol=5 or ?protocol=3.1.1",
    "Wildcard subscription not supported": "name each topic in full",
}


class Connection:
    """The first failure is the user's to mend. Later ones are waited out."""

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
        self._terms = Terms(version5=address.options.protocol != "3.1.1")
        self._keeper: asyncio.Task[None] | None = None
        self._link: Link | None = None
        self._was_accepted = False

    @property
    def is_up(self) -> bool:
        return bool(self._link and self._link.is_up)

    async def start(self, has_worked: bool = False) -> asyncio.Task[None]:
        """Connect. The task returned ends only if staying connected fails for good.

        If the address `has_worked` in an earlier run, a broker that is away is waited for.
        """
        untried, errors = [first := self._terms], []
        tried = set(untried)
        while untried:
            self._terms = untried.pop(0)
            try:
                await self._connect()
            except LinkError as error:
                errors.append(error)
                others = [] if self._was_accepted else self._other_terms(error, guessing=True)
                untried += [terms for terms in others if terms not in tried]
                tried.update(others)
            else:
                self._keeper = asyncio.create_task(self._keep_up())
                return self._keeper
        telling = [error for error in errors if error.reason] or errors[:1]
        if has_worked and not any(error.reason or "SSL" in str(error) for error in errors):
            self._report.note(f"warning: {self._explain(errors[0])}. Trying again")
            self._terms = first
            self._keeper = asyncio.create_task(self._keep_up(is_up=False))
            return self._keeper
        raise self._failure(self._explain(telling[-1]))

    def _other_terms(self, error: LinkError, guessing: bool) -> list[Terms]:
        """What a broker that refused the present terms might accept."""
        terms = self._terms
        if error.reason == "Retain not supported":
            return [replace(terms, retain=False)]
        if error.reason == "QoS not supported":
            return [replace(terms, qos=0)]
        silent = guessing and str(error) in (CLOSED, NO_ANSWER)
        if terms.version5:
            refused = silent or error.reason == "Unsupported protocol version"
            return [replace(terms, version5=False)] * (
                refused and not self._address.options.protocol
            )
        # MQTT 3.1.1 has no way to refuse a will but to hang up.
        if silent and str(error) == CLOSED and self._session.will:
            return [replace(terms, retain=False), replace(terms, qos=0)]
        return []

    def _explain(self, error: LinkError) -> str:
        broker, cause = f"the broker at {self._address}", str(error)
        advice = _ADVICE.get(error.reason or "")
        if self._was_accepted:
            return f"{broker} accepted the connection and then ended it ({cause}): " + (
                advice or "its log may say why"
            )
        if error.reason in ("Not authorized", "Bad user name or password"):
            return f"{broker} refused the user name or password ({cause}): {_CREDENTIALS}"
        if error.reason:
            return f"{broker} refused the connection ({cause}): {advice or 'its log may say why'}"
        advice = "check that it is running, and the host and port"
        if "CERTIFICATE_VERIFY_FAILED" in cause:
            advice = certificate_advice(cause, self._address.options.cafile)
        elif cause == CLOSED or "SSL" in cause:
            advice = (
                "check whether it wants mqtt:// or mqtts://, or a client certificate (?certfile=)"
            )
        return f"cannot connect to {broker} ({cause}): {advice}"

    async def _connect(self) -> None:
        link = self._link = Link(self._address, self._session, self._terms)
        self._was_accepted = False
        try:
            await link.open()
            self._was_accepted = True
            await self._on_connect(link)
        except BaseException:
            await link.close(for_good=self._keeper is None)
            raise

    async def _keep_up(self, is_up: bool = True) -> None:
        loop, short_lives = asyncio.get_running_loop(), 0
        delay, longest = _BACK_OFF_SECONDS
        while self._link:
            began = loop.time()
            if is_up:
                cause = await self._link.until_lost()
                await self._link.close()
                short_lives = short_lives + 1 if loop.time() - began < longest else 0
                self._note_loss(cause, short_lives)
            if not short_lives:
                delay, is_up = _BACK_OFF_SECONDS[0], True
            while True:
                await asyncio.sleep(delay * random.uniform(0.5, 1))
                delay = min(1.5 * delay, longest)
                if await self._reconnect(outage=began):
                    break
            self._report.note(f"connected to the broker at {self._address} again")

    def _note_loss(self, cause: LinkError, short_lives: int) -> None:
        lost = f"lost the connection to the broker at {self._address} ({cause})"
        if short_lives >= _SHORT_LIVES and cause.reason == "Session taken over":
            # Two clients that take turns would each get a part of the messages.
            raise self._failure(f"{lost}: {_ADVICE[cause.reason]}")
        self._report.note(f"warning: {lost}: reconnecting")
        if short_lives == _SHORT_LIVES and str(cause) == CLOSED:
            self._report.note(
                "warning: the broker keeps ending the connection without a reason, as it does if "
                f"another client has the id {self._session.client_id}: {_OWN_ID}"
            )

    async def _reconnect(self, outage: float) -> bool:
        try:
            await self._connect()
        except LinkError as error:
            if error.reason or self._was_accepted or "SSL" in str(error):
                self._report.note(self._explain(error), once=("refused", outage, error.reason))
            if not self._was_accepted:
                self._terms = next(iter(self._other_terms(error, guessing=False)), self._terms)
            return False
        return True

    async def close(self) -> None:
        if self._keeper:
            self._keeper.cancel()
            await asyncio.wait([self._keeper])
            if not self._keeper.cancelled():
                self._keeper.exception()  # or asyncio logs that nobody looked
        if self._link:
            await self._link.close(for_good=True)
