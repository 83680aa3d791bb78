"""Home Assistant's MQTT discovery: each series as a sensor, and its alerts as a problem sensor.

PREFIX/condition/KEY is retained, and says whether the series has an open alert, and is silent.
PREFIX/total/KEY is retained too, and has the latest estimate of a counter that is no glitch.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import cycle
from math import isfinite
from typing import Any

import msgspec
from msgspec.structs import replace

from streamkf.connectors.mqtt.outbox import Outgoing
from streamkf.connectors.mqtt.topics import digest, event_topic
from streamkf.connectors.mqtt.totals import Signal
from streamkf.stream import AlertEvent, ClearEvent, EstimateEvent, Event, StaleEvent
from streamkf.stream.alerts import Incident, incident_of
from streamkf.stream.ledger import is_whole_source
from streamkf.stream.overview import Facts, Overview

_TOTAL = "total_increasing"
# By unit, and whether it is a counter's. Home Assistant refuses a class that does not fit both.
_DEVICE_CLASSES = {
    **dict.fromkeys([("°C", False), ("°F", False)], "temperature"),
    **dict.fromkeys([("W", False), ("kW", False)], "power"),
    **dict.fromkeys([("Wh", True), ("kWh", True), ("MWh", True)], "energy"),
    **dict.fromkeys([("bar", False), ("hPa", False), ("Pa", False), ("psi", False)], "pressure"),
    ("V", False): "voltage",
    ("A", False): "current",
}


class _Entity(msgspec.Struct, gc=False):
    key: str
    facts: Facts
    last: EstimateEvent | None = None
    is_stale: bool = False
    signals: list[Signal] = []

    @property
    def classes(self) -> list[str | None]:
        """A unit such as °C is no total's, even while the readings only rise."""
        is_gauge = (self.facts.unit, False) in _DEVICE_CLASSES
        return ["measurement" if is_gauge else signal.state_class for signal in self.signals]

    def update(self, event: EstimateEvent) -> None:
        self.last, self.is_stale = event, False
        readings, rates = _listed(event.observed), _listed(event.rate)
        if len(self.signals) != (width := len(_listed(event.mean))):
            self.signals = [Signal() for _ in range(width)]
        if len(readings) == width:  # or the estimate is of a state, as a target's is
            for signal, y, rate in zip(self.signals, readings, cycle(rates)):
                if y is not None and isfinite(y):
                    is_counter = self.facts.is_counter or (rate is not None and isfinite(rate))
                    signal.update(y, event.time, is_counter)
        else:
            self.signals = [Signal("measurement") for _ in range(width)]


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


