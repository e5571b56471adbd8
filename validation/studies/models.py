"""Coverage of `boot_model`'s default interval, beside the others and statsmodels' own."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

import bootadj as ba
from validation.measure import repeat, table

TITLE = "Study: any fitted model"
RUNS, RESAMPLES, SEED = 400, 999, 20
_SLOPE = 0.5


@dataclass(frozen=True)
class Design:
    """`fit` makes a response from the table and fits it. Its first slopes are x's and t's.

    The rows are in `groups`, and t is 1 in the first `treated` of those.
    """

    name: str
    fit: Callable[[pd.DataFrame, np.random.Generator], Any]
    groups: int
    size: int = 1
    treated: int | None = None
    other: tuple[str, float] | None = None

    def table(self, rng: np.random.Generator) -> pd.DataFrame:
        # Groups run from half their usual size to one and a half times it.
        sizes = np.round(self.size * rng.permutation(np.linspace(0.5, 1.5, self.groups)))
        g = np.arange(self.groups).repeat(sizes.astype(int) if self.size > 1 else 1)
        d = pd.DataFrame({"const": 1.0, "x": rng.normal(size=len(g)), "g": g})
        d["t"] = 1.0 * (g < (self.treated or self.groups // 2))
        d["u"], d["v"] = rng.normal(size=(2, self.groups))[:, g] * (self.size > 1)
        d["eta"] = _SLOPE * (d.x + d.t)
        return d


_COLUMNS = ["x", "t", "const"]


def _quantile(q: float, d: pd.DataFrame, rng: np.random.Generator) -> Any:
    errors = (d.u + rng.normal(size=len(d))) / np.sqrt(1 + d.u.any()) - stats.norm.ppf(q)
    return sm.QuantReg(d.eta + errors * (1 + np.abs(d.x) / 2), d[_COLUMNS]).fit(q=q)


def _robust(d: pd.DataFrame, rng: np.random.Generator) -> Any:
    errors = d.u + rng.standard_t(3, len(d)) * (1 + np.abs(d.x) / 2)
    return sm.RLM(d.eta + errors, d[_COLUMNS]).fit()


def _mixed(slopes: float, d: pd.DataFrame, rng: np.random.Generator) -> Any:
    y = d.eta + d.u + slopes * d.v * d.x + rng.normal(size=len(d))
    return sm.MixedLM(y, d[_COLUMNS], d.g).fit()


def _gee(d: pd.DataFrame, rng: np.random.Generator) -> Any:
    """The chances are logistic in the predictors, with a normal copula within groups."""
    ranks = stats.norm.cdf(0.5 * d.u + 0.75**0.5 * rng.normal(size=len(d)))
    y = 1.0 * (ranks < stats.logistic.cdf(d.eta))
    structure = sm.cov_struct.Exchangeable()
    return sm.GEE(y, d[_COLUMNS], d.g, family=sm.families.Binomial(), cov_struct=structure).fit()


def _cox(d: pd.DataFrame, rng: np.random.Generator) -> Any:
    times, censored = rng.exponential(np.exp(-d.eta)), rng.exponential(2, len(d))
    return sm.PHReg(np.minimum(times, censored), d[["x", "t"]], times < censored).fit()


def _counts(d: pd.DataFrame, rng: np.random.Generator) -> Any:
    y = rng.poisson(np.exp(0.7 + d.eta) * rng.gamma(2, 0.5, len(d)))
    return sm.NegativeBinomial(y, d[_COLUMNS]).fit(disp=0, maxiter=200)


def _ordinal(d: pd.DataFrame, rng: np.random.Generator) -> Any:
    y = np.digitize(d.eta + rng.logistic(size=len(d)), [-0.8, 0.3, 1.4])
    return OrderedModel(y, d[["x", "t"]], distr="logit").fit(method="bfgs", disp=0)


def _multinomial(d: pd.DataFrame, rng: np.random.Generator) -> Any:
    y = (np.outer(d.eta, [0, 1, 0.5]) + rng.gumbel(size=(len(d), 3))).argmax(axis=1)
    return sm.MNLogit(y, d[_COLUMNS]).fit(disp=0)


DESIGNS = [
    Design("median, 40 rows", partial(_quantile, 0.5), 40),
    Design("0.9 quantile, 150 rows", partial(_quantile, 0.9), 150),
    Design("median, 12 clusters of 8", partial(_quantile, 0.5), 12, 8),
    Design("robust, 30 rows", _robust, 30),
    Design("robust, 10 clusters of 6", _robust, 10, 6),
    Design("mixed, 8 groups of 8", partial(_mixed, 0), 8, 8, other=("variance", 1.0)),
    Design("mixed, 20 groups of 6, 4 treated, slopes vary", partial(_mixed, 0.5), 20, 6, 4),
    Design("logistic GEE, 16 groups of 8", _gee, 16, 8),
    Design("Cox, 50 rows", _cox, 50),
    Design("negative binomial, 60 rows", _counts, 60, other=("alpha", 0.5)),
    Design("ordinal, 60 rows", _ordinal, 60),
    Design("multinomial, 90 rows", _multinomial, 90),
]
_METHODS = (None, "percentile", "bca")


def one_run(design: Design, rng: np.random.Generator) -> tuple[np.ndarray, float] | None:
    """The limits by method and term, with statsmodels' last; and the share of failed resamples."""
    d = design.table(rng)
    with warnings.catch_warnings(action="ignore"):
        fit = design.fit(d, rng)
        cluster = d.g.to_numpy() if design.size > 1 else None
        try:
            result = ba.boot_model(fit, cluster=cluster, n_resamples=RESAMPLES, rng=rng, n_jobs=1)
        except ba.DataError:
            return None
        limits = [result.conf_int(method=method).to_numpy() for method in _METHODS]
        limits.append(np.asarray(fit.conf_int()).reshape(-1, 2))
    return np.array(limits)[:, [0, 1, -1]], result.n_failed / RESAMPLES


