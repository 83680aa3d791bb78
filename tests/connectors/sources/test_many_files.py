import gzip
import random
import time
import zipfile

import pytest

from support.command import parse, refusal, started, streamkf, wait_until


def day(number, count=3):
    return "time,v\n" + "".join(f"{100_000 * number + n},{number}\n" for n in range(count))


@pytest.fixture
def logs(tmp_path):
    (folder := tmp_path / "logs").mkdir()
    (folder / "day10.csv").write_text("v;time\n10;1000000")
    (folder / "day2.csv.gz").write_bytes(gzip.compress(day(2).encode()))
    (folder / "day9.csv").write_text(day(9) + "what?\n")
    return folder


@pytest.mark.parametrize("names", [[""], ["day*"], ["day9.csv", "day10.csv", "day2.csv.gz"]])
def test_they_are_one_feed_in_order_of_name(logs, names):
    (logs / "README.md").write_text("Version 3")
    done = streamkf("run", *(logs / name for name in names))
    assert [(e["index"], e["observed"]) for e in parse(done.stdout)] == [
        *enumerate([2] * 3 + [9] * 3 + [10])
    ]
    assert "day9.csv, line 5 is unreadable" in done.stderr
    assert ("README.md is passed over" in done.stderr) == (names == [""])


@pytest.mark.parametrize("source", ["logs", "logs/day*", "logs.zip"])
def test_each_way_of_reading_is_told_once(tmp_path, source):
    (tmp_path / "logs").mkdir()
    with zipfile.ZipFile(tmp_path / "logs.zip", "w") as archive:
        for n in range(1, 40):
            text = f"ts;v\n{100_000 * n};{n}\n" if n in (7, 8, 30) else day(n)
            (tmp_path / f"logs/day{n}.csv").write_text(text)
            archive.writestr(f"day{n}.csv", text)
    notes = streamkf("run", source, "--to", "-", cwd=tmp_path).stderr.splitlines()
    first, other = (line for line in notes if "format: " in line)
    assert first.endswith("format: comma-separated table; encoding: utf-8; time: time")
    assert "semicolon-separated table; encoding: utf-8; time: ts (" in other
    assert "day7.csv, and any like it" in other
    shown = streamkf("inspect", source, cwd=tmp_path).stdout
    assert "comma-separated" in shown.splitlines()[0] and other in shown


def test_refusals(logs):
    assert "matches no file" in refusal("run", logs / "*.tsv")
    assert "absent.csv" in refusal("inspect", logs / "day9.csv", logs / "absent.csv")
    assert "both the input" in refusal("run", *logs.iterdir(), "--to", logs / "day9.csv")
    assert "both the input" in refusal("run", logs, "--to", logs / "day9.csv")
    (logs / "day3.csv").write_bytes(b"PK\x03\x04....")
    assert "day3.csv: the zip archive or workbook is cut off" in refusal("run", logs)


def test_a_later_run_reads_only_what_is_new(logs):
    command = ["run", logs, "--state", logs / "s"]
    assert len(parse(streamkf(*command).stdout)) == 6  # the last line may yet grow
    (logs / "day11.csv").write_text(day(11))
    (logs / "day9.csv").write_text(day(9, 30))
    done = streamkf(*command)
    found = [event["observed"] for event in parse(done.stdout)]
    assert sorted(found) == [9] * 27 + [10, 11, 11, 11]
    assert streamkf(*command).stdout == ""


def test_each_file_of_a_folder_may_grow(tmp_path):
    (folder := tmp_path / "logs").mkdir()
    command, found = ["run", folder, "--state", tmp_path / "s"], []
    for turn in range(3):
        for name in "ab":
            with (folder / f"{name}.csv").open("a") as file:
                file.write(f"{name}\n" * (not turn) + f"{turn}.5\n")
        found += [(event["key"], event["observed"]) for event in parse(streamkf(*command).stdout)]
    assert sorted(found) == [(name, turn + 0.5) for name in "ab" for turn in range(3)]


def test_a_followed_folder_through_kills(tmp_path):
    (folder := tmp_path / "logs").mkdir()
    out, rng = tmp_path / "out.jsonl", random.Random(0)
    command = ["run", folder, "--follow", "--state", tmp_path / "s", "--to", out]
    for number in range(1, 7, 2):
        with started(*command, "--checkpoint-seconds", 0.02, "--events", "estimate"):
            (folder / f"{number}.csv").write_text(day(number, 4000))
            wait_until(lambda: out.exists() and f'"observed":{number}' in out.read_text())  # noqa: B023
            (folder / f"{number + 1}.csv").write_text(day(number + 1, 4000))
            time.sleep(rng.random() * 1.2)
    streamkf(*[part for part in command if part != "--follow"], "--events", "estimate")
    assert out.read_text() == streamkf("run", folder, "--events", "estimate").stdout
