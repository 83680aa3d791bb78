"""Takes parsed records to readings, and keeps the account of those that fail."""

from __future__ import annotations

from collections.abc import Container, Iterable, Sequence

from streamkf.connectors.formats.devices import Seen
from streamkf.connectors.formats.extract import Extractor, Memory
from streamkf.connectors.formats.interpret import Interpreter
from streamkf.connectors.formats.json_records import JsonRecords
from streamkf.connectors.formats.plans import Conventions, Devices
from streamkf.connectors.formats.problems import Unreadable, excerpt
from streamkf.connectors.formats.records import Record
from streamkf.stream.errors import InputError
from streamkf.stream.readings import Reading, ReadOptions
from streamkf.stream.report import Report

_SHOWN = 5
_FIRST_REMINDER = 20  # records, or fields passed over
_FEW_BEGINNINGS, _MANY_BEGINNINGS = 20, 5000  # the least to question at the end, and on the way


def _listed(keys: list[str], most: int) -> str:
    more = f" and {len(keys) - most:,} more" * (len(keys) > most)
    return ", ".join(map(excerpt, keys[:most])) + more


class RecordReader:
    """The part that streams of lines and single messages share."""

    def __init__(
        self, options: ReadOptions, report: Report, live: bool, may_refuse: bool = False
    ) -> None:
        """Unless it `may_refuse`, what is unclear must not end the run."""
        self.options, self.report, self.live = options, report, live
        self.documents = JsonRecords(options, report)
        self.interpreter = Interpreter(options, report)
        self.documents.memory = self.interpreter.conventions.documents
        self.may_refuse = self.interpreter.devices.may_refuse = may_refuse
        self._has_used_time = False
        self.extractor = Extractor(options, report)
        self.first_problem: str | None = None
        self.time_fields: list[str] | None = None
        self.is_in_new_file = False  # which may have its time in other fields
        self.unfinished_fixes: set[str] = set()  # the topics whose NMEA waits for more
        self._beginnings = 0  # records that began a series
        self._named: set[str] = set()  # fields with no number, of which the user has been told
        self._named_among = self._reminders = 0
        self._next_reminder = _FIRST_REMINDER

    @property
    def is_settled(self) -> bool:
        """Whether a record like those before it can teach nothing more."""
        has_time = self._has_used_time or not self.options.time
        return (
            self.time_fields is not None and has_time and not self.interpreter.devices.is_sampling
        )

    def count_block(self, records: int, taken: int, ignored: int) -> None:
        report = self.report
        report.records += records
        report.fields += taken + ignored
        report.ignored += ignored
        if self.live and report.ignored >= self._next_reminder:
            self._name_passed_over()

    def read(self, record: Record, readings: list[Reading], may_wait: bool = False) -> None:
        numbers = self.interpreter.conventions.numbers
        row = self.interpreter.interpret(record, may_wait)
        known, start = len(self.extractor.series), len(readings)
        self.extractor.extract(row, readings)
        self._count(record, len(readings) > start, len(self.extractor.series) > known)
        if len(readings) > start and row.time != record.time:
            self._has_used_time = True
        if numbers.assumed_from and numbers.likely_marks != ".":
            self.report.note(
                f"{numbers.assumed_from} is read with {numbers.mark!r} as its decimal mark; "
                "--decimal changes that",
                once="decimal mark",
            )
        if (self.time_fields is None and self.extractor.series) or (
            self.is_in_new_file and len(readings) > start
        ):
            self.is_in_new_file = False
            self.time_fields = self.interpreter.plan(record).time or (
                ["given by the format"] if record.time is not None and not record.topic else []
            )
        interpreter = self.interpreter
        if row.values:
            interpreter.devices.memory.latest = row.time
        if interpreter.devices.is_sampling:
            prefix, clock = interpreter.prefix(record), interpreter.plan(record).time
            interpreter.devices.watch(Seen(record, prefix, row.time, clock))
        if self.live and self.report.records == _FIRST_REMINDER:
            self._name_unfound()

    def preview(self, records: Sequence[Record]) -> None:
        """Show it records before they are read, if one of them calls for that."""
        if any(map(self.interpreter.is_news, records)):
            self.interpreter.preview(records, self.live)
            if self.options.joint and not self.report._is_label:
                self.extractor.numeric_ahead = self.interpreter.numeric_fields(records)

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
        if keys := self._unnamed(self.extractor.without_numbers()):
            self._reminders += 1
            self.report.note(
                f"note: no number {'yet ' * self.live}in {_listed(keys, _SHOWN)}: passed over"
            )

    def _unnamed(self, keys: Iterable[str]) -> list[str]:
        """They count as named from now on."""
        new = [key for key in keys if not (key in self._named or self.report._is_ignored(key))]
        self._named.update(new)
        return new

    def review(self) -> None:
        """Say what a live input has lacked or passed over so far."""
        self._name_passed_over()
        self._name_unfound()

    def _name_unfound(self) -> None:
        for name, complaint in self.interpreter.unfound_fields():
            self.report.note(f"warning: so far {complaint}", once=("named field", name))
        time = self.options.time
        is_found = time in self.interpreter.conventions.found
        if is_found and self.extractor.series and not self._has_used_time:
            self.report.note(f"warning: so far {self._unused_time()}", once="unused time")

    def finish(self) -> None:
        self.interpreter.require_named_fields()
        self._question_key()
        if self.extractor.series:
            self._require_used_time()
            self._name_passed_over()

    def _require_used_time(self) -> None:
        if self.options.time and not self._has_used_time:
            raise InputError(self._unused_time())

    def _unused_time(self) -> str:
        return (
            f"--time {self.options.time!r} gave no reading its time: it is blank, or not in the "
            "records that hold the numbers"
        )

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
            conventions.plans, conventions.found, conventions.devices = {}, set(), Devices()
            conventions.chosen_by = self.interpreter.conventions.chosen_by
        if self.options.decimal:
            conventions.numbers.mark, conventions.numbers.assumed_from = self.options.decimal, None
        if self.options.dayfirst is not None:
            conventions.times.dayfirst = self.options.dayfirst
        self.interpreter.conventions, self.documents.memory = conventions, conventions.documents
        conventions.devices.were_unsought |= (
            bool(conventions.plans) and not conventions.has_previewed
        )
        self.keep_devices(conventions.devices)
        self.unfinished_fixes = set(conventions.nmea)
        self.extractor.restore(memory, series)

    def keep_devices(self, devices: Devices) -> None:
        """Name them as an earlier input did."""
        self.interpreter.conventions.devices = self.interpreter.devices.memory = devices

    def detected_in_messages(self, name: str) -> dict[str, str]:
        found = self.detected()
        return (
            {"format": name}
            | found
            | {"time": "arrival" if found["time"] == "none" else found["time"]}
        )

    def detected(self) -> dict[str, str]:
        conventions = self.interpreter.conventions
        found = {"time": " + ".join(self.time_fields or ["none"])}
        if keys := {key: 0 for one in conventions.devices.groups.values() for key in one.keys}:
            found["keys"] = ", ".join([*self.options.keys, *keys])
        if conventions.times.dayfirst is not None:
            found["dates"] = "day first" if conventions.times.dayfirst else "month first"
        if conventions.numbers.mark == ",":
            found["decimal mark"] = "comma"
        return found