class Discovery:
    def __init__(
        self, prefix: str, discovery_prefix: str, run: Overview, stored: list[Any]
    ) -> None:
        self._prefix, self._discovery_prefix, self._run = prefix, discovery_prefix, run
        self.birth_topic = f"{discovery_prefix}/status"
        self._entities = {one.key: one for one in msgspec.convert(stored, list[_Entity])}
        for entity in self._entities.values():
            if (last := entity.last) and not entity.signals:  # as release 0.2.0 announced it
                state_class: Any = _TOTAL if entity.facts.is_counter else "measurement"
                entity.signals = [Signal(state_class, y, last.time) for y in _listed(last.mean)]
        self._alerts: dict[str, dict[Incident, AlertEvent]] = {}
        for alert in run.open_alerts():
            self._alerts.setdefault(alert.key, {})[incident_of(alert)] = alert
        self._with_silent_source = set(run.silent_with_source())
        self._checked: set[str] = set()  # the keys whose facts are those of the present rules
        self._rules: object = None

    def stored(self) -> list[_Entity]:
        return list(self._entities.values())

    def retained(self) -> Iterator[Outgoing]:
        for entity in self._entities.values():
            yield from self._configs(entity)
            yield self._condition(entity)
            yield from self._totals(entity)

    def last_values(self) -> Iterator[Outgoing]:
        for key, entity in self._entities.items():
            if entity.last:
                yield Outgoing(event_topic(self._prefix, "estimate", key), entity.last.to_json())

    def forget(self, key: str) -> list[Outgoing]:
        """An empty config removes an entity."""
        self._alerts.pop(key, None)
        self._checked.discard(key)
        entity = self._entities.pop(key, None)
        messages = []
        if entity:
            messages = [*self._configs(entity), self._condition(entity), *self._totals(entity)]
        return [message._replace(payload=b"") for message in messages]

    def before(self, event: Event) -> Iterator[Outgoing]:
        """What is to be published ahead of an event."""
        if isinstance(event, EstimateEvent) and not event.late:
            yield from self._before_estimate(event)
        elif isinstance(event, AlertEvent | ClearEvent):
            yield from self._before_news(event)
        elif isinstance(event, StaleEvent) and (entity := self._entities.get(event.key)):
            # Where there are alerts they say it better: they know a sensor that sleeps at night.
            entity.is_stale = not entity.facts.raises_alerts
            if entity.is_stale:
                yield self._condition(entity)

    def _before_estimate(self, event: EstimateEvent) -> Iterator[Outgoing]:
        key, rules = event.key, self._run.table and self._run.table.rules
        if rules is not self._rules:
            self._rules, self._checked = rules, set()
        entity = self._entities.get(key) or self._entities.setdefault(key, _Entity(key, Facts()))
        announced, was_stale = (entity.facts, entity.classes), entity.is_stale
        totals = [signal.total for signal in entity.signals]
        if key not in self._checked or entity.facts.is_counter != isinstance(event.rate, float):
            self._checked.add(key)
            entity.facts = self._run.facts(key) or entity.facts
        entity.update(event)
        is_new = announced != (entity.facts, entity.classes)
        if is_new or totals != [signal.total for signal in entity.signals]:
            yield from self._totals(entity)
        if is_new:
            yield from self._configs(entity)
        if is_new or was_stale:
            yield self._condition(entity)

    def _totals(self, entity: _Entity) -> Iterator[Outgoing]:
        if (last := entity.last) and _TOTAL in entity.classes:
            totals = [signal.total for signal in entity.signals]
            believed = replace(last, mean=totals if isinstance(last.mean, list) else totals[0])
            topic = event_topic(self._prefix, "total", entity.key)
            yield Outgoing(topic, believed.to_json(), retain=True)

    def _before_news(self, event: AlertEvent | ClearEvent) -> Iterator[Outgoing]:
        alerts = self._alerts.setdefault(event.key, {})
        if isinstance(event, AlertEvent):
            alerts[incident_of(event)] = event
        else:
            alerts.pop(incident_of(event), None)
        if (entity := self._entities.get(event.key)) is None and alerts:
            entity = self._entities[event.key] = _Entity(event.key, Facts(raises_alerts=True))
            yield from self._configs(entity)
        if entity:
            yield self._condition(entity)
        if is_whole_source(event.key):
            before, self._with_silent_source = (
                self._with_silent_source,
                set(self._run.silent_with_source()),
            )
            for key in sorted((before ^ self._with_silent_source) & self._entities.keys()):
                yield self._condition(self._entities[key])

    def _condition(self, entity: _Entity) -> Outgoing:
        key, alerts = entity.key, list(self._alerts.get(entity.key, {}).values())
        is_silent = entity.is_stale or key in self._with_silent_source
        condition = {
            "type": "condition",  # first: the source knows its own output by it
            "key": key,
            "problem": bool(alerts),
            "silent": is_silent or any(alert.kind == "silent" for alert in alerts),
            "kind": alerts[-1].kind if alerts else None,
            "message": alerts[-1].message if alerts else None,
        }
        topic = event_topic(self._prefix, "condition", key)
        return Outgoing(topic, msgspec.json.encode(condition), retain=True)

    def _configs(self, entity: _Entity) -> Iterator[Outgoing]:
        key, unit = entity.key, entity.facts.unit
        estimates, totals, condition = (
            event_topic(self._prefix, kind, key) for kind in ("estimate", "total", "condition")
        )
        running = {"topic": f"{self._prefix}/status"}
        speaking = {
            "topic": condition,
            "value_template": "{{ 'offline' if value_json.silent else 'online' }}",
        }
        for n, state_class in enumerate(entity.classes):
            part = f"[{n}]" if entity.last and isinstance(entity.last.mean, list) else ""
            # Home Assistant passes over an empty value, and a late estimate is not the present's.
            value = f"value_json.mean{part} if value_json.late is not defined else ''"
            sensor = {
                "name": key + part,
                "state_topic": totals if state_class == _TOTAL else estimates,
                "value_template": "{{ " + value + " }}",
                "state_class": state_class,
                "unit_of_measurement": unit,
                "device_class": _DEVICE_CLASSES.get((unit or "", state_class == _TOTAL)),
                "availability": [running, speaking],
                "availability_mode": "all",
            }
            yield self._config("sensor", estimates + part, sensor)
        problem = {
            "name": f"{key} problem",
            "device_class": "problem",
            "state_topic": condition,
            "value_template": "{{ 'ON' if value_json.problem else 'OFF' }}",
            "json_attributes_topic": condition,
            "availability_topic": running["topic"],
        }
        yield self._config("binary_sensor", condition, problem)

    def _config(self, component: str, subject: str, settings: dict[str, Any]) -> Outgoing:
        identifier, prefix = f"streamkf_{digest(subject)}", self._prefix
        config = {
            "unique_id": identifier,  # first: the source knows its own output by it
            **{name: value for name, value in settings.items() if value is not None},
            "device": {"identifiers": [f"streamkf_{digest(prefix)}"], "name": prefix},
        }
        topic = f"{self._discovery_prefix}/{component}/{identifier}/config"
        return Outgoing(topic, msgspec.json.encode(config), retain=True)
