import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bootadj as ba
from bootadj.classical.wilcoxon import pairwise

SIDES = ["two-sided", "less", "greater"]


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize(("m", "n"), [(1, 6), (7, 4), (49, 48), (50, 9), (300, 400)])
def test_against_scipy(m, n, side):
    x, y = np.split(np.random.default_rng(m).normal(size=m + n), [m])
    ours = ba.wilcox_test(x + 1, y, alternative=side)
    method = "exact" if max(m, n) < 50 else "asymptotic"
    theirs = stats.mannwhitneyu(x + 1, y, alternative=side, method=method)
    assert (ours.statistic, ours.pvalue) == pytest.approx(tuple(theirs), rel=1e-9, abs=0)


@pytest.mark.parametrize("side", SIDES)
def test_exact_with_ties_by_enumeration(side):
    def chance(values, seen):
        gaps, gap = values - values.mean(), seen - values.mean()
        return np.mean(
            {"less": gaps <= gap, "greater": gaps >= gap}.get(side, abs(gaps) >= abs(gap))
        )

    x, y = [1, 2, 2, 4, 5, 5, 5], [1, 1, 1, 2, 3]
    ranks = stats.rankdata(x + y)
    sums = np.array([sum(c) for c in itertools.combinations(ranks, 7)])
    ours = ba.wilcox_test(x, y, exact=True, alternative=side)
    assert ours.pvalue == pytest.approx(chance(sums, ranks[:7].sum()))
    d = np.array([1, -1, 2, 2, -3, 4, 4, 4, 5])
    ranks = stats.rankdata(abs(d))
    sums = np.array(list(itertools.product([0, 1], repeat=9))) @ ranks
    ours = ba.wilcox_test([0, *d], exact=True, alternative=side)
    assert ours.pvalue == pytest.approx(chance(sums, ranks[d > 0].sum()))


def test_the_far_tail_is_exact():
    ours = ba.wilcox_test(np.arange(60), np.arange(60, 130), exact=True)
    assert ours.pvalue * math.comb(130, 60) == pytest.approx(2, rel=1e-12)


@pytest.mark.parametrize("grain", [1, 10, 1e12])
def test_selection_equals_sorting(grain, monkeypatch):
    monkeypatch.setattr(pairwise, "_FORMED", 50)
    x, y = np.sort(np.round(np.random.default_rng(1).normal(size=(2, 300)) * grain) / grain)
    x[-3:], y[-2:] = np.inf, np.inf
    with np.errstate(invalid="ignore"):
        differences = np.subtract.outer(x, y).ravel()
    differences[np.isnan(differences)] = [-np.inf, np.inf] * 3
    averages = np.add.outer(x / 2, x / 2)[np.triu_indices(300)]
    kinds = pairwise.Pairwise.differences(x, y), pairwise.Pairwise.walsh_averages(x)
    for ours, values in zip(kinds, map(np.sort, (differences, averages)), strict=True):
        ranks = np.linspace(1, len(values), 12).astype(int)
        assert [ours.at(k, math.floor) for k in ranks] == list(values[ranks - 1])


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("paired", [True, False])
def test_the_interval_inverts_the_test(exact, paired):
    x, y = np.random.default_rng(2).normal(size=(2, 14))
    lower, upper = ba.wilcox_test(x, y, exact=exact, paired=paired).conf_int(0.1)
    shifts = [lower - 1e-9, lower + 1e-9, upper - 1e-9, upper + 1e-9]
    pvalues = [ba.wilcox_test(x, y, exact=exact, paired=paired, mu=mu).pvalue for mu in shifts]
    assert [p < 0.1 for p in pvalues] == [True, False, False, True]


def test_many_zeros_do_not_bias_the_estimate():
    d = np.repeat([0, 1, 2], [150, 200, 150])
    assert ba.wilcox_test(d).conf_int() == (1, 1)
    assert "use all the data" in " ".join(str(ba.wilcox_test(d)).split())
    assert ba.wilcox_test(d, zeros="drop").estimate == 1.5


def test_a_level_out_of_reach_is_said():
    result = ba.wilcox_test([1, 3, 7], [0, 2, 2.5])
    with pytest.warns(ba.InferenceWarning, match="level is 90%"):
        assert result.conf_int() == (-1.5, 7)
    assert "90% lower" in str(result)
    assert (result.prob_superiority, result.rank_biserial) == pytest.approx((7 / 9, 5 / 9))


def test_digits_categories_and_infinities():
    tenths = ba.wilcox_test([0.4, 0.3, 0.2], [0.3, 0.2, 0.1], paired=True, digits_rank=9)
    assert tenths.pvalue == ba.wilcox_test([4, 3, 2], [3, 2, 1], paired=True).pvalue
    y = pd.Categorical(["low", "mid", "high", "mid"], ["low", "mid", "high"], ordered=True)
    assert ba.wilcox_test("y ~ g", {"y": y, "g": list("aabb")}).statistic == 0.5
    with pytest.warns(ba.DataWarning, match="same infinity"):
        assert ba.wilcox_test([1, 3, np.inf], [0, 0, np.inf], paired=True).nobs == 2
    assert "undefined" in str(ba.wilcox_test([-np.inf, np.inf], [0, 1]))


@pytest.mark.parametrize("values", [np.arange(2000.0), np.arange(600) % 7])
def test_an_exact_test_too_large_is_refused(values):
    with pytest.raises(ba.LimitError, match="exact=False"):
        ba.wilcox_test(values[::2], values[1::2], exact=True)
    with pytest.raises(ba.LimitError, match="exact=False"):
        ba.wilcox_test(np.tile(values, 5), exact=True)
