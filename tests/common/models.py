"""Every kind of term and class of model, each with a prediction that owes nothing to bootadj."""

import functools
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import expit

import bootadj as ba

FEW = {"n_resamples": 9, "rng": 1, "n_jobs": 1}
DOSES = ["low", "mid", "high"]
START = pd.Timestamp("2020-01-01")


def people(seed, n=120):
    return _people(seed, n).copy()


@functools.cache
def _people(seed, n):
    """A column of each type, under labels that are not the rows' positions."""
    rng = np.random.default_rng(seed)
    d = pd.DataFrame(
        {
            "x": rng.normal(size=n),
            "age": rng.permutation(np.resize(np.arange(55, 75), n)),
            "size": np.exp(rng.uniform(-6, 14, n)),
            "points": rng.integers(0, 5, n) * 1.0,
            "dose": pd.Categorical(rng.choice(DOSES, n), DOSES, ordered=True),
            "site": pd.Categorical(rng.choice(list("nsw"), n), list("wsn")),
            "grade": pd.Categorical(rng.choice([9, 10, 2], n), [10, 9, 2], ordered=True),
            "band": pd.cut(rng.uniform(0, 15, n), [0, 5, 10, 15]),
            "code": rng.choice(["01", "02", "10"], n),
            "flag": rng.random(n) < 0.5,
            "day": START + pd.to_timedelta(rng.integers(0, 900, n), "D"),
            "wait": pd.to_timedelta(rng.integers(1, 90, n), "h"),
            "t": np.arange(n) % 2,
            "k": np.arange(n) // 4,
            "u": rng.uniform(size=n),
        }
    )
    d["stamp"] = (d.day + d.wait).dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")
    d["tenths"] = (d.points / 10).astype("float32")
    d["w"] = np.where(d.x > 0, 5.0, 1.0)
    d["y"] = 10 + d.x + d.dose.cat.codes + rng.normal(size=n) + rng.normal(size=n // 4)[d.k]
    d["b"] = (rng.random(n) < expit(d.x)) * 1
    d["c"] = rng.negative_binomial(3, 3 / (3 + np.exp(1 + 0.3 * d.x)))
    return d.set_axis([f"p{i}" for i in rng.permutation(n)])


def dummies(column, *levels):
    return [column == level for level in levels]


def softened(x):
    return np.logaddexp(0, x)


def retired(age):
    return 1.0 * (age >= 65)


def spline(formula):
    return lambda d, fitted: list(
        np.asarray(patsy.dmatrix(patsy.dmatrix(formula, fitted).design_info, d)).T
    )


# Each term, the variable to change, and columns with the same span from the rows and those fitted.
SMOOTH = {
    "x": ("x", lambda d, _: [d.x]),
    "points * x": ("points", lambda d, _: [d.points, d.x, d.points * d.x]),
    "poly(x, 3)": ("x", lambda d, _: [d.x, d.x**2, d.x**3]),
    "scale(age) + I((age - mean(age))^2)": ("age", lambda d, _: [d.age, (d.age - 60) ** 2]),
    "cr(x, df=3, constraints='center')": ("x", spline("cr(x, df=3, constraints='center') - 1")),
    "log(size)": ("size", lambda d, _: [np.log(d["size"])]),
    "log(size + 1):x": ("size", lambda d, _: [np.log1p(d["size"]) * d.x]),
    "I(size^0.1)": ("size", lambda d, _: [d["size"] ** 0.1]),
    "log(age - 54.999)": ("age", lambda d, _: [np.log(d.age - 54.999)]),
    "pmax(age - 65, 0)": ("age", lambda d, _: [np.maximum(d.age - 65, 0)]),
    "ifelse(age > 65, age - 65, 0)": ("age", lambda d, _: [np.maximum(d.age - 65, 0)]),
    "softened(x)": ("x", lambda d, _: [softened(d.x)]),
    "x:site": ("x", lambda d, _: [d.x * one for one in dummies(d.site, *"nsw")]),
}
STEPS = {
    "age + ifelse(age >= 65, 1, 0)": ("age", lambda d, _: [d.age, d.age >= 65]),
    "age + np.where(age > 64.5, 1, 0)": ("age", lambda d, _: [d.age, d.age >= 65]),
    "age + retired(age)": ("age", lambda d, _: [d.age, d.age >= 65]),
    "I(x - 0.01 * (x > 0))": ("x", lambda d, _: [d.x - 0.01 * (d.x > 0)]),
    "I(x * (x > 1 & flag))": ("x", lambda d, _: [d.x * ((d.x > 1) & d.flag)]),
    "I(age %% 7)": ("age", lambda d, _: [d.age % 7]),
    "np.digitize(x, c(0, 1))": ("x", lambda d, _: [1 * (d.x >= 0) + (d.x >= 1)]),
    "floor(x)": ("x", lambda d, _: [np.floor(d.x)]),
    "cut(x, c(-Inf, 0, Inf))": ("x", lambda d, _: [d.x > 0]),
}
LEVELS = {
    "dose": ("dose", lambda d, _: dummies(d.dose, "mid", "high")),
    "I(dose >= 'mid')": ("dose", lambda d, _: [d.dose != "low"]),
    "dose.cat.codes": ("dose", lambda d, _: [1 * (d.dose != "low") + (d.dose == "high")]),
    "site.cat.codes": ("site", lambda d, _: [1 * (d.site != "w") + (d.site == "n")]),
    "as.numeric(grade)": ("grade", lambda d, _: [1 * (d.grade != 10) + (d.grade == 2)]),
    "I(grade > 9)": ("grade", lambda d, _: [d.grade == 2]),
    "band.cat.codes": ("band", lambda d, _: [[one.left for one in d.band]]),
    "C(site, Sum)": ("site", lambda d, _: dummies(d.site, "n", "s")),
    "I(code == '01')": ("code", lambda d, _: [d.code == "01"]),
    "factor(points)": ("points", lambda d, _: dummies(d.points, 1, 2, 3, 4)),
    "ifelse(flag, x, 0)": ("flag", lambda d, _: [d.flag * d.x]),
    "I(!flag) + t": ("flag", lambda d, _: [d.flag, d.t]),
}
OTHERS = {
    "as.numeric(day)": ("day", lambda d, _: [(d.day - START).dt.days]),
    "stamp.dt.hour": ("stamp", lambda d, _: [d.stamp.dt.hour]),
    "as.numeric(wait)": ("wait", lambda d, _: [d.wait.dt.total_seconds()]),
    "I(as.character(age) == '60')": ("age", lambda d, _: [d.age == 60]),
    "I(tenths > 0.1)": ("tenths", lambda d, _: [d.tenths.astype(float) > 0.1]),
    "rank(x)": ("x", lambda d, fitted: [[(fitted.x < one).sum() for one in d.x]]),
}
TERMS = SMOOTH | STEPS | LEVELS | OTHERS


class Pair(NamedTuple):
    """Our result; the mean at any rows by other means; and the weights of the rows fitted."""

    result: Any
    mean: Callable[[pd.DataFrame], np.ndarray]
    weights: Any = None


@functools.cache
def of_term(term, seed, counts):
    """Weighted least squares or a Poisson model, beside statsmodels' on columns made by hand."""
    d = people(seed)

    def matrix(rows):
        return np.column_stack([np.ones(len(rows)), *TERMS[term][1](rows, d)]).astype(float)

    if counts:
        ours = ba.boot_glm(f"c ~ {term}", d, family="poisson", weights="w", **FEW)
        theirs = sm.GLM(d.c, matrix(d), sm.families.Poisson(), var_weights=d.w).fit(tol=1e-12)
    else:
        ours = ba.boot_lm(f"y ~ {term}", d, weights="w", **FEW)
        theirs = sm.WLS(d.y, matrix(d), d.w).fit()
    return Pair(ours, lambda rows: theirs.predict(matrix(rows)), d.w)


RIGHT = "x + I(x**2) + I(dose >= 'mid')"
BINOMIAL = sm.families.Binomial()
CLOGLOG = sm.families.Binomial(sm.families.links.CLogLog())
# Each class that boot_model takes and that has a mean.
FITS = {
    "OLS": lambda d: smf.ols(f"y ~ {RIGHT}", d).fit(),
    "WLS": lambda d: smf.wls(f"y ~ {RIGHT}", d, weights=d.w).fit(),
    "GLM": lambda d: smf.glm(f"b ~ {RIGHT}", d, family=CLOGLOG, var_weights=d.w).fit(),
    "Logit": lambda d: smf.logit(f"b ~ {RIGHT}", d).fit(disp=0),
    "Probit": lambda d: smf.probit(f"b ~ {RIGHT}", d).fit(disp=0),
    "Poisson": lambda d: smf.poisson(f"c ~ {RIGHT}", d).fit(disp=0),
    "QuantReg": lambda d: smf.quantreg(f"y ~ {RIGHT}", d).fit(q=0.7, max_iter=5000),
    "RLM": lambda d: smf.rlm(f"y ~ {RIGHT}", d).fit(),
    "MixedLM": lambda d: smf.mixedlm(f"y ~ {RIGHT}", d, groups="k").fit(),
    "GEE": lambda d: smf.gee(f"b ~ {RIGHT}", "k", d, family=BINOMIAL, weights=d.w).fit(),
    "NegativeBinomial": lambda d: smf.negativebinomial(f"c ~ {RIGHT}", d).fit(disp=0, maxiter=200),
    "NegativeBinomialP": lambda d: sm.NegativeBinomialP.from_formula(f"c ~ {RIGHT}", d).fit(
        disp=0, maxiter=200
    ),
}
MODELS = [*FITS, "align"]


def quietly(function, *arguments, **options):
    """Few rows and few resamples draw warnings that these laws are not about."""
    with warnings.catch_warnings(action="ignore"):
        return function(*arguments, **options)


@functools.cache
def of_model(name, seed):
    d = people(seed)
    if name == "align":
        aligned = ba.align("~ t | u", d, survey_weights="w")
        theirs = smf.glm(f"b ~ {RIGHT}", d, family=BINOMIAL, var_weights=aligned.weights).fit()
        return Pair(aligned.fit(f"b ~ {RIGHT}", family="binomial"), theirs.predict, d.w * d.t)
    fit = quietly(FITS[name], d)
    weights = d.w if name in ("WLS", "GLM", "GEE") else None
    return Pair(ba.boot_model(fit, **FEW), fit.predict, weights)
