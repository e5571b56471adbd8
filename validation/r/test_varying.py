"""`cavcm` and `car` against `lm`, `loess`, sandwich, mgcv and nlme. R has no such model whole."""

import numpy as np
import pytest

import bootadj as ba
from bootadj.varying.pooled import estimation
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


def pooled(formula, df, **options):
    return ba.cavcm(formula, df, estimator="pooled", n_resamples=0, **options)


@pytest.mark.parametrize("n_times", [8, 20, 500])
@pytest.mark.parametrize("adjusted", [False, True])
def test_the_pooled_curves_are_mgcvs(n_times, adjusted):
    df = ba.datasets.simulate_cavcm("none", n_times=n_times, rng=1)
    df["y"] += adjusted * 3 * np.sin(5 * df.u)
    forms = {"y": "additive" if adjusted else "none", "x1": "none", "x2": "none"}
    fit = pooled(MODEL, df, distortion=forms, correlation="independent")
    code = f"""
      k <- min(20, length(unique(d$time)))
      knots <- list(time = quantile(unique(d$time), 0:(k - 1) / (k - 1), names = FALSE),
                    u = quantile(unique(d$u), 0:7 / 7, names = FALSE))
      d$c1 <- d$x1 - mean(d$x1); d$c2 <- d$x2 - mean(d$x2)
      m <- mgcv::gam(y ~ s(time, bs = 'cr', k = k) + s(time, by = c1, bs = 'cr', k = k) +
                     s(time, by = c2, bs = 'cr', k = k) {"+ s(u, bs = 'cr', k = 8)" * adjusted},
                     data = d, knots = knots[1:{1 + adjusted}], method = 'REML')
      parts <- predict(m, data.frame(time = at, c1 = 1, c2 = 1, u = 0.5), type = 'terms')
      level <- coef(m)[1] + parts[, 1] - parts[, 2:3] %*% c(mean(d$x1), mean(d$x2))
      unname(cbind(level, parts[, 2:3]))
    """
    theirs = r(code, d=df, at=fit.params.index)
    call = "mgcv::gam(y ~ s(time, by = x, bs = 'cr') + s(u), method = 'REML')"
    agree("cavcm, pooled", call, fit.params, theirs, 1e-3, scale=np.abs(theirs).max())


@pytest.mark.filterwarnings("ignore:Smoothing blurs")
@pytest.mark.parametrize(
    ("correlation", "theirs"),
    [
        ("auto", "corExp(c(10, 0.2), ~ Time | Cow, nugget = TRUE)"),
        ("exchangeable", "corCompSymm(form = ~ 1 | Cow)"),
    ],
)
def test_the_pooled_weights_are_nlmes_on_real_data(correlation, theirs, monkeypatch):
    # nlme fits the weights and the curves in turn until they settle, where we stop after two turns.
    monkeypatch.setattr(estimation, "_ROUNDS", 8)
    df = r("with(nlme::Milk, data.frame(protein, Time, Cow = as.numeric(Cow), Diet))")
    # So wide a bandwidth leaves straight lines.
    model = "protein ~ Diet, time=Time, subject=Cow"
    fit = pooled(model, df, smoothing=1e4, correlation=correlation)
    code = f"""
      m <- nlme::gls(protein ~ Diet * Time, d, nlme::{theirs}, nlme::varExp(form = ~ Time),
                     method = 'ML')
      unname(cbind(1, at) %*% matrix(coef(m), 2, byrow = TRUE))
    """
    lines = r(code, d=df, at=fit.params.index.to_numpy(float))
    call = f"nlme::gls({theirs.partition('(')[0]}, varExp)"
    agree("cavcm, pooled, iterated", call, fit.params, lines, 2e-4, scale=df.protein.std())


def test_a_pooled_result_arrives_in_r():
    fit = pooled(MODEL, simulated("additive"))
    assert r("x$estimator", x=fit.to_r()) == "pooled"
    theirs = r("x$distortions$size", x=fit.to_r())
    agree("cavcm().to_r()", "$distortions", fit.distortions["size"], theirs, 0)
