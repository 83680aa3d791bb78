import pickle

import numpy as np
import pytest

import streamkf as sk
from support.brute_force import joint_law, random_model

GOOD = {
    "transition": np.eye(2) / 2,
    "noise": np.eye(2),
    "initial_mean": [0, 0],
    "initial_cov": np.eye(2),
    "dim_x": 1,
}
STATE_SPACE = {"F": np.eye(2), "H": [1, 0], "Q": np.eye(2), "R": 1, "x0": [0, 0], "P0": np.eye(2)}


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("transition", np.ones((2, 3)), "square"),
        ("transition", [[1, np.nan], [0, 1]], "finite"),
        ("transition", "abc", "real numbers"),
        ("noise", 0.1, "shape"),
        ("noise", [[1, 2], [2, 1]], "semi-definite"),
        ("noise", [[1e-30, 2e-30], [2e-30, 1e-30]], "semi-definite"),
        ("noise", [[1e20, 0], [0, -1e-20]], "semi-definite"),
        ("initial_cov", [[1, 0.5], [0, 1]], "symmetric"),
        ("initial_mean", [0], "length"),
        ("offset", [0, np.inf], "finite"),
        ("dim_x", 2, "observed"),
        ("dim_x", 0.5, "whole"),
        ("H", [1, 0, 0], "shape"),
        ("Q", 0.1, "shape"),
        ("R", -1, "semi-definite"),
        ("P0", [[1, 1], [1, 0]], "semi-definite"),
    ],
)
def test_a_bad_argument_is_refused_by_name(name, value, cause):
    with pytest.raises(ValueError, match=f"^{name} .*{cause}"):
        if name in STATE_SPACE:
            sk.PairwiseModel.from_state_space(**STATE_SPACE | {name: value})
        else:
            sk.PairwiseModel(**GOOD | {name: value})


def test_impossible_covariances_are_refused():
    with pytest.raises(ValueError, match="semi-definite"):
        sk.PairwiseModel.from_covariances(0.9, 0.9, -0.9, 0, 0)
    with pytest.raises(ValueError, match=r"^b "):
        sk.PairwiseModel.classical(0.5, 1)


def test_a_model_is_immutable():
    given = np.eye(2) / 2
    model = sk.PairwiseModel(**GOOD | {"transition": given})
    given[0, 0] = 9
    assert model.transition[0, 0] == 0.5
    with pytest.raises(AttributeError):
        model.dim_x = 2
    with pytest.raises(ValueError, match="read-only"):
        model.noise[0, 0] = 2


def test_autocovariances():
    classical = sk.PairwiseModel.classical(-0.8, 0.6).autocovariances(5)
    assert classical == pytest.approx([1] + [0.36 * (-0.8) ** k for k in range(1, 6)])
    model = random_model(np.random.default_rng(0), 1, 2)
    cov = joint_law([model] * 200)[1].reshape(200, 3, 200, 3)
    expected = [cov[190 + k, 1:, 190, 1:] for k in range(4)]
    np.testing.assert_allclose(model.autocovariances(3), expected, atol=1e-9)
    with pytest.raises(ValueError, match="not stationary"):
        sk.PairwiseModel.from_state_space(**STATE_SPACE).autocovariances()


def test_simulation_follows_the_joint_law():
    model, rng = random_model(np.random.default_rng(1), 2, 1), np.random.default_rng(2)
    paths = np.array([np.hstack(model.simulate(3, rng)).ravel() for _ in range(5000)])
    mean, cov = joint_law([model] * 3)
    scale = np.sqrt(cov.diagonal())
    assert np.abs((paths.mean(0) - mean) / scale).max() < 0.06
    assert np.abs((np.cov(paths.T) - cov) / np.outer(scale, scale)).max() < 0.08
    np.testing.assert_array_equal(model.simulate(5, 7)[1], model.simulate(5, 7)[1])


@pytest.mark.parametrize(
    "model",
    [
        random_model(np.random.default_rng(3), 2, 2),
        sk.PairwiseModel.classical(0.7, 0.7),
        sk.PairwiseModel.from_state_space(1, 1, 0, 1, 0, 1e17),
    ],
)
def test_a_saved_model_filters_identically(model, tmp_path):
    model.save(tmp_path / "model.toml")
    ys = model.simulate(9, 0)[1]
    for copy in (sk.load_model(tmp_path / "model.toml"), pickle.loads(pickle.dumps(model))):
        assert copy == model
        tracks = [sk.KalmanFilter(each).update_many(ys) for each in (model, copy)]
        np.testing.assert_array_equal(tracks[0].cov, tracks[1].cov)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("not toml", "not a TOML"),
        ("version = 99", "upgrade"),
        ('kind = "other"', "kind must be"),
        ('kind = "classical"\na = 0.5', "'b'"),
        ('kind = "classical"\na = 5\nb = 0.5', "a is a correlation"),
    ],
)
def test_a_bad_file_names_the_cause(text, cause, tmp_path):
    (tmp_path / "model.toml").write_text(text)
    with pytest.raises(ValueError, match=cause):
        sk.load_model(tmp_path / "model.toml")
