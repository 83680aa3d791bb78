import json
import time

import jinja2

from support.command import wait_until
from support.receivers import fetch


class HomeAssistant:
    """What it would show, by the rules of its MQTT discovery."""

    def __init__(self, broker):
        self._client = broker.client("#")
        self._client.publish("homeassistant/status", "online")

    def entities(self):
        latest = dict(self._client.messages)
        configs = [json.loads(p) for topic, p in latest.items() if topic.endswith("/config") and p]
        return {config["name"]: config for config in configs}

    def _value(self, topic, template=None):
        payload = dict(self._client.messages).get(topic)
        if payload and template:
            return jinja2.Template(template).render(value_json=json.loads(payload))
        return payload and payload.decode()

    def state(self, name):
        if not (config := self.entities().get(name)):
            return None
        conditions = config.get("availability") or [{"topic": config["availability_topic"]}]
        if any(self._value(c["topic"], c.get("value_template")) != "online" for c in conditions):
            return "unavailable"
        return self._value(config["state_topic"], config["value_template"]) or "unknown"

    def shows(self, name, state):
        wait_until(lambda: self.state(name) == state)


def test_problems_units_counters_and_restarts(service, mosquitto):
    home = HomeAssistant(mosquitto.start())
    service.configure(
        f"[[source]]\nurl = '{mosquitto.url}/#'\n[[sink]]\nurl = '{mosquitto.url}/out?discovery'\n"
        "[[series]]\nmatch = '*/p'\nabove = 5\n[[series]]\nmatch = '*/energy'\nunit = 'kWh'"
    ).start()
    service.post("a", p=["4 bar"] * 60, energy=range(100, 160))
    home.shows("a/energy", "159.0")
    sensors = home.entities()
    assert [
        [sensors[name].get(part) for part in ("unit_of_measurement", "state_class", "device_class")]
        for name in ("a/p", "a/energy", "a/p problem")
    ] == [
        ["bar", "measurement", "pressure"],
        ["kWh", "total_increasing", "energy"],
        [None, None, "problem"],
    ]
    assert home.state("a/p problem") == "OFF"
    service.post("a", p=[9], energy=[160])
    home.shows("a/p problem", "ON")
    service.stop()
    home.shows("a/energy", "unavailable")
    mosquitto.stop()
    (mosquitto.folder / "mosquitto.db").unlink()
    mosquitto.start()
    service.start()
    wait_until(lambda: service.health()["healthy"])
    time.sleep(0.2)
    home = HomeAssistant(mosquitto)
    home.shows("a/energy", "160.0")
    assert (home.state("a/p problem"), home.state("a/energy problem")) == ("ON", "OFF")
    service.command("reset", "a/p")
    wait_until(lambda: sorted(home.entities()) == ["a/energy", "a/energy problem"])
    assert {event["key"] for event in service.events("estimate")} == {"a/p", "a/energy"}


def test_a_silent_sensor_is_unavailable(service, mosquitto):
    def send(body):
        fetch(f"http://127.0.0.1:{service.port}/", body)

    home = HomeAssistant(mosquitto.start())
    sink = f"[[sink]]\nurl = '{mosquitto.url}/out?discovery'"
    service.configure(sink, "silent_after = '1s'").start()
    send(b"a=1 b=2")
    while home.state("a") != "unavailable" or home.state("b") != "2.0":
        send(b"b=2")
        time.sleep(0.05)
    home.shows("a problem", "ON")
    send(b"a=1 b=2")
    home.shows("a", "1.0")
    home.shows("* problem", "ON")  # now the whole source is silent
    home.shows("a", "unavailable"), home.shows("b", "unavailable")
    send(b"a=1 b=2")
    home.shows("b", "2.0")
