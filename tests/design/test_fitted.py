"""Each thing that a statsmodels fit can carry is honoured, warned of or refused."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import bootadj as ba

FEW = {"n_resamples": 99, "rng": 1}


@pytest.fixture
def d():
    rng = np.random.default_rng(5)
    table = pd.DataFrame({"firm": np.arange(240) // 12, "year": np.arange(240) % 12})
    table["x"] = rng.normal(size=20)[table.firm] + rng.normal(size=240)
    table["y"] = 900 + rng.normal(size=20)[table.firm] + rng.normal(size=240)
    return table.assign(b=1 * (table.x + rng.logistic(size=240) > 0))


@pytest.mark.parametrize("name", ["const", "ones"])
def test_the_intercept_is_known_by_its_column(d, name):
    fit = sm.OLS(d.y, d[["x"]].assign(**{name: 1.0})).fit()
    assert ba.boot_lm(fit, **FEW).wald_test().hypothesis == "x = 0"


@pytest.mark.parametrize("cluster", [lambda d: "firm", lambda d: d.firm])
@pytest.mark.parametrize("formula", ["y ~ x", "np.log(y) ~ I(2 * x)"])
def test_clusters_follow_their_rows_when_the_table_is_sorted(d, cluster, formula):
    d.loc[[3, 40], "x"] = np.nan
    fit, expected = smf.ols(formula, d).fit(), ba.boot_lm(formula, d, cluster="firm", **FEW).bse
    assert_allclose(ba.boot_lm(fit, cluster=d.firm.to_numpy(), **FEW).bse, expected)
    d.sort_values("y", inplace=True)
    assert_allclose(ba.boot_lm(fit, cluster=cluster(d), **FEW).bse, expected)
    with pytest.warns(ba.DataWarning, match="sorted since"):
        ba.boot_lm(fit, cluster=d.firm.to_numpy(), **FEW)
    d.reset_index(drop=True, inplace=True)
    with pytest.raises(ba.DataError, match="sorted or cut since"):
        ba.boot_lm(fit, cluster=cluster(d), **FEW)


def test_a_table_whose_values_changed_still_gives_its_clusters(d):
    fit, expected = smf.ols("y ~ x", d).fit(), ba.boot_lm("y ~ x", d, cluster="firm", **FEW).bse
    d["y"] = d.y * 2
    assert_allclose(ba.boot_lm(fit, cluster="firm", **FEW).bse, expected)


@pytest.mark.parametrize(
    ("kind", "settings", "words", "remedy"),
    [
        ("HAC", lambda d: {"maxlags": 3}, "HAC", "firm"),
        ("cluster", lambda d: {"groups": d.firm}, "clustered", "firm"),
        ("cluster", lambda d: {"groups": d[["firm", "year"]].values}, "two-way", "firm+year"),
        ("hac-panel", lambda d: {"groups": d.firm, "maxlags": 2}, "panel", "firm"),
        ("hac-groupsum", lambda d: {"time": d.year.values, "maxlags": 2}, "Kraay", "firm+year"),
        ("fixed scale", lambda d: {}, "as known", None),
    ],
)
def test_errors_that_the_resampling_lacks_are_warned_of(d, kind, settings, words, remedy):
    fit = smf.ols("y ~ x", d).fit(cov_type=kind, cov_kwds=settings(d))
    with pytest.warns(ba.DataWarning, match=words):
        ba.boot_lm(fit, **FEW)
    if remedy:
        assert not ba.boot_lm(fit, cluster=remedy, **FEW).warnings


@pytest.mark.parametrize(
    ("function", "fit"),
    [
        (ba.boot_lm, lambda d: smf.ols("y ~ x", d).fit_regularized(alpha=[0, 0.05], L1_wt=1)),
        (ba.boot_lm, lambda d: smf.ols("y ~ x", d).fit_regularized(alpha=[0, 1], L1_wt=0)),
        (ba.boot_glm, lambda d: smf.logit("b ~ x", d).fit_regularized(alpha=2, disp=0)),
        (ba.boot_glm, lambda d: smf.glm("y ~ x + year", d).fit_constrained("x = year")),
    ],
)
def test_a_penalty_or_a_constraint_is_warned_of(d, function, fit):
    with pytest.warns(ba.DataWarning, match="penalised or constrained"):
        function(fit(d), **FEW)


def test_sound_fits_raise_nothing(d):
    for function, fit in [
        (ba.boot_lm, smf.ols("y ~ x", d).fit(cov_type="HC3")),
        (ba.boot_lm, smf.wls("I(y * 1e9) ~ x", d, weights=1 + d.year).fit(method="qr")),
        (ba.boot_glm, smf.logit("b ~ x", d).fit(method="bfgs", disp=0)),
    ]:
        assert_allclose(function(fit, **FEW).params, fit.params, rtol=1e-3)


def test_what_cannot_be_refitted_is_refused(d):
    class OLS(sm.OLS):
        pass

    for fit, words in [
        (sm.OLS(d[["y", "b"]].values, d.x.values).fit(), "several responses"),
        (sm.OLS(d.y.mask(d.index == 0), d.x).fit(), "missing values"),
        (sm.GLSAR(d.y, d.x, 1).fit(), "GLSAR"),
        (OLS(d.y, d.x).fit(), "cannot be refitted"),
    ]:
        with pytest.raises(ba.DataError, match=words):
            ba.boot_lm(fit)
