"""Home Assistant's MQTT discovery: a retained message that makes a series appear as a sensor."""

from __future__ import annotations

from collections.abc import Iterator

import msgspec

from streamkf.connectors.mqtt.topics import digest
from streamkf.stream import EstimateEvent


def announcements(
    event: EstimateEvent, state_topic: str, prefix: str, discovery_prefix: str
) -> Iterator[tuple[str, bytes]]:
    """Yield (topic, payload) for each component of the series."""
    vector = isinstance(event.mean, list)
    for part in [f"[{n}]" for n in range(len(event.mean))] if vector else [""]:
        identifier = f"streamkf_{digest(state_topic + part)}"
        config = {
            "unique_id": identifier,  # first: the source knows its own output by it
            "name": event.key + part,
            "state_topic": state_topic,
            "value_template": "{{ value_json.mean" + part + " }}",
            "state_class": "measurement",
            "availability_topic": f"{prefix}/status",
            "device": {"identifiers": [f"streamkf_{digest(prefix)}"], "name": prefix},
        }
        yield f"{discovery_prefix}/sensor/{identifier}/config", msgspec.json.encode(config)
