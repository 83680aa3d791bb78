"""Decodes a stream of bytes into readings. The result does not depend on how it is chunked."""

from __future__ import annotations

import codecs
from collections.abc import Callable, Container
from contextlib import suppress
from typing import Any

import msgspec

from streamkf.connectors.formats import first_lines, table
from streamkf.connectors.formats.extract import Memory
from streamkf.connectors.formats.json_lines import JsonLines, is_whole
from streamkf.connectors.formats.line_parser import LineParser, State
from streamkf.connectors.formats.lines import Lines
from streamkf.connectors.formats.nmea import Nmea
from streamkf.connectors.formats.plans import Conventions
from streamkf.connectors.formats.problems import Unreadable
from streamkf.connectors.formats.reader import RecordReader
from streamkf.connectors.formats.records import Record
from streamkf.connectors.formats.table import Table
from streamkf.connectors.formats.text_lines import TextLines
from streamkf.stream.errors import InputError
from streamkf.stream.readings import Reading, ReadOptions
from streamkf.stream.report import Report

_MOST_BARREN = 2 << 20  # characters in a row with no record, beyond two of the longest
_MOST_FORMATS = 20


class Decoder:
    """`feed` it bytes, and `finish` at the end.

    An InputError is kept in `failure` instead of being raised, so that the readings before it
    are not lost. The decoder is then of no further use.

    For one of many bodies, give the `reader` that they share. `adjust` sees each record first.
    """

    def __init__(
        self,
        options: ReadOptions,
        report: Report,
        live: bool = False,
        reader: RecordReader | None = None,
        adjust: Callable[[Record], None] | None = None,
    ) -> None:
        self._options, self._report = options, report
        self.reader = reader or RecordReader(options, report, live, may_refuse=True)
        self._parser = LineParser(options, report, self.reader, adjust, State(self._new_lines()))
        self._barren, self.last_file = 0, self._parser.state
        self.file, self.has_ended = 0, False  # `file` counts the calls of `next_file`
        self.failure: InputError | None = None
        self.container: str | None = None  # the format that the text was made from
        # Each distinct result of `_describe`, and the place of the first file that had it.
        self.formats: dict[tuple[tuple[str, str], ...], str] = {}
        self._described = -1  # the last file to be in those
        if options.delimiter is not None and (
            len(options.delimiter) != 1 or options.delimiter in '"\r\n'
        ):
            raise InputError(f"--delimiter takes one character, not {options.delimiter!r}")

    @property
    def place(self) -> str:
        """What messages say before "line 12", where there are several inputs."""
        return self._parser.place

    @place.setter
    def place(self, place: str) -> None:
        self._parser.place = place

    def _new_lines(self) -> Lines:
        if not self._options.encoding:
            return Lines()
        try:
            b"a".decode(self._options.encoding, "replace")
        except (LookupError, UnicodeError):
            raise InputError(f"unknown --encoding {self._options.encoding!r}") from None
        name = codecs.lookup(self._options.encoding).name
        # These two take their byte order from the mark, which detection reads anyway.
        return Lines(None if name in ("utf-16", "utf-32") else name)

    def feed(self, data: bytes) -> list[Reading]:
        limit = self._parser.limit(data)
        return self._guarded(lambda: self._take_lines(self._parser.state.lines.split(data, limit)))

    @property
    def is_waiting(self) -> bool:
        state = self._parser.state
        is_held = state.held or state.previewed or state.documents
        in_fix = isinstance(state.layout, Nmea) and state.layout.is_waiting
        return bool(state.sample or state.open_point or is_held or in_fix)

    def settle(self) -> list[Reading]:
        """Decide on the evidence so far: a live input has paused, and readings must not wait."""
        return self._guarded(lambda: self._settle(final=False))

    def next_file(self) -> list[Reading]:
        """End one file of a rotating log. The next may have a header of its own, or none."""
        readings = self._guarded(self._end_file)
        old, self.file = self._parser.state, self.file + 1
        self.last_file = old
        fallback = old.layout if isinstance(old.layout, Table) else old.fallback
        self._parser.state = State(self._new_lines(), fallback=fallback)
        self.reader.is_in_new_file = bool(self.place)
        return readings

    def return_to(self, file: State) -> None:
        """Go on with what was the `last_file` once."""
        self._parser.state = file

    def break_off(self) -> list[Reading]:
        """End a connection. Its unfinished line is not read, since 21.5 may have been cut to 2."""
        return self.refuse_line(self.take_unfinished(), "ended") + self.next_file()

    def take_unfinished(self) -> bytes:
        lines = self._parser.state.lines
        cut = bytes(lines.unfinished + lines.undecoded)
        lines.unfinished, lines.undecoded = bytearray(), b""
        return cut

    def refuse_line(self, line: bytes, event: str) -> list[Reading]:
        """`event` is what the connection did in the middle of it."""
        state = self._parser.state
        if not (text := state.lines.text(line).strip()):
            return []
        problem = Unreadable(f"the connection {event} in the middle of it")
        return self._guarded(lambda: self._parser.unreadable(state.line + 1, problem, text))

    def finish(self, may_grow: bool = False) -> list[Reading]:
        """With `may_grow`, a last line without a line end is kept for a later run to complete."""
        self.has_ended = True
        return self._guarded(lambda: self._finish(may_grow))

    def _guarded(self, action: Callable[[], None]) -> list[Reading]:
        try:
            if self.failure is None:
                action()
        except InputError as error:
            self.failure = error
            with suppress(InputError):
                self._parser.release_preview()
        readings = self._parser.readings.copy()
        self._parser.readings.clear()
        if readings and self._described != self.file and len(self.formats) < _MOST_FORMATS:
            self._described = self.file
            self.formats.setdefault(tuple(self._describe().items()), self.place)
        return readings

    def _end_file(self) -> None:
        rest = self._parser.state.lines.split(b"", self._parser.limit(), final=True)
        self._take_lines(rest, last=True)
        self._settle(final=True)

    def _finish(self, may_grow: bool) -> None:
        if may_grow and self._parser.state.lines.unfinished.strip() and not self._ends_document():
            self._report.note("the last line has no line end yet, so it is kept for the next run")
            self._settle(final=True, may_grow=True)
        else:
            self._end_file()
        self.reader.finish()
        if not self.reader.extractor.series and not self._parser.resumed:
            raise self._parser.no_readings()

    def _settle(self, final: bool, may_grow: bool = False) -> None:
        if self._parser.state.ahead:
            self._take_lines([], last=True)
        self._parser.settle(final, may_grow)

    def _ends_document(self) -> bool:
        """A JSON document needs no line end to show that it is whole."""
        state = self._parser.state
        layout, lines = state.layout, state.lines
        depth = layout.depth + layout.in_array if isinstance(layout, JsonLines) else 0
        is_json = isinstance(layout, JsonLines) or not (layout or state.sample or state.ahead)
        return is_json and is_whole(lines.text(lines.unfinished).strip(), depth)

    def _take_lines(self, lines: list[str], last: bool = False) -> None:
        state = self._parser.state
        if not (state.line or state.layout):
            state.ahead += lines
            # A live input is judged by what has come at once.
            if not (last or self.reader.live or first_lines.are_enough(state.ahead)):
                return
            ahead, state.ahead = self._below_preamble(state.ahead), []
            split = len(ahead) - bool(last and lines and ahead)
            self._take_in_turn(ahead[:split], last=False)
            lines = ahead[split:]
        self._take_in_turn(lines, last)

    def _below_preamble(self, lines: list[str]) -> list[str]:
        preamble = first_lines.find_preamble(lines, self._options.delimiter)
        self._parser.state.line, self._parser.state.preamble = preamble.length, preamble.known
        self._report.skipped += preamble.lines
        if preamble.is_like_data:
            self._report.note(
                f"note: {self.place}lines 1 to {preamble.length} are passed over, as the preamble "
                "of the table below them",
                once="preamble",
            )
        return lines[preamble.length :]

    def _take_in_turn(self, lines: list[str], last: bool) -> None:
        self._parser.cut_off = last and bool(lines)
        state, before = self._parser.state, self._records_found()
        if (isinstance(state.layout, Table) and state.layout.open_row) or any(lines):
            self._parser.take(lines)
        else:
            state.line += len(lines)
        in_document = isinstance(state.layout, JsonLines) and state.layout.depth
        if self._records_found() > before or (in_document and any(map(str.strip, lines))):
            self._barren = 0
        else:
            self._watch_barren(len(lines) + sum(map(len, lines)))

    def _records_found(self) -> int:
        state = self._parser.state
        return (
            self._report.records
            + len(state.held)
            + len(state.previewed)
            + len(state.documents or ())
        )

    def _watch_barren(self, characters: int) -> None:
        """Blank lines and comments without end, which a small gzip can hold."""
        self._barren += characters
        if self._barren <= _MOST_BARREN + 2 * self._options.max_record_bytes:
            return
        cause = (
            f"over {self._barren >> 20} MiB up to line {self._parser.state.line:,} hold no record"
        )
        if not (self.reader.live or self.reader.extractor.series or self._parser.resumed):
            raise InputError(f"the input has no usable reading: {cause}")
        self._report.note(f"warning: {cause}", once="barren")

    def unit_in_header(self, key: str) -> str | None:
        layout = self._parser.state.layout or self._parser.state.fallback
        units = layout.units if isinstance(layout, Table) else {}
        return units.get(key) or units.get(key.rpartition("/")[2])

    def detected(self) -> dict[str, str]:
        """Of the first file that gave readings, although the next may have been begun by now."""
        is_past = self.formats and (self.file != self._described or len(self.formats) > 1)
        return dict(next(iter(self.formats))) if is_past else self._describe()

    def _describe(self) -> dict[str, str]:
        layout = self._parser.state.layout
        if layout is None or not self.reader.extractor.series:
            return {}
        if self.container:
            return {"format": self.container} | self.reader.detected()
        if isinstance(layout, Table):
            name = table.DELIMITER_NAMES.get(layout.delimiter, "table")
            name += "" if layout.has_header else ", no header"
        elif isinstance(layout, Nmea):
            name = "NMEA 0183"
        else:
            name = layout.name if isinstance(layout, TextLines) else "JSON"
        encoding = self._parser.state.lines.describe()
        return {"format": name, "encoding": encoding} | self.reader.detected()

    def snapshot(self) -> bytes:
        reader = self.reader
        parts = self._parser.state, reader.interpreter.conventions, reader.extractor.memory
        return msgspec.msgpack.encode(parts)

    def restore(self, snapshot: Any, series: Container[str]) -> None:
        state, conventions, memory = msgspec.msgpack.decode(
            snapshot, type=tuple[State, Conventions, Memory]
        )
        self.reader.restore(conventions, memory, series)
        self._parser.state = state
        self._parser.resumed = state.layout is not None or state.fallback is not None
