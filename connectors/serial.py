"""Reads a serial port as it is: a terminal's line editing would alter the bytes and echo them."""

from __future__ import annotations

import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def open_device(path: Path) -> int:
    """A named pipe waits here for its writer. A port must not wait for a modem's carrier."""
    if sys.platform == "win32" or not stat.S_ISCHR(path.stat().st_mode):
        return os.open(path, os.O_RDONLY)
    descriptor = os.open(path, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
    os.set_blocking(descriptor, True)
    return descriptor


def _is_port(descriptor: int) -> bool:
    """Any terminal but the user's own, where typing must go on working."""
    if not os.isatty(descriptor):
        return False
    with suppress(OSError):
        os.tcgetpgrp(descriptor)
        return False
    return not any(os.isatty(own) and os.path.sameopenfile(own, descriptor) for own in (1, 2))


@contextmanager
def raw_mode(descriptor: int) -> Iterator[None]:
    """Speed, parity and word length stay as `stty` set them, which `tty.setraw` would change."""
    if sys.platform == "win32" or not _is_port(descriptor):
        yield
        return
    import termios as t

    before, (incoming, outgoing, control, local, *speeds, special) = (
        t.tcgetattr(descriptor) for _ in range(2)
    )
    incoming &= ~(t.BRKINT | t.ICRNL | t.INLCR | t.IGNCR | t.IXON | t.PARMRK)
    local &= ~(t.ECHO | t.ECHONL | t.ICANON | t.ISIG | t.IEXTEN)
    special[t.VMIN], special[t.VTIME] = 1, 0
    raw = [incoming, outgoing, control | t.CLOCAL | t.CREAD, local, *speeds, special]
    t.tcsetattr(descriptor, t.TCSANOW, raw)
    try:
        yield
    finally:
        with suppress(t.error):  # it may have been unplugged
            t.tcsetattr(descriptor, t.TCSANOW, before)
