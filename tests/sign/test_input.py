import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bootadj as ba
from tests.sign.samples import FORMULA, staff, two_samples

DATA = staff()


def changed(column, rows, value):
    data = DATA.copy()
    data.loc[rows, column] = value
    return data


@pytest.mark.parametrize(
    ("formula", "data", "options", "message"),
    [
        (FORMULA, DATA, {"focal": "b"}, "levels are 'A', 'B'. Did you mean 'B'"),
        (FORMULA, DATA, {"reference": "C"}, "reference='C' is not a level"),
        (FORMULA, DATA, {"reference": "B"}, "both 'B'"),
        (FORMULA, changed("job", [100], "guard"), {}, r"job is 'guard' in 1 row \(index 100\)"),
        (FORMULA, changed("job", range(90), "clerk"), {}, "job is 'manager', 'teller' in"),
        (FORMULA, DATA[87:], {}, "has 3 rows, and its model has 4 terms"),
        (FORMULA, DATA[86:], {}, "more rows than terms"),
        ("pay ~ group", DATA[89:], {}, "has 1 row"),
        (FORMULA, changed("years", range(90), 3.0), {}, "In the reference group, years is const"),
        (FORMULA, DATA[:90], {}, "only one group"),
        (FORMULA, changed("pay", range(90), 0.1), {}, "pay is constant"),
        (FORMULA, DATA.assign(pay=0.1 * DATA.years + 7), {}, "fits it exactly"),
        (FORMULA, changed("pay", [3], np.inf), {}, "pay is infinite"),
        (FORMULA, changed("pay", [3], np.nan), {"missing": "raise"}, "pay in 1 row"),
        (FORMULA, DATA, {"method": "normal"}, "only without covariates"),
        (FORMULA, DATA, {"method": "boot"}, "Did you mean 'bootstrap'"),
        (FORMULA, DATA[:91], {"equal_var": False}, "it has one member"),
        (FORMULA, DATA, {"equal_var": "no"}, "True or False"),
        (FORMULA, DATA, {"mc_tolerance": 0}, "mc_tolerance must be"),
        (FORMULA, DATA, {"mc_tolerance": 1e-300}, "Raise mc_tolerance"),
        (FORMULA, DATA, {"n_resamples": 10**8}, "Lower n_resamples"),
        ("pay ~ group", two_samples([1, 2, 3], [2, 2]), {}, "Every focal member is exactly on"),
        ("pay ~ group | years - 1", DATA, {}, "needs its intercept"),
        ("pay ~ group | years + group", DATA, {}, "cannot also be adjusted for"),
        ("pay ~ group + years", DATA, {}, "one column, the groups"),
    ],
)
@pytest.mark.filterwarnings("ignore::bootadj.errors.OverlapWarning")
def test_refusals_name_the_cause(formula, data, options, message):
    with pytest.raises(ba.BootadjError, match=message):
        ba.sign_test(formula, data, **{"focal": "B", "rng": 1, **options})


@pytest.mark.parametrize(("unit", "level"), [(1, 0), (0.1, 0), (0.1, 1e9), (1e200, 0), (1e-200, 0)])
def test_members_on_their_prediction_are_left_out_of_the_count(unit, level):
    data = two_samples(level + unit * np.arange(1, 6), level + unit * np.array([1, 2, 3, 3, 7]))
    with pytest.warns(ba.DataWarning, match="left out of the count: 2 of 5"):
        result = ba.sign_test("pay ~ group", data, focal="B", rng=1)
    assert (result.statistic, result.n_focal, result.n_tied) == (2, 5, 2)
    assert result.naive_pvalue == pytest.approx(0.5)
    assert result.estimate == pytest.approx(0.2 * unit, rel=1e-5)
    assert "2 of 3" in str(result)


def test_a_member_far_outside_the_reference_range_is_warned_of():
    with pytest.warns(ba.OverlapWarning, match="1 of 25 .* years .* 0 to 30.00, by up to 20.00"):
        result = ba.sign_test(FORMULA, changed("years", [100], 50.0), focal="B", rng=1)
    assert "extrapolations" in str(result)


def test_a_member_just_outside_is_counted_without_a_warning():
    result = ba.sign_test(FORMULA, changed("years", [100], 30.5), focal="B", rng=1)
    assert "1 focal member on years" in str(result)


def test_a_lost_level_is_counted_and_does_not_depend_on_the_baseline():
    results = []
    for name in ("a first level", "the last level"):
        with pytest.warns(ba.InferenceWarning, match=f"job is '{name}' in 2 reference rows"):
            data = changed("job", [5, 6, 100], name)
            results.append(ba.sign_test(FORMULA, data, focal="B", rng=1))
    assert_allclose(results[0].null_distribution, results[1].null_distribution, rtol=1e-9)
    lost = int(results[0].warnings[0].split()[0])
    assert lost / 2000 == pytest.approx((1 - 2 / 90) ** 90, abs=0.025)


def test_a_finding_that_calibration_undoes_is_warned_of():
    others = np.r_[np.linspace(0, 1, 100), np.linspace(9, 10, 100)]
    data = two_samples(others, [0.5] * 221 + [9.5] * 179)
    calibrated = ba.sign_test("pay ~ group", data, focal="B", method="calibrated", rng=1)
    with pytest.warns(ba.InferenceWarning, match=f"{calibrated.pvalue:.4f} with method='calib"):
        assert ba.sign_test("pay ~ group", data, focal="B", method="bootstrap", rng=1).pvalue < 0.05


def test_the_reference_is_all_other_levels_or_the_one_named():
    data = changed("group", range(10, 40), "C")
    options = {"focal": "B", "rng": 1}
    together = ba.sign_test(FORMULA, data, **options)
    assert together.pvalue == ba.sign_test(FORMULA, DATA, **options).pvalue
    assert "one of 'A', 'C'" in str(together)
    named = ba.sign_test(FORMULA, data, reference="A", **options)
    assert named.pvalue == ba.sign_test(FORMULA, data[data.group != "C"], **options).pvalue
    assert "30 rows, not used" in str(named)


def test_missing_rows_are_counted_and_residuals_keep_their_labels():
    data = changed("years", [4, 95], np.nan).set_axis(np.arange(115) // 2)
    result = ba.sign_test(FORMULA, data, focal="B", rng=1)
    assert result.nobs == 113 and "2 dropped" in str(result)
    assert result.residuals.index.equals(data.dropna().query("group == 'B'").index)


@pytest.mark.parametrize(
    ("group", "focal"),
    [
        (DATA.group == "B", True),
        ((DATA.group == "B").astype(float), "1"),
        (pd.Categorical(DATA.group, ["Z", "B", "A"]), "B"),
    ],
)
def test_any_coding_of_the_groups(group, focal):
    result = ba.sign_test("pay ~ group | .", DATA.assign(group=group), focal=focal, rng=1)
    assert result.pvalue == ba.sign_test(FORMULA, DATA, focal="B", rng=1).pvalue
