"""The jackknife and the restricted wild bootstrap, against literal refits."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, stats

import bootadj as ba

pytestmark = pytest.mark.filterwarnings("ignore::bootadj.errors.InferenceWarning")
FEW = {"n_resamples": 99, "rng": 1}


def clustered(seed=0, sizes=(1, 2, 3, 3, 5, 8, 12), treated=3):
    rng, g = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    d = pd.DataFrame({"g": g, "x": rng.lognormal(size=len(g)), "w": rng.uniform(1, 3, len(g))})
    d["t"] = 1.0 * (g >= len(sizes) - treated)
    d["y"] = 0.5 * d.x + rng.normal(size=len(sizes))[g] + rng.normal(size=len(g))
    return d.sample(frac=1, random_state=seed)


def differences(x, units):
    """For each unit, the matrix that takes y to the estimate less that without the unit."""
    kept = (units != unit for unit in np.unique(units))
    return np.array([np.linalg.pinv(x) - np.linalg.pinv(x * k[:, None], 1e-9) for k in kept])


def hansen(x, y, units):
    rows = []
    for w, own in zip(differences(x, units).swapaxes(0, 1), np.linalg.pinv(x), strict=True):
        m = w @ w.T
        scale = (np.trace(m) / (own @ own)) ** 0.5
        rows.append([np.linalg.norm(w @ y) / scale, scale, np.trace(m) ** 2 / np.trace(m @ m)])
    return np.array(rows)


@given(st.integers(0, 999), st.integers(1, 4), st.booleans(), st.booleans())
def test_the_jackknife_is_hansens(seed, treated, by_cluster, weighted):
    d = clustered(seed, treated=treated)
    options = {"cluster": "g" if by_cluster else None, "weights": "w" if weighted else None}
    result = ba.boot_lm("y ~ x + t", d, **options, **FEW)
    roots = d.w.to_numpy() ** (0.5 * weighted)
    x, units = np.c_[np.ones(len(d)), d.x, d.t] * roots[:, None], d.g if by_cluster else d.index
    expected = hansen(x, d.y.to_numpy() * roots, np.asarray(units))
    assert_allclose(result.jackknife(), expected, rtol=1e-7)
    error, _, df = expected.T
    limits = np.transpose(stats.t.interval(0.9, df, result.params, error))
    assert result.interval_method == "jackknife"
    assert_allclose(result.conf_int(0.1), limits, rtol=1e-6)
    assert_allclose(result.pvalues, 2 * stats.t.sf(abs(result.params) / error, df), rtol=1e-6)
    less = result.p_values(alternative="less")
    assert_allclose(less, stats.t.cdf(result.tvalues, df), rtol=1e-6)


def test_dummies_of_the_clusters_are_not_significant_and_spare_the_slope():
    rng, f = np.random.default_rng(0), np.arange(200) // 10
    d = pd.DataFrame({"f": f, "x": rng.normal(size=200), "y": rng.normal(size=200)})
    result = ba.boot_lm("y ~ x + C(f)", d, cluster="f", **FEW)
    x = np.c_[np.ones(200), d.x, np.eye(20)[f, 1:]]
    assert_allclose(result.jackknife(), hansen(x, d.y.to_numpy(), f), rtol=1e-7)
    assert (result.pvalues.iloc[2:] > 0.05).all()
    (told,) = (text for text in result.warnings if "one or two clusters" in text)
    assert "'C(f)[T.1]'" in told and "'x'" not in told


def test_the_plain_covariance_is_hc3_and_a_glms_is_that_of_its_working_model():
    d = clustered().assign(k=lambda d: np.floor(np.exp(d.y / 3)))
    ours = ba.boot_lm("y ~ x", d, **FEW).cov_params("jackknife")
    assert_allclose(ours, smf.ols("y ~ x", d).fit(cov_type="HC3").cov_params())
    fit = smf.glm("k ~ x", d, family=sm.families.Poisson()).fit(tol=1e-13)
    roots = fit.mu**0.5
    working = (np.log(fit.mu) + (d.k.to_numpy() - fit.mu) / fit.mu) * roots
    expected = hansen(fit.model.exog * roots[:, None], working, d.g.to_numpy())
    assert_allclose(ba.boot_glm(fit, cluster="g", **FEW).jackknife(), expected, rtol=1e-6)


def test_strata_take_their_means_out_of_the_jackknife():
    rng, s = np.random.default_rng(0), np.arange(40) % 2
    d = pd.DataFrame({"s": s, "y": 10 * s + rng.normal(size=40)})
    error = ba.boot_lm("y ~ 1", d, strata="s", **FEW).jackknife().std_error.iloc[0]
    assert error == pytest.approx((d.groupby("s").y.var().mean() / 40) ** 0.5, rel=0.03)


@pytest.mark.parametrize("treated", [1, 4])
def test_a_joint_test_is_hotellings(treated):
    d = clustered(3, sizes=(4, 5, 6, 7) * 4, treated=treated).assign(z=lambda d: d.w - d.t)
    result, x = ba.boot_lm("y ~ z + t", d, cluster="g", **FEW), np.c_[np.ones(len(d)), d.z, d.t]
    own = np.linalg.pinv(x)[1:]
    standard = np.linalg.inv(linalg.sqrtm(own @ own.T))
    w = standard @ differences(x, d.g.to_numpy())[:, 1:]
    w = np.linalg.inv(linalg.sqrtm(np.einsum("gsi,gti->st", w, w))) @ w
    m = np.einsum("gsi,hti->stgh", w, w)
    df = 6 / (np.einsum("ssgh,tthg->", m, m) + np.einsum("stgh,sthg->", m, m))
    gaps, spread = standard @ own @ d.y, w @ d.y.to_numpy()
    f = gaps @ np.linalg.solve(spread.T @ spread, gaps) * (df - 1) / (2 * df)
    if df < 2:
        with pytest.raises(ba.DataError, match="effective degrees of freedom"):
            result.wald_test()
    else:
        assert result.wald_test().pvalue == pytest.approx(stats.f.sf(f, 2, df - 1), rel=1e-7)
    assert result.wald_test("z").pvalue == pytest.approx(result.pvalues["z"])
    chi_squared = result.params["z"] ** 2 / result.bse["z"] ** 2
    assert result.wald_test("z", method="bootstrap").statistic == pytest.approx(chi_squared)


def literal_restricted(d, tested, null, values):
    """Wald's statistic or, for one term, t: in the data, and then in every resample."""
    x, g = np.c_[np.ones(len(d)), d.x, d.t], d.g.to_numpy()
    free, y = np.delete(x, tested, axis=1), d.y.to_numpy() - x[:, tested] @ null
    fitted, w = free @ np.linalg.lstsq(free, y, rcond=None)[0], differences(x, g)[:, tested]
    signs = np.array([(1,) * len(set(g)), *itertools.product(values, repeat=len(set(g)))])
    made = fitted + signs[:, g] * (y - fitted)
    estimates, spread = made @ np.linalg.pinv(x)[tested].T, np.einsum("gsi,bi->bgs", w, made)
    if len(tested) == 1:
        return estimates[:, 0] / np.linalg.norm(spread[:, :, 0], axis=1)
    inverse = np.linalg.inv(spread.swapaxes(1, 2) @ spread)
    return np.einsum("bs,bst,bt->b", estimates, inverse, estimates)


