"""Several devices in one input become several series, and one device keeps its names."""

import asyncio
import json
import random

import pytest

import streamkf as sk
from streamkf.connectors.formats.devices import DeviceKeys
from streamkf.connectors.formats.messages import read_message
from streamkf.connectors.formats.reader import RecordReader
from support.command import parse, refusal, streamkf
from support.decoding import decode, values

T0 = 1_767_225_600
LEVELS = [4, 70, 21]
WORDS = ["fridge", "boiler", "hall"]


def schedule(order, rng, count, devices=2):
    """The time and the device of each record."""
    turns = [(n, device) for n in range(count) for device in range(devices)]
    return {
        "together": [(60 * n, device) for n, device in turns],
        "staggered": [(60 * n + 7 * device, device) for n, device in turns],
        "one after another": sorted(((60 * n, d) for n, d in turns), key=lambda one: one[1]),
        "newest first": [(60 * n, device) for n, device in turns][::-1],
        "one is slow": [(60 * n, d) for n, d in turns if not d or n % 10 == 0],
        "at random": [(60 * n + rng.randrange(50), rng.randrange(devices)) for n in range(count)],
    }[order]


def records(field, labels, turns, rng):
    return [
        {"time": T0 + time, field: labels[d], "temp": round(rng.gauss(LEVELS[d], 0.3), 2)}
        for time, d in turns
    ]


def as_table(rows):
    return "\n".join([",".join(rows[0]), *(",".join(map(str, row.values())) for row in rows), ""])


def as_json(rows):
    return "".join(json.dumps(row) + "\n" for row in rows)


def by_device(rows, field):
    return {
        f"{label}/temp": [row["temp"] for row in rows if row[field] == label]
        for label in {row[field] for row in rows}
    }


ORDERS = ["together", "staggered", "one after another", "newest first", "one is slow", "at random"]


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    ("field", "labels"),
    [
        ("device", WORDS),
        ("name", WORDS),
        ("Gerät", WORDS),
        ("id", [7, 12, 3]),
        ("unit_id", [1, 2, 3]),
    ],
)
def test_a_field_that_parts_devices_is_their_key(order, field, labels):
    rng = random.Random(0)
    for count, devices, write in (40, 2, as_table), (300, 3, as_json), (60, 3, as_table):
        rows = records(field, labels, schedule(order, rng, count, devices), rng)
        if (order, field) == ("at random", "Gerät"):
            with pytest.raises(sk.InputError, match="--key 'Gerät' if it does, and --no-key"):
                decode(write(rows))
            assert values(write(rows), no_key=True) == {"temp": [row["temp"] for row in rows]}
        else:
            assert values(write(rows)) == by_device(rows, field)


def spells(rng, count, words, length):
    word = words[0]
    for _ in range(count):
        word = rng.choice(words) if rng.random() < 1 / length else word
        yield word


def vmstat(rng, count):
    for busy in spells(rng, count, [0, 0, 0, 30], 8):
        us = busy + rng.randrange(3)
        yield {
            "r": rng.randrange(2),
            "cs": rng.randrange(90, 200) + 9 * busy,
            "us": us,
            "id": 99 - us,
        }


def compressor(rng, count):
    for n in range(count):
        yield {"time": T0 + 60 * n, "relay": ["ON", "OFF"][n % 2], "power": [90.5, 0.5][n % 2]}


def heat_pump(rng, count):
    for n, word in enumerate(spells(rng, count, ["heating", "idle", "defrost"], 15)):
        yield {"time": T0 + 60 * n, "doing": word, "power": 500 * len(word) + rng.random()}


