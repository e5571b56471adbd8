"""Şentürk's simulation, the coverage of the bands, and the size and power of the tests."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

import bootadj as ba
from validation.measure import repeat, table

TITLE = "Varying coefficient models: accuracy, bands and tests"

MODEL = "y ~ x1 + x2 | u, time=time, subject=subject"
TERMS = ("Intercept", "x1", "x2")
DISTORTIONS = ("multiplicative", "additive", "none")


def bumpy(t):
    return (
        10 + 6 * np.exp(-(((t - 0.5) / 0.15) ** 2)),
        3 * np.cos(3 * np.pi * t),
        2 + 4 / (1 + np.exp(-12 * (t - 0.4))),
    )


def gentle(t):
    return 8 + 5 * np.sqrt(t + 0.1), 6 * np.exp(-2 * t), 1 + 8 * t * (1 - t)


def null(t):
    """x1 is zero and x2 is constant, beside an intercept that varies."""
    return 15 + 8.7 * np.sin(2 * np.pi * t), 0, 3


def weak(t):
    return 15 + 8.7 * np.sin(2 * np.pi * t), 2, 2 + 3 * t


def on_grid(distortion, curves, n_subjects, rng):
    return ba.datasets.simulate_cavcm(distortion, n_subjects, coefficients=curves, rng=rng)


def untidy(curves, rng):
    """Continuous times, a normal confounder that varies with time, and skewed errors."""
    subject = np.repeat(np.arange(300), 4)
    n = len(subject)
    t, x1, x2 = rng.random(n), rng.gamma(4, 0.25, n), rng.normal(1.5, 0.5, n)
    u = 0.8 * rng.normal(size=300)[subject] + 0.6 * rng.normal(size=n)
    error = (rng.exponential(size=300)[subject] + rng.exponential(size=n) - 2) * (1 + x1 / 2)
    beta0, beta1, beta2 = curves(t)
    y = (beta0 + beta1 * x1 + beta2 * x2 + error) * np.exp(0.2 * u - 0.02)
    seen = {"y": y, "x1": x1 * np.exp(-0.2 * u - 0.02), "x2": x2 * (1 + 0.1 * u)}
    return pd.DataFrame({"subject": subject, "time": t, "u": u, **seen})


def true_values(df, curves, times):
    """Time by term. Without `curves`, the simulator's own columns at its own times."""
    if curves is None:
        return df.groupby("time")[["beta0", "beta1", "beta2"]].first().to_numpy()
    return np.column_stack(np.broadcast_arrays(*curves(np.asarray(times))))


def error_measures(estimates, truth):
    """MADE, WASE and UASE."""
    errors = estimates.to_numpy() - truth
    relative = errors / np.ptp(truth, axis=0)
    return np.abs(relative).mean(), np.mean(relative**2), np.mean(errors**2)


def coverage(band, truth):
    """Time by term: whether the band holds the truth, and its width."""
    lower, upper = band.to_numpy().T.reshape(2, 3, -1).transpose(0, 2, 1)
    return (lower <= truth) & (truth <= upper), upper - lower


def one_fit(simulate, curves, options, rng):
    df = simulate(rng)
    # The errors are summed over the paper's own times, so thin ones are not merged.
    bins = None if curves is None else "auto"
    fit = ba.cavcm(MODEL, df, bins=bins, rng=rng, n_jobs=1, **options)
    truth = true_values(df, curves, fit.params.index)
    covered, width = coverage(fit.conf_int(0.1), truth)
    plain, plain_width = coverage(fit.conf_int(0.1, bias_correction=False), truth)
    return {
        "errors": [error_measures(curve, truth) for curve in (fit.params, fit.unadjusted)],
        "pointwise": covered.mean(axis=0),
        "simultaneous": coverage(fit.conf_int(0.1, True), truth)[0].all(axis=0),
        "plain": plain.mean(),
        "plain simultaneous": coverage(fit.conf_int(0.1, True, bias_correction=False), truth)[0]
        .all(axis=0)
        .mean(),
        "widths": (width.mean(), plain_width.mean()),
    }


def one_test(simulate, rng):
    fit = ba.cavcm(MODEL, simulate(rng), rng=rng, n_jobs=1)
    return [fit.test_zero("x1").pvalue, *fit.test_constant().pvalues[["x1", "x2"]]]


def one_car(distortion, clustered, rng):
    df = on_grid(distortion, lambda t: (15, 6, 4), 185, rng)
    df = df if clustered else df.sample(frac=1, random_state=rng).drop_duplicates("subject")
    band = ba.car("y ~ x1 + x2 | u, subject=subject", df).conf_int(0.1)
    return (band["lower"] <= [15, 6, 4]) & (band["upper"] >= [15, 6, 4])


def gather(runs, key):
    return np.array([one[key] for one in runs])


def shares(values):
    return ", ".join(f"{value:.1%}" for value in np.atleast_1d(values))


