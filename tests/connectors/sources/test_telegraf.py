"""Line protocol and JSON as Telegraf's outputs send them."""

import json

import pytest

from support.broker import free_port
from support.command import started
from support.decoding import decode, values
from support.receivers import fetch

T0 = 1_767_225_600


@pytest.fixture(scope="module")
def listening():
    port = free_port()
    with started("run", f"listen://{port}") as process:
        process.wait_for_note("listening")

        def post(path, text, count=0):
            status = fetch(f"http://127.0.0.1:{port}/{path}", text.encode())[0]
            events = [process.event() for _ in range(count)]
            return status, [(e["key"], e["time"], e["observed"]) for e in events]

        yield post


def test_a_field_called_time_is_a_reading(listening):
    metric = {"fields": {"time": 0.25}, "name": "ping", "tags": {"to": "a"}, "timestamp": T0}
    assert listening("", json.dumps(metric), 1) == (204, [("ping/a/time", T0, 0.25)])


@pytest.mark.parametrize(
    ("precision", "stamp"), [("m", T0 // 60), ("h", T0 // 3600), ("s", T0), ("ns", T0 * 10**9)]
)
def test_the_precision_is_heeded(listening, precision, stamp):
    found = listening(f"write?db=x&precision={precision}", f"{precision} v=1 {stamp}", 1)
    assert found == (204, [(f"write/{precision}/v", T0, 1)])


def test_a_batch_with_a_bad_line_gets_the_answer_that_stops_a_resend(listening):
    assert listening("query", "q=CREATE+DATABASE+%22telegraf%22") == (200, [])
    text = f"part v=1 {T0}\npart v=2 {T0 + 1}\n" + '{"a'
    assert listening("write?db=x", text, 2)[0] == listening("api/v2/write", text, 2)[0] == 204
    assert listening("write?precision=days", text)[0] == 400


@pytest.mark.parametrize("note", ["a\nb", "a\n\nx=5 y\nc", 'a \\"\nb\n'])
def test_a_string_may_have_newlines(listening, note):
    name = f"m{len(note)}"
    text = "".join(f'{name} a={n},note="{note}",b={n}.5 {T0 + n}000000000\n' for n in range(3))
    expected = {"a": [(T0 + n, n) for n in range(3)], "b": [(T0 + n, n + 0.5) for n in range(3)]}
    assert decode(text)[0] == decode(text, chunk=1)[0] == expected
    status, found = listening("", text, 6)
    assert (status, found[-1]) == (204, (f"{name}/b", T0 + 2, 2.5))


def test_a_quote_that_is_never_closed_costs_only_its_line():
    text = f'm v=1 {T0}\nm v=2,note="cut\n' + "".join(f"m v=3 {T0 + n}\n" for n in range(1, 300))
    assert values(text)["v"][-299:] == [3] * 299
