"""from a Mosquitto on loopback to estimates, beside a bare aiomqtt loop"""

import asyncio
import subprocess
import tempfile
import time
from pathlib import Path

import aiomqtt
import numpy as np
import psutil
import pytest

import streamkf as sk
from support.broker import MOSQUITTO, Broker

from .measure import show

BACKLOG = 50_000


async def publish(broker, count):
    lines = "".join(f"{y:.3f}\n" for y in np.random.default_rng(0).normal(size=count)).encode()
    command = [
        "mosquitto_pub",
        "-h",
        "127.0.0.1",
        "-p",
        str(broker.port),
        "-q",
        "1",
        "-t",
        "feed",
        "-l",
    ]
    await asyncio.to_thread(subprocess.run, command, input=lines, check=True)


async def bare_rate(broker):
    """Each receiver drains a backlog, so that the publisher's speed does not count."""
    options = {"identifier": "bare", "clean_session": False}
    async with aiomqtt.Client("127.0.0.1", broker.port, **options) as client:
        await client.subscribe("feed", qos=1)
    await publish(broker, BACKLOG)
    began, count = time.perf_counter(), 0
    async with aiomqtt.Client("127.0.0.1", broker.port, **options) as client:
        async for _ in client.messages:
            if (count := count + 1) == BACKLOG:
                break
        rate = BACKLOG / (time.perf_counter() - began)
        await client.unsubscribe("feed")
    return rate


async def running(broker, name, on_event, **options):
    pipeline, subscribed = (
        sk.Pipeline(f"{broker.url}/feed?client_id={name}", sinks=[on_event], **options),
        asyncio.Event(),
    )
    pipeline.report.on_note = lambda note: subscribed.set()
    task = asyncio.create_task(pipeline.run())
    await subscribed.wait()
    return pipeline, task


async def finish(pipeline, task, readings):
    while pipeline.report.readings < readings:
        await asyncio.sleep(0.005)
    pipeline.stop()
    await task


async def own_rate(broker, name, **options):
    await finish(*await running(broker, name, lambda event: None, **options), 0)
    await publish(broker, BACKLOG)
    began = time.perf_counter()
    await finish(*await running(broker, name, lambda event: None, **options), BACKLOG)
    return BACKLOG / (time.perf_counter() - began)


async def latencies(broker, name, **options):
    delays, client = [], broker.client()
    run = await running(
        broker,
        name,
        lambda e: e.type == "estimate" and delays.append(time.time() - e.time),
        **options,
    )
    for _ in range(1000):
        client.paho.publish("feed", f'{{"time":{time.time()},"v":1}}', 1)
        await asyncio.sleep(0.003)
    await finish(*run, 1000)
    return 1e3 * np.percentile(delays, [50, 99])


async def growth(broker):
    pipeline, task = await running(broker, "long", lambda event: None)
    sizes = []
    for part in range(1, 21):
        await publish(broker, BACKLOG)
        while pipeline.report.readings < part * BACKLOG:
            await asyncio.sleep(0.05)
        sizes.append(psutil.Process().memory_info().rss)
    await finish(pipeline, task, 0)
    return (sizes[-1] - sizes[1]) / 1e6


async def measure(broker, folder):
    bare = await bare_rate(broker)
    for name, options in {"plain": {}, "stored": {"state": folder / "state"}}.items():
        rate, kind = (
            await own_rate(broker, name, **options),
            "with --state" if options else "without --state",
        )
        show(f"QoS 1 {kind}: times the bare loop", rate / bare, ">= 0.7", f"{rate:,.0f} a second")
        median, worst = await latencies(
            broker, f"{name}2", **({"state": folder / "other"} if options else {})
        )
        show(
            "  milliseconds from publish to event: median",
            median,
            detail=f"99th percentile {worst:.2f}",
        )
    broker.stop()
    (folder / "mosquitto.db").unlink()
    show("megabytes gained from 100,000 to 1,000,000 messages", await growth(broker.start()))


def main():
    if not MOSQUITTO:
        pytest.skip("needs Mosquitto and its clients")
    with tempfile.TemporaryDirectory() as name:
        broker = Broker(Path(name)).start()
        try:
            asyncio.run(measure(broker, Path(name)))
        finally:
            broker.stop()
