"""Simulated data, and the bootstrap's formulas written plainly."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

# With these, the 5% and 95% points are order statistics, and need no interpolation.
B, ALPHA = 199, 0.1


def simulated(n=240):
    """40 sites of unequal size, each within one of two arms and one of two regions."""
    rng = np.random.default_rng(0)
    site = rng.permutation(np.r_[np.arange(120) % 40, rng.integers(40, size=n - 120)])
    x, trials = rng.normal(size=n), rng.integers(1, 12, n)
    yes, exposure = rng.binomial(trials, 1 / (1 + np.exp(-x))), rng.uniform(0.5, 3, n)
    columns = {
        "y": 5 + x + rng.normal(size=40)[site] + rng.exponential(size=n),
        "x": x,
        "dose": rng.integers(4, size=n),
        "w": rng.uniform(0.2, 4, n),
        "site": site,
        "arm": np.where(site % 2, "b", "a"),
        "region": np.where(site < 16, "north", "south"),
        "yes": yes,
        "no": trials - yes,
        "event": (yes > trials / 2).astype(int),
        "exposure": exposure,
        "visits": rng.poisson(exposure * np.exp(0.5 + 0.3 * x)),
    }
    return pd.DataFrame(columns)


def assert_refits(result, data, statistic, count=6, **tolerance):
    """The estimate is `statistic` of the data, and each replicate is that of its own rows."""
    samples = [data, *(data.iloc[rows] for rows in result.indices()[:count])]
    ours = np.vstack([result.params, result.replicates[:count]])
    expected = np.vstack([statistic(rows) for rows in samples])
    assert_allclose(ours, expected, **{"rtol": 1e-9} | tolerance)


def assert_drawn_within(result, labels):
    """Each resample holds as many rows of each label as the data do."""
    labels = np.asarray(labels)
    assert (np.sort(labels[result.indices()], axis=1) == np.sort(labels)).all()


def cluster_counts(result, labels):
    """How often each resample holds each cluster, having checked that it holds them whole."""
    counts = np.array([np.bincount(rows, minlength=len(labels)) for rows in result.indices()])
    by_cluster = pd.DataFrame(counts.T).groupby(np.asarray(labels))
    assert by_cluster.min().equals(by_cluster.max())
    assert (by_cluster.min().sum() == by_cluster.ngroups).all()
    return by_cluster.min().T


def ends(values):
    return np.sort(values, axis=0)[[9, 189]]


def studentized(estimate, error, replicates, errors):
    return estimate - error * ends((replicates - estimate) / errors)[::-1]
