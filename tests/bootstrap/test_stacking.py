"""A function that takes many resamples at once gives what it would one by one, in fewer calls."""

import numba
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bootadj as ba

pytestmark = pytest.mark.filterwarnings("ignore::bootadj.errors.BootadjWarning")
RNG = np.random.default_rng(0)
X, Y = RNG.gamma(2, size=12), RNG.gamma(3, size=12)


class Counting:
    """`function`, with the count of its calls, and a twin that has no axis."""

    def __init__(self, function):
        self.function, self.n_calls = function, 0

    def __call__(self, *samples, axis=0):
        self.n_calls += 1
        return self.function(*samples, axis=axis)

    def plain(self, *samples):
        return self.function(*samples, axis=0)


def assert_same(ours, theirs):
    assert_allclose(ours.replicates, theirs.replicates, rtol=1e-12)
    assert ours.interval_method == theirs.interval_method
    assert_allclose(ours.conf_int(), theirs.conf_int(), rtol=1e-9)
    assert_allclose(ours.influence(), theirs.influence(), atol=1e-10)


def root(x, axis):
    return np.sqrt(np.mean(x * x, axis=axis))


def ratio(x, y, axis):
    return x.mean(axis=axis) / y.mean(axis=axis)


@pytest.mark.parametrize(
    ("data", "function", "options"),
    [
        (X, root, {}),
        (pd.Series(X), root, {"strata": np.arange(12) % 2}),
        (X, root, {"cluster": np.arange(12) // 2}),
        (np.c_[X, Y], root, {}),
        ((X, Y[:7]), ratio, {}),
        ((X, Y), ratio, {"paired": True}),
        (X, lambda x, axis: np.stack([x.sum(axis), root(x, axis), np.exp(-x).sum(axis)]), {}),
        (X, lambda x, axis: {"a": x.sum(axis), "b": root(x, axis)}, {}),
    ],
)
def test_an_axis_saves_calls_in_the_bootstrap_the_jackknife_and_the_studentizing(
    data, function, options
):
    counting = Counting(function)
    ours = ba.boot(data, counting, 2400, rng=1, **options)
    assert_same(ours, ba.boot(data, counting.plain, 2400, rng=1, **options))
    assert counting.n_calls < 200


@pytest.mark.parametrize(
    ("data", "function"),
    [
        (X, lambda x, axis: np.mean(x - x.min(), axis=axis)),  # it mixes the resamples
        (1.0 * (np.arange(12) < 2), lambda x, axis: x.mean(axis) / x.max()),  # alone, it may fail
        (X, lambda x, axis: x.mean()),
        (X, lambda x, axis: x.sum(axis) / len(x)),
        (pd.Series(X), lambda x, axis: x.std(axis=axis)),  # an array's has another divisor
    ],
)
def test_a_function_that_differs_on_stacks_is_called_one_by_one(data, function):
    counting = Counting(function)
    assert_same(ba.boot(data, counting, 99, rng=1), ba.boot(data, counting.plain, 99, rng=1))


@pytest.mark.parametrize(
    "function",
    [
        lambda x, axis: x.mean(axis=axis) / x.max(),
        lambda x, axis: np.mean(x > np.median(x), axis=axis),
        lambda x, axis: np.mean(x == x.min(), axis=axis),
        lambda x, axis: np.mean(np.minimum(x, np.quantile(x, 0.9)), axis=axis),
    ],
)
def test_using_the_axis_only_in_part_is_seen_even_where_resamples_share_the_other_part(function):
    counting = Counting(function)
    for seed in range(15):
        ratings = np.random.default_rng(seed).binomial(1 + seed % 4, 0.6, 12 + 10 * seed) + 1.0
        ours, theirs = (ba.boot(ratings, f, 20, rng=1) for f in (counting, counting.plain))
        assert_allclose(ours.replicates, theirs.replicates)


@pytest.mark.parametrize(
    "function",
    [lambda x, axis: x.sum(axis) / len(x), lambda x, axis: x.sum(axis) / len(x) / x.std(axis)],
)
def test_no_sample_is_as_long_as_every_stack_of_the_trial(function):
    counting = Counting(function)
    for n in range(3, 35):
        x = 1.0 * (np.arange(n) < 1 + n // 8)
        ours, theirs = (ba.boot(x, f, 20, rng=1) for f in (counting, counting.plain))
        assert_allclose(ours.replicates, theirs.replicates)


def test_unequal_clusters_go_one_by_one():
    counting, cluster = Counting(root), np.arange(12) // 2 + (np.arange(12) == 1)
    ba.boot(X, counting, 300, cluster=cluster, rng=1)
    assert counting.n_calls > 300


def test_a_resample_that_fails_in_a_stack_is_tried_alone():
    def guarded(x, axis=0):
        if x.ndim == 1 and x.max() < X.max():
            return 0.0
        return np.where(x.max(axis) < X.max(), np.nan, x.mean(axis))

    def strict(x, axis=0):
        if (x.mean(axis) > np.quantile(X, 0.75)).any():
            raise ValueError
        return x.mean(axis)

    for function in (guarded, strict):
        ours = ba.boot(X, function, 199, rng=1)
        theirs = ba.boot(X, lambda x, f=function: f(x), 199, rng=1)
        assert_allclose(ours.replicates, theirs.replicates)
    assert 0 < ours.n_failed < 199


def test_an_axis_without_a_default_is_given_as_scipy_gives_it():
    def spread(x, axis):
        return np.abs(x - x.mean(axis=axis, keepdims=True)).mean(axis=axis)

    expected = ba.boot(X, lambda x: spread(x, 0), 99, rng=1).replicates
    found = ba.boot(pd.Series(X), spread, 99, rng=1).replicates
    assert list(found) == ["spread"]
    assert_allclose(found, expected)
    scaled = ba.boot(X, lambda x, k, axis: k * spread(x, axis), 99, args=(2,), rng=1)
    assert_allclose(scaled.replicates, 2 * expected)
    assert_allclose(ba.boot(X, spread, 99, args=(0,), rng=1).replicates, expected)
    assert_allclose(ba.boot(X, spread, 99, kwargs={"axis": 0}, rng=1).replicates, expected)


def test_the_jackknife_of_two_declared_stacks_keeps_the_samples_apart():
    ours = ba.boot((X, Y[:7]), ratio, 99, vectorized=True, rng=1)
    assert_same(ours, ba.boot((X, Y[:7]), lambda x, y: ratio(x, y, 0), 99, rng=1))


@pytest.mark.parametrize("function", [root, ratio])
@pytest.mark.parametrize("method", ["bootstrap", "permutation"])
def test_a_test_stacks_its_groups(function, method):
    d, calls = {"y": np.r_[X, Y[:9]], "g": np.arange(21) >= 12}, []

    def one(x, axis):
        calls.append(axis)
        return root(x, axis)

    def two(x, y, axis):
        calls.append(axis)
        return ratio(x, y, axis)

    pair = (one, lambda x: root(x, 0)) if function is root else (two, lambda x, y: ratio(x, y, 0))
    ours, theirs = (
        ba.boot_test("y ~ g", d, f, method=method, n_resamples=499, rng=1) for f in pair
    )
    assert ours.pvalue == pytest.approx(theirs.pvalue)
    assert_allclose(ours.conf_int(), theirs.conf_int())
    assert len(calls) < 499  # one by one, each resample takes at least one


@numba.njit
def powers(x, power):
    if x[0] == x[1] == x[2]:
        raise ValueError
    return x[0] + x[-1] ** power, x[1] - x[2]


def test_a_numba_function_runs_in_a_compiled_loop(monkeypatch):
    from bootadj.bootstrap.statistic import jitted

    sizes, loop = [], jitted.on_each
    monkeypatch.setattr(jitted, "on_each", lambda *a: sizes.append(len(a[3])) or loop(*a))
    ours = ba.boot(pd.Series(X), powers, 999, args=(2,), rng=1)
    theirs = ba.boot(X, powers.py_func, 999, args=(2,), rng=1)
    assert 999 in sizes
    assert 0 < ours.n_failed < 20
    assert_same(ours, theirs)


@pytest.mark.slow
def test_numba_functions_of_two_samples_and_of_a_test():
    gap = numba.njit(lambda x, y: x.max() - y.min())
    assert_same(*(ba.boot((X, Y[:7]), f, 99, rng=1) for f in (gap, gap.py_func)))
    first, d = numba.njit(lambda x: x[0] + x[1]), {"y": np.r_[X, Y], "g": np.arange(24) % 2}
    ours, theirs = (
        ba.boot_test("y ~ g", d, f, n_resamples=99, rng=1) for f in (first, first.py_func)
    )
    assert_allclose(ours.conf_int(), theirs.conf_int())
