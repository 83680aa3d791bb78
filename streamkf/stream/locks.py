"""A lock on a file that nothing else in the process can drop.

SQLite's own are POSIX locks, which belong to the process: closing any descriptor of the file, as
a backup or a search for a rotated log does, releases them all. The lock here belongs to one
descriptor, and shuts out SQLite's too. On Linux it leaves the first byte free, to be a gate.
"""

from __future__ import annotations

import errno
import os
import struct
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_TRIES, _PAUSE_SECONDS = 10, 0.05  # a run that was just killed may take a moment to end
_GATE_SECONDS = 5


@contextmanager
def lock_file(path: Path) -> Iterator[int | None]:
    """Raises BlockingIOError if it is taken. None on Windows, where SQLite's locks are sound."""
    if sys.platform == "win32":
        yield None
        return
    descriptor = os.open(path, os.O_RDWR)
    try:
        lock(descriptor)
        yield descriptor
    finally:
        os.close(descriptor)


def lock(descriptor: int) -> None:
    """Until it is closed. Raises BlockingIOError if another has the file."""
    for _ in range(_TRIES):
        if sys.platform == "win32" or _take(descriptor):
            return
        time.sleep(_PAUSE_SECONDS)
    raise BlockingIOError


def _set_lock(descriptor: int, kind: int, start: int, length: int) -> None:
    import fcntl

    if sys.platform == "linux":
        place = struct.pack("hhqqi4x", kind, os.SEEK_SET, start, length, 0)
        fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, place)


class Gate:
    """Keeps a run's transactions and another process's copy of the file apart.

    Neither waits for long. A copy that a write has torn all the same fails its checks.
    """

    def __init__(self, descriptor: int | None, to_read: bool = False) -> None:
        self._descriptor = descriptor if sys.platform == "linux" else None
        self._to_read, self._patience = to_read, _GATE_SECONDS

    def enter(self) -> None:
        if self._descriptor is None:
            return
        import fcntl

        deadline = time.monotonic() + self._patience
        while True:
            with suppress(OSError):
                _set_lock(self._descriptor, fcntl.F_RDLCK if self._to_read else fcntl.F_WRLCK, 0, 1)
                self._patience = _GATE_SECONDS
                return
            if time.monotonic() >= deadline:
                self._patience = 0  # or a reader that was suspended would slow every write
                return
            time.sleep(0.001)

    def leave(self) -> None:
        if self._descriptor is not None:
            import fcntl

            _set_lock(self._descriptor, fcntl.F_UNLCK, 0, 1)


def _take(descriptor: int) -> bool:
    import fcntl

    try:
        if sys.platform == "linux":
            _set_lock(descriptor, fcntl.F_WRLCK, start=1, length=0)
        else:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno not in (errno.EAGAIN, errno.EACCES):
            raise
        return False
    return True
