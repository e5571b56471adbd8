"""The width of `align`'s intervals: for populations, for the sample, and under survey weights."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import bootadj as ba
from validation.measure import repeat, table
from validation.studies._observational import acic

TITLE = "Alignment: the width of its intervals"
_RUNS = 300
# From a generator: a result, and the value that its contrast estimates.
Trial = Callable[[np.random.Generator], tuple[Any, float]]


def _normals(p: int, estimand: str, rng: np.random.Generator) -> tuple[Any, float]:
    x = rng.normal(size=(800, p))
    u = x[:, :3].sum(axis=1)
    data = pd.DataFrame(x).add_prefix("x")
    data = data.assign(t=rng.binomial(1, special.expit(0.3 * u)), y=rng.normal(0.5 * u))
    return ba.align("y ~ t | .", data, estimand=estimand), 0.0


def _varying(rng: np.random.Generator, noise: float = 1, **options: Any) -> tuple[Any, float]:
    x = rng.normal(size=(600, 3))
    t = rng.binomial(1, special.expit(0.4 * x[:, 0] + 0.3 * x[:, 1]))
    mean, effect = x[:, 0] + np.sin(x[:, 1]), 1 + 2 * x[:, 0] + np.abs(x[:, 2])
    y = mean + t * effect + rng.normal(size=600) * np.where(t, noise, 1)
    if options.get("family"):
        chances = special.expit([mean / 2, mean / 2 + effect - 1.5])
        y, effect = rng.binomial(1, np.where(t, chances[1], chances[0])), chances[1] - chances[0]
        options["family"] = "gaussian"
    fit = ba.align("y ~ t | .", pd.DataFrame(x).add_prefix("x").assign(t=t, y=y), **options)
    return fit, effect[t == 1].mean() if options["estimand"].endswith("T") else effect.mean()


def _surveyed(kind: str, n: int, estimand: str, rng: np.random.Generator) -> tuple[Any, float]:
    """In the population u has mean 0. Rows with a large u are likelier to be drawn."""
    x, u = rng.normal(size=(n, 4)), rng.normal(0.9 * (kind != "covariates"), 1, n)
    t = rng.binomial(1, special.expit(-0.3 + 0.6 * x[:, 0] + 0.4 * x[:, 1]))
    y = x[:, 0] + 0.5 * x[:, 1] + 0.5 * u + t * (1 + 0.7 * u) + rng.normal(size=n)
    weights = {
        "outcome": np.exp(-0.9 * u),
        "group": np.exp(-0.9 * u) * np.where(t, 0.2, 1),
        "covariates": np.where(t, 0.2, 1) * np.where(x[:, 0] > 0.5, 0.3, 1),
    }
    data = pd.DataFrame(x).add_prefix("x").assign(t=t, y=y, w=weights[kind])
    return ba.align("y ~ t | .", data, estimand=estimand, survey_weights="w"), 1.0


_POPULATION: dict[str, Trial] = {
    f"{estimand}, p = {p}": functools.partial(_normals, p, estimand)
    for p, estimand in ((1, "ATE"), (3, "ATE"), (8, "ATE"), (8, "ATT"))
}
_SAMPLE: dict[str, Trial] = {
    name: functools.partial(_varying, **options)
    for name, options in {
        "SATT": {"estimand": "SATT"},
        "SATE": {"estimand": "SATE"},
        "SATT, `augment='linear'`": {"estimand": "SATT", "augment": "linear"},
        "SATE, `augment='linear'`": {"estimand": "SATE", "augment": "linear"},
        "SATT, the treated twice as noisy": {"estimand": "SATT", "noise": 2},
        "SATT, the treated half as noisy": {"estimand": "SATT", "noise": 0.5},
        "SATT, a difference in risk": {"estimand": "SATT", "family": "binomial"},
    }.items()
}
_SURVEYS: dict[str, Trial] = {
    "the outcome; ATE": functools.partial(_surveyed, "outcome", 600, "ATE"),
    "the outcome; ATT": functools.partial(_surveyed, "outcome", 600, "ATT"),
    "the outcome and the group; ATE": functools.partial(_surveyed, "group", 600, "ATE"),
    "a covariate and the group; ATE": functools.partial(_surveyed, "covariates", 600, "ATE"),
}


def _one_run(trial: Trial, rng: np.random.Generator) -> list[float]:
    fit, truth = trial(rng)
    low, high = fit.conf_int().iloc[1]
    return [fit.params.iloc[1] - truth, fit.bse.iloc[1], low <= truth <= high, bool(fit.warnings)]


def _table(trials: dict[str, Trial], name: str, runs: float, first_seed: int) -> str:
    rows = []
    for seed, (label, trial) in enumerate(trials.items(), start=first_seed):
        misses, errors, covered, warned = np.transpose(
            repeat(functools.partial(_one_run, trial), runs, seed)
        )
        spread, shares = misses.std(ddof=1), (f"{one.mean():.1%}" for one in (covered, warned))
        figures = f"{errors.mean() / spread:.2f}", f"{spread:.3f}", f"{misses.mean():+.3f}"
        rows.append([label, next(shares), *figures, next(shares)])
    return table([name, "95% coverage", "SE / SD", "SD", "bias", "warned"], rows)


def _acic(count: int) -> str:
    found = []
    for data, truth in map(acic, range(1, count + 1)):
        with warnings.catch_warnings(action="ignore", category=ba.BootadjWarning):
            fit = ba.align("y ~ t | .", data, estimand="SATT", augment=True)
        low, high = fit.conf_int().iloc[1]
        found.append([(high - low) / data.y.std(), low <= truth <= high])
    widths, covered = np.transpose(found)
    return (
        f"the SATT's interval has a mean width of {widths.mean():.3f} of the\noutcome's standard "
        f"deviation, and holds the sample's effect in {covered.sum():.0f} of {count}."
    )


def run(scale: float) -> str:
    runs = max(2, round(_RUNS * scale))
    return f"""
An interval that is too wide is a fault too, so beside its coverage is the mean standard error over
the true standard deviation. The data are simulated, {runs:,} times for each design, so the Monte
Carlo errors of the two are about {np.sqrt(0.0475 / runs):.1%} and {np.sqrt(0.5 / runs):.2f}.

## Several covariates

800 rows of p normals, with u the sum of the first three. The log odds of treatment are 0.3u, and y
is 0.5u plus noise.

{_table(_POPULATION, "design", runs, 0)}

## The effect in the sample

600 rows of three normals. The effect varies twice as much as the noise does, and the true value is
its mean over each sample's own rows.

{_table(_SAMPLE, "design", runs, 10)}

On the ACIC 2016 sets that the causallib package ships, with `augment=True`,
{_acic(max(1, round(10 * min(scale, 1))))}

## Survey weights

600 rows of four normals, and an effect of 1. Where the weights tell of the outcome, they are
lognormal with a log SD of 0.9. Where they depend on the group, the treated are drawn five times as
often.

{_table(_SURVEYS, "the weights depend on", runs, 20)}
"""