def rows(design: Design, runs: list[Any]) -> list[list[str]]:
    done = [one for one in runs if one is not None]
    limits, failed = (np.array(each) for each in zip(*done, strict=True))
    out = []
    for j, (term, truth) in enumerate(
        [("x", _SLOPE), ("t", _SLOPE), *filter(None, [design.other])]
    ):
        lower, upper = limits[:, :, j].T
        covered = ((lower <= truth) & (truth <= upper)).mean(axis=1)
        widths = np.nanmedian(upper - lower, axis=1)
        figures = [f"{share:.1%}" for share in covered] + [f"{widths[0] / widths[-1]:.2f}"]
        about = [f"{failed.mean():.1%}", str(len(runs) - len(done))] if j == 0 else ["", ""]
        out.append([design.name * (j == 0), term, *figures, *about])
    return out


def run(scale: float) -> str:
    count = max(2, round(RUNS * scale))
    found = [
        row
        for k, design in enumerate(DESIGNS)
        for row in rows(design, repeat(partial(one_run, design), count, SEED + k))
    ]
    header = ["design", "term", "default", "percentile", "BCa", "statsmodels", "width"]
    return f"""
How often 95% intervals hold the true value, in {count:,} simulated data sets for each design, with
{RESAMPLES} resamples. The Monte Carlo error of a coverage near 95% is
{100 * np.sqrt(0.95 * 0.05 / count):.1f} points.

Each model has a normal predictor `x`, and a treatment `t` that goes to half the rows, or to half
the groups whole. Groups range from half their stated size to one and a half times it. The errors of
the quantile and robust designs spread with |x|, and the robust ones have Student's tails. Where
slopes vary, the fitted model has only a random intercept.

*statsmodels* is the fit's own interval, which for a quantile or robust fit knows nothing of
clusters. *Width* is the default's median width over that one's. *Failed* is the share of resamples
that failed. *Refused* counts the data sets, left out of the rest, that `boot_model` would not take.

{table([*header, "failed", "refused"], found)}
"""
