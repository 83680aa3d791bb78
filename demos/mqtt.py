"""The whole loop on a real broker: a sensor publishes, and streamkf publishes its estimates."""

import asyncio
import secrets
import sys

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

import streamkf as sk
from streamkf.connectors.mqtt.address import parse_address

COUNT = 300


def connect(broker: str) -> paho.Client:
    address, client = parse_address(broker), paho.Client(CallbackAPIVersion.VERSION2)
    if address.user:
        client.username_pw_set(address.user, address.password)
    if address.tls:
        client.tls_set_context(address.tls)
    client.connect_async(address.host, address.port)
    client.loop_start()
    return client


async def loop_through(broker: str, client: paho.Client, rate: int) -> None:
    server, mark, options = broker.partition("?")
    base = f"streamkf-demo/{secrets.token_hex(2)}"
    source, sink = (f"{server.rstrip('/')}/{base}/{end}{mark}{options}" for end in ("room", "out"))
    pipeline = sk.Pipeline(source, sk.AutoFilter, [sink, "terminal:"])
    subscribed = asyncio.Event()
    pipeline.report.on_note = lambda note: (
        subscribed.set() if note.startswith("subscribed") else print(note)
    )

    async def sensor() -> None:
        await subscribed.wait()
        async for batch in sk.open_source(f"sensor:?count={COUNT}&rate={rate}"):
            for reading in batch:
                client.publish(f"{base}/room", f"{reading.time} temperature={reading.value}", qos=1)

    print(f"Readings go to {base}/room, and events to {base}/out/#")
    publisher = asyncio.create_task(sensor())
    async for event in pipeline:
        if event.type == "stale" or event.index == COUNT - 1:
            pipeline.stop()
    await publisher
    print(pipeline.report.summary())


def main(broker: str, fast: bool = False) -> None:
    url = broker if "://" in broker else f"mqtt://{broker}"
    client = connect(url)
    try:
        asyncio.run(loop_through(url, client, 0 if fast else 40))
    finally:
        client.disconnect()
        client.loop_stop()


if __name__ == "__main__":
    main(sys.argv[1])
