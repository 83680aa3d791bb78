"""Many targets, as real sensors send them."""

import copy

import numpy as np
import pyproj
import pytest

import streamkf as sk
from support import skies
from support.skies import Radar, airliners, offsets, polar_table, score, table

TRAFFIC = airliners(9, seed=3)
ROTATING = Radar(turning=1)
ROWS = ROTATING.watch(TRAFFIC)


@pytest.fixture
def track(tmp_path):
    def run(text, radar=ROTATING, **options):
        (tmp_path / "plots.csv").write_text(text)
        run.notes = []
        return skies.track(tmp_path / "plots.csv", radar, notes=run.notes, **options)

    return run


def estimates(events):
    return [event for event in events if event.type == "estimate"]


def assert_one_track_each(found, paths=TRAFFIC):
    assert (found.tracks, found.found, found.false) == (len(paths), len(paths), 0)


def two_sites(paths, first, second):
    seen = [(one.watch(paths, seed=n), one) for n, one in enumerate([first, second])]
    rows = np.vstack([np.c_[rows, 0 * rows[:, 0] + n] for n, (rows, _) in enumerate(seen)])
    rows = rows[rows[:, 0].argsort(kind="stable")]
    return rows, np.where(rows[:, 6], second.site(rows[:, 0]), first.site(rows[:, 0]))


@pytest.mark.parametrize("turning", [1, -1])
def test_a_rotating_radar_does_as_well_as_idealised_scans(track, turning):
    rows = Radar(turning=turning).watch(TRAFFIC)
    ideal = score(track(polar_table(Radar().watch(TRAFFIC))), TRAFFIC)
    found = score(events := track(polar_table(rows)), TRAFFIC)
    assert_one_track_each(found)
    assert found.error < 1.15 * ideal.error and found.taken >= 0.99 * (rows[:, 5] >= 0).sum()
    misses = [event for event in estimates(events) if event.observed == [None, None]]
    assert len(misses) == pytest.approx(0.1 * 75 * len(TRAFFIC), rel=0.3)
    assert {tuple(e.observed) for e in events if e.type != "jump"} >= set(map(tuple, rows[:, 1:3]))


def test_a_given_period_and_times_in_whole_seconds(track):
    rows = np.c_[ROWS[:, 0].round(), ROWS[:, 1:]]
    for given in (None, 4):
        assert_one_track_each(score(track(polar_table(rows), scan_seconds=given), TRAFFIC))


@pytest.mark.parametrize("turning", [0, 1])
@pytest.mark.parametrize("named", [False, True])
def test_two_sites_make_one_track_of_each_target(track, turning, named):
    first = Radar(turning=turning)
    second = first._replace(place=30e3 + 5e3j, period=4 + turning, reach=45e3)
    rows, sites = two_sites(TRAFFIC, first, second)
    names = {"sensor": np.where(rows[:, 6], "1B", "hill")} if named else {}
    events = track(polar_table(rows, sensor_east=sites.real, sensor_north=sites.imag, **names))
    assert_one_track_each(found := score(events, TRAFFIC))
    assert found.error < 0.85 * score(track(polar_table(ROWS)), TRAFFIC).error
    hits = [event for event in estimates(events) if event.observed_position]
    assert {event.sensor for event in hits} == ({"1B", "hill"} if named else {"1", "2"})
    assert all(abs(np.subtract(e.observed_position, e.mean[:2])).max() < 1000 for e in hits)


def test_a_target_is_handed_from_a_quick_sensor_to_a_slow_one(track):
    times = np.arange(301.0)
    paths = [skies.Path(times, 200 * times + 3e3j * n, 0 * times) for n in (-1, 1)]
    quick = Radar(1, turning=1, reach=25e3)
    rows, sites = two_sites(paths, quick, quick._replace(period=10, place=50e3, reach=35e3))
    events = track(polar_table(rows, sensor_east=sites.real, sensor_north=sites.imag))
    assert_one_track_each(score(events, paths), paths)


def test_a_sensor_that_falls_silent_neither_ends_tracks_nor_keeps_them(track):
    paths = [*TRAFFIC[1:], skies.Path(*(part[:220] for part in TRAFFIC[0]))]
    rows, sites = two_sites(paths, ROTATING, ROTATING._replace(place=20e3))
    kept = (rows[:, 6] == 0) | (rows[:, 0] < 100)
    events = track(polar_table(rows[kept], sensor_east=sites.real[kept]))
    assert_one_track_each(score(events, paths), paths)
    [lost] = [event for event in events if event.type == "lost"]
    assert 200 < lost.time < 235


