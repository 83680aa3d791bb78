import asyncio
import base64
import gzip
import json
import signal
import socket
import ssl
import subprocess
from contextlib import ExitStack, asynccontextmanager

import pytest
import trustme

import streamkf as sk
from support.broker import free_port
from support.receivers import fetch, program

T = 1_767_571_200
METRIC = {
    "fields": {"idle": 91.5, "up": True},
    "name": "cpu",
    "tags": {"host": "a"},
    "timestamp": T,
}
TABLE = "Logger 7\ntime;temp\n2026-01-05 00:00:00;21,5\n2026-01-05 00:01:00;22,5\n"
IN_TABLE = [("in/temp", 21.5, T), ("in/temp", 22.5, T + 60)]


@asynccontextmanager
async def listening(options="", scheme="http", context=None):
    port, events = free_port(), []
    source = sk.open_source(f"listen://{port}?{options}", switches=True)
    pipeline = sk.Pipeline(source, sinks=events.append)
    task = asyncio.create_task(pipeline.run())
    while not (pipeline.health()["healthy"] or task.done()):
        await asyncio.sleep(0.01)

    async def post(body, headers=(), path="in", method=None):
        url = f"{scheme}://127.0.0.1:{port}/{path}"
        return (await asyncio.to_thread(fetch, url, body, headers, method, context))[0]

    post.port = port
    try:
        yield post, events
    finally:
        pipeline.stop()
        await task


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("21.5", [("in", 21.5, None)]),
        ("ON", [("in", 1, None)]),
        ("1\n1\n1\n", [("in", 1, None)] * 3),
        ("temp=21.5&hum=40", [("in/temp", 21.5, None), ("in/hum", 40, None)]),
        ('{\n "temp": 21.5\n}', [("in/temp", 21.5, None)]),
        (f'{{"time":{T},"temp":21.5}}\n{{"time":{T + 60},"temp":22.5}}', IN_TABLE),
        (TABLE, IN_TABLE),
        (TABLE.encode("utf-16"), IN_TABLE),
        (gzip.compress(TABLE.encode()), IN_TABLE),
        ("a/b 1\na/c 2\n", [("in/a/b", 1, None), ("in/a/c", 2, None)]),
        (
            f'cpu,host=a,cpu=0 idle=91.5,n=3i,os="x y" {T}000000000\n'
            f"cpu,host=b idle=2 {T}000000000\n",
            [("in/cpu/0/a/idle", 91.5, T), ("in/cpu/0/a/n", 3, T), ("in/cpu/b/idle", 2, T)],
        ),
        (json.dumps({"metrics": [METRIC]}), [("in/cpu/a/idle", 91.5, T), ("in/cpu/a/up", 1, T)]),
        (json.dumps(METRIC), [("in/cpu/a/idle", 91.5, T), ("in/cpu/a/up", 1, T)]),
    ],
    ids=lambda value: f"{value!r:.20}",
)
async def test_any_format(body, expected):
    async with listening() as (post, events):
        assert await post(body if isinstance(body, bytes) else body.encode()) == 204
    assert [(e.key, e.observed, e.time if e.time <= T + 60 else None) for e in events] == expected


async def test_the_sender_learns_what_was_unreadable():
    async with listening() as (post, events):
        assert await post(b'{"a":1}\n{"a":\n{"a":2}') == 200
        assert [await post(body) for body in (b'{"a"', b" ", b"\x1f\x8b\x08x", b"a\nb\n")] == [
            400
        ] * 4
        assert await post(None, method="GET") == 405
    assert [event.observed for event in events] == [1, 2]


async def test_curl(tmp_path):
    curl = [
        program("curl", "curl"),
        "-s",
        "-o",
        "/dev/null",
        "-w",
        "%{http_code}",
        "--noproxy",
        "*",
    ]
    (tmp_path / "a.csv").write_text("time,v\n" + "".join(f"{n},{n % 7}\n" for n in range(3000)))
    async with listening("token=s3cret") as (post, events):
        for status, flags in [
            (b"204", ["-H", "Expect: 100-continue", "-u", ":s3cret", "--data-binary", "@a.csv"]),
            (
                b"204",
                ["-H", "Transfer-Encoding: chunked", "--oauth2-bearer", "s3cret", "-d", "w=1"],
            ),
            (b"415", ["-u", ":s3cret", "-F", "file=@a.csv"]),
        ]:
            command = [*curl, *flags, f"http://127.0.0.1:{post.port}/"]
            done = await asyncio.to_thread(
                subprocess.run, command, capture_output=True, cwd=tmp_path
            )
            assert done.stdout == status
    assert [e.key for e in events if e.type == "estimate"] == ["v"] * 3000 + ["w"]


async def test_who_is_let_in(monkeypatch):
    for host in "0.0.0.0", "[::]", "some-name":
        with pytest.raises(sk.InputError, match="needs a token"):
            sk.open_source(f"listen://{host}:8080")
    async with listening() as (post, events):
        assert await post(b"1", {"Origin": "http://a.example"}) == 403
    monkeypatch.setenv("STREAMKF_LISTEN_TOKEN", "s3cret")
    basic = f"Basic {base64.b64encode(b'any:s3cret').decode()}"
    async with listening() as (post, events):
        for wrong in "", "Bearer", "Bearer s3cre", "Basic !!", "Bearer é":
            assert await post(b"1", {"Authorization": wrong}) == 401
        for right in "Bearer s3cret", "Token s3cret", basic:
            assert await post(b"2", {"Authorization": right}) == 204
        assert await post(b"2", path="in?token=s3cret") == 204
    assert [(event.key, event.observed) for event in events] == [("in", 2)] * 4


async def test_limits(monkeypatch):
    bomb = gzip.compress(b"1\n" * 200_000)
    async with listening("max_bytes=2K") as (post, events):
        assert await post(b"1\n" * 2000) == await post(bomb) == 413
        assert await post(bomb, {"Content-Encoding": "gzip"}) == 413
        assert await post(gzip.compress(b"5"), {"Content-Encoding": "gzip"}) == 204
    assert len(events) == 1
    async with listening("max_rate=0.01") as (post, events):
        assert [await post(b"1"), await post(b"1")] == [204, 429]
    monkeypatch.setattr("streamkf.connectors.web.doorman._IDLE_SECONDS", 1.5)
    async with listening("max_connections=2") as (post, events):
        with ExitStack() as stack:
            for start in b"POST / HT", b"POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 4\r\n\r\n21":
                stack.enter_context(socket.create_connection(("127.0.0.1", post.port))).send(start)
            assert await post(b"1") == 503
            await asyncio.sleep(1.6)
            assert await post(b"3") == 204
    assert [event.observed for event in events] == [3]


async def test_tls(tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(context)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "c")
    async with listening(f"certfile={tmp_path}/c", "https", context) as (post, _):
        assert await post(b"1") == 204


def test_what_was_answered_for_survives_a_kill(service):
    service.configure(top="checkpoint_seconds = 1000")
    for run in range(4):
        service.start().post("a", v=[run])
        service.stop(signal.SIGTERM if run == 1 else signal.SIGKILL)
    service.start().stop()
    assert [(e["index"], e["observed"]) for e in service.events("estimate")] == [
        (n, n) for n in range(4)
    ]
