"""An output file under logrotate: every event is in one of its generations, once."""

import gzip
import os
import shutil
import signal
import subprocess

import pexpect
import psutil
import pytest

from support.command import COMMAND, started, streamkf, wait_until

LOGROTATE = shutil.which("logrotate", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")


def append(log, start, stop):
    with log.open("a") as file:
        file.writelines(
            ["time,v\n"] * (not start) + [f"{n},{n % 7}.5\n" for n in range(start, stop)]
        )


def generations(output):
    paths = sorted(output.parent.glob(output.name + "*"), reverse=True)
    opened = [
        gzip.decompress(p.read_bytes()) if p.suffix == ".gz" else p.read_bytes() for p in paths
    ]
    return [data.decode().splitlines() for data in opened]


def events(output):
    lines = [line for lines in generations(output) for line in lines]
    return [line for line in lines if not line.startswith("type,") and "stale" not in line]


@pytest.mark.parametrize("hangs_up", [False, True])
def test_a_renamed_output_is_left_for_a_new_one(tmp_path, hangs_up):
    output = tmp_path / "out.jsonl"
    with started("run", "-", "--to", output, "--to", "-") as process:
        process.send("1.5\n")
        process.event()
        output.rename(tmp_path / "out.jsonl.1")
        if hangs_up:
            process.process.send_signal(signal.SIGHUP)
            wait_until(output.exists)
            process.wait_for_note("SIGHUP")
        process.send("2.5\n")
        process.event()
        assert process.end(signal.SIGTERM) == 0
    assert [len(lines) for lines in generations(output)] == [1, 1]


@pytest.mark.parametrize("suffix", ["jsonl", "csv"])
@pytest.mark.parametrize("way", ["create", "compress", "copytruncate"])
def test_logrotate_and_kills_lose_and_repeat_nothing(tmp_path, suffix, way):
    if not LOGROTATE:
        pytest.skip("needs logrotate (Debian: apt install logrotate)")
    log, output, rules = tmp_path / "log.csv", tmp_path / f"out.{suffix}", tmp_path / "rules"
    rules.write_text(f"{output} {{\nrotate 9\n{way}\n}}\n")
    rules.chmod(0o644)
    command = ["run", log, "--to", output, "--state", tmp_path / "state"]
    append(log, 0, 100)
    streamkf(*command)
    for start in (100, 300):  # no checkpoint but the first, so all of it comes again
        with started(*command, "--follow", "--checkpoint-seconds", 1000):
            append(log, start, start + 100)
            wait_until(lambda: len(events(output)) >= start + 100)  # noqa: B023
            subprocess.run([LOGROTATE, "-f", "-s", tmp_path / "status", rules], check=True)
            append(log, start + 100, start + 200)
            wait_until(lambda: len(events(output)) >= start + 200)  # noqa: B023
    append(log, 500, 600)
    streamkf(*command)
    streamkf("run", log, "--to", tmp_path / f"whole.{suffix}")
    assert events(output) == events(tmp_path / f"whole.{suffix}")
    if suffix == "csv":
        assert [[line[:5] for line in lines].index("type,") for lines in generations(output)] == [
            0
        ] * 3


def test_closing_the_terminal_ends_the_run(tmp_path):
    child = pexpect.spawn(COMMAND[0], [*COMMAND[1:], "run", "sensor:", "--to", f"{tmp_path}/out"])
    child.expect("simulated sensor")
    process = psutil.Process(child.pid)
    child.ptyproc.fileobj.close()
    assert process.wait(20) == 0
    child.ptyproc.terminated = child.ptyproc.closed = True
