"""Table 1 of Hall, Leng and Müller (2007), rerun."""

from __future__ import annotations

import warnings

import numpy as np
import statsmodels.api as sm

import bootadj as ba
from validation.measure import repeat, table

TITLE = "Alignment: the paper's Table 1"
_PAPER = {
    "I, the true model": "0.017, 0.180, 93.8%",
    "II, linear adjustment": "0.155, 0.169, 92.5%",
    "III, no adjustment": "0.592, 0.453, 53.1%",
    "IV, aligned as in the paper": "-0.026, 0.111, 93.2%",
    "aligned with our defaults": "none",
}
_AS_IN_THE_PAPER = {
    "tolerance": "bootstrap",
    "weight_function": "normal",
    "standardize": False,
    "se": "model",
}


def _one_run(rng: np.random.Generator) -> tuple[list[tuple[float, float, float]], float]:
    data = ba.datasets.simulate_alignment(100, rng=rng)
    columns = np.column_stack([np.ones(len(data)), data["group"], data["x"], data["x"] ** 2])
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        fits = [
            sm.GLM(data["y"].to_numpy(), columns[:, :k], sm.families.Binomial()).fit()
            for k in (4, 3, 2)
        ]
    aligned = [
        ba.align("y ~ group | x", data, family="binomial", rng=rng, **options)
        for options in (_AS_IN_THE_PAPER, {})
    ]
    found = [(np.asarray(f.params)[1], *np.asarray(f.conf_int())[1]) for f in fits + aligned]
    return found, aligned[0].tolerance


def run(scale: float) -> str:
    runs, tolerances = zip(*repeat(_one_run, 1000 * scale, seed=0), strict=True)
    rows = []
    for (name, paper), results in zip(_PAPER.items(), np.swapaxes(runs, 0, 1), strict=True):
        estimates, lower, upper = results.T
        covered = np.mean((lower <= 0) & (upper >= 0))
        rows.append(
            [name, paper, f"{estimates.mean():.3f}, {np.mean(estimates**2):.3f}, {covered:.1%}"]
        )
    return f"""
{len(runs):,} simulated samples from `ba.datasets.simulate_alignment`, in which the true log odds
ratio is 0, beside Hall, Leng and Müller, "Weighted-bootstrap alignment of explanatory variables"
(2007). Each cell gives the estimate's mean, its mean squared error, and the coverage of the
95% interval. Model IV uses the paper's settings: its bootstrap rule for t, a normal weight function
on the raw covariate, and case-weight standard errors.

{table(["model", "the paper", "this run"], rows)}

The rule's t ran from {min(tolerances):.4f} to {max(tolerances):.4f}; the paper reports 0.0053 to
0.0090. Nothing here is tuned to the paper's figures, and its mean for model IV does not reproduce:
stopping at that t leaves part of the imbalance, and so part of model III's bias.
"""
