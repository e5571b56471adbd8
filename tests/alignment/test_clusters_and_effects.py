"""align with few clusters, and what follows its outcome model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bootadj as ba

RNG = np.random.default_rng(3)
SITE = np.repeat(np.arange(12), [90, 20, 15, 40, 30, 25, 60, 20, 35, 80, 45, 40])
D = pd.DataFrame({"site": SITE, "t": 1 * (SITE < 4), "x": RNG.uniform(size=500)})
D["x"] = D.x ** (1 - 0.3 * D.t)
D["y"] = D.x * (1 + 3 * D.t) + RNG.normal(size=12)[SITE] + RNG.normal(size=500)


@pytest.mark.filterwarnings("ignore:.*resamples failed")
def test_with_equal_weights_the_default_is_the_regressions_jackknife():
    ours = ba.align("y ~ t | x", D, cluster="site", tolerance=1e3)
    peer = ba.boot_lm("y ~ t", D, cluster="site", n_resamples=99, rng=1)
    assert_allclose(ours.conf_int(), peer.conf_int(method="jackknife"), rtol=0.1)
    assert_allclose(ours._df, peer._linear.spread.df)
    with pytest.warns(ba.InferenceWarning, match="only [48] clusters"):
        named = ba.align("y ~ t | x", D, cluster="site", tolerance=1e3, se="fixed")
    assert np.ptp(named.conf_int().to_numpy()[1]) < 0.8 * np.ptp(ours.conf_int().to_numpy()[1])


def test_dummies_of_the_clusters_are_not_significant():
    noise = D.assign(y=np.random.default_rng(0).normal(size=500), t=np.arange(500) % 2)
    with pytest.warns(ba.InferenceWarning, match="one or two clusters"):
        fit = ba.align("y ~ t | x", noise, cluster="site").fit("y ~ t + C(site)")
    assert fit.pvalues.filter(like="site").min() > 0.05


@pytest.mark.parametrize(
    ("options", "rows"),
    [({}, D.t == 1), ({"toward": 0}, D.t == 0), ({"target": "pooled"}, D.t < 2)],
)
def test_an_effect_is_averaged_over_the_target(options, rows):
    fit = ba.align("y ~ t | x", D, **options).fit("y ~ t * x")
    weights = np.array([0, 1, 0, D.x[rows].mean()])
    effect = fit.effects("t")
    assert_allclose(effect.params, weights @ fit.params)
    of_target = fit.params.iloc[3] ** 2 * D.x[rows].var(ddof=0) / rows.sum()
    assert_allclose(effect.bse**2, weights @ fit.cov_params() @ weights + of_target)


@pytest.mark.parametrize("options", [{"subset": "site != 5"}, {"data": D.assign(x=D.x.shift())}])
def test_a_lag_is_refused_once_rows_are_gone(options):
    aligned = ba.align("y ~ t | x", **{"data": D} | options)
    with pytest.raises(ba.FormulaError, match="neighbouring rows"):
        aligned.fit("y ~ t + x.cumsum()")
    with pytest.raises(ba.FormulaError, match="neighbouring rows"):
        aligned.compare(response="y.cumsum()")
