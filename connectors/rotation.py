"""The files that log rotation leaves beside a path."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import IO, cast

from streamkf.connectors.containers.compressed import Decompressed
from streamkf.connectors.containers.kinds import COMPRESSIONS, kind_of, uncompressed_name


def open_log(path: Path) -> IO[bytes]:
    with path.open("rb") as file:
        kind = kind_of(file.read(16))
    raw = path.open("rb", buffering=0)
    return cast(IO[bytes], Decompressed(raw, kind)) if kind and kind in COMPRESSIONS else raw


def read_at(file: IO[bytes], offset: int, size: int) -> bytes:
    file.seek(offset)
    data = b""
    while len(data) < size and (more := file.read(size - len(data))):
        data += more
    return data


def neighbours(path: Path) -> list[tuple[Path, os.stat_result]]:
    """The regular files in the same folder."""
    entries = []
    with suppress(OSError):
        for other in path.parent.iterdir():
            with suppress(OSError):
                if other.is_file():
                    entries.append((other, other.stat()))
    return entries


def generation(path: Path, other: Path) -> int | None:
    """If `other` is named as a rotated `path`, a number that is higher for a later one."""
    name = other.name if other.suffix == path.suffix else uncompressed_name(other.name)
    found = re.fullmatch(
        rf"(?:{re.escape(path.name)}[._-](\d[\d_.T-]*|old)"
        rf"|{re.escape(path.stem)}[._-](\d[\d_.T-]*){re.escape(path.suffix)})",
        name,
    )
    if not found:
        return None
    number = int(re.sub(r"\D", "", found[1] or found[2]) or 0)
    # Small numbers count back from the present; large ones are dates.
    return -number if number < 1000 else number
