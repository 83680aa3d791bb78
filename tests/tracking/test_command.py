"""--model radar, as a user runs it."""

import csv
import json
import signal
import sqlite3
from contextlib import closing

import numpy as np
import pyarrow.parquet
import pytest
from filterpy.kalman import KalmanFilter

import streamkf as sk
from support import skies
from support.command import parse, refusal, started, streamkf, wait_until
from support.flights import FLIGHTS, cartesian
from support.page import ask, served
from support.skies import Radar, airliners, polar_table, score, table

TRAFFIC = airliners(5, seed=4)
RADAR = Radar(turning=1)
ROWS = RADAR.watch(TRAFFIC)
TIMES = np.arange(0, 80, 4.0)
RANGES, BEARINGS = 20e3 + 100 * TIMES, 0 * TIMES + 90


def events_of(text):
    return [sk.EstimateEvent(**{k: x for k, x in e.items() if k != "type"}) for e in parse(text)]


@pytest.fixture
def last(tmp_path):
    """The last estimate of one target, and the notes."""

    def run(columns, **sensor):
        (tmp_path / "one.csv").write_text(table(time=TIMES, **columns))
        notes = []
        events = skies.track(tmp_path / "one.csv", RADAR, notes=notes, **sensor)
        return [event for event in events if event.type == "estimate"][-1], "\n".join(notes)

    return run


@pytest.mark.parametrize(
    "columns",
    [
        {"range_nm": RANGES / 1852, "azimuth_rad": np.radians(BEARINGS)},
        {"Range (km)": RANGES / 1e3, "Bearing [mils]": BEARINGS * 6400 / 360},
        {"azimuthDeg": BEARINGS, "slantRangeFt": RANGES / 0.3048},
        {"range": [f"{x / 1e3} km" for x in RANGES], "az": BEARINGS},
        {"range_std": 0 * TIMES + 9, "range_m": RANGES, "bearing": BEARINGS},
        {"y": 0 * TIMES, "x": RANGES},
        {"north_m": 0 * TIMES, "east_km": RANGES / 1e3},
        {"x": 0 * TIMES, "y": RANGES, "sensor_heading": BEARINGS},
        {"range": RANGES, "relative_bearing": BEARINGS - 30, "heading": 0 * TIMES + 30},
        {"range": RANGES, "true_bearing": BEARINGS, "sensor_heading": 0 * TIMES + 30},
        {"range": RANGES - 20 * TIMES, "bearing": BEARINGS, "own_x_km": 0.02 * TIMES},
        {
            "range": RANGES - 20 * TIMES,
            "bearing": BEARINGS,
            "sensor_east": 20 * TIMES,
            "range_rate_kt": 0 * TIMES + 80 * 3600 / 1852,
        },
    ],
    ids=",".join,
)
def test_names_and_units(last, columns):
    event, notes = last(columns)
    assert event.mean == pytest.approx([RANGES[-1], 0, 100, 0], abs=1)
    assert "warning" not in notes


def test_what_is_not_used_or_is_guessed_gets_a_note(last):
    plots = {"range": RANGES, "bearing": BEARINGS}
    unused = {"snr": TIMES, "callsign": ["BAW1"] * 20, "elevation_m": TIMES, "heading": TIMES}
    notes = last(plots | unused)[1]
    assert "not use snr, elevation_m, heading, callsign" in notes and "sensor_heading" in notes
    assert "a is taken as the range" in last({"a": RANGES, "b": BEARINGS})[1]
    assert "furlong, is unknown" in last({"range (furlong)": RANGES, "bearing": BEARINGS})[1]
    with pytest.raises(sk.InputError, match="tracking needs"):
        last({"bearing": BEARINGS, "snr": TIMES})


def test_a_latitude_beside_a_range_is_the_sensors(last):
    place = {"lat": 0 * TIMES, "lon": 10 + TIMES * 1e-4}
    event, notes = last({"range": RANGES, "bearing": BEARINGS} | place)
    assert event.location == pytest.approx([0, 10.0076 + RANGES[-1] / 111_319.5], abs=1e-5)
    assert "sensor's own place" in notes
    (_, notes) = last({"distance": RANGES, "bearing": BEARINGS} | place, position_std=3)
    assert "does not use distance, bearing" in notes


