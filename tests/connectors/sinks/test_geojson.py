import asyncio
import json
from itertools import product

import numpy as np
import pytest

import streamkf as sk
from support.service import START


class Feed(sk.Source):
    pass


def fix(n, longitude):
    mean, std = [0, 0, 100.0 + n, 3, 4, 0], [1] * 6
    return sk.EstimateEvent(
        "a", n, START + n, None, mean, std, False, location=[1.0 * n, longitude]
    )


def write(path, events, position=None):
    async def use(sink):
        await sink.open(Feed(), position)
        await sink.write(events)
        return await sink.commit(True)

    return asyncio.run(use(sk.open_sink(path)))


def read(path):
    [feature] = json.loads(path.read_text())["features"]
    lines = feature["geometry"]["coordinates"]
    return lines if "Multi" in feature["geometry"]["type"] else [lines], feature["properties"]


def test_every_fix_is_kept_however_a_track_crosses_180_degrees(tmp_path):
    whole, resumed = tmp_path / "whole.geojson", tmp_path / "resumed.geojson"
    for longitudes in product([179.5, 180.0, -180.0, -179.5], repeat=3):
        fixes = [fix(n, longitude) for n, longitude in enumerate([179.0, *longitudes])]
        whole.unlink(missing_ok=True), resumed.unlink(missing_ok=True)
        write(whole, fixes)
        lines, own = read(whole)
        assert all(len(line) > 1 and np.ptp(line, axis=0)[0] <= 1 for line in lines)
        points = [point for line in lines for point in line]
        assert all(event.location[::-1] in points for event in fixes)
        assert own["altitudes"] == pytest.approx([100 + y for _, y in points], abs=0.06)
        seconds = [float(moment[-7:-1]) for moment in own["times"]]
        assert seconds == pytest.approx([y for _, y in points], abs=0.002)
        position = write(resumed, fixes[:3])
        write(resumed, fixes[3:], position)  # and lost in a crash
        write(resumed, fixes[3:], position)
        assert resumed.read_text() == whole.read_text()


def test_the_heights_of_a_file_from_0_2_0_become_altitudes(tmp_path):
    geometry = {"type": "LineString", "coordinates": [[10, 0, 50], [10, 1, 60]]}
    own = {"key": "a", "times": [0, 1], "speeds": [5, 5]}
    feature = {"type": "Feature", "geometry": geometry, "properties": own}
    (path := tmp_path / "a.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": [feature]})
    )
    write(path, [fix(2, 10)], {"points": [2], "growing": {"a": 0}})
    lines, own = read(path)
    assert (lines, own["altitudes"]) == ([[[10, 0], [10, 1], [10, 2]]], [50, 60, 102])


def test_a_private_file_stays_private_and_a_link_stays_a_link(tmp_path):
    (private := tmp_path / "private.geojson").touch(0o600)
    (link := tmp_path / "link.geojson").symlink_to(private)
    write(link, [fix(0, 10), fix(1, 10)])
    assert link.is_symlink() and private.stat().st_mode & 0o777 == 0o600
    assert read(private)[0] == [[[10, 0], [10, 1]]]
