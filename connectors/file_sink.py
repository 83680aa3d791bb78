"""JSON Lines and CSV, to a file or to standard output."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec

from streamkf.connectors.file_source import local_path
from streamkf.connectors.output_file import OutputFile
from streamkf.stream import Event, Sink, Source
from streamkf.stream.report import printable

# JSON escapes the controls below 32. These others could drive a terminal or split a line too.
_RAW_CONTROLS = re.compile("[\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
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
]


def open_file_sink(url: str) -> Sink:
    path = None if url == "-" else local_path(url)
    delimiter = {".csv": ",", ".tsv": "\t"}.get(path.suffix.lower()) if path else None
    return CsvSink(path, delimiter) if delimiter else JsonLinesSink(path)


class _FileSink(Sink):
    """A recording replaces the file. A live feed appends, so that a restart loses nothing."""

    def __init__(self, path: Path | None) -> None:
        self.path, self.name = path, str(path.resolve()) if path else None
        self._output = OutputFile(path)

    async def open(self, source: Source, position: Any) -> None:
        await self._output.open(source.live, position)

    async def commit(self, final: bool) -> Any:
        return self._output.commit(final)

    async def close(self) -> None:
        self._output.close()


class JsonLinesSink(_FileSink):
    _encoder = msgspec.json.Encoder()

    async def write(self, events: Sequence[Event]) -> None:
        data = self._encoder.encode_lines(events)
        if not data.isascii() or b"\x7f" in data:
            data = _RAW_CONTROLS.sub(
                lambda found: f"\\u{ord(found[0]):04x}", data.decode()
            ).encode()
        await self._output.write(data)


class CsvSink(_FileSink):
    def __init__(self, path: Path | None, delimiter: str) -> None:
        super().__init__(path)
        self._delimiter = delimiter
        self._started = False

    async def write(self, events: Sequence[Event]) -> None:
        text = io.StringIO()
        writer = csv.writer(text, delimiter=self._delimiter, lineterminator="\n")
        if not self._started and self._output.is_empty():
            writer.writerow(CSV_COLUMNS)
        self._started = True
        writer.writerows([_cell(getattr(e, name, None)) for name in CSV_COLUMNS] for e in events)
        await self._output.write(text.getvalue().encode())


def _cell(value: object) -> object:
    if value is None or isinstance(value, float):
        return value if value is not None and math.isfinite(value) else ""
    if isinstance(value, str):
        # The apostrophe keeps a spreadsheet from running a key as a formula.
        return "'" * value.lstrip().startswith(_FORMULA_STARTS) + printable(value)
    return printable(msgspec.json.encode(value).decode())
