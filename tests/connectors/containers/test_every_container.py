"""What holds for every kind: files, folders, pipes, state and damage."""

import io
import os
import random
import threading
import zipfile
import zlib

import pytest

from streamkf.stream import InputError
from support.command import parse, refusal, started, streamkf, wait_until
from support.containers import (
    COMPRESS,
    MAKERS,
    ROUNDS,
    csv,
    damaged,
    read,
    rows,
    truth,
    zipped,
)

every_kind = pytest.mark.parametrize("kind", MAKERS)


@every_kind
def test_known_by_content(tmp_path, kind):
    (tmp_path / "data").write_bytes(MAKERS[kind](rows(3000)))
    series, report, _ = read(tmp_path / "data")
    assert series["v"] == truth(3000)
    assert (report.records, report.unreadable) == (3000, 0)


@every_kind
def test_from_a_pipe(tmp_path, kind):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[MAKERS[kind](rows(3000))], daemon=True).start()
    assert read(pipe)[0]["v"] == truth(3000)


def test_a_folder_of_all_kinds(tmp_path):
    for number, (kind, make) in enumerate(MAKERS.items()):
        (tmp_path / f"day{number + 5}.{kind}").write_bytes(make(rows(5, 5 * number)))
    (tmp_path / "~$day1.xlsx").write_bytes(b"\x05owner")
    (tmp_path / "day99.csv").write_bytes(csv(rows(5, 5 * len(MAKERS))))
    (tmp_path / "day99.xlsx").write_bytes(MAKERS["xlsx"](rows(5)))
    (tmp_path / "day6 photos.zip").write_bytes(zipped({"a.jpg": b"\xff\xd8"}))
    series, _, notes = read(tmp_path)
    assert "photos.zip has no table" in notes
    assert series["v"] == truth(5 * len(MAKERS) + 5)
    assert "day99.xlsx is passed over, as a copy of day99.csv" in notes


@every_kind
def test_cut_off_is_an_error(tmp_path, kind):
    data = MAKERS[kind](rows(300))
    for size in (len(data) // 2, len(data) - 3):
        (tmp_path / "data").write_bytes(data[:size])
        with pytest.raises(InputError, match=r"cannot read .*data: .*cut off"):
            read(tmp_path / "data")


@pytest.mark.parametrize("name", ["b.csv.xz", "b.parquet"])
@pytest.mark.parametrize("data", [b"", bytes(99) + b"1\n2\n"], ids=["empty", "zeros"])
def test_a_lost_beginning_is_an_error(tmp_path, name, data):
    (tmp_path / "a.csv").write_bytes(csv(rows(2)))
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match="cut off or corrupt"):
        read(tmp_path)


@pytest.mark.parametrize("kind", COMPRESS)
def test_several_streams(tmp_path, kind):
    text, path = csv(rows(50)), tmp_path / "data"
    first, second = COMPRESS[kind](text[:333]), COMPRESS[kind](text[333:])
    path.write_bytes(first + COMPRESS[kind](b"") + bytes(8) + second)
    assert read(path)[0]["v"] == truth(50)
    for bad in (b"?" + second[1:], second[:8] + bytes(30) + second[38:], second[:3]):
        path.write_bytes(first + bad)
        with pytest.raises(InputError, match=r"corrupt|cut off"):
            read(path)


def test_a_compressed_pipe_is_live():
    packer = zlib.compressobj(wbits=31)
    with started("run", "-") as run:
        run.process.stdin.write(packer.compress(csv(rows(2))) + packer.flush(zlib.Z_SYNC_FLUSH))
        run.process.stdin.flush()
        assert run.event()["observed"] == 20


@pytest.mark.parametrize("kind", ["csv.xz", "zip", "xlsx", "parquet", "gpx"])
def test_a_later_run_reads_only_what_is_new(tmp_path, kind):
    path = tmp_path / f"data.{kind}"
    command = ["run", path, "--field", "v", "--state", tmp_path / "s"]
    for count, new in [(10, 10), (10, 0), (14, 4)]:
        path.write_bytes(MAKERS[kind](rows(count)))
        done = streamkf(*command)
        assert (done.returncode, len(parse(done.stdout))) == (0, new), done.stderr
        assert f"{new} records read" in done.stderr
    path.write_bytes(MAKERS[kind](rows(6, 100)))
    done = streamkf(*command)
    assert len(parse(done.stdout)) == 6 and "from its start" in done.stderr


