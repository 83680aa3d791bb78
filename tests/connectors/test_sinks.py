import asyncio
import csv
import json
import os
import re
import urllib.request

import pexpect
import pytest

import streamkf as sk
from support.command import COMMAND, parse, refusal, started, streamkf, wait_until

KEYS = ["=cmd()", "+1", "-1", "@a", "a\x1b[2Jb\x9b", "[bold]x[/]", 'a,"b"']
FEED = "".join(json.dumps({"id": key, "v": 1}) + "\n" for key in KEYS).encode()


def on_terminal(*arguments):
    command = [*COMMAND, *map(str, arguments)]
    environment = os.environ | {"TERM": "xterm", "LC_ALL": "C.UTF-8"}
    return pexpect.spawn(command[0], command[1:], env=environment, dimensions=(30, 120), timeout=60)


def test_csv_and_json_lines_hold_the_same_events(tmp_path):
    streamkf(
        "run", "sensor:?rate=0&count=250", "--to", tmp_path / "a.csv", "--to", tmp_path / "a.jsonl"
    )
    events = [json.loads(line) for line in (tmp_path / "a.jsonl").read_text().splitlines()]
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert {event["type"] for event in events} == {"estimate", "jump", "alert", "clear"}
    for event, row in zip(events, rows, strict=True):
        for name, value in event.items():
            assert value == (
                row[name] if isinstance(value, str) else json.loads(row[name] or "null")
            )


def test_keys_stay_text(tmp_path):
    done = streamkf("run", "-", "--key", "id", "--to", tmp_path / "a.csv", "--to", "-", stdin=FEED)
    keys = [row["key"] for row in csv.DictReader((tmp_path / "a.csv").read_text().splitlines())]
    assert keys[:4] == [f"'{key}/v" for key in KEYS[:4]]
    assert keys[-1] == 'a,"b"/v'
    assert [event["key"] for event in parse(done.stdout)] == [f"{key}/v" for key in KEYS]
    assert not re.search("[\x1b\x9b]", done.stdout + "".join(keys))


@pytest.mark.parametrize("command", ["run", "inspect"])
def test_keys_cannot_drive_a_terminal(tmp_path, command):
    (tmp_path / "feed").write_bytes(FEED + b"\x1b[2Jbad\n")
    screen = on_terminal(command, tmp_path / "feed", "--key", "id").read().decode()
    assert r"a\x1b[2Jb\x9b/v" in screen and "[bold]x[/]/v" in screen
    assert "\x1b[2J" not in screen


def test_a_terminal_gets_a_live_view():
    child = on_terminal("run", "sensor:?rate=200")
    child.expect(r"level [\d.]+ -> [\d.]+ at reading 100")
    child.expect("±".encode())
    child.sendintr()
    child.expect("records read")
    child.read()
    assert child.wait() == 0


def test_a_long_file_shows_progress(tmp_path):
    (tmp_path / "long.txt").write_text("1.5\n2.25\n1.75\n2\n" * 500_000)
    child = on_terminal("run", tmp_path / "long.txt", "--to", tmp_path / "out.jsonl")
    child.expect(r"\d+% [\d,]+ readings")
    child.sendintr()
    child.read()
    assert child.wait() == 130


def test_the_input_is_never_overwritten(tmp_path):
    feed = tmp_path / "a.csv"
    feed.write_text("1\n2\n")
    os.link(feed, tmp_path / "link.csv")
    for flag, name in [("--to", "a.csv"), ("--to", "link.csv"), ("--state", "a.csv")]:
        assert "both the input and" in refusal("run", feed, flag, tmp_path / name)
    assert feed.read_text() == "1\n2\n"


def test_an_old_output_is_replaced_only_by_a_usable_input(tmp_path):
    feed, output = tmp_path / "a.csv", tmp_path / "out.jsonl"
    output.write_text("old\n")
    feed.write_text("nothing here\n")
    refusal("run", feed, "--to", output, "--overwrite")
    assert output.read_text() == "old\n"
    feed.write_text("1\n")
    streamkf("run", feed, "--to", output, "--overwrite")
    assert len(parse(output.read_text())) == 1


@pytest.mark.parametrize(
    "suffix", ["duckdb", "arrow", "XLSX", "kml", "csv.gz", "xml", "png", "h5", "zip"]
)
def test_a_name_that_promises_another_format_is_refused(tmp_path, suffix):
    with pytest.raises(sk.OutputError, match="its name promises"):
        sk.open_sink(tmp_path / f"o.{suffix}")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["o", "o.ndjson", "o.json", "o.txt", "o.log", "o.2026-01-01"])
def test_a_name_that_promises_nothing_else_gets_json_lines(tmp_path, name):
    asyncio.run(sk.Pipeline([1.0], sinks=tmp_path / name).run())
    assert len(parse((tmp_path / name).read_text())) == 1


def test_metrics():
    with started("run", "sensor:?rate=200", "--metrics", 0) as process:
        process.wait_for_note("/metrics")
        url = re.search(r"http://127\.0\.0\.1:\S+", "".join(process.notes))[0]
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

        def metric(name):
            found = re.search(rf"^streamkf_{name} (\S+)", opener.open(url).read().decode(), re.M)
            return float(found[1])

        wait_until(lambda: metric("jumps_total"))
        assert metric("readings_total") > 100
        assert -1 < metric("lag_seconds") < 30
