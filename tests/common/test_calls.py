"""What every analysis does with its data, its seed and its arguments."""

import numpy as np
import pandas as pd
import pytest

import bootadj as ba
from tests.common.enrolled import CASES, COUNTS

SEEDED = [case for case in CASES if case.settings.get("rng")]
OVERALL = ("boot_test-several", "friedman_test", "kruskal_test")
every = pytest.mark.parametrize("case", CASES, ids=lambda case: case.label)
seeded = pytest.mark.parametrize("case", SEEDED, ids=lambda case: case.label)


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.tidy(), other.tidy(), check_exact=True)


@every
def test_the_data_and_the_result_cannot_change_each_other(case, data):
    before = data.copy(deep=True)
    result = case(data)
    pd.testing.assert_frame_equal(data, before)
    data.loc[:, ["y", "x", "u"]] = 1.0
    assert_same(result, case.result)
    assert str(result) == str(case.result)


@pytest.mark.slow
@seeded
def test_a_seed_gives_the_same_numbers_for_any_n_jobs(case, data):
    for n_jobs in (1, 2):
        assert_same(case(data, n_jobs=n_jobs, progress=False), case.result)


@seeded
def test_the_seed_and_the_number_of_resamples_are_used(case, data):
    for change in ({"rng": 2}, {"n_resamples": case.settings["n_resamples"] + 10}):
        assert not case(data, **change).tidy().equals(case.result.tidy())


@every
def test_an_unknown_keyword_is_named(case, data):
    with pytest.raises(ba.BootadjError, match="no_such_option") as caught:
        case(data, no_such_option=1)
    assert isinstance(caught.value, TypeError)


@every
def test_missing_rows_are_dropped_and_counted_or_refused(case, data):
    data.loc[data.index[[3, 50, 417]], "y"] = np.nan
    result = case(data)
    assert result.nobs == COUNTS.get(case.label, [len(data) - 3])[-1]
    assert_same(result, case(data.dropna()))
    if not case.then:
        assert "3 dropped" in " ".join(str(result).split())
    with pytest.raises(ba.DataError, match="missing"):
        case(data, missing="raise")
    with pytest.raises(ba.DataError, match="missing="):
        case(data, missing="ignore")


@pytest.mark.parametrize(
    "case",
    # A joint test has no estimate, and its statistic depends on the resamples.
    [case for case in CASES if case.label not in ("boot_lm-wald", "cavcm-test")],
    ids=lambda case: case.label,
)
def test_the_order_and_labels_of_the_rows_do_not_move_the_estimates(case, data):
    shuffled = data.sample(frac=1, random_state=0).set_axis(["row"] * len(data))
    ours, expected = (
        r.tidy().filter(regex="statistic" if case.label in OVERALL else "estimate|after")
        for r in (case(shuffled), case.result)
    )
    assert expected.size
    pd.testing.assert_frame_equal(ours, expected, rtol=1e-6)
