"""An alert's message, to any service that Apprise knows: `notify:ntfy://ntfy.sh/TOPIC`."""

from __future__ import annotations

import hashlib
import logging
import os
import re
import sys
from collections.abc import Set
from contextvars import ContextVar
from itertools import chain
from smtplib import SMTPException, SMTPNotSupportedError
from traceback import extract_tb
from typing import Any
from urllib.request import getproxies_environment, proxy_bypass

from streamkf.connectors.blocking import in_background
from streamkf.connectors.urls import is_loopback
from streamkf.connectors.web.posting import failure_for
from streamkf.filters.automatic.alert_words import show_moment
from streamkf.filters.automatic.durations import show_duration
from streamkf.stream import AlertEvent, ClearEvent, Event, OutputError, Source
from streamkf.stream.errors import import_extra
from streamkf.stream.recipients import Attempt, GroupSink
from streamkf.stream.remote import UNWELCOME_SECONDS, Rejected, Unreachable, Unwelcome
from streamkf.stream.report import printable

_STATUS = re.compile(
    r"(?:error|status|code)\W{1,3}([3-5]\d\d)(?:\d\d)?\b", re.I
)  # ntfy's have five digits
_PING = re.compile(r"@(?=\w|&|!)")
_PINGS_IN_TEXT = ("Discord", "Mattermost", "Rocket.Chat")  # where a key could ring everyone
_NO_ANSWER = "it could not be reached, or refused"
_LONGEST_TITLE, _ANSWER_SECONDS = 200, 60


def _words(event: AlertEvent | ClearEvent) -> tuple[str, str, str]:
    """A title, a body, and Apprise's type."""
    key = printable(event.key)[:_LONGEST_TITLE]
    if isinstance(event, AlertEvent):
        kind = "failure" if event.severity == "critical" else "warning"
        return f"{key}: {event.kind}", printable(event.message), kind
    if event.time is not None and event.since is not None:
        lasted = f"after {show_duration(max(event.time - event.since, 0))}"
    else:
        lasted = f"at {show_moment(float('nan'), event.index)}"
    return f"{key}: cleared", f"the {event.kind} alert is over, {lasted}", "success"


class _MailRefused(Unwelcome):
    """It is tried more and more seldom, or the account would be locked."""


def _failure(line: str, error: BaseException | None) -> OutputError | None:
    """What a warning of Apprise's says, logged while it handled `error`. Both may quote the URL."""
    if statuses := _STATUS.findall(line):
        return failure_for(int(statuses[-1]))
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return Unwelcome("its certificate is not trusted")
    if isinstance(error, SMTPException):
        code = getattr(error, "smtp_code", 0)
        answer = f" ({code})" * (code > 0)
        # Some servers just hang up on a wrong password.
        at_login = any(frame.name == "login" for frame in extract_tb(error.__traceback__))
        if at_login and not 400 <= code < 500:
            return _MailRefused(f"the mail server refuses the user or password{answer}")
        kind = Unwelcome if code >= 500 or isinstance(error, SMTPNotSupportedError) else Unreachable
        return kind(f"the mail server will not go on{answer}")
    return Unreachable(_NO_ANSWER) if isinstance(error, OSError) else None


class _Message:
    """Stands in for Apprise's own record of recipients, which lasts only for one call."""

    def __init__(self, skipped: Set[str]) -> None:
        self.attempt, self.failures, self._skipped = Attempt(), list[OutputError](), skipped
        self._recipient: object = None
        self._lacks_copy = False

    def is_delivered(self, recipient: object) -> bool:
        if type(recipient) is object:  # its mark for a whole message
            return False
        self._recipient = recipient
        self.attempt.missed.add(name := _name(recipient))
        return name in self._skipped

    def mark_delivered(self, recipient: object) -> None:
        if type(recipient) is not object:
            self.attempt.missed.discard(name := _name(recipient))
            self.attempt.reached.add(name)

    def hear(self, entry: Any, service: object) -> None:
        if entry.message.startswith("SMTP recipient "):
            # One of To, Cc and Bcc. The others have the mail, and would get it again.
            self.mark_delivered(self._recipient)
            self._lacks_copy = True
        elif entry.message.startswith("Sending email to "):
            kind, self._lacks_copy = Rejected if self._lacks_copy else _MailRefused, False
            self.failures.append(kind("the mail server refuses an address, or the message"))
            self.attempt.blames_recipient = True
        elif failure := _failure(entry.message, sys.exception()):
            self.failures.append(failure)


def _name(recipient: object) -> str:
    """It is stored, and a topic or a chat's id may be a secret."""
    return hashlib.blake2b(repr(recipient).encode(), digest_size=8).hexdigest()


def _bypass_proxy(host: str) -> None:
    """A password for this machine would leave it. Apprise heeds nothing but the environment."""
    proxies = getproxies_environment()
    if proxies.keys() - {"no"} and not proxy_bypass(host):
        os.environ["no_proxy"] = f"{proxies.get('no', '')},{host}".lstrip(",")


_message: ContextVar[_Message] = ContextVar("message")  # a call that timed out may still be running


class NotifySink(GroupSink):
    _usual_events = _possible_events = ("alert", "clear")
    _patience = UNWELCOME_SECONDS

    def __init__(self, url: str) -> None:
        apprise = import_extra("apprise", "notify")
        # A redirect would turn the POST into a GET, whose success loses the message.
        asset = apprise.AppriseAsset(app_id="streamkf", async_mode=False, http_redirects=False)
        service = apprise.Apprise.instantiate(url.partition(":")[2], asset=asset)
        if service is None:
            raise OutputError(
                "Apprise cannot use the address after notify: (it is not shown, since it may be a "
                "secret). One for a phone is notify:ntfy://ntfy.sh/TOPIC"
            )
        if is_loopback(host := str(service.host).strip("[]")):
            _bypass_proxy(host)
        service.is_delivered = lambda key, per_message=False: _message.get().is_delivered(key)
        service.mark_delivered = lambda key, per_message=False: _message.get().mark_delivered(key)
        service.retry, service.optional = 0, False  # the retries are ours
        self._apprise, self._mail_wait = apprise.Apprise(service), 0.0
        self._pings = service.service_name in _PINGS_IN_TEXT

    async def open(self, source: Source, position: Any) -> None:
        self._report = source.report

    async def _send(self, event: Event, skipped: Set[str]) -> Attempt:
        assert isinstance(event, AlertEvent | ClearEvent)
        attempt = await in_background(lambda: self._notify(_Message(skipped), *_words(event)))
        if isinstance(attempt.error, _MailRefused):
            self._mail_wait = attempt.error.wait = min(2 * self._mail_wait + 1, 300)
        elif not (attempt.error or attempt.missed):
            self._mail_wait = 0.0
        return attempt

    def _notify(self, message: _Message, title: str, body: str, kind: str) -> Attempt:
        _message.set(message)
        if self._pings:
            title, body = (_PING.sub("@\N{ZERO WIDTH SPACE}", text) for text in (title, body))
        # As text, so that a service which takes HTML or Markdown has it escaped.
        with self._apprise.notify(
            body,
            title,
            notify_type=kind,
            body_format="text",
            timeout=_ANSWER_SECONDS,
            log_callback=message.hear,  # only its log tells why it failed
            log_level=logging.WARNING,
        ) as result:
            if not result:
                # Of several recipients' failures, one that may pass.
                passing = (one for one in message.failures if not isinstance(one, Rejected))
                message.attempt.error = next(
                    chain(passing, message.failures), Unreachable(_NO_ANSWER)
                )
        return message.attempt
