"""``subset=`` in every function of a formula."""

import numpy as np
import pandas as pd
import pytest

import bootadj as ba
from tests.common.enrolled import CASES


@pytest.mark.parametrize(
    "case", [c for c in CASES if isinstance(c.first, str)], ids=lambda c: c.label
)
def test_a_subset_is_the_analysis_of_those_rows(case, data):
    data["wave"] = data.subject % 7
    data.loc[data.wave == 0, "y"] = np.nan  # outside the subset, so not counted as dropped
    expected = case(data[data.wave > 0])
    for subset in ("wave %in% 1:6 & !(x > 99)", (data.wave > 0)[::-1]):
        result = case(data, subset=subset, missing="raise")
        pd.testing.assert_frame_equal(result.tidy(), expected.tidy())
        assert case.then or "(512 of 600 rows)" in dict(result.summary().facts)["Subset"]


def test_the_formula_may_carry_it_and_a_lag_sees_the_rows_outside(data):
    data["before"], data["u"] = data.x.shift(1), data.u.mask(data.u < 0.01)
    one, other = (
        ba.boot_lm(f"y ~ {x}, subset=u > 0.5 & time > 0", data, n_resamples=99, rng=1)
        for x in ("x.shift(1)", "before")
    )
    assert one.params.tolist() == other.params.tolist()
    assert f"unknown for {data.u.isna().sum()} rows" in str(one)


@pytest.mark.parametrize(
    ("subset", "words"),
    [
        ("time", "true or false"),
        ("x > 99", "holds for no row"),
        ([True], "600 rows"),
        ("z > 1", "'z'"),
    ],
)
def test_a_mistaken_subset_is_explained(subset, words, data):
    with pytest.raises(ba.BootadjError, match=words):
        ba.t_test("y ~ group", data, subset=subset)
