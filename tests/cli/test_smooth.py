import numpy as np
import pytest

import streamkf as sk
from support.command import parse, streamkf

TRUTH = -10 + 0.1 * np.arange(300) + 90 * (np.arange(300) >= 200)
NOISE = np.random.default_rng(0).normal(size=300)


def smoothed(tmp_path, columns, *flags):
    path = tmp_path / "feed.csv"
    rows = np.column_stack(list(columns.values()))
    np.savetxt(path, rows, "%.3f", ",", header=",".join(columns), comments="")
    return streamkf("smooth", path, *flags)


def errors(means):
    return np.abs((np.array(means) - TRUTH + 180) % 360 - 180)


@pytest.mark.parametrize(("name", "flags"), [("heading", []), ("vane", ["--angle", "vane"])])
def test_a_heading_is_smoothed_across_north(tmp_path, name, flags):
    ys = (TRUTH + NOISE) % 360
    ys[[0, 50]] = 511
    done = smoothed(tmp_path, {name: ys}, *flags)
    events, [jump] = parse(done.stdout), parse(done.stdout, "jump")
    assert errors([event["mean"] for event in events]).max() < 1
    assert all(0 <= event["mean"] < 360 for event in events)
    assert [event["index"] for event in events if event["observed"] is None] == [0, 50]
    assert (jump["index"], round(jump["before"], -1), round(jump["after"], -1)) == (200, 10, 100)
    assert "such as 511" in done.stderr
    assert "2 missing" in done.stderr


def test_a_vector_wraps_only_its_angles_and_the_rest_lose_nothing(tmp_path):
    rpm = np.repeat([50, 1500], 150)
    done = smoothed(tmp_path, {"bearing": rpm + NOISE, "hdg": (TRUTH - NOISE) % 360}, "--joint")
    means = np.array([event["mean"] for event in parse(done.stdout)])
    assert np.abs(means[:, 0] - rpm).max() < 1
    assert errors(means[:, 1]).max() < 1
    assert " 0 missing" in done.stderr


def test_a_model_file_smooths_angles_too(tmp_path):
    sk.PairwiseModel.from_state_space(1, 1, 0.1, 1, 0, 1e6).save(model := tmp_path / "m.toml")
    done = smoothed(tmp_path, {"cog": (TRUTH + NOISE) % 360}, "--model", model)
    assert errors([event["mean"] for event in parse(done.stdout)])[:180].max() < 2
