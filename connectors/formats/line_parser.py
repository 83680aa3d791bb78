"""Finds the layout of an input's lines, and reads them by it."""

from __future__ import annotations

import re
from collections.abc import Callable

import msgspec

from streamkf.connectors.formats import json_text, table
from streamkf.connectors.formats.fast_rows import FastRows
from streamkf.connectors.formats.held_records import HeldRecords, storable
from streamkf.connectors.formats.json_lines import JsonLines, starts_json
from streamkf.connectors.formats.json_records import JsonRecords
from streamkf.connectors.formats.lines import TOO_LONG, Lines
from streamkf.connectors.formats.messages import too_large
from streamkf.connectors.formats.nmea import Nmea
from streamkf.connectors.formats.problems import OverLimit, Unreadable, too_many_fields
from streamkf.connectors.formats.reader import RecordReader
from streamkf.connectors.formats.records import Record
from streamkf.connectors.formats.sniff import Guess, Sniffer
from streamkf.connectors.formats.table import Table
from streamkf.connectors.formats.text_lines import TextLines, is_banner, parse_line, whole_points
from streamkf.stream.errors import InputError
from streamkf.stream.readings import Reading, ReadOptions
from streamkf.stream.report import Report

_SAMPLE_LINES = 48
_SAMPLE_CHARACTERS = 200_000
_LONGEST_PAUSE = 64  # lines
_USUAL_LIMIT, _LONGEST_DOCUMENT = ReadOptions.max_record_bytes, 32 << 20
_HAS_LIST = re.compile(r'\[|\{\s*"\d')
_DOTTED_DATE = re.compile(r"(?<![\d.])\d\d?\.\d\d?\.(?:\d\d){1,2}(?![\d.])")
_MOST_LINES_WITHOUT_DATA = 10_000


class State(msgspec.Struct):
    """How far one file has been read. It is stored with each checkpoint."""

    lines: Lines
    line: int = 0
    layout: Table | JsonLines | TextLines | Nmea | None = None
    fallback: Table | None = None  # the table of the file before this one
    doubtful: bool = False  # the layout had to be chosen before the evidence was in
    sample: list[tuple[int, str]] = []  # lines that wait for the layout
    held: list[Record] = []  # records that wait for an ambiguity to be settled
    documents: list[tuple[int, str]] | None = None  # the first, which wait to be previewed
    has_begun: bool = False  # a JSON document has been taken
    ahead: list[str] = []  # the first lines, among which a preamble's end is looked for
    preamble: list[str] = []
    open_point: list[str] = []  # lines of line protocol, with a string still open
    previewed: list[Record] = []  # records that wait to be judged together


