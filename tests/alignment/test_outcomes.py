"""Weighted fits against statsmodels, and weighted statistics against plain ones."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

import bootadj as ba
from tests.alignment.samples import leaves_imbalance, simulated

pytestmark = pytest.mark.filterwarnings("ignore:cov_type not fully supported")
links = sm.families.links
OUTCOMES = [
    ("y", sm.families.Gaussian()),
    ("event", sm.families.Binomial()),
    ("event", sm.families.Binomial(links.Probit())),
    ("count", sm.families.Poisson()),
    ("np.exp(y / 5)", sm.families.Gamma(links.Log())),
]


@pytest.mark.parametrize(("response", "family"), OUTCOMES)
@pytest.mark.parametrize("terms", ["g", "g * x + k"])
@pytest.mark.parametrize(("se", "cov_type"), [("model", "nonrobust"), ("fixed", "HC0")])
def test_fits_equal_statsmodels(response, family, terms, se, cov_type):
    data = simulated((110, 90, 100))
    result = ba.align(f"{response} ~ g | x + k", data, family=family, se=se)
    fit = result if terms == "g" else result.fit(f"{response} ~ {terms}")
    model = smf.glm(f"{response} ~ {terms}", data, family=family, var_weights=result.weights)
    expected = model.fit(cov_type=cov_type, tol=1e-13, tol_criterion="params")
    pd.testing.assert_series_equal(fit.params, expected.params, check_like=True, rtol=1e-8)
    # statsmodels differentiates some variance functions and links numerically.
    pd.testing.assert_series_equal(fit.bse, expected.bse, check_like=True, rtol=1e-6)
    unadjusted = smf.glm(f"{response} ~ g", data, family=family).fit(tol=1e-13)
    np.testing.assert_allclose(result.unadjusted, unadjusted.params, rtol=1e-7)


def test_the_joint_test_of_a_group_by_covariate_model_equals_statsmodels():
    data = simulated()
    result = ba.align("y ~ g | x", data, se="model")
    fit = result.fit("y ~ g * x")
    expected = smf.wls("y ~ g * x", data, weights=result.weights).fit()
    joint = expected.f_test("g[T.b] = 0, g[T.b]:x = 0")
    assert fit.group_test().pvalue == pytest.approx(joint.pvalue, rel=1e-8)
    assert fit.group_test().statistic == pytest.approx(2 * joint.fvalue)
    np.testing.assert_allclose(fit.conf_int(0.1), expected.conf_int(0.1))
    assert "Joint test of every term with g" in str(fit)


def test_fit_of_the_group_model_is_the_main_result():
    result = ba.align("event ~ g | x + z", simulated(), family="binomial")
    pd.testing.assert_frame_equal(result.fit("event ~ g").tidy(), result.tidy())


def test_an_offset_gives_a_ratio_of_rates():
    data = simulated().assign(years=lambda d: 1 + d.site)
    result = ba.align("count ~ g + offset(log(years)) | x", data, family="poisson")
    totals = data[["count", "years"]].mul(result.weights, axis=0).groupby(data.g).sum()
    rates = totals["count"] / totals.years
    assert np.exp(result.params.iloc[1]) == pytest.approx(rates.b / rates.a)


def test_the_second_level_of_a_text_outcome_is_the_event():
    data = simulated().assign(answer=lambda d: np.where(d.event, "yes", "no"))
    result = ba.align("answer ~ g | x", data, family="binomial")
    expected = ba.align("event ~ g | x", data, family="binomial")
    pd.testing.assert_frame_equal(result.tidy(), expected.tidy())
    assert "answer = yes (against no)" in str(result)


def test_a_model_with_a_column_in_the_billions_keeps_its_accuracy():
    data = simulated().assign(x=lambda d: (d.x * 8).round() / 8)
    result = ba.align("y ~ g | x", data)
    plain, shifted = (result.fit(f"y ~ g + {x}").tidy()[1:] for x in ("x", "I(x + 4e9)"))
    np.testing.assert_allclose(shifted.iloc[:, 1:4], plain.iloc[:, 1:4], rtol=1e-9)


def test_rows_that_a_later_model_lacks_are_announced():
    data = simulated()
    data.loc[[3, 200], "z"] = np.nan
    result = ba.align("y ~ g | x", data)
    with pytest.warns(ba.DataWarning, match="leaves out 2 aligned rows"):
        fit = result.fit("y ~ g + z")
    expected = smf.wls("y ~ g + z", data, weights=result.weights).fit()
    assert fit.nobs == 268
    np.testing.assert_allclose(fit.params, expected.params)


@leaves_imbalance
def test_without_weights_the_comparisons_are_the_usual_statistics():
    data = simulated().assign(y=lambda d: d.y.round(1))
    a, b = (data.y[data.g == level] for level in "ab")
    result = ba.align("y ~ g | x", data, tolerance=9, n_resamples=50, rng=0)
    assert result.compare("median").estimate == pytest.approx(b.median() - a.median())
    assert result.compare("rank").estimate == pytest.approx(stats.mannwhitneyu(b, a)[0] / 18_000)


def test_weighted_comparisons_equal_literal_ones():
    data = simulated()
    result = ba.align("~ g | x", data, n_resamples=50, rng=0)
    (a, p), (b, q) = (
        (data.y[m].to_numpy(), result.weights[m].to_numpy()) for m in (data.g == "a", data.g == "b")
    )
    rank = result.compare("rank", response="y")
    assert rank.estimate == pytest.approx(q @ (b[:, None] > a) @ p / 18_000)
    median = a[np.argmin(np.abs(a[:, None] - a) @ p)]
    assert result.compare(np.median, response="y").params.iloc[0] == median
    squares = result.compare(lambda v, w: np.average(v**2, weights=w), response="y")
    assert squares.estimate == pytest.approx(q @ b**2 / 120 - p @ a**2 / 150)


def test_comparing_means_repeats_the_bootstrap_of_the_fit():
    result = ba.align("y ~ g | x", simulated(), se="bootstrap", n_resamples=100, rng=4)
    np.testing.assert_allclose(result.compare("mean").replicates, result.replicates, atol=1e-12)


@pytest.mark.filterwarnings("ignore:alpha is the error rate")
def test_a_comparisons_p_value_inverts_its_interval():
    compared = ba.align("event ~ g | x", simulated(), n_resamples=399, rng=0).compare("rank")
    for alpha, covers in ((compared.pvalue - 0.01, True), (compared.pvalue + 0.01, False)):
        lower, upper = compared.conf_int(alpha).iloc[0]
        assert (lower <= 0.5 <= upper) == covers


def test_ordered_categories_are_ranked_by_their_order():
    data = simulated().assign(c=lambda d: d["count"].clip(0, 2))
    data["grade"] = pd.Categorical.from_codes(data.c, ["low", "mid", "high"], ordered=True)
    result = ba.align("c ~ g | x", data, n_resamples=50, rng=0)
    assert result.compare("rank", response="grade").estimate == result.compare("rank").estimate


def test_failed_resamples_are_counted():
    data = simulated((40, 40), shift=0.1).assign(event=np.tile([1, 1] + [0] * 38, 2))
    with pytest.warns(ba.InferenceWarning, match="of 100 resamples gave no estimate") as caught:
        result = ba.align(
            "event ~ g | x", data, family="binomial", se="bootstrap", n_resamples=100, rng=0
        )
    assert str(caught[0].message).startswith(f"{100 - len(result.replicates)} of")
    assert np.isfinite(result.bse).all()


def test_a_comparison_that_never_varies_says_so():
    data = simulated().assign(y=lambda d: (d.y > 5) * 1.0)
    with pytest.warns(ba.InferenceWarning, match="same in every resample"):
        assert ba.align("y ~ g | x", data, n_resamples=50, rng=0).compare().pvalue == 1


def test_the_rand_gap_falls_from_three_visits_to_two():
    data = ba.datasets.load("randhie")
    result = ba.align("mdvis ~ hlthp | disea", data)
    poor, means = data[data.hlthp == 1], data[data.hlthp == 0].groupby("disea").mdvis.mean()
    stratified = (poor.mdvis - np.interp(poor.disea, means.index, means)).mean()
    assert result.unadjusted["hlthp[T.1]"] == pytest.approx(2.98, abs=0.005)
    assert result.params["hlthp[T.1]"] == pytest.approx(stratified, abs=0.01)
