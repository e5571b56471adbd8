"""The options of the tests and of their results' methods, against scipy and definitions."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

import bootadj as ba

X, Y = np.random.default_rng(4).lognormal([[1.3], [1]], 0.6, (2, 40))


@pytest.mark.parametrize("side", ["two-sided", "less", "greater"])
@pytest.mark.parametrize("correct", [True, False])
def test_the_normal_approximation_and_its_correction(correct, side):
    options = {"exact": False, "correct": correct, "alternative": side, "mu": 0.3}
    theirs = stats.mannwhitneyu(X - 0.3, Y, correct, side, method="asymptotic")
    ours = ba.wilcox_test(X, Y, **options)
    assert (ours.statistic, ours.pvalue) == pytest.approx(tuple(theirs))
    # X is the larger, so z is positive.
    upper_tail = {"two-sided": theirs.pvalue / 2, "less": 1 - theirs.pvalue}.get(
        side, theirs.pvalue
    )
    assert ours.zvalue == pytest.approx(stats.norm.isf(upper_tail))
    theirs = stats.wilcoxon(X - Y - 0.3, correction=correct, alternative=side, method="approx")
    assert ba.wilcox_test(X, Y, paired=True, **options).pvalue == pytest.approx(theirs.pvalue)


def test_digits_rank_rounds_both_samples():
    rounded = ([float(f"{value:.1e}") for value in sample] for sample in (X, Y))
    ours, theirs = ba.wilcox_test(X, Y, digits_rank=2), stats.mannwhitneyu(*rounded)
    assert (ours.statistic, ours.pvalue) == pytest.approx(tuple(theirs))


@pytest.mark.parametrize("zeros", ["keep", "drop"])
def test_zeros_count_in_the_estimate_or_not(zeros):
    values = np.r_[X, [2.0] * 12]
    used = values if zeros == "keep" else X
    averages = [(a + b) / 2 for a, b in itertools.combinations_with_replacement(used, 2)]
    assert ba.wilcox_test(values, mu=2, zeros=zeros).estimate == pytest.approx(np.median(averages))


def test_superiority_is_counted_from_mu():
    assert ba.wilcox_test(X, mu=3).prob_superiority == pytest.approx(np.mean(X > 3))
    expected = np.mean(X[:, None] - Y > 1)
    assert ba.wilcox_test(X, Y, mu=1).prob_superiority == pytest.approx(expected)


@pytest.mark.parametrize("alpha", [0.02, 0.2])
def test_a_one_sided_interval_inverts_the_test_at_its_achieved_level(alpha):
    less, greater = (ba.wilcox_test(X, Y, alternative=side) for side in ("less", "greater"))
    (bottom, upper), (lower, top) = less.conf_int(alpha), greater.conf_int(alpha)
    assert (bottom, top) == (-np.inf, np.inf)
    for result, limit, step in ((less, upper, 1e-9), (greater, lower, -1e-9)):
        inside, outside = (
            stats.mannwhitneyu(X - mu, Y, alternative=result.alternative, method="exact").pvalue
            for mu in (limit - step, limit + step)
        )
        assert outside <= alpha < inside
        assert result.achieved_level(alpha) == pytest.approx(1 - outside)


@pytest.mark.parametrize("transform", ["log", "sqrt", "boxcox", 0.4, -1])
def test_mu_and_the_interval_are_on_the_transformed_scale(transform):
    power = stats.boxcox(X)[1] if transform == "boxcox" else transform
    function = {"log": np.log, "sqrt": np.sqrt}.get(power, lambda v: special.boxcox(v, power))
    ours, theirs = ba.t_test(X, mu=0.6, transform=transform), stats.ttest_1samp(function(X), 0.6)
    expected = [theirs.statistic, *theirs.confidence_interval(0.8)]
    assert [ours.statistic, *ours.conf_int(0.2)] == pytest.approx(expected, rel=1e-5)
    if transform != "boxcox":
        theirs = stats.ttest_ind(function(X), function(Y) + 0.1, equal_var=False)
        assert ba.t_test(X, Y, mu=0.1, transform=transform).pvalue == pytest.approx(theirs.pvalue)


def test_the_ratios_interval_follows_alpha():
    expected = stats.ttest_rel(np.log(X), np.log(Y)).confidence_interval(0.8)
    ours = ba.t_test(X, Y, paired=True, transform="log")
    assert ours.ratio_conf_int(0.2) == pytest.approx(np.exp(expected))


@pytest.mark.parametrize("power", [-1, 0, 0.5, 1])
def test_box_cox_at_a_given_power(power):
    def loglik(power):
        z = special.boxcox(X, power)
        return stats.norm.logpdf(z, z.mean(), z.std()).sum() + (power - 1) * np.log(X).sum()

    result = ba.boxcox("y ~ 1", {"y": X})
    deviance = 2 * (loglik(result.lmbda) - loglik(power))
    assert result.loglik(power) == pytest.approx(loglik(power))
    assert result.lr_test(power) == pytest.approx((deviance, stats.chi2.sf(deviance, 1)))
    assert result.transform(Y, power) == pytest.approx(special.boxcox(Y, power))
    assert result.inverse(special.boxcox(Y, power), power) == pytest.approx(Y)


def test_a_transform_that_would_overflow_is_refused():
    years = {"y": [2003.0, 1950, 1995, 2002, 2011, 2007, 1983, 1999, 2005, 1991]}
    result = ba.boxcox("y ~ 1", years)
    with pytest.raises(ba.DataError, match="too large to hold"):
        result.transform(lmbda=100)
    with pytest.raises(ba.DataError, match="too large to hold"):
        result.inverse([1e5], lmbda=0)


def test_a_significant_rank_test_beside_an_interval_of_zero_is_explained():
    result = ba.wilcox_test([0] * 70 + [1] * 30, [0] * 95 + [1] * 5)
    assert result.pvalue < 1e-4 and result.conf_int() == (0, 0)
    assert "yet the interval includes it" in result.summary().notes[0]
    assert "yet" not in str(ba.wilcox_test(range(30), range(9, 39)))
