"""Each option of `boot_test`, against its own rows, scipy, or every permutation."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import bootadj as ba
from tests.bootstrap import literal
from tests.bootstrap.literal import ALPHA, B

DATA = literal.simulated()
SIDES = ["two-sided", "less", "greater"]


def run(statistic="mean", formula="y ~ arm", data=DATA, **options):
    return ba.boot_test(formula, data, statistic, **{"n_resamples": B, "rng": 1} | options)


def arms(rows=slice(None)):
    y, first = DATA.y.to_numpy()[rows], (DATA.arm == "a").to_numpy()[rows]
    return y[first], y[~first]


def as_extreme(null, observed, side):
    signed = {"two-sided": np.abs, "less": np.negative, "greater": np.positive}[side]
    return signed(np.asarray(null)) >= signed(observed) - 1e-9


@pytest.mark.parametrize("side", SIDES)
def test_the_studentized_mean_is_welchs_t(side):
    result = run(mu=0.2, studentize=True, alternative=side)
    (a, b), drawn = arms(), [arms(rows) for rows in result.indices()]
    observed = stats.ttest_ind(a - 0.2, b, equal_var=False).statistic
    x, y = map(np.array, zip(*drawn, strict=True))
    null = stats.ttest_ind(x - a.mean(), y - b.mean(), axis=1, equal_var=False).statistic
    assert [result.estimate, result.statistic] == pytest.approx([a.mean() - b.mean(), observed])
    assert_allclose(result.null_distribution, null)
    assert result.pvalue == pytest.approx((1 + as_extreme(null, observed, side).sum()) / (B + 1))


def test_one_sample_is_students_t_and_its_interval_takes_the_tests_side():
    y, result = DATA.y.to_numpy(), run(formula="y ~ 1", mu=6, studentize=True, alternative="less")
    drawn = y[result.indices()]
    assert result.statistic == pytest.approx(stats.ttest_1samp(y, 6).statistic)
    assert_allclose(result.null_distribution, stats.ttest_1samp(drawn, y.mean(), axis=1).statistic)
    _, upper = literal.studentized(y.mean(), stats.sem(y), drawn.mean(1), stats.sem(drawn, axis=1))
    assert result.conf_int(ALPHA / 2, "studentized") == pytest.approx((-np.inf, upper))


@pytest.mark.parametrize(
    ("statistic", "plain"),
    [
        ("mean", lambda a, b: a.mean() - b.mean()),
        ("median", lambda a, b: np.median(a) - np.median(b)),
        (ba.quantile(0.3), lambda a, b: np.quantile(a, 0.3) - np.quantile(b, 0.3)),
        (lambda v: np.abs(v).mean(), lambda a, b: np.abs(a).mean() - np.abs(b).mean()),
        (lambda a, b: a.mean() / b.mean(), lambda a, b: a.mean() / b.mean()),
    ],
)
def test_unstudentized_replicates_are_centred_on_the_estimate(statistic, plain):
    result = run(statistic, mu=0.3, studentize=False)
    replicates = np.array([plain(*arms(rows)) for rows in result.indices()])
    assert result.statistic == pytest.approx(plain(*arms()) - 0.3)
    assert_allclose(result.null_distribution, replicates - plain(*arms()), atol=1e-12)


@pytest.mark.parametrize("mu", [-0.2, 0, 0.3])
@pytest.mark.parametrize(("name", "spread"), [("var", np.var), ("std", np.std)])
def test_spreads_are_stretched_to_differ_by_mu(name, spread, mu):
    result = run(name, mu=mu, studentize=False)
    observed = [spread(v, ddof=1) for v in arms()]
    ratios = np.array([[spread(v, ddof=1) for v in arms(r)] for r in result.indices()]) / observed
    (first, second), misfit = np.linalg.lstsq(
        ratios * [1, -1], result.null_distribution + mu, None
    )[:2]
    assert misfit.item() < 1e-18
    assert first - second == pytest.approx(mu, abs=1e-9)
    sizes = [len(v) for v in arms()]
    assert np.dot([first, second], sizes) == pytest.approx(np.dot(observed, sizes))


def test_one_spread_is_stretched_to_mu():
    y, result = DATA.y.to_numpy(), run("std", "y ~ 1", mu=1.5, studentize=False)
    expected = 1.5 * y[result.indices()].std(axis=1) / y.std() - 1.5
    assert_allclose(result.null_distribution, expected)


def test_inner_resamples_studentize():
    result = run(n_inner=1000)
    errors = [np.hypot(*(stats.sem(v, ddof=0) for v in arms(rows))) for rows in result.indices()]
    ratios = result.null_distribution * errors / (result.replicates.iloc[:, 0] - result.estimate)
    assert ratios.mean() == pytest.approx(1, abs=0.01)
    assert ratios.std() == pytest.approx(2000**-0.5, rel=0.25)


def test_strata_are_crossed_with_the_groups():
    literal.assert_drawn_within(run(strata="region"), DATA.arm + DATA.region)


def test_clusters_are_studentized_by_the_sandwich():
    def mean_and_variance(counts):
        """A site that is drawn twice is two clusters."""
        drawn = [sites[site] for site in counts.index.repeat(counts)]
        ids = np.repeat(np.arange(len(drawn)), [len(y) for y in drawn])
        model = sm.OLS(np.concatenate(drawn), np.ones(len(ids)))
        fit = model.fit(cov_type="cluster", cov_kwds={"groups": ids})
        return fit.params.item(), fit.bse.item() ** 2

    def gap_and_error(counts):
        (a, u), (b, v) = mean_and_variance(counts.iloc[::2]), mean_and_variance(counts.iloc[1::2])
        return a - b, np.sqrt(u + v)

    sites = {site: y.to_numpy() for site, y in DATA.groupby("site").y}
    result = run(cluster="site", mu=0.1, studentize=True)
    gap, error = gap_and_error(pd.Series(1, range(40)))
    assert result.statistic == pytest.approx((gap - 0.1) / error)
    counts = literal.cluster_counts(result, DATA.site)
    gaps, errors = np.transpose([gap_and_error(counts.iloc[i]) for i in range(10)])
    assert_allclose(result.null_distribution[:10], (gaps - gap) / errors)


def every_split(values, blocks):
    """The two groups under each way of putting half of every block in the first."""
    halves = [itertools.combinations(block, len(block) // 2) for block in blocks]
    for chosen in itertools.product(*halves):
        first = np.isin(values.index, np.concatenate(chosen))
        yield values.to_numpy()[first], values.to_numpy()[~first]


# Few enough units to list every permutation. The interval may warn of that; the test is exact.
@pytest.mark.filterwarnings("ignore::bootadj.InferenceWarning")
@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("design", ["plain", "studentized", "strata", "cluster"])
def test_a_permutation_test_is_the_enumerated_one(design, side):
    def statistic(a, b):
        error = np.sqrt(a.var(ddof=1) / len(a) + b.var(ddof=1) / len(b))
        return (a.mean() - b.mean()) / (error if design == "studentized" else 1)

    unit = np.repeat(np.arange(10), np.arange(10) % 3 + 1 if design == "cluster" else 1)
    y = np.random.default_rng(3).exponential(size=len(unit)) + 0.7 * (unit % 2 == 0)
    data = pd.DataFrame(
        {"y": y + 2 * (unit < 4), "arm": unit % 2, "strata": unit < 4, "cluster": unit}
    )
    options = {design: design} if design in data else {}
    options |= {"studentize": design == "studentized", "alternative": side, "n_resamples": 9999}
    result = run(data=data, method="permutation", mu=0.4, **options)

    moved = (data.y - 0.4 * (data.arm == 0)).set_axis(unit)
    blocks = [range(4), range(4, 10)] if design == "strata" else [range(10)]
    null = np.array([statistic(*split) for split in every_split(moved, blocks)])
    observed = statistic(moved[unit % 2 == 0], moved[unit % 2 == 1])
    assert result.statistic == pytest.approx(observed)
    gaps = np.abs(result.null_distribution.to_numpy()[:, None] - null)
    assert gaps.min(axis=1).max() < 1e-9
    assert gaps.min(axis=0).max() < 1e-9
    exact = as_extreme(null, observed, side).mean()
    assert result.pvalue == pytest.approx(exact, abs=4 * result.mc_error)


def test_a_two_sided_permutation_within_strata_doubles_the_smaller_tail():
    data = DATA.assign(arm=np.where(DATA.w < 1.5 + DATA.event, "a", "b"))
    both, *tails = (
        run(data=data, method="permutation", strata="event", alternative=side).pvalue
        for side in SIDES
    )
    assert both == pytest.approx(2 * min(tails))
