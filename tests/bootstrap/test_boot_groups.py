"""`boot_test` of three or more groups, against enumeration, statsmodels and the t test."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.oneway import anova_oneway

import bootadj as ba
from bootadj.bootstrap.hypothesis.several.draws import Dealt
from bootadj.resampling.plan import Plan
from bootadj.resampling.streams import Streams

RNG = np.random.default_rng(0)
D = pd.DataFrame({"g": np.repeat(list("abc"), [20, 30, 40]), "s": np.arange(90) % 2})
D["y"] = np.round(RNG.normal(0.5 * (D.g == "c"), 1 + (D.g == "a")), 1)
D["unit"] = D.g + (RNG.permutation(90) % 8).astype(str)
A, B, C = (D.y[D.g == level] for level in "abc")
WIDE = RNG.normal([0, 0.3, 0.6], [1, 1, 2], (24, 3))
WIDE[[0, 1, 2], [0, 1, 1]] = np.nan
VISITS = pd.DataFrame({"y": WIDE.ravel(), "g": np.arange(72) % 3, "id": np.arange(72) // 3})
FEW = {"n_resamples": 199, "rng": 1}
methods = pytest.mark.parametrize("method", ["bootstrap", "permutation"])


@methods
def test_the_statistics_are_welchs_and_so_nearly_are_the_p_values(method):
    test, welch = ba.boot_test("y ~ g", D, method=method, rng=1), anova_oneway([A, B, C])
    assert_allclose(test.statistic, welch.statistic)
    assert abs(test.pvalue - welch.pvalue) < 4 * test.mc_error + 0.01
    each = [stats.ttest_ind(*pair, equal_var=False) for pair in [(B, A), (C, A), (C, B)]]
    pairs = test.pairs().tidy()
    assert_allclose(pairs.statistic, [one.statistic for one in each])
    assert_allclose(pairs.estimate / pairs.std_error, pairs.statistic)
    assert_allclose(pairs.p_unadjusted, [one.pvalue for one in each], atol=0.03)


@pytest.mark.filterwarnings("ignore:.*so few rows")
def test_permutation_and_the_step_down_match_enumeration():
    y, g = np.array([0.0, 1.0, 1.0, 3.0, 4.0, 7.0, 6.0]), np.array([0, 0, 1, 1, 2, 2, 2])
    sizes, every = np.bincount(g), np.array(list(itertools.permutations(y)))
    means = np.add.reduceat(every, [0, 2, 4], axis=1) / sizes
    between = (means - y.mean()) ** 2 @ sizes
    t = np.abs(
        [
            (means[:, i] - means[:, j]) / np.sqrt(1 / sizes[i] + 1 / sizes[j])
            for i, j in [(1, 0), (2, 0), (2, 1)]
        ]
    )
    order = np.argsort(-t[:, 0])
    steps = [(t[order[i:]].max(axis=0) >= t[order[i], 0] - 1e-9).mean() for i in range(3)]
    test = ba.boot_test(
        "y ~ g", {"y": y, "g": g}, method="permutation", studentize=False, n_resamples=40_000, rng=1
    )
    assert_allclose(test.pvalue, (between >= between[0] - 1e-9).mean(), atol=4 * test.mc_error)
    assert_allclose(test.pairs().tidy().p_value[order], np.maximum.accumulate(steps), atol=0.01)


def test_tiny_groups_are_no_surer_than_by_the_t_test():
    with pytest.warns(ba.InferenceWarning, match="so few rows"):
        pairs = ba.boot_test("y ~ g", {"y": [0, 1, 2, 3, 2, 3], "g": list("aabbcc")}, rng=1).pairs()
    assert pairs.tidy().p_unadjusted[0] > stats.ttest_ind([0, 1], [2, 3]).pvalue


def test_units_are_dealt_evenly_and_stay_in_their_strata():
    groups, strata = np.array([0, 0, 0, 1, 1, 2, 2], np.uint8), np.array([0, 0, 1, 0, 1, 0, 1])
    units = Dealt(Plan(strata), Streams(1), groups).units(0, 7200)
    assert (np.sort(units) == np.arange(7)).all() and (strata[units] == strata).all()
    counts = np.unique(units, axis=0, return_counts=True)[1]
    assert len(counts) == 12 * 6 and stats.chisquare(counts).pvalue > 0.001


@methods
@pytest.mark.parametrize("statistic", ["mean", "median", "std"])
def test_a_group_far_away_does_not_change_the_others_comparison(method, statistic):
    near, far = (
        ba.boot_test("y ~ g", D.assign(y=D.y + gap * (D.g == "c")), statistic, method=method, **FEW)
        .pairs()
        .tidy()
        .iloc[0, 1:6]
        for gap in (8, 512)
    )
    assert_allclose(near.astype(float), far.astype(float), atol=1 / 199)


@pytest.mark.parametrize(
    ("named", "function"),
    [
        ("median", lambda x: np.sort(x)[[(len(x) - 1) // 2, len(x) // 2]].mean()),
        ("var", lambda x: x.var(ddof=1)),
    ],
)
@pytest.mark.parametrize("options", [{}, {"cluster": "unit"}])
def test_a_function_gives_what_its_name_does(named, function, options):
    ours, theirs = (
        ba.boot_test("y ~ g", D, one, n_resamples=59, n_inner=6, rng=1, **options)
        for one in (named, function)
    )
    assert_allclose(ours.params, [function(one.to_numpy()) for one in (A, B, C)])
    assert_allclose(ours.null_distribution, theirs.null_distribution, atol=1e-9)


def test_inner_resamples_and_large_groups():
    few, more = (ba.boot_test("y ~ g", D, "median", n_inner=n, **FEW) for n in (5, 50))
    assert few.statistic == more.statistic
    assert not few.null_distribution.equals(more.null_distribution)
    g = np.repeat([0, 1, 2], [1200, 1000, 200])
    y = np.random.default_rng(1).normal(size=2400) * np.array([1, 2, 3])[g]
    test = ba.boot_test(
        "y ~ g",
        {"y": y, "g": g},
        ba.trimmed_mean(0.2),
        method="permutation",
        n_resamples=399,
        rng=1,
    )
    for q in (0, 0.3, 1):
        found = ba.boot_test("y ~ g", {"y": y, "g": g}, ba.quantile(q), n_resamples=9, rng=1)
        assert_allclose(found.params, [np.quantile(y[g == i], q) for i in range(3)])
    assert stats.kstest(2 * test.null_distribution, stats.chi2(2).cdf).statistic < 0.1


def test_clusters_and_strata_set_the_standard_errors():
    found = ba.boot_test("y ~ g", D, cluster="unit", **FEW).bse
    for level, rows in D.groupby("g"):
        fit = smf.ols("y ~ 1", rows).fit(
            cov_type="cluster", cov_kwds={"groups": rows.unit.factorize()[0]}
        )
        assert_allclose(found[level], fit.bse.iloc[0])
    found = ba.boot_test("I(y + 9 * s) ~ g", D, strata="s", **FEW).bse
    cells = D.groupby(["g", "s"]).y.agg(lambda y: len(y) * y.var())
    assert_allclose(found, np.sqrt(cells.groupby("g").sum()) / [20, 30, 40])


def test_permuting_within_strata_is_not_fooled_by_them():
    uneven = D.assign(s=np.arange(90) % 5 > D.g.factorize()[0] + 0.5)
    plain, confounded = (
        ba.boot_test(f"I(y + {k} * s) ~ g", uneven, method="permutation", strata="s", **FEW)
        for k in (0, 50)
    )
    assert_allclose([plain.statistic, plain.pvalue], [confounded.statistic, confounded.pvalue])
    moved = ba.boot_test(
        "I(y + 50 * (g == 'c')) ~ g", uneven, method="permutation", strata="s", **FEW
    )
    assert_allclose(*(one.pairs().tidy().statistic[0] for one in (plain, moved)))


@methods
def test_visits_are_compared_within_the_subjects_who_have_both(method):
    test = ba.boot_test(
        "y ~ g", VISITS.sample(frac=1, random_state=0), subject="id", method=method, rng=1
    )
    each = [
        stats.ttest_rel(WIDE[:, i], WIDE[:, j], nan_policy="omit")
        for i, j in [(1, 0), (2, 0), (2, 1)]
    ]
    pairs = test.pairs().tidy()
    assert_allclose(pairs.statistic, [one.statistic for one in each])
    assert_allclose(pairs.p_unadjusted, [one.pvalue for one in each], atol=0.03)
    assert pairs.subjects.tolist() == [21, 23, 22]
    assert_allclose(test.statistic, pairs.statistic.abs().max())


@methods
def test_copies_of_a_subject_in_one_cluster_add_nothing(method):
    twice = pd.concat([VISITS.assign(copy=VISITS.id + 100 * i) for i in (0, 1)])
    one = ba.boot_test("y ~ g", VISITS, subject="id", method=method, **FEW)
    other = ba.boot_test("y ~ g", twice, subject="copy", cluster="id", method=method, **FEW)
    assert_allclose(one.null_distribution, other.null_distribution)


@settings(max_examples=8)
@given(st.integers(0, 999), st.sampled_from(["bootstrap", "permutation"]))
def test_adjusted_p_values_and_intervals_are_coherent_in_any_unit(seed, method):
    data = D.assign(y=np.random.default_rng(seed).poisson(3 + (D.g == "b")))
    pairs, scaled = (
        ba.boot_test(f"I({y}) ~ g", data, method=method, **FEW).pairs().tidy()
        for y in ("y + 0", "1e6 - 4 * y")
    )
    assert (pairs.p_unadjusted <= pairs.p_value).all()
    assert_allclose(pairs.p_value, scaled.p_value)
    assert_allclose(-4 * pairs.conf_low, scaled.conf_high, atol=1e-6)
    if method == "bootstrap":
        assert (pairs.p_value[pairs.conf_low * pairs.conf_high > 0] <= 0.05).all()


@pytest.mark.parametrize(
    ("data", "options", "code"),
    [
        (D.assign(y=D.y * (D.g != "a")), {}, "constant-replicates"),
        (D.assign(y=D.g.factorize()[0]), {"method": "permutation"}, "constant-replicates"),
        (D[17:], {}, "few-units"),
        (
            D.assign(s=np.arange(90) % 10),
            {"strata": "s", "method": "permutation"},
            "strata-ignored",
        ),
        (D.assign(s=np.arange(90) % 11), {"strata": "s"}, "single-unit-strata"),
        (
            D,
            {"statistic": lambda x: x.mean() / bool(x[0] != x[1]), "n_inner": 4},
            "failed-resamples",
        ),
    ],
)
def test_trouble_is_warned_of_and_leaves_no_nan(data, options, code):
    with pytest.warns(ba.InferenceWarning):
        pairs = ba.boot_test("y ~ g", data, **FEW | options).pairs()
    assert code in pairs.diagnostics.code.tolist()
    assert np.isfinite(pairs.tidy().iloc[:, 1:]).all(axis=None)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (D, {"alternative": "less"}, "leave out alternative="),
        (D, {"mu": 1}, "leave out alternative="),
        (D, {"n_inner": 9}, "other than the mean"),
        (D, {"statistic": lambda x, y: 0}, "one group's values"),
        (D, {"statistic": lambda x: x[:2]}, "one number"),
        (D, {"cluster": "s"}, "several groups of g"),
        (D, {"strata": "g"}, "No stratum"),
        (D[19:], {}, "'a' has one row"),
        (D.assign(y=1), {}, "constant"),
        (VISITS.dropna(), {"strata": "id"}, "Use subject="),
        (VISITS, {"subject": "id", "statistic": "std"}, "Use a centre"),
        (VISITS, {"subject": "id", "cluster": "g"}, "whole subjects"),
    ],
)
def test_clear_errors(data, options, words):
    with pytest.raises(ba.DataError, match=words):
        ba.boot_test("y ~ g", data, **FEW | options)


@pytest.mark.filterwarnings("ignore::bootadj.errors.InferenceWarning")
@pytest.mark.parametrize(("sizes", "warns"), [((10, 100, 100), True), ((70, 70, 70), False)])
def test_skew_is_warned_of_only_beside_a_small_group(sizes, warns):
    d = {"y": np.random.default_rng(0).lognormal(size=210), "g": np.repeat(list("abc"), sizes)}
    found = ba.boot_test("y ~ g", d, n_resamples=19, rng=1).diagnostics
    assert found.term[found.code == "skewed-small-group"].tolist() == ["a"] * warns


def test_the_bootstrap_says_that_it_does_not_adjust_for_strata():
    d = {"y": np.cos(np.arange(90)), "g": np.arange(90) % 3, "s": np.arange(90) % 2}
    for method in ("bootstrap", "permutation"):
        test = ba.boot_test("y ~ g", d, strata="s", method=method, n_resamples=99, rng=1)
        for one in (test, test.pairs()):
            assert ("not adjusted for" in " ".join(str(one).split())) == (method == "bootstrap")


@pytest.mark.parametrize("test", [ba.boot_test, ba.pairwise_t_test, ba.pairwise_wilcox_test])
def test_a_missing_visit_is_refused_on_request(test):
    d = {"y": np.cos(np.arange(29)), "visit": np.arange(29) % 3, "id": np.arange(29) // 3}
    with pytest.raises(ba.DataError, match="visit is missing for id 9"):
        test("y ~ visit", d, subject="id", missing="raise")


@pytest.mark.parametrize("name", ["cv", "gini"])
def test_a_shape_of_the_differences_between_visits_is_refused(name):
    d = {"y": np.cos(np.arange(30)), "visit": np.arange(30) % 3, "id": np.arange(30) // 3}
    with pytest.raises(ba.DataError, match="Use a centre"):
        ba.boot_test("y ~ visit", d, name, subject="id")


def test_a_variation_about_a_mean_near_zero_is_warned_of():
    d = {"y": np.cos(np.arange(30)), "g": np.arange(30) % 3}
    with pytest.warns(ba.InferenceWarning, match="standard errors from 0"):
        ba.boot_test("y ~ g", d, "cv", n_resamples=19, rng=1)
