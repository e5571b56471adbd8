"""Derived quantities, predictions and effects, against statsmodels and literal refits."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import special, stats

import bootadj as ba
from bootadj.postestimation import predictions

quiet = pytest.mark.filterwarnings("ignore::bootadj.errors.InferenceWarning")
FEW = {"n_resamples": 399, "rng": 1}


def simulated(n, seed=0):
    rng = np.random.default_rng(seed)
    d = pd.DataFrame(
        {"x": rng.uniform(1, 5, n), "t": rng.integers(0, 2, n)}, index=np.arange(n) + 9
    )
    d["g"], d["w"] = rng.choice(list("abc"), n), rng.uniform(1, 2, n)
    d["y"] = 3 + d.x * (1 + d.t) + (d.g == "c") + rng.normal(size=n)
    d["b"] = 1 * (rng.random(n) < special.expit(0.5 * d.x + d.t - 2))
    return d.assign(k=rng.poisson(d.w * np.exp(0.3 * d.x + 0.4 * d.t)))


D, SMALL = simulated(600), simulated(60)
NEW = pd.DataFrame({"x": [1.5, 3, 4.5], "t": [0, 1, 1], "g": list("cab"), "w": 1.5}, list("pqr"))


@pytest.mark.parametrize(
    "what",
    [
        "g[T.c] - 2 * x:t",
        "`g[T.c]` - `x:t` - x:t",
        lambda p: p["g[T.c]"] - 2 * p["x:t"],
        [0, 0, 0, 0, 1, -2],
        {"named": {"g[T.c]": 1, "x:t": -2}},
    ],
)
def test_every_spelling_of_a_contrast_is_one_quantity(what):
    fit = ba.boot_lm("y ~ x * t + g", D, **FEW)
    expected = fit.replicates["g[T.c]"] - 2 * fit.replicates["x:t"]
    assert_allclose(fit.derive(what).replicates.iloc[:, 0], expected)


@quiet
@pytest.mark.parametrize("options", [{}, {"method": "wild"}, {"cluster": np.arange(60) // 3}])
def test_a_contrast_has_every_interval_of_the_model_that_has_it_as_a_term(options):
    derived = ba.boot_lm("y ~ x * t", SMALL, **options, **FEW).derive("t + 3 * x:t")
    direct = ba.boot_lm("y ~ I(x - 3) * t", SMALL, **options, **FEW)
    assert_allclose(derived.intervals(methods="all"), direct.intervals(methods="all").loc["t"])
    assert derived.pvalues.iloc[0] == pytest.approx(direct.pvalues["t"])
    assert str(pickle.loads(pickle.dumps(derived))) == str(derived)


def test_a_ratio_is_studentized_by_its_own_delta_method_and_tested_against_its_null():
    fit = ba.boot_lm("y ~ x + t", D[:150], n_resamples=99, rng=1)

    def literal(rows):
        refit = smf.ols("y ~ x + t", D.iloc[rows]).fit(cov_type="HC0")
        _, a, b = refit.params
        slopes = np.array([0, 1 / b, -a / b**2])
        return a / b, (slopes @ refit.cov_params() @ slopes) ** 0.5

    (estimate, error), made = literal(np.arange(150)), np.array(list(map(literal, fit.indices())))
    pivots = np.sort((made[:, 0] - estimate) / made[:, 1])
    ratio = fit.derive("x / t", null=estimate)
    assert_allclose(ratio.conf_int(0.1, "studentized").iloc[0], estimate - error * pivots[[-5, 4]])
    assert ratio.pvalues.iloc[0] > 0.5 > 0.05 > fit.derive("x / t").pvalues.iloc[0]


def test_results_without_replicates_use_the_delta_method():
    fit = ba.car("y ~ x + t | w", D, rng=1)
    ratio, (_, a, b) = fit.derive({"r": "x / t"}), fit.params
    slopes = np.array([0, 1 / b, -a / b**2])
    assert ratio.bse["r"] == pytest.approx((slopes @ fit.cov_params() @ slopes) ** 0.5)
    assert "delta method" in str(pickle.loads(pickle.dumps(ratio))) and ratio.plot().axes
    with pytest.warns(ba.InferenceWarning, match="far from linear"):
        fit.derive(f"x / (t - {b + 0.02})")


@pytest.mark.parametrize(
    ("what", "words"),
    [
        ("x - weight", "'weight' is not a term.*'Intercept', 'x', 't'"),
        ("max(x)", "must be arithmetic"),
        ([1, 2], "a weight for each"),
        (lambda p: p["z"], "KeyError"),
        ("log(-x)", "NaN or infinite"),
        ({"c": {"z": 1}}, "'z' is not a term"),
    ],
)
def test_a_mistaken_quantity_is_explained(what, words):
    with pytest.raises(ba.BootadjError, match=words):
        ba.boot_lm("y ~ x + t", D, **FEW).derive(what)


MODELS = [
    (ba.boot_lm, "y ~ np.log(x) * t + g", None),
    (ba.boot_glm, "b ~ x + t + g", sm.families.Binomial(sm.families.links.Probit())),
    (ba.boot_glm, "k ~ x + I(x**2) + g", sm.families.Poisson()),
]


@quiet  # of so few resamples
@pytest.mark.parametrize(("function", "formula", "family"), MODELS)
def test_predictions_are_those_of_each_refit(function, formula, family):
    options = {"n_resamples": 5, "rng": 1}
    fit = smf.glm(formula, D, family=family).fit(tol=1e-13) if family else smf.ols(formula, D).fit()
    ours = function(formula, D, **({"family": family} if family else {}), **options)
    for result in (ours, function(fit, **options)):
        predicted = result.predict(NEW)
        pd.testing.assert_series_equal(predicted.params, fit.predict(NEW))
        assert_allclose(result.predict().params, fit.predict())
        for values, rows in zip(predicted.replicates.to_numpy(), ours.indices(), strict=True):
            refit = smf.glm(formula, D.iloc[rows], family=family).fit(tol=1e-13)
            assert_allclose(values, refit.predict(NEW), rtol=1e-6)


def test_a_symmetric_interval_is_made_on_the_links_scale():
    fit = ba.boot_glm("b ~ x", SMALL, family="binomial", **FEW)
    linear = fit.derive("Intercept + 4.5 * x")
    assert_allclose(fit.predict(NEW).conf_int().loc["r"], special.expit(linear.conf_int().iloc[0]))
    counts = ba.boot_glm("k ~ t + offset(log(w))", SMALL, family="poisson", **FEW)
    ratio, table = counts.effects("t", scale="ratio"), counts.tidy(exponentiate=True).iloc[1]
    shown = ["estimate", "p_value", "conf_low", "conf_high"]
    assert_allclose(ratio.tidy().iloc[0][shown].astype(float), table[shown].astype(float))
    assert ratio.wald_test().pvalue == pytest.approx(table.p_value)
    assert f"{table.estimate:.3f}" in str(counts.summary(exponentiate=True))
    assert counts.predict(NEW).params["p"] == pytest.approx(1.5 * np.exp(counts.params.iloc[0]))


def test_blocks_of_rows_change_nothing(monkeypatch):
    predicted = ba.boot_lm("y ~ x * t", D, **FEW).predict(D[:7])
    whole = predicted.tidy(method="bca")
    monkeypatch.setattr(predictions, "_BLOCK", 3)
    again = pickle.loads(pickle.dumps(predicted))
    pd.testing.assert_frame_equal(again.tidy(method="bca"), whole)
    assert_allclose(np.diag(again.cov_params()), whole.std_error**2)
    assert not whole.equals(predicted.tidy(method="percentile"))


def test_a_prediction_interval_is_the_textbooks_where_that_holds():
    d = simulated(3000, 1)
    ours = ba.boot_lm("y ~ x * t + g", d, rng=1).predict(NEW, interval="prediction").conf_int(0.2)
    theirs = smf.ols("y ~ x * t + g", d).fit().get_prediction(NEW).conf_int(obs=True, alpha=0.2)
    assert_allclose(ours, theirs, atol=0.08)
    counts = ba.boot_glm("k ~ x + t + offset(log(w))", d, family="poisson", n_resamples=1999, rng=1)
    predicted = counts.predict(NEW, interval="prediction")
    expected = np.transpose(stats.poisson.interval(0.8, predicted.params))
    assert_allclose(predicted.conf_int(0.2), expected, atol=1)


def test_a_prediction_interval_says_where_it_fails():
    with pytest.warns(ba.InferenceWarning, match="residuals grow"):
        ba.boot_lm("I(y * x**2) ~ poly(x, 3)", D, **FEW).predict(NEW, interval="prediction")
    with pytest.warns(ba.InferenceWarning, match="only 18 residuals"):
        ba.boot_lm("y ~ x", D[:18], **FEW).predict(interval="prediction")
    with pytest.raises(ba.DataError, match="yes-or-no"):
        ba.boot_glm("b ~ x", D, family="binomial", **FEW).predict(interval="prediction")


def test_new_rows_are_checked():
    fit = ba.boot_lm("y ~ x + g", D, **FEW)
    for new, words in [
        (NEW.assign(g="z"), "'z' is not a level of g"),
        (NEW.drop(columns="x"), "lacks the column 'x'"),
        (NEW.assign(x=[1, np.nan, 2]), "x is missing in 1 row"),
    ]:
        with pytest.raises(ba.DataError, match=words):
            fit.predict(new)
    with pytest.warns(ba.DataWarning, match="In 2 rows, x is outside"):
        assert "is outside" in str(fit.predict(NEW.assign(x=[0, 3, 9])))
    exposed = smf.poisson("k ~ x", D, exposure=D.w).fit(disp=0)
    assert_allclose(ba.boot_glm(exposed, **FEW).predict().params, exposed.predict())
    with pytest.raises(ba.DataError, match="exposure"):
        ba.boot_glm(exposed, **FEW).predict(NEW)


@pytest.mark.parametrize("model", [smf.logit, smf.probit, smf.poisson])
def test_effects_are_statsmodels_marginal_effects(model):
    fit = model(f"{'k' if model == smf.poisson else 'b'} ~ x + t + w", D).fit(disp=0, tol=1e-13)
    effects, theirs = ba.boot_glm(fit, **FEW).effects(), fit.get_margeff(dummy=True)
    assert list(effects.params.index) == ["x", "t: 1 vs 0", "w"]
    assert_allclose(effects.params, theirs.margeff, rtol=1e-7)
    plain = type(fit.model)(fit.model.endog, D[["x", "t", "w"]].assign(c=1)).fit(disp=0, tol=1e-13)
    assert_allclose(ba.boot_glm(plain, **FEW).effects().params, theirs.margeff, rtol=1e-7)
    # The same delta method, but with the jackknife's covariance.
    fit._results.normalized_cov_params = ba.boot_glm(fit, **FEW).cov_params("jackknife").to_numpy()
    errors = np.sqrt(np.diag(effects.cov_params("jackknife")))
    assert_allclose(errors, fit.get_margeff(dummy=True).margeff_se, rtol=1e-5)


@pytest.mark.parametrize("scale", ["difference", "ratio", "odds"])
@pytest.mark.parametrize("rows", [None, NEW])
def test_effects_compare_the_average_predictions(scale, rows):
    formula, over = "b ~ log(x) * g + t", D if rows is None else rows
    ours = ba.boot_glm(formula, D, family="binomial", **FEW)
    fit = smf.logit(formula.replace("log", "np.log"), D).fit(disp=0, tol=1e-13)

    def compared(after, before, size=1.0):
        a, b = (fit.predict(over.assign(**change)).mean() for change in (after, before))
        return {"difference": (a - b) / size, "ratio": a / b, "odds": a / b * (1 - b) / (1 - a)}[
            scale
        ]

    step = 1e-7 if scale == "difference" else 1
    expected = [compared({"g": level}, {"g": "a"}) for level in "bc"]
    expected.append(compared({"x": over.x + step}, {}, step))
    effects = ours.effects(["g", "x"], scale=scale, data=rows)
    assert_allclose(effects.params, expected, rtol=1e-5)
    assert_allclose(effects.jackknife().std_error, effects.bse, rtol=0.2)


def test_effects_count_a_row_by_its_weight():
    fit = ba.boot_lm("y ~ x * t", D, weights="w", **FEW)
    expected = fit.params["t"] + fit.params["x:t"] * np.average(D.x, weights=D.w)
    assert fit.effects("t").params.iloc[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("y ~ x", {"variables": "z"}, "not one of the model's variables"),
        ("y ~ cut(x, 3)", {}, "in steps"),
        ("y ~ x.shift(1)", {}, "depends on other rows"),
        ("y ~ x", {"scale": "odds"}, "binomial"),
        ("I(-y) ~ x", {"scale": "ratio"}, "above 0"),
    ],
)
def test_effects_that_do_not_exist_are_refused(formula, options, words):
    with pytest.raises(ba.DataError, match=words):
        ba.boot_lm(formula, D, **FEW).effects(**options)


def test_the_curve_is_drawn_with_its_band():
    grid = pd.DataFrame({"x": np.tile([2.0, 3, 4], 2), "t": np.repeat([0, 1], 3)})
    predicted = ba.boot_lm("y ~ x * t", D, **FEW).predict(grid)
    ax = predicted.plot(alpha=0.2).axes[0]
    assert_allclose(
        [line.get_ydata() for line in ax.lines[1:]], predicted.params.values.reshape(2, 3)
    )
    assert ax.collections[0].get_paths()[0].vertices[:, 1].min() == predicted.conf_int(0.2).lower[0]
    assert predicted.plot(x="t").axes[0].get_xlabel() == "t"


@quiet
def test_an_effect_needs_no_dummy_that_cancels():
    fit = ba.boot_lm("y ~ x + C(site)", D.assign(site=np.arange(600) % 12), cluster="site", **FEW)
    assert_allclose(fit.effects("x").bse, fit.bse["x"], rtol=1e-6)
    assert_allclose(fit.effects("x").conf_int(), fit.conf_int().loc[["x"]], rtol=1e-6)


def test_a_prediction_that_one_row_determines_is_warned_of():
    with pytest.warns(ba.InferenceWarning):
        fit = ba.boot_lm("y ~ x + g", SMALL.assign(g=["d", *SMALL.g[1:]]), **FEW)
    with pytest.warns(ba.InferenceWarning, match="For 1 of the rows, first 1, the prediction"):
        fit.predict({"x": 3, "g": ["a", "d"]})


def test_a_new_response_in_few_clusters_is_warned_of():
    site = np.arange(600) % 8
    fit = ba.boot_lm("y ~ x", D.assign(y=D.y + 9 * np.cos(site)), cluster=site, **FEW)
    with pytest.warns(ba.InferenceWarning, match="worth of clusters"):
        fit.predict(NEW, interval="prediction")


def test_an_odds_ratio_agrees_with_its_coefficient():
    fit = ba.boot_glm("b ~ x", SMALL, family="binomial", **FEW)
    ratio = fit.derive("exp(x)", null=1)
    assert_allclose(ratio.conf_int(), np.exp(fit.conf_int().loc[["x"]]), rtol=1e-6)
    assert_allclose(ratio.pvalues, fit.pvalues["x"], rtol=1e-5)
    assert "test that each is 1" in str(ratio.summary())
    with pytest.raises(ba.DataError, match="ratios already"):
        ratio.tidy(exponentiate=True)


@quiet
def test_predictions_refuse_what_they_cannot_know():
    fit = ba.boot_lm("y ~ x", D, **FEW)
    assert_allclose(fit.predict(NEW).tvalues, fit.predict(NEW).params / fit.predict(NEW).bse)
    with pytest.raises(ba.DataError, match="no joint distribution"):
        fit.predict(NEW, interval="prediction").derive("p - q")
    with pytest.raises(ba.DataError, match="share a label"):
        fit.predict(NEW.set_axis(list("ppq"))).derive("p - q")
    with pytest.raises(ba.DataError, match="tested against 0"):
        _ = ba.boot_glm("b ~ x", D, family="binomial", **FEW).predict(NEW).pvalues


@quiet
def test_an_exact_zero_is_not_significant():
    data = {"y": [0] * 12 + [1] * 3 + [0] * 7, "x": [0] * 12 + [1] * 10}
    assert ba.boot_lm("y ~ x", data, **FEW).pvalues["Intercept"] > 0.5


def test_any_fitted_model_predicts_and_tests_only_its_effects():
    model = smf.quantreg("y ~ x * t", D).fit(q=0.7)
    predicted = ba.boot_model(model, **FEW).predict(NEW)
    assert_allclose(predicted.params, model.predict(NEW), rtol=1e-3)
    assert "The 0.7 quantile of y" in str(predicted.summary())
    model = smf.negativebinomial("k ~ x + t", D.assign(k=D.k * (1 + D.b))).fit(disp=0)
    counts = ba.boot_model(model, **FEW)
    assert_allclose(counts.effects("x").params, model.get_margeff().margeff[0], rtol=1e-3)
    assert counts.wald_test().df == 2
