"""Takes parsed records to readings, and keeps the account of those that fail."""

from __future__ import annotations

from collections.abc import Container

from streamkf.connectors.formats.extract import Extractor, Memory
from streamkf.connectors.formats.interpret import Conventions, Interpreter
from streamkf.connectors.formats.json_records import JsonRecords
from streamkf.connectors.formats.key_hint import WATCHED_RECORDS, KeyHint
from streamkf.connectors.formats.problems import Unreadable, excerpt
from streamkf.connectors.formats.records import Record
from streamkf.stream.errors import InputError
from streamkf.stream.readings import Reading, ReadOptions
from streamkf.stream.report import Report

_SHOWN = 5
_HINT_AFTER = (20, 200, WATCHED_RECORDS)
_FEW_BEGINNINGS, _MANY_BEGINNINGS = 20, 5000  # the least to question at the end, and on the way


class RecordReader:
    """The part that streams of lines and single messages share."""

    def __init__(self, options: ReadOptions, report: Report, live: bool) -> None:
        self.options, self.report, self.live = options, report, live
        self.documents = JsonRecords(options)
        self.interpreter = Interpreter(options, report)
        self.extractor = Extractor(options, report)
        self.first_problem: str | None = None
        self.time_fields: list[str] | None = None
        self._hint = KeyHint()
        self._beginnings = 0  # records that began a series
        self._named: set[str] = set()  # fields with no number, of which the user has been told
        self._named_among = self._reminders = 0
        self._next_reminder = _HINT_AFTER[0]

    @property
    def is_watching(self) -> bool:
        """Whether records are still being watched for signs of several devices."""
        return not self.options.keys and self._hint.records < WATCHED_RECORDS

    def read(self, record: Record, readings: list[Reading], may_wait: bool = False) -> None:
        numbers = self.interpreter.conventions.numbers
        row = self.interpreter.interpret(record, may_wait)
        known, start = len(self.extractor.series), len(readings)
        self.extractor.extract(row, readings)
        self._count(record, len(readings) > start, len(self.extractor.series) > known)
        if numbers.assumed_from and numbers.likely_marks != ".":
            self.report.note(
                f"{numbers.assumed_from} is read with {numbers.mark!r} as its decimal mark; "
                "--decimal changes that",
                once="decimal mark",
            )
        if self.time_fields is None and self.extractor.series:
            self.time_fields = self.interpreter.plan(record).time or (
                ["given by the format"] if record.time is not None and not record.topic else []
            )
        if self.is_watching:
            self._hint.watch(record)
            if self._hint.records in _HINT_AFTER:
                self.advise()

    def _count(self, record: Record, gave_reading: bool, began_series: bool) -> None:
        report = self.report
        if record.wraps_items and not gave_reading:
            return
        report.records += 1
        report.empty += not gave_reading
        self._beginnings += began_series
        if began_series and self._beginnings == _MANY_BEGINNINGS:
            self._question_key()
        # A live run has no end at which to say this.
        if self.live and (not gave_reading or report.ignored >= self._next_reminder):
            self._name_passed_over()

    def _question_key(self) -> None:
        used = self.report.records - self.report.unreadable - self.report.empty
        if self._beginnings >= max(_FEW_BEGINNINGS, 0.9 * used):
            self.report.note(
                f"warning: {self._beginnings:,} of {used:,} records each began a new series. "
                "Unless there are that many devices, check --key",
                once="many keys",
            )

    def _name_passed_over(self) -> None:
        self._next_reminder = max(10 * self.report.ignored, self._next_reminder)
        if self._reminders >= _SHOWN or len(self.extractor.memory.waiting) == self._named_among:
            return
        self._named_among = len(self.extractor.memory.waiting)
        if keys := [key for key in self.extractor.without_numbers() if key not in self._named]:
            self._named.update(keys)
            self._reminders += 1
            more = f" and {len(keys) - _SHOWN:,} more" * (len(keys) > _SHOWN)
            self.report.note(
                f"note: no number {'yet ' * self.live}in {', '.join(map(excerpt, keys[:_SHOWN]))}"
                f"{more}: passed over"
            )

    def finish(self) -> None:
        self.advise()
        self.interpreter.require_named_fields()
        self._question_key()
        if self.extractor.series:
            self._name_passed_over()

    def advise(self) -> None:
        if advice := self._hint.advice(self.extractor.fields):
            self.report.note(f"note: {advice}", once="key")
        if self.live and self._hint.records >= _HINT_AFTER[0]:
            try:
                self.interpreter.require_named_fields()
            except InputError as error:
                self.report.note(f"warning: so far {error}", once="named fields")

    def count_empty(self) -> None:
        """For a document with no record in it."""
        self.report.records += 1
        self.report.empty += 1

    def unreadable(self, place: str, problem: Unreadable, text: str = "") -> None:
        message = f"{place} is unreadable: {problem}" + (f": {excerpt(text)}" if text else "")
        if self.options.strict:
            raise InputError(f"{message} (without --strict it would be counted and skipped)")
        self.report.records += 1
        self.report.unreadable += 1
        self.first_problem = self.first_problem or message
        # After the first few, a long run still gets a reminder at every power of ten.
        if self.report.unreadable <= _SHOWN or str(self.report.unreadable).rstrip("0") == "1":
            self.report.note(message)

    def restore(self, conventions: Conventions, memory: Memory, series: Container[str]) -> None:
        """Carry on from a checkpoint. Options given now overrule what was learned then."""
        if conventions.chosen_by != self.interpreter.conventions.chosen_by:
            conventions.plans, conventions.found = {}, set()
            conventions.chosen_by = self.interpreter.conventions.chosen_by
        if self.options.decimal:
            conventions.numbers.mark, conventions.numbers.assumed_from = self.options.decimal, None
        if self.options.dayfirst is not None:
            conventions.times.dayfirst = self.options.dayfirst
        self.interpreter.conventions = conventions
        self.extractor.restore(memory, series)

    def detected(self) -> dict[str, str]:
        conventions = self.interpreter.conventions
        found = {"time": " + ".join(self.time_fields or ["none"])}
        if conventions.times.dayfirst is not None:
            found["dates"] = "day first" if conventions.times.dayfirst else "month first"
        if conventions.numbers.mark == ",":
            found["decimal mark"] = "comma"
        return found
