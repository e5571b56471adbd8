"""The pooled estimator beside the two-step one: accuracy, bands, tests and false warnings."""

from __future__ import annotations

from functools import partial

import numpy as np

import bootadj as ba
from validation.measure import repeat, table
from validation.studies._varying_designs import Design, formula, papers
from validation.studies.varying import bumpy, coverage, gather, gentle, null, true_values, untidy

TITLE = "Varying coefficient models: the pooled estimator"

SEED = 1000


def paper(distortion, curves, rng):
    return ba.datasets.simulate_cavcm(distortion, coefficients=curves, rng=rng)


UNEVEN = Design(250, times="uneven")
SEVERAL = Design(several=True)
SPARSE = Design(50, 5, times="uneven")
# Each design, its curves, and the form of the response's distortion.
DESIGNS = {
    "paper's, multiplicative": (partial(paper, "multiplicative"), papers, "multiplicative"),
    "paper's, additive": (partial(paper, "additive"), papers, "additive"),
    "paper's, no distortion": (partial(paper, "none"), papers, "none found"),
    "uneven visits": (UNEVEN, papers, "multiplicative"),
    "autoregressive errors": (Design(errors="autoregressive"), gentle, "multiplicative"),
    "independent errors": (Design(errors="independent"), gentle, "multiplicative"),
    "independent errors, bumpy": (
        Design(60, 20, errors="independent", form="additive"),
        bumpy,
        "additive",
    ),
    "untidy": (untidy, gentle, "multiplicative"),
    "little noise": (Design(noise=0.2), gentle, "multiplicative"),
    "drift, multiplicative": (Design(drift=1), gentle, "multiplicative"),
    "drift, additive": (Design(drift=1, form="additive"), gentle, "additive"),
    "three confounders": (SEVERAL, gentle, "multiplicative"),
    "50 subjects, sparse": (SPARSE, gentle, "multiplicative"),
}
NULLS = {
    "paper's, multiplicative": partial(paper, "multiplicative"),
    "uneven visits": UNEVEN,
    "drift, multiplicative": Design(drift=1),
    "drift, additive, autoregressive": Design(drift=1, form="additive", errors="autoregressive"),
    "50 subjects, sparse": SPARSE,
}


def fitted(df, rng, **options):
    return ba.cavcm(formula(df), df, n_resamples=399, rng=rng, n_jobs=1, **options)


def one_fit(simulate, curves, form, rng):
    df = simulate(curves, rng)
    fit = fitted(df, rng, estimator="pooled")
    times = fit.params.index
    truth = true_values(df, curves, times)
    try:
        other = ba.cavcm(formula(df), df, n_resamples=0).params_at(times)
    except ba.BootadjError:
        other = fit.params * np.nan
    return {
        "squares": [np.mean((one.to_numpy() - truth)[:, 1:] ** 2) for one in (fit.params, other)],
        "pointwise": coverage(fit.conf_int(0.1), truth)[0].mean(axis=0),
        "simultaneous": coverage(fit.conf_int(0.1, True), truth)[0].all(axis=0).mean(),
        "form": fit.distortions["form"]["y"] == form,
        "warned": bool(fit.warnings),
    }


def one_test(simulate, rng):
    fit = fitted(simulate(null, rng), rng, estimator="pooled")
    return [fit.test_zero("x1").pvalue, *(fit.test_constant(x).pvalue for x in ("x1", "x2"))]


def with_error(values):
    """A mean of rates over the runs, and its standard error in points."""
    return f"{values.mean():.1%} ({100 * values.std(ddof=1) / np.sqrt(len(values)):.1f})"


def accuracy(results):
    rows = []
    for name, runs in results.items():
        squares = gather(runs, "squares")
        cells = [f"{np.sqrt(squares[:, 0].mean()):.3f}", "refused", ""]
        if len(both := squares[np.isfinite(squares[:, 1])]) > 1:
            ours, theirs = np.sqrt(both.mean(axis=0))
            error = np.diff(both / both.mean(axis=0)).std(ddof=1) / 2 / np.sqrt(len(both))
            cells[1:] = f"{theirs:.3f}", f"{ours / theirs:.2f} ({error * ours / theirs:.2f})"
            if refused := len(squares) - len(both):
                cells[1] += f"; {refused} refused"
        rows.append(
            [name, *cells, *(f"{gather(runs, key).mean():.1%}" for key in ("form", "warned"))]
        )
    return table(["design", "pooled", "two-step", "ratio", "right form", "any warning"], rows)


def bands(results):
    rows = [
        [name, *map(with_error, (*gather(runs, "pointwise").T, gather(runs, "simultaneous")))]
        for name, runs in results.items()
    ]
    return table(["design", "Intercept", "x1", "x2", "simultaneous"], rows)


def tests(runs):
    rows = []
    for seed, (name, simulate) in enumerate(NULLS.items(), start=SEED + 100):
        rejected = np.array(repeat(partial(one_test, simulate), runs, seed)) <= 0.05
        rows.append([name, len(rejected), *map(with_error, rejected.T)])
    return table(["design", "runs", "x1 is zero", "x1 is constant", "x2 is constant"], rows)


def run(scale: float) -> str:
    results = {
        name: repeat(partial(one_fit, *design), 250 * scale, seed)
        for seed, (name, design) in enumerate(DESIGNS.items(), start=SEED)
    }
    return f"""
All data are simulated, and every setting is automatic, but for 399 resamples. Monte Carlo standard
errors are in brackets. Each design has {len(results["untidy"]):,} runs.

The paper's design, the "untidy" one and the curves are those of the
[two-step estimator's study](study-varying.md). The others have 150 subjects at 8 even visits,
"gentle" curves, a normal confounder that multiplies, and errors with an SD of 2 and a correlation
of 0.6 within a subject, except as follows.

| design | how it differs |
| --- | --- |
| uneven visits | 250 subjects with 1 to 8 visits, at times that thin out; the paper's curves |
| autoregressive errors | the correlation is 0.6 from one visit to the next |
| independent errors, bumpy | 60 subjects at 20 visits, and additive distortion |
| little noise | the errors' SD is 0.2 |
| drift | the confounder's mean moves by one SD |
| three confounders | two numeric and one categorical; x2 is centred, and its distortion additive |
| 50 subjects, sparse | 1 to 5 visits each, at continuous times |

## Root mean squared error of the two slopes

Over the times that the pooled fit shows. "Right form" is how often the response's distortion was
named rightly. All these analyses are sound, so a warning is a false alarm.

{accuracy(results)}

## Coverage of the 90% bands

Pointwise coverage is averaged over the times, and simultaneous coverage over the three terms.

{bands(results)}

## Rejections by the 5% tests under their nulls

The intercept varies, x1's coefficient is 0, and x2's is 3.

{tests(800 * scale)}
"""
