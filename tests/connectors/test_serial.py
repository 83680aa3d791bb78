"""A pseudo-terminal stands for the port: its other end is the device."""

import os
import select
import signal
import subprocess
import termios

import pytest

from support.command import COMMAND, parse, wait_until


@pytest.mark.parametrize("redirected", [False, True])
def test_a_port_is_read_raw_and_nothing_is_echoed(redirected):
    device, port = os.openpty()
    before = termios.tcgetattr(port)
    command = [*COMMAND, "run", "-" if redirected else os.ttyname(port)]
    with subprocess.Popen(command, stdin=port if redirected else None, stdout=-1) as process:
        try:
            wait_until(lambda: not termios.tcgetattr(port)[3] & termios.ECHO)
            assert termios.tcgetattr(port)[4:6] == before[4:6]
            os.write(device, b"t=1.5\r\n\x04\x03\x13\r\nt=2.5\r")
            lines = process.stdout.readline() + process.stdout.readline()
            assert [event["observed"] for event in parse(lines.decode())] == [1.5, 2.5]
            assert not select.select([device], [], [], 0.2)[0]
        finally:
            process.send_signal(signal.SIGTERM)
    assert termios.tcgetattr(port) == before
    os.close(device), os.close(port)
