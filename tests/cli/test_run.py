import signal
import subprocess

import numpy as np
import pytest

import streamkf as sk
from support.command import COMMAND, parse, refusal, started, streamkf


def test_a_servers_load_with_no_flags(tmp_path):
    """Two weeks of skewed noise with lone spikes and a gap, and then it saturates."""
    rng, n = np.random.default_rng(0), np.arange(4032)
    load = 30 + rng.gamma(3, 1.2, 4032) + 15 * (rng.random(4032) < 0.005)
    load[3500:] = 100 - rng.exponential(0.8, 532)
    times = np.datetime64("2026-04-02T14:29:00") + 300 * (n + 3 * (n > 1400))
    rows = (f"{time.item()},{percent:.3f}\n" for time, percent in zip(times, load, strict=True))
    (tmp_path / "cpu.csv").write_text("timestamp,value\n" + "".join(rows))
    done = streamkf("run", tmp_path / "cpu.csv")
    assert len(parse(done.stdout)) == 4032
    rises = [jump for jump in parse(done.stdout, "jump") if jump["after"] - jump["before"] > 50]
    assert [jump["index"] for jump in rises] == [3500]


def test_the_fields_of_events():
    done = streamkf("run", "sensor:?rate=0&count=150")
    assert " ".join(parse(done.stdout)[0]) == (
        "type key index time observed mean std outlier expected expected_std"
    )
    assert " ".join(parse(done.stdout, "jump")[0]) == (
        "type key index time detected_index detected_time kind probability before after"
    )
    assert "150 readings in 1 series, 1 jump" in done.stderr


def test_a_saved_model_on_joint_fields(tmp_path):
    model = sk.PairwiseModel.from_state_space(1, [[1], [2]], 0.1, np.eye(2), 0, 10)
    model.save(tmp_path / "model.toml")
    feed = b"a,b\n1,2\n,3\n"
    done = streamkf("run", "-", "--joint", "--model", tmp_path / "model.toml", stdin=feed)
    expected = sk.KalmanFilter(model).update_many([[1, 2], [None, 3]]).mean[:, 0]
    assert [event["mean"] for event in parse(done.stdout)] == expected.tolist()
    assert "--joint" in refusal("run", "-", "--model", tmp_path / "model.toml", stdin=feed)


@pytest.mark.parametrize("start", ["", "time,v\n", "v\n"])
def test_a_piped_reading_comes_out_at_once(start):
    with started("run", "-") as process:
        process.send(start)
        for value in (7, 8):
            process.send(f"{value},{value}\n" if "," in start else f"{value}\n")
            assert process.event()["observed"] == value
        assert process.end(signal.SIGINT) == 0
        assert "2 readings" in process.notes[-1]


@pytest.mark.parametrize("line", ['{"v":7}', "v=7", "a/b 7", "m v=7", "2026-03-14 06:00,7"])
def test_no_format_holds_back_a_first_reading(line):
    with started("run", "-") as process:
        process.send(line + "\n")
        assert process.event()["observed"] == 7


def test_an_ambiguous_date_on_a_live_pipe_is_refused_at_once():
    with started("run", "-") as process:
        process.send("time,v\n01/02/2026,1\n")
        process.wait_for_note("--dayfirst")
        assert process.process.wait(20) == 2


def test_a_dead_sensor_does_not_pass_for_a_steady_one():
    with started("run", "-") as process:
        process.send("".join(f"{y:.3f}\n" for y in np.random.default_rng(0).normal(size=99)))
        process.send("nan\n" * 30)
        dead = [process.event() for _ in range(129)][99:]
        assert {event["observed"] for event in dead} == {None}
        assert (np.diff([event["std"] for event in dead]) > 0).all()
        assert process.event("stale")["index"] == 128


def test_a_closed_pipe_ends_the_run_quietly():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "run", "sensor:?rate=0"], **pipes) as process:
        process.stdout.readline()
        process.stdout.close()
        assert "rror" not in process.stderr.read().decode()
    assert process.returncode == 0


def test_strict_keeps_the_readings_before_the_bad_record():
    done = streamkf("run", "-", "--strict", stdin=b'{"v":1}\n{"v":\x01\n{"v":2}\n')
    assert (done.returncode, len(parse(done.stdout))) == (2, 1)
    assert "line 2" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.csv"], "--follow"),
        (["."], "folder"),
        (["ftp://a/b"], "unknown scheme"),
        (["sensor:?speed=2"], "no option 'speed'"),
        (["sensor:?rate=-1"], "rate"),
        (["-"], "empty"),
        (["-", "--model", "best"], "--model"),
        (["-", "--to", "absent/out.csv"], "cannot write"),
        (["-", "--state", "absent/state"], "cannot open"),
        (["-", "--encoding", "hex"], "--encoding"),
        (["-", "--delimiter", "ab"], "--delimiter"),
        (["-", "--decimal", ";"], "--decimal"),
        (["-", "--metrics", "many"], "--metrics"),
    ],
)
def test_refusals(arguments, cause, tmp_path):
    assert cause in refusal("run", *arguments, cwd=tmp_path)


def test_inspect():
    rows = "".join(f"14.03.2026 06:{n:02};{'ab'[n % 2]};{n},5\n" for n in range(30))
    done = streamkf("inspect", "-", stdin=("Zeit;sensor;Höhe\n" + rows).encode("cp1252"))
    for shown in ("semicolon", "cp1252", "Zeit", "day first", "--time", "b/Höhe  1.5, 3.5"):
        assert shown in done.stdout
    assert "keys         sensor" in done.stdout


def test_inspect_offers_a_delimiter_only_for_text(tmp_path):
    point = '<trkpt lat="50" lon="1"><time>2026-03-14T06:00:00Z</time></trkpt>'
    (tmp_path / "a.gpx").write_text(f"<gpx><trk><trkseg>{point}</trkseg></trk></gpx>")
    assert "--delimiter" not in streamkf("inspect", tmp_path / "a.gpx").stdout
    assert "--delimiter" in streamkf("inspect", "-", stdin=b"a,b\n1,2\n").stdout


@pytest.mark.parametrize("command", [[], ["run"], ["inspect"], ["demo"]])
def test_help_shows_examples(command):
    assert "Examples:\n    streamkf " in streamkf(*command, "--help").stdout
