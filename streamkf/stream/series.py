"""The one owner of a pipeline's series: it makes them, filters their readings and frees them."""

from __future__ import annotations

import math
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from operator import attrgetter
from typing import NamedTuple, Protocol

import msgspec

from streamkf._compiled.inputs import as_time
from streamkf._compiled.plain_readings import PlainReadings
from streamkf.filters import (
    AdaptiveFilter,
    AutoFilter,
    CustomFilter,
    Estimate,
    Filter,
    KalmanFilter,
    Monitor,
)
from streamkf.filters.keyed.pool import MakeFilter
from streamkf.filters.saving.stand_ins import without_code
from streamkf.filters.tracking.plots import unpack
from streamkf.filters.tracking.trackers import TargetFilter
from streamkf.stream.alerts import news_events
from streamkf.stream.angles import Angles
from streamkf.stream.errors import InputError, StateError, in_users_code
from streamkf.stream.estimates import (
    LARGEST_VALUE,
    has_gap,
    is_too_large,
    jump_event,
    plain_expectation,
    plain_value,
    target_event,
)
from streamkf.stream.events import AlertEvent, ClearEvent, EstimateEvent, Event
from streamkf.stream.late import as_late, goes_back, leave_out
from streamkf.stream.ledger import Ledger
from streamkf.stream.memory import show_size
from streamkf.stream.pools import Pools
from streamkf.stream.readings import Reading
from streamkf.stream.report import Report
from streamkf.stream.rules import Rules
from streamkf.stream.timeline import REMEMBERED, WRONG_CLOCK, Stretch, Timeline
from streamkf.stream.vigils import Clock, Vigil, Vigils
from streamkf.stream.watches import Watches

_READINGS_BETWEEN_WEIGHINGS = 256
_KEY = attrgetter("key")
_ENTRY_BYTES = 1000  # of a series' places in dictionaries and sets, here and in the source
_ODD_RATES = 5  # in a row
_EVICT_DOWN_TO = 0.9  # of the budget
_PLAIN_FILTERS = {Monitor: True, AutoFilter: False, AdaptiveFilter: False, KalmanFilter: False}


class Series(msgspec.Struct, gc=False, array_like=True):
    """What a pipeline knows of a series, beside its filter."""

    timeline: Timeline
    angles: Angles | None = None
    fields: tuple[str, ...] | None = None


_PLAIN = PlainReadings(
    _PLAIN_FILTERS, EstimateEvent, (Series, Timeline, Vigil, Clock), 2 * REMEMBERED, WRONG_CLOCK
)


class Known(NamedTuple):
    key: str
    filter: Filter
    series: Series


class SeriesStore(Protocol):
    """Where series go that are not in memory."""

    def load(self, key: str) -> tuple[Filter, Series] | None: ...

    def keep(self, key: str, packed: bytes, for_checkpoint: bool) -> None:
        """Take it for the checkpoint that is being written, or else for the next."""


@dataclass(frozen=True)
class Limits:
    series: float = math.inf
    memory: float = math.inf  # bytes


def pack_series(filter_bytes: bytes, series: Series) -> bytes:
    return msgspec.msgpack.encode((filter_bytes, series))


def unpack_series(
    data: bytes, restore: Callable[[bytes], Filter | None] = lambda stored: None
) -> tuple[Filter, Series]:
    """Unless `restore` knows the filter, it comes without any code of the user's."""
    stored, series = msgspec.msgpack.decode(data, type=tuple[bytes, Series])
    return restore(stored) or without_code(stored), series


def check_room(series: int, limit: float) -> None:
    if series >= limit:
        raise InputError(
            f"there are more than {limit:,} series: check --key, or raise --max-series"
        )


def note_too_large(key: str, report: Report) -> None:
    report.note(
        f"warning: values of {LARGEST_VALUE:g} or more, as in {key}, count as missing",
        once="too large",
    )


def accepted(key: str, subject: Monitor, series: Series) -> Iterator[AlertEvent | ClearEvent]:
    """The clears come now, and not with a next reading that a silent sensor would never send."""
    last = series.timeline.latest
    for _ in subject.accept():
        news = subject._pass_time(last if math.isfinite(last) else math.nan)
        yield from news_events(key, series.fields, *news)


