"""The whole loop on a real broker: a sensor publishes, and streamkf publishes its estimates."""

import asyncio
import secrets
import sys

import aiomqtt

import streamkf as sk
from streamkf.connectors.mqtt.address import parse_address

COUNT = 300


async def publish_sensor(broker: str, topic: str, rate: int) -> None:
    address = parse_address(broker)
    async with aiomqtt.Client(
        address.host,
        address.port,
        username=address.user,
        password=address.password,
        tls_context=address.tls,
    ) as client:
        async for batch in sk.open_source(f"sensor:?count={COUNT}&rate={rate}"):
            for reading in batch:
                await client.publish(topic, f"{reading.time} temperature={reading.value}", qos=1)


async def loop_through(broker: str, rate: int) -> None:
    server, mark, options = broker.partition("?")
    base = f"streamkf-demo/{secrets.token_hex(2)}"
    source, sink = (f"{server.rstrip('/')}/{base}/{end}{mark}{options}" for end in ("room", "out"))
    pipeline = sk.Pipeline(source, sk.AutoFilter, [sink, "terminal:"])
    subscribed = asyncio.Event()
    pipeline.report.on_note = lambda note: subscribed.set()

    async def sensor() -> None:
        await subscribed.wait()
        try:
            await publish_sensor(broker, f"{base}/room", rate)
        except aiomqtt.MqttError:
            pipeline.stop()
            raise

    print(f"Readings go to {base}/room, and events to {base}/out/#")
    publisher = asyncio.create_task(sensor())
    async for event in pipeline:
        if event.type == "stale" or event.index == COUNT - 1:
            pipeline.stop()
    await publisher
    print(pipeline.report.summary())


def main(broker: str, fast: bool = False) -> None:
    try:
        asyncio.run(
            loop_through(broker if "://" in broker else f"mqtt://{broker}", 0 if fast else 40)
        )
    except aiomqtt.MqttError as error:
        raise sk.OutputError(f"the simulated sensor could not publish: {error}") from None


if __name__ == "__main__":
    main(sys.argv[1])
