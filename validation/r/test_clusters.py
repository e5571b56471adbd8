"""The jackknife against sandwich and clubSandwich, and the restricted test against wildboottest."""

import numpy as np
import pandas as pd
import pytest
from wildboottest.wildboottest import WildboottestCL

import bootadj as ba
from validation.r.ledger import agree
from validation.r.session import r

pytestmark = pytest.mark.filterwarnings("ignore::bootadj.errors.InferenceWarning")
FEW = {"n_resamples": 9, "rng": 1}


def simulated(seed, n_clusters=11):
    rng = np.random.default_rng(seed)
    g = np.repeat(np.arange(n_clusters), 1 + rng.lognormal(2, 0.8, n_clusters).astype(int))
    d = pd.DataFrame({"g": g, "t": 1.0 * (g % 3 == 0), "x": rng.lognormal(size=len(g))})
    d["y"] = 0.2 * d.x + rng.normal(size=n_clusters)[g] + rng.normal(size=len(g))
    return d.assign(b=1.0 * (d.y + rng.logistic(size=len(g)) > 0), h=rng.integers(0, 7, len(g)))


@pytest.mark.parametrize("seed", range(8))
def test_variances_and_degrees_of_freedom(seed):
    d = simulated(seed)
    fits = {
        "boot_lm": ("lm(y ~ t + x, d)", lambda **o: ba.boot_lm("y ~ t + x", d, **o, **FEW)),
        "boot_glm": (
            "glm(b ~ t + x, binomial, d, epsilon = 1e-30, maxit = 30)",
            lambda **o: ba.boot_glm("b ~ t + x", d, family="binomial", **o, **FEW),
        ),
    }
    for name, (fit, ours) in fits.items():
        for options, code in [
            ({}, "sandwich::vcovHC(fit, 'HC3')"),
            ({"cluster": "g"}, "clubSandwich::vcovCR(fit, d$g, 'CR3')"),
        ]:
            theirs = r(f"fit <- {fit}; as.matrix({code})", d=d)
            scale = np.sqrt(np.outer(np.diag(theirs), np.diag(theirs)))
            agree(name, code, ours(**options).cov_params("jackknife"), theirs, 1e-8, scale=scale)
    code = "clubSandwich::coef_test(lm(y ~ t + x, d), 'CR3', cluster = d$g)$df"
    found = fits["boot_lm"][1](cluster="g").jackknife().df
    agree("boot_lm", "clubSandwich::coef_test(fit, 'CR3')$df", found, r(code, d=d), 1e-8)


def test_two_ways():
    d = simulated(0, 15)
    code = """fit <- lm(y ~ t + x, d)
    v <- function(by) as.matrix(clubSandwich::vcovCR(fit, by, 'CR3'))
    v(d$g) + v(d$h) - v(paste(d$g, d$h))"""
    ours = ba.boot_lm("y ~ t + x, cluster=g+h", d, **FEW).cov_params("jackknife")
    agree("boot_lm", "vcovCR by each way, less by their cells", ours, r(code, d=d), 1e-8)


class One:
    """wildboottest stores an array of one number as a number, which numpy 2.4 refuses."""

    def __mul__(self, array):
        return array.item()


@pytest.mark.parametrize("n_clusters", [8, 10, 12])
def test_restricted_p_values(n_clusters):
    """wildboottest leaves the two resamples that tie with the data to rounding; we count them."""
    d = simulated(n_clusters, n_clusters)
    ours = ba.boot_lm("y ~ t + x", d, cluster="g", multipliers="rademacher", rng=1)
    x, theirs = np.c_[np.ones(len(d)), d.t, d.x], []
    for contrast in np.eye(3):
        test = WildboottestCL(x, d.y.to_numpy(), d.g.to_numpy(), contrast, 9999, parallel=False)
        test.get_scores("13", impose_null=True, adj=False, cluster_adj=False)
        assert test.get_weights("rademacher")[2]  # it enumerates
        test.get_numer()
        test.ssc = One()
        test.get_denom()
        test.ssc = 1
        for step in ("tboot", "vcov", "tstat"):
            getattr(test, f"get_{step}")()
        theirs.append(np.mean(np.abs(test.t_boot) >= np.abs(test.t_stat) * (1 - 1e-9)))
    call = "Python's wildboottest, type 13, enumerated"
    agree("boot_lm", call, ours.p_values("restricted"), theirs, 1e-12)
