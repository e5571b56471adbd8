"""Rare events, tied quantiles and long tails: the interval that holds, or the warning."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import bootadj as ba

FEW = {"n_resamples": 199, "rng": 1}
quiet = pytest.mark.filterwarnings("ignore::bootadj.errors.InferenceWarning")
RNG = np.random.default_rng(0)
D = pd.DataFrame({"x": np.linspace(-2, 2, 150), "z": RNG.normal(size=150), "m": 3})
# Four events with nearly the same x, which leave the jackknife almost nothing to see.
D["b"] = 1 * D.index.isin([100, 102, 103, 105])
COSTS = RNG.lognormal(6, 1.9, 250)


def codes(result):
    return result.diagnostics["code"].tolist()


@quiet
@pytest.mark.parametrize(
    ("ours", "theirs", "family"),
    [
        ("b", "b", sm.families.Binomial()),
        ("b", "b", sm.families.Binomial(sm.families.links.Probit())),
        ("cbind(b, m - b)", "b + I(m - b)", sm.families.Binomial()),
        ("I(2 * b)", "I(2 * b)", sm.families.Poisson()),
    ],
)
def test_with_few_events_the_error_is_the_larger_of_the_jackknifes_and_the_models(
    ours, theirs, family
):
    fit = ba.boot_glm(f"{ours} ~ x + z", D, family=family, **FEW)
    model, plain = smf.glm(f"{theirs} ~ x + z", D, family=family).fit(tol=1e-12), fit.jackknife()
    assert fit.interval_method == "floored" and model.bse["x"] > 2 * plain.std_error["x"]
    errors = np.maximum(plain.std_error, model.bse)
    assert_allclose(fit.tidy().interval_std_error, errors, rtol=1e-5)
    assert_allclose(
        fit.conf_int().upper, fit.params + stats.t.ppf(0.975, plain.df) * errors, rtol=1e-5
    )
    assert_allclose(fit.tidy(method="jackknife").interval_std_error, plain.std_error)
    assert fit.wald_test("x").pvalue == pytest.approx(fit.pvalues["x"])
    assert fit.wald_test().statistic <= 1.0001 * model.wald_test("x, z", scalar=True).statistic


@quiet
def test_the_floor_is_for_few_events_and_for_a_response_that_is_made_of_them():
    common = ba.boot_glm("I(z > 0) ~ x", D, family="binomial", **FEW)
    amounts = ba.boot_glm("I(b / 7) ~ x", D, family="poisson", **FEW)
    in_r = ba.boot_glm("b ~ x", D, family="binomial", n_resamples=199, rng=ba.RRandom(1))
    assert "floored" not in (common.interval_method, amounts.interval_method, in_r.interval_method)
    with pytest.raises(ba.DataError, match="a yes or a no, or of counts"):
        amounts.conf_int(method="floored")


@quiet
def test_a_model_with_no_floor_warns_of_few_events():
    for response, is_few in (("b", True), ("I(1 - b)", True), ("I(1 * (x > 0))", False)):
        fit = smf.gee(
            f"{response} ~ z", np.arange(150) % 30, D, family=sm.families.Binomial()
        ).fit()
        assert ("few-events" in codes(ba.boot_model(fit, n_resamples=39, rng=1))) == is_few


@quiet
def test_a_rate_with_its_exposure_as_weight_is_the_count_with_an_offset():
    d = D.assign(time=np.linspace(1.1, 3, 150), count=2 * D.b)
    rate = ba.boot_glm("I(count / time) ~ x", d, family="poisson", weights="time", **FEW)
    count = ba.boot_glm("count ~ x + offset(log(time))", d, family="poisson", **FEW)
    assert rate.interval_method == "floored"
    assert_allclose(rate.conf_int(), count.conf_int(), rtol=1e-6)
    assert codes(ba.boot_lm("b ~ x", D, **FEW))[0] == "few-events"


def test_one_common_value_is_no_long_tail():
    rng = np.random.default_rng(0)
    costs = rng.gamma(2, size=100) * (np.arange(100) % 7 == 0)
    for y in (costs, np.repeat([3.0, 4, 5], [5, 87, 8])):
        assert not ba.boot(y, "mean", **FEW).warnings
        assert not ba.boot_lm("y ~ x", {"y": y, "x": rng.normal(size=100)}, **FEW).warnings


@pytest.mark.parametrize("share", [0.5, 0.3, 0.8])
@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_the_order_statistics_interval_and_p_value_are_scipys(share, alternative):
    values = np.random.default_rng(1).poisson(1.3, 60) - 1.0
    result = ba.boot(values, ba.quantile(share), **FEW)
    assert result.interval_method == "order-statistic" and not codes(result)
    theirs = stats.quantile_test(values, q=0, p=share, alternative=alternative)
    assert result.p_values(alternative=alternative).iloc[0] == pytest.approx(theirs.pvalue)
    distinct = ba.boot(values + np.arange(60) / 99, ba.quantile(share), **FEW)
    assert distinct.interval_method == "widened"
    theirs = stats.quantile_test(values + np.arange(60) / 99, p=share, alternative=alternative)
    found = distinct.conf_int(0.1, "order-statistic", alternative=alternative)
    assert_allclose(found.iloc[0], theirs.confidence_interval(0.9))


@quiet
def test_a_tied_quantile_warns_only_where_no_interval_holds():
    answers = np.repeat([1, 2, 3, 4, 5], [50, 80, 300, 90, 40])
    settled = ba.boot(answers, "median", **FEW)
    assert settled.conf_int().iloc[0].tolist() == [3, 3] and not codes(settled)
    assert not codes(ba.boot(answers, "median", cluster=np.arange(560) % 40, **FEW))
    assert not codes(ba.boot((answers, answers[125:175]), "median", **FEW))
    assert codes(ba.boot(np.c_[answers, answers**0], "median", **FEW)) == ["constant-replicates"]
    assert "quantile-beyond-data" in codes(ba.boot([1, 1, 1, 2, 2], "median", **FEW))


@pytest.mark.parametrize(
    "call",
    [
        lambda y: ba.boot(y, "mean", **FEW),
        lambda y: ba.boot(y, "mean", 199, rng=ba.RRandom(1)),
        lambda y: ba.boot((y[:50], y[50:]), "mean", **FEW),
        lambda y: ba.boot(pd.DataFrame({"y": y, "name": "a"}), lambda s: s.y.mean(), **FEW),
        lambda y: ba.boot_test("y ~ g", {"y": y, "g": np.arange(250) % 2}, **FEW),
        lambda y: ba.boot_lm("y ~ g", {"y": y, "g": np.arange(250) % 2}, **FEW),
        lambda y: ba.boot_glm(
            "y ~ 1", {"y": y}, family=sm.families.Gamma(sm.families.links.Log()), **FEW
        ),
    ],
)
def test_a_long_tail_is_warned_of_and_a_gamma_is_not(call):
    with pytest.warns(ba.InferenceWarning, match="so long a tail"):
        call(COSTS)
    assert not call(np.random.default_rng(0).gamma(2, size=250)).warnings


@pytest.mark.parametrize("statistic", ["median", ba.trimmed_mean(0.1), lambda v: np.log(v).mean()])
def test_a_long_tail_does_not_concern_a_statistic_that_it_cannot_sway(statistic):
    assert not ba.boot(COSTS, statistic, **FEW).warnings


@pytest.mark.parametrize("n", [150, 250, 1100])
@pytest.mark.parametrize("statistic", ["corr", "std"])
def test_the_warning_of_unsteady_tails_does_not_end_at_a_round_size(n, statistic):
    values = np.exp(
        1.5 * np.random.default_rng(n).multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], n)
    )
    with pytest.warns(ba.InferenceWarning, match="too long-tailed"):
        ba.boot(values, statistic, **FEW)
