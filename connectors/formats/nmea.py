"""NMEA 0183 sentences, with AIS. Those of one fix are gathered into one record."""

from __future__ import annotations

import re

import msgspec

from streamkf.connectors.formats import nmea_sentences
from streamkf.connectors.formats.ais import Ais
from streamkf.connectors.formats.nmea_clock import Clock
from streamkf.connectors.formats.nmea_lines import Sentence, find_sentence
from streamkf.connectors.formats.nmea_sentences import Said, Values
from streamkf.connectors.formats.problems import Unreadable
from streamkf.connectors.formats.records import Record

_AIS = ("VDM", "VDO")
_KINDS = {*nmea_sentences.KINDS, *_AIS, "GSA", "GSV", "GST", "GBS", "GRS", "TXT", "DTM", "VLW"}
_RECEIVERS = ("PMTK", "PSRF", "PUBX", "PGRM", "PAIR", "PQTM", "PGTOP", "PGACK")
_SATELLITES = ("G", "BD", "QZ")  # talkers between which one receiver changes
_MOST_KINDS, _MOST_TRANSDUCERS = 200, 2000
_MOST_BETWEEN_FIXES = 2000  # records. After more, the receiver's last time is no longer theirs


def is_sentence(line: str) -> bool:
    """A device's own "$DATA,1,2" is a table, as is a row that has a sentence among its cells."""
    found = find_sentence(line, verify=False) if "$" in line or "!" in line else None
    if not (found and found.cells) or "{" in found.before:
        return False
    if re.search(r"(?:^|[,;\t])\s*-?[\d.]+\s*[,;\t]", found.before) and found.stamp:
        return False
    return found.address[2:] in _KINDS or (
        found.is_checked and found.address.startswith(_RECEIVERS)
    )


def _record(values: Values, stamp: str | None = None, mmsi: str | None = None) -> Record:
    labels = {name: value for name, value in (("time", stamp), ("mmsi", mmsi)) if value}
    return Record(dict(values), "text", topic=mmsi, labels=labels)


class _Fix(msgspec.Struct):
    """The sentences from one time of day until the next."""

    clock: float | None
    values: Values = {}  # not yet given out
    given: set[str] = set()
    kinds: set[str] = set()
    others: list[Record] = []  # of vessels, and of instruments that speak more often
    count: int = 0  # of others, given out or not


