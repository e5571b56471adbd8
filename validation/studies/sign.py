"""The sign test: the paper's figures, the size of every method, and predicted power."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import bootadj as ba
from validation.measure import repeat, table
from validation.studies import _sign_forms as forms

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

    def test(self, data: pd.DataFrame, rng: np.random.Generator, method: str = "auto"):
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
    Design("uniform", 400, 98),
)
_BROKEN = (Design("normal", 60, 40, spread=0.33),)
_POWERED = (_USUAL[0], *_USUAL[2:6], _USUAL[7])
# Each from a covariate in {−1, 0, 1}, or a normal one.
_COARSE = {
    "a yes or no": lambda rng, x: 1 * (rng.random(len(x)) < expit(x - 1)),
    "five points": lambda rng, x: rng.normal(3.3 + 0.7 * x).round().clip(1, 5),
    "counts, mean 1": lambda rng, x: rng.poisson((1 + 0.4 * x).clip(0.05)),
    "counts, mean 8": lambda rng, x: rng.poisson((8 + 1.5 * x).clip(0.05)),
    "half at a floor": lambda rng, x: rng.normal(x).clip(0),
}
_COVARIATES = {
    "alike": lambda rng: rng.normal(size=500),
    "shifted by 0.8 SD": lambda rng: rng.normal(np.repeat([0, -0.8], [300, 200])),
    "three unlike grades": lambda rng: np.r_[
        rng.choice([-1, 0, 1], 300, p=[0.2, 0.3, 0.5]),
        rng.choice([-1, 0, 1], 200, p=[0.1, 0.8, 0.1]),
    ],
}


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
            default = design.test(data, rng)
            pvalues = {default.method: default.pvalue, "binomial": default.naive_pvalue}
            for method in methods:
                if method == "pooled" and not design.n_covariates:
                    pvalues[method] = pvalues["bootstrap"]  # the same calculation
                elif method not in pvalues:
                    pvalues[method] = design.test(data, rng, method).pvalue
            return np.array([default.pvalue, *map(pvalues.get, methods)]) <= _ALPHA

        default, *rates = np.mean(repeat(one_run, runs, seed + number), axis=0)
        shown = {method: f"{rate:.1%}" for method, rate in zip(methods, rates, strict=True)}
        rows.append((design, f"{default:.1%}", *(shown.get(method, "") for method in _METHODS)))
    return table(("design", "default", *(f"`{method}`" for method in _METHODS)), rows)


def _tails(result) -> tuple[float, float]:
    """The probabilities of a count at least, and at most, as large as the one seen."""
    masses = result.null_distribution.to_numpy()
    return masses[result.statistic :].sum(), masses[: result.statistic + 1].sum()


def _is_doubted(result) -> bool:
    return any("not valid" in text or "(separation)" in text for text in result.warnings)


def _form_sizes(designs: tuple[forms.Workforce, ...], runs: float, seed: int) -> str:
    rows = []
    for number, design in enumerate(designs):

        def one_run(rng, design=design):
            while np.ptp((data := design.draw(rng))["y"]) == 0:
                pass  # no event in either group, which is refused
            result = design.test(data, rng)
            tails = _tails(result)[:: 1 if design.rate is None else -1]
            lower, upper = result.conf_int()
            pvalues = np.array([*tails, 2 * min(tails), result.naive_pvalue])
            return [*(pvalues <= _ALPHA), lower <= 0 <= upper, _is_doubted(result)]

        rates = np.mean(repeat(one_run, runs, seed + number), axis=0)
        rows.append((design.name, *(f"{rate:.1%}" for rate in rates)))
    header = ("design", "less", "greater", "two-sided", "naive, less", "interval covers", "warned")
    return table(header, rows)


def _coarse(runs: float) -> str:
    rows = []
    for number, (name, response) in enumerate(_COARSE.items()):
        cells = []
        for kind, covariate in _COVARIATES.items():

            def one_run(rng, response=response, kind=kind, covariate=covariate):
                x = covariate(rng)
                data = {"y": response(rng, x), "focal": np.arange(500) >= 300, "x": x}
                formula = "y ~ focal | x" + " + I(x^2)" * ("grades" in kind)
                options = {"alternative": "two-sided", "n_resamples": 100, "n_jobs": 1}
                result = ba.sign_test(formula, data, focal=True, rng=rng, **options)
                rejected, warned = result.pvalue <= _ALPHA, _is_doubted(result)
                return rejected, rejected and not warned, warned

            rates = np.mean(repeat(one_run, runs, 900 + number), axis=0)
            cells.append(" / ".join(f"{rate:.0%}" for rate in rates))
        rows.append((name, *cells))
    return table(("response", *_COVARIATES), rows)


def _decompositions(runs: float) -> str:
    rows = []
    for number, design in enumerate((forms.CLUSTERS[3], forms.STRATA[0], forms.EVENTS[0])):

        def one_run(rng, design=design):
            return design.test(design.draw(rng), rng).decomposition()

        tables = repeat(one_run, runs, 1000 + number)
        many = {"n_reference": 100 * design.n_reference, "n_focal": 100 * design.n_focal}
        truth = sum(repeat(partial(one_run, design=replace(design, **many)), 4, 1100)) / 4
        truth.loc["unexplained", "estimate"] = 0.0
        covered = [(t.conf_low <= truth.estimate) & (truth.estimate <= t.conf_high) for t in tables]
        shares = pd.concat(covered, axis=1).mean(axis=1)
        parts = [
            ("raw", "(total)"),
            ("explained", "(total)"),
            ("explained", "x"),
            ("unexplained", "x"),
        ]
        rows.append((design.name, *(f"{shares[part]:.1%}" for part in parts)))
    return table(("design", "raw", "explained", "explained by x", "unexplained, x"), rows)


def _form_powers(runs: float) -> str:
    rows = []
    for number, design in enumerate((forms.CLUSTERS[0], forms.STRATA[0], forms.EVENTS[0])):
        gap = -0.8 if design.rate else -0.4

        def rejects(rng, design=design, gap=gap):
            result = design.test(design.draw(rng, gap), rng)
            return result.pvalue <= _ALPHA, result.estimate

        simulated, delta = np.mean(repeat(rejects, runs, 1200 + number), axis=0)

        def predicts(rng, design=design, delta=delta):
            return design.test(design.draw(rng), rng).power(delta)

        predicted = np.mean(repeat(predicts, runs / 4, 1300 + number))
        rows.append((design.name, f"{delta:.2f}", f"{predicted:.2f}", f"{simulated:.2f}"))
    return table(("design", "mean gap", "`power(gap)`", "rejected"), rows)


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
    runs = 1000 * scale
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
The default is `"calibrated"` if the focal group is at least a quarter of the reference's size, and
otherwise `"bootstrap"`.

{_sizes(_USUAL, runs, 100)}

### A large focal group

Grier's bootstrap takes the share of the reference that is below its own fit as known. The error
in that share matters more as the focal group grows, and `"calibrated"` allows for it. The last
design is about the largest focal group for which the default is `"bootstrap"`.

{_sizes(_LARGE_FOCAL, runs, 200)}

### Unequal variances taken as equal

This breaks the test's assumption.

{_sizes(_BROKEN, runs, 300)}

### A coarse response

This breaks it too, where the groups' covariates differ. With 200 against 300 and no gap, over
{runs / 4:,.0f} samples (a standard error of {np.sqrt(0.19 / runs):.1%} near 5%): how often the
two-sided default rejects / rejects without warning that its p-value is not valid / warns.

{_coarse(runs / 4)}

## Size with clusters, with strata, and for a yes or no

{runs:,.0f} samples without a gap, with {forms.RESAMPLES} resamples; the standard error near 5% is
{np.sqrt(0.0475 / runs):.1%}. Each row gives how often the test rejects at 5% under each
alternative, how often `conf_int()` covers 0, and how often a warning speaks of small strata or of
separation. Every sample counts, warned or not. Sizes are focal against reference, in each stratum.
There is one covariate, which "shifted" moves by 0.5 to 1 SD in the focal group. Strata differ in
level, slope and spread. Correlations are those of the rows' normal scores.

### `cluster=`

{_form_sizes(forms.CLUSTERS, runs, 500)}

### `strata=`

{_form_sizes(forms.STRATA, runs, 600)}

Strata of two reference rows cannot show skew. This is past what the test can do, and it says so
({runs / 4:,.0f} samples):

{_form_sizes(forms.TOO_SMALL, runs / 4, 700)}

### `family="binomial"`

{_form_sizes(forms.EVENTS, runs, 800)}

## Coverage of `decomposition()`

The 95% intervals, over {runs * 0.4:,.0f} samples (a standard error of
{np.sqrt(0.0475 / 0.4 / runs):.1%}). The true parts are from samples 400 times as large in all.

{_decompositions(runs * 0.4)}

## Power

For the default method: the mean of `power(gap)` over {runs * 0.4:,.0f} samples, then the share of
as many samples with that gap in which the test rejects (a standard error of up to
{np.sqrt(0.25 / 0.4 / runs):.3f}).

{_powers(runs * 0.4)}

The same with clusters, with strata, and for a yes or no, with `power(gap)` over a quarter as many:

{_form_powers(runs * 0.4)}
"""
