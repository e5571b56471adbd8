"""Options in combination, against closed forms and statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import integrate, stats

import bootadj as ba


def simulated(n_focal=30, gap=0.0, spread=1.0):
    """The focal group has more of x, which puts its predictions further from the fit's centre."""
    rng, focal = np.random.default_rng(0), np.repeat([0, 1], [120, n_focal])
    x = rng.uniform(0.6 * focal, 1)
    return pd.DataFrame({"y": rng.normal(gap * focal, spread**focal), "x": x, "focal": focal})


def test_the_interval_allows_for_the_error_of_the_prediction():
    data = simulated()
    result = ba.sign_test("y ~ focal | x", data, focal=1, method="binomial")
    fit, focal = smf.ols("y ~ x", data[data.focal == 0]).fit(), data[data.focal == 1]
    gaps = focal.y - fit.predict(focal)
    own = stats.sem(gaps) ** 2
    shared = fit.get_prediction(focal.mean().to_frame().T).se_mean.item() ** 2
    df = (own + shared) ** 2 / (own**2 / 29 + shared**2 / fit.df_resid)
    expected = stats.t.interval(0.8, df, gaps.mean(), np.sqrt(own + shared))
    assert result.conf_int(0.2) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("alternative", "gap"), [("greater", 9), ("less", -9)])
def test_the_monte_carlo_error_and_its_tolerance_are_those_of_the_tail_tested(alternative, gap):
    options = {"alternative": alternative, "method": "resample", "n_resamples": 200, "rng": 1}
    result = ba.sign_test("y ~ focal", simulated(3, gap), focal=1, mc_tolerance=0.005, **options)
    p, count = result.pvalue, result.n_resamples
    assert result.mc_error == pytest.approx(np.sqrt(p * (1 - p) / (count - 1)))
    assert 0.004 < result.mc_error <= 0.005


def test_the_least_detectable_gap_follows_alpha():
    result = ba.sign_test("y ~ focal", simulated(), focal=1, method="normal")
    gap = result.min_detectable(0.7, alpha=0.005)
    assert result.power(gap, alpha=0.005) == pytest.approx(0.7, abs=1e-3)


@pytest.mark.parametrize("method", ["normal", "binomial"])
def test_power_under_unequal_variances(method):
    data, delta = simulated(spread=2), -0.8
    result = ba.sign_test("y ~ focal", data, focal=1, method=method, equal_var=False)
    reference, focal = data.y[:120], data.y[120:]
    kept = (result.null_distribution[::-1].cumsum() > 0.05).sum()

    def rejected(z):
        chance = stats.norm.cdf(z * stats.sem(reference), delta, focal.std())
        return stats.binom.sf(kept - 1, 30, chance) * stats.norm.pdf(z)

    if method == "normal":
        expected = integrate.quad(rejected, -9, 9)[0]
    else:  # errors as likely on either side of a known centre
        errors = stats.zscore(reference, ddof=1) * focal.std()
        expected = stats.binom.sf(kept - 1, 30, np.mean(np.r_[errors, -errors] + delta < 0))
    assert result.power(delta) == pytest.approx(expected, rel=1e-6)
