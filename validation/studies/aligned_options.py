"""Coverage of `align` with subgroups, survey weights, margins, gaps, and augmented targets."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import bootadj as ba
from validation.measure import repeat, table

TITLE = "Alignment: subgroups, surveys, margins and gaps"
_RUNS = 300
_FORMULA = "y ~ t | x + z"


def _people(rng: np.random.Generator, n: int, slope: float = 0.5) -> pd.DataFrame:
    """Everyone's mean outcome is 0.2 untreated, and 1.2 treated."""
    x, z, s = rng.normal(size=n), rng.normal(size=n), rng.binomial(1, 0.4, n)
    t = rng.binomial(1, special.expit(0.6 * x * (1 - 2 * s) + 0.4 * z))
    y = x + 0.5 * np.sin(2 * z) + 0.5 * s + t * (1 + slope * z) + rng.normal(size=n)
    return pd.DataFrame({"x": x, "z": z, "s": s, "t": t, "y": y})


def _drawn(rng: np.random.Generator, n: int, odds: str) -> pd.DataFrame:
    """About half of `n` people, by unequal chances, with their weights."""
    people = _people(rng, n)
    chance = 0.1 + 0.8 * special.expit(people.eval(odds))
    return people.assign(w=1 / chance)[rng.uniform(size=n) < chance]


def _by(rng: np.random.Generator) -> Any:
    return ba.align(_FORMULA, _people(rng, 1000), by="s", estimand="ATE")


def _gaps(rng: np.random.Generator) -> Any:
    """Treatment follows x where it is recorded, and else the fact that it is not."""
    data, absent = _people(rng, 1000, 0), rng.uniform(size=1000) < 0.25
    t = rng.binomial(1, special.expit(np.where(absent, 0.7, 0.6 * data.x) + 0.4 * data.z))
    data = data.assign(y=data.y - data.t + t + absent, t=t, x=data.x.mask(absent))
    return ba.align(_FORMULA, data, missing="indicator")


def _in_clusters(rng: np.random.Generator) -> Any:
    site = np.arange(800) // 20
    x = rng.normal(size=800) + rng.normal(0, 0.5, 40)[site]
    t, z = rng.binomial(1, 0.5, 40)[site], rng.normal(size=800)
    y = x * (z + 0.5 * t) + t + rng.normal(0, 0.7, 40)[site] + rng.normal(size=800)
    data = {"x": x, "z": z + 0.5 * t, "t": t, "y": y, "site": site}
    return ba.align(_FORMULA, data, cluster="site", augment=True)


def _three_groups(rng: np.random.Generator) -> Any:
    data = _people(rng, 900)
    data["t"] *= 1 + rng.binomial(1, 0.5, 900)
    return ba.align("y ~ t | x + z + s", data, target="pooled", augment=True)


def _call(formula: str, draw: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    return lambda rng: ba.align(
        formula, draw(rng), **{k: v(rng) if callable(v) else v for k, v in options.items()}
    )


_SURVEY = functools.partial(_drawn, n=2000, odds="z + 0.5 * y - 0.5")
_POLL = functools.partial(_drawn, n=2000, odds="0.7 * x + s - 0.5")
_MARGINS = ba.margins(x=0, s={0: 0.6, 1: 0.4})
_WEIGHTED = {"survey_weights": "w", "estimand": "ATE"}


def _poll(rng: np.random.Generator) -> pd.DataFrame:
    return _POLL(rng).eval("y = y - t * (1 + 0.5 * z)")


def _census(rng: np.random.Generator) -> pd.DataFrame:
    return _drawn(rng, 3000, "-x")


# Each gives a result whose last term has the value shown. Augmented ones get half the runs.
_DESIGNS: dict[str, tuple[Callable[..., Any], float]] = {
    "`by=`: a subgroup's effect": (_by, 1),
    "`by=`: the difference of effects": (lambda rng: _by(rng).differences(), 0),
    "`by=`, then `fit('y ~ t')`": (lambda rng: _by(rng).fit("y ~ t"), 1),
    "`fit('y ~ t * z').effects('t')`": (
        lambda rng: (
            _call(_FORMULA, functools.partial(_people, n=600, slope=3), estimand="ATE")(rng)
            .fit("y ~ t * z")
            .effects("t")
        ),
        1,
    ),
    "survey weights that depend on y": (_call("y ~ t | x + z + s", _SURVEY, **_WEIGHTED), 1),
    "one sample to margins": (_call("y ~ 1 | x + s", _poll, target=_MARGINS), 0.2),
    "one sample to a weighted frame": (
        _call("y ~ 1 | x + s", _poll, target=_census, target_weights="w"),
        0.2,
    ),
    "a quarter of x missing": (_gaps, 1),
    "augmented, survey weights": (
        _call("y ~ t | x + z + s", _SURVEY, augment=True, **_WEIGHTED),
        1,
    ),
    "augmented, three groups": (_three_groups, 1),
    "augmented, mutual target": (
        _call(_FORMULA, functools.partial(_people, n=600, slope=0), target="mutual", augment=True),
        1,
    ),
    "augmented, 40 clusters": (_in_clusters, 1),
}


def _one_run(name: str, rng: np.random.Generator) -> list[float]:
    result = _DESIGNS[name][0](rng)
    return [
        result.params.iloc[-1],
        *result.conf_int().iloc[-1],
        bool(result.warnings),
        result.bse.iloc[-1],
    ]


def run(scale: float) -> str:
    rows = []
    for seed, (name, (_, truth)) in enumerate(_DESIGNS.items()):
        count = _RUNS * scale / (2 if name.startswith("augmented") else 1)
        estimates, lower, upper, warned, errors = np.transpose(
            repeat(functools.partial(_one_run, name), count, seed)
        )
        covered = np.mean((lower <= truth) & (truth <= upper))
        bias = (estimates.mean() - truth) / estimates.std(ddof=1)
        figures = f"{covered:.1%}", f"{errors.mean() / estimates.std(ddof=1):.2f}", f"{bias:+.2f}"
        rows.append([name, len(warned), *figures, f"{warned.mean():.1%}"])
    return f"""
All data are simulated, with 600 to 1,000 rows. One covariate drives treatment in opposite
directions in two subgroups, and another acts through a sine and changes the effect. Bias is a
multiple of the estimate's standard deviation. The Monte Carlo error of a coverage is about
{np.sqrt(0.0475 / _RUNS):.1%} over {_RUNS} runs, and that of the mean standard error over the true
standard deviation about {np.sqrt(0.5 / _RUNS):.2f}.

{table(["design", "runs", "95% coverage", "SE / SD", "bias", "warned"], rows)}

The warnings of the fit with `t * z` are about that interaction, which its weights do leave biased.
"""
