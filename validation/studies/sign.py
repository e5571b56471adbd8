"""The sign test: the paper's figures, the size of every method, and predicted power."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

import bootadj as ba
from validation.measure import repeat, table

TITLE = "Sign test: the paper's figures, size and power"

_ALPHA = 0.05
_RESAMPLES = 400
_METHODS = ("bootstrap", "calibrated", "pooled", "resample", "normal", "binomial")
# Each has mean 0 and variance 1.
_ERRORS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "skewed": lambda rng, n: rng.exponential(size=n) - 1,
    "heavy-tailed": lambda rng, n: rng.standard_t(3, n) / np.sqrt(3),
    "uniform": lambda rng, n: rng.uniform(-1, 1, n) * np.sqrt(3),
}


@dataclass(frozen=True)
class Design:
    errors: str
    n_reference: int
    n_focal: int
    n_covariates: int = 0
    shift: float = 0.0
    spread: float = 1.0
    equal_var: bool = True

    def __str__(self) -> str:
        parts = [f"{self.errors}, {self.n_focal} against {self.n_reference}"]
        parts += [f"{self.n_covariates} covariates"] * bool(self.n_covariates)
        parts += [f"one shifted by {self.shift} SD"] * bool(self.shift)
        parts += [f"focal SD × {self.spread}, `equal_var={self.equal_var}`"] * (self.spread != 1)
        return ", ".join(parts)

    def draw(self, rng: np.random.Generator, gap: float = 0.0) -> pd.DataFrame:
        focal = np.repeat([0, 1], [self.n_reference, self.n_focal])
        x = rng.normal(size=(len(focal), self.n_covariates))
        x[:, :1] += self.shift * focal[:, None]
        errors = _ERRORS[self.errors](rng, len(focal)) * self.spread**focal
        columns = {f"x{i}": column for i, column in enumerate(x.T)}
        return pd.DataFrame({"y": x.sum(axis=1) + errors + gap * focal, "focal": focal, **columns})

    def test(self, data: pd.DataFrame, rng: np.random.Generator, method: str = "bootstrap"):
        formula = "y ~ focal | ." if self.n_covariates else "y ~ focal"
        options = {"method": method, "equal_var": self.equal_var, "n_resamples": _RESAMPLES}
        return ba.sign_test(formula, data, focal=1, rng=rng, n_jobs=1, **options)


_USUAL = (
    Design("normal", 120, 11),
    Design("normal", 60, 40),
    Design("skewed", 60, 40),
    Design("heavy-tailed", 60, 40),
    Design("skewed", 200, 40, 2),
    Design("normal", 60, 40, 2, shift=1.5),
    Design("skewed", 60, 40, 2, shift=1.5),
    Design("normal", 60, 40, spread=0.33, equal_var=False),
    Design("skewed", 60, 40, 2, spread=0.5, equal_var=False),
    Design("skewed", 60, 40, 2, spread=2, equal_var=False),
)
_LARGE_FOCAL = (
    Design("normal", 400, 400),
    Design("uniform", 400, 400),
    Design("skewed", 200, 600),
)
_BROKEN = (Design("normal", 60, 40, spread=0.33),)
_POWERED = (_USUAL[0], *_USUAL[2:6], _USUAL[7])


def _paper(scale: float) -> str:
    others = np.random.default_rng(0).normal(size=120)
    data = {"y": np.r_[others, [-1] * 9, 1, 1], "focal": [0] * 120 + [1] * 11}

    def pvalue(method: str, rng: object = None) -> float:
        return ba.sign_test("y ~ focal", data, focal=1, method=method, rng=rng).pvalue

    both = repeat(lambda rng: [pvalue("resample", rng), pvalue("pooled", rng)], 400 * scale, 1)
    drawn, averaged = np.transpose(both)
    drawn = (drawn * 2001 - 1) / 2000  # the paper's Algorithm 1 does not add the observed count
    error = np.sqrt((drawn.var() + averaged.var()) / len(drawn))
    rows = [(f"9 of 11 against 120, {m}", f"{pvalue(m):.4f}") for m in ("binomial", "normal")]
    rows += [
        (
            f"Algorithms 1 and 2 on one simulated sample, mean p of {len(drawn)} seeds",
            f"{drawn.mean():.5f} and {averaged.mean():.5f}",
        ),
        ("The standard error of the difference between those means", f"{error:.5f}"),
        (
            "The p-values' standard deviations over those seeds",
            f"{drawn.std():.5f} and {averaged.std():.5f}",
        ),
    ]
    return table(("figure", "measured"), rows)


def _sizes(designs: tuple[Design, ...], runs: float, seed: int) -> str:
    rows = []
    for number, design in enumerate(designs):
        methods = [m for m in _METHODS if m != "normal" or not design.n_covariates]

        def one_run(rng, design=design, methods=methods):
            data = design.draw(rng)
            results = [design.test(data, rng, method) for method in methods]
            rejected = [result.pvalue <= _ALPHA for result in results]
            warned = any("calibrated" in text for text in results[0].warnings)
            return [*rejected, rejected[0] and not warned]

        *rates, unwarned = np.mean(repeat(one_run, runs, seed + number), axis=0)
        shown = {method: f"{rate:.1%}" for method, rate in zip(methods, rates, strict=True)}
        cells = [shown.get(method, "") for method in _METHODS]
        rows.append((design, *cells, f"{unwarned:.1%}"))
    header = [f"`{method}`" for method in _METHODS]
    return table(("design", *header, "default, unwarned"), rows)


def _powers(runs: float) -> str:
    rows, gaps = [], (-0.25, -0.5, -1.0)
    for number, design in enumerate(_POWERED):

        def one_run(rng, design=design):
            predicted = design.test(design.draw(rng), rng).power(gaps)
            return [
                predicted,
                [design.test(design.draw(rng, g), rng).pvalue <= _ALPHA for g in gaps],
            ]

        predicted, simulated = np.mean(repeat(one_run, runs, 400 + number), axis=0)
        off = np.abs(predicted - simulated).mean()
        cells = [f"{p:.3f} / {s:.3f}" for p, s in zip(predicted, simulated, strict=True)]
        rows.append((design, *cells, f"{off:.3f}"))
    return table(("design", *(f"gap {gap} SD" for gap in gaps), "mean difference"), rows)


def run(scale: float) -> str:
    runs = 2000 * scale
    return f"""
All data are simulated. Skewed errors are exponential, and heavy-tailed ones are t with 3 degrees
of freedom.

## The paper's example

From D. A. Grier, "Bootstrap and correlated data".

{_paper(scale)}

The paper prints 0.037 for the binomial p-value. That is the normal-theory figure.

## Size

The share of {runs:,.0f} samples without a gap in which the one-sided test rejects at 5%, with
{_RESAMPLES} resamples. A share near 5% has a standard error of {np.sqrt(0.0475 / runs):.1%}.
"Default, unwarned" counts the default's rejections that came without its warning that
`method="calibrated"` disagrees.

{_sizes(_USUAL, runs, 100)}

### A focal group as large as the reference, or larger

Grier's bootstrap takes the share of the reference that is below its own fit as known. The error
in that share matters more as the focal group grows, and `"calibrated"` allows for it.

{_sizes(_LARGE_FOCAL, runs, 200)}

### Unequal variances taken as equal

This breaks the test's assumption.

{_sizes(_BROKEN, runs, 300)}

## Power

For the default method: the mean of `power(gap)` over {runs / 2:,.0f} samples, then the share of as
many samples with that gap in which the test rejects.

{_powers(runs / 2)}
"""
