"""Laws of every interval: it mirrors and scales with the data, follows a monotone function, and
stays within its quantity's range."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import expit

import bootadj as ba

pytestmark = pytest.mark.filterwarnings("ignore::bootadj.errors.BootadjWarning")
SEEDS, FEW = st.integers(0, 9999), {"n_resamples": 199, "rng": 1}


def table(seed, n=40, tied=False):
    rng = np.random.default_rng(seed)
    d = pd.DataFrame({"x": rng.normal(size=n), "g": np.arange(n) % 2, "u": rng.uniform(size=n)})
    y = rng.exponential(size=n) + 0.5 * d.x + 0.3 * d.g
    return d.assign(y=y.round() if tied else y, id=np.arange(n) % 10, b=1.0 * (y > 1.2))


# Each estimates something in the units of y that changes sign with it.
IN_UNITS = {
    "mean": lambda d: ba.boot(d.y, "mean", **FEW),
    "rare events": lambda d: ba.boot(np.r_[d.y[:3], np.zeros(300)], "mean", **FEW),
    "median": lambda d: ba.boot(d.y, "median", **FEW),
    "median of clusters": lambda d: ba.boot(d.y, "median", cluster=d.id, **FEW),
    "trimmed means": lambda d: ba.boot((d.y[:15], d.y[15:]), ba.trimmed_mean(0.2), **FEW),
    "paired": lambda d: ba.boot((d.y[:20].values, d.y[20:].values), "mean", paired=True, **FEW),
    "function": lambda d: ba.boot(d.y.to_numpy()[:8], lambda v: v.sum() / len(v), 1600, rng=1),
    "blocks": lambda d: ba.boot(d.y, "mean", scheme="block", block_length=3, **FEW),
    "boot_test": lambda d: ba.boot_test("y ~ g", d, **FEW),
    "boot_test of medians": lambda d: ba.boot_test("y ~ g", d, "median", **FEW),
    "boot_test of one median": lambda d: ba.boot_test("y ~ 1", d, "median", **FEW),
    "boot_lm": lambda d: ba.boot_lm("y ~ g", d, **FEW),
    "boot_lm of clusters": lambda d: ba.boot_lm("y ~ x, cluster=id", d, method="wild", **FEW),
    "boot_lm of residuals": lambda d: ba.boot_lm("y ~ x", d, method="residual", **FEW),
    "effects": lambda d: ba.boot_lm("y ~ x * g", d, **FEW).effects("g"),
    "boot_model": lambda d: ba.boot_model(smf.gee("y ~ x", "id", d).fit(), **FEW),
    "align": lambda d: ba.align("y ~ g | u", d),
    "compare": lambda d: ba.align("y ~ g | u", d).compare("mean", n_resamples=39, rng=1),
    "t_test": lambda d: ba.t_test("y ~ g", d),
    "wilcox_test": lambda d: ba.wilcox_test("y ~ g", d),
    "sign_test": lambda d: ba.sign_test("y ~ g | x", d, focal=1, **FEW),
}


def every_interval(result):
    if hasattr(result, "intervals"):
        return result.intervals(0.1, methods="all").to_numpy(), np.atleast_2d(result.conf_int(0.1))
    return (np.atleast_2d(result.conf_int(0.1)),)


@pytest.mark.parametrize("name", IN_UNITS)
@settings(max_examples=4)
@given(seed=SEEDS, tied=st.booleans(), factor=st.sampled_from([-1, -(2.0**-9), 2.0**20, -3]))
def test_an_interval_mirrors_and_scales_with_its_data(name, seed, tied, factor):
    d = table(seed, tied=tied)
    plain, changed = IN_UNITS[name](d), IN_UNITS[name](d.assign(y=factor * d.y))
    for one, other in zip(every_interval(plain), every_interval(changed), strict=True):
        assert_allclose(other / factor, one[:, :: int(np.sign(factor))], rtol=1e-6, atol=1e-7)


@settings(max_examples=6)
@given(SEEDS)
def test_swapping_yes_and_no_mirrors_a_logit_and_a_quantile_mirrors_its_opposite(seed):
    d = table(seed, 120, tied=True).assign(b=np.arange(120) % 17 == 0)
    yes, no = (ba.boot_glm(f"{b} ~ x", d, family="binomial", **FEW) for b in ("b", "I(!b)"))
    assert yes.interval_method == no.interval_method == "floored"
    assert_allclose(yes.conf_int(), -no.conf_int().to_numpy()[:, ::-1], rtol=1e-6)
    low, high = ba.boot(d.y, ba.quantile(0.25), **FEW), ba.boot(-d.y, ba.quantile(0.75), **FEW)
    assert_allclose(low.conf_int(), -high.conf_int().to_numpy()[:, ::-1])


def test_a_mean_is_no_spread_whatever_its_range():
    for values in (np.arange(11.0), np.arange(11.0) + 5 / 3):
        assert "scales as" not in str(ba.boot(values, lambda v: v.sum() / len(v), **FEW))


FITS = {
    "studentized": lambda d: ba.boot(d[["y", "x"]], "mean", **FEW),
    "order-statistic": lambda d: ba.boot(d[["y", "x"]].round() + 0.5, "median", **FEW),
    "jackknife": lambda d: ba.boot_lm("y ~ x, cluster=id", d, **FEW),
    "residuals": lambda d: ba.boot_lm("y ~ x", d[:30], method="residual", **FEW),
    "bca": lambda d: ba.boot_lm("y ~ x", pd.concat([d] * 9, ignore_index=True), **FEW),
    "as R": lambda d: ba.boot_lm("y ~ x", d, n_resamples=199, rng=ba.RRandom(1)),
    "floored": lambda d: ba.boot_glm("I(u < 0.2) ~ x", d, family="binomial", **FEW),
    "widened": lambda d: ba.boot_model(smf.rlm("y ~ x", d).fit(), **FEW),
    "align": lambda d: ba.align("y ~ g | u", d).fit("y ~ x"),
}
# Each with its value at 0, where that must be given.
MONOTONE = {
    "exp(x)": (np.exp, 0),
    "100 * (exp(x) - 1)": (lambda x: 100 * np.expm1(x), 0),
    "1 / (1 + exp(x))": (lambda x: expit(-x), 0),
    "x^3": (lambda x: x**3, 0),
    "2 - 3 * x": (lambda x: 2 - 3 * x, 2),
}


@pytest.mark.parametrize("name", FITS)
@settings(max_examples=2)
@given(seed=SEEDS)
def test_a_monotone_function_keeps_the_p_value_and_carries_the_limits(name, seed):
    fit = FITS[name](table(seed, 60))
    # Between two replicates, a limit or a p-value is interpolated on the quantity's own scale.
    close = 1e-2 if name in ("bca", "widened") else 1e-6
    for text, (function, null) in MONOTONE.items():
        derived = fit.derive(text, null=null)
        assert derived.pvalues.iloc[0] == pytest.approx(fit.pvalues["x"], rel=close), text
        if name == "as R":  # whose BCa takes its acceleration from the derived replicates
            continue
        expected = np.sort(function(fit.conf_int().loc["x"].to_numpy()))
        assert_allclose(derived.conf_int().iloc[0], expected, rtol=close, atol=1e-9, err_msg=text)
        assert "nonlinear-quantity" not in derived.diagnostics["code"].tolist()


@pytest.mark.parametrize("name", ["studentized", "order-statistic", "jackknife"])
def test_a_falling_function_swaps_the_sides(name):
    fit = FITS[name](table(1))
    derived = fit.derive("exp(-x)")
    lower = fit.conf_int(alternative="greater").loc["x", "lower"]
    assert_allclose(derived.conf_int(alternative="less").iloc[0], [0, np.exp(-lower)], atol=1e-9)
    assert_allclose(derived.p_values(alternative="less"), fit.p_values(alternative="greater")["x"])


def test_a_function_of_a_contrast_follows_it_and_a_ratio_of_two_does_not():
    fit = ba.boot_lm("y ~ x + g", table(2), **FEW)
    both = fit.derive({"chance": "1 / (1 + exp(-(Intercept + 2 * x)))", "ratio": "x / Intercept"})
    linear = fit.derive("Intercept + 2 * x")
    assert_allclose(both.conf_int().iloc[0], expit(linear.conf_int().iloc[0]), rtol=1e-6)
    assert "test that they are 0.5, 0." in " ".join(both.summary().notes)
    assert both.conf_int().iloc[1].mean() == pytest.approx(both.params.iloc[1])


@pytest.mark.parametrize(
    "first",
    [
        lambda d: ba.boot_glm("b ~ g + x", d, family="binomial", **FEW).effects("g", scale="ratio"),
        lambda d: ba.boot_glm("b ~ x", d, family="binomial", **FEW).predict({"x": [-1]}),
        lambda d: ba.boot_lm("y ~ x", d, **FEW).derive("exp(x)"),
        lambda d: ba.boot_lm("y ~ x", d, **FEW).derive("1 + exp(x)"),
        lambda d: ba.boot(d.y, "std", **FEW).derive("std^2"),
        lambda d: ba.align("b ~ g | u", d).fit("b ~ g", "binomial").effects(scale="odds"),
    ],
)
def test_what_is_derived_from_a_curved_result_follows_that_curve(first):
    result = first(table(3))
    limits = result.conf_int().iloc[0].to_numpy()
    null = limits @ [0.7, 0.3]
    expected = result.derive([1], null=null)
    assert_allclose(expected.conf_int().iloc[0], limits, rtol=1e-6)
    for function in (np.log, lambda v: 100 * (v - 1), lambda v: 1 / v):
        found = result.derive(lambda p, f=function: f(p.to_numpy()[0]), null=function(null))
        assert_allclose(found.conf_int().iloc[0], np.sort(function(limits)), rtol=1e-5)
        assert found.pvalues.iloc[0] == pytest.approx(expected.pvalues.iloc[0], rel=1e-4)


def test_a_function_is_followed_to_its_turn_or_its_pole():
    d = table(2)
    errors = smf.ols("y ~ x + g", d).fit()
    # Four standard errors from 0, and one.
    d["y"] = errors.resid + 4 * errors.bse["x"] * d.x + errors.bse["g"] * d.g
    fit = ba.boot_lm("y ~ x + g", d, **FEW)
    (low, high), (below, above) = fit.conf_int().loc[["x", "g"]].to_numpy()
    assert low > 0 and below < 0 < above
    found = fit.derive(["x^2", "1 / x", "abs(g)", "g^2"])
    widest = max(-below, above)
    expected = [[low**2, high**2], [1 / high, 1 / low], [0, widest], [0, widest**2]]
    assert_allclose(found.conf_int(), expected, rtol=1e-5)
    assert_allclose(found.pvalues.iloc[[0, 2, 3]], fit.pvalues[["x", "g", "g"]], rtol=1e-6)
    assert "nonlinear-quantity" in fit.derive("1 / g").diagnostics["code"].tolist()


@settings(max_examples=6)
@given(SEEDS, st.sampled_from(["Logit", "Probit", "CLogLog"]))
def test_limits_stay_within_the_range_of_a_probability_or_of_a_difference_of_two(seed, link):
    family = sm.families.Binomial(getattr(sm.families.links, link)())
    d = table(seed, 12).assign(b=[0, 1] * 5 + [1, 0])
    for fit in (
        ba.boot_glm("b ~ g", d, family=family, **FEW),
        ba.align("b ~ g | u", d, family=family, tolerance=9).fit("b ~ g"),
    ):
        assert np.abs(fit.effects("g").conf_int(0.001)).max(axis=None) == 1
        assert np.abs(fit.predict().conf_int(0.001) - 0.5).max(axis=None) <= 0.5


def test_a_mean_under_the_identity_link_stays_within_its_familys_range():
    d = pd.DataFrame({"g": [0] * 6 + [1] * 6, "y": [0, 0, 0, 0, 0, 1, 2, 3, 1, 4, 2, 2]})
    family = sm.families.Poisson(sm.families.links.Identity())
    assert ba.boot_glm("y ~ g", d, family=family, **FEW).predict().conf_int().iloc[0, 0] == 0


@pytest.mark.parametrize("form", ["abs(x - {})", "(x - {})^2"])
@pytest.mark.parametrize("errors_away", [0.4, -1.3, 2.7])
def test_a_distance_from_a_target_is_zero_just_when_the_coefficient_is_there(form, errors_away):
    fit = ba.boot_lm("y ~ x", table(2), **FEW)
    target = fit.params["x"] + errors_away * fit.bse["x"]
    distance, plain = fit.derive(form.format(target)), fit.derive("x", null=target)
    assert distance.pvalues.iloc[0] == pytest.approx(plain.pvalues.iloc[0], rel=1e-5)
    assert (distance.conf_int().iloc[0, 0] == 0) == (plain.pvalues.iloc[0] > 0.05)


def test_a_ratio_keeps_its_test_however_small_and_whatever_stands_beside_it():
    fit = ba.boot_lm("I(y - 90) ~ x", table(2), method="residual", **FEW)
    tiny = ba.boot_lm("I(y - 90) ~ x", table(2), **FEW)
    assert_allclose(tiny.derive("exp(Intercept)").conf_int(), np.exp(tiny.conf_int()[:1]))
    again = tiny.derive({"a": "exp(x)", "b": "Intercept"}).derive("100 * a")
    assert again.pvalues.iloc[0] == pytest.approx(tiny.pvalues["x"], rel=1e-5)
    steep = fit.derive("exp(10 * x)")
    assert steep.wald_test().pvalue == pytest.approx(fit.wald_test("x").pvalue, rel=1e-4)
    chance = ba.boot_glm("b ~ x", table(2), family="binomial", **FEW).predict({"x": [0]})
    assert abs(chance.derive(lambda p: 100 * p.iloc[0]).tvalues.iloc[0]) < 10


def test_a_quantity_that_turns_before_zero_is_tested_at_its_turn():
    fit = ba.boot_lm("y ~ x", table(2), **FEW)
    floor = fit.params["x"] / 2
    found, plain = fit.derive(f"pmax(x, {floor})"), fit.derive("x", null=floor)
    assert found.pvalues.iloc[0] == pytest.approx(plain.pvalues.iloc[0], rel=1e-5)
    assert f"test that each is {floor:g}" in " ".join(found.summary().notes)