def test_a_height_that_comes_later_and_a_run_that_is_continued(tmp_path):
    heights = np.where(TIMES < 20, "", (3000 + 10 * TIMES) / 0.3048)
    lines = table(time=TIMES, lat=50 + TIMES * 1e-3, lon=0 * TIMES, alt_ft=heights).splitlines(True)
    for count in (4, 10, 21):
        (tmp_path / "fixes.csv").write_text("".join(lines[:count]))
        done = streamkf("run", "fixes.csv", "--model", "radar", "--state", "s", cwd=tmp_path)
    final = parse(done.stdout)[-1]
    assert (final["key"], final["index"]) == ("lat,lon", 19)
    assert final["mean"] == pytest.approx([0, 8450.8, 3760, 0, 111.2, 10], abs=0.5)
    assert final["location"] == pytest.approx([50.076, 0], abs=1e-5)


def test_ships_with_no_key_are_told_apart():
    rows = [(t + n / 3, 50 + n / 100 + t / 2e4, -1) for t in range(0, 90, 3) for n in range(3)]
    text = table(**dict(zip(["time", "lat", "lon"], np.transpose(rows), strict=True)))
    events = parse(streamkf("run", "-", "--model", "radar", stdin=text.encode()).stdout)
    ends = {event["key"]: event["location"][0] for event in events}
    assert sorted(ends.values()) == pytest.approx([50.00435, 50.01435, 50.02435], abs=2e-5)


def test_a_wild_range_does_not_stop_this_run_or_the_next(tmp_path):
    rows = Radar().watch(TRAFFIC)
    rows[195, 1] = 1e300
    output = ""
    for count in (np.searchsorted(rows[:, 0], 100), len(rows)):
        (tmp_path / "plots.csv").write_text(polar_table(rows[:count]))
        done = streamkf("run", "plots.csv", *RADAR.flags, "--state", "s", cwd=tmp_path)
        assert done.returncode == 0
        output += done.stdout
    assert score(events_of(output), TRAFFIC)[1:4] == (5, 0, 5)


SITE = """model = "radar"
range_std = 30
bearing_std = 0.2
state = "site.state"
to = ["events.jsonl", "events.csv", "events.parquet", "events.db", "tracks.geojson"]

[[source]]
url = "west.csv"
sensor_lat = 0
sensor_lon = 179.9

[[source]]
url = "east.csv"
name = "hill"
sensor_lat = 0
sensor_lon = -179.8
sensor_heading = 90
range_std = 10
"""


def test_two_sources_of_a_config_file_see_the_same_targets(tmp_path):
    east = RADAR._replace(place=0.3 * 111_319.5, range_std=10, period=5).watch(TRAFFIC, seed=1)
    east[:, 2] -= 90
    (tmp_path / "site.toml").write_text(SITE)
    for seconds in (150, 400):
        for name, rows in ("west", ROWS), ("east", east):
            (tmp_path / f"{name}.csv").write_text(polar_table(rows[rows[:, 0] < seconds]))
        assert streamkf("run", "--config", tmp_path / "site.toml").returncode == 0
    events = events_of((tmp_path / "events.jsonl").read_text())
    found = score(events, TRAFFIC)
    assert found[1:4] == (5, 0, 5) and found.error < 50 and found.taken > 550

    sensors = {"west.csv", "hill"}
    with (tmp_path / "events.csv").open() as file:
        assert {row["sensor"] for row in csv.DictReader(file)} - {""} == sensors
    stored = pyarrow.parquet.read_table(tmp_path / "events.parquet")
    assert set(stored["sensor"].drop_null().to_pylist()) == sensors
    with closing(sqlite3.connect(tmp_path / "events.db")) as db:
        names = db.execute("SELECT DISTINCT json_extract(vector, '$.sensor') FROM estimates")
        assert {name for (name,) in names} - {None} == sensors

    features = json.loads((tmp_path / "tracks.geojson").read_text())["features"]
    assert {one["geometry"]["type"] for one in features} == {"LineString", "MultiLineString"}
    for feature in features:
        geometry, own = feature["geometry"], feature["properties"]
        lines = (
            geometry["coordinates"] if "Multi" in geometry["type"] else [geometry["coordinates"]]
        )
        locations = [event.location[::-1] for event in events if event.key == own["key"]]
        points = np.vstack(lines)
        assert points[abs(points[:, 0]) < 180] == pytest.approx(np.array(locations), abs=1e-6)
        assert len(own["times"]) == len(own["speeds"]) == len(points)