def test_x_and_y_from_any_origin(track):
    places = offsets(ROWS)
    polar = score(track(polar_table(ROWS)), TRAFFIC)
    converted = track(table(time=ROWS[:, 0], east_km=places.real / 1e3, north_km=places.imag / 1e3))
    assert score(converted, TRAFFIC)[:5] == pytest.approx(polar[:5], rel=1e-3)
    grid = [path._replace(places=path.places + 5e5 + 56e5j) for path in TRAFFIC]
    text = table(time=ROWS[:, 0], x=places.real + 5e5, y=places.imag + 56e5)
    assert_one_track_each(score(track(text, position_std=150), grid))


@pytest.mark.parametrize("turning", [0, 1])
def test_a_ships_radar_tracks_the_targets_and_not_the_ship(track, turning):
    radar, rng = Radar(turning=turning, velocity=9 + 6j), np.random.default_rng(0)
    rows = radar.watch(TRAFFIC)
    fixed = rows[:, 0].astype(int)  # the receiver gives a place once a second
    ship, heading = radar.site(fixed) + (rng.normal(0, 2, (310, 2)) @ [1, 1j])[fixed], fixed % 360
    rows[:, 2] = (rows[:, 2] - heading) % 360
    events = track(
        polar_table(rows, sensor_east=ship.real, sensor_north=ship.imag, sensor_heading=heading)
    )
    assert_one_track_each(found := score(events, TRAFFIC))
    assert found.error < 1.1 * score(track(polar_table(ROWS)), TRAFFIC).error
    assert {event.sensor for event in estimates(events)} <= {"1", None}


def test_radars_on_the_earth_agree_on_where_an_aircraft_is(track):
    ellipsoid, times = pyproj.Geod(ellps="WGS84"), np.arange(0, 200, 2.0)
    longitudes, latitudes, _ = ellipsoid.fwd(*np.broadcast_arrays(10.0, 60.5, 70.0, 200 * times))
    rows = []
    for n, (t, longitude, latitude) in enumerate(zip(times, longitudes, latitudes, strict=True)):
        site = [(60, 9, 50), (61, 12, 900)][n % 2]
        centre = "+proj=topocentric +ellps=WGS84 +lat_0={} +lon_0={} +h_0={}".format(*site)
        east, north, up = pyproj.Transformer.from_pipeline(
            f"+proj=pipeline +step +proj=cart +ellps=WGS84 +step {centre}"
        ).transform(longitude, latitude, 9000)
        angles = np.degrees([np.arctan2(east, north), np.arctan2(up, np.hypot(east, north))])
        rows.append([t, np.linalg.norm([east, north, up]), *angles, *site])
    names = "time range bearing elevation sensor_lat sensor_lon sensor_alt".split()
    text = table(**dict(zip(names, np.transpose(rows), strict=True)))
    for many in (True, False):
        found = estimates(track(text, Radar(range_std=5, bearing_std=0.005), many=many))
        assert len(found) >= 98 and len({event.key for event in found}) == 1
        last = found[-1]
        assert last.location == pytest.approx([latitudes[-1], longitudes[-1]], abs=2e-5)
        assert last.observed_location == pytest.approx(last.location, abs=2e-5)
        assert (last.mean[2], np.hypot(*last.mean[3:5])) == pytest.approx((9000, 200), abs=1)


def test_elevation_gives_the_height_and_an_honest_deviation(track):
    radar = Radar(range_std=10, bearing_std=0.05, elevation_std=0.05, turning=1)
    rows = radar.watch(TRAFFIC)
    events = track(polar_table(rows, elevation=rows[:, 3]), radar)
    assert_one_track_each(found := score(events, TRAFFIC))
    assert np.hypot(found.error, found.vertical) < 40
    errors = [
        min((path.at(e.time)[1] - e.mean[2] for path in TRAFFIC), key=abs) / e.std[2]
        for e in estimates(events)
    ]
    assert 0.6 < np.std(errors) < 1.4


def test_a_radar_without_elevation_beside_one_with_it(track):
    first = Radar(range_std=10, bearing_std=0.1, elevation_std=0.1, turning=1)
    rows, sites = two_sites(TRAFFIC, first, first._replace(place=90e3, reach=150e3, clutter=0))
    elevations = np.where(rows[:, 6], np.nan, rows[:, 3])
    events = track(polar_table(rows, elevation=elevations, sensor_east=sites.real), first)
    assert_one_track_each(found := score(events, TRAFFIC))
    assert found.taken > 0.97 * (rows[:, 5] >= 0).sum() and found.error < 70


