"""fit, smooth, plot and the choices of --model."""

import numpy as np
import pytest

import streamkf as sk
from support.command import parse, refusal, streamkf


@pytest.fixture
def feed(tmp_path):
    model = sk.SwitchingModel.autoregressive(
        [0, 3], [0.5, 0.5], [1, 1], [[0.99, 0.01], [0.01, 0.99]], [1, 0]
    )
    np.savetxt(tmp_path / "feed.txt", model.simulate(600, 0)[1])
    return tmp_path / "feed.txt"


@pytest.mark.parametrize(
    "flags", [[], ["--method", "autocovariance"], ["--regimes", 2], ["--method", "kernel"]]
)
def test_a_fitted_model_can_be_run_and_smoothed(feed, flags):
    path = feed.with_name("model.toml")
    assert "Ljung-Box" in streamkf("fit", feed, "-o", path, *flags).stdout
    done = streamkf("run", feed, "--model", path)
    assert len(parse(done.stdout)) == 600
    assert (
        ("regimes" in parse(done.stdout)[0])
        == bool(parse(done.stdout, "jump"))
        == ("--regimes" in flags)
    )
    means = [event["mean"] for event in parse(streamkf("smooth", feed, "--model", path).stdout)]
    assert np.ravel(means) == pytest.approx(
        sk.smooth(sk.load_model(path), np.loadtxt(feed)).mean.ravel()
    )


def test_fit_from_a_start_and_its_refusals(feed):
    start = feed.with_name("start.toml")
    sk.PairwiseModel.from_state_space(1, 1, 1, 1, 0, 100).save(start)
    assert "H             1.\n" in streamkf("fit", feed, "--start", start, "--fix", "H").stdout
    assert "has F, H, Q, R" in refusal("fit", feed, "--start", start, "--fix", "G")
    assert "--field" in refusal("fit", "-", stdin=b"a,b\n1,2\n")
    assert "at least 10" in refusal("fit", "-", stdin=b"1\n2\n")
    for command, flag in [("fit", "-o"), ("smooth", "--to"), ("plot", "-o")]:
        assert "both the input" in refusal(command, feed, flag, feed)
    assert len(parse(streamkf("run", feed, "--model", start, "--lag", 5).stdout)) == 600


@pytest.mark.parametrize(
    "command",
    [["smooth"], *(["run", "--model", name] for name in ("adaptive", "switching", "kernel"))],
)
def test_choices_that_need_no_file(feed, command):
    assert len(parse(streamkf(*command, feed).stdout)) == 600


def test_recorded_plots_give_the_simulated_radars_tracks(tmp_path):
    live = streamkf("run", "radar:?speed=0&scans=50")
    assert {event["key"] for event in parse(live.stdout)} == {f"target/{n}" for n in (1, 2, 3, 4)}
    plots = {
        (e["time"], *e["observed"][::-1])
        for kind in ("estimate", "plot")
        for e in parse(live.stdout, kind)
    }
    rows = "".join(
        f"{t},{bearing},7,{distance}\n" for t, bearing, distance in sorted(p for p in plots if p[1])
    )
    (tmp_path / "plots.csv").write_text("time,azimuth,snr,range_m\n" + rows)
    recorded = streamkf("run", tmp_path / "plots.csv", "--model", "radar")
    assert parse(recorded.stdout) == parse(live.stdout)


def test_tracks_carry_on_from_a_state_file(tmp_path):
    parts = [
        streamkf("run", f"radar:?speed=0&scans={n}", "--state", tmp_path / "state")
        for n in (20, 40)
    ]
    assert parts[0].stdout + parts[1].stdout == streamkf("run", "radar:?speed=0&scans=40").stdout


def test_fixes_of_several_ships():
    rows = "".join(f"{n},{ship},{-1 + n / 1e4},{50 + ship}\n" for n in range(20) for ship in (1, 2))
    done = streamkf(
        "run", "-", "--model", "radar", "--key", "mmsi", stdin=f"time,mmsi,lon,lat\n{rows}".encode()
    )
    last = parse(done.stdout)[-1]
    assert (last["key"], last["location"]) == ("2/lat,lon", pytest.approx([52, -0.9981]))


@pytest.mark.parametrize("source", ["sensor:?rate=0&count=300", "radar:?speed=0&scans=40"])
def test_plot(source, tmp_path):
    assert streamkf("plot", source, "-o", tmp_path / "out.svg").returncode == 0
    assert ("target/1" if "radar" in source else "room/temperature") in (
        tmp_path / "out.svg"
    ).read_text()
