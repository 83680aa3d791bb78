"""The open alerts of a run. Every alert and clear passes here, to be counted, muted or worded."""

from __future__ import annotations

from collections.abc import Iterable

import msgspec
from msgspec.structs import replace

from streamkf.filters.automatic.alert_words import with_unit
from streamkf.stream.alerts import Incident, clear_event, incident_of
from streamkf.stream.events import AlertEvent, ClearEvent, Event
from streamkf.stream.report import Report
from streamkf.stream.rules import Rules

WHOLE_SOURCE = "*"  # the key of an alert about all series. Among several, its name follows


def is_whole_source(key: str) -> bool:
    return key == WHOLE_SOURCE or key.startswith(f"{WHOLE_SOURCE} ")


class Entry(msgspec.Struct, array_like=True):
    alert: AlertEvent
    told: bool = False  # the sinks have had it, and so are owed its clear
    void: bool = False  # it is kept only to swallow its clear
    renewed: AlertEvent | None = None  # what the sinks get in its place, once it has been withdrawn

    @property
    def shown(self) -> AlertEvent:
        return self.renewed or self.alert

    def clear(self, index: int, time: float | None) -> ClearEvent:
        """No earlier than the alert was raised."""
        alert = self.shown
        if time is None or alert.detected_time is None or time < alert.detected_time:
            time = alert.detected_time
        return clear_event(alert, max(index, alert.detected_index), time)

    def renew(self, index: int, time: float | None) -> None:
        self.renewed = replace(
            self.alert, index=index, time=time, detected_index=index, detected_time=time
        )


class Ledger:
    def __init__(self, report: Report, rules: Rules) -> None:
        self._report, self.rules = report, rules
        self._open: dict[str, dict[Incident, Entry]] = {}
        self.untold: list[Event] = []  # made while there was no batch to go with

    def entries(self, key: str | None = None) -> list[Entry]:
        series = self._open.values() if key is None else [self._open.get(key, {})]
        return [entry for entries in series for entry in entries.values()]

    def open_alerts(self, key: str | None = None) -> list[AlertEvent]:
        return [entry.shown for entry in self.entries(key) if entry.told]

    def restore(self, entries: Iterable[Entry]) -> None:
        for entry in entries:
            self._open.setdefault(entry.alert.key, {})[incident_of(entry.alert)] = entry
            self._report.open_alerts += entry.told

    def _is_hushed(self, key: str) -> bool:
        if is_whole_source(key):
            return False
        treatment = self.rules.of(key)
        return treatment.mute or treatment.ignore

    def tell(self, news: Iterable[AlertEvent | ClearEvent], events: list[Event]) -> None:
        for event in news:
            entry = self._remove(event)
            if isinstance(event, AlertEvent):
                self.restore([entry := Entry(event)])
                if not self._is_hushed(event.key):
                    self._raise(entry, events)
            elif entry.told if entry else not self._is_hushed(event.key):
                events.append(
                    entry.clear(event.index, event.time) if entry and entry.renewed else event
                )

    def _remove(self, event: AlertEvent | ClearEvent) -> Entry | None:
        entries = self._open.get(event.key, {})
        if entry := entries.pop(incident_of(event), None):
            self._report.open_alerts -= entry.told
            if not entries:
                del self._open[event.key]
        return entry

    def _raise(self, entry: Entry, events: list[Event]) -> None:
        alert, entry.told = entry.alert, True
        unit = None if is_whole_source(alert.key) else self.rules.of(alert.key).unit
        if unit and not alert.unit:
            message = alert.message if alert.fields else with_unit(alert.message, unit)
            entry.alert = replace(alert, unit=unit, message=message)
        self._report.alerts += 1
        self._report.open_alerts += 1
        events.append(entry.shown)

    def _withdraw(self, entry: Entry, events: list[Event], time: float | None = None) -> None:
        if entry.told:
            self._report.open_alerts -= 1
            events.append(clear := entry.clear(0, time))
            # Should it be raised again, a receiver must not take it for a repeat.
            entry.told = False
            entry.renew(clear.index + 1, None if clear.time is None else clear.time + 0.001)

    def close(self, key: str, events: list[Event], time: float | None = None) -> None:
        """End a series' alerts, which its filter never will."""
        for entry in self._open.pop(key, {}).values():
            self._withdraw(entry, events, time)

    def rename(self, key: str, new: str, events: list[Event], time: float | None) -> None:
        """Each is cleared, and raised under the new key: but a silence was the old name's."""
        alerts = [replace(entry.alert, key=new) for entry in self.entries(key)]
        self.close(key, events, time)
        self.tell([alert for alert in alerts if alert.kind != "silent"], events)
        self.restore(Entry(alert, void=True) for alert in alerts if alert.kind == "silent")

    def follow(self, rules: Rules, events: list[Event]) -> None:
        """A muted or ignored series' alerts are cleared, and raised once it is neither."""
        self.rules = rules
        for entry in self.entries():
            if self._is_hushed(entry.alert.key):
                self._withdraw(entry, events, self._report.latest_time)
            elif not (entry.told or entry.void):
                self._raise(entry, events)
