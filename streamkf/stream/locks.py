"""A lock on the state file that nothing else in the process can drop.

SQLite's own are POSIX locks, which belong to the process: closing any descriptor of the file, as
a backup or a search for a rotated log does, releases them all. The lock here belongs to one
descriptor, and shuts out SQLite's too.
"""

from __future__ import annotations

import errno
import os
import struct
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_TRIES, _PAUSE_SECONDS = 10, 0.05  # a run that was just killed may take a moment to end


@contextmanager
def lock_file(path: Path) -> Iterator[bool]:
    """Raises BlockingIOError if it is taken. False on Windows, where SQLite's locks are sound."""
    if sys.platform == "win32":
        yield False
        return
    descriptor = os.open(path, os.O_RDWR)
    try:
        for _ in range(_TRIES):
            if _take(descriptor):
                yield True
                return
            time.sleep(_PAUSE_SECONDS)
        raise BlockingIOError
    finally:
        os.close(descriptor)


def _take(descriptor: int) -> bool:
    import fcntl

    try:
        if sys.platform == "linux":
            whole_file = struct.pack("hhqqi4x", fcntl.F_WRLCK, os.SEEK_SET, 0, 0, 0)
            fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, whole_file)
        else:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno not in (errno.EAGAIN, errno.EACCES):
            raise
        return False
    return True
