"""Each option of `boot_lm` and `boot_glm`, against statsmodels on the result's own rows."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import linalg, stats

import bootadj as ba
from tests.bootstrap import literal
from tests.bootstrap.literal import ALPHA, B, assert_refits

DATA = literal.simulated()
RUN = {"n_resamples": B, "rng": 1}
BINOMIAL, POISSON = sm.families.Binomial(), sm.families.Poisson()
GAMMA = sm.families.Gamma(sm.families.links.Log())
CLOGLOG = sm.families.Binomial(sm.families.links.CLogLog())


def glm(formula, data, family, **options):
    return smf.glm(formula, data, family=family, **options).fit(tol=1e-12)


@pytest.mark.parametrize("options", [{}, {"strata": "region"}, {"cluster": "site"}], ids=str)
def test_pairs_with_weights_and_an_offset(options):
    result = ba.boot_lm("y ~ x + offset(exposure)", DATA, weights="w", **RUN, **options)
    assert_refits(
        result, DATA, lambda d: smf.wls("I(y - exposure) ~ x", d, weights=d.w).fit().params
    )


@pytest.mark.parametrize(
    ("formula", "options", "refit"),
    [
        ("event ~ x", {"family": "binomial"}, lambda d: glm("event ~ x", d, BINOMIAL)),
        ("event ~ x", {"family": CLOGLOG}, lambda d: glm("event ~ x", d, CLOGLOG)),
        ("y ~ x", {"family": GAMMA}, lambda d: glm("y ~ x", d, GAMMA)),
        ("y ~ x + offset(w)", {"family": "gaussian"}, lambda d: smf.ols("I(y - w) ~ x", d).fit()),
        ("cbind(yes, no) ~ x", {"family": "binomial"}, lambda d: glm("yes + no ~ x", d, BINOMIAL)),
        (
            "cbind(yes, no) ~ x",
            {"family": "binomial", "weights": "w", "cluster": "site"},
            lambda d: glm("I(yes * w) + I(no * w) ~ x", d, BINOMIAL),
        ),
        (
            "visits ~ x + offset(log(exposure))",
            {"family": "poisson", "weights": "w", "strata": "region"},
            lambda d: glm("visits ~ x", d, POISSON, exposure=d.exposure, var_weights=d.w),
        ),
    ],
)
def test_families_trials_weights_and_offsets(formula, options, refit):
    result = ba.boot_glm(formula, DATA, **options, **RUN)
    assert_refits(result, DATA, lambda d: refit(d).params, count=3, atol=1e-6)


FITS = {
    "ols": lambda d: smf.ols("y ~ x + arm", d).fit(),
    "wls": lambda d: smf.wls("y ~ x", d, weights=d.w).fit(),
    "var_weights": lambda d: glm("visits ~ x", d, POISSON, var_weights=d.w),
    "trials": lambda d: glm("yes + no ~ x", d, BINOMIAL),
    "offsets": lambda d: glm("visits ~ x", d, POISSON, exposure=d.exposure, offset=d.w / 4),
    "logit": lambda d: smf.logit("event ~ x", d).fit(disp=0),
    "probit": lambda d: smf.probit("event ~ x", d).fit(disp=0),
    "poisson": lambda d: smf.poisson("visits ~ x", d, exposure=d.exposure).fit(disp=0),
}


@pytest.mark.parametrize("name", FITS)
def test_a_fit_brings_its_weights_trials_and_offsets(name):
    function = ba.boot_lm if name in ("ols", "wls") else ba.boot_glm
    result = function(FITS[name](DATA), **RUN)
    assert_refits(result, DATA, lambda d: FITS[name](d).params, count=3, atol=1e-6)


@pytest.mark.parametrize("fitted", [False, True])
@pytest.mark.parametrize("function", [ba.boot_lm, ba.boot_glm])
def test_strata_clusters_and_settings_decide_the_rows(function, fitted):
    def refit(data):
        linear = function is ba.boot_lm
        return (
            smf.ols("visits ~ dose", data).fit() if linear else glm("visits ~ dose", data, POISSON)
        )

    def run(**options):
        if fitted:
            return function(refit(DATA), **RUN, **options)
        family = {"family": "poisson"} if function is ba.boot_glm else {}
        return function("visits ~ dose", DATA, **RUN, **family, **options)

    literal.assert_drawn_within(run(strata="region"), DATA.region)
    assert (literal.cluster_counts(run(cluster="site"), DATA.site).std() > 0.5).all()
    within = run(method="within", strata="region")
    literal.assert_drawn_within(within, DATA.region + DATA.dose.astype(str))
    assert_refits(within, DATA, lambda d: refit(d).params, count=3, atol=1e-6)


def whitened(data):
    """The design and residuals of the weighted ``y ~ x + offset(exposure)``, and its estimate."""
    fit = smf.wls("I(y - exposure) ~ x", data, weights=data.w).fit()
    return fit.model.wexog, fit.wresid.to_numpy(), fit.params.to_numpy()


@pytest.mark.parametrize("strata", [None, "region"])
@pytest.mark.parametrize("residuals", ["modified", "raw"])
def test_resampled_residuals(residuals, strata):
    options = {"method": "residual", "residuals": residuals, "strata": strata, "weights": "w"}
    result = ba.boot_lm("y ~ x + offset(exposure)", DATA, **options, **RUN)
    x, errors, estimate = whitened(DATA)
    labels = DATA.region.to_numpy() if strata else np.zeros(len(DATA))
    if residuals == "modified":
        errors = pd.Series(errors / np.sqrt(1 - np.diag(x @ np.linalg.pinv(x))))
        errors = (errors - errors.groupby(labels).transform("mean")).to_numpy()
    assert (labels[result.indices()] == labels).all()
    assert_allclose(result.replicates, estimate + errors[result.indices()] @ np.linalg.pinv(x).T)


# Few enough units to list every pattern of signs, which may bring a warning.
@pytest.mark.filterwarnings("ignore::bootadj.InferenceWarning")
@pytest.mark.parametrize("cluster", [None, "site"])
@pytest.mark.parametrize("residuals", ["modified", "raw"])
def test_wild_replicates_are_signed_sums_of_hc2_or_cr2_residuals(residuals, cluster):
    data = DATA[DATA.site < 8] if cluster else DATA[:8]
    options = {"method": "wild", "residuals": residuals, "cluster": cluster, "weights": "w"}
    result = ba.boot_lm(
        "y ~ x + offset(exposure)", data, multipliers="rademacher", **options, **RUN
    )
    x, errors, estimate = whitened(data)
    units = data.site.to_numpy() if cluster else np.arange(8)
    if residuals == "modified":
        blocks = (x @ np.linalg.pinv(x)) * (units == units[:, None])
        errors = linalg.solve(linalg.sqrtm(np.eye(len(x)) - blocks).real, errors)
    signs = np.array(list(itertools.product([-1, 1], repeat=8)))
    possible = estimate + (signs[:, units] * errors) @ np.linalg.pinv(x).T
    gaps = np.abs(result.replicates.to_numpy()[:, None] - possible).max(axis=2)
    assert gaps.min(axis=1).max() < 1e-9
    assert (
        stats.chisquare((signs[gaps.argmin(axis=1)] == [[[-1]], [[1]]]).sum(1)).pvalue.min() > 1e-4
    )


ROOT5 = 5**0.5
MULTIPLIERS = {
    "rademacher": ([-1, 1], [0.5, 0.5]),
    "mammen": ([(1 - ROOT5) / 2, (1 + ROOT5) / 2], [(5 + ROOT5) / 10, (5 - ROOT5) / 10]),
    "webb": (np.outer([-1, 1], np.sqrt([0.5, 1, 1.5])).ravel(), np.full(6, 1 / 6)),
}


# Only three residuals are not zero, so that a replicate shows their multipliers.
@pytest.mark.filterwarnings("ignore::bootadj.InferenceWarning")
@pytest.mark.parametrize("name", MULTIPLIERS)
def test_wild_multipliers_have_their_published_distributions(name):
    values, chances = MULTIPLIERS[name]
    y = np.r_[10, -3, -7, np.zeros(97)]
    options = {"method": "wild", "residuals": "raw", "multipliers": name}
    result = ba.boot_lm("y ~ 1", {"y": y}, n_resamples=5000, rng=1, **options)
    sums = np.array(list(itertools.product(values, repeat=3))) @ y[:3]
    masses = np.prod(list(itertools.product(chances, repeat=3)), axis=1)
    expected = pd.Series(masses).groupby(sums.round(6)).sum()
    found = (100 * result.replicates.iloc[:, 0]).round(6).value_counts()
    assert set(found.index) == set(expected.index)
    assert stats.chisquare(found[expected.index], 5000 * expected).pvalue > 1e-3


@pytest.mark.parametrize(("method", "cov_type"), [("pairs", "HC0"), ("residual", "nonrobust")])
def test_the_studentized_interval_uses_each_refits_standard_errors(method, cov_type):
    result = ba.boot_lm("y ~ x", DATA, method=method, **RUN)
    x, y = sm.add_constant(DATA.x.to_numpy()), DATA.y.to_numpy()
    fit = sm.OLS(y, x).fit(cov_type=cov_type)
    errors = fit.resid / np.sqrt(1 - np.diag(x @ np.linalg.pinv(x)))
    models = (
        sm.OLS(y[i], x[i]) if method == "pairs" else sm.OLS(fit.fittedvalues + errors[i], x)
        for i in result.indices()
    )
    bse = np.array([model.fit(cov_type=cov_type).bse for model in models])
    expected = literal.studentized(fit.params, fit.bse, result.replicates.to_numpy(), bse)
    assert_allclose(result.conf_int(ALPHA, "studentized"), expected.T)
