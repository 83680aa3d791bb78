import gzip
import os
import shutil
import signal

import pytest

from streamkf import Report
from streamkf.connectors.tail import NextFile, Tail
from support.command import started


def append(path, text):
    with path.open("a") as file:
        file.write(text)


def test_a_log_through_its_whole_life(tmp_path):
    log = tmp_path / "log.csv"
    with started("run", log, "--follow", "--field", "v") as process:

        def expect(*values):
            assert [process.event()["observed"] for _ in values] == list(values)

        process.wait_for_note("waiting")
        append(log, "time,v\n1,1\n2,2")
        expect(1)
        append(log, "2\n")
        expect(22)
        log.rename(tmp_path / "log.csv.1")
        log.touch()
        append(tmp_path / "log.csv.1", "3,3\n")
        append(log, "v,time\n4,4\n")
        expect(3, 4)
        process.process.send_signal(signal.SIGSTOP)
        append(log, "5,5\n")
        shutil.copy(log, tmp_path / "log.csv.0")
        log.write_text("6,6\n7,7\n8,8\n9,9\n10,10\n")  # longer than before, and with no header
        process.process.send_signal(signal.SIGCONT)
        expect(5, 6, 7, 8, 9, 10)
        assert process.end(signal.SIGTERM) == 0
        assert [event for event in process.rest() if event["type"] == "estimate"] == []


def drain(tail):
    parts = []
    while data := tail.read():
        parts.append(b"|" if isinstance(data, NextFile) else data)
    tail.close()
    return b"".join(parts)


@pytest.mark.parametrize(
    "names", [("log.csv.2.gz", "log.csv.1"), ("log-20260101.csv", "log-20260102.csv")]
)
def test_resuming_after_two_rotations(tmp_path, names):
    log = tmp_path / "log.csv"
    log.write_text("a\n")
    tail = Tail(log, Report())
    assert drain(tail) == b"a\n"
    log.unlink()
    files = {"log.csv.3": b"older\n", names[0]: b"a\nb\n", names[1]: b"c\n", "log.csv": b"d\n"}
    for age, (name, data) in enumerate(files.items()):
        (tmp_path / name).write_bytes(gzip.compress(data) if name.endswith("gz") else data)
        os.utime(tmp_path / name, (age, age))
    assert drain(Tail(log, Report(), tail.cursor)) == b"b\n|c\n|d\n"


def test_a_file_lost_in_rotation_gets_a_note(tmp_path):
    log, notes = tmp_path / "log.csv", []
    log.write_text("a\n")
    tail = Tail(log, Report())
    drain(tail)
    log.write_text("b\n")
    assert drain(Tail(log, Report(on_note=notes.append), tail.cursor)) == b"|b\n"
    assert "truncated or replaced" in notes[0]


def test_the_hole_left_by_a_writer_that_does_not_append(tmp_path):
    (tmp_path / "log").write_bytes(bytes(3 << 20) + b"1\n")
    assert drain(Tail(tmp_path / "log", Report())).strip() == b"1"
