import msgspec
import numpy as np
import pytest

import streamkf as sk
from streamkf import Pipeline, Reading
from streamkf.stream.angle_names import is_angle
from streamkf.stream.angles import Angles
from streamkf.stream.report import Report

ANGLES = """WDIR; MWD; buoy/wdir; wind_dir; Wind Direction (deg); WindDir_D1_WVT; hdg; true_heading;
COG; yaw; TrueHeading; Message.PositionReport.Cog; wind.deg; wind/direction; gps.course; bearing;
ship/heading/value; wind_direction_10m; winddir_avg10m; WINDDIRECTION; Direction (°); Dir degT;
anything [°T]; solar_azimuth; windBearing; Heading (degrees); Course over ground; WD; Wind Dir;
hourly.winddirection_10m; Wind direction, deg; wd (deg); current_direction_deg; HDG_M; windGustDir;
attitude.yaw_deg; wind_from_direction; courseOverGroundTrue; Wind Dir. (deg); wind_dir_degrees"""
OTHERS = """temp (degC); WTMP degC; direction; direction_count; WindDir_SD1_WVT; wind_dir_std;
bearing_temp; motor_bearing; bearing_1; Bearing (°C); bearing (deg F); bearing rpm; yaw_rate;
yaw (rad); Yaw (deg/s); yaw_deg/s; heading_error; cog_x; course_id; cogs; heading/speed; WSPD;
Wind speed (m/s); range,bearing; latitude (degrees_north); deg; temperature.degrees; value; dir;
wind direction sigma; headingAccuracy; traffic.direction; subheading; pitch (deg); wind.speed"""


def errors(means, truth):
    return np.abs((np.array(means, float) - truth + 180) % 360 - 180)


def north(count=200):
    return (np.random.default_rng(0).normal(size=count) * 3 % 360).tolist()


async def run(key, values, fields=None, *arguments, **options):
    readings = [Reading(key, value, float(n), fields) for n, value in enumerate(values)]
    notes, pipeline = [], Pipeline(readings, *arguments, **options)
    pipeline.report.on_note = notes.append
    return [e async for e in pipeline if e.type == "estimate"], pipeline.report, " ".join(notes)


def test_names():
    assert [name for name in ANGLES.split(";") if not is_angle(name.strip())] == []
    assert [name for name in OTHERS.split(";") if is_angle(name.strip())] == []


def test_units():
    assert all(is_angle("a", unit) for unit in ("degT", "°T", "degM", "degrees_true", "deg true"))
    assert not any(is_angle("a", unit) for unit in ("degC", "deg", "°F", "degrees_north", "T", "m"))
    assert is_angle("Direction", "Deg")
    assert not any(is_angle("bearing", unit) for unit in ("degC", "°C", "rpm", "rad"))
    vector = Reading("a,b", [1.0, 2.0], None, ("a", "b"))
    assert list(Angles.find(vector, (), ["m/s", "degT"]).references) == [1]


@pytest.mark.parametrize("declared", [(), ["heading"]])
@pytest.mark.parametrize(
    ("code", "places"),
    [(511, [50]), (511, range(60)), (-9999, [0, 1, 90]), (999.9, range(5, 150)), (-99, [70]),
     (444, range(80, 120)), (720.5, [1])],
)  # fmt: skip
async def test_not_available_is_missing(code, places, declared):
    values = [code if n in places else y for n, y in enumerate(north())]
    events, report, notes = await run("heading", values, angles=declared)
    assert [e.index for e in events if e.observed is None] == list(places)
    assert (report.missing, report.jumps) == (len(places), 0)
    assert f"such as {code}" in notes
    assert errors([e.mean for e in events[170:]], 0).max() < 2
    assert min(e.mean for e in events[170:]) >= 0


async def test_a_wild_first_reading_does_not_end_wrapping():
    events, _, _ = await run("heading", [444.0, *north()])
    assert errors([e.mean for e in events[50:]], 0).max() < 3


async def test_scattered_garbage_does_not_end_wrapping():
    values = np.array(north(2000))
    rng = np.random.default_rng(1)
    values[rng.choice(np.arange(10, 2000), 100)] = rng.uniform(400, 5000, 100)
    events, _, _ = await run("heading", values.tolist())
    assert errors([e.mean for e in events[50:]], 0).max() < 3


@pytest.mark.parametrize(
    ("truth", "most_lost"),
    [(np.full(200, 1500), 0), (np.linspace(300, 600, 200), 0), (np.repeat([50, 1500], 100), 2)],
)
async def test_what_is_no_angle_stops_being_one(truth, most_lost):
    values = truth + np.random.default_rng(0).normal(size=200)
    events, report, notes = await run("bearing", values.tolist())
    assert report.missing <= most_lost
    assert "no angle" in notes
    assert np.abs([e.mean for e in events] - truth)[120:].max() < 3


async def test_a_declared_angle_may_count_whole_turns():
    truth = 300 + 3.0 * np.arange(400)
    events, report, _ = await run("a", truth.tolist(), angles=["a"])
    assert report.missing == 0
    assert errors([e.mean for e in events], truth)[20:].max() < 1


async def test_each_field_of_a_vector_has_its_own_range():
    values = [[500.0, y, (y + 360) % 360 - 180] for y in north()]
    values[100][1] = 511
    events, _, _ = await run("v", values, ("power", "WDIR", "yaw"))
    means = np.array([e.mean for e in events[20:]])
    assert events[100].observed == [500, None, values[100][2]]
    assert errors(means[:, 1:], [0, 180]).max() < 3
    assert (means[:, 0] == 500).all()
    assert means[:, 1].min() >= 0
    assert means[:, 2].max() <= 180


async def test_a_tracker_has_its_bearing_to_itself():
    plots = [[5000.0 + 50 * n, y / 1.0] for n, y in enumerate(north(40))]
    make = lambda: sk.RadarTracker(10, 3)  # noqa: E731
    events, _, notes = await run("range,bearing", plots, ("range", "bearing"), make)
    assert [e.mean for e in events] == make().update_many(plots, np.arange(40.0)).mean.tolist()
    assert not notes


def test_an_older_state_goes_on():
    stored = msgspec.msgpack.encode([{0: 719.0}, -180.0, True])
    angles = msgspec.msgpack.decode(stored, type=Angles)
    taken = [angles.take(y, Reading("cog", y), Report()) for y in (511.0, 1.0)]
    assert taken == [(None, None), (1.0, 721.0)]
    assert angles.wrapped(719.0) == -1
