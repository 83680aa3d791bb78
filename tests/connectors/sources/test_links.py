"""UDP, TCP and serial ports."""

import os
import pty
import signal
import socket
import termios
import time

from support.broker import free_port
from support.command import parse, refusal, started, wait_until


def test_datagrams_are_filtered_once_through_a_kill(tmp_path):
    port, out = free_port(), tmp_path / "out.jsonl"
    command = ["run", f"udp://127.0.0.1:{port}", "--state", tmp_path / "s", "--to", out]
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for run in range(2):
            with started(*command) as process:
                process.wait_for_note("listening")
                for datagram in b"7", b"7", b'{"a', b"m,host=h v=1":
                    sender.sendto(datagram, ("127.0.0.1", port))
                wait_until(lambda: len(out.read_text().splitlines()) == 3 * run + 3)  # noqa: B023
                process.wait_for_note("unreadable")
                if run:
                    assert "cannot receive" in refusal("run", f"udp://{port}")
    events = [(event["key"], event["index"]) for event in parse(out.read_text())]
    assert sorted(events) == [("m/h/v", 0), ("m/h/v", 1), *(("value", n) for n in range(4))]


def test_datagrams_that_the_system_drops_are_counted():
    port = free_port()
    with (
        started("run", f"udp://{port}") as process,
        socket.socket(type=socket.SOCK_DGRAM) as sender,
    ):
        process.wait_for_note("listening")
        process.process.send_signal(signal.SIGSTOP)
        for _ in range(600):
            sender.sendto(b"1" + b" " * 60_000, ("127.0.0.1", port))
        process.process.send_signal(signal.SIGCONT)
        process.wait_for_note("some are dropped")
        process.end(signal.SIGTERM)
        assert f"{600 - len(process.rest())} dropped" in process.notes[-1]


def test_a_server_may_come_late_break_off_and_send_garbage(tmp_path):
    port, out = free_port(), tmp_path / "out.jsonl"
    command = ["run", f"tcp://127.0.0.1:{port}", "--state", tmp_path / "s", "--to", out]

    def serve(server, data, count):
        with server.accept()[0] as link:
            link.sendall(data)
        wait_until(lambda: len(out.read_text().splitlines()) == count)

    with started(*command) as process:
        process.wait_for_note("cannot reach")
        server = socket.create_server(("127.0.0.1", port))
        serve(server, b"time,v\n1,21.5\n2,21.6\n3,2", 2)
        serve(server, b"4,21.7\n", 3)
        serve(server, b"\x89PNG\r\n", 3)
        serve(server, b"time,v\n5,21.8\n", 4)
        process.wait_for_note("ended in the middle of it: '3,2'")
        server.close()
    with started(*command), socket.create_server(("127.0.0.1", port)) as server:
        serve(server, b"6,21.9\n", 5)
    assert [event["observed"] for event in parse(out.read_text())] == [21.5, 21.6, 21.7, 21.8, 21.9]


def test_a_port_is_raw_and_is_opened_again(tmp_path):
    device = tmp_path / "ttyUSB0"
    with started("run", f"serial://{device}?baud=19200") as process:
        process.wait_for_note("cannot reach")
        for plugged in 1, 2:
            sensor, port = pty.openpty()
            device.symlink_to(os.ttyname(port))
            process.wait_for_note("reading from", plugged)
            settings = termios.tcgetattr(port)
            assert settings[4] == termios.B19200 and not settings[3] & (
                termios.ECHO | termios.ICANON
            )
            os.write(sensor, f"temp={plugged}.5\r\ntemp=9".encode())
            assert process.event()["observed"] == plugged + 0.5
            device.unlink(), os.close(sensor), os.close(port)
            process.wait_for_note("lost", plugged)
        assert process.end(signal.SIGTERM) == 0 and not process.rest()
    assert "no option 'bad'" in refusal("run", f"serial://{device}?bad=1")


def test_a_line_that_was_under_way_is_not_read():
    sensor, port = pty.openpty()
    with started("run", f"serial://{os.ttyname(port)}?baud=300") as process:
        os.set_blocking(sensor, False)
        while "reading from" not in "".join(process.notes):
            os.write(sensor, b"1")
            time.sleep(0.01)
        os.write(sensor, b".5\n21.5\n")
        assert process.event()["observed"] == 21.5
    os.close(sensor), os.close(port)
