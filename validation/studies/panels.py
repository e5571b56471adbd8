"""Regression with absorbed effects, on simulated panels."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import bootadj as ba
from validation.measure import repeat, table
from validation.studies.small_samples import Design

TITLE = "Study: panels with absorbed effects"
_RUNS, _RESAMPLES = 1000, 499


def _wandering(rng: np.random.Generator, count: int, n_years: int) -> np.ndarray:
    """A series for each of `count`, with variance 1 and autocorrelation 0.7."""
    found = rng.normal(size=(count, n_years))
    for year in range(1, n_years):
        found[:, year] = 0.7 * found[:, year - 1] + 0.51**0.5 * found[:, year]
    return found


def _fit(formula: str, d: Any, rng: np.random.Generator) -> Any:
    return ba.boot_lm(formula, d, n_resamples=_RESAMPLES, rng=rng, n_jobs=1)


def _staggered(n_states: int, spread: float) -> Design:
    def analyse(rng: np.random.Generator) -> Any:
        sizes = np.ceil(4 * rng.lognormal(0, spread, n_states)).astype(int)
        firm, year = np.divmod(np.arange(10 * sizes.sum()), 10)
        state = np.repeat(np.arange(n_states), sizes)[firm]
        start = np.where(np.arange(n_states) % 2, rng.integers(2, 9, n_states), 99)
        treated = 1.0 * (year >= start[state])
        shocks = 0.7 * _wandering(rng, n_states, 10)[state, year]
        y = treated + firm % 7 + 0.3 * year + shocks + _wandering(rng, sizes.sum(), 10).ravel()
        d = pd.DataFrame({"y": y, "treated": treated, "firm": firm, "year": year, "state": state})
        kept = rng.random(len(d)) > 0.15
        return _fit("y ~ treated | firm + year, cluster=state", d[kept], rng)

    return Design(f"{n_states} states of {'unequal' if spread else 'equal'} size", analyse, 1)


def _short(n_years: int, n_treated: int) -> Design:
    def analyse(rng: np.random.Generator) -> Any:
        firm, year = np.divmod(np.arange(300 * n_years), n_years)
        x = 1.0 * (firm < n_treated) * (year >= n_years // 2)
        y = x + firm % 7 + year + (1 + (firm < n_treated)) * rng.normal(size=len(x))
        return _fit("y ~ x | firm + year", {"y": y, "x": x, "firm": firm, "year": year}, rng)

    return Design(f"no clusters; 300 firms, {n_treated} treated, {n_years} years", analyse, 1)


def _crossed(n_clusters: int, n_each: int) -> Design:
    def analyse(rng: np.random.Generator) -> Any:
        worker = np.arange(400 * n_each) // n_each
        firm = rng.integers(n_clusters, size=len(worker))
        x, shocks = rng.normal(size=(2, n_clusters))[:, firm] + rng.normal(size=(2, len(firm)))
        d = {"y": x + worker % 7 + shocks, "x": x, "worker": worker, "firm": firm}
        return _fit("y ~ x | worker, cluster=firm", d, rng)

    return Design(
        f"{n_clusters} clusters; 400 levels that cross them, of {n_each} rows", analyse, 1
    )


def _sparse(n_each: int) -> Design:
    def analyse(rng: np.random.Generator) -> Any:
        worker, firm = np.arange(400 * n_each) // n_each, rng.integers(300, size=400 * n_each)
        x, errors = rng.normal(size=(2, len(firm)))
        d = {"y": x + worker % 7 + firm % 5 + errors, "x": x, "worker": worker, "firm": firm}
        return _fit("y ~ x | worker + firm", d, rng)

    return Design(f"no clusters; 400 workers of {n_each} rows, in 300 firms", analyse, 1)


def _two_way(rng: np.random.Generator) -> Any:
    firm, year = np.divmod(np.arange(300 * 15), 15)
    exposures = 1 + rng.normal(size=300)[firm]
    x, shocks = (
        _wandering(rng, 300, 15).ravel() + 0.5 * exposures * rng.normal(size=15)[year] for _ in "xy"
    )
    d = {"y": x + firm % 7 + year + shocks, "x": x, "firm": firm, "year": year}
    return ba.boot_lm("y ~ x | firm + year, cluster=firm + year", d, n_resamples=19, rng=rng)


_STAGGERED = [_staggered(count, spread) for count in (10, 20, 50) for spread in (0, 0.8)]
_SWEPT = [
    *(_short(2, count) for count in (6, 150)),
    _short(6, 6),
    *map(_sparse, (2, 3)),
    _crossed(12, 10),
    _crossed(80, 10),
    _crossed(80, 2),
    Design("two ways; 300 firms and 15 years", _two_way, 1),
]


def _one_run(design: Design, rng: np.random.Generator) -> dict[str, Any]:
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = design.analyse(rng)
        low, high = np.ravel(result.conf_int())
    codes = {one.message.code for one in caught if isinstance(one.message, ba.BootadjWarning)}
    return {
        "method": result.interval_method,
        "covers": low <= design.truth <= high,
        "warns": bool(codes - {"failed-resamples"}),
        "estimate": result.params.iloc[0],
        "width": high - low,
    }


def _row(design: Design, runs: float, seed: int) -> list[str]:
    done = pd.DataFrame(repeat(partial(_one_run, design), runs, seed))
    return [
        design.name,
        done["method"].mode()[0],
        f"**{done.covers.mean():.1%}**",
        f"{done.warns.mean():.1%}",
        f"{done.width.mean() / (2 * 1.96 * done.estimate.std()):.2f}",
    ]


def run(scale: float) -> str:
    header, runs = ["design", "default", "covers", "warns", "width"], round(_RUNS * scale)
    first, second = (
        table(header, [_row(one, runs, 100 * k + i) for i, one in enumerate(designs)])
        for k, designs in enumerate((_STAGGERED, _SWEPT))
    )
    return f"""
Simulated data, {runs:,} runs a design, so a coverage's standard error is about
{(0.0475 / runs) ** 0.5:.1%}. Intervals are the default at 95%, with {_RESAMPLES} resamples, and
should cover 92% to 98%. *Width* is the mean width over that of an interval that knew the estimate's
true standard deviation. *Warns* leaves out the warning that some resamples failed.

## Staggered adoption

`y ~ treated | firm + year, cluster=state`, over ten years. Half of the states adopt, each in a year
of its own, and the effect is the same in all. States have about four firms. Firms and states have
autocorrelated shocks, and 15% of the rows are missing.

{first}

## Factors that are swept out once

Without clusters, the treated firms' errors are twice the others'. With them, the predictor and the
error each have a part that their cluster shares.

{second}
"""