WEBB = [sign * value**0.5 for sign in (-1, 1) for value in (0.5, 1, 1.5)]


@pytest.mark.parametrize(
    ("sizes", "options", "values"),
    [
        ((1, 2, 3, 3, 5, 8, 12, 4, 2), {"multipliers": "rademacher"}, (-1, 1)),
        ((3, 9, 4, 5, 7), {}, WEBB),
        ((1, 2, 3, 3) * 3, {"method": "wild"}, (-1, 1)),
    ],
)
def test_the_restricted_bootstrap_is_every_literal_refit(sizes, options, values):
    d = clustered(1, sizes)
    result = ba.boot_lm("y ~ x + t", d, cluster="g", rng=1, **options)

    def p_value(term, null, side=np.abs):
        t = side(literal_restricted(d, [term], [null], values))
        return np.mean(t[1:] >= t[0] - 1e-9)

    limits = result.conf_int(0.1, "restricted")
    for j, term in enumerate(result.params.index):
        assert result.p_values("restricted")[term] == p_value(j, 0.0)
        assert result.p_values("restricted", alternative="less")[term] == p_value(j, 0, np.negative)
        (low, high), step = limits.loc[term], 1e-5 * result.bse[term]
        assert min(p_value(j, low + step), p_value(j, high - step)) >= 0.1
        assert max(p_value(j, low - step), p_value(j, high + step)) < 0.1
    low, high = result.conf_int(0.1, "restricted", alternative="greater").loc["x"]
    assert high == np.inf
    assert p_value(1, low - 1e-5, np.positive) < 0.1 <= p_value(1, low + 1e-5, np.positive)
    wald = literal_restricted(d, [1, 2], [0.3, 0], values)
    joint = result.wald_test("x = 0.3, t = 0", method="restricted")
    assert (joint.statistic, joint.pvalue) == pytest.approx(
        (wald[0], np.mean(wald[1:] >= wald[0] * (1 - 1e-8)))
    )
    assert f"all {len(values) ** len(sizes):,} sets" in str(result.summary(method="restricted"))
    assert not result.mc_error(method="restricted").any(axis=None)


