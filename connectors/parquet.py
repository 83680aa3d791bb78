"""Events as a Parquet file, with the columns of CSV.

Parquet cannot be appended to. So events gather as JSON Lines in a hidden draft beside the file,
which is now and then written anew with them. It is a whole file at every moment.
"""

from __future__ import annotations

import glob
import os
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import msgspec

from streamkf.connectors.blocking import in_background
from streamkf.connectors.file_sink import CSV_COLUMNS
from streamkf.connectors.output_guard import locked_beside, must_replace, replacement
from streamkf.stream import Event, OutputError, Sink, Source
from streamkf.stream.errors import import_extra
from streamkf.stream.overview import Overview

_LEAST_SECONDS, _REST = 60, 50  # between rewritings: at least, and in times the last one took
_BLOCK_BYTES, _GROUP_ROWS = 16 << 20, 1 << 17
_VECTOR = re.compile(rb'[,{]"(observed|mean|std|expected|expected_std|rate)":\[')
_MERGED = b"streamkf.draft"  # in the file's metadata: the name of the last draft that went into it
_TYPES = {
    "string": "type key kind severity message unit sensor",
    "int64": "index detected_index since_index",
    "bool_": "outlier recurring late",
}
_LISTS = ("regimes", "position_cov", "location", "usual", "observed_position", "observed_location")


class _Position(msgspec.Struct):
    """A draft is merged only once a checkpoint has it closed, so the file is never cut back."""

    draft: str
    size: int
    closed: list[str] = []


class ParquetSink(Sink):
    path: Path

    def __init__(self, path: Path) -> None:
        self._arrow = import_extra("pyarrow", "parquet")
        self._parquet = import_extra("pyarrow.parquet", "parquet")
        self.path, self.name = path, str(path.resolve())

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (OSError, self._arrow.ArrowException, msgspec.DecodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise OutputError(f"cannot write {self.path}: {cause}") from None

    def _last_merged(self) -> str:
        if not self._has_rows():
            return ""
        with self._parquet.ParquetFile(self.path) as file:
            return str((file.metadata.metadata or {}).get(_MERGED, b"").decode())

    def _has_rows(self) -> bool:
        return not self._replaces and self.path.exists() and self.path.stat().st_size > 0

    async def open(self, source: Source, position: Any) -> None:
        self._has_state, self._is_live = Overview.of(source).state is not None, source.live
        self._replaces = position is None and not (source.live or source._continues)
        self._due, self._has_ended = time.monotonic() + _LEAST_SECONDS, False
        self._closed: list[Path] = []
        with self._explained(), ExitStack() as held:
            held.enter_context(locked_beside(self.path))
            self._replaces |= must_replace(self.path, self._is_own, self._overwrites)
            self._recover(position and msgspec.convert(position, _Position))
            self._begin_draft()
            self._lock = held.pop_all()

    def _is_own(self, path: Path) -> bool:
        with suppress(self._arrow.ArrowException):
            return _MERGED in (self._parquet.read_metadata(path).metadata or {})
        return False

    def _recover(self, position: _Position | None) -> None:
        """Keep what the last checkpoint covered. Without one, a live run keeps all it finds."""
        drafts = sorted(self.path.parent.glob(f".{glob.escape(self.path.name)}.*.draft"))
        merged = self._last_merged()
        for draft in drafts:
            is_owed = (
                draft.name in (position.draft, *position.closed) if position else not self._replaces
            )
            if position and draft.name == position.draft:
                os.truncate(draft, min(position.size, draft.stat().st_size))
            if is_owed and draft.name != merged and draft.stat().st_size:
                self._merge(draft)
            draft.unlink(missing_ok=True)

    def _begin_draft(self) -> None:
        self._draft = self.path.with_name(f".{self.path.name}.{time.time_ns():020}.draft")
        self._file = self._draft.open("ab")

    def _close_draft(self) -> None:
        self._file.close()
        self._closed.append(self._draft)
        self._begin_draft()

    async def write(self, events: Sequence[Event]) -> None:
        with self._explained():
            self._file.write(msgspec.json.Encoder().encode_lines(events))
            self._file.flush()
            if self._is_live and not self._has_state and time.monotonic() >= self._due:
                self._close_draft()
                await self._merge_closed()

    async def commit(self, final: bool) -> Any:
        with self._explained():
            await self._merge_closed()  # the checkpoint before this one is whole
            os.fsync(self._file.fileno())
            if final or (self._file.tell() and time.monotonic() >= self._due):
                self._close_draft()
        self._has_ended = final
        return _Position(self._draft.name, self._file.tell(), [one.name for one in self._closed])

    async def reopen(self) -> None:
        self._due = 0.0

    async def close(self) -> None:
        """A recording that fails leaves the old file, and a state's next run merges its drafts."""
        with self._explained(), self._lock:
            if self._is_live and not self._has_state:
                self._close_draft()
            self._file.close()
            if self._has_ended or not self._has_state:
                while self._closed:
                    self._merge(self._closed.pop(0))
                self._draft.unlink()

    async def _merge_closed(self) -> None:
        while self._closed:
            began = time.monotonic()
            await in_background(lambda: self._merge(self._closed[0]))
            del self._closed[0]
            self._due = time.monotonic() + max(_LEAST_SECONDS, _REST * (time.monotonic() - began))

    def _merge(self, draft: Path) -> None:
        has_rows = self._has_rows()
        if draft.stat().st_size or not has_rows:
            old = self._parquet.ParquetFile(self.path) if has_rows else None
            schema = self._schema(draft, old).with_metadata({_MERGED: draft.name})
            with replacement(self.path) as new:
                with self._parquet.ParquetWriter(new, schema, compression="zstd") as writer:
                    for batch in old.iter_batches(_GROUP_ROWS) if old else ():
                        is_alike = batch.schema.equals(schema)
                        writer.write(batch if is_alike else self._table(batch.to_pylist(), schema))
                    for block in _blocks(draft):
                        rows = msgspec.json.Decoder().decode_lines(block)
                        writer.write(self._table(rows, schema))
                if old:
                    old.close()
            self._replaces = False
        draft.unlink()

    def _schema(self, draft: Path, old: Any) -> Any:
        """A column of numbers becomes one of lists once any series is a vector."""
        arrow = self._arrow
        lists = {name.decode() for block in _blocks(draft) for name in _VECTOR.findall(block)}
        lists |= {
            *_LISTS,
            *(f.name for f in (old.schema_arrow if old else ()) if f.type.num_fields),
        }
        types = dict.fromkeys(CSV_COLUMNS, arrow.float64())
        types |= dict.fromkeys(lists, arrow.list_(arrow.float64()))
        types |= {
            name: getattr(arrow, kind)() for kind, names in _TYPES.items() for name in names.split()
        }
        return arrow.schema(types | {"fields": arrow.list_(arrow.string())})

    def _table(self, rows: list[dict[str, Any]], schema: Any) -> Any:
        columns = {field.name: [row.get(field.name) for row in rows] for field in schema}
        for field in schema:
            if field.type.num_fields and field.name not in (*_LISTS, "fields"):
                values = columns[field.name]
                columns[field.name] = [[x] if isinstance(x, int | float) else x for x in values]
        return self._arrow.table(columns, schema)


def _blocks(draft: Path) -> Iterator[bytes]:
    """Of whole lines. A crash may have torn the last."""
    with draft.open("rb") as file:
        while block := (file.read(_BLOCK_BYTES) + file.readline()).rpartition(b"\n")[0]:
            yield block
