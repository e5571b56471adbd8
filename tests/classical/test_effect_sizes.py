"""Effect sizes, against scipy and literal definitions."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import bootadj as ba
from bootadj.classical.effects.rank_variance import _directions
from bootadj.classical.effects.standardised import StandardisedGap

RNG = np.random.default_rng(0)
X, Y, Z = (np.round(RNG.normal(m, sd, n), 1) for m, sd, n in [(1, 1.3, 14), (0, 1, 20), (2, 1, 14)])
D = pd.DataFrame({"y": np.r_[X, Y, Z], "g": np.repeat(list("abc"), [14, 20, 14])})
TIED = st.lists(st.integers(0, 4), min_size=3, max_size=15).filter(lambda y: len(set(y)) > 1)
quiet = pytest.mark.filterwarnings("ignore::bootadj.errors.InferenceWarning")


def wins(x, y):
    return (np.sign(np.subtract.outer(x, y)) + 1) / 2


@pytest.mark.parametrize(
    ("samples", "options", "gap", "variance"),
    [
        ((X, Y), {}, X.mean() - Y.mean(), (X.var(ddof=1) + Y.var(ddof=1)) / 2),
        ((X, Y), {"equal_var": True}, X.mean() - Y.mean(), (14 * X.var() + 20 * Y.var()) / 32),
        ((X, Z), {"paired": True, "mu": 0.5}, (X - Z).mean() - 0.5, (X - Z).var(ddof=1)),
        ((X,), {"mu": 2}, X.mean() - 2, X.var(ddof=1)),
    ],
)
def test_d_has_the_sd_that_it_names_and_inverts_the_noncentral_t(samples, options, gap, variance):
    test = ba.t_test(*samples, **options)
    found, df = test.effect_size(), test.df
    hedges = math.gamma(df / 2) / math.gamma((df - 1) / 2) / math.sqrt(df / 2)
    assert_allclose(found.params, np.array([1, hedges]) * gap / variance**0.5)
    d, g = found.conf_int(0.1).to_numpy()
    assert_allclose(g, hedges * d)
    assert_allclose(
        stats.nct.cdf(test.statistic, df, d * variance**0.5 / test.std_error), [0.95, 0.05]
    )
    assert_allclose(found.pvalues, test.pvalue)


@pytest.mark.parametrize(("t", "df"), [(0, 9), (-3, 1), (30, 2), (90, 9), (500, 1e6)])
def test_the_noncentral_t_holds_far_out(t, df):
    rng = np.random.default_rng(1)
    draws = t * np.sqrt(rng.chisquare(df, 200_000) / df) + rng.normal(size=200_000)
    shares = [(draws < limit).mean() for limit in StandardisedGap(t, df, 1.0).limits(0.1)]
    assert_allclose(shares, [0.05, 0.95], atol=4 * math.sqrt(0.05 * 0.95 / 200_000))


def test_d_is_on_the_transformed_scale():
    ours = ba.t_test(X + 5, Y + 5, transform=0.3, mu=0.1).effect_size()
    by_hand = ba.t_test(*(special.boxcox(one + 5, 0.3) for one in (X, Y)), mu=0.1).effect_size()
    pd.testing.assert_frame_equal(ours.tidy(), by_hand.tidy())


def test_d_warns_where_its_interval_fails():
    with pytest.warns(ba.InferenceWarning, match="equal_var=False"):
        ba.t_test(4 * X, np.tile(Y, 3), equal_var=True).effect_size()
    tails = stats.t.ppf((np.arange(200) + 0.5) / 200, 3)
    with pytest.warns(ba.InferenceWarning, match="long-tailed"):
        ba.t_test(tails + 4).effect_size()
    assert not ba.t_test(tails).effect_size().warnings


def test_superiority_has_brunner_and_munzels_variance_on_the_logit_scale():
    found, p = ba.wilcox_test(X, Y, mu=0.5).effect_size(), wins(X - 0.5, Y).mean()
    error = (0.5 - p) / stats.brunnermunzel(X - 0.5, Y).statistic
    assert_allclose([found.params, found.bse], [[p, 2 * p - 1], [error, 2 * error]])
    limits = special.expit(stats.norm.interval(0.9, special.logit(p), error / (p * (1 - p))))
    assert_allclose(found.conf_int(0.1), [limits, 2 * limits - 1])
    at_the_border = found.conf_int(found.pvalues.iloc[0])
    assert_allclose(at_the_border["lower"], [0.5, 0], atol=1e-12)


@quiet
@given(TIED, TIED, st.booleans())
def test_rank_effects_are_the_tests_own_and_mirror(x, y, paired):
    if paired:
        x, y = x, np.resize(y, len(x)) + np.eye(len(x))[0] / 2
    test = ba.wilcox_test(x, y, paired=paired)
    forth, back = test.effect_size(), ba.wilcox_test(y, x, paired=paired).effect_size()
    assert_allclose(forth.params, [test.prob_superiority, test.rank_biserial], atol=1e-12)
    limits = forth.conf_int().to_numpy()
    assert_allclose(limits, [[1], [0]] - back.conf_int().to_numpy()[:, ::-1], atol=1e-12)
    assert (limits[:, 0] < limits[:, 1]).all() and np.abs(limits).max() <= 1


def test_pairs_have_wilsons_interval_and_nearly_the_jackknifes_error():
    gaps = np.random.default_rng(2).normal(0.4, 1, 60)
    found = ba.wilcox_test(gaps).effect_size()
    wilson = stats.binomtest(int((gaps > 0).sum()), 60).proportion_ci(method="wilson")
    assert_allclose(found.conf_int().iloc[0], wilson)
    without = [ba.wilcox_test(np.delete(gaps, i)).rank_biserial for i in range(60)]
    assert_allclose(found.bse.iloc[1], np.sqrt(59 * np.var(without)), rtol=2 / 60)


def test_a_small_group_that_is_all_tied_may_still_have_other_values():
    upper = ba.wilcox_test([0] * 10, [0, 1] * 50).effect_size().conf_int().upper["superiority"]
    most = stats.binomtest(0, 10).proportion_ci().high
    assert upper == pytest.approx(0.25 + most / 2, abs=0.03)


def test_visits_that_go_together_give_w_fewer_directions_to_vary_in():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(200, 6))
    apart, together = (stats.rankdata(y, axis=1) for y in (noise, noise.cumsum(1).cumsum(1)))
    assert _directions(apart) == pytest.approx(5, rel=0.1)
    assert _directions(together) == pytest.approx(1, rel=0.1)


def test_subjects_who_all_agree_have_a_high_w():
    d = {"y": np.arange(80) % 8, "item": np.arange(80) % 8, "id": np.arange(80) // 8}
    with pytest.warns(ba.InferenceWarning, match="one order"):
        assert ba.friedman_test("y ~ item | id", d).effect_size().conf_int().lower.item() > 0.75


def test_groups_that_do_not_overlap_get_a_cautious_interval():
    with pytest.warns(ba.InferenceWarning, match="one side"):
        limits = ba.wilcox_test(X + 99, Y).effect_size().conf_int()
    assert_allclose(limits.iloc[0], stats.binomtest(14, 14).proportion_ci(method="wilson"))


@quiet
def test_strata_average_their_own_chances():
    two = D[D.g != "c"].assign(s=lambda d: np.arange(34) % 3)
    parts = [
        (one.y[one.g == "a"].to_numpy(), one.y[one.g == "b"].to_numpy())
        for _, one in two.groupby("s")
    ]
    weights = np.array([len(x) * len(y) / (len(x) + len(y) + 1) for x, y in parts])
    own = [ba.wilcox_test(x, y).effect_size().tidy().iloc[0] for x, y in parts]
    lone = pd.DataFrame({"y": [1.0], "g": ["a"], "s": [-1]})
    found = ba.wilcox_test("I(y + 64 * s) ~ g", pd.concat([two, lone]), strata="s").effect_size()
    weights /= weights.sum()
    assert_allclose(found.params.iloc[0], weights @ [one.estimate for one in own])
    assert_allclose(found.bse.iloc[0] ** 2, weights**2 @ [one.std_error**2 for one in own])


def test_epsilon_squared_has_the_jackknifes_error_with_ties():
    rng = np.random.default_rng(3)
    samples = [
        np.round(rng.normal(m, sd, n)).clip(0, 2)
        for m, sd, n in [(0, 1, 150), (1, 2, 300), (2, 1, 200)]
    ]

    def share(each):
        return stats.kruskal(*each).statistic / (sum(map(len, each)) - 1)

    variance = 0
    for i, one in enumerate(samples):
        _, first, inverse = np.unique(one, return_index=True, return_inverse=True)
        without = [share([*samples[:i], np.delete(one, j), *samples[i + 1 :]]) for j in first]
        variance += (len(one) - 1) * np.var(np.take(without, inverse))
    found = ba.kruskal_test(*samples).effect_size().tidy().iloc[0]
    assert_allclose(found.estimate, share(samples))
    assert_allclose(found.std_error, variance**0.5, rtol=0.01)
    assert_allclose(found.conf_high - found.conf_low, 2 * 1.96 * found.std_error, rtol=0.02)


@quiet
@settings(max_examples=12)
@given(st.lists(st.lists(st.integers(0, 3), min_size=3, max_size=3), min_size=2, max_size=12))
def test_shares_of_rank_variance_stay_in_range_and_in_their_intervals(rows):
    y = np.array([[0, 1, 2], *rows])
    data = {"y": y.ravel(), "g": np.arange(y.size) % 3, "id": np.arange(y.size) // 3}
    for test in (ba.kruskal_test("y ~ g", data), ba.friedman_test("y ~ g | id", data)):
        found = test.effect_size().tidy().iloc[0]
        assert 0 <= found.conf_low <= found.estimate <= found.conf_high <= 1
        assert found.conf_low < found.conf_high


@quiet
def test_pairwise_effects_are_those_of_each_pair():
    pairs = [(Y, X), (Z, X), (Z, Y)]
    for many, one in [
        (ba.pairwise_t_test("y ~ g", D, pool_sd=False), ba.t_test),
        (ba.pairwise_wilcox_test("y ~ g", D), ba.wilcox_test),
        (ba.dunn_test("y ~ g", D), ba.wilcox_test),
    ]:
        found = many.effect_size().tidy().set_index("term")
        expected = pd.concat([one(*pair).effect_size().tidy().set_index("term") for pair in pairs])
        assert_allclose(found, expected)
        assert found.index[2] == f"{expected.index[0]}: c - a"
    pooled = ba.pairwise_t_test("y ~ g", D).effect_size()
    sd = np.sqrt(sum(len(one) * one.var() for one in (X, Y, Z)) / 45)
    assert_allclose(pooled.params[::2], [(x.mean() - y.mean()) / sd for x, y in pairs])
    assert "pooled over all the groups" in str(pooled)


def test_a_constant_pair_has_no_d_and_says_so():
    with pytest.warns(ba.InferenceWarning, match="nothing varies"):
        test = ba.pairwise_t_test("y ~ g", D.assign(y=D.y * (D.g == "c")), pool_sd=False)
    found = test.effect_size()
    assert found.tidy().conf_low.isna().tolist() == [True] * 2 + [False] * 4
    assert "nothing varies" in str(found)
