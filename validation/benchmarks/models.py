"""`boot_model` against a plain loop of statsmodels fits, on simulated data."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from statsmodels.miscmodels.ordinal_model import OrderedModel

import bootadj as ba
from bootadj.numerics.blas import one_blas_thread
from validation.measure import duration, seconds, table

TITLE = "Benchmark: any fitted model"
_ROWS, _GROUP, _RESAMPLES = 1000, 10, 9999

# Each takes the predictors, a constant last, a response that is linear in them, and the groups.
Fit = Callable[[np.ndarray, np.ndarray, np.ndarray], Any]
_EXCHANGEABLE = sm.cov_struct.Exchangeable
_OTHERS: dict[str, Fit] = {
    "robust": lambda x, y, g: sm.RLM(y, x).fit(),
    "mixed": lambda x, y, g: sm.MixedLM(y, x, g).fit(),
    "exchangeable GEE": lambda x, y, g: sm.GEE(y, x, g, cov_struct=_EXCHANGEABLE()).fit(),
    "Cox": lambda x, y, g: sm.PHReg(np.exp(y), x[:, :-1]).fit(),
    "negative binomial": lambda x, y, g: sm.NegativeBinomial(np.exp(y / 2) // 1, x).fit(disp=0),
    "ordinal": lambda x, y, g: OrderedModel(np.digitize(y, [-1, 0, 1]), x[:, :-1]).fit(
        method="bfgs", disp=0
    ),
    "multinomial": lambda x, y, g: sm.MNLogit(np.digitize(y, [-1, 1]), x).fit(disp=0),
}


def _times(fit: Fit, n_resamples: int, n_loops: int, repeats: int) -> list[float]:
    """Of the loop, scaled up from `n_loops`; and of ours on one core and on two."""
    rng, groups = np.random.default_rng(0), np.arange(_ROWS) // _GROUP
    x = np.c_[rng.normal(size=(_ROWS, 4)), np.ones(_ROWS)]
    y = x @ [0.5, 0.3, 0, -0.2, 0] + rng.normal(size=_ROWS // _GROUP)[groups]
    y += rng.normal(size=_ROWS)
    fitted = fit(x, y, groups)
    units = np.arange(_ROWS).reshape(-1, _GROUP if hasattr(fitted.model, "group_labels") else 1)

    def loop() -> None:
        drawn = (units[rng.integers(len(units), size=len(units))].ravel() for _ in range(n_loops))
        replicates = [np.ravel(fit(x[rows], y[rows], groups).params) for rows in drawn]
        np.percentile(replicates, [2.5, 97.5], axis=0)

    def ours(n_jobs: int, count: int = n_resamples) -> pd.DataFrame:
        return ba.boot_model(fitted, n_resamples=count, rng=1, n_jobs=n_jobs).conf_int()

    with one_blas_thread(), warnings.catch_warnings(action="ignore"):
        ours(1, 20)
        theirs = seconds(loop, 1, warm_up=False) * n_resamples / n_loops
        return [theirs, *(seconds(lambda n=n: ours(n), repeats, warm_up=False) for n in (1, 2))]


def _row(name: str, times: list[float]) -> list[str]:
    loop, one, two = times
    return [name, *map(duration, times), f"{loop / one:.1f}×", f"{one / two:.2f}×"]


def run(scale: float) -> str:
    many, few = (max(20, round(count * scale)) for count in (_RESAMPLES, 999))
    loops, fewer = (max(2, round(count * scale)) for count in (999, 20))
    header = ["model", "statsmodels loop", "one core", "two cores", "loop / one", "one / two"]
    quantile = _times(lambda x, y, g: sm.QuantReg(y, x).fit(q=0.75), many, loops, 3)
    others = [_row(name, _times(fit, few, fewer, 3)) for name, fit in _OTHERS.items()]
    return f"""
After warm-up, on {_ROWS:,} simulated rows with four predictors. `boot_model`'s times include its
check of the fit and its default interval. The loop refits statsmodels to arrays on one core, and
takes percentiles.

## Quantile regression

{many:,} resamples. The loop's time is scaled up from {loops:,}.

{table(header, [_row("0.75 quantile", quantile)])}

## Other models

{few:,} resamples, of the {_ROWS // _GROUP} groups where the model has them. The loop's time is
scaled up from {fewer}.

{table(header, others)}
"""
