"""How often `cavcm`'s warnings fire where it would mislead, and where it would not."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

import bootadj as ba
from validation.measure import repeat, table
from validation.studies._varying_designs import Design, formula, papers
from validation.studies.varying import bumpy, gentle, on_grid, untidy

TITLE = "Varying coefficient models: the warnings"

WORDS = {
    "drift": "drifts with",
    "blur": "Smoothing blurs",
    "coding": "which level is the reference",
    "levels": "between subjects than within",
    "spread": "the spread of",
}


def step(subjects, rng):
    """A treatment that starts at the fourth of six visits."""
    subject, t = np.divmod(np.arange(6 * subjects), 6)
    x = subject % 2
    y = 10 + 2 * x * (t > 2) + rng.normal(size=len(t))
    return pd.DataFrame({"subject": subject, "time": t, "x": x, "y": y})


def trial(subjects, effect, imbalance, rng):
    """Two arms at four visits, and a lognormal confounder that multiplies the response."""
    subject, t = np.divmod(np.arange(4 * subjects), 4)
    arm = subject % 2
    z = rng.normal(size=subjects)[subject] + imbalance * (arm - 0.5)
    error = rng.normal(size=subjects)[subject] + rng.normal(size=len(t))
    y = (10 + effect(z) * arm + error) * np.exp(0.25 * z)
    return pd.DataFrame({"subject": subject, "time": t, "x": arm, "u": np.exp(0.5 * z), "y": y})


def centred(rng):
    df = Design()(gentle, rng)
    return df.assign(x2=(df.x2 - 2 * (1 + 0.1 * df.u)) * np.exp(0.3 * df.u))


SOUND = {
    **{
        f"paper's, {form}": partial(on_grid, form, None, 185)
        for form in ("multiplicative", "additive", "none")
    },
    "bumpy, additive, 1,000 subjects": partial(on_grid, "additive", bumpy, 1000),
    "untidy": partial(untidy, gentle),
    "8 even visits": partial(Design(), gentle),
    "uneven visits": partial(Design(250, times="uneven"), papers),
    "drift of 1 SD, but no distortion": partial(Design(drift=1, form="none"), gentle),
    "trial of 60, no effect": partial(trial, 60, np.zeros_like, 0),
    "trial of 60, an effect of 2": partial(trial, 60, lambda z: 2, 0),
    "trial of 400, an effect of 2": partial(trial, 400, lambda z: 2, 0),
}
# Each design, the estimator, and the warning that is due.
MISLEADING = {
    "a step of 2 SD, 1,000 subjects": (partial(step, 1000), "two-step", "blur"),
    "a step of 2 SD, 200 subjects": (partial(step, 200), "two-step", "blur"),
    "a step of 2 SD, 60 subjects": (partial(step, 60), "two-step", "blur"),
    "trial of 60; the arms differ by 1 SD in the confounder, and the effect grows with it": (
        partial(trial, 60, np.positive, 1),
        "two-step",
        "coding",
    ),
    "the same, with 400": (partial(trial, 400, np.positive, 1), "two-step", "coding"),
    "a subject's error goes with its level of x2": (
        partial(Design(between=0.7), gentle),
        "pooled",
        "levels",
    ),
    "x2 has mean 0, and its distortion multiplies": (centred, "pooled", "spread"),
}


def fit(df, **options):
    model = "y ~ x" + " | u" * ("u" in df) + ", time=time, subject=subject"
    return ba.cavcm(model if "x" in df else formula(df), df, n_jobs=1, **options)


def raised(result):
    return {kind: any(words in text for text in result.warnings) for kind, words in WORDS.items()}


def one_run(simulate, estimator, rng):
    return raised(fit(simulate(rng), estimator=estimator, n_resamples=0))


def one_drift(drift, rng):
    result = fit(
        Design(300, drift=drift, noise=1)(lambda t: (10, 4, 3), rng), n_resamples=199, rng=rng
    )
    warned, rejected = raised(result)["drift"], result.test_constant("x1").pvalue <= 0.05
    return warned, rejected, rejected and not warned


def shares(values):
    return [f"{share:.1%}" for share in np.mean(values, axis=0)]


def run(scale: float) -> str:
    sound, drifts, misleading = [], [], []
    for seed, (name, simulate) in enumerate(SOUND.items(), start=2000):
        runs = pd.DataFrame(repeat(partial(one_run, simulate, "two-step"), 200 * scale, seed))
        sound.append([name, len(runs), *shares(runs[["drift", "blur", "coding"]].to_numpy())])
    for seed, drift in enumerate((0.1, 0.25, 0.5, 1), start=2100):
        runs = repeat(partial(one_drift, drift), 100 * scale, seed)
        drifts.append([drift, len(runs), *shares(runs)])
    for seed, (name, (simulate, estimator, kind)) in enumerate(MISLEADING.items(), start=2200):
        runs = pd.DataFrame(repeat(partial(one_run, simulate, estimator), 100 * scale, seed))
        misleading.append([name, estimator, len(runs), f"{runs[kind].mean():.0%}"])
    return f"""
All data are simulated. The designs are those of the [two-step](study-varying.md) and the
[pooled](study-varying-pooled.md) estimators' studies; the latter counts the pooled estimator's
false alarms. A "trial" has two arms, four visits and a skewed confounder that multiplies. A step is
a treatment effect that starts at the fourth of six visits. From 200 runs a rate of 1% has a
standard error of 0.7 points, and from 100 runs one of 50% has 5.

## False alarms of the two-step estimator

{table(["sound design", "runs", "drift", "blurred change", "reference level"], sound)}

## A confounder that drifts

300 subjects at 8 visits, multiplicative distortion, and a slope that is constant. The last two
columns are the two-step estimator's rejections by `test_constant` at 5%.

{table(["drift, in SDs", "runs", "warned", "rejected", "rejected with no warning"], drifts)}

## The other warnings, where they are due

{table(["design", "estimator", "runs", "warned"], misleading)}
"""
