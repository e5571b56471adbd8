"""Each warning of a classical test has a code, and is raised once unless it explains a NaN."""

import warnings

import numpy as np
import pytest

import bootadj as ba


def codes_raised(*questions):
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        for ask in questions:
            ask()
    return [one.message.code for one in raised]


def test_an_unattainable_level_warns_once_and_gives_the_level_achieved():
    result = ba.wilcox_test([1, 2], [3, 4.5])
    assert codes_raised(result.summary) == []
    assert codes_raised(result.conf_int, result.conf_int, result.tidy) == ["unattainable-level"]
    assert result.diagnostics["figure"].tolist() == [pytest.approx(2 / 3)]
    assert len(result.summary().warnings) == 1


def test_an_undefined_estimate_is_explained_every_time():
    result = ba.wilcox_test([-np.inf] * 10 + [np.inf] * 10)
    assert codes_raised(result.tidy, result.tidy) == ["undefined-estimate"] * 2
    assert result.diagnostics["code"].tolist() == ["undefined-estimate"]
