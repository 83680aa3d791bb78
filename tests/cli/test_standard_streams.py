"""Standard streams that are full or closed."""

import shlex
import subprocess
import sys

import pytest

from support.command import COMMAND, parse


def shell(line, folder):
    (folder / "s.csv").write_text("time,v\n" + "".join(f"{n},{n * n % 7}\n" for n in range(40)))
    command = f"{shlex.join(COMMAND)} {line}"
    done = subprocess.run(command, shell=True, cwd=folder, capture_output=True, text=True)
    assert "Traceback" not in done.stderr and "Exception" not in done.stderr, done.stderr
    return done


@pytest.mark.parametrize(("end", "cause"), [(">/dev/full", "No space"), (">&-", "it is closed")])
@pytest.mark.parametrize("command", ["run s.csv", "inspect s.csv", "smooth s.csv", "--help"])
def test_an_output_that_cannot_be_written_is_one_line(tmp_path, command, end, cause):
    done = shell(f"{command} {end}", tmp_path)
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith(
        f"streamkf: cannot write standard output: {cause}"
    )


def test_streams_that_are_not_needed_may_be_closed(tmp_path):
    assert shell("run s.csv --to o.jsonl --state state <&- >&- 2>&-", tmp_path).returncode == 0
    assert len(parse((tmp_path / "o.jsonl").read_text())) == 40
    assert len(parse(shell("run s.csv 2>&-", tmp_path).stdout)) == 40
    assert "cannot read standard input" in shell("run - <&-", tmp_path).stderr


def test_a_signal_as_the_loop_closes_is_not_lost():
    """Or a page would stay up after it was told to stop."""
    script = """
import asyncio, signal, streamkf as sk
from streamkf.cli.running import run_to_end

async def shutdown(loop, timeout=None):
    signal.raise_signal(signal.SIGTERM)

asyncio.BaseEventLoop.shutdown_default_executor = shutdown
print(run_to_end(sk.Pipeline([1.0])))
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).stdout == b"False\n"
