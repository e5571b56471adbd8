import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bootadj as ba

X, Y = np.random.default_rng(0).lognormal([[0.5], [0]], 0.7, (2, 25))


@pytest.mark.parametrize("side", ["two-sided", "less", "greater"])
def test_t_against_scipy(side):
    for ours, theirs in [
        (
            ba.t_test(X, Y[:9], alternative=side),
            stats.ttest_ind(X, Y[:9], equal_var=False, alternative=side),
        ),
        (
            ba.t_test(X, Y[:9], equal_var=True, alternative=side),
            stats.ttest_ind(X, Y[:9], alternative=side),
        ),
        (ba.t_test(X, Y, paired=True, alternative=side), stats.ttest_rel(X, Y, alternative=side)),
        (ba.t_test(X, mu=2, alternative=side), stats.ttest_1samp(X, 2, alternative=side)),
    ]:
        expected = [*theirs, theirs.df, *theirs.confidence_interval()]
        assert [ours.statistic, ours.pvalue, ours.df, *ours.conf_int()] == pytest.approx(expected)


def test_only_a_log_gives_a_ratio():
    logged = ba.t_test(X, Y, transform="log")
    assert logged.ratio == pytest.approx(stats.gmean(X) / stats.gmean(Y))
    assert "Ratio of medians" in str(logged)
    in_formula = ba.t_test("Pair(log(a), log(b)) ~ 1", {"a": X, "b": Y})
    assert in_formula.ratio == pytest.approx(logged.ratio)
    for transform in (None, "sqrt", "boxcox", 0.42):
        result = ba.t_test(X, Y, transform=transform)
        assert "ratio" not in str(result).lower()
        with pytest.raises(ba.DataError, match="Only after a log"):
            result.ratio_conf_int()


def test_a_negative_power_of_large_values_keeps_its_digits():
    large = ba.t_test(X * 1e12, Y * 1e12, transform=-2)
    assert large.statistic == pytest.approx(ba.t_test(-(X**-2), -(Y**-2)).statistic)


def test_paired_box_cox_is_that_of_the_two_way_model():
    long = {"y": np.r_[X, Y], "pair": np.tile(range(25), 2), "side": np.repeat([0, 1], 25)}
    expected = ba.boxcox("y ~ factor(pair) + side", long).lmbda
    assert ba.t_test(X, Y, paired=True, transform="boxcox").lmbda == pytest.approx(
        expected, abs=1e-6
    )


def test_box_cox_against_scipy_and_back():
    y = pd.Series(X, index=["r"] * 25, name="y")
    ours, (values, power, interval) = ba.boxcox("y ~ 1", y.to_frame()), stats.boxcox(X, alpha=0.05)
    assert [ours.lmbda, *ours.conf_int()] == pytest.approx([power, *interval], abs=1e-6)
    assert ours.transform().to_numpy() == pytest.approx(values, abs=1e-5)
    pd.testing.assert_series_equal(ours.inverse(ours.transform()), y)
    with pytest.raises(ba.DataError, match="no response transforms"):
        ours.inverse(-3, lmbda=0.5)
    with pytest.raises(ba.DataError, match="positive"):
        ours.transform([1, 0])


@pytest.mark.parametrize(
    ("y", "message"),
    [([1, 0, 2, 3], "index 1"), ([2, 2, 2, 2], "constant"), ([1, 1, 2, 2], "exactly")],
)
def test_box_cox_refuses(y, message):
    with pytest.raises(ba.DataError, match=message):
        ba.boxcox("y ~ g", {"y": y, "g": list("aabb")})


@pytest.mark.parametrize("sign", [1, -1])
def test_a_best_power_near_the_end_of_the_search_is_found(sign):
    z = np.r_[stats.norm(4, 1).ppf(np.linspace(0.001, 0.999, 20_000)), np.exp(-95)]
    y = z ** (sign / 20)
    found = ba.boxcox(y).lmbda
    assert abs(found) * np.ptp(np.log(y)) > 85
    assert all(stats.boxcox_llf(found, y) > stats.boxcox_llf(found + s, y) for s in (-0.01, 0.01))
