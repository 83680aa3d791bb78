"""Decodes a stream of bytes into readings. The result does not depend on how it is chunked."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable, Container
from typing import Any

import msgspec

from streamkf.connectors.formats import first_lines, json_records, table
from streamkf.connectors.formats.extract import Memory
from streamkf.connectors.formats.fast_rows import FastRows
from streamkf.connectors.formats.held_records import HeldRecords
from streamkf.connectors.formats.json_lines import JsonLines, is_whole, starts_json
from streamkf.connectors.formats.json_records import JsonRecords
from streamkf.connectors.formats.lines import TOO_LONG, Lines
from streamkf.connectors.formats.messages import too_large
from streamkf.connectors.formats.nmea import Nmea
from streamkf.connectors.formats.plans import Conventions
from streamkf.connectors.formats.problems import OverLimit, Unreadable
from streamkf.connectors.formats.reader import RecordReader
from streamkf.connectors.formats.records import Record
from streamkf.connectors.formats.sniff import Guess, Sniffer
from streamkf.connectors.formats.table import Table
from streamkf.connectors.formats.text_lines import TextLines, is_banner, parse_line
from streamkf.stream.errors import InputError
from streamkf.stream.readings import Reading, ReadOptions
from streamkf.stream.report import Report

_SAMPLE_LINES = 48
_SAMPLE_CHARACTERS = 200_000
_LONGEST_PAUSE = 64  # lines
_USUAL_LIMIT, _LONGEST_DOCUMENT = ReadOptions.max_record_bytes, 32 << 20
_HAS_LIST = re.compile(r'\[|\{\s*"\d')
_MOST_LINES_WITHOUT_DATA = 10_000
_MOST_BARREN = 2 << 20  # characters in a row with no record, beyond two of the longest


class _State(msgspec.Struct):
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
        self._options, self._report, self._adjust = options, report, adjust
        self.reader = reader or RecordReader(options, report, live)
        self.place = ""  # what messages say before "line 12", where there are several inputs
        self._sniffer = Sniffer(options, JsonRecords(options))
        self._fast = None if adjust else FastRows(self.reader)
        self._state = _State(self._new_lines())
        self._readings: list[Reading] = []
        self._holder = HeldRecords(self.reader, self._readings, self._unreadable)
        self._has_usual_limit = options.max_record_bytes == _USUAL_LIMIT
        self._resumed = self._cut_off = False
        self._barren = 0
        self.file, self.has_ended = 0, False  # `file` counts the calls of `next_file`
        self.failure: InputError | None = None
        if options.delimiter is not None and (
            len(options.delimiter) != 1 or options.delimiter in '"\r\n'
        ):
            raise InputError(f"--delimiter takes one character, not {options.delimiter!r}")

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
        limit = self._limit(data)
        return self._guarded(lambda: self._take_lines(self._state.lines.split(data, limit)))

    def _limit(self, data: bytes = b"") -> int:
        """Unless the user has set one, an input that is one JSON document may be far longer."""
        state, limit = self._state, self._options.max_record_bytes
        if state.has_begun or not self._has_usual_limit:
            return limit
        start = (bytes(state.lines.unfinished[:40]) + data[:40]).lstrip(b"\xef\xbb\xbf \t\r\n")
        is_json = isinstance(state.layout, JsonLines) or (
            not (state.layout or state.sample or state.ahead) and start.startswith((b"{", b"["))
        )
        return _LONGEST_DOCUMENT if is_json else limit

    @property
    def is_waiting(self) -> bool:
        state = self._state
        in_fix = isinstance(state.layout, Nmea) and state.layout.is_waiting
        return bool(state.sample or state.held or state.documents or in_fix)

    def settle(self) -> list[Reading]:
        """Decide on the evidence so far: a live input has paused, and readings must not wait."""
        return self._guarded(lambda: self._settle(final=False))

    def next_file(self) -> list[Reading]:
        """End one file of a rotating log. The next may have a header of its own, or none."""
        readings = self._guarded(self._end_file)
        old, self.file = self._state, self.file + 1
        fallback = old.layout if isinstance(old.layout, Table) else old.fallback
        self._state = _State(self._new_lines(), fallback=fallback)
        return readings

    def break_off(self) -> list[Reading]:
        """End a connection. Its unfinished line is not read, since 21.5 may have been cut to 2."""
        lines = self._state.lines
        if cut := lines.text(lines.unfinished + lines.undecoded).strip():
            lines.unfinished, lines.undecoded = bytearray(), b""
            problem = Unreadable("the connection ended in the middle of it")
            self._guarded(lambda: self._unreadable(self._state.line + 1, problem, cut))
        return self.next_file()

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
        readings = self._readings.copy()
        self._readings.clear()
        return readings

    def _end_file(self) -> None:
        self._take_lines(self._state.lines.split(b"", self._limit(), final=True), last=True)
        self._settle(final=True)

    def _finish(self, may_grow: bool) -> None:
        if may_grow and self._state.lines.unfinished.strip() and not self._ends_document():
            self._report.note("the last line has no line end yet, so it is kept for the next run")
            self._settle(final=True, may_grow=True)
        else:
            self._end_file()
        self.reader.finish()
        if not self.reader.extractor.series and not self._resumed:
            raise self._no_readings()

    def _ends_document(self) -> bool:
        """A JSON document needs no line end to show that it is whole."""
        layout, lines = self._state.layout, self._state.lines
        depth = layout.depth + layout.in_array if isinstance(layout, JsonLines) else 0
        is_json = isinstance(layout, JsonLines) or not (
            layout or self._state.sample or self._state.ahead
        )
        return is_json and is_whole(lines.text(lines.unfinished).strip(), depth)

    def _no_readings(self) -> InputError:
        if self.reader.first_problem:
            cause = self.reader.first_problem
        elif self._report.records:
            wanted = "no --field" if self._options.fields else "no field but the time"
            cause = f"{wanted} holds a number"
            cause += ": see --switches" * bool(self.reader.extractor.unread_switches)
        elif self._report.skipped:
            cause = (
                "it has only a header, or no line in a known format; see --delimiter and --encoding"
            )
        else:
            cause = "it is empty"
        return InputError(f"the input has no usable reading: {cause}")

    def _take_lines(self, lines: list[str], last: bool = False) -> None:
        state = self._state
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
        self._state.line, self._state.preamble = preamble.length, preamble.known
        self._report.skipped += preamble.lines
        if preamble.is_like_data:
            self._report.note(
                f"note: {self.place}lines 1 to {preamble.length} are passed over, as the preamble "
                "of the table below them",
                once="preamble",
            )
        return lines[preamble.length :]

    def _take_in_turn(self, lines: list[str], last: bool) -> None:
        self._cut_off = last and bool(lines)
        state, before = self._state, self._records_found()
        if (isinstance(state.layout, Table) and state.layout.open_row) or any(lines):
            self._take_each(lines)
        else:
            state.line += len(lines)
        in_document = isinstance(state.layout, JsonLines) and state.layout.depth
        if self._records_found() > before or (in_document and any(map(str.strip, lines))):
            self._barren = 0
        else:
            self._watch_barren(len(lines) + sum(map(len, lines)))

    def _records_found(self) -> int:
        return self._report.records + len(self._state.held) + len(self._state.documents or ())

    def _take_each(self, lines: list[str]) -> None:
        """The fast path is tried less often while it declines."""
        state, place, pause = self._state, 0, 1
        while place < len(lines):
            is_waiting = state.held or state.doubtful or state.documents is not None
            if self._fast and not (is_waiting or self._cut_off):
                end = self._fast.read(state.layout, lines, place, self._readings)
                pause = 1 if end > place else min(2 * pause, _LONGEST_PAUSE)
                state.line, place = state.line + end - place, end
            for line in lines[place : place + pause]:
                state.line += 1
                self._take_line(state.line, line)
            place += pause

    def _watch_barren(self, characters: int) -> None:
        """Blank lines and comments without end, which a small gzip can hold."""
        self._barren += characters
        if self._barren <= _MOST_BARREN + 2 * self._options.max_record_bytes:
            return
        cause = f"over {self._barren >> 20} MiB up to line {self._state.line:,} hold no record"
        if not (self.reader.live or self.reader.extractor.series or self._resumed):
            raise InputError(f"the input has no usable reading: {cause}")
        self._report.note(f"warning: {cause}", once="barren")

    def _take_line(self, number: int, line: str) -> None:
        layout = self._state.layout
        if line == TOO_LONG:
            self._release_documents(is_all=False)
            self._unreadable(number, too_large(self._options.max_record_bytes))
        elif isinstance(layout, Table):
            for row in layout.whole_rows(line):
                self._parse(number, row)
        elif isinstance(layout, JsonLines) and line.strip():
            senml = self.reader.documents.reads_senml
            for first, text in layout.documents(number, line, self._limit(), senml):
                self._take_document(first, text)
        elif layout is not None:
            self._parse(number, line)
        elif not table.BLANK.match(line):
            self._sniff(number, line)

    def _take_document(self, number: int, text: str | None) -> None:
        """What a list in the first document holds may show only in those that follow."""
        state = self._state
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
        waiting, documents = self._state.documents or [], self.reader.documents
        self._state.documents = None
        documents.preview(text for _, text in waiting if len(text) < _SAMPLE_CHARACTERS)
        documents.is_alone = is_all and len(waiting) == 1
        try:
            for number, text in waiting:
                self._parse(number, text)
        finally:
            documents.is_alone = False

    def _sniff(self, number: int, line: str) -> None:
        sample = self._state.sample
        if sample and sample[-1][1].count('"') % 2 and line.count('"') % 2:
            sample[-1] = sample[-1][0], f"{sample[-1][1]}\n{line}"  # one cell on two lines
        else:
            sample.append((number, line))
        lines = [text for _, text in sample]
        width = max(len(line.split()) - 1, *map(line.count, ",;\t|"))
        if width > self._options.max_fields and not starts_json(line):
            raise InputError(
                f"line {number}: {json_records.too_many_fields(self._options.max_fields)}"
            )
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
            if number > _MOST_LINES_WITHOUT_DATA and not self.reader.live:
                raise self._no_readings()

    def _adopt(self, guess: Guess, doubtful: bool = False) -> None:
        state, layout = self._state, guess.layout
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
        numbers = self.reader.interpreter.conventions.numbers
        numbers.likely_marks = ".," if layout.delimiter == ";" else "."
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
            self._unreadable(number, problem, text or "")
            return
        if records is None:
            self._report.skipped += 1
            return
        if not records:
            self.reader.count_empty()
        self._accept_all(number, records)

    def _accept_all(self, number: int, records: list[Record]) -> None:
        for record in records:
            record.line = number
            if self._adjust:
                self._adjust(record)
            self._holder.accept(record, self._state.held)

    def _records(self, number: int, text: str) -> list[Record] | None:
        """None for a line that is not meant as data."""
        layout, documents = self._state.layout, self.reader.documents
        if isinstance(layout, Table):
            cut_off = self._cut_off and number == self._state.line
            record = layout.parse(text, self.reader.interpreter.is_missing, cut_off)
            if record and self._fast:
                self._fast.last_width = len(record.values)
            return [record] if record else None
        if table.COMMENT.match(text):
            return None
        if isinstance(layout, Nmea):
            return layout.parse(text)
        if isinstance(layout, JsonLines):
            records = documents.parse(json_records.load(text))
            if len(text) > _USUAL_LIMIT * max(len(records) // 100, 1) and self._has_usual_limit:
                raise too_large(_USUAL_LIMIT)  # only many samples excuse its length
            return records
        if found := parse_line(text, documents):
            return found[1]
        if self._state.doubtful and self._starts_table(number, text):
            return None
        if not any(character.isdigit() for character in text[:1000]):
            return None  # a sketch's greeting
        raise Unreadable("it holds no name with a number")

    def _starts_table(self, number: int, text: str) -> bool:
        """What was taken for a log may have been the title of a table, whose header this is."""
        if not re.search("[,;\t]", text):
            return False
        self._state.layout, self._state.sample = None, [(number, text)]
        self._report.skipped -= 1
        return True

    def _unreadable(self, number: int, problem: Unreadable, text: str = "") -> None:
        # An input that breaks a limit from its start may be endless, so it is refused at once.
        if isinstance(problem, OverLimit) and not (self.reader.extractor.series or self._resumed):
            raise InputError(f"line {number} cannot be read: {problem}")
        self.reader.unreadable(f"{self.place}line {number}", problem, text)

    def _settle(self, final: bool, may_grow: bool = False) -> None:
        state = self._state
        if state.ahead:
            self._take_lines([], last=True)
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
        self._holder.release(state.held, may_wait=False)

    def unit_in_header(self, key: str) -> str | None:
        layout = self._state.layout or self._state.fallback
        units = layout.units if isinstance(layout, Table) else {}
        return units.get(key) or units.get(key.rpartition("/")[2])

    def detected(self) -> dict[str, str]:
        layout = self._state.layout
        if layout is None or not self.reader.extractor.series:
            return {}
        if isinstance(layout, Table):
            name = table.DELIMITER_NAMES.get(layout.delimiter, "table")
            name += "" if layout.has_header else ", no header"
        elif isinstance(layout, Nmea):
            name = "NMEA 0183"
        else:
            name = layout.name if isinstance(layout, TextLines) else "JSON"
        return {"format": name, "encoding": self._state.lines.describe()} | self.reader.detected()

    def snapshot(self) -> bytes:
        reader = self.reader
        parts = self._state, reader.interpreter.conventions, reader.extractor.memory
        return msgspec.msgpack.encode(parts)

    def restore(self, snapshot: Any, series: Container[str]) -> None:
        self._state, conventions, memory = msgspec.msgpack.decode(
            snapshot, type=tuple[_State, Conventions, Memory]
        )
        self.reader.restore(conventions, memory, series)
        self._resumed = self._state.layout is not None or self._state.fallback is not None
