"""The default intervals of spreads, shapes and rank statistics, on simulated data."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import integrate, optimize, stats

import bootadj as ba
from validation.measure import repeat, table

TITLE = "Study: the named statistics"
_RUNS, _RESAMPLES, _SIZES = 400, 999, (20, 100, 500)
_LAWS = {"normal": stats.norm(5), "exponential": stats.expon(), "lognormal": stats.lognorm(1)}


def _truth(name: str, law: Any) -> float:
    mean, variance, skew, kurtosis = law.stats("mvsk")
    if name == "mad":
        return optimize.brentq(
            lambda r: np.diff(law.cdf(law.median() + np.r_[-r, r]))[0] - 0.5, 0, 9
        )
    if name == "gini":
        return (
            integrate.quad(lambda x: law.cdf(x) * law.sf(x), -5, 500, points=(0, 5, 10))[0] / mean
        )
    others = {"iqr": law.ppf(0.75) - law.ppf(0.25), "cv": variance**0.5 / mean}
    others |= dict.fromkeys(("std", "np.std"), variance**0.5)
    return float({"skew": skew, "kurtosis": kurtosis, **others}[name])


def _column(law: Any, rng: np.random.Generator, n: int) -> np.ndarray:
    return law.rvs(n, random_state=rng)


def _pairs(r: float, rng: np.random.Generator, n: int) -> np.ndarray:
    return np.exp(rng.multivariate_normal([0, 0], [[1, r], [r, 1]], n))


def _scores(share: float, area: float, rng: np.random.Generator, n: int) -> np.ndarray:
    events = rng.random(n) < share
    return np.c_[events, 2**0.5 * stats.norm.ppf(area) * events + rng.normal(size=n)]


def _designs() -> list[tuple[str, str, Any, float]]:
    names = ("std", "np.std", "iqr", "mad", "cv", "gini", "skew", "kurtosis")
    return [
        *((s, k, partial(_column, law), _truth(s, law)) for s in names for k, law in _LAWS.items()),
        *(
            ("spearman", f"r = {r}", partial(_pairs, r), 6 / np.pi * np.arcsin(r / 2))
            for r in (0, 0.8)
        ),
        *(
            ("auc", f"{area}, {share:.0%} events", partial(_scores, share, area), area)
            for share in (0.5, 0.1)
            for area in (0.75, 0.95)
        ),
    ]


def _one_run(name: str, make: Any, truth: float, n: int, rng: np.random.Generator) -> Any:
    try:
        result = ba.boot(make(rng, n), np.std if name == "np.std" else name, _RESAMPLES, rng=rng)
    except ba.DataError:  # no event
        return None
    (low, high), warns = np.ravel(result.conf_int()), bool(result.warnings)
    covers = low <= truth <= high
    return covers, warns, not (covers or warns)


def run(scale: float) -> str:
    runs, rows = round(_RUNS * scale), []
    for i, (name, label, make, truth) in enumerate(_designs()):
        done = (repeat(partial(_one_run, name, make, truth, n), runs, 1000 * i + n) for n in _SIZES)
        each = [pd.DataFrame([one for one in some if one]).mean() for some in done]
        cells = (f"**{one[0]:.0%}**, {one[1]:.0%}, {one[2]:.0%}" for one in each)
        rows.append([f"`{name}`", label, *cells])
    sizes = [f"{n} rows" for n in _SIZES]
    return f"""
Simulated data, {runs:,} runs a design, so a coverage's standard error is about
{(0.0475 / runs) ** 0.5:.1%}. Intervals are the default at 95%, with {_RESAMPLES} resamples. Each
cell has how often the interval **covers**, how often there is a warning, and how often it misses
with none.

{table(["statistic", "data", *sizes], rows)}
"""