class LineParser:
    """Adds to `readings` what the lines that it takes come to. Those in doubt wait in `state`."""

    def __init__(
        self,
        options: ReadOptions,
        report: Report,
        reader: RecordReader,
        adjust: Callable[[Record], None] | None,
        state: State,
    ) -> None:
        self._options, self._report, self._reader, self._adjust = options, report, reader, adjust
        self.state, self.place = state, ""
        self.readings: list[Reading] = []
        self.resumed = False  # the layout came from a checkpoint
        self.cut_off = False  # the last line taken has no line end
        self._preview_size = 0
        self._sniffer = Sniffer(options, JsonRecords(options))
        self._fast = None if adjust else FastRows(reader)
        self._holder = HeldRecords(reader, self.readings, self.unreadable)
        self._has_usual_limit = options.max_record_bytes == _USUAL_LIMIT

    def take(self, lines: list[str]) -> None:
        """The fast path is tried less often while it declines."""
        state, place, pause = self.state, 0, 1
        while place < len(lines):
            is_waiting = (
                state.held or state.previewed or state.doubtful or state.documents is not None
            )
            if self._fast and not (is_waiting or self.cut_off):
                end = self._fast.read(state.layout, lines, place, self.readings)
                pause = 1 if end > place else min(2 * pause, _LONGEST_PAUSE)
                state.line, place = state.line + end - place, end
            for line in lines[place : place + pause]:
                state.line += 1
                is_text = state.layout is None or isinstance(state.layout, TextLines)
                for whole in whole_points(state.open_point, line) if is_text else [line]:
                    self._take_line(state.line, whole)
            place += pause
        first = state.previewed[:1] if self._reader.live else []
        if not all(map(self._reader.interpreter.gains_by_waiting, first)):
            self.release_preview()

    def _take_line(self, number: int, line: str) -> None:
        layout = self.state.layout
        if line == TOO_LONG:
            self._release_documents(is_all=False)
            self.unreadable(number, too_large(self._options.max_record_bytes))
        elif isinstance(layout, Table):
            for row in layout.whole_rows(line):
                self._parse(number, row)
        elif isinstance(layout, JsonLines) and line.strip():
            senml = self._reader.documents.reads_senml
            for first, text in layout.documents(number, line, self.limit(), senml):
                self._take_document(first, text)
        elif layout is not None:
            self._parse(number, line)
        elif not table.BLANK.match(line):
            self._sniff(number, line)

    def _take_document(self, number: int, text: str | None) -> None:
        """What a list in the first document holds may show only in those that follow."""
        state = self.state
        if not state.has_begun and text and _HAS_LIST.search(text):
            state.documents = []
        state.has_begun = True
        if state.documents is None or text is None:
            self._release_documents(is_all=False)
            self._parse(number, text)
            return
        state.documents.append((number, text))
        size = sum(len(text) for _, text in state.documents[1:])
        if len(state.documents) >= _SAMPLE_LINES or size > _SAMPLE_CHARACTERS:
            self._release_documents(is_all=False)

    def _release_documents(self, is_all: bool) -> None:
        waiting, documents = self.state.documents or [], self._reader.documents
        self.state.documents = None
        documents.preview(text for _, text in waiting if len(text) < _SAMPLE_CHARACTERS)
        documents.is_alone = is_all and len(waiting) == 1
        try:
            for number, text in waiting:
                self._parse(number, text)
        finally:
            documents.is_alone = False

    def _sniff(self, number: int, line: str) -> None:
        sample = self.state.sample
        if sample and sample[-1][1].count('"') % 2 and line.count('"') % 2:
            sample[-1] = sample[-1][0], f"{sample[-1][1]}\n{line}"  # one cell on two lines
        else:
            sample.append((number, line))
        lines = [text for _, text in sample]
        width = max(len(line.split()) - 1, *map(line.count, ",;\t|"))
        if width > self._options.max_fields and not starts_json(line):
            raise InputError(f"line {number}: {too_many_fields(self._options.max_fields)}")
        if guess := self._sniffer.sure_guess(lines):
            self._adopt(guess)
        elif len(lines) >= _SAMPLE_LINES or (
            len(lines) > 3 and sum(map(len, lines)) > _SAMPLE_CHARACTERS
        ):
            if guess := self._sniffer.best_guess(lines):
                self._adopt(guess)
                return
            self._report.skipped += len(lines) // 2
            del sample[: len(lines) // 2]
            if number > _MOST_LINES_WITHOUT_DATA and not self._reader.live:
                raise self.no_readings()

    def _adopt(self, guess: Guess, doubtful: bool = False) -> None:
        state, layout = self.state, guess.layout
        sample, state.sample = state.sample, []
        if isinstance(layout, Table):
            old, layout.preamble = state.fallback, state.preamble + layout.preamble
            if old and not layout.has_header and old.delimiter == layout.delimiter:
                layout = old if len(layout.columns) <= len(old.columns) else layout
            self._set_likely_marks(layout, sample[guess.start][1] if sample[guess.start :] else "")
        state.layout, state.doubtful = layout, doubtful and not isinstance(layout, Table)
        self._report.skipped += guess.start
        for number, line in sample[guess.start :]:
            self._take_line(number, line)

    def _set_likely_marks(self, layout: Table, row: str) -> None:
        numbers = self._reader.interpreter.conventions.numbers
        numbers.likely_marks = ".," if layout.delimiter == ";" else "."
        # Where a spreadsheet writes semicolons, or dates with dots, 1.234 is often a thousand.
        is_continental = layout.delimiter == ";" or _DOTTED_DATE.search(row)
        if is_continental and layout.has_header and self._reader.may_refuse:
            numbers.likely_marks = numbers.likely_marks.replace(".", "")
        # Where commas part the cells, a bare number cannot hold one, so its point is decimal.
        if layout.delimiter == "," and not re.search(r'"[-+]?\d[\d.]*,\d', row):
            numbers.mark = numbers.mark or "."

    def _parse(self, number: int, text: str | None) -> None:
        try:
            if text is None:
                raise too_large(self._options.max_record_bytes)
            if table.BLANK.match(text):
                return
            records = None if is_banner(text) else self._records(number, text)
        except Unreadable as problem:
            self.unreadable(number, problem, text or "")
            return
        if records is None:
            self._report.skipped += 1
            return
        if not records:
            self._reader.count_empty()
        self._accept_all(number, records)

    def _accept_all(self, number: int, records: list[Record]) -> None:
        for record in records:
            record.line = number
            if self._adjust:
                self._adjust(record)
            self._accept(record)

    def _accept(self, record: Record) -> None:
        interpreter, previewed = self._reader.interpreter, self.state.previewed
        if not (previewed or (record.values and interpreter.is_news(record))):
            self._holder.accept(record, self.state.held)
            return
        previewed.append(storable(record))
        self._preview_size = self._preview_size or interpreter.devices.sample_size(previewed[0])
        if len(previewed) >= self._preview_size:
            self.release_preview()

    def release_preview(self) -> None:
        records, self.state.previewed, self._preview_size = self.state.previewed, [], 0
        self._reader.preview(records)
        for record in records:
            self._holder.accept(record, self.state.held)

    def _records(self, number: int, text: str) -> list[Record] | None:
        """None for a line that is not meant as data."""
        layout, documents = self.state.layout, self._reader.documents
        if isinstance(layout, Table):
            cut_off = self.cut_off and number == self.state.line
            record = layout.parse(text, self._reader.interpreter.is_missing, cut_off)
            if record and self._fast:
                self._fast.last_width = len(record.values)
            return [record] if record else None
        if table.COMMENT.match(text):
            return None
        if isinstance(layout, Nmea):
            return layout.parse(text)
        if isinstance(layout, JsonLines):
            records = documents.parse(json_text.load(text))
            if len(text) > _USUAL_LIMIT * max(len(records) // 100, 1) and self._has_usual_limit:
                raise too_large(_USUAL_LIMIT)  # only many samples excuse its length
            return records
        if found := parse_line(text, documents):
            return found[1]
        if self.state.doubtful and self._starts_table(number, text):
            return None
        if not any(character.isdigit() for character in text[:1000]):
            return None  # a sketch's greeting
        raise Unreadable("it holds no name with a number")

    def _starts_table(self, number: int, text: str) -> bool:
        """What was taken for a log may have been the title of a table, whose header this is."""
        if not re.search("[,;\t]", text):
            return False
        self.state.layout, self.state.sample = None, [(number, text)]
        self._report.skipped -= 1
        return True

    def unreadable(self, number: int, problem: Unreadable, text: str = "") -> None:
        # An input that breaks a limit from its start may be endless, so it is refused at once.
        if isinstance(problem, OverLimit):
            self.release_preview()
            if not (self._reader.extractor.series or self.resumed):
                raise InputError(f"line {number} cannot be read: {problem}")
        self._reader.unreadable(f"{self.place}line {number}", problem, text)

    def settle(self, final: bool, may_grow: bool) -> None:
        """Decide on the evidence so far, and let go of all that waits."""
        state = self.state
        unclosed, state.open_point = state.open_point, []
        for line in unclosed:
            self._take_line(state.line, line)
        if state.sample:
            if guess := self._sniffer.best_guess([text for _, text in state.sample]):
                self._adopt(guess, doubtful=not final)
            elif final and not may_grow:  # or it may be the header of the line that is kept
                self._report.skipped += len(state.sample)
                state.sample = []
        if final and isinstance(state.layout, Table):
            for row in state.layout.flush():
                self._parse(state.line, row)
        elif final and isinstance(state.layout, JsonLines):
            for first, text in state.layout.flush():
                self._take_document(first, text)
        elif isinstance(state.layout, Nmea):
            self._accept_all(state.line, state.layout.flush())
        self._release_documents(is_all=final and not may_grow)
        self.release_preview()
        self._holder.release(state.held, may_wait=False)

    def limit(self, data: bytes = b"") -> int:
        """Unless the user has set one, an input that is one JSON document may be far longer."""
        state, limit = self.state, self._options.max_record_bytes
        if state.has_begun or not self._has_usual_limit:
            return limit
        start = (bytes(state.lines.unfinished[:40]) + data[:40]).lstrip(b"\xef\xbb\xbf \t\r\n")
        is_json = isinstance(state.layout, JsonLines) or (
            not (state.layout or state.sample or state.ahead) and start.startswith((b"{", b"["))
        )
        return _LONGEST_DOCUMENT if is_json else limit

    def no_readings(self) -> InputError:
        if self._reader.first_problem:
            cause = self._reader.first_problem
        elif self._report.records:
            wanted = "no --field" if self._options.fields else "no field but the time"
            cause = f"{wanted} holds a number"
        elif self._report.skipped:
            cause = (
                "it has only a header, or no line in a known format; see --delimiter and --encoding"
            )
        else:
            cause = "it is empty"
        return InputError(f"the input has no usable reading: {cause}")
