"""NMEA from gpsd and in messages, and a connection that begins in the middle of a line."""

import shutil
import socket
import subprocess
import threading
from contextlib import suppress
from functools import reduce
from operator import xor

import pytest

from streamkf.connectors.first_line import FirstLine
from support.broker import free_port
from support.command import started
from support.decoding import decode, values
from support.receivers import fetch


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def fixes(count):
    for n in range(count):
        place = f"1200{n:02}.00", f"4807.{n:03},N,01131.000,E"
        yield sentence("GPGGA,{},{},1,08,0.9,545.4,M,46.9,M,,".format(*place))
        yield sentence("GPRMC,{},A,{},022.4,084.4,140326,003.1,W".format(*place))


@pytest.mark.parametrize("way", ["udp", "listen", "mqtt"])
def test_a_sentence_to_a_message_reads_like_the_file(way, request):
    port, sentences = free_port(), list(fixes(5))[:-1]
    url = f"{way}://{port}"
    if way == "mqtt":
        broker = request.getfixturevalue("mosquitto").start()
        url, client = f"{broker.url}/gps", broker.client()
    expected = decode("".join(sentences))[0]
    with started("run", url) as process, socket.socket(type=socket.SOCK_DGRAM) as sender:
        process.wait_for_note("subscribed" if way == "mqtt" else "listening")
        for text in sentences:
            if way == "udp":
                sender.sendto(text.encode(), ("127.0.0.1", port))
            elif way == "listen":
                assert fetch(f"http://127.0.0.1:{port}/gps", text.encode())[0] == 204
            else:
                client.publish("gps", text)
        found = {}
        for _ in range(sum(map(len, expected.values()))):
            event = process.event()
            rows = found.setdefault(event["key"].removeprefix("gps/"), [])
            rows.append((event["time"], event["observed"]))
    assert found == expected


def test_a_transducers_volts_and_amperes_are_two_series():
    bodies = ["IIXDR,U,12.6,V,BATT1", "IIXDR,I,3.5,A,BATT1", "IIXDR,I,3.6,A,BATT1,U,12.5,V,BATT1"]
    assert values("".join(map(sentence, bodies))) == {"BATT1": [12.6, 12.5], "BATT1_I": [3.5, 3.6]}


def test_two_compasses_are_two_series():
    bodies = ["HEHDT,10.5,T", "IIHDT,14.5,T"] * 2
    assert values("".join(map(sentence, bodies))) == {
        "heading": [10.5] * 2,
        "II_heading": [14.5] * 2,
    }


def test_gpsd_is_asked_for_its_sentences():
    if not (gpsd := shutil.which("gpsd") or shutil.which("/usr/sbin/gpsd")):
        pytest.skip("needs gpsd (Debian: apt install gpsd)")
    port, is_over = free_port(), threading.Event()

    def receiver():
        with suppress(OSError), server.accept()[0] as link:
            for text in fixes(60):
                link.sendall(text.encode())
                if is_over.wait(0.2):
                    return

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=receiver, daemon=True).start()
        device = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        with subprocess.Popen([gpsd, "-N", "-b", "-S", str(port), device]) as daemon:
            try:
                with started("run", f"tcp://127.0.0.1:{port}") as process:
                    events = [process.event() for _ in range(14)]
            finally:
                is_over.set()
                daemon.kill()
    assert {event["key"] for event in events} == values("".join(fixes(1))).keys()
    assert all(abs(e["observed"] - 48.12) < 0.01 for e in events if e["key"] == "latitude")


@pytest.mark.parametrize(
    "line", [b"21.5", b"-1.5", b"temp=21.5,hum=40", b"1767225600,21.5,40", b'{"temp": 21.5}']
)
def test_no_end_of_a_line_is_read_as_a_line(line):
    whole = line + b"\r\n"
    for cut in range(len(line)):
        expected = line[cut:] if cut else b"", (b"\r\n" if cut else whole) + whole
        assert FirstLine().take(whole[cut:] + whole) == expected
        again = FirstLine()
        again.take(whole * 2 + whole[:cut])
        again.begin()
        assert again.take(whole[cut:])[0] == expected[0]


def test_a_header_and_a_number_that_has_become_shorter_are_read():
    assert FirstLine().take(b"time,v1\n1,21.5\n")[0] == b""
    assert FirstLine().take(b"9.9\n10.0\n9.8\n")[0] == b""


def test_a_reconnection_in_the_middle_of_a_number():
    server = socket.create_server(("127.0.0.1", 0))
    with server, started("run", f"tcp://127.0.0.1:{server.getsockname()[1]}") as process:
        for data in b"21.3\n21.4\n2", b"1.5\n21.6\n", b"1.7\n21.8\n", b"9.9\n", b"9.8\n":
            with server.accept()[0] as link:
                link.sendall(data)
        assert [process.event()["observed"] for _ in range(5)] == [21.3, 21.4, 21.6, 21.8, 9.8]
        process.wait_for_note("began in the middle of it: '1.5'")
