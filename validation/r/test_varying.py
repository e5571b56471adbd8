"""`cavcm` and `car` against weighted `lm`, `loess` and sandwich. R has no such model of its own."""

import numpy as np
import pytest

import bootadj as ba
from validation.r.ledger import agree
from validation.r.session import r

MODEL = "y ~ x1 + x2 | u, time=time, subject=subject"
KERNELS = {
    "epanechnikov": "pmax(1 - z^2, 0)",
    "tricube": "pmax(1 - abs(z)^3, 0)^3",
    "gaussian": "dnorm(z)",
}
STEP_ONE = """
local <- t(sapply(d$u, function(centre) {
  d$z <- (d$u - centre) / h
  d$w <- with(d, %s)
  coef(lm(y ~ (x1 + x2) * z, d, weights = w))[1:3]
}))
x <- model.matrix(~ x1 + x2, d)
colSums(local * x) / colSums(x)
"""


def simulated(distortion):
    return ba.datasets.simulate_cavcm(distortion, 80, n_times=6, rng=1)


@pytest.mark.parametrize("distortion", ["multiplicative", "additive"])
@pytest.mark.parametrize("kernel", KERNELS)
def test_both_steps(distortion, kernel):
    df = simulated(distortion)
    fit = ba.cavcm(MODEL, df, bandwidth=0.5, smoothing=0.45, kernel=kernel, n_resamples=0)
    raw = [r(STEP_ONE % KERNELS[kernel], d=rows, h=0.5) for _, rows in df.groupby("time")]
    agree("cavcm, step 1", "lm(y ~ x * z, weights = K(z))", fit.raw, raw, 1e-8)
    code = f"""t(sapply(at, function(centre) {{
      z <- (times - centre) / 0.45
      coef(lm(raw ~ z, weights = {KERNELS[kernel]}))[1, ]
    }}))"""
    at = np.linspace(0, 1, 13)
    smooth = r(code, raw=np.array(raw), times=fit.raw.index, at=at)
    agree("cavcm, step 2", "lm(raw ~ z, weights = K(z))", fit.params_at(at), smooth, 1e-8)


def test_step_two_is_loess_where_the_windows_match():
    df = ba.datasets.simulate_cavcm(rng=1)
    # Away from the ends, the nine nearest of 20 even times reach four steps either side.
    fit = ba.cavcm(MODEL, df, bins=None, smoothing=4 / 19, kernel="tricube", n_resamples=0)
    code = "fitted(loess(raw ~ times, span = 9.001 / 20, degree = 1, surface = 'direct'))"
    for term, raw in fit.raw.items():
        theirs = r(code, raw=raw, times=fit.raw.index)[4:-4]
        agree("cavcm, step 2", "loess(degree = 1)", fit.params[term].iloc[4:-4], theirs, 1e-8)


def test_fan_and_zhangs_raw_fits_on_real_data():
    df = r("d <- as.data.frame(ChickWeight); d$Chick <- as.numeric(d$Chick); d")
    fit = ba.cavcm("weight ~ Diet, time=Time, subject=Chick", df, n_resamples=0)
    code = "t(sapply(split(ChickWeight, ChickWeight$Time), function(d) coef(lm(weight ~ Diet, d))))"
    agree("cavcm, unadjusted", "lm() at each time", fit.raw, r(code), 1e-8)


def test_fan_and_zhangs_errors_are_hc2():
    df = simulated("none")
    # With windows this narrow, the smooth at either end is that time's raw estimate.
    fit = ba.cavcm("y ~ x1 + x2, time=time", df, smoothing=0.01, n_resamples=100_000, rng=1)
    code = "sqrt(diag(sandwich::vcovHC(lm(y ~ x1 + x2, d), 'HC2')))"
    for time in (0, 1):
        theirs = r(code, d=df[df.time == time])
        agree("cavcm, unadjusted bse", "vcovHC(type = 'HC2')", fit.bse.loc[time], theirs, 0.01)


def test_car_on_real_data():
    df = r("with(MASS::Boston, data.frame(y = medv, x1 = rm, x2 = lstat, u = age))")
    fit = ba.car("y ~ x1 + x2 | u", df, bandwidth=25)
    theirs = r(STEP_ONE % KERNELS["epanechnikov"], d=df, h=25)
    agree("car", "lm(y ~ x * z, weights = K(z))", fit.params, theirs, 1e-8)
    agree("car, unadjusted", "lm()", fit.unadjusted, r("coef(lm(y ~ x1 + x2, d))", d=df), 1e-8)


def test_results_arrive_in_r():
    df = simulated("none")
    fit, one = ba.cavcm(MODEL, df, rng=1), ba.car("y ~ x1 + x2 | u", df)
    assert r("class(x)", x=fit.to_r()) == "bootadj_cavcm"
    theirs = r("as.matrix(coef(x)[-1])", x=fit.to_r())
    agree("cavcm().to_r()", "coef()", fit.params, theirs, 0)
    agree("car().to_r()", "coef()", one.params, r("coef(x)", x=one.to_r()), 0)
    tests = fit.test_zero()
    theirs = r("sapply(x, function(test) test$p.value)", x=tests.to_r())
    agree("test_zero().to_r()", "htest", tests.pvalues, theirs, 0)
