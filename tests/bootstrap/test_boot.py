import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bootadj as ba

X = np.random.default_rng(0).exponential(size=60)
quiet = pytest.mark.filterwarnings("ignore::bootadj.errors.InferenceWarning")
pytestmark = pytest.mark.filterwarnings("ignore:The error of a spread")  # X is skewed
PLAIN = {
    "mean": lambda x: x.mean(),
    "median": lambda x: np.median(x),
    "var": lambda x: x.var(ddof=1),
    ba.quantile(0.3): lambda x: np.quantile(x, 0.3),
    ba.trimmed_mean(0.2): lambda x: stats.trim_mean(x, 0.2),
}
LAYOUTS = [
    {},
    {"strata": np.arange(60) % 3},
    {"cluster": np.arange(60) % 17},
    {"scheme": "balanced"},
    {"scheme": "stationary", "block_length": 4},
]


@pytest.mark.parametrize("name", PLAIN)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_compiled_equals_plain(name, layout):
    fast, plain = (ba.boot(X, f, 400, rng=1, **layout) for f in (name, PLAIN[name]))
    assert_allclose(fast.replicates, plain.replicates, rtol=1e-12)
    assert_allclose(fast.intervals(0.2), plain.intervals(0.2), rtol=1e-9)
    assert_allclose(fast.replicates.iloc[:, 0], [PLAIN[name](X[i]) for i in fast.indices()])


@pytest.mark.parametrize("name", PLAIN)
def test_two_samples(name):
    f, data = PLAIN[name], (X[:25], X[25:])
    fast, plain = (ba.boot(data, g, 400, rng=1) for g in (name, lambda a, b: f(a) - f(b)))
    assert_allclose(fast.intervals(0.2), plain.intervals(0.2), rtol=1e-9)


@quiet
@pytest.mark.parametrize("x", [X + 1e9, np.r_[X, 1e12]])
def test_large_values(x):
    fast, pairs = ba.boot(x, "var", 200, rng=1), np.c_[x, x[::-1]]
    assert_allclose(fast.replicates["var"], x[fast.indices()].var(axis=1, ddof=1), rtol=1e-9)
    fast = ba.boot(pairs, "corr", 200, rng=1)
    assert_allclose(
        fast.replicates["corr"], [np.corrcoef(pairs[i].T)[0, 1] for i in fast.indices()], atol=1e-9
    )


@quiet
def test_large_samples_are_drawn_evenly_in_every_form():
    x = np.arange(200_000.0)
    result = ba.boot(x, "mean", 100, rng=1)
    indices = result.indices()
    assert_allclose(result.replicates["mean"], indices.mean(axis=1))
    assert result.bse.iloc[0] == pytest.approx(x.std() / len(x) ** 0.5, rel=0.25)
    assert abs(np.corrcoef(x, indices[0])[0, 1]) < 0.01


def test_bca_agrees_with_scipy_on_the_same_replicates():
    ours = ba.boot((X[:15], X[15:]), "mean", 50_000, rng=1)
    given = type("Given", (), {"bootstrap_distribution": ours.replicates["mean"].to_numpy()})
    theirs = stats.bootstrap(
        (X[:15], X[15:]), lambda a, b: a.mean() - b.mean(), n_resamples=0, bootstrap_result=given
    )
    assert_allclose(ours.conf_int(method="bca").iloc[0], theirs.confidence_interval, atol=1e-3)


def test_other_ways_to_call():
    fast = ba.boot(X, "mean", 200, n_inner=20, rng=1)
    for f, options in [
        (lambda x, axis: x.mean(axis), {"vectorized": True}),
        (lambda d, w: d @ w, {"stype": "w"}),
        (lambda d, i: (d[i].mean(), d.sort())[0], {"stype": "i"}),
    ]:
        other = ba.boot(X, f, 200, n_inner=20, rng=1, **options)
        assert_allclose(other.intervals(0.2), fast.intervals(0.2))
    named, weighted = (ba.boot(X, f, 4000, scheme="bayesian", rng=1) for f in ("mean", np.average))
    assert_allclose(named.intervals(), weighted.intervals())
    assert named.bse.iloc[0] == pytest.approx(X.std() / 61**0.5, rel=0.05)
    one_sided = named.conf_int(0.05, alternative="less").iloc[0].tolist()
    assert one_sided == [-np.inf, named.conf_int(0.1).iloc[0, 1]]


@pytest.mark.parametrize(
    ("data", "statistic", "total", "words"),
    [
        ([0.1] * 9, "mean", 999, "every replicate equals"),
        (X, np.min, 999, "no replicate lies below"),
        (X, np.max, 999, "no replicate lies above"),
        ([1] * 30 + [2, 3], lambda x: np.median(x), 999, "equals the estimate"),
        (X, "mean", 19, "most extreme"),
        (X, lambda x: x.mean() if x[0] < 2 else 1 / 0, 999, "ZeroDivisionError"),
        (X, lambda x: x.mean() if x[0] < 2 else np.nan, 999, "returned NaN"),
    ],
)
def test_hard_cases_are_explained(data, statistic, total, words):
    with pytest.warns(ba.InferenceWarning):
        result = ba.boot(data, statistic, total, rng=1)
        assert np.isfinite(result.conf_int()).all(axis=None)
    assert words in " ".join(result.summary().warnings)
    assert result.plot().axes and result.plot("qq").axes


@quiet
def test_refusals():
    with pytest.raises(ba.DataError, match="no BCa interval"):
        ba.boot(X, np.min, 99, rng=1).conf_int(method="bca")
    with pytest.raises(ba.DataError, match="one cluster"):
        ba.boot(X, "mean", cluster=np.ones(60))
    with pytest.raises(ba.DataError, match="stype='i'"):
        ba.boot(X, lambda d, i: d[i].mean())
    with pytest.raises(ba.LimitError):
        ba.boot(np.arange(10**6), "mean", rng=ba.RRandom(1))
    assert "one row" in ba.boot(X, "mean", 99, strata=np.arange(60) > 0).warnings[0]


@given(st.integers(0, 99), st.sampled_from(list(PLAIN)), st.sampled_from([1e-6, 1, 1e6]))
def test_labels_units_threads_and_pickles(seed, name, unit):
    x = pd.Series(np.r_[np.nan, X * unit], index=[7] * 61)
    before = x.copy()
    with ThreadPoolExecutor(2) as pool:
        one, other = pool.map(lambda n: ba.boot(x, name, 1500, rng=seed, n_jobs=n), [1, 2])
    assert x.equals(before) and "1 dropped" in str(one)
    assert_array_equal(one.replicates, other.replicates)
    assert str(pickle.loads(pickle.dumps(one))) == str(other)
    expected = ba.boot(X, name, 1500, rng=seed).conf_int(0.2) * unit ** (1 + (name == "var"))
    assert_allclose(one.conf_int(0.2), expected, rtol=1e-9)


@pytest.mark.slow
def test_bias_correction_turns_the_plug_in_variance_into_nearly_the_unbiased_one():
    x = np.arange(10.0)
    result = ba.boot(x, lambda v: v.var(), 20_000, rng=0)
    # The bootstrap's bias is -1/n of the estimate; its Monte Carlo error here is 0.016.
    assert result.bias_corrected.iloc[0] == pytest.approx(x.var() * 1.1, abs=0.06)
