"""Each named statistic against an independent definition: its replicates, jackknife and errors."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import bootadj as ba
from bootadj.bootstrap.statistic.definitions import Named
from bootadj.bootstrap.statistic.named import compile_statistic
from bootadj.resampling.plan import Plan

quiet = pytest.mark.filterwarnings("ignore::bootadj.errors.BootadjWarning")


def gini(x):
    return np.abs(x[:, None] - x).mean() / (2 * x.mean())


def auc(table):
    cases, controls = (table[table[:, 0] == level, 1] for level in (1, 0))
    return (1 + np.sign(cases[:, None] - controls).mean()) / 2


def spearman(table):
    return np.corrcoef(stats.rankdata(table, axis=0).T)[0, 1]


LITERAL = {
    "var": lambda x: x.var(ddof=1),
    "std": lambda x: x.std(ddof=1),
    "iqr": lambda x: np.subtract(*np.percentile(x, [75, 25])),
    "mad": lambda x: np.median(np.abs(x - np.median(x))),
    "cv": lambda x: x.std(ddof=1) / x.mean(),
    "skew": lambda x: np.mean((x - x.mean()) ** 3) / x.std() ** 3,
    "kurtosis": lambda x: np.mean((x - x.mean()) ** 4) / x.std() ** 4 - 3,
    "gini": gini,
    "auc": auc,
    "spearman": spearman,
}


def sample(name, seed=0, n=31, digits=1):
    rng = np.random.default_rng(seed)
    x = (0.5 + rng.gamma(2, size=n)).round(digits)
    other = np.arange(n) % 2 if name == "auc" else (x + rng.normal(size=n)).round(digits)
    return np.c_[other, x] if name in ("auc", "spearman") else x


@quiet
@pytest.mark.parametrize("name", LITERAL)
@pytest.mark.parametrize(
    "options", [{}, {"cluster": np.arange(31) % 9}, {"strata": np.arange(31) % 2}]
)
def test_replicates_and_influence_are_those_of_the_definition(name, options):
    data = sample(name)
    ours, theirs = (ba.boot(data, f, 99, rng=1, **options) for f in (name, LITERAL[name]))
    assert_allclose(ours.params, theirs.params, rtol=1e-12)
    assert_allclose(ours.replicates, theirs.replicates, rtol=1e-10, atol=1e-13)
    assert_allclose(ours.influence(), theirs.influence(), atol=1e-10)


@pytest.mark.parametrize("name", sorted(set(LITERAL) - {"iqr", "mad"}))
@settings(max_examples=8)
@given(seed=st.integers(0, 2**32 - 1), digits=st.sampled_from([0, 9]))
def test_a_resample_without_each_row_has_a_closed_form(name, seed, digits):
    data = sample(name, seed, 24, digits)
    rows = np.r_[np.arange(12), np.random.default_rng(seed).integers(24, size=12)]
    estimator = compile_statistic(Named(name), data.reshape(24, -1), Plan.simple(24))
    found = estimator.without_each(np.bincount(rows, minlength=24)[None] * 1.0)[0, rows, 0]
    expected = [LITERAL[name](data[np.delete(rows, i)]) for i in range(24)]
    assert_allclose(found, expected, rtol=1e-9, atol=1e-11)


@quiet
@pytest.mark.parametrize(
    ("name", "options", "scale"),
    [
        ("cv", {}, "log"),
        ("gini", {"cluster": np.arange(40) // 2}, "logit"),
        ("std", {"cluster": np.arange(40) // 2}, "log"),
        ("auc", {"strata": np.arange(40) % 2}, "logit"),
    ],
)
def test_studentizing_is_by_the_jackknife_on_a_scale_without_bounds(name, options, scale):
    data, (labels,) = sample(name, 3, 40, 9), options.values() or [np.arange(40)]
    result = ba.boot(data, name, 99, rng=1, scale=scale if name == "auc" else None, **options)
    given = result._distribution.variances.get()
    assert (result.interval_method, given.scale) == ("studentized", scale)
    rows, size = result.indices()[0], 2 if "cluster" in options else 1
    each = [LITERAL[name](data[np.delete(rows, range(i, i + size))]) for i in range(0, 40, size)]
    each = {"log": np.log, "logit": special.logit}[scale](np.array(each))
    strata = [each[labels == k] for k in (0, 1)] if "strata" in options else [each]
    assert given.replicates[0, 0] == pytest.approx(sum((len(s) - 1) * s.var() for s in strata))


@quiet
@pytest.mark.parametrize("name", ["std", "skew", "kurtosis"])
def test_a_far_value_or_a_far_group_costs_no_digits(name):
    x, literal = sample(name, digits=9), LITERAL[name]
    far = np.r_[x, 1e7]
    ours, theirs = (ba.boot(far, f, 49, rng=1) for f in (name, literal))
    assert_allclose(ours.replicates, theirs.replicates, rtol=1e-8)
    assert_allclose(ours.influence(), theirs.influence(), rtol=1e-7, atol=1e-7)
    ours = ba.boot((x, x[:20] + 1e5), name, 49, rng=1)
    theirs = ba.boot((x, x[:20]), lambda a, b: literal(a) - literal(b), 49, rng=1)
    assert_allclose(ours.replicates, theirs.replicates, atol=1e-8)


@quiet
@pytest.mark.parametrize("name", ["gini", "auc", "spearman", "skew", "iqr", "mad"])
def test_dirichlet_weights_vary_it_as_resampling_does(name):
    data = sample(name, n=200)
    bayesian, usual = (ba.boot(data, name, 999, scheme=s, rng=1) for s in ("bayesian", "ordinary"))
    assert bayesian.bse.iloc[0] == pytest.approx(usual.bse.iloc[0], rel=0.2)
    assert abs(bayesian.bias.iloc[0]) < 0.5 * usual.bse.iloc[0]


@quiet
@pytest.mark.parametrize(
    "function",
    [
        np.std,
        np.var,
        stats.iqr,
        stats.median_abs_deviation,
        stats.variation,
        stats.skew,
        stats.kurtosis,
    ],
)
def test_numpys_and_scipys_functions_keep_their_names_and_values_on_our_path(function, monkeypatch):
    x = pd.Series(sample(""))
    theirs = ba.boot(x, lambda values, axis=0: function(values, axis=axis), 6200, rng=1)
    monkeypatch.setattr("bootadj.bootstrap.statistic.api.Function", None)
    ours = ba.boot(x, function, 6200, rng=1)
    assert ours.params.index.tolist() == [function.__name__]
    assert_allclose(ours.params, theirs.params, rtol=1e-12)
    assert_allclose(ours.replicates, theirs.replicates, rtol=1e-10, atol=1e-12)
    assert_allclose(ours.intervals(methods="all"), theirs.intervals(methods="all"), rtol=1e-8)


@quiet
def test_they_remain_functions_of_what_our_path_refuses():
    x = np.r_[sample(""), np.inf]
    with warnings.catch_warnings(action="ignore"):
        assert ba.boot(x, stats.iqr, 19, rng=1).params.iloc[0] == stats.iqr(x)
    table = sample("spearman")
    assert ba.boot(table, np.std, 19, rng=1).params.iloc[0] == table.std()


def test_a_mean_near_zero_is_no_divisor():
    x = np.random.default_rng(0).uniform(-1, 1, 100)
    with pytest.warns(ba.InferenceWarning, match="standard errors from 0"):
        ba.boot(x + 0.05, "cv", 999, rng=1)
    assert not ba.boot(x + 0.7, "cv", 999, rng=1).warnings


@quiet
def test_an_auc_is_of_the_first_column_by_each_later_one():
    table = pd.DataFrame(sample("auc"), columns=["died", "risk"]).assign(safety=lambda d: -d.risk)
    found = ba.boot(table, "auc", 19, rng=1).params
    assert found.index.tolist() == ["auc(died, risk)", "auc(died, safety)"]
    assert_allclose(found, [auc(table.to_numpy()), 1 - auc(table.to_numpy())])
    paired = ba.boot((table.died, table.risk), "auc", 19, paired=True, rng=1)
    assert paired.params["auc"] == found.iloc[0]
    with pytest.raises(ba.DataError, match="outcome as its first column"):
        ba.boot(table[["risk", "died"]], "auc")
    with pytest.raises(ba.DataError, match="paired=True"):
        ba.boot((table.died, table.risk), "auc")


def test_a_gini_needs_a_mean_above_zero():
    with pytest.raises(ba.DataError, match="mean is not above 0"):
        ba.boot(-sample(""), "gini")


@quiet
@pytest.mark.parametrize(
    ("name", "law", "n", "warns"),
    [
        ("skew", "lognormal", 600, True),
        ("skew", "normal", 600, False),
        ("cv", "lognormal", 300, True),
        ("cv", "uniform", 60, False),
        ("cv", "rayleigh", 100, False),
        ("kurtosis", "normal", 40, True),
        ("kurtosis", "uniform", 200, False),
    ],
)
def test_a_shape_that_the_tails_set_is_warned_of(name, law, n, warns):
    result = ba.boot(getattr(np.random.default_rng(0), law)(size=n), name, 99, rng=1)
    assert ("unsteady-tails" in set(result.diagnostics.code)) == warns


@quiet
@pytest.mark.parametrize("name", ["iqr", "skew"])
def test_a_test_takes_them_but_flips_no_signs_for_them(name):
    x = sample("", n=40)
    d = {"y": x, "g": np.arange(40) % 2}
    ours, theirs = (
        ba.boot_test("y ~ g", d, f, method="permutation", n_resamples=99, rng=1)
        for f in (name, LITERAL[name])
    )
    assert (ours.estimate, ours.pvalue) == pytest.approx((theirs.estimate, theirs.pvalue))
    with pytest.raises(ba.DataError, match="centre of a symmetric"):
        ba.boot_test("y ~ 1", d, name, method="permutation", mu=1)


@quiet
@pytest.mark.parametrize("name", sorted(set(LITERAL) - {"auc", "spearman"}))
def test_several_groups_have_the_replicates_of_the_definition(name):
    d = {"y": sample("", n=60, digits=9), "g": np.arange(60) % 3}
    ours, theirs = (
        ba.boot_test("y ~ g", d, f, n_resamples=9, n_inner=4, rng=1) for f in (name, LITERAL[name])
    )
    assert ours.statistic == pytest.approx(theirs.statistic)
    assert_allclose(ours._replicates, theirs._replicates, atol=1e-12)
