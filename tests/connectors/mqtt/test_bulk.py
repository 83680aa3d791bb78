"""Packets are read as paho reads them, however the stream is cut."""

import random
import socket

import paho.mqtt.client as paho
import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties, VariableByteIntegers

from streamkf.connectors.mqtt.bulk import BulkClient, parse_publish

PROPERTIES = {
    "PayloadFormatIndicator": 1,
    "MessageExpiryInterval": 0x0B0B0B0B,
    "ContentType": "\x0b",
    "ResponseTopic": "a/b",
    "CorrelationData": b"\x0b\x01",
    "UserProperty": ("name", "\x0b" * 200),
    "SubscriptionIdentifier": [1, 300],
}


def publish(rng, version5):
    qos, topic = rng.randrange(2), rng.choice(["a", "é/" * 100]).encode()
    body = len(topic).to_bytes(2) + topic + rng.randrange(1, 65_536).to_bytes(2) * qos
    properties = Properties(PacketTypes.PUBLISH)
    for name in rng.sample(sorted(PROPERTIES), rng.choice([0, 1, 7])):
        setattr(properties, name, PROPERTIES[name])
    body += properties.pack() * version5 + rng.randbytes(rng.choice([0, 5, 20_000]))
    first = 0x30 | qos << 1 | rng.randrange(2) | qos * rng.randrange(2) << 3
    return bytes([first]) + VariableByteIntegers.encode(len(body)) + body


def connected(kind, version5):
    client = kind(
        paho.CallbackAPIVersion.VERSION2,
        protocol=paho.MQTTv5 if version5 else paho.MQTTv311,
        manual_ack=True,
    )
    broker, client._sock = socket.socketpair()
    client._sock.setblocking(False)
    return client, broker


@pytest.mark.parametrize("version5", [True, False])
def test_it_agrees_with_paho(version5):
    rng, theirs, ours = random.Random(0), [], []
    (plain, to_plain), (bulk, to_bulk) = (connected(c, version5) for c in (paho.Client, BulkClient))
    plain.on_message = lambda _, data, m: theirs.append(
        (m.topic, m.payload, m.mid, m.retain, m.dup,
         tuple(getattr(m.properties, "SubscriptionIdentifier", ())))
    )  # fmt: skip
    bulk.begin()
    bulk.on_packet = ours.append
    stream = b""
    for _ in range(200):
        to_plain.sendall(packet := publish(rng, version5))
        plain.loop_read()
        stream += packet + b"\xd0\x00" * rng.randrange(2)  # a PINGRESP, which is paho's
    while stream:
        size = rng.choice([1, 2, 3, 50_000])
        to_bulk.sendall(stream[:size])
        stream = stream[size:]
        bulk.read_all()
    assert ours == theirs and len(ours) == 200
    bulk.acknowledge_all([1, 65_535]), plain.ack(1, 1), plain.ack(65_535, 1)
    assert to_bulk.recv(100) == to_plain.recv(100)
    to_bulk.close(), to_plain.close()
    bulk.read_all()
    assert bulk.socket() is None


@pytest.mark.parametrize("body", [b"\0\x09short", b"\0\0\0\x01\0x", b"\0\x01a\0\x01\x09"])
def test_a_malformed_packet_is_an_error(body):
    with pytest.raises((ValueError, IndexError)):
        parse_publish(2, body, True)
