"""Several groups, strata, and Yeo–Johnson, against scipy and statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import bootadj as ba

RNG = np.random.default_rng(0)
D = pd.DataFrame({"g": np.tile(list("abc"), 20), "s": np.arange(60) // 15})
D["y"] = np.round(RNG.normal(size=60) + (D.g == "c") + D.s, 1)
A, B, C = (D.y[D.g == level] for level in "abc")
TWO = D[D.g != "b"]


@given(st.lists(st.integers(0, 5), min_size=6, max_size=30).filter(lambda y: len(set(y)) > 1))
def test_kruskal_is_scipys(y):
    ours = ba.kruskal_test("y ~ g", {"y": y, "g": np.arange(len(y)) % 3})
    assert_allclose(
        [ours.statistic, ours.pvalue], stats.kruskal(y[::3], y[1::3], y[2::3]), atol=1e-9
    )


@pytest.mark.parametrize("side", ["two-sided", "less", "greater"])
def test_each_pair_is_the_later_level_against_the_earlier(side):
    pairs, options = [(B, A), (C, A), (C, B)], {"alternative": side, "adjust": "none"}
    for flag in (True, False):
        found = ba.pairwise_wilcox_test("y ~ g", D, correct=flag, **options).tidy()
        expected = [stats.mannwhitneyu(*p, use_continuity=flag, alternative=side) for p in pairs]
        assert_allclose(found[["statistic", "p_value"]], expected)
    found = ba.pairwise_wilcox_test("y ~ g", D, exact=True, **options).pvalues.loc["c", "a"]
    assert found == ba.wilcox_test(C, A, exact=True, alternative=side).pvalue
    found = ba.pairwise_t_test("y ~ g", D, pool_sd=False, **options).tidy().p_value
    assert_allclose(
        found, [stats.ttest_ind(*p, equal_var=False, alternative=side)[1] for p in pairs]
    )


def test_pooling_is_the_linear_models_and_holm_steps_down():
    found = ba.pairwise_t_test("y ~ g", D).tidy()
    assert_allclose(found.p_unadjusted[:2], smf.ols("y ~ g", D).fit().pvalues[1:])
    steps = np.maximum.accumulate(np.sort(found.p_unadjusted) * [3, 2, 1])
    assert_allclose(np.sort(found.p_value), np.minimum(steps, 1))
    with pytest.warns(ba.InferenceWarning, match="pool_sd=False"):
        ba.pairwise_t_test("y ~ g", D.assign(y=D.y * (1 + 5 * (D.g == "a"))))


def test_a_pair_that_does_not_vary_is_explained():
    with pytest.warns(ba.InferenceWarning, match="nothing varies"):
        found = ba.pairwise_wilcox_test("y ~ g", D.assign(y=D.y * (D.g == "c"))).tidy()
    assert found.p_value.isna().tolist() == [True, False, False]
    with pytest.raises(ba.DataError, match="kruskal_test"):
        ba.t_test("y ~ g", D)


@pytest.mark.parametrize("side", ["two-sided", "less", "greater"])
def test_one_stratum_is_the_plain_test(side):
    options = {"alternative": side, "mu": -0.25}
    ours = ba.wilcox_test("y ~ g", TWO.assign(s=1), strata="s", **options)
    plain = ba.wilcox_test("y ~ g", TWO, correct=False, exact=False, **options)
    assert_allclose([ours.pvalue, ours.estimate], [plain.pvalue, plain.estimate])
    assert_allclose(ours.conf_int(), plain.conf_int())


def test_ranks_within_ignore_where_the_strata_lie():
    apart = TWO.assign(y=TWO.y * 10.0**TWO.s)
    for within in (True, False):
        near, far = (
            ba.wilcox_test("y ~ g, strata=s", d, ranks_within=within) for d in (TWO, apart)
        )
        assert np.isclose(near.statistic, far.statistic) == within
    with pytest.raises(ba.DataError, match="wider strata"):
        ba.wilcox_test("y ~ g", TWO, strata="g")


@pytest.mark.parametrize("y", [D.y, D.y.abs(), -D.y.abs()])
def test_yeo_johnson_of_a_sample_is_scipys(y):
    ours, (values, power) = ba.boxcox(y, family="yeo-johnson"), stats.yeojohnson(y)
    assert_allclose(ours.lmbda, power, atol=1e-5)
    assert_allclose(ours.transform(lmbda=power), values)
    assert_allclose(ours.inverse(ours.transform()), y, atol=1e-12)
    drop = stats.yeojohnson_llf(power, y) - stats.yeojohnson_llf(0.3, y)
    assert_allclose(ours.lr_test(0.3).statistic, 2 * drop, rtol=1e-6)


def test_a_fit_stands_for_its_formula():
    ours = ba.boxcox(smf.ols("y ~ g + s", D).fit(), family="yeo-johnson")
    assert_allclose(ours.lmbda, ba.boxcox("y ~ g + s", D, family="yeo-johnson").lmbda, rtol=1e-6)
    with pytest.raises(ba.DataError, match="without weights"):
        ba.boxcox(smf.wls("y ~ g", D, weights=1 + D.s).fit())


@pytest.mark.parametrize("count", [2, 3, 5])
def test_kruskal_takes_samples_as_scipy_does(count):
    rng = np.random.default_rng(count)
    samples = [np.r_[rng.integers(0, 9, 6 + i), np.nan] for i in range(count)]
    ours, theirs = ba.kruskal_test(*samples), stats.kruskal(*samples, nan_policy="omit")
    assert (ours.statistic, ours.pvalue) == pytest.approx(tuple(theirs))
    assert f"{count} dropped" in str(ours) and "sample 2" in str(ours)
    for wrong in ([samples], ["y ~ g", {}, samples[0]]):
        with pytest.raises(ba.DataError, match=r"kruskal_test\(\*samples\)"):
            ba.kruskal_test(*wrong)
