"""Each option of `boot`, against the statistic on the result's own rows or a closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bootadj as ba
from tests.bootstrap import literal
from tests.bootstrap.literal import ALPHA, B, assert_refits

DATA = literal.simulated()
Y, N = DATA.y.to_numpy(), len(DATA)
STATISTICS = [
    ("mean", np.mean),
    ("median", np.median),
    ("var", lambda v: np.var(v, ddof=1)),
    ("std", lambda v: np.std(v, ddof=1)),
    (ba.quantile(0.8), lambda v: np.quantile(v, 0.8)),
    (ba.trimmed_mean(0.15), lambda v: stats.trim_mean(v, 0.15)),
]


@pytest.mark.parametrize("option", [None, "strata", "cluster"])
@pytest.mark.parametrize(("named", "plain"), STATISTICS, ids=[str(s) for s, _ in STATISTICS])
def test_named_statistics(named, plain, option):
    options = {option: DATA.site.to_numpy()} if option else {}
    assert_refits(ba.boot(Y, named, B, rng=1, **options), DATA, lambda d: plain(d.y.to_numpy()))


def test_a_correlation_keeps_its_pairs():
    assert_refits(ba.boot(DATA[["x", "y"]], "corr", B, rng=1), DATA, lambda d: d.x.corr(d.y))


def test_two_samples_are_drawn_apart_and_subtracted():
    result = ba.boot((Y[:100], Y[100:]), "median", B, rng=1)
    literal.assert_drawn_within(result, np.arange(N) < 100)
    assert_refits(
        result, DATA, lambda d: d.y[d.index < 100].median() - d.y[d.index >= 100].median()
    )


@pytest.mark.parametrize(
    ("options", "statistic"),
    [
        ({}, lambda y: y.mean()),
        ({"stype": "i"}, lambda y, i: y[i].mean()),
        ({"stype": "f"}, lambda y, f: y @ f / N),
        ({"stype": "w"}, lambda y, w: y @ w),
        ({"vectorized": True}, lambda y: y.mean(axis=1)),
        ({"vectorized": True}, lambda y, axis: y.mean(axis=axis)),
    ],
)
def test_each_way_of_calling_a_function(options, statistic):
    assert_refits(ba.boot(Y, statistic, B, rng=1, **options), DATA, lambda d: d.y.mean())


def test_weights_sum_to_one_in_each_stratum():
    result = ba.boot(DATA, lambda d, w: d.y @ w, B, stype="w", strata="region", rng=1)
    literal.assert_drawn_within(result, DATA.region)
    assert_refits(result, DATA, lambda d: d.groupby("region").y.mean().sum())


def test_clusters_are_drawn_whole_and_within_strata():
    result = ba.boot(Y, "mean", B, cluster=DATA.site, strata=DATA.region, rng=1)
    counts = literal.cluster_counts(result, DATA.site)
    assert (counts.iloc[:, :16].sum(axis=1) == 16).all()
    assert (counts.std() > 0.5).all()


def test_missing_rows_keep_the_callers_positions():
    data = DATA.assign(y=DATA.y.mask(DATA.index % 7 == 0))
    result = ba.boot(data.y, "mean", B, rng=1)
    assert (result.indices() % 7 != 0).all()
    assert_refits(result, data, lambda d: d.y.mean())


@pytest.mark.parametrize(
    ("scheme", "divisor"), [("ordinary", N), ("balanced", N), ("bayesian", N + 1)]
)
def test_the_standard_error_of_a_mean_is_its_closed_form(scheme, divisor):
    result = ba.boot(Y, "mean", 10_000, scheme=scheme, rng=1)
    assert result.bse.item() == pytest.approx(np.sqrt(Y.var() / divisor), rel=4 / 20_000**0.5)


def test_balanced_resamples_use_every_row_equally():
    result = ba.boot(Y, "mean", B, scheme="balanced", rng=1)
    assert (np.bincount(result.indices().ravel()) == B).all()
    assert result.bias.item() == pytest.approx(0, abs=1e-12)


def test_a_bayesian_weight_is_beta():
    result = ba.boot(
        Y, lambda y, weights: weights[0] / weights.sum(), 999, scheme="bayesian", rng=1
    )
    assert stats.kstest(result.replicates.iloc[:, 0], stats.beta(1, N - 1).cdf).pvalue > 1e-3


def test_permutations_hold_each_row_once_and_stay_in_their_strata():
    options = {"stype": "i", "scheme": "permutation", "strata": DATA.region}
    result = ba.boot(Y, lambda y, i: y[i] @ DATA.x, B, rng=1, **options)
    rows = result.indices()
    assert (np.sort(rows) == np.arange(N)).all()
    assert (DATA.region.to_numpy()[rows] == DATA.region.to_numpy()).all()
    assert_allclose(result.replicates.iloc[:, 0], Y[rows] @ DATA.x)


def test_parametric_replicates_follow_the_model():
    def simulate(y, rng):
        return rng.normal(y.mean(), 7, len(y))

    result = ba.boot(Y, "mean", 999, scheme="parametric", simulate=simulate, rng=1)
    law = stats.norm(Y.mean(), 7 / N**0.5)
    assert stats.kstest(result.replicates.iloc[:, 0], law.cdf).pvalue > 1e-3


def breaks(scheme, length):
    """For each place after the first, the share of resamples in which a new block begins."""
    result = ba.boot(Y, "mean", 2000, scheme=scheme, block_length=length, rng=1)
    assert_refits(result, DATA, lambda d: d.y.mean())
    rows = result.indices()
    # Blocks wrap round, so that the ends of the series are drawn as often as its middle.
    assert_allclose(np.bincount(rows.ravel()) / len(rows), 1, atol=5 / len(rows) ** 0.5)
    return (np.diff(rows) % N != 1).mean(axis=0)


@pytest.mark.parametrize("length", [4, 7])
def test_fixed_blocks_break_only_at_multiples_of_their_length(length):
    assert_array_equal(breaks("block", length).round(1), np.arange(1, N) % length == 0)


@pytest.mark.parametrize("length", [2.5, 7])
def test_stationary_blocks_break_anywhere_with_one_chance(length):
    shares, chance = breaks("stationary", length), (1 - 1 / N) / length
    error = np.sqrt(chance * (1 - chance) / 2000)
    assert_allclose(shares, chance, atol=5 * error)
    assert shares.mean() == pytest.approx(chance, abs=4 * error / len(shares) ** 0.5)


def test_intervals_are_their_definitions():
    result = ba.boot(Y, "mean", B, variance=lambda y: y.var(ddof=1) / N, rng=1)
    drawn, estimate = Y[result.indices()], Y.mean()
    means = drawn.mean(axis=1)
    half = stats.norm.ppf([ALPHA / 2, 1 - ALPHA / 2]) * means.std(ddof=1)
    expected = {
        "percentile": literal.ends(means),
        "basic": 2 * estimate - literal.ends(means)[::-1],
        "normal": 2 * estimate - means.mean() + half,
        "normal-uncorrected": estimate + half,
        "studentized": literal.studentized(estimate, stats.sem(Y), means, stats.sem(drawn, axis=1)),
    }
    for method, (lower, upper) in expected.items():
        assert_allclose(result.conf_int(ALPHA, method), [[lower, upper]], err_msg=method)
        for side, limits in (("less", [-np.inf, upper]), ("greater", [lower, np.inf])):
            assert_allclose(result.conf_int(ALPHA / 2, method, alternative=side), [limits])
    assert result.bias_corrected.item() == pytest.approx(2 * estimate - means.mean())


@pytest.mark.parametrize("method", ["bc", "bca"])
def test_adjusted_limits_lie_at_efrons_ranks(method):
    result = ba.boot(Y, "var", 1999, rng=1)
    replicates = np.sort(result.replicates.iloc[:, 0])
    left_out = np.array([np.delete(Y, i).var(ddof=1) for i in range(N)])
    gaps = left_out.mean() - left_out
    acceleration = (method == "bca") * (gaps**3).sum() / (6 * (gaps**2).sum() ** 1.5)
    bias = stats.norm.ppf(np.mean(replicates < Y.var(ddof=1)))
    z = bias + stats.norm.ppf([0.05, 0.95])
    ranks = 2000 * stats.norm.cdf(bias + z / (1 - acceleration * z))
    limits = result.conf_int(0.1, method).iloc[0]
    assert_array_equal(np.searchsorted(replicates, limits), np.floor(ranks))


@pytest.mark.filterwarnings("ignore:A few extreme values")
def test_inner_resamples_estimate_each_resamples_standard_error():
    skewed = np.exp(Y / 2)
    result = ba.boot(skewed, "mean", B, n_inner=1000, rng=1)
    drawn, error = skewed[result.indices()], result.bse.item()
    errors = stats.sem(drawn, axis=1, ddof=0)
    expected = literal.studentized(skewed.mean(), error, drawn.mean(axis=1), errors)
    # An inner standard error is good to 1 / sqrt(2 × 1000), and the pivots are under 2.
    found = result.conf_int(ALPHA, "studentized")
    assert_allclose(found, [expected], atol=2 * 2 * error / 2000**0.5)