def test_refusals(tmp_path):
    (tmp_path / "plots.csv").write_text(polar_table(ROWS))
    run = "run", tmp_path / "plots.csv"
    assert "--sensor-lat" in refusal(*run, *RADAR.flags, "--to", tmp_path / "a.geojson")
    assert not (tmp_path / "a.geojson").exists()
    assert "--sensor-lat and --sensor-lon" in refusal(*run, *RADAR.flags, "--sensor-lat", 5)
    assert "only to --model radar" in refusal(*run, "--scan-seconds", 5)
    assert "timed plots" in refusal(*run, *RADAR.flags, "--many-targets", "--no-time")


def test_a_live_radar_is_not_kept_waiting_and_a_late_plot_is_applied():
    rows = Radar(turning=1, clutter=0, detection=1).watch(TRAFFIC)
    header, *lines = polar_table(rows).splitlines(keepends=True)
    with started("run", "-", *RADAR.flags) as run:
        run.send(header + lines[0])
        assert run.event()["key"] == "range,bearing"
        run.send("".join(lines[1:98] + lines[99:102]))
        assert run.event("lost")["key"] == "range,bearing"
        while run.event()["observed"][0] != rows[101, 1]:
            pass
        run.send(lines[98])
        while (late := run.event())["observed"][0] != rows[98, 1]:
            pass
        truth = TRAFFIC[int(rows[98, 5])].at(late["time"])[0]
        assert abs(complex(*late["mean"][:2]) - truth) < 250
        assert run.end(signal.SIGTERM) == 0


def test_a_killed_run_goes_on_as_if_it_had_not_stopped(tmp_path):
    source = "radar:?speed=0&scans=700&rotating&sites=2&altitude=5000&patches=1"
    flags = "--to", tmp_path / "out.jsonl", "--state", tmp_path / "s", "--checkpoint-seconds", 0.1
    with started("run", source, *flags) as run:
        output = tmp_path / "out.jsonl"
        wait_until(lambda: output.exists() and output.stat().st_size > 3e6)
        assert run.end(9) == -9
    streamkf("run", source, *flags)
    assert output.read_text() == streamkf("run", source).stdout


def test_smoothing_beats_the_filter_and_a_tuned_smoother(tmp_path):
    flight = FLIGHTS["airliner"]
    (ts, states), seeds = flight.truth(), range(6)
    plots = np.vstack([flight.plots(states, seed) for seed in seeds])
    text = table(
        time=np.tile(ts, 6), run=np.repeat(seeds, len(ts)), range=plots[:, 0], az=plots[:, 1]
    )
    flags = "-", "--model", "radar", "--key", "run", "--range-std", 50, "--bearing-std", 0.3
    truth = np.tile(states, (6, 1))

    def error(means):
        return np.sqrt(np.mean((np.array(means)[:, :2] - truth[:, :2]) ** 2))

    def rauch_tung_striebel(noise):
        for run in np.split(plots, 6):
            peer = KalmanFilter(4, 2)
            peer.F, peer.H = np.eye(4) + 5 * np.eye(4, k=2), np.eye(2, 4)
            peer.P, peer.Q = 1e10 * peer.P, noise * np.kron([[125 / 3, 12.5], [12.5, 5]], np.eye(2))
            along = cartesian(run) / run[:, :1]
            across = (run[:, 0] * np.radians(0.3)) ** 2
            errors = [
                x * np.eye(2) + (2500 - x) * np.outer(u, u)
                for x, u in zip(across, along, strict=True)
            ]
            yield peer.rts_smoother(*peer.batch_filter(cartesian(run)[..., None], Rs=errors)[:2])[
                0
            ][..., 0]

    filtered, smooth = (
        parse(streamkf(name, *flags, stdin=text.encode()).stdout) for name in ("run", "smooth")
    )
    means, stds = (np.array([event[name] for event in smooth]) for name in ("mean", "std"))
    assert error(means) < 0.6 * error([event["mean"] for event in filtered])
    assert error(means) < min(error(np.vstack([*rauch_tung_striebel(q)])) for q in (3, 10, 30, 100))
    assert np.std((means - truth) / stds, axis=0) == pytest.approx([1] * 4, abs=0.45)
    turning = [np.argmax(event["regimes"]) for event in smooth[: len(ts)]]
    assert (turning[10], turning[34], turning[71]) == (0, 1, 2)


