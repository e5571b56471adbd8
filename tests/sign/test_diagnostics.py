"""Each warning of a sign test has a code, and is raised once."""

import warnings

import numpy as np
import pytest

import bootadj as ba


@pytest.fixture
def result():
    x = np.r_[np.linspace(0, 1, 60), 0.5, 3, 4]
    y, z = np.random.default_rng(0).normal(size=(2, 63))
    data = {"y": y, "x": x, "z": np.r_[z[:60], 0, 0.1, 0.3], "g": ["A"] * 60 + ["B"] * 3}
    with pytest.warns(ba.OverlapWarning):
        return ba.sign_test("y ~ g | x + z", data, focal="B", rng=1, n_resamples=200)


def test_extrapolation_gives_the_covariate_and_the_members_outside(result):
    assert result.diagnostics.iloc[0, :3].tolist() == ["extrapolation", "x", 2]


def test_asking_twice_warns_once(result):
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        for _ in range(2):
            result.power(-1), result.min_detectable(), result.decomposition()
    assert [(one.message.code, one.category) for one in raised] == [
        ("cannot-reject", ba.InferenceWarning),
        ("power-out-of-reach", ba.InferenceWarning),
        ("small-focal-group", ba.DataWarning),
    ]
