"""Samples whose rows go together."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bootadj as ba

FEW = {"n_resamples": 999, "rng": 1}
X, NOISE = np.random.default_rng(0).normal(size=(2, 40))
Y = X + 0.3 * NOISE


def correlation(a, b):
    return np.corrcoef(a, b)[0, 1]


@pytest.mark.parametrize(
    ("statistic", "of_rows"),
    [
        (correlation, lambda t: correlation(*t.T)),
        ("corr", lambda t: correlation(*t.T)),
        ("mean", lambda t: np.subtract(*t.mean(axis=0))),
        ("median", lambda t: np.subtract(*np.median(t, axis=0))),
        ("std", lambda t: np.subtract(*t.std(axis=0, ddof=1))),
    ],
)
@pytest.mark.parametrize(
    "options", [{}, {"cluster": np.arange(40) // 2}, {"strata": np.arange(40) % 2}]
)
def test_paired_samples_are_resampled_as_the_columns_of_one_table(statistic, of_rows, options):
    paired = ba.boot((X, Y), statistic, paired=True, **FEW, **options)
    table = ba.boot(np.c_[X, Y], of_rows, **FEW, **options)
    assert paired.nobs == 40
    assert_allclose(paired.replicates, table.replicates, atol=1e-12)
    assert_allclose(paired.influence(), table.influence(), atol=1e-10)


def test_a_paired_mean_is_the_mean_of_the_differences():
    paired = ba.boot((X, Y), "mean", paired=True, **FEW)
    assert_allclose(paired.conf_int(), ba.boot(X - Y, "mean", **FEW).conf_int())


def test_a_pair_goes_when_either_value_is_missing_and_series_keep_together():
    x, y = pd.Series(X, range(100, 140)), pd.Series(Y, range(100, 140)).mask(X > 1)
    result = ba.boot(
        (x, y),
        lambda a, b: a.to_frame("a").join(b.rename("b")).corr().iloc[0, 1],
        99,
        paired=True,
        rng=1,
    )
    expected = ba.boot((X[X <= 1], Y[X <= 1]), correlation, 99, paired=True, rng=1)
    assert_allclose(result.replicates, expected.replicates)
    assert f"{(X > 1).sum()} dropped" in str(result)


def test_series_with_no_label_in_common_pair_by_position():
    halves = pd.Series(X)[:20], pd.Series(Y[20:], pd.MultiIndex.from_product([range(5), range(4)]))
    result = ba.boot(halves, lambda a, b: (a - b).mean(), paired=True, **FEW)
    assert_allclose(result.replicates, ba.boot(X[:20] - Y[20:], "mean", **FEW).replicates)


def test_a_vectorized_function_gets_the_same_rows_of_each():
    def product(a, b, axis):
        return (a * b).mean(axis=axis)

    stacked = ba.boot((X, Y), product, paired=True, vectorized=True, **FEW)
    assert_allclose(stacked.replicates, ba.boot(X * Y, "mean", **FEW).replicates)


@pytest.mark.filterwarnings("ignore::bootadj.errors.InferenceWarning")
@pytest.mark.parametrize(
    ("samples", "statistic", "is_doubted"),
    [
        ((X, Y), "mean", True),
        ((X, NOISE), correlation, True),
        ((pd.Series(X), pd.Series(NOISE)), lambda a, b: a.corr(b), True),
        ((X, NOISE), "mean", False),
        ((X, NOISE), lambda a, b: a.max() - b.mean(), False),
        ((np.sort(X), np.sort(NOISE)), "mean", False),
        ((X, Y[1:]), "mean", False),
    ],
)
def test_a_tuple_that_looks_paired_points_to_the_option(samples, statistic, is_doubted):
    assert ("paired=True" in " ".join(ba.boot(samples, statistic, 99).warnings)) == is_doubted
    assert "paired" not in " ".join(ba.boot(samples, statistic, 99, paired=False).warnings)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (X, "a tuple of samples"),
        ((X, Y[1:]), "the same length, and have 40, 39"),
        ((pd.Series(X), pd.Series(Y)[::-1]), "labels in another order"),
        ((pd.Series(X)[1:], pd.Series(Y)[:-1]), "labels in another order"),
    ],
)
def test_what_cannot_be_paired_is_refused(data, words):
    with pytest.raises(ba.DataError, match=words):
        ba.boot(data, "mean", paired=True)
