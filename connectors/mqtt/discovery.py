"""Home Assistant's MQTT discovery: each series as a sensor, and its alerts as a problem sensor.

PREFIX/condition/KEY is retained, and says whether the series has an open alert, and is silent.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import msgspec

from streamkf.connectors.mqtt.outbox import Outgoing
from streamkf.connectors.mqtt.topics import digest, event_topic
from streamkf.stream import AlertEvent, ClearEvent, EstimateEvent, Event, StaleEvent
from streamkf.stream.alerts import Incident, incident_of
from streamkf.stream.ledger import is_whole_source
from streamkf.stream.overview import Facts, Overview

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


class Discovery:
    def __init__(
        self, prefix: str, discovery_prefix: str, run: Overview, stored: list[Any]
    ) -> None:
        self._prefix, self._discovery_prefix, self._run = prefix, discovery_prefix, run
        self.birth_topic = f"{discovery_prefix}/status"
        self._entities = {one.key: one for one in msgspec.convert(stored, list[_Entity])}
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

    def last_values(self) -> Iterator[Outgoing]:
        for key, entity in self._entities.items():
            if entity.last:
                yield Outgoing(event_topic(self._prefix, "estimate", key), entity.last.to_json())

    def forget(self, key: str) -> list[Outgoing]:
        """An empty config removes an entity."""
        self._alerts.pop(key, None)
        self._checked.discard(key)
        entity = self._entities.pop(key, None)
        messages = [*self._configs(entity), self._condition(entity)] if entity else []
        return [message._replace(payload=b"") for message in messages]

    def before(self, event: Event) -> Iterator[Outgoing]:
        """What is to be published ahead of an event."""
        if isinstance(event, EstimateEvent):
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
        old = self._entities.get(key)
        facts = old.facts if old else Facts()
        if key not in self._checked or facts.is_counter != isinstance(event.rate, float):
            self._checked.add(key)
            facts = self._run.facts(key) or facts
        entity = self._entities[key] = _Entity(key, facts, event)
        if is_new := not (old and old.last and old.facts == facts):
            yield from self._configs(entity)
        if is_new or (old and old.is_stale):
            yield self._condition(entity)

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
        key, (unit, is_counter, *_), last = entity.key, entity.facts, entity.last
        estimates, condition = (
            event_topic(self._prefix, kind, key) for kind in ("estimate", "condition")
        )
        running = {"topic": f"{self._prefix}/status"}
        speaking = {
            "topic": condition,
            "value_template": "{{ 'offline' if value_json.silent else 'online' }}",
        }
        mean = last.mean if last else []
        for part in [f"[{n}]" for n in range(len(mean))] if isinstance(mean, list) else [""]:
            sensor = {
                "name": key + part,
                "state_topic": estimates,
                "value_template": "{{ value_json.mean" + part + " }}",
                "state_class": "total_increasing" if is_counter else "measurement",
                "unit_of_measurement": unit,
                "device_class": _DEVICE_CLASSES.get((unit or "", is_counter)),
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