class Nmea(msgspec.Struct, tag="nmea"):
    """Each sentence that is read counts as a record: an empty one, if it only adds to a fix."""

    clock: Clock = msgspec.field(default_factory=Clock)
    ais: Ais = msgspec.field(default_factory=Ais)
    fix: _Fix | None = None
    usual: set[str] = set()  # the kinds of the last two fixes. With all of them, one is complete
    last_kinds: set[str] = set()
    checked: set[str] = set()  # addresses that come with a checksum
    talkers: dict[str, str] = {}  # by field: the instrument that had it first
    transducers: dict[str, tuple[str, str]] = {}  # by name: the kind and the unit that had it first

    @property
    def is_waiting(self) -> bool:
        return bool(self.clock.held or (self.fix and (self.fix.values or self.fix.others)))

    def parse(self, line: str) -> list[Record] | None:
        """The records that this line completes. None if it gives none, and counts as skipped."""
        sentence = self._sentence(line)
        if sentence is None:
            return None
        if sentence.address[2:] in _AIS:
            vessel = self.ais.read(sentence)
            return vessel and self._alone(_record(vessel.values, vessel.stamp, vessel.mmsi))
        said = nmea_sentences.read(sentence.address, sentence.cells)
        if said is None or not (said.values or said.clock is not None):
            return None
        if sentence.address[2:] == "XDR":
            said = Said({self._transducer(*key.split(",")): x for key, x in said.values.items()})
        elif not (said.has_clock or sentence.address.startswith(_SATELLITES)):
            said = Said(
                {self._of_talker(name, sentence.address[:2]): x for name, x in said.values.items()}
            )
        kind = " ".join([sentence.address, *said.values])
        if said.has_clock:
            return self._timed(sentence, kind, said)
        # A logger's time is better than the last fix's, but VTG only repeats or completes the fix.
        stamp = None if self.fix and sentence.address[2:] == "VTG" else sentence.stamp
        if stamp or not self.fix or kind in self.fix.kinds or len(self.fix.kinds) > _MOST_KINDS:
            return self._alone(_record(said.values, stamp))
        return self._gather(self.fix, kind, said.values, [])

    def flush(self) -> list[Record]:
        return self._give_out() + self.clock.release()

    def _transducer(self, name: str, kind: str, unit: str) -> str:
        """A battery's volts and amperes may have one name. The first keeps it."""
        if len(self.transducers) < _MOST_TRANSDUCERS:
            self.transducers.setdefault(name, (kind, unit))
        first_kind, first_unit = self.transducers.get(name, (kind, unit))
        if kind != first_kind:
            return f"{name}_{kind}"
        return f"{name}_{unit}" if unit and first_unit and unit != first_unit else name

    def _of_talker(self, name: str, talker: str) -> str:
        """Two instruments may measure the same thing. The first keeps its name."""
        return name if self.talkers.setdefault(name, talker) == talker else f"{talker}_{name}"

    def _sentence(self, line: str) -> Sentence | None:
        sentence = find_sentence(line)
        if sentence is None:
            if any(map(str.isdigit, line[:1000])):
                raise Unreadable("it is no NMEA sentence")
        elif sentence.is_checked and len(self.checked) < _MOST_KINDS:
            self.checked.add(sentence.address)
        elif not sentence.is_checked and sentence.address in self.checked:
            raise Unreadable("its sentence is cut off before the checksum")
        return sentence

    def _timed(self, sentence: Sentence, kind: str, said: Said) -> list[Record]:
        fix, ready = self.fix, []
        # Some receivers give one sentence the fraction of a second, and another none.
        clocks = (fix.clock, fix.clock and fix.clock // 1) if fix else ()
        if fix is None or kind in fix.kinds or said.clock not in clocks:
            ready = self._give_out()
            kinds = fix.kinds if fix else set()
            self.usual, self.last_kinds = kinds | self.last_kinds, kinds
            fix = self.fix = _Fix(said.clock)
        if fix.clock is not None:
            ready += self.clock.set(fix.clock, said.midnight, sentence.stamp)
        return self._gather(fix, kind, said.values, ready)

    def _gather(self, fix: _Fix, kind: str, values: Values, ready: list[Record]) -> list[Record]:
        had_record = bool(fix.values)
        fix.kinds.add(kind)
        for name, value in values.items():
            if name not in fix.given and fix.values.get(name) is None:
                fix.values[name] = value
        ready.append(_to_follow() if fix.values and not had_record else _record({}))
        if self.usual and self.usual <= fix.kinds:
            ready += self._give_out()
        return ready

    def _alone(self, record: Record) -> list[Record]:
        fix = self.fix
        if "time" in record.labels:
            return [record]
        if fix is None:
            return self.clock.timed([record], is_known=False) or [_to_follow()]
        fix.others.append(record)
        fix.count += 1
        is_stale = fix.count > _MOST_BETWEEN_FIXES
        ready = self._give_out() if is_stale or not fix.values else []
        self.fix = None if is_stale else fix
        return ready or [_to_follow()]

    def _give_out(self) -> list[Record]:
        if not (fix := self.fix):
            return []
        records = [_record(fix.values)] * bool(fix.values) + fix.others
        fix.given.update(fix.values)
        fix.values, fix.others = {}, []
        return self.clock.timed(records, is_known=fix.clock is not None)


def _to_follow() -> Record:
    """Stands for a record that comes later, so that its line is not counted twice."""
    return Record({}, "text", wraps_items=True)
