"""Certificates made with the commands of mosquitto-tls(7), which give them few extensions."""

import asyncio
import ssl
import subprocess

import pytest

import streamkf as sk
from support.broker import free_port
from support.receivers import program

COMMANDS = """\
req -new -x509 -days 2 -extensions v3_ca -keyout ca.key -out ca.crt -nodes -subj /CN=authority
req -new -x509 -days 2 -extensions v3_ca -key ca.key -out other.crt -subj /CN=other
genrsa -out server.key 2048
req -out server.csr -key server.key -new -subj /CN=localhost
x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt -days 2
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    made, openssl = tmp_path_factory.mktemp("certificates"), program("openssl", "openssl")
    for command in COMMANDS.splitlines():
        subprocess.run([openssl, *command.split()], cwd=made, check=True, capture_output=True)
    return made


@pytest.fixture(autouse=True)
def as_strict_as_python_3_13(monkeypatch):
    def strict(*arguments, usual=ssl.create_default_context, **options):
        context = usual(*arguments, **options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict)


def run(url):
    asyncio.run(sk.Pipeline([9.0], lambda: sk.Monitor(above=5), url).run())


def test_a_broker_is_trusted_and_the_advice_fits_each_refusal(mosquitto, folder):
    port = free_port()
    files = f"certfile {folder}/server.crt", f"keyfile {folder}/server.key"
    mosquitto.start(f"listener {port} 127.0.0.1", *files)
    run(f"mqtts://localhost:{port}?cafile={folder}/ca.crt")
    for address, advice in (
        (f"localhost:{port}", "with cafile=PATH"),
        (f"localhost:{port}?cafile={folder}/other.crt", "check that .*other.crt signed"),
        (f"127.0.0.1:{port}?cafile={folder}/ca.crt", "use the host name"),
    ):
        with pytest.raises(sk.OutputError, match=advice):
            run(f"mqtts://{address}")


def test_a_webhook_is_trusted(webhook, folder):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "server.crt", folder / "server.key")
    webhook.stop()
    run(f"https://localhost:{webhook.start(context).port}#cafile={folder}/ca.crt")
    assert webhook.events("alert")
