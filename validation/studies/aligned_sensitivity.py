"""`sensitivity` beside DoubleML, and with a known confounder withheld."""

from __future__ import annotations

import functools
from importlib import metadata

import numpy as np

import bootadj as ba
from tests.alignment.confounded import by_double_ml, confounded
from validation.measure import repeat, table

TITLE = "Alignment: unmeasured confounding"
_RUNS = 30
_ROWS = 2000


def _withheld(estimand: str, strength: float, rng: np.random.Generator) -> list[float]:
    data = confounded(rng, _ROWS, strength)
    whole = ba.align("y ~ t | a + b + u", data, estimand=estimand)
    shares = whole.sensitivity().benchmarks().loc["u", ["r2_outcome", "r2_group"]]
    found = ba.align("y ~ t | a + b", data, estimand=estimand).sensitivity(*shares)
    low, high = found.conf_int().iloc[0]
    return [*shares, found.params.iloc[0] - 1, found.bias_bound.iloc[0], low <= 1 <= high]


def _beside_double_ml(estimand: str, n: int) -> list[str]:
    data = confounded(np.random.default_rng(n), n, 0)
    ours = ba.align("y ~ t | a + b", data, estimand=estimand).sensitivity(0.03, 0.03)
    found = ours.bias_bound.iloc[0], ours.robustness_value.iloc[0]
    pairs = zip(found, by_double_ml(data, estimand, 0.03, 0.03), strict=True)
    return [estimand, f"{n:,}", *(f"{one:.4f}" for pair in pairs for one in pair)]


def run(scale: float) -> str:
    rows, runs = [], max(2, round(_RUNS * scale))
    for seed, (estimand, strength) in enumerate([("ATE", 0.3), ("ATE", 0.6), ("ATT", 0.6)]):
        *means, covered = np.mean(
            repeat(functools.partial(_withheld, estimand, strength), runs, seed), axis=0
        )
        rows.append([estimand, strength, *(f"{one:.3f}" for one in means), f"{covered:.0%}"])
    header = ["estimand", "strength", "`r2_outcome`", "`r2_group`", "bias", "bound", "covers"]
    peers = [_beside_double_ml(one, n) for one in ("ATE", "ATT") for n in (1000, 20_000)]
    names = ["estimand", "rows", "bound", "DoubleML's", "robustness value", "DoubleML's"]
    return f"""
All data are simulated. Two normal covariates and a normal confounder act linearly on the outcome
and on the log odds of treatment.

## A confounder withheld

The confounder's two shares come from `benchmarks()` of a fit that has it. They are then given to
`sensitivity()` of a fit that lacks it. *Strength* is its coefficient in both models, and *covers*
is how often the widened 95% interval holds the true effect.
Means of {runs} samples of {_ROWS:,} rows.

{table(header, rows)}

In this design the bound is almost attained, so there is little to spare when the shares are
themselves estimates, as they are here. The mean bias has a Monte Carlo error of about 0.01.

## Beside DoubleML {metadata.version("DoubleML")}

With both shares 0.03, on one sample each. DoubleML gets the true linear and logistic models. Our
weights also follow chance differences between the groups, so they vary a little more than its own,
and the bound is a little larger in small samples.

{table(names, peers)}
"""
