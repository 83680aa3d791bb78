"""--max-memory: the series keep to a budget, and running out is one line."""

import json
import os
import random
import resource
import signal
import threading

import pytest

import streamkf as sk
from streamkf.connectors.blocking import in_background
from streamkf.stream.memory import cgroup_limits, parse_size
from support.command import refusal, started, streamkf, wait_until

ONE_THREAD = os.environ | {"OPENBLAS_NUM_THREADS": "1"}


def devices(count, rounds):
    rng = random.Random(0)
    rows = (f"{t},d{n},{rng.gauss(0, 1):.3f}\n" for t in range(rounds) for n in range(count))
    return "time,id,v\n" + "".join(rows)


def capped():
    resource.setrlimit(resource.RLIMIT_AS, (450 << 20, 450 << 20))


@pytest.mark.parametrize("flags", [[], ["--joint"]])
def test_series_on_disk_give_the_same_events_through_kills(tmp_path, flags):
    (tmp_path / "feed.csv").write_text(devices(100, 120))
    command, output = ["run", tmp_path / "feed.csv", "--key", "id", *flags], tmp_path / "out"
    expected = streamkf(*command).stdout
    command += ["--to", output, "--state", tmp_path / "state", "--max-memory", "1M"]
    for share, seconds in [(0.3, 0.05), (0.6, 100)]:
        with started(*command, "--checkpoint-seconds", seconds) as process:
            wait_until(lambda: output.exists() and output.stat().st_size > share * len(expected))  # noqa: B023
            process.end(signal.SIGKILL)
        assert seconds > 1 or "kept in the state file" in "".join(process.notes)
    assert streamkf(*command).returncode == 0
    assert output.read_text() == expected


def test_without_a_state_file_the_run_is_refused_before_memory_runs_out(tmp_path):
    (tmp_path / "feed.csv").write_text(devices(35_000, 12))
    command = ["run", tmp_path / "feed.csv", "--key", "id", "--to", os.devnull]
    for flags in ([], ["--max-memory", "1T"]):
        line = refusal(*command, *flags, preexec_fn=capped, env=ONE_THREAD)
        assert "--max-memory" in line and "--state" in line


async def test_calls_in_turn_share_a_thread():
    """Each new one reserves addresses, which the budget does not count."""
    threads = [await in_background(threading.current_thread) for _ in range(50)]
    assert len(set(threads)) <= 2


def test_running_out_of_memory_is_one_line(tmp_path):
    (tmp_path / "wide.json").write_text(json.dumps({f"f{n}": 0.5 for n in range(9000)}) + "\n")
    command = ["run", tmp_path / "wide.json", "--joint"]
    assert "out of memory" in refusal(*command, preexec_fn=capped, env=ONE_THREAD)


def test_sizes():
    assert [parse_size(size) for size in ("512", "1.5k", "500M", "2 GiB", 7)] == [
        512,
        1536,
        500 << 20,
        2 << 30,
        7,
    ]
    for size in ("lots", "0", "-1G", 0):
        with pytest.raises(ValueError):
            sk.Pipeline([], max_memory=size)
    assert "--max-memory" in refusal("run", "sensor:", "--max-memory", "lots")


def test_cgroup_limits_of_both_versions(tmp_path):
    for name, text in {
        "proc/self/cgroup": "4:memory:/a/b\n3:cpu:/a\n0::/system.slice/unit\n",
        "sys/fs/cgroup/memory/a/memory.limit_in_bytes": "1000\n",
        "sys/fs/cgroup/system.slice/unit/memory.max": "max\n",
        "sys/fs/cgroup/system.slice/memory.max": "2000\n",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(cgroup_limits(tmp_path)) == [1000, 2000]