def wind(rng, count):
    for n in range(count):
        angle = rng.gauss(180, 30) % 360
        point = "N NE E SE S SW W NW".split()[int(angle // 45)]
        yield {"time": T0 + 60 * n, "from": point, "deg": angle, "speed": rng.random()}


def coarse_clock(rng, count):
    for n in range(count):
        yield {"time": T0 + n // 4, "ms": n % 4 * 250, "id": n, "sensor": rng.randrange(510, 514)}


def gateways(rng, count):
    for n in range(count):
        gateway = rng.choice(["roof", "mast"])
        yield {"time": T0 + 60 * n, "gateway_id": gateway, "v": rng.random(), "uuid": f"x{n}"}


def parts(rng, count):
    for n in range(count):
        yield {
            "time": T0 + 30 * n,
            "serial_number": f"P{n}",
            "machine": "M1",
            "torque": rng.random(),
        }


def steps(rng, count):
    for n in range(count):
        day = "Mo Di Mi Do Fr Sa So".split()[n % 7]
        yield {"time": T0 + 86_400 * n, "Wochentag": day, "steps": rng.randrange(9000)}


@pytest.mark.parametrize(
    "make", [vmstat, compressor, heat_pump, wind, coarse_clock, gateways, parts, steps]
)
def test_a_field_that_only_describes_one_device_is_no_key(make):
    for seed in range(20):
        rng = random.Random(seed)
        text = as_table(list(make(rng, rng.choice([10, 40, 150, 400]))))
        assert values(text) == values(text, no_key=True), seed


@pytest.mark.parametrize("field", ["entity_id", "VarName"])
@pytest.mark.parametrize("write", [as_table, as_json])
def test_a_device_that_comes_after_the_sample_leaves_the_first_its_name(field, write):
    rng = random.Random(1)
    rows = records(field, WORDS, schedule("one after another", rng, 5300, 3), rng)
    expected = by_device(rows, field)
    expected["temp"] = expected.pop("fridge/temp")
    assert values(write(rows), chunk=1 << 16) == expected


def test_stations_that_are_only_numbered():
    rng = random.Random(6)
    rows = records("STN", [260, 380], schedule("one after another", rng, 400), rng)
    assert values(as_table(rows)).keys() >= {"temp", "380/temp"}
    with pytest.raises(sk.InputError, match="--key 'Kanal'"):
        decode(as_table(records("Kanal", [1, 2], schedule("staggered", rng, 40), rng)))


def test_a_state_that_changes_after_the_sample_is_no_device():
    rows = [{"time": T0 + n, "doing": ["idle", "busy"][n > 5500], "v": n % 7} for n in range(6000)]
    assert values(as_table(rows)).keys() == {"v"}


@pytest.mark.parametrize("later", ["2.5", "unknown", "ON"])
def test_a_column_that_stops_being_constant_is_not_sampled_for_ever(monkeypatch, later):
    previews, preview = [], DeviceKeys.preview
    monkeypatch.setattr(DeviceKeys, "preview", lambda *all: previews.append(preview(*all)))
    decode("time,power,v\n" + "".join(f"{n},{later if n > 300 else 0},1.5\n" for n in range(3000)))
    assert 1 <= len(previews) <= 2


def test_two_fields_may_be_needed():
    rows = [
        {"time": T0 + 60 * n, "host": host, "sensor": sensor, "v": n + 0.5}
        for n in range(9)
        for host in "ab"
        for sensor in ("in", "out")
    ]
    assert values(as_table(rows)).keys() == {"a/in/v", "a/out/v", "b/in/v", "b/out/v"}


@pytest.mark.parametrize(
    ("lines", "options", "expected"),
    [
        (["m,k=a,site=x v=1", "m,k=a,site=x v=2"], {}, {"v": [1, 2]}),
        (["m,k=a,site=x v=1", "m,k=b,site=x v=2"], {}, {"a/v": [1], "b/v": [2]}),
        (["m,k=a t=1", "m,k=b h=2"], {}, {"t": [1], "h": [2]}),
        (["m v=1", "m,k=7 v=2"], {}, {"v": [1], "7/v": [2]}),
        (["m,k=a,s=x v=1", "m,k=a,s=y v=2"], {"keys": "k"}, {"a/x/v": [1], "a/y/v": [2]}),
        (["m,k=a v=1"] * 5001 + ["m,k=b v=2"], {}, {"v": [1] * 5001, "b/v": [2]}),
        (["m,k=a v=1"] * 5001 + ["m v=2"], {}, {"v": [1] * 5001, "no k/v": [2]}),
    ],
)
def test_tags_always_tell_series_apart(lines, options, expected):
    text = "".join(f"{line} {T0 + n}000000000\n" for n, line in enumerate(lines))
    assert values(text, **options) == expected


@pytest.mark.parametrize("options", [{}, {"keys": "device"}])
@pytest.mark.parametrize("place", [0, 9, 5400])
def test_a_record_that_lacks_its_key_is_no_series(options, place):
    rng = random.Random(2)
    rows = records("device", WORDS, schedule("staggered", rng, 2800), rng)
    expected = by_device(rows[:place] + rows[place + 1 :], "device")
    rows[place]["device"] = ""
    table = as_table(rows)
    del rows[place]["device"]
    for text, more in (table, {}), (as_json([*rows, {"uptime": 5}]), {"uptime": [5]}):
        assert values(text, **options) == expected | more
        _, report, notes = decode(text, **options)
        assert report.unreadable == 1 and "it has no device" in "".join(notes)


@pytest.mark.parametrize(("field", "more"), [("device", {}), ("name", {}), ("id", {"model": "N"})])
def test_messages_of_several_devices_on_one_topic(field, more):
    rng, readings = random.Random(3), []
    reader = RecordReader(sk.ReadOptions(), sk.Report(), live=True)
    for n, row in enumerate(records(field, WORDS, schedule("staggered", rng, 9), rng)):
        for topic in "all", row[field]:
            read_message(reader, topic, json.dumps(row | more).encode(), n, readings)
    found = {(reading.key, reading.value > 40) for reading in readings}
    assert found == {
        ("all/temp", False),
        ("all/boiler/temp", True),
        ("fridge/temp", False),
        ("boiler/temp", True),
    }


def test_the_keys_outlast_a_restart(tmp_path):
    rng, events = random.Random(4), []
    rows = records("name", WORDS, schedule("together", rng, 20), rng)
    for length in 30, 31, 40:
        (tmp_path / "feed.csv").write_text(as_table(rows[:length]))
        pipeline = sk.Pipeline(tmp_path / "feed.csv", sinks=events.append, state=tmp_path / "s")
        asyncio.run(pipeline.run())
    assert [event.key for event in events] == ["fridge/temp", "boiler/temp"] * 20


def test_through_a_pipe():
    rng = random.Random(5)
    rows = records("Gerät", WORDS, schedule("together", rng, 50), rng)
    done = streamkf("run", "-", stdin=as_table(rows).encode())
    assert [event["key"] for event in parse(done.stdout)] == ["fridge/temp", "boiler/temp"] * 50
    rows = records("Gerät", WORDS, schedule("at random", rng, 50), rng)
    assert "--no-key" in refusal("run", "-", stdin=as_table(rows).encode())