def accuracy(results):
    rows = []
    for distortion in DISTORTIONS:
        errors = gather(results[f"paper's, {distortion}"], "errors")
        ours, ratios = np.median(errors[:, 0], axis=0), np.median(errors[:, 0] / errors[:, 1], 0)
        cells = [f"{value:.3g} ({ratio:.2f})" for value, ratio in zip(ours, ratios, strict=True)]
        rows.append([distortion, *cells])
    return table(["distortion", "MADE", "WASE", "UASE"], rows)


def bands(results):
    rows = []
    for name, runs in results.items():
        rates = [gather(runs, kind).mean(axis=0) for kind in ("pointwise", "simultaneous")]
        rows.append([name, len(runs), *map(shares, rates)])
    return table(["curves, distortion", "runs", "pointwise", "simultaneous"], rows)


def alternatives(wild, subjects):
    def row(name, runs, pointwise, simultaneous, width):
        rates = [shares(gather(runs, kind).mean()) for kind in (pointwise, simultaneous)]
        return [name, len(runs), *rates, f"{gather(runs, 'widths')[:, width].mean():.2f}"]

    return table(
        ["band", "runs", "pointwise", "simultaneous", "mean pointwise width"],
        [
            row("default", wild, "pointwise", "simultaneous", 0),
            row("`bias_correction=False`", wild, "plain", "plain simultaneous", 1),
            row('`bootstrap="subjects"`', subjects, "pointwise", "simultaneous", 0),
        ],
    )


def tests(scale):
    designs = {name: partial(on_grid, name, null, 185) for name in DISTORTIONS}
    designs["untidy"] = partial(untidy, null)
    rows = []
    for seed, (name, simulate) in enumerate(designs.items(), start=100):
        pvalues = np.array(repeat(partial(one_test, simulate), 1000 * scale, seed))
        rates = (pvalues <= 0.05).mean(axis=0)
        rows.append([name, len(pvalues), *map(shares, rates)])
    simulate = partial(on_grid, "multiplicative", weak, 185)
    power = (np.array(repeat(partial(one_test, simulate), 200 * scale, 110)) <= 0.05).mean(axis=0)
    header = ["distortion", "runs", "x1 is zero", "x1 is constant", "x2 is constant"]
    return (
        f"{table(header, rows)}\n\nPower, under multiplicative distortion: `test_zero` finds a "
        f"coefficient of 2 for x1 in {power[0]:.0%} of runs, and `test_constant` finds 2 + 3t for "
        f"x2 in {power[2]:.0%}."
    )


def single_time(scale):
    rows = []
    for seed, distortion in enumerate(DISTORTIONS, start=200):
        for clustered in (False, True):
            runs = repeat(partial(one_car, distortion, clustered), 500 * scale, seed)
            rates, visits = np.mean(runs, axis=0), "up to four" if clustered else "one"
            rows.append([distortion, visits, len(runs), shares(rates)])
    return table(["distortion", "rows a subject", "runs", "coverage"], rows)


def run(scale: float) -> str:
    designs = {f"paper's, {d}": (partial(on_grid, d, None, 185), None, 1000) for d in DISTORTIONS}
    designs |= {
        "bumpy, multiplicative": (partial(on_grid, "multiplicative", bumpy, 185), bumpy, 1000),
        "gentle, additive": (partial(on_grid, "additive", gentle, 185), gentle, 1000),
        "bumpy, additive, 1,000 subjects": (partial(on_grid, "additive", bumpy, 1000), bumpy, 500),
        "gentle, untidy": (partial(untidy, gentle), gentle, 1000),
    }
    results = {
        name: repeat(partial(one_fit, simulate, curves, {}), runs * scale, seed)
        for seed, (name, (simulate, curves, runs)) in enumerate(designs.items())
    }
    first = "paper's, multiplicative"
    options = {"bootstrap": "subjects", "n_resamples": 400}
    subjects = repeat(partial(one_fit, designs[first][0], None, options), 150 * scale, 0)
    return f"""
All data are simulated, and all bandwidths are chosen automatically. Unless a row says otherwise,
the design is that of `simulate_cavcm`: 185 subjects and 20 times. The "bumpy" curves are a narrow
bump, a cosine and a steep sigmoid; the "gentle" ones a root, a decay and a parabola. The "untidy"
design has 300 subjects at continuous times, a normal confounder that varies with time and
multiplies, and skewed errors of unequal variance. From 1,000 runs, a rate near 90% has a standard
error of about 1 point, and one near 5% of 0.7.

## The paper's simulation

That of Şentürk (2006), *Biostatistics* 7, 235–251.
Medians over {len(results[first]):,} runs. In brackets, the median ratio to Fan and Zhang's error.

{accuracy(results)}

## Coverage of the default 90% bands

For {", ".join(TERMS)} in turn. Pointwise coverage is averaged over the times.

{bands(results)}

## The other 90% bands

The paper's curves under multiplicative distortion, averaged over the terms.

{alternatives(results[first], subjects)}

## Rejections by the 5% tests under their nulls

{tests(scale)}

## Coverage of `car`'s 90% intervals

185 subjects, with constant coefficients.

{single_time(scale)}
"""
