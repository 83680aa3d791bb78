"""A mail server on loopback that keeps what it is sent."""

from collections import defaultdict
from email import message_from_bytes

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from support.broker import free_port


class Mail:
    """`refusals` has an answer for each address that is refused."""

    def __init__(self):
        self.port, self.password, self.logins = free_port(), "right", 0
        self.subjects, self.refusals = defaultdict(list), {}

    def url(self, query, password="right"):
        return f"notify:mailto://me:{password}@127.0.0.1:{self.port}?from=me@a.test&{query}"

    def authenticate(self, server, session, envelope, mechanism, given):
        self.logins += mechanism == "PLAIN"
        return AuthResult(success=given.password.decode() == self.password, handled=False)

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address not in self.refusals:
            envelope.rcpt_tos.append(address)
        return self.refusals.get(address, "250 OK")

    async def handle_DATA(self, server, session, envelope):
        for address in envelope.rcpt_tos:
            self.subjects[address].append(message_from_bytes(envelope.content)["Subject"])
        return "250 OK"


@pytest.fixture
def mail():
    mail = Mail()
    options = {"authenticator": mail.authenticate, "auth_require_tls": False}
    server = Controller(mail, "127.0.0.1", mail.port, server_hostname="a.test", **options)
    server.start()
    yield mail
    server.stop()
