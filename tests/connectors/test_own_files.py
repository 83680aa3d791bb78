"""An output replaces only what streamkf wrote, and belongs to one run at a time."""

import asyncio
import subprocess

import pytest

import streamkf as sk
from support.command import COMMAND, refusal, started, streamkf

SUFFIXES = [".csv", ".tsv", ".jsonl", ".lp", ".parquet", ".geojson"]
FEED = "time,lat,lon\n" + "".join(f"{n},50.{n:04},8.{n % 7:04}\n" for n in range(60))


def run(path, live=False, **options):
    class Fixes(sk.Source):
        async def __aiter__(self):
            yield [sk.Reading("a", [50 + n / 1e4, 8.0], float(n), ("lat", "lon")) for n in range(5)]

    source, sink = Fixes(), sk.open_sink(path, **options)
    source.live = live
    return sk.Pipeline(source, lambda: sk.PositionTracker(5, geographic=True), sink).run()


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_file_of_the_users_is_left_as_it_is(tmp_path, suffix, live):
    (path := tmp_path / f"precious{suffix}").write_text("type,key\nyears of work\n")
    with pytest.raises(sk.OutputError, match=r"did not write it.*--overwrite"):
        asyncio.run(run(path, live))
    assert path.read_text() == "type,key\nyears of work\n"
    asyncio.run(run(path, live, overwrite=True))
    asyncio.run(run(path, live))
    assert b"years" not in path.read_bytes() and list(tmp_path.iterdir()) == [path]


def test_nor_is_a_parquet_file_with_columns_of_the_same_names(tmp_path):
    import pandas

    pandas.DataFrame({"time": [1.0], "mean": [2.0]}).to_parquet(tmp_path / "a.parquet")
    with pytest.raises(sk.OutputError, match="did not write it"):
        asyncio.run(run(tmp_path / "a.parquet"))


@pytest.mark.parametrize(
    "command",
    [
        "run --to a.csv",
        "smooth --to a.csv",
        "forecast --to a.csv",
        "plot -o a.png",
        "fit -o model",
    ],
)
def test_each_command(tmp_path, command):
    verb, flag, name = command.split()
    (tmp_path / "feed.csv").write_text(FEED), (tmp_path / name).write_text("mine")
    arguments = verb, "feed.csv", "--field", "lon", flag, name
    assert "--overwrite" in refusal(*arguments, cwd=tmp_path)
    assert (tmp_path / name).read_text() == "mine"
    for more in ["--overwrite"], []:
        assert streamkf(*arguments, *more, cwd=tmp_path).returncode == 0


def test_a_second_run_on_an_output_is_refused(tmp_path):
    paths = [tmp_path / f"out{suffix}" for suffix in SUFFIXES]
    with started("run", "-", "--model", "radar", *(f"--to={path}" for path in paths)) as first:
        first.send(FEED)
        first.wait_for_note("format:")
        for path in paths:
            with pytest.raises(sk.OutputError, match="another run is writing"):
                asyncio.run(run(path))
    for path in paths:
        asyncio.run(run(path))


def test_standard_output_by_its_path_is_appended_to(tmp_path):
    (tmp_path / "log").write_text("mine\n")
    with (tmp_path / "log").open("a") as log:
        subprocess.run([*COMMAND, "run", "-", "--to", "/dev/stdout"], input=b"1\n", stdout=log)
    assert (tmp_path / "log").read_text().startswith('mine\n{"type":"estimate"')
