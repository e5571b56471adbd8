"""Which interval is the default, and that each p-value agrees with the interval beside it."""

import functools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import bootadj as ba

quiet = pytest.mark.filterwarnings("ignore::bootadj.errors.InferenceWarning")
SEEDS = st.integers(0, 9999)


def table(n, seed=0):
    rng = np.random.default_rng(seed)
    d = pd.DataFrame({"x": rng.normal(size=n), "g": np.arange(n) % 2, "id": np.arange(n) // 2 % 8})
    return d.assign(y=rng.exponential(size=n) - 0.7 + 0.3 * d.x, id=2 * d.id + d.g)


SMALL, LARGE = table(24), table(400)


@quiet
@pytest.mark.parametrize(
    ("call", "method"),
    [
        (lambda: ba.boot(SMALL.y, "mean", 99), "studentized"),
        (lambda: ba.boot(SMALL[["x", "y"]], "corr", 99), "studentized"),
        (lambda: ba.boot(SMALL.y.values, lambda v: v.mean(), 4800), "studentized"),
        (lambda: ba.boot(SMALL.y.values, lambda v: v.mean(), 4799), "widened"),
        (lambda: ba.boot(SMALL.y.values, lambda v: np.median(v), 4800), "widened"),
        (lambda: ba.boot(SMALL.y, "median", 99), "widened"),
        (lambda: ba.boot(SMALL.g, "mean", 99), "widened"),
        (lambda: ba.boot(SMALL.y, "mean", 99, rng=ba.RRandom(1)), "bca"),
        (lambda: ba.boot(SMALL.y, "mean", 99, scheme="block", block_length=2), "percentile"),
        (lambda: ba.boot(LARGE.y, "mean", 99), "bca"),
        (lambda: ba.boot(LARGE.y, "mean", 99, cluster=LARGE.id), "studentized"),
        (lambda: ba.boot((LARGE.y, SMALL.y), "mean", 99), "studentized"),
        (lambda: ba.boot(LARGE.y, "std", 99), "studentized"),
        (lambda: ba.boot_lm("y ~ x", SMALL, n_resamples=99), "jackknife"),
        (lambda: ba.boot_lm("y ~ x", SMALL, n_resamples=99, method="residual"), "studentized"),
        (lambda: ba.boot_lm("y ~ x", SMALL, n_resamples=99, rng=ba.RRandom(1)), "bca"),
        (lambda: ba.boot_lm("y ~ x", LARGE, n_resamples=99), "bca"),
        (lambda: ba.boot_lm("y ~ x, cluster=id", LARGE, n_resamples=99), "jackknife"),
        (lambda: ba.boot_test("y ~ g", SMALL, n_resamples=99), "inverted"),
        (lambda: ba.boot_test("y ~ g, cluster=id", LARGE, n_resamples=99), "jackknife"),
        (lambda: ba.boot_test("y ~ g", SMALL, "median", n_resamples=99), "widened"),
    ],
)
def test_the_design_chooses_the_default(call, method):
    result = call()
    assert result.interval_method == method
    if method != "inverted":
        assert_allclose(result.conf_int(), result.conf_int(method=method))
        assert method.replace("bca", "BCa") in dict(result.summary().facts)["Interval"]


def jackknife_error(f, samples):
    total = 0
    for i, sample in enumerate(samples):
        n, rest = len(sample), list(samples)
        values = [f(*rest[:i], np.delete(sample, j, axis=0), *rest[i + 1 :]) for j in range(n)]
        total += (n - 1) * np.var(values)
    return total**0.5


X = SMALL[["x", "y"]].to_numpy()[:12]


@quiet
@pytest.mark.parametrize(
    ("samples", "statistic", "scaled", "back"),
    [
        ((X[:, 1],), "mean", np.mean, np.positive),
        ((X[:, 1],), "std", lambda v: np.log(v.std(ddof=1)), np.exp),
        ((X[:, 1],), lambda v: v.var(), lambda v: np.log(v.var()), np.exp),
        ((X,), "corr", lambda v: np.arctanh(np.corrcoef(v.T)[0, 1]), np.tanh),
        ((X[:5, 0], X[5:, 0]), "mean", lambda a, b: a.mean() - b.mean(), np.positive),
        ((X[:6, 0], X[6:, 0]), *[lambda a, b: a.mean() * np.exp(b).mean()] * 2, np.positive),
    ],
)
def test_studentizing_by_the_jackknife_is_literal(samples, statistic, scaled, back):
    is_named = isinstance(statistic, str)
    result = ba.boot(samples, statistic, 199 if is_named else 2400, rng=1)
    pooled, cuts = np.concatenate(samples), [len(samples[0])] * (len(samples) - 1)
    made = [np.split(pooled[rows], cuts) for rows in result.indices()[: 199 if is_named else 600]]
    estimate = scaled(*samples)
    pivots = [(scaled(*one) - estimate) / jackknife_error(scaled, one) for one in made]
    tail = 20 / (len(pivots) + 1)  # a whole rank, so that nothing is interpolated
    expected = back(estimate - jackknife_error(scaled, samples) * np.sort(pivots)[[-20, 19]])
    assert_allclose(result.conf_int(2 * tail).iloc[0], expected, rtol=1e-8)


def test_the_widened_interval_is_bca_at_students_level():
    result = ba.boot(SMALL.y, ba.trimmed_mean(0.1), rng=1)
    alpha = 2 * stats.norm.cdf((24 / 23) ** 0.5 * stats.t.ppf(0.025, 23))
    assert_allclose(result.conf_int(), result.conf_int(alpha, "bca"))


@pytest.mark.slow
@quiet
@given(SEEDS, st.sampled_from(["two-sided", "less", "greater"]), st.booleans())
def test_a_p_value_is_the_alpha_at_which_the_interval_lets_go(seed, alternative, tied):
    d, options = table(20, seed).round(0 if tied else 9), {"n_resamples": 399, "rng": seed}
    for result in (
        ba.boot(d.y, "mean", **options),
        ba.boot(d.y, "median", **options),
        ba.boot(d[["x", "y"]], "corr", **options),
        ba.boot_lm("y ~ x", d, **options),
    ):
        interval = functools.cache(functools.partial(result.conf_int, alternative=alternative))
        for method in (None, *result.intervals(methods="all").index.unique("method")):
            for term, p in result.p_values(method, alternative=alternative).dropna().items():
                for alpha in (0.06, 0.2, 0.4, 0.999 * p, 1.001 * p):
                    if 0.05 < alpha < 0.5 and (method != "restricted" or alpha in (0.06, 0.2)):
                        found = interval(alpha, method).loc[term]
                        if np.abs(found).min() > 1e-12 or 0 in found.tolist() * (method != "basic"):
                            excludes = found.lower > 0 or found.upper < 0
                            # If no replicate reaches 0, the p-value is only a bound.
                            signs = np.sign(result.replicates[term])
                            assert (p < alpha) == excludes or (excludes and signs.nunique() == 1)


@pytest.mark.slow
@quiet
@given(SEEDS, st.sampled_from(["two-sided", "less", "greater"]))
def test_a_tests_p_value_agrees_with_its_interval_or_its_summary_says_why(seed, alternative):
    d = table(32, seed)
    for formula, statistic, options in [
        ("y ~ g", "mean", {}),
        ("y ~ 1", "mean", {}),
        ("y ~ g, cluster=id", "mean", {}),
        ("y ~ g", "median", {}),
        ("y ~ g", "std", {}),
        ("y ~ g", "median", {"method": "bootstrap"}),
        ("y ~ g", "mean", {"method": "permutation"}),
    ]:
        result = ba.boot_test(
            formula, d, statistic, alternative=alternative, n_resamples=399, rng=seed, **options
        )
        for alpha in (0.999 * result.pvalue, 1.001 * result.pvalue):
            if 0.05 < alpha < 0.5:
                low, high = result.conf_int(alpha)
                agree = (result.pvalue < alpha) == (low > 0 or high < 0)
                assert agree or options
                assert agree != ("disagree" in str(result.summary(alpha)))


def test_a_p_value_that_the_resamples_bound_is_shown_as_a_bound():
    result = ba.boot_lm("I(y + 9) ~ x", LARGE, n_resamples=999, rng=1)
    assert result.p_values("percentile")["Intercept"] == pytest.approx(2 / 1000)
    assert "≤0.002000" in str(result.summary(method="percentile"))
    assert "≤0.001000" in str(ba.boot_test("y ~ 1", LARGE, mu=9, n_resamples=999, rng=1))


def test_under_rs_generator_the_numbers_are_as_they_were_and_a_disagreement_is_explained():
    result = ba.boot_lm("I(y + 0.3 * x) ~ x", SMALL, n_resamples=999, rng=ba.RRandom(1))
    assert_allclose(result.pvalues, 2 * stats.norm.sf(abs(result.params / result.bse)))
    between = np.mean([result.pvalues["x"], result.p_values("bca")["x"]])
    assert "'x', the p-value and the interval disagree" in " ".join(result.summary(between).notes)


def test_a_clustered_test_of_means_is_the_regressions():
    test = ba.boot_test("y ~ g, cluster=id", LARGE, n_resamples=99, rng=1)
    fit = ba.boot_lm("y ~ g, cluster=id", LARGE, n_resamples=99, rng=1)
    assert test.pvalue == pytest.approx(fit.pvalues["g"])
    assert_allclose(test.conf_int(), -fit.conf_int().loc["g"].to_numpy()[::-1])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ba.boot(SMALL.y[:10], "var"), "error of a spread"),
        (lambda: ba.boot(SMALL.y[:10].to_numpy(), np.std), "error of a spread"),
        (lambda: ba.boot(np.exp(LARGE.x[:80]), "std"), "error of a spread"),
        (lambda: ba.boot(SMALL.y, ba.quantile(0.9)), "beyond all the values"),
        (
            lambda: ba.boot(SMALL.y, "mean", cluster=np.arange(24).clip(0, 9)),
            "2.2 effective degrees",
        ),
        (lambda: ba.boot_lm("y ~ I(id == 3), cluster=id", LARGE), "one or two clusters"),
        (lambda: ba.boot_lm("y ~ I(id < 2), cluster=id", LARGE), "one or two clusters"),
        (lambda: ba.boot_test("y ~ I(id < 2), cluster=id", LARGE), "one or two clusters"),
        (
            lambda: ba.boot_lm("y ~ x, cluster=I(id %% 6)", LARGE).conf_int(method="bca"),
            "Prefer method='jackknife'",
        ),
    ],
)
def test_where_no_method_holds_it_says_so(call, words):
    with pytest.warns(ba.InferenceWarning) as raised:
        call()
    assert words in " ".join(str(one.message) for one in raised)


def test_few_clusters_alone_are_no_cause_for_a_warning():
    for result in (
        ba.boot_lm("y ~ x, cluster=I(id %% 6)", LARGE, rng=1),
        ba.boot(LARGE.y, "mean", cluster=LARGE.id % 6, rng=1),
        ba.boot(LARGE.x, "std", rng=1),
    ):
        assert not result.summary().warnings
