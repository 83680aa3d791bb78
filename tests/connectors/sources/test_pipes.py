"""With a state file, what was taken from a pipe is filtered once, however the run ends."""

import os
import signal
import subprocess

import pytest

from support.command import COMMAND, parse, refusal, started, streamkf, wait_until


@pytest.fixture
def flags(tmp_path):
    return "--state", tmp_path / "s", "--checkpoint-seconds", 1000, "--to", tmp_path / "out.jsonl"


def observed(flags):
    text = flags[-1].read_text() if flags[-1].exists() else ""
    return [(event["key"], event["observed"]) for event in parse(text[: text.rfind("\n") + 1])]


def test_a_kill_loses_nothing_and_the_next_input_may_have_a_header_of_its_own(flags):
    expected = []
    for header in "a,b\n", "b,a\n", "":
        with started("run", "-", *flags) as process:
            process.send(header + "1.5,2.5\n" * 3)
            expected += list(zip((header or "b,a")[::2], (1.5, 2.5), strict=False)) * 3
            wait_until(lambda: len(observed(flags)) == len(expected))  # noqa: B023
            process.end(signal.SIGKILL)
    assert streamkf("run", "-", *flags, stdin=b'{"a":9}\n').returncode == 0
    assert observed(flags) == [*expected, ("a", 9)]


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGTERM])
def test_a_named_pipe_goes_on_in_the_middle_of_a_line(tmp_path, flags, ending):
    os.mkfifo(tmp_path / "fifo")
    writer = os.open(tmp_path / "fifo", os.O_RDWR)
    for text, count in (b"time,v\n100,21.5\n101,21.6\n102,2", 2), (b"1.7\n103,21.8\n", 4):
        with started("run", tmp_path / "fifo", *flags) as process:
            os.write(writer, text)
            wait_until(lambda: len(observed(flags)) == count)  # noqa: B023
            process.end(ending)
    os.close(writer)
    assert observed(flags) == [("v", x) for x in (21.5, 21.6, 21.7, 21.8)]


def test_readings_that_were_held_to_be_sorted_outlast_checkpoints(tmp_path):
    flags = "--state", tmp_path / "s", "--checkpoint-seconds", 0.01, "--to", tmp_path / "out.jsonl"
    with started("run", "-", *flags) as process:
        process.send("time,v\n" + "".join(f"{n},{n}.5\n" for n in range(90, 50, -1)))
        process.wait_for_note("the newest row comes first")
        process.end(signal.SIGTERM)
    streamkf("run", "-", *flags, stdin=b"time,v\n91,91.5\n")
    assert observed(flags) == [("v", n + 0.5) for n in range(51, 92)]


def test_the_journal_is_read_by_the_flags_of_the_run_that_wrote_it(flags):
    with started("run", "-", *flags) as process:
        process.send("time,v\n1,1.5\n2,2.5\n")
        wait_until(lambda: len(observed(flags)) == 2)
        process.end(signal.SIGKILL)
    streamkf("run", "-", *flags, "--delimiter", ";", "--time", "ts", stdin=b"ts;v\n3;3.5\n")
    assert observed(flags) == [("v", 1.5), ("v", 2.5), ("v", 3.5)]


def test_input_that_was_refused_counts_once_when_it_is_sent_again(flags):
    text = b"v\n1.5\n2.5\n3.5\n"
    assert "no times" in refusal("run", "-", *flags, "--period", "1h", stdin=text)
    assert streamkf("run", "-", *flags, stdin=text).returncode == 0
    assert observed(flags) == [("v", 1.5), ("v", 2.5), ("v", 3.5)]


def test_a_run_on_a_redirected_file_leaves_a_killed_pipes_journal_for_the_next(tmp_path):
    state = "--state", tmp_path / "s", "--checkpoint-seconds"
    with started("run", "-", *state, 1000) as process:
        process.send("time,v\n1,1.5\n")
        process.event()
        process.end(signal.SIGTERM)
    with started("run", "-", *state, 1000) as process:
        process.send("2,2.5\n")
        process.event()
        process.end(signal.SIGKILL)
    (tmp_path / "other.csv").write_text("time,w\n1,7.5\n")
    with (tmp_path / "other.csv").open() as file:
        subprocess.run([*COMMAND, "run", "-", "--state", tmp_path / "s"], stdin=file, check=True)
    done = streamkf("run", "-", *state, 1000, stdin=b"time,v\n3,3.5\n")
    assert [(e["key"], e["observed"]) for e in parse(done.stdout)] == [("v", 2.5), ("v", 3.5)]
