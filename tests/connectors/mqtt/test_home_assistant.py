import asyncio
import json
import time
from itertools import pairwise

import jinja2
import pytest

import streamkf as sk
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


def replay(broker, readings, **options):
    """The first sensor's classes, and the states that it had in each. An empty one is no state."""
    client = broker.client("#")
    asyncio.run(sk.Pipeline(readings, sinks=f"{broker.url}/out?discovery", **options).run())
    wait_until(lambda: b"offline" in client.on("out/status"))
    config, states, latest = {}, {}, {}
    for topic, payload in client.messages:
        latest[topic] = payload
        if "/sensor/" in topic and topic == next(name for name in latest if "/sensor/" in name):
            config = json.loads(payload)
            topic, render = config["state_topic"], jinja2.Template(config["value_template"]).render
            shown = states.setdefault(config.get("state_class"), [])
        if topic == config.get("state_topic") and topic in latest:
            shown += map(float, render(value_json=json.loads(latest[topic])).strip("None").split())
    return states


def booked(totals):
    """By the rule of its statistics: a fall of over a tenth begins a new meter, at zero."""
    return sum(now if now < 0.9 * last else now - last for last, now in pairwise(totals))


def rising(start, count):
    return [round(start + 0.1 * n, 1) for n in range(count)]


@pytest.mark.parametrize(
    ("middle", "resumed", "used"),
    [
        ([0], 5011.9, 1),
        ([0] * 300, 5011.9, 1),
        ([0, 5011.8] * 8, 5011.9, 1),
        ([0, 2500], 5011.9, 1),
        ([None, -9999], 5011.9, 1),
        ([65535] * 5, 5011.9, 1),
        ([6000], 5011.9, 1),
        ([], 7011.9, 2001),
        ([0] * 5, 0.1, 1),
    ],
    ids=["zero", "night", "flicker", "two", "missing", "code", "spike", "real leap", "new meter"],
)
@pytest.mark.parametrize("others", [[], [1.0]], ids=["alone", "in a vector"])
def test_a_meter_books_what_was_used_and_no_glitch(broker, middle, resumed, used, others):
    totals = [*rising(5008.8, 31), *middle, *rising(resumed, 10)]
    readings = [
        sk.Reading("m", [y, *others] if others else y, 60.0 * n) for n, y in enumerate(totals)
    ]
    states = replay(broker, readings)
    assert "measurement" not in states
    shown = states["total_increasing"]
    assert booked(shown) == pytest.approx(5011.8 - shown[0] + used) and shown[0] < 5011.8
    assert shown[-1] == totals[-1]


def test_a_total_is_no_measurement_before_it_is_known_for_one(broker):
    readings = [sk.Reading("m", y, 60.0 * n) for n, y in enumerate([5000, 0, *rising(5000, 9)])]
    assert list(replay(broker, readings)) == [None]


def test_a_meter_that_is_asleep_at_the_start_books_nothing_as_it_wakes(broker):
    readings = [sk.Reading("m", y, 60.0 * n) for n, y in enumerate([0, 0, *rising(5000, 11)])]
    states = replay(broker, readings, series=[sk.SeriesRule("m", kind="counter")])
    assert booked(states["total_increasing"]) == pytest.approx(1)


@pytest.mark.parametrize("unit", ["kWh", "W"])
def test_a_backfill_is_not_shown_as_the_present(broker, unit):
    def stretch(start, first):
        return [sk.Reading("m", y, 60.0 * n) for n, y in enumerate(rising(start, 40), first)]

    states = replay(
        broker, stretch(500, 5000) + stretch(0, 0), series=[sk.SeriesRule("m", unit=unit)]
    )
    assert min(y for shown in states.values() for y in shown) > 499
    assert ("total_increasing" in states) == (unit == "kWh")


@pytest.mark.parametrize("cycle", [[20.0, 20.3, 20.1], [0.0, 1.0]], ids=["gauge", "switch"])
def test_what_also_falls_becomes_a_measurement(broker, cycle):
    readings = [sk.Reading("a", y, 60.0 * n) for n, y in enumerate(cycle * 12)]
    assert list(replay(broker, readings)) == [None, "measurement"]
