"""Keeps a run from writing over a file of the user's, or over another run's."""

from __future__ import annotations

import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from streamkf.stream.errors import OutputError
from streamkf.stream.locks import lock


def must_replace(path: Path, is_own: Callable[[Path], bool], overwrite: bool) -> bool:
    """Whether the file has something that streamkf did not write. Only `overwrite` allows that."""
    try:
        is_foreign = path.is_file() and path.stat().st_size > 0 and not is_own(path)
    except OSError as error:
        raise OutputError(f"cannot write {path}: {error.strerror}") from None
    if is_foreign and not overwrite:
        raise OutputError(
            f"{path} exists, and streamkf did not write it: choose another path, or give "
            "--overwrite"
        )
    return is_foreign


def lock_output(descriptor: int, path: Path) -> None:
    """Until the descriptor is closed. A file system without locks cannot be guarded."""
    try:
        lock(descriptor)
    except BlockingIOError:
        raise OutputError(f"another run is writing {path}: give each its own --to") from None
    except OSError:
        pass


@contextmanager
def replacement(path: Path) -> Iterator[IO[bytes]]:
    """A file to write, which then takes the place of `path`. A link stays one, with its mode."""
    target = path.resolve()
    new = target.with_name(f".{target.name}.new")
    new.unlink(missing_ok=True)
    with new.open("wb") as file:
        with suppress(FileNotFoundError):  # first, so that a private file is never open to others
            shutil.copymode(target, new)
        yield file
        file.flush()
        os.fsync(file.fileno())
    os.replace(new, target)


@contextmanager
def locked_beside(path: Path) -> Iterator[None]:
    """For a file that is replaced whenever it is written, and would lose a lock of its own."""
    target = path.resolve()
    beside = target.with_name(f".{target.name}.lock")
    while True:
        with beside.open("ab") as file:
            lock_output(file.fileno(), path)
            if os.fstat(file.fileno()).st_nlink:  # or the run before has just removed it
                try:
                    yield
                finally:
                    with suppress(OSError):
                        beside.unlink()
                return
