"""Reads a state file without taking it, so also while a run holds it."""

from __future__ import annotations

import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from streamkf.stream.errors import StateError
from streamkf.stream.series import Known, unpack_series
from streamkf.stream.state import StateFile

_TRIES, _PAUSE_SECONDS = 20, 0.1


def is_state_file(path: Path | None) -> bool:
    """Whether it is an SQLite file at all. Opening it tells the rest."""
    with suppress(OSError):
        if path and path.is_file():
            with path.open("rb") as file:
                return file.read(16) == b"SQLite format 3\0"
    return False


@contextmanager
def snapshot(path: Path) -> Iterator[StateFile]:
    """A copy, as of the last checkpoint. One that was torn by a write fails its checks."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "state")
        for tries_left in reversed(range(_TRIES)):
            before = _copy(path.resolve(), copy)
            try:
                file = StateFile(copy)
                break
            except StateError as error:
                if not tries_left or path.stat().st_mtime_ns == before:
                    raise StateError(str(error).replace(str(copy), str(path))) from None
                time.sleep(_PAUSE_SECONDS)
        with closing(file):
            yield file


def _copy(path: Path, copy: Path) -> int:
    """The journal goes too, to undo a transaction with. Returns when the file had last changed."""
    try:
        changed = path.stat().st_mtime_ns
        shutil.copyfile(path, copy)
        Path(f"{copy}-journal").unlink(missing_ok=True)
        with suppress(FileNotFoundError):
            shutil.copyfile(f"{path}-journal", f"{copy}-journal")
    except OSError as error:
        raise StateError(f"cannot read the state file {path}: {error.strerror}") from None
    return changed


def stored_series(path: Path) -> Iterator[Known]:
    with snapshot(path) as file:
        for key in file.series_keys():
            try:
                yield Known(key, *unpack_series(file.series(key) or b""))
            except ValueError as error:
                raise StateError(f"{path}: series {key}: {error}") from None
