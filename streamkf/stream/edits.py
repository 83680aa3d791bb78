"""What the `state` commands change. A request beside the file reaches whoever holds that."""

from __future__ import annotations

import os
import secrets
import time
from contextlib import suppress
from pathlib import Path
from typing import Literal

import msgspec

from streamkf.filters import Monitor
from streamkf.stream.backlog import drop_backlog
from streamkf.stream.errors import StateError
from streamkf.stream.events import Event
from streamkf.stream.series import SeriesTable, accepted, pack_series, unpack_series
from streamkf.stream.state import StateFile


class Edit(msgspec.Struct):
    action: Literal["reset", "accept", "rename", "drop backlog"]
    keys: list[str]  # of series, or a sink's name
    new_keys: list[str] = []
    time: float = msgspec.field(default_factory=time.time)
    id: str = msgspec.field(default_factory=lambda: secrets.token_hex(8))
    version: Literal[1] = 1


def request_path(state: str | os.PathLike[str]) -> Path:
    return Path(f"{os.path.realpath(state)}.request")


def post(edit: Edit, state: Path) -> bool:
    """Returns False while another request is waiting."""
    path = request_path(state)
    draft = path.with_name(f".{path.name}.{edit.id}")
    try:
        draft.write_bytes(msgspec.json.encode(edit))
        draft.chmod(state.stat().st_mode & 0o666 | 0o444)  # the run may be another user's
        try:
            os.link(draft, path)
        except OSError:
            if path.exists():
                return False
            draft.rename(path)  # a file system without links
    except OSError as error:
        raise StateError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            draft.unlink()
    return True


def requested(state: str) -> Edit | None:
    """Only from someone who could have written to the state file itself. Raises ValueError."""
    path = request_path(state)
    try:
        asked, owned, text = path.stat(), os.stat(state), path.read_bytes()
    except OSError:
        return None
    shares = owned.st_mode & 0o002 or (owned.st_mode & 0o020 and asked.st_gid == owned.st_gid)
    if not (asked.st_uid in (0, owned.st_uid) or shares):
        raise ValueError("it is from a user who may not write to the state file")
    return msgspec.json.decode(text, type=Edit)


def apply(edit: Edit, table: SeriesTable, file: StateFile, events: list[Event]) -> None:
    """To the stored rows, so that it needs no filter's settings. No checkpoint is being written."""
    if edit.action == "drop backlog":
        drop_backlog(file, *edit.keys)
        return
    table.evict([*edit.keys, *edit.new_keys])
    for place, key in enumerate(edit.keys):
        if table.has_ended(key) or not (stored := file.series(key)):
            table.ledger.close(key, events, edit.time)
        elif edit.action == "accept":
            _accept(key, stored, table, file, events)
            table.ledger.close(key, events, edit.time)
        elif edit.action == "rename":
            new = edit.new_keys[place]
            table.ledger.close(new, events, edit.time)
            table.ledger.rename(key, new, events, edit.time)
            for gone in key, new:
                table.end(gone)
            table.revive(new)
            file.store_series(new, stored, for_checkpoint=False)
        else:
            table.ledger.close(key, events, edit.time)
            table.end(key)


def _accept(
    key: str, stored: bytes, table: SeriesTable, file: StateFile, events: list[Event]
) -> None:
    subject, series = unpack_series(stored)
    if not isinstance(subject, Monitor):
        return
    table.ledger.tell(accepted(key, subject, series), events)
    file.store_series(key, pack_series(subject.to_bytes(), series), for_checkpoint=False)
