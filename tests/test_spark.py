"""On real Spark, with two executor processes on loopback."""

import asyncio
import doctest
import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import streamkf as sk
from streamkf.spark import _as_seconds, filter_stream

KEYS, ROWS = 30, 40


@pytest.fixture
def spark(tmp_path, monkeypatch):
    pyspark = pytest.importorskip("pyspark", reason="needs the extra 'spark'")
    if not shutil.which("java"):
        pytest.skip("needs Java (Debian: apt install default-jre-headless)")
    monkeypatch.setenv("SPARK_HOME", str(Path(pyspark.__file__).parent))
    monkeypatch.setenv("SPARK_SCALA_VERSION", "2.13")
    monkeypatch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
    monkeypatch.setenv("PYSPARK_PYTHON", sys.executable)
    settings = {
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.driver.host": "127.0.0.1",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.warehouse.dir": str(tmp_path / "warehouse"),
        "spark.sql.streaming.stateStore.providerClass": (
            "org.apache.spark.sql.execution.streaming.state.RocksDBStateStoreProvider"
        ),
    }
    from pyspark.sql import SparkSession

    session = (
        SparkSession.builder.master("local-cluster[2,1,1024]").config(map=settings).getOrCreate()
    )
    yield session
    session.stop()


def own_executors():
    import psutil

    family = psutil.Process(os.getpid()).children(recursive=True)
    return [
        child for child in family if child.name() == "java" and "--executor-id" in child.cmdline()
    ]


@pytest.mark.timeout(600)
def test_the_example_in_the_docstring(spark):
    """The doctests have no session, and skip the lines that need one."""
    text = filter_stream.__doc__.replace("# doctest: +SKIP", "")
    example = doctest.DocTestParser().get_doctest(text, {"spark": spark}, "example", None, 0)
    assert not doctest.DocTestRunner(verbose=False).run(example).failed


@pytest.mark.timeout(600)
def test_a_time_without_a_zone_is_in_utc_whatever_the_sessions_zone(spark):
    spark.conf.set("spark.sql.session.timeZone", "Asia/Tokyo")
    sql, midnight = pytest.importorskip("pyspark.sql.functions"), 1_767_225_600
    texts = {
        "2026-01-01": 0,
        "2026-01-01 00:00:01.5": 1.5,
        "2026-01-01T00:02": 120,
        "2026-01-01T00:00:03Z": 3,
        "2025-12-31 19:00:04-05:00": 4,
        "2026-01-01 01:00:05 Europe/Berlin": 5,
    }
    text = sql.explode(sql.array(*map(sql.lit, texts))).alias("text")
    day = sql.lit("2026-01-01")
    columns = [_as_seconds(sql, sql.col("text"), "string")]
    columns += [_as_seconds(sql, day.cast(kind), kind) for kind in ("date", "timestamp_ntz")]
    found = spark.range(1).select(text).select(*columns).collect()
    assert list(map(tuple, found)) == [(midnight + x, midnight, midnight) for x in texts.values()]


@pytest.mark.timeout(600)
def test_a_bad_row_is_a_missing_reading(spark, tmp_path):
    (tmp_path / "in").mkdir()
    rows = [
        {"text": "1.5", "list": None, "time": "1767225600"},
        {"text": "unavailable", "list": ["1", "x"], "time": "2026-01-01T00:00:01Z"},
        {"text": "1e160", "list": ["1", "2", "3"], "time": "1767225602"},
        {"text": "2.5", "list": ["3", "4"], "time": "Infinity"},
        {"text": "3.5", "list": [], "time": "soon"},
    ]
    (tmp_path / "in/rows").write_text("\n".join(json.dumps(row | {"key": "a"}) for row in rows))
    schema = "key string, text string, list array<string>, time string"
    frame = spark.readStream.schema(schema).json(str(tmp_path / "in"))
    assert spark.conf.get("spark.sql.ansi.enabled") == "true"
    for value, expected in {
        "text": [1.5, None, None, 2.5, 3.5],
        "list": [None, [1, None], None, [3, 4], None],
    }.items():
        writer = filter_stream(frame, value=value, buckets=1).writeStream.format("memory")
        query = writer.queryName(value).trigger(availableNow=True).start()
        query.awaitTermination()
        events = [json.loads(row.event) for row in spark.table(value).orderBy("index").collect()]
        assert [event["observed"] for event in events] == expected
        assert [event["time"] for event in events[1:4]] == [1767225601, 1767225602, None]


@pytest.mark.timeout(600)
def test_a_killed_executor_and_a_restart_change_no_event(spark, tmp_path):
    rng, inbox = np.random.default_rng(0), tmp_path / "in"
    inbox.mkdir()
    readings = [
        sk.Reading(f"k{key}", None if n == 7 else rng.normal() + 9 * (n >= 60 + key), 1e9 + n)
        for n in range(3 * ROWS)
        for key in range(KEYS)
    ]

    def send(part):
        rows = readings[part * KEYS * ROWS : (part + 1) * KEYS * ROWS]
        lines = [
            json.dumps({"key": r.key, "value": r.value, "time": r.time}) for r in reversed(rows)
        ]
        (tmp_path / "part").write_text("\n".join(lines))
        (tmp_path / "part").rename(inbox / f"{part}.json")

    def start():
        frame = spark.readStream.schema("key string, value double, time double").json(str(inbox))
        writer = filter_stream(frame, buckets=4).writeStream.format("json")
        return writer.option("checkpointLocation", str(tmp_path / "checkpoint")).start(
            str(tmp_path / "out")
        )

    send(0)
    query = start()
    query.processAllAvailable()
    executors = own_executors()
    assert len(executors) == 2
    send(1)
    executors[0].kill()
    query.processAllAvailable()
    query.stop()
    send(2)
    query = start()
    query.processAllAvailable()
    query.stop()

    expected = []
    asyncio.run(sk.Pipeline(readings, sinks=[expected.append]).run())
    found = [row.event for row in spark.read.json(str(tmp_path / "out")).collect()]
    assert sum(event.type == "jump" for event in expected) >= KEYS
    assert sorted(found) == sorted(event.to_json().decode() for event in expected)
