"""JSON Lines and CSV, to a file or to standard output."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import msgspec

from streamkf.connectors.file_source import local_path
from streamkf.connectors.output_file import OutputFile, fingerprint
from streamkf.connectors.suffixes import promises_another_format
from streamkf.stream import Event, OutputError, Sink, Source
from streamkf.stream.report import printable

# JSON escapes the controls below 32. These others could drive a terminal or split a line too.
_RAW_CONTROLS = re.compile("[\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_OWN_MODULES = {
    **dict.fromkeys((".db", ".sqlite", ".sqlite3"), ("sql.sqlite", "SqliteSink")),
    ".parquet": ("parquet", "ParquetSink"),
    ".geojson": ("geojson", "GeoJsonSink"),
    ".lp": ("influx", "LineProtocolSink"),
}
CSV_COLUMNS = [
    "type",
    "key",
    "index",
    "time",
    "observed",
    "mean",
    "std",
    "outlier",
    "regimes",
    "detected_index",
    "detected_time",
    "kind",
    "probability",
    "before",
    "after",
    "fields",
    "recurring",
    "silent_seconds",
    "usual_seconds",
    "position_cov",
    "location",
    "expected",
    "expected_std",
    "rate",
    "severity",
    "usual",
    "message",
    "since",
    "since_index",
    "unit",
    "sensor",
    "observed_position",
    "observed_location",
    "late",
]
_FIRST_COLUMNS = CSV_COLUMNS[: CSV_COLUMNS.index("location") + 1]  # those of 0.1.0


def open_file_sink(url: str) -> Sink:
    path = None if url in ("-", "/dev/stdout", "/dev/fd/1") else local_path(url)
    suffix = path.suffix.lower() if path else ""
    if suffix in _DELIMITERS:
        return CsvSink(path, _DELIMITERS[suffix])
    if path and suffix in _OWN_MODULES:
        module, name = _OWN_MODULES[suffix]
        sink: Sink = getattr(import_module(f"streamkf.connectors.{module}"), name)(path)
        return sink
    if promises_another_format(suffix):
        raise OutputError(
            f"{path} would not be the {suffix} file that its name promises: "
            "give --to a name that ends in .jsonl, .csv, .tsv, .parquet, .lp, .db, .sqlite or "
            ".geojson"
        )
    return JsonLinesSink(path)


class FileSink(Sink):
    """A recording replaces the file. A live or resumed feed appends, and so loses nothing."""

    def __init__(self, path: Path | None) -> None:
        self.path, self.name = path, str(path.resolve()) if path else None
        self._output = OutputFile(path)

    def _encode(self, events: Sequence[Event]) -> bytes:
        """One line for each."""
        raise NotImplementedError

    async def open(self, source: Source, position: Any) -> None:
        await self._output.open(source.live or source._continues, position, self._overwrites)

    async def write(self, events: Sequence[Event]) -> None:
        output = self._output
        if output.written_ahead and not (events := self._unwritten(events)):
            return
        output.follow()
        header = self._begin_file() if output.is_empty() else b""
        await output.write(header + self._encode(events))

    def _begin_file(self) -> bytes:
        return b""

    def _unwritten(self, events: Sequence[Event]) -> list[Event]:
        """Events come again in their old order, apart from those that follow the wall clock."""
        ahead, unwritten = self._output.written_ahead, []
        for event in events:
            if not ahead or fingerprint(self._encode([event])) not in ahead:
                unwritten.append(event)
                if event.type != "stale" and getattr(event, "kind", "") != "silent":
                    ahead.clear()
        return unwritten

    async def commit(self, final: bool) -> Any:
        return self._output.commit(final)

    async def reopen(self) -> None:
        self._output.follow()

    async def close(self) -> None:
        self._output.close()


class JsonLinesSink(FileSink):
    _encoder = msgspec.json.Encoder()

    async def open(self, source: Source, position: Any) -> None:
        await super().open(source, position)
        if self.path and self.path.suffix.lower() == ".json":
            source.report.note(f"note: {self.path} is JSON Lines: one document on each line")

    def _encode(self, events: Sequence[Event]) -> bytes:
        data = self._encoder.encode_lines(events)
        if data.isascii() and b"\x7f" not in data:
            return data
        return _RAW_CONTROLS.sub(lambda found: f"\\u{ord(found[0]):04x}", data.decode()).encode()


class CsvSink(FileSink):
    def __init__(self, path: Path | None, delimiter: str) -> None:
        super().__init__(path)
        self._delimiter = delimiter
        self._wanted = self._columns = CSV_COLUMNS

    def hold_only(self, kind: type[Event]) -> None:
        """Have the columns of one type of event."""
        self._wanted = self._columns = ["type", *kind.__struct_fields__]

    async def open(self, source: Source, position: Any) -> None:
        """A file that an earlier release began keeps the columns that it has."""
        await super().open(source, position)
        found = self._output.first_line().decode(errors="replace").rstrip().split(self._delimiter)
        if len(found) >= len(_FIRST_COLUMNS) and found == self._wanted[: len(found)]:
            self._columns = found
        if left_out := self._wanted[len(self._columns) :]:
            source.report.note(
                f"note: {self.path} keeps its columns, so it lacks {', '.join(left_out)}. "
                "A new file has them"
            )

    def _begin_file(self) -> bytes:
        self._columns = self._wanted
        return f"{self._delimiter.join(self._columns)}\n".encode()

    def _encode(self, events: Sequence[Event]) -> bytes:
        text = io.StringIO()
        writer = csv.writer(text, delimiter=self._delimiter, lineterminator="\n")
        writer.writerows(
            [as_cell(getattr(e, name, None)) for name in self._columns] for e in events
        )
        return text.getvalue().encode()


def as_cell(value: object) -> object:
    if value is None or isinstance(value, float):
        return value if value is not None and math.isfinite(value) else ""
    if isinstance(value, str):
        # The apostrophe keeps a spreadsheet from running a key as a formula.
        return "'" * value.lstrip().startswith(_FORMULA_STARTS) + printable(value)
    return printable(msgspec.json.encode(value).decode())