def test_drawn_multipliers_approach_the_enumeration_with_the_error_that_they_state():
    d = clustered(2, (1, 2, 3, 4) * 3 + (5,), treated=6)

    def run(n_resamples, rng):
        return ba.boot_lm("y ~ x + t", d, cluster="g", n_resamples=n_resamples, rng=rng)

    runs = [run(999, seed) for seed in range(40)]
    limits = np.array([one.conf_int(0.1, "restricted") for one in runs])
    stated = np.mean([one.mc_error(0.1, "restricted") for one in runs], axis=0)
    assert (abs(limits.mean(axis=0) - run(2**13, 0).conf_int(0.1, "restricted")) < stated).all(None)
    assert_allclose(limits.std(axis=0), stated, rtol=0.5)


def test_the_restricted_interval_says_when_it_has_no_bound_or_does_not_exist():
    few = ba.boot_lm("y ~ x", clustered(0, (9,) * 4), cluster="g", multipliers="rademacher", rng=1)
    with pytest.warns(ba.InferenceWarning, match="unbounded"):
        assert np.isinf(few.conf_int(method="restricted")).all(axis=None)
    lone = ba.boot_lm("y ~ x + t", clustered(treated=1), cluster="g", **FEW)
    with pytest.warns(ba.InferenceWarning, match="'t', there is no restricted"):
        assert lone.p_values("restricted").isna().tolist() == [False, False, True]
    counts = ba.boot_glm("g ~ x", clustered(), family="poisson", **FEW)
    with pytest.raises(ba.DataError, match="for boot_lm"):
        counts.conf_int(method="restricted")


def panel():
    rng = np.random.default_rng(4)
    d = pd.DataFrame({"firm": rng.integers(0, 14, 300), "year": rng.integers(0, 9, 300)})
    d["x"], d["y"] = (
        rng.normal(size=14)[d.firm] + rng.normal(size=9)[d.year] + rng.normal(size=300)
        for _ in "xy"
    )
    return d


def test_two_ways_add_their_variances_less_their_cells():
    d = panel()
    both = ba.boot_lm("y ~ x, cluster=firm+year", d, **FEW)
    each = [ba.boot_lm("y ~ x", d, cluster=way, **FEW) for way in ("firm", "year", "firm:year")]
    a, b, cells = (one.jackknife().std_error ** 2 for one in each)
    assert_allclose(both.bse**2, a + b - cells)
    a, b, cells = (one.cov_params("jackknife") for one in each)
    assert_allclose(both.cov_params("jackknife"), a + b - cells)
    for spelling in ("firm + year", ["firm", "year"]):
        for same in (
            ba.boot_lm("y ~ x", d, cluster=spelling, **FEW),
            ba.boot_glm("y ~ x", d, family="gaussian", cluster=spelling, **FEW),
            ba.boot_lm(smf.ols("y ~ x", d).fit(), cluster=spelling, **FEW),
        ):
            assert_allclose(same.conf_int(), both.conf_int())
    assert str(pickle.loads(pickle.dumps(both))) == str(both)


def test_two_way_replicates_draw_each_way_whole():
    d = panel()
    result = ba.boot_lm("y ~ x, cluster=firm+year", d, n_resamples=9, rng=1)
    for params, rows in zip(result.replicates.to_numpy(), result.indices(), strict=True):
        assert_allclose(params, smf.ols("y ~ x", d.iloc[rows]).fit().params)
        times = pd.crosstab(*d.iloc[rows][["firm", "year"]].T.to_numpy()) / pd.crosstab(
            d.firm, d.year
        )
        corner = times.dropna().iloc[:2, :2].to_numpy()
        assert len(corner) < 2 or np.linalg.det(corner) == pytest.approx(0)


def test_of_nested_ways_the_outer_counts_and_other_functions_refuse_two():
    d = panel().assign(region=lambda d: d.firm // 2, g=lambda d: d.firm % 2)
    nested = ba.boot_lm("y ~ x, cluster=firm+region", d, **FEW)
    assert nested.tidy().equals(ba.boot_lm("y ~ x, cluster=region", d, **FEW).tidy())
    for call in (
        lambda: ba.boot_test("y ~ g, cluster=firm+year", d),
        lambda: ba.align("y ~ g | x, cluster=firm+year", d),
        lambda: ba.boot(d, "mean", cluster="firm+year"),
    ):
        with pytest.raises(ba.FormulaError, match="cluster=firm:year"):
            call()
    with pytest.raises(ba.DataError, match="method='pairs'"):
        ba.boot_lm("y ~ x, cluster=firm+year", d, method="wild")