def test_range_rates_sharpen_a_track_and_reversed_ones_are_noticed(track):
    def speed_deviation(events):
        return np.median([np.hypot(*event.std[2:]) for event in estimates(events)])

    without = track(polar_table(ROWS))
    events = track(polar_table(ROWS, range_rate=ROWS[:, 4]), range_rate_std=1)
    assert_one_track_each(found := score(events, TRAFFIC))
    assert found.error < score(without, TRAFFIC).error and not track.notes
    assert speed_deviation(events) < 0.8 * speed_deviation(without)
    track(polar_table(ROWS, range_rate=-ROWS[:, 4]), range_rate_std=1)
    assert "positive when moving away" in track.notes[0]


@pytest.mark.parametrize("turning", [0, 1])
def test_a_patch_of_clutter_makes_no_tracks_and_hides_none(track, turning):
    radar = Radar(turning=turning, patch=complex(TRAFFIC[0].at(150)[0]))
    found = score(track(polar_table(radar.watch(TRAFFIC))), TRAFFIC)
    assert found.false <= 1 and found.found == len(TRAFFIC) >= found.tracks - 1


@pytest.mark.parametrize("turning", [0, 1])
def test_late_and_repeated_rows_change_nothing(track, turning):
    rng, rows = np.random.default_rng(0), Radar(turning=turning).watch(TRAFFIC)
    in_order = track(polar_table(rows))
    rows = np.vstack([rows, rows[100::50]])
    delays = (rng.random(len(rows)) < 0.1) * rng.uniform(0, 6, len(rows))
    late = track(polar_table(rows[(rows[:, 0] + delays).argsort()]))
    assert score(late, TRAFFIC) == pytest.approx(score(in_order, TRAFFIC), rel=1e-3)


@pytest.mark.parametrize("turning", [0, 1])
@pytest.mark.parametrize("shift", [3600, -3600, 30, -30, 6, 1e9])
@pytest.mark.parametrize(
    "wrong", [slice(0, 1), slice(3, 4), slice(400, 401), slice(400, 412), slice(-1, None)]
)
def test_a_wrong_clock_costs_only_its_own_plots(track, turning, shift, wrong):
    rows = Radar(turning=turning).watch(TRAFFIC)
    if shift == 6:  # many such would be too near the truth to be told from it
        wrong = slice(wrong.start, wrong.start + 1 or None)
    rows[wrong, 0] += shift
    events = track(polar_table(rows))
    assert_one_track_each(found := score(events, TRAFFIC))
    assert found.taken >= (rows[:, 5] >= 0).sum() - 4 - len(rows[wrong])


@pytest.mark.parametrize("shift", [3600, -3600])
def test_tracks_start_again_after_a_clock_is_set(track, shift):
    rows = ROWS.copy()
    rows[ROWS[:, 0] > 150, 0] += shift
    events = estimates(track(polar_table(rows)))
    later = [e for e in events if abs(e.time - shift - 225) < 80]
    assert len({e.key for e in events}) == 2 * len({e.key for e in later}) == 2 * len(TRAFFIC)
    assert any("went back" in note for note in track.notes) == (shift < 0)


@pytest.mark.parametrize("value", [1e300, 1e99, 1e15, -9999, np.inf])
def test_an_impossible_range_is_missing(track, value):
    rows = ROWS.copy()
    rows[[0, 300], 1] = value
    assert_one_track_each(score(track(polar_table(rows)), TRAFFIC))
    assert np.isinf(value) or "no possible plot" in track.notes[0]
    tracker = sk.MultiTargetTracker(30, 0.2)
    for t in range(6):
        targets = tracker.update(
            [[9000 + 100 * t, 10], *[[value, 20]] * int(np.isfinite(value) and t == 3)], t
        )
    assert len(targets) == 1


def test_a_stored_tracker_goes_on_exactly():
    radar = Radar(clutter=60, patch=9e3j)
    rows, tracker = radar.watch(TRAFFIC, 120), sk.MultiTargetTracker(30, 0.2)
    restored = copy.deepcopy(tracker)
    for t in range(0, 120, 4):
        restored = sk.MultiTargetTracker.from_bytes(restored.to_bytes())
        one, other = (x.update(rows[rows[:, 0] == t, 1:3], t) for x in (tracker, restored))
        assert repr(one) == repr(other)
    assert len(one) == len(TRAFFIC) and tracker.to_bytes() == restored.to_bytes()


