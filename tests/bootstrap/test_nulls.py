"""A p-value tests the null hypothesis that the user has in mind."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bootadj as ba

rng = np.random.default_rng(3)
D = pd.DataFrame({"y": rng.lognormal(size=30), "g": ["a"] * 14 + ["b"] * 16})
APART = D.assign(y=D.y * np.where(D.g == "a", 1, 9))
FEW = {"n_resamples": 999, "rng": 1}


def ratio(a, b):
    return np.median(a) / np.median(b)


def pairs_won(a, b):
    return (a[:, None] > b).sum()


@pytest.mark.parametrize("statistic", [ratio, pairs_won])
def test_a_permutation_test_does_not_depend_on_which_group_is_first(statistic):
    for d in (APART, APART.assign(g=APART.g.map({"a": "z", "b": "b"}))):
        assert ba.boot_test("y ~ g", d, statistic, method="permutation", **FEW).pvalue < 0.01


def test_counting_pairs_gives_the_rank_test():
    result = ba.boot_test("y ~ g", D, pairs_won, method="permutation", rng=1)
    assert abs(result.pvalue - ba.wilcox_test("y ~ g", D).pvalue) < 4 * result.mc_error


@pytest.mark.filterwarnings("ignore:A few extreme values")
def test_a_distance_counts_only_when_it_is_large():
    def distance(a, b):
        return abs(a.mean() - b.mean())

    plain, own = (
        ba.boot_test("y ~ g", D, f, method="permutation", **FEW) for f in ("mean", distance)
    )
    assert own.pvalue == plain.pvalue
    with pytest.warns(ba.InferenceWarning, match="is a distance"):
        ba.boot_test("y ~ g", D, distance, **FEW)


def test_a_ratio_is_tested_against_one():
    default, one, zero = (ba.boot_test("y ~ g", D, ratio, mu=mu, **FEW) for mu in (None, 1, 0))
    assert default.mu == 1 and default.pvalue == one.pvalue > 0.05 > zero.pvalue
    with pytest.raises(ba.DataError, match="Give mu="):
        ba.boot_test("y ~ g", D, pairs_won)


@pytest.mark.slow
def test_the_permutation_scheme_gives_the_permutation_tests_p_value():
    d = pd.DataFrame(rng.normal(5, 1, (7, 2)), columns=["a", "b"])
    result = ba.boot(
        d, lambda s, i: s.a.values @ s.b.values[i], stype="i", scheme="permutation", rng=1
    )
    exact = stats.permutation_test((d.b,), lambda b: d.a @ b, permutation_type="pairings")
    assert result.pvalues.iloc[0] == pytest.approx(exact.pvalue, abs=0.03)
    with pytest.raises(ba.DataError, match="no Wald test"):
        result.wald_test()


@pytest.mark.filterwarnings("ignore:A few extreme values")
def test_a_level_given_as_alpha_is_warned_of():
    for ask in (ba.t_test(D.y).conf_int, ba.boot(D.y, "mean", **FEW).summary):
        with pytest.warns(ba.InferenceWarning, match="gives a 5% interval"):
            ask(0.95)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bootadj.errors.InferenceWarning")
@pytest.mark.parametrize("alternative", ["two-sided", "less"])
@pytest.mark.parametrize(
    ("statistic", "plain", "options"),
    [
        ("mean", np.mean, {}),
        ("median", np.median, {}),
        (ba.trimmed_mean(0.2), lambda v: stats.trim_mean(v, 0.2), {}),
        ("mean", lambda v: v.mean() / v.std(ddof=1), {"studentize": True}),
        ("mean", np.mean, {"cluster": np.arange(10) // 2}),
        (*[lambda v: np.tanh(v).sum()] * 2, {}),
    ],
)
def test_flipping_signs_is_exact_for_few_pairs(statistic, plain, options, alternative):
    d = pd.DataFrame({"a": D.y[:10].values, "b": D.y[10:20].values})
    result = ba.boot_test(
        "Pair(a, b) ~ 1",
        d,
        statistic,
        method="permutation",
        mu=0.3,
        alternative=alternative,
        **options,
    )
    units, gaps = options.get("cluster", np.arange(10)), (d.a - d.b - 0.3).to_numpy()
    signs = np.array(list(itertools.product((1, -1), repeat=units.max() + 1)))[:, units]
    null = np.array([plain(row * gaps) for row in signs])
    null = np.abs(null) if alternative == "two-sided" else -null
    assert (result.pvalue, result.mc_error) == (pytest.approx(np.mean(null >= null[0] - 1e-9)), 0)


def test_pairs_are_one_sample_of_differences():
    d = pd.DataFrame({"a": D.y.values, "b": D.y.values[::-1] + D.index / 9})
    paired, plain = (ba.boot_test(f"{y} ~ 1", d, **FEW) for y in ("Pair(a, b)", "I(a - b)"))
    assert paired.tidy().equals(plain.tidy()) and "a minus b" in str(paired)
    drawn = ba.boot_test("Pair(a, b) ~ 1", d, method="permutation", rng=1)
    exact = stats.permutation_test(
        (d.a - d.b,), np.mean, permutation_type="samples", n_resamples=10**5
    )
    assert abs(drawn.pvalue - exact.pvalue) < 5 * drawn.mc_error


def test_advice_speaks_of_strata_only_where_there_are_some():
    for call in (
        lambda: ba.boot_test("y ~ g", D[12:16], rng=ba.RRandom(1)),
        lambda: ba.boot((D.y[:3], D.y[3:6]), "mean", rng=ba.RRandom(1)),
    ):
        with pytest.warns(ba.InferenceWarning) as raised:
            call()
        assert "strata" not in " ".join(str(one.message) for one in raised)
