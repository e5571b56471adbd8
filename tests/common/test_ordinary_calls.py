"""Ordinary calls that could give a wrong number without a word."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import bootadj as ba

RNG = np.random.default_rng(0)
FIRM = np.arange(240) // 10
D = pd.DataFrame({"firm": FIRM, "year": np.arange(240) % 10, "x": RNG.normal(size=240)})
D = D.assign(
    g=RNG.choice(["a", "b"], 240), h=RNG.choice(["p", "q"], 240), t=RNG.integers(2, size=240)
)
D["y"] = 10 + 2 * D.x + RNG.normal(size=24)[FIRM] + RNG.normal(size=240)
FEW = {"n_resamples": 399, "rng": 1}


@pytest.mark.parametrize(("nested", "same"), [("x %in% g", "x:g"), ("x %in% (g + h)", "x:g:h")])
def test_nesting_adds_no_main_effect(nested, same):
    found = ba.boot_lm(f"y ~ {nested}", D, **FEW).params
    assert_allclose(np.sort(found), np.sort(smf.ols(f"y ~ {same}", D).fit().params))


def test_new_rows_are_not_filled_from_each_other():
    gappy = D.assign(x=D.x.mask(D.year == 3))
    fit = ba.boot_lm("y ~ x.fillna(x.mean())", gappy, **FEW)
    with pytest.raises(ba.DataError, match="fills gaps from the other rows"):
        fit.predict({"x": [np.nan, 1, 2]})
    assert_allclose(fit.predict(gappy).params, fit.predict().params)
    assert_allclose(fit.predict({"x": [1.0]}).params, fit.params.sum())
    constant = ba.boot_lm("y ~ x.fillna(0)", gappy, **FEW)
    assert_allclose(constant.predict({"x": [np.nan, 1]}).params.iloc[0], constant.params.iloc[0])


@pytest.mark.slow
def test_copies_of_a_cluster_stay_apart_when_it_is_two_columns_or_a_fraction():
    data = D.assign(school=FIRM // 4, room=FIRM % 4, half=FIRM + 0.5)

    def error(by, cluster):
        def both(s):
            return s.groupby(by).y.mean().mean(), s.y.mean()

        return ba.boot(data, both, cluster=cluster, **FEW).bse

    assert_allclose(*error(["school", "room"], "school:room"))
    assert_allclose(*error("half", "half"))
    with pytest.warns(ba.InferenceWarning, match="drawn twice"):
        error(["school", "room"], "firm")


def test_samples_joined_by_label_stay_apart():
    a, b = D.y[D.g == "a"], D.y[D.g == "b"]
    by_label = ba.boot((a, b), lambda a, b: pd.concat([a, b]).rank()[a.index].mean(), **FEW)
    by_place = ba.boot((a, b), lambda a, b: pd.concat([a, b]).rank().iloc[: len(a)].mean(), **FEW)
    assert_allclose(by_label.bse, by_place.bse)


def test_a_fits_clusters_are_not_taken_from_a_sorted_copy_or_silently_replaced():
    moved = D.sort_values("year")
    fit = smf.ols("y ~ x", D).fit()
    with pytest.raises(ba.DataError, match="cluster='firm'"):
        ba.boot_lm(fit, cluster=moved.reset_index().firm, **FEW)
    assert_allclose(*(ba.boot_lm(fit, cluster=one, **FEW).bse for one in (moved.firm, "firm")))
    clustered = smf.ols("y ~ x", D).fit(cov_type="cluster", cov_kwds={"groups": D.firm})
    with pytest.warns(ba.InferenceWarning, match="other groups than year"):
        ba.boot_lm(clustered, cluster="year", **FEW)
    assert not ba.boot_lm(clustered, cluster="firm", **FEW).warnings


@pytest.mark.parametrize("function", [lambda v: v.std(), lambda v: np.quantile(v, 0.9)])
def test_signs_are_flipped_only_for_a_centre(function):
    with pytest.raises(ba.DataError, match="Flipping signs"):
        ba.boot_test("y ~ 1", D, function, mu=2, method="permutation", **FEW)
    centre = ba.boot_test("x ~ 1", D, lambda v: v.mean(), method="permutation", **FEW)
    assert centre.pvalue > 0.05


def test_a_dispersion_is_not_exponentiated():
    counts = D.assign(n=RNG.negative_binomial(2, 0.3, 240))
    fit = smf.negativebinomial("n ~ x", counts).fit(disp=0)
    result = ba.boot_model(fit, **FEW)
    expected = [*np.exp(fit.params[:2]), fit.params.iloc[2]]
    assert_allclose(result.tidy(exponentiate=True).estimate, expected, rtol=1e-3)
    row = ba.table([fit, result, fit], exponentiate=["(1)", "(2)"]).tables[0].rows
    assert row[4][1:] == (f"{fit.params.iloc[2]:.3f}",) * 3 and row[0][1] == row[0][2] != row[0][3]


def test_a_table_keeps_bounds_and_matches_spellings():
    theirs = smf.ols("y ~ t + C(g) + I(x ** 2) + x", D).fit()
    ours = ba.boot_lm("y ~ factor(t) + g + I(x^2) + x", D, **FEW)
    shown = ba.table([theirs, ours, ours.effects("t")], show="p_value").tables[0].rows
    assert len(shown) == 11 and all(row[1] and row[2] for row in shown)
    assert [bool(row[3]) for row in shown if row[0] == "t"] == [True]
    bounded = ba.boot_model(smf.quantreg("y ~ x", D).fit(), **FEW)
    assert ba.table([bounded], show="p_value").tables[0].rows[1][1].startswith("p ≤")


def longitudinal(seed, drift):
    rng, subject, t = np.random.default_rng(seed), np.arange(900) // 6, np.arange(900) % 6
    u, x = rng.uniform(-1, 1, 150)[subject] + drift * (t - 2.5), rng.normal(5, 1, 900)
    y = (10 + 2 * x + rng.normal(size=150)[subject] + rng.normal(size=900)) * np.exp(0.2 * u)
    wild = x + rng.standard_cauchy(900)
    return pd.DataFrame(
        {"id": subject, "t": t, "u": u, "x": x * (1 + 0.1 * u), "y": y, "wild": wild}
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bootadj.errors.BootadjWarning")
def test_curves_warn_of_an_open_choice_under_drift_and_not_of_heavy_tails():
    def count(words, response, drift, **options):
        formula = f"{response} ~ x | u, time=t, subject=id"
        fits = (
            ba.cavcm(formula, longitudinal(s, drift), n_resamples=0, **options) for s in range(10)
        )
        return sum(words in " ".join(fit.warnings) for fit in fits)

    assert count("drifts far", "y", 0.6, estimator="pooled") >= 7
    assert count("drifts far", "y", 0.6, estimator="pooled", distortion="multiplicative") == 0
    assert count("drifts far", "y", 0.1, estimator="pooled") == 0
    assert count("blurs", "wild", 0) == 0
