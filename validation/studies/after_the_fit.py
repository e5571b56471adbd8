"""Coverage of predictions, effects and block intervals, on simulated data."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal, special

import bootadj as ba
from validation.measure import repeat, table

TITLE = "Study: predictions, effects and blocks"
_RUNS, _NEW = 1000, 10
_ERRORS: dict[str, Callable[..., np.ndarray]] = {
    "normal": lambda rng, x: rng.normal(size=len(x)),
    "exponential": lambda rng, x: rng.exponential(size=len(x)) - 1,
    "growing": lambda rng, x: rng.normal(size=len(x)) * (0.2 + x) ** 2,
}
Outcome = tuple[Any, Any]


def _options(rng: np.random.Generator) -> dict[str, Any]:
    return {"n_resamples": 999, "rng": rng}


def _new_response(kind: str, n: int, rng: np.random.Generator) -> Outcome:
    x = rng.uniform(size=n + _NEW)
    if kind in _ERRORS:
        d = pd.DataFrame({"x": x, "y": 2 * x + _ERRORS[kind](rng, x)})
        fit = ba.boot_lm("y ~ x", d[:n], **_options(rng))
    else:
        spread = rng.gamma(4, 0.25, len(x)) if kind == "overdispersed" else 1
        d = pd.DataFrame({"x": x, "y": rng.poisson(np.exp(2.5 + x) * spread)})
        fit = ba.boot_glm("y ~ x", d[:n], family="poisson", **_options(rng))
    return fit.predict(d[n:], interval="prediction"), d.y[n:].to_numpy()


def _logistic(what: str, n: int, rng: np.random.Generator) -> Outcome:
    d = pd.DataFrame({"x": rng.normal(size=n), "t": np.arange(n) % 2})
    d["y"] = 1 * (rng.random(n) < special.expit(d.x + 0.8 * d.t - 0.5))
    fit = ba.boot_glm("y ~ x + t", d, family="binomial", **_options(rng))
    if what == "mean":
        return fit.predict({"x": [1.0], "t": [1]}), special.expit(1.3)
    after, before = (special.expit(d.x + shift).mean() for shift in (0.3, -0.5))
    return fit.effects("t", scale=what), after / before if what == "ratio" else after - before


def _ratio(n: int, slope: float, rng: np.random.Generator) -> Outcome:
    d = pd.DataFrame(rng.normal(size=(n, 3)), columns=["a", "b", "e"])
    fit = ba.boot_lm("y ~ a + b", d.assign(y=d.a + slope * d.b + d.e), **_options(rng))
    return fit.derive("a / b"), 1 / slope


def _series(n: int, memory: float, length: int | None, rng: np.random.Generator) -> Outcome:
    x, y = signal.lfilter([1], [1, -memory], rng.normal(size=(2, n + 50)))[:, 50:]
    blocks = {"scheme": "block", "block_length": length} if length else {}
    return ba.boot_lm("y ~ x", {"x": x, "y": y}, **blocks, **_options(rng)).derive("x"), 0


_DESIGNS = {
    **{
        f"new response, {kind} errors, n = {n}": partial(_new_response, kind, n)
        for kind, n in [("normal", 20), ("normal", 60), ("exponential", 60), ("growing", 200)]
    },
    "new count, Poisson, n = 60": partial(_new_response, "poisson", 60),
    "new count, overdispersed, n = 60": partial(_new_response, "overdispersed", 60),
    "logistic mean, n = 80": partial(_logistic, "mean", 80),
    "logistic risk difference, n = 80": partial(_logistic, "difference", 80),
    "logistic risk ratio, n = 80": partial(_logistic, "ratio", 80),
    "logistic risk difference, n = 500": partial(_logistic, "difference", 500),
    "ratio of slopes, n = 60": partial(_ratio, 60, 1),
    "ratio of slopes, denominator 1.5 SE from 0": partial(_ratio, 60, 0.2),
    "slope of AR(1) 0.5 series, n = 500, by rows": partial(_series, 500, 0.5, None),
    "the same, blocks of 8": partial(_series, 500, 0.5, 8),
    "AR(1) 0.8, n = 200, blocks of 6": partial(_series, 200, 0.8, 6),
    "the same, blocks of 20": partial(_series, 200, 0.8, 20),
}


def _one_run(design: Callable[..., Outcome], rng: np.random.Generator) -> tuple[float, bool]:
    result, truth = design(rng)
    lower, upper = result.conf_int().to_numpy().T
    told = [text for text in result.warnings if "failed" not in text and "outside" not in text]
    return np.mean((lower <= truth) & (truth <= upper)), bool(told)


def run(scale: float) -> str:
    runs, rows = round(_RUNS * scale), []
    for seed, (name, design) in enumerate(_DESIGNS.items(), start=runs):
        covered, warned = np.mean(repeat(partial(_one_run, design), runs, seed), axis=0)
        rows.append([name, f"{covered:.1%}", f"{warned:.0%}"])
    return f"""
Simulated data, {runs:,} runs a design with 999 resamples, so a coverage's standard error is at most
about {(0.0475 / runs) ** 0.5:.1%}. The intervals are the default ones, at 95%. New responses are
{_NEW} a run, at random values of the predictor. *Warns* leaves out the warnings of failed resamples
and of a new row beyond the fitted range.

{table(["design", "covers", "warns"], rows)}
"""
