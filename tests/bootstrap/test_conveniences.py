"""Schemes for regression, a statistic's own arguments, and influence."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal

import bootadj as ba

FEW = {"n_resamples": 99, "rng": 1}
rng = np.random.default_rng(2)
D = pd.DataFrame(rng.normal(size=(300, 2)), np.arange(300) + 50, ["x", "y"])


@pytest.mark.parametrize("scheme", ["block", "stationary"])
def test_a_regression_takes_the_blocks_that_boot_does(scheme):
    options = {"scheme": scheme, "block_length": 7, **FEW}
    plain = ba.boot(D, lambda s: np.polyfit(s.x, s.y, 1)[::-1], **options)
    fit = smf.ols("y ~ x", D).fit(cov_type="HAC", cov_kwds={"maxlags": 3})
    for result in (
        ba.boot_lm(fit, **options),
        ba.boot_glm("y ~ x", D, family="gaussian", **options),
    ):
        assert_array_equal(result.indices(), plain.indices())
        assert_allclose(result.conf_int(), plain.conf_int())
    with pytest.raises(ba.DataError, match="cannot use"):
        ba.boot_lm("y ~ x", D, cluster=D.index // 9, **options)


@pytest.mark.parametrize("cluster", [None, np.arange(300) // 3])
def test_a_regression_takes_the_bayesian_weights_that_boot_does(cluster):
    options = {"scheme": "bayesian", "cluster": cluster, **FEW}
    plain = ba.boot(D, lambda s, weights: np.polyfit(s.x, s.y, 1, w=weights**0.5)[::-1], **options)
    assert_allclose(ba.boot_lm("y ~ x", D, **options).replicates, plain.replicates)


def test_mistaken_schemes_are_explained():
    for options, words in [
        ({"method": "block"}, "spelt scheme='block'"),
        ({"scheme": "block"}, "block_length"),
        ({"scheme": "bayesian", "method": "wild"}, "resamples pairs"),
    ]:
        with pytest.raises(ba.DataError, match=words):
            ba.boot_lm("y ~ x", D, **options)


def test_a_statistic_gets_its_own_arguments():
    def tail(d, i, column, *, q=0.5):
        return d[column].iloc[i].quantile(q)

    given = ba.boot(D, tail, stype="i", args=("y",), kwargs={"q": 0.9}, **FEW)
    assert_allclose(
        given.replicates["tail"], ba.boot(D.y, ba.quantile(0.9), **FEW).replicates.iloc[:, 0]
    )
    with pytest.raises(ba.DataError, match="must be a tuple"):
        ba.boot(D, tail, args="y")


def test_influence_values_are_labelled_and_on_rs_scale():
    strata = np.arange(300) < 100
    found = ba.boot(D.y, "mean", strata=strata, **FEW).influence()["mean"]
    shares = np.where(strata, 99, 199) / 299  # a stratum's, without one of its rows
    assert_allclose(found, shares * (D.y - D.y.groupby(strata).transform("mean")))
    assert found.index.equals(D.index)
    d = D.assign(site=np.repeat(list("abcdefghij"), 30))
    slopes = np.array([np.polyfit(d.x[d.site != s], d.y[d.site != s], 1)[0] for s in "abcdefghij"])
    by_site = ba.boot_lm("y ~ x, cluster=site", d, **FEW).influence()["x"]
    assert_allclose(by_site[list("abcdefghij")], 9 * (slopes.mean() - slopes))
    with pytest.raises(ba.DataError, match="no influence values"):
        ba.boot(D.y, "mean", scheme="block", block_length=3).influence()


def test_the_jackknife_plot_shows_the_replicates_without_each_row():
    values = np.r_[D.y[:19], 9.0]
    result = ba.boot(values, "mean", 999, rng=1)
    ax = result.plot("jackknife").axes[0]
    without = result.replicates["mean"][~(result.indices() == 19).any(axis=1)]
    assert ax.lines[4].get_ydata()[-1] == pytest.approx(np.percentile(without - without.mean(), 95))
    assert "19" in [text.get_text() for text in ax.texts]


def test_blocks_that_are_short_for_the_memory_are_warned_of():
    series = D.ewm(alpha=0.35).mean()
    with pytest.warns(ba.InferenceWarning, match="blocks of 3 do not suit"):
        ba.boot_lm("y ~ x", series, scheme="block", block_length=3, **FEW)