def test_many_targets_are_smoothed_into_geojson(tmp_path):
    radar = RADAR._replace(elevation_std=0.2)
    rows = radar.watch(TRAFFIC)
    (tmp_path / "plots.csv").write_text(polar_table(rows, elevation=rows[:, 3]))
    filtered, smooth = (
        score(events_of(streamkf(name, tmp_path / "plots.csv", *radar.flags).stdout), TRAFFIC)
        for name in ("run", "smooth")
    )
    assert smooth[1:5] == filtered[1:5]
    assert smooth.error < 0.65 * filtered.error and smooth.vertical < 0.65 * filtered.vertical
    place = "--sensor-lat", 48, "--sensor-lon", 11, "--to", tmp_path / "t.geojson"
    assert streamkf("smooth", tmp_path / "plots.csv", *radar.flags, *place).returncode == 0
    features = json.loads((tmp_path / "t.geojson").read_text())["features"]
    centres = [
        np.mean(np.c_[one["geometry"]["coordinates"], one["properties"]["altitudes"]], axis=0)
        for one in features
    ]
    assert len(centres) == 5 and np.all(
        abs(np.subtract(centres, [11, 48, 6000])) < [0.6, 0.4, 5000]
    )


def test_radars_that_publish_each_scan_as_a_message(broker):
    radars = {"hill": Radar(), "port": Radar(place=20e3, start=2)}
    scans = []
    for name, radar in radars.items():
        rows = radar.watch(TRAFFIC, 120, seed=len(scans))
        for t in np.unique(rows[:, 0]):
            plots = [{"range": r, "azimuth": b} for r, b in rows[rows[:, 0] == t, 1:3].tolist()]
            scans.append((t, name, {"time": t, "radar": {"x": radar.place.real}, "plots": plots}))
    with started("run", f"{broker.url}/radar/#", *RADAR.flags) as run:
        run.wait_for_note("subscribed")
        client = broker.client()
        for _, name, scan in sorted(scans):
            client.publish(f"radar/{name}", json.dumps(scan))
        events = [run.event()]
        while events[-1]["time"] < 118:
            events.append(run.event())
    found = score(events_of("\n".join(map(json.dumps, events))), TRAFFIC)
    assert found[1:4] == (5, 0, 5) and found.taken > 240
    assert {event.get("sensor") for event in events} >= {"radar/hill", "radar/port"}


def test_a_reload_does_not_pass_over_a_moved_sensor(tmp_path):
    site, config = (
        'model = "radar"\n[[source]]\nurl = "radar:"\nsensor_east = 5',
        tmp_path / "a.toml",
    )
    config.write_text(site)
    with started("run", "--config", config, "--to", "-") as run:
        run.event("plot")
        run.process.send_signal(signal.SIGHUP)
        run.wait_for_note("is reloaded")
        config.write_text(site + "000")
        run.process.send_signal(signal.SIGHUP)
        run.wait_for_note("needs a restart")
        assert run.end(signal.SIGTERM) == 0


def test_the_map_has_altitudes_sensors_and_placed_plots():
    with served("radar:?speed=0&scans=30&sites=2&altitude=8000&patches=1", ended=True) as run:
        answer = ask(run, "targets", key="target/1")
        heading, *_, final = csv.reader(ask(run, "download", key="target/1").splitlines())
    assert [site["at"] for site in answer["sensors"]] == [[0, 0], [25_000, 0]]
    assert all(
        3000 < one["altitude"] < 8200 and 90 < one["speed"] < 230 for one in answer["targets"]
    )
    path, plots = (np.array(answer["track"][name]) @ [1, 1j] for name in ("path", "plots"))
    assert abs(plots[:, None] - path).min(axis=1).max() < 1000
    assert float(final[heading.index("up")]) == answer["targets"][0]["altitude"]


TWO_SITES = "radar:?speed=0&scans=20&targets=3&rotating&sites=2&altitude=9000"


def test_sites_in_metres_are_measured_from_the_given_place_on_earth():
    done = streamkf("run", TWO_SITES, "--sensor-lat", 50.8, "--sensor-lon", -1.1)
    assert "in 3 series" in done.stderr and "measured from sensor_lat" in done.stderr


def test_a_narrow_terminal_still_names_the_targets(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    shown = streamkf("run", TWO_SITES, "--to", "terminal:").stdout
    table = shown[shown.index("series") :]
    assert all(f"target/{n}" in table for n in (1, 2, 3)) and table.count(" m/s ") == 3


def test_the_help_gives_the_floor_of_the_range_rates_error():
    words = streamkf("run", "--help").stdout.replace("│", " ").split()
    assert "--range-std / 10, and at least 1)" in " ".join(words)