class SeriesTable:
    def __init__(
        self,
        make_filter: MakeFilter,
        report: Report,
        limits: Limits,
        rules: Rules | None = None,
        shared_clock: bool = True,
    ) -> None:
        self.rules = rules or Rules()
        self.ledger = Ledger(report, self.rules)
        self.watches = Watches(
            self._wake, self.ledger, lambda key: self.pools.silent_after(key), shared_clock
        )
        self.pools = Pools(make_filter, self.rules, report)
        self.on_fresh: Callable[[str], None] = lambda key: None  # told of a series from nothing
        self.unit_of: Callable[[str, str | None], str | None] = lambda key, field: None
        self.on_end: Callable[[str], None] = lambda key: None
        self._woken: dict[str, None] = {}
        self._late_table: SeriesTable | None = None
        self._report, self.limits = report, limits
        self._series: dict[str, Series] = {}
        self._sizes: OrderedDict[str, int] = OrderedDict()  # the least recent first
        self._bytes = 0
        self._evicted: set[str] = set()
        self.store: SeriesStore | None = None
        self.holding: set[str] = set()  # the keys whose timelines are in doubt
        # Since the last checkpoint began:
        self._changed: set[str] = set()
        self._ended: set[str] = set()
        # Before it began, while it is being written. What is owed is written before it changes.
        self._owed: set[str] = set()
        self._ending: set[str] = set()

    def __contains__(self, key: str) -> bool:
        """Whether the series is in memory."""
        return key in self._series

    def resident_keys(self) -> list[str]:
        return list(self._series)

    def configure(self, make_filter: MakeFilter, rules: Rules, events: list[Event]) -> None:
        """Other settings, under which each series keeps what it has learned."""
        self._pay(list(self._owed))
        earlier, self.rules, self._late_table = self.pools, rules, None
        self.pools = Pools(make_filter, rules, self._report, earlier)
        for key, series in self._series.items():
            if not self.pools.take_over(key, earlier):
                series.timeline = Timeline()
                self.ledger.close(key, events)
            series.angles = rules.angles(Reading(key, None, None, series.fields), series.angles)
            if self.pools[key] is not earlier[key]:
                self._woken[key] = None
                self.watches.of(key).vigils.ask_soon(key)
        self.apply_rules(events)
        self.weigh(())

    def apply_rules(self, events: list[Event]) -> None:
        """To the alerts that are open, and the series that are being waited for."""
        self.ledger.follow(self.rules, events)
        for key in filter(self.rules.ignores, self.watches.all_keys()):
            self.watches.forget(key)

    def process(
        self, readings: Sequence[Reading], events: list[Event], vigils: Vigils | None = None
    ) -> None:
        """Append the events of `readings`. After an error, those before it are there."""
        vigils = vigils or self.watches[""].vigils
        for start in range(0, len(readings), _READINGS_BETWEEN_WEIGHINGS):
            some = readings[start : start + _READINGS_BETWEEN_WEIGHINGS]
            keys = dict.fromkeys(map(_KEY, some))
            self._pay(keys)
            odd = _PLAIN.leftovers(
                some, self._series, self.pools, vigils, events, self._report, self._tell
            )
            self._filter(odd, events, vigils)
            vigils.changed.update(keys)
            self.weigh(keys)

    def _filter(
        self,
        readings: Iterable[Reading],
        events: list[Event],
        vigils: Vigils,
        admitted: bool = False,
    ) -> None:
        report, table, emit, pools = self._report, self._series, events.append, self.pools
        for reading in readings:
            key, value, time = reading.key, reading.value, reading.time
            series = table.get(key)
            if series is None:
                series = self._add(reading, events)
            try:
                if type(value) is not float or not -1e100 < value < 1e100:
                    value = plain_value(value)
                    if has_gap(value) and is_too_large(reading.value):
                        note_too_large(key, report)
                if type(time) is not float or time - time != 0:
                    time = None if time is None else plain_value(as_time(time)[0])
                if not (time is None or admitted or series.timeline.advance(time, value)):
                    waits = not goes_back(pools[key].lend(key))
                    taken = series.timeline.admit(key, time, value, report, waits)
                    self._take(key, taken, events, vigils)
                    continue
                if time is None:
                    if vigils.clock.outage:
                        vigils.end_outage(events)
                elif vigils.series:
                    vigils.before(key, time, events)
                if type(value) is bytes:
                    if isinstance(tracker := pools[key].lend(key), TargetFilter):
                        self._track(tracker, reading, series, events, vigils)
                        continue
                    value = plain_value(unpack(value).observed[:2])
                angles, subject = series.angles, pools[key].lend(key, value)
                index = subject.count
                given, watched = value, isinstance(subject, Monitor)
                if angles:
                    value, given = angles.prepare(subject, value, reading, report)
                estimate = subject.update(given, time)
            except InputError:
                raise
            except (TypeError, ValueError) as error:
                advice = ": see --joint and --field" * ("components" in str(error))
                raise InputError(f"series {key}: {error}{advice}") from error
            except Exception as error:
                if not isinstance(pools[key].lend(key), CustomFilter):
                    raise
                raise InputError(f"series {key}: {in_users_code(error)}") from error
            report.readings += 1
            report.latest_time = report.latest_time if time is None else time
            if type(value) is not float and has_gap(value):
                report.missing += 1
            mean, std, regimes = estimate.mean, estimate.std, estimate.regimes
            expected, spread = estimate.expected, estimate.expected_std
            cov = location = rate = None
            if watched:
                if time is not None:
                    vigils.after(key, series.timeline.latest, subject._wait)
                if (rate := estimate.rate) is not None and type(rate) is not float:
                    rate = plain_value(rate) if "counter" in subject.kind else None
            if expected is not None and (type(expected) is not float or spread != spread):
                expected, spread = plain_expectation(expected), plain_expectation(spread)
            if type(mean) is not float:
                mean, std = mean.tolist(), std.tolist()
                if isinstance(subject, TargetFilter):
                    cov, location = subject._describe(estimate)
            if angles:
                mean = angles.wrap_mean(mean)
                expected = expected if expected is None else angles.wrapped(expected)
            if regimes is not None:
                regimes = regimes.tolist()
            emit(
                EstimateEvent(
                    key, index, time, value, mean, std, estimate.outlier, regimes, cov, location,
                    expected, spread, rate,
                )
            )  # fmt: skip
            self._tell(reading, series, estimate, events, vigils)

    def _track(
        self,
        tracker: TargetFilter,
        reading: Reading,
        series: Series,
        events: list[Event],
        vigils: Vigils,
    ) -> None:
        """For a packed plot, which has all that the tracker needs to know of its sensor."""
        key, plot, report = reading.key, unpack(reading.value), self._report
        if (fitted := tracker._fit_for(plot)) is not tracker:
            self.pools[key].adopt(key, fitted)
            tracker = self.pools[key].lend(key)
        estimate = tracker._take(reading.value)
        report.readings += 1
        report.missing += not plot.is_seen
        report.latest_time = report.latest_time if reading.time is None else reading.time
        if tracker._odd_rates == _ODD_RATES:
            report.note(
                f"warning: the range rates of {key} disagree with its ranges, which spoils tracks. "
                "They must be positive when moving away, and good to --range-rate-std",
                once="odd rates",
            )
        events.append(target_event(key, tracker.count - 1, tracker, plot, estimate))
        self._tell(reading, series, estimate, events, vigils)

    def _tell(
        self,
        reading: Reading,
        series: Series,
        estimate: Estimate,
        events: list[Event],
        vigils: Vigils,
    ) -> None:
        if estimate.jump and not (self.rules.mute_recurring and estimate.jump.recurring):
            self._report.jumps += 1
            events.append(jump_event(reading.key, reading.fields, estimate.jump, series.angles))
        if estimate.alert or estimate.cleared:
            news = news_events(reading.key, series.fields, estimate.alert, estimate.cleared)
            vigils.tell(news, events)

    def _wake(self, key: str) -> tuple[Monitor | None, tuple[str, ...] | None]:
        """Lend a series that has had no reading. It is weighed with the next that has."""
        self._pay([key])
        fields, self._woken[key] = self._resident(key).fields, None
        self.watches.of(key).vigils.changed.add(key)
        subject = self.pools[key].lend(key)
        return subject if isinstance(subject, Monitor) else None, fields

    def _take(self, key: str, admitted: list[Stretch], events: list[Event], vigils: Vigils) -> None:
        series = self._series[key]
        (self.holding.add if series.timeline.doubt else self.holding.discard)(key)
        for stretch in admitted:
            timed = [*stretch.before, *stretch.readings]
            readings = [Reading(key, value, time, series.fields) for time, value in timed]
            if stretch.is_late and not goes_back(self.pools[key].lend(key)):
                self._filter_late(key, readings, len(stretch.before), events)
            else:
                self._filter(readings[len(stretch.before) :], events, vigils, admitted=True)

    def _filter_late(
        self, key: str, readings: list[Reading], old: int, events: list[Event]
    ) -> None:
        """As a series of their own, which ends with them. The first `old` have had their events."""
        if self._late_table is None:
            make_filter, quiet = self.pools.usual._make_filter, Report(on_note=lambda note: None)
            self._late_table = SeriesTable(make_filter, quiet, Limits(), self.rules)
        table, own, subject = self._late_table, list[Event](), self.pools[key].lend(key)
        table.unit_of, first = self.unit_of, subject.count - old
        leave_out(subject, len(readings) - old)
        table.process(readings[:old], [])
        table.process(readings[old:], own)
        table.ledger.close(key, own, readings[-1].time)
        table.end(key)
        for event in as_late(own, first, self.ledger.open_alerts(key)):
            if isinstance(event, AlertEvent | ClearEvent):
                self.ledger.tell([event], events)
                continue
            events.append(event)
            self._report.jumps += event.type == "jump"
            self._report.missing += isinstance(event, EstimateEvent) and has_gap(event.observed)
        self._report.readings += len(readings) - old

    def timeline(self, key: str) -> Timeline:
        return self._resident(key).timeline

    def settle(
        self, keys: Iterable[str], events: list[Event], is_reset: bool | None = None
    ) -> None:
        """Wait no longer to learn what the readings that these series hold are.

        Of a live feed, the caller knows whether its clock was set back.
        """
        for key in sorted(keys):
            self._pay([key])
            vigils, timeline = self.watches.of(key).vigils, self.timeline(key)
            if is_reset is None:
                admitted = timeline.finish(key, self._report)
            else:
                admitted = timeline.settle(key, self._report, is_reset)
            self._take(key, admitted, events, vigils)
            vigils.changed.add(key)
            self.weigh([key])

    def _resident(self, key: str) -> Series:
        return self._series.get(key) or self._add(Reading(key, None), self.ledger.untold)

    def _add(self, reading: Reading, events: list[Event]) -> Series:
        key = reading.key
        check_room(len(self._series), self.limits.series)
        if self.store and not self.has_ended(key) and (stored := self.store.load(key)):
            subject, series = stored
            series.timeline.assume_past(subject.count)
            self.pools[key].adopt(key, subject)
        else:
            series = Series(Timeline())
            self.ledger.close(key, events)  # those of another model
            self.on_fresh(key)
        if reading.time is None and reading.value is not None:
            self.rules.note_untimed(key, self._report)
        units = [self.unit_of(key, field) for field in reading.fields or [None]]
        series.angles = self.rules.angles(reading, series.angles, units)
        series.fields = reading.fields or series.fields
        self._series[key] = series
        self._report.series += key not in self._evicted
        self._evicted.discard(key)
        self.revive(key)
        return series

    def has_ended(self, key: str) -> bool:
        return key in self._ended or key in self._ending

    def revive(self, key: str) -> None:
        self._ended.discard(key)
        self._ending.discard(key)

    def weigh(self, keys: Iterable[str]) -> None:
        """Note that these series have changed, and keep all within the budget."""
        sizes, series, pools = self._sizes, self._series, self.pools
        keys, self._woken = [*self._woken, *keys], {}
        for key in keys:
            size = pools[key].size(key) + series[key].timeline.size() + 2 * len(key) + _ENTRY_BYTES
            self._bytes += size - sizes.pop(key, 0)
            sizes[key] = size
        self._changed.update(keys)
        if self._bytes > self.limits.memory:
            self._make_room()

    def _make_room(self) -> None:
        cause = (
            f"{len(self._series):,} series need more than {show_size(self.limits.memory)} of memory"
        )
        if not self.store:
            raise InputError(
                f"{cause}: check --key, raise --max-memory, or add --state to keep the least "
                "recent on disk"
            )
        self._report.note(
            f"note: {cause}, so the least recent are kept in the state file, which is slower. "
            "--max-memory changes that",
            once="memory",
        )
        excess, least_recent = self._bytes - _EVICT_DOWN_TO * self.limits.memory, []
        for key, size in self._sizes.items():
            least_recent.append(key)
            if (excess := excess - size) <= 0:
                break
        self.evict(least_recent)

    def evict_idle(self) -> None:
        """Free the series that have had no reading since the last call."""
        self.evict(self.pools.idle())

    def evict(self, keys: Iterable[str]) -> None:
        for key in list(filter(self._series.__contains__, keys)):
            self._pay([key])
            if key in self._changed or key in self._woken:
                self._write(key, for_checkpoint=False)
            self._drop(key)
            self._evicted.add(key)

    def end(self, key: str) -> None:
        """Forget a series for good."""
        self._pay([key])
        self._drop(key)
        self.holding.discard(key)
        self.watches.forget(key)
        self.on_end(key)
        if self.store:
            self._ended.add(key)

    def _drop(self, key: str) -> None:
        self.pools.forget(key)
        self._woken.pop(key, None)
        self._series.pop(key, None)
        self._bytes -= self._sizes.pop(key, 0)
        self._changed.discard(key)

    def _write(self, key: str, for_checkpoint: bool) -> None:
        assert self.store
        try:
            packed = pack_series(self.pools[key].filter_bytes(key), self._series[key])
        except TypeError as error:  # a user's filter holds what cannot be stored
            raise StateError(f"series {key}: {error}") from error
        self.store.keep(key, packed, for_checkpoint)

    def _pay(self, keys: Iterable[str]) -> None:
        for key in self._owed.intersection(keys) if self._owed else ():
            self._write(key, for_checkpoint=True)
            self._owed.remove(key)

    @property
    def has_changed(self) -> bool:
        return bool(self._changed or self._ended)

    def begin_checkpoint(self) -> list[str]:
        """Owe the store every changed series as it is now. Returns the keys that have ended."""
        self._owed, self._changed = self._changed, set()
        self._ending, self._ended = self._ended, set()
        return list(self._ending)

    def pay_some(self, most: int) -> bool:
        """Returns whether more is owed."""
        self._pay(list(islice(self._owed, most)))
        return bool(self._owed)

    def dump(self) -> tuple[bytes, dict[str, Series]]:
        """All that is in memory: the filters as a `Fleet` stores them, and the rest."""
        return self.pools.usual.to_bytes(), self._series

    def restore(self, filters: bytes, series: dict[str, Series]) -> None:
        self.pools.usual.load(filters)
        self._series = series
        for key, one in series.items():
            if not one.timeline.landmarks:
                one.timeline.assume_past(self.pools[key].lend(key).count)

    def known(self) -> Iterator[Known]:
        """The series in memory, by key. Each filter is good only until the next is asked for."""
        return map(self.peek, sorted(self._series))

    def fields(self) -> dict[str, tuple[str, ...] | None]:
        """The names of the components of each series in memory."""
        return {key: series.fields for key, series in self._series.items()}

    def peek(self, key: str) -> Known:
        return Known(key, self.pools[key].lend(key), self._series[key])

    def accept(self, key: str, events: list[Event]) -> None:
        """Take a series' open alerts for normal."""
        if subject := self._wake(key)[0]:
            self.ledger.tell(accepted(key, subject, self._series[key]), events)
        self.ledger.close(key, events)
        self.weigh(())

    def width(self, key: str) -> int:
        """The length of the readings that the series takes, or 0 while any will do."""
        return int(self.pools[key].lend(key)._width)