@pytest.mark.parametrize("kind", ["zip", "parquet"])
def test_a_killed_run_resumes(tmp_path, kind):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / f"a.{kind}").write_bytes(MAKERS[kind](rows(60_000)))
    out = tmp_path / "out.jsonl"
    command = ["run", tmp_path / "in", "--state", tmp_path / "s", "--to", out]
    with started(*command, "--checkpoint-seconds", "0.05"):
        wait_until(lambda: out.exists() and out.stat().st_size > 3_000_000)
    assert streamkf(*command).returncode == 0
    assert [(e["time"], e["observed"]) for e in parse(out.read_text())] == truth(60_000)


def test_follow(tmp_path):
    data = MAKERS["parquet"](rows(3))
    (tmp_path / "a.parquet").write_bytes(data)
    assert "cannot be followed" in refusal("run", tmp_path / "a.parquet", "--follow")
    with started("run", tmp_path, "--follow") as run:
        assert [run.event()["index"] for _ in range(3)] == [0, 1, 2]
        (tmp_path / "b.xlsx").write_bytes(MAKERS["xlsx"](rows(1, 3)))
        assert run.event()["index"] == 3


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"\xd0\xcf\x11\xe0" + bytes(600), r"\.xls"),
        (b"7z\xbc\xaf\x27\x1c\0\4", "7z"),
        (zipped({"content.xml": "<a/>", "META-INF/manifest.xml": ""}), r"\.ods"),
        (b'<?xml version="1.0"?><kml><a>1</a></kml>', "<kml>, and only GPX"),
        (b"<log>\n <row t='1' v='2'/>\n</log>", "<log>, and only GPX"),
        (COMPRESS["gz"](b"<!DOCTYPE html><html><p>404<br></html>"), "<html>"),
    ],
    ids=range(6),
)
def test_other_kinds_are_named(tmp_path, data, words):
    (tmp_path / "data").write_bytes(data)
    with pytest.raises(InputError, match=words):
        read(tmp_path / "data")


@pytest.mark.parametrize("start", ["<INFO> ", "<34>", "BZh9 ", "<main> <INFO> "])
def test_text_that_begins_like_a_container(tmp_path, start):
    (tmp_path / "log").write_text(f"{start}v=1\n{start}v=2\n")
    assert len(read(tmp_path / "log")[0]) == 1


XML_PIECES = [b"<", b'"', b"&", b"</", b"1e999", b"-1", b"nan", b"99999999", b"\n"]


def _damaged_inside(data, rng):
    """Damage to a zip seldom gets past its checksums."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = {name: archive.read(name) for name in archive.namelist()}
    name = rng.choice([*members, *(name for name in members if "sheet1" in name)] * 2)
    return zipped(members | {name: damaged(members[name], rng, XML_PIECES)})


@every_kind
def test_fuzz(tmp_path, kind):
    good, rng = MAKERS[kind](rows(12)), random.Random(kind)
    for _ in range(ROUNDS):
        is_inside = kind in ("xlsx", "zip") and rng.random() < 0.6
        data = _damaged_inside(good, rng) if is_inside else damaged(good, rng, XML_PIECES)
        (tmp_path / "data").write_bytes(data)
        try:
            series, report, notes = read(tmp_path / "data")
        except InputError as error:
            assert "\n" not in str(error)
            continue
        assert report.fields == sum(map(len, series.values())) + report.ignored
        # Our zstd has no checksum, and damage to the first bytes makes another kind of file.
        is_checked = kind not in ("csv.zst", "parquet", "gpx") and data[:10] == good[:10]
        if is_checked and not is_inside:
            assert series["v"] == truth(12), notes
