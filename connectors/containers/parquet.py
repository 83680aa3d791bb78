"""The rows of a Parquet file, as JSON Lines, which keep a number apart from text."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta
from typing import IO, Any
from urllib.parse import unquote

import msgspec

from streamkf.connectors.containers.parts import CHUNK, Context, as_damage
from streamkf.connectors.formats import names
from streamkf.connectors.formats.table import is_data
from streamkf.stream.errors import import_extra

_CELLS_A_BATCH = 16_384
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")
_PARTITION = re.compile(r"(?<![^/\\])(\w+)=([^/\\]+)(?=[/\\])")
_CALENDAR = {"year", "month", "day", "hour", "date", "dt"}


def _plain(value: Any) -> Any:
    """For what is inside a list, and so was not converted as a column."""
    if isinstance(value, timedelta):
        return value.total_seconds()
    return value.isoformat() if hasattr(value, "isoformat") else str(value)


class _Rows:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._arrow = import_extra("pyarrow", "parquet")
        self._parquet = import_extra("pyarrow.parquet", "parquet")

    def lines(self, file: IO[bytes]) -> Iterator[bytes]:
        encoder = msgspec.json.Encoder(enc_hook=_plain, decimal_format="number")
        with as_damage("the Parquet file"):
            source = self._parquet.ParquetFile(
                file, buffer_size=CHUNK, pre_buffer=False, page_checksum_verification=True
            )
            size = max(_CELLS_A_BATCH // max(source.metadata.num_columns, 1), 16)
            chosen, count = None, 0
            # Spark, Hive and Impala store an instant in this type, which has no mark of UTC.
            instants = {one.path for one in source.schema if one.physical_type == "INT96"}
            for group in range(source.num_row_groups):
                for batch in source.iter_batches(size, [group], use_threads=False):
                    batch.validate(full=True)
                    table = self._flat(batch)
                    chosen = chosen or self._choose(table, _index_names(source.schema_arrow))
                    columns = [
                        self._values(table.column(place), table.column_names[place] in instants)
                        for place in chosen.values()
                    ]
                    constant = self._partition(chosen)
                    count += len(batch)
                    yield encoder.encode_lines(
                        dict(zip(chosen, row, strict=True), **constant)
                        for row in zip(*columns, strict=True)
                    )
            if count != source.metadata.num_rows:
                raise ValueError(f"it has {count:,} of its {source.metadata.num_rows:,} rows")

    def _flat(self, batch: Any) -> Any:
        table = self._arrow.Table.from_batches([batch])
        while any(map(self._arrow.types.is_struct, table.schema.types)):
            table = table.flatten()
        return table

    def _partition(self, taken: dict[str, int]) -> dict[str, str]:
        """A data set keeps the columns that it is split by in its folders' names: site=north/."""
        keys, columns = set(map(str.casefold, self._context.options.keys)), {}
        for name, value in _PARTITION.findall(self._context.name):
            is_day = not _CALENDAR.isdisjoint(names.words(name))
            if name not in taken and (name.casefold() in keys or not (keys or is_day)):
                # As a word, so that sensor=7 is no reading.
                text = unquote(value)
                columns[name] = text if keys or not is_data(text) else f"{name}={text}"
        return columns

    def _choose(self, table: Any, index: list[str]) -> dict[str, int]:
        """The name of each column that is read, and its position. pandas' index comes first."""
        types, written = self._arrow.types, table.column_names
        chosen: dict[str, int] = {}
        for place in sorted(range(len(written)), key=lambda place: written[place] not in index):
            name, kind = written[place], table.schema.types[place]
            if _UNNAMED_INDEX.fullmatch(name):
                if types.is_integer(kind) or types.is_floating(kind):
                    self._context.note("pandas' nameless index of numbers is passed over")
                    continue
                name = "time" if types.is_temporal(kind) and "time" not in written else "index"
            chosen[name if name not in chosen else f"{name} ({place + 1})"] = place
        return self._with_time(table, chosen)

    def _with_time(self, table: Any, chosen: dict[str, int]) -> dict[str, int]:
        """A column of timestamps is the time, even if its name or first value would hide that."""
        options, types = self._context.options, self._arrow.types
        if options.time or options.no_time or any(names.time_rank(n) is not None for n in chosen):
            return chosen
        dated = [
            name
            for name, place in chosen.items()
            if types.is_timestamp(kind := table.schema.types[place]) or types.is_date(kind)
        ]
        first = min(dated, key=names.is_another_moment, default=None)
        if first is None or first in (*options.fields, *options.keys):
            return chosen
        if table.column(chosen[first])[0].is_valid and not (
            "." in first or names.is_another_moment(first)
        ):
            return chosen
        self._context.note(f"{first!r} is taken as the time. --time names another")
        return {"time" if name == first else name: place for name, place in chosen.items()}

    def _values(self, column: Any, is_instant: bool) -> list[Any]:
        arrow, types = self._arrow, self._arrow.types
        if types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        kind = column.type
        if types.is_timestamp(kind):
            # Without its zone a timestamp is in UTC, so no table of zones is needed.
            texts = column.cast(arrow.timestamp(kind.unit)).cast(arrow.string()).to_pylist()
            return [text and text + "Z" for text in texts] if kind.tz or is_instant else list(texts)
        if types.is_duration(kind):
            counts, per_second = column.cast(arrow.int64()).to_pylist(), _PER_SECOND[kind.unit]
            return [None if count is None else count / per_second for count in counts]
        if types.is_date(kind) or types.is_time(kind):
            column = column.cast(arrow.string())
        elif types.is_float16(kind):
            column = column.cast(arrow.float64())
        elif types.is_map(kind):
            return [{str(key): item for key, item in row or ()} for row in column.to_pylist()]
        elif types.is_binary(kind) or types.is_large_binary(kind):
            # Older writers leave text unmarked.
            return [(row or b"")[:1000].decode(errors="replace") for row in column.to_pylist()]
        return list(column.to_pylist())


def _index_names(schema: Any) -> list[str]:
    with suppress(ValueError, LookupError, TypeError):
        return list(json.loads(schema.metadata[b"pandas"])["index_columns"])
    return []


def json_lines(file: IO[bytes], context: Context) -> Iterator[bytes]:
    context.refuse_text_flags("Parquet")
    return _Rows(context).lines(file)