def test_a_thousand_targets_are_told_apart():
    paths, radar = (
        airliners(1000, 60, reach=150e3),
        Radar(clutter=1000, reach=200e3, bearing_std=0.05),
    )
    rows, tracker = radar.watch(paths, 60), sk.MultiTargetTracker(30, 0.05)
    for t in range(0, 60, 4):
        targets = tracker.update(rows[rows[:, 0] == t, 1:3], t)
    found = [complex(*target.estimate.mean[:2]) for target in targets]
    assert skies.gospa([[path.at(56)[0] for path in paths]], [found]) < 100 * len(paths)


def test_a_misaligned_radar_is_noticed(track):
    rows, sites = two_sites(TRAFFIC, ROTATING, ROTATING._replace(place=20e3))
    rows[:, 1] += 500 * rows[:, 6]
    track(polar_table(rows, sensor_east=sites.real))
    assert "m apart" in track.notes[0]


@pytest.mark.parametrize("sites", [1, 2])
def test_a_formation_is_two_targets(track, sites):
    paths = [TRAFFIC[1], TRAFFIC[1]._replace(places=TRAFFIC[1].places + 600j)]
    rows, places = two_sites(paths, ROTATING, ROTATING._replace(place=20e3))
    kept = rows[:, 6] < sites
    assert_one_track_each(
        score(track(polar_table(rows[kept], sensor_east=places.real[kept])), paths), paths
    )


@pytest.mark.parametrize(("before", "after"), [(10, 2.5), (2.5, 10)])
def test_a_change_of_period_is_learned(track, before, after):
    first, second = (ROTATING._replace(period=x, start=t) for x, t in [(before, 0), (after, 100)])
    paths = airliners(6, 500, seed=5)
    events = estimates(
        track(polar_table(np.vstack([first.watch(paths, 100), second.watch(paths, 500)])))
    )
    found = score(late := [event for event in events if event.time > 300], paths)
    assert_one_track_each(found, paths)
    assert len(late) == pytest.approx(6 * 200 / after, rel=0.1)


def test_reports_in_no_pattern(track):
    rows = Radar(period=0.1, clutter=0.1).watch(TRAFFIC)
    rows = rows[np.random.default_rng(0).random(len(rows)) < 0.025]
    assert_one_track_each(score(track(polar_table(rows)), TRAFFIC))


def test_plots_of_no_target_get_a_warning(track):
    assert not estimates(track(polar_table(ROTATING.watch([]))))
    assert "no plots have lined up" in track.notes[0]


def test_a_target_that_sidesteps_keeps_its_track(track):
    path = TRAFFIC[1]._replace(places=TRAFFIC[1].places + 900j * (TRAFFIC[1].times > 150))
    paths, radar = [path, TRAFFIC[2]], Radar(range_std=10, bearing_std=0.05, turning=1, clutter=40)
    assert_one_track_each(score(track(polar_table(radar.watch(paths)), radar), paths), paths)


def test_a_missed_target_grows_unlikely_and_then_is_lost():
    tracker, chances = sk.MultiTargetTracker(30, 0.2), []
    for scan in range(40):
        targets = tracker.update([[9000 + 400 * scan, 10]] * (scan < 30), 4 * scan)
        assert [target.id for target in targets] == list(tracker.probabilities())
        chances.append(tracker.probabilities().get(1, 0))
    assert chances[29] > 0.999 and chances[30] > 0.5 > chances[32] > 0 == chances[39]


def test_a_target_outlasts_a_fade_of_three_scans_on_a_radar_that_never_missed():
    tracker = sk.MultiTargetTracker(30, 0.2)
    for scan in range(70):
        targets = tracker.update([[9000 + 400 * scan, 10]] * (scan not in (60, 61, 62)), 4 * scan)
    assert [target.id for target in targets] == [1]


def test_a_place_on_earth_in_the_rows_overrules_one_in_metres(track):
    def located(**more):
        text = polar_table(ROWS[:600], sensor_lat=ones * 50, sensor_lon=ones, **more)
        return [event.location for event in estimates(track(text))]

    ones = np.ones(600)
    assert located() == located(sensor_east=9000 * ones, sensor_north=ones) != []
    assert any("in place of sensor_east, sensor_north" in note for note in track.notes)
