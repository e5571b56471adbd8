"""Coverage and width of the default intervals with few rows or clusters, on simulated data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import bootadj as ba
from validation.measure import repeat, table

TITLE = "Study: default intervals with few rows or clusters"
_RUNS, _RESAMPLES = 1000, 999
_METHODS = ("normal-uncorrected", "percentile", "bca", "widened", "studentized", "jackknife")
_SAMPLERS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "exponential": lambda rng, n: rng.exponential(size=n),
    "lognormal": lambda rng, n: rng.lognormal(size=n),
}
_MEANS = {"normal": 0, "exponential": 1, "lognormal": np.exp(0.5)}


@dataclass(frozen=True)
class Design:
    """`analyse` simulates data, and gives a result whose last term estimates `truth`."""

    name: str
    analyse: Callable[[np.random.Generator], Any]
    truth: float = 0.0


def _clusters(rng: np.random.Generator, count: int, treated: int, spread: float) -> pd.DataFrame:
    """Sizes are lognormal about 10, and a third of the variance lies between clusters."""
    sizes = np.ceil(10 * rng.lognormal(0, spread, count)).astype(int)
    g = np.repeat(np.arange(count), sizes)
    d = pd.DataFrame({"g": g, "t": 1.0 * (g < treated), "u": 0.7 * rng.normal(size=count)[g]})
    d["x"] = rng.normal(size=count)[g] + rng.normal(size=len(g))
    return d.assign(y=d.u + rng.normal(size=len(g)))


def _clustered(count: int, treated: int, spread: float, kind: str = "lm", **options: Any) -> Design:
    def analyse(rng: np.random.Generator) -> Any:
        d, given = _clusters(rng, count, treated, spread), {"n_resamples": _RESAMPLES, "rng": rng}
        formula = "y ~ t, cluster=g" if treated else "y ~ x, cluster=g"
        if kind == "lm":
            return ba.boot_lm(formula, d, **given, **options)
        if kind == "test":
            return ba.boot_test(formula, d, **given, **options)
        if kind in ("mean", "median"):
            return ba.boot(d.y, kind, cluster=d.g, **given)
        drawn = (
            rng.poisson(np.exp(d.u))
            if kind == "poisson"
            else rng.random(len(d)) < special.expit(d.u)
        )
        return ba.boot_glm(formula, d.assign(y=1.0 * drawn), family=kind, **given)

    what = {"lm": "linear", "binomial": "logistic", "poisson": "Poisson", "test": "boot_test"}
    sizes = {0: "equal", 0.6: "unequal", 1.2: "very unequal"}[spread]
    role = f", {treated} treated" if treated else ", a slope" * (kind in what)
    extra = "".join(f", {value}" for value in options.values())
    return Design(f"{what.get(kind, kind)}{extra}: {count} {sizes} clusters{role}", analyse)


def _leverage(n: int, sampler: str, method: str) -> Design:
    def analyse(rng: np.random.Generator) -> Any:
        x = _SAMPLERS[sampler](rng, n)
        errors = rng.normal(size=n) * (1 if method == "residual" else 0.3 + 0.7 * np.abs(x))
        d = {"x": x, "y": errors}
        return ba.boot_lm("y ~ x", d, method=method, n_resamples=_RESAMPLES, rng=rng)

    spread = "equal variances" if method == "residual" else "error SD 0.3 + 0.7 abs(x)"
    return Design(f"linear, {method}: {n} rows, {sampler} x, {spread}", analyse)


def _generalised(n: int, family: str) -> Design:
    def analyse(rng: np.random.Generator) -> Any:
        x = rng.normal(size=n)
        counts = rng.poisson(np.exp(0.7 * x) * rng.gamma(2, 0.5, n))
        y = counts if family == "poisson" else 1 * (rng.random(n) < special.expit(0.7 * x))
        d = {"x": x, "y": y}
        return ba.boot_glm("y ~ x", d, family=family, n_resamples=_RESAMPLES, rng=rng)

    name = "overdispersed Poisson" if family == "poisson" else "logistic"
    return Design(f"{name}: {n} rows", analyse, 0.7)


def _two_way(firms: int, years: int, shared: float, family: str | None = None) -> Design:
    def analyse(rng: np.random.Generator) -> Any:
        firm, year = np.divmod(np.arange(firms * years), years)
        x, y = (
            shared * (rng.normal(size=firms)[firm] + rng.normal(size=years)[year])
            + rng.normal(size=len(firm))
            for _ in "xy"
        )
        d = {"firm": firm, "year": year, "x": x, "y": 1.0 * (y > 0) if family else y}
        fit = partial(ba.boot_glm, family=family) if family else ba.boot_lm
        return fit("y ~ x, cluster=firm+year", d, n_resamples=_RESAMPLES, rng=rng)

    effects = "effects in both" if shared else "no effects"
    return Design(
        f"{'logistic' if family else 'linear'}, two-way: {firms} by {years}, {effects}", analyse
    )


def _statistic(name: str, sampler: str, n: int, as_function: bool = False) -> Design:
    medians = {"normal": 0, "exponential": np.log(2), "lognormal": 1}
    truth = {"mean": _MEANS[sampler], "median": medians[sampler]}.get(name, 1.0)

    def analyse(rng: np.random.Generator) -> Any:
        x = _SAMPLERS[sampler](rng, n)
        statistic = (lambda values: values.sum() / len(values)) if as_function else name
        return ba.boot(x, statistic, 2000 if as_function else _RESAMPLES, rng=rng)

    return Design(f"{name}{' by a function' * as_function}: {n} {sampler} values", analyse, truth)


def _correlation(n: int, sampler: str) -> Design:
    def analyse(rng: np.random.Generator) -> Any:
        x, e = (_SAMPLERS[sampler](rng, n) for _ in "xe")
        return ba.boot(np.c_[x, 0.6 * x + 0.8 * e], "corr", _RESAMPLES, rng=rng)

    return Design(f"correlation: {n} {sampler} pairs", analyse, 0.6)


def _tested(name: str, sampler: str, sizes: tuple[int, int], ratio: float = 1) -> Design:
    def analyse(rng: np.random.Generator) -> Any:
        g = np.repeat([0, 1], sizes)
        y = (_SAMPLERS[sampler](rng, len(g)) - _MEANS[sampler]) * np.where(g, 1, ratio)
        return ba.boot_test("y ~ g", {"y": y, "g": g}, name, n_resamples=_RESAMPLES, rng=rng)

    spreads = f", SDs {ratio:g} and 1" * (ratio != 1)
    return Design(f"boot_test, {name}: {sizes[0]} v {sizes[1]} {sampler}{spreads}", analyse)


_DESIGNS = {
    "Clusters": [
        _clustered(6, 3, 0),
        _clustered(6, 0, 0.6),
        _clustered(8, 4, 0.6),
        _clustered(12, 3, 0.6),
        _clustered(20, 10, 1.2),
        _clustered(30, 5, 0.6, method="wild"),
        _clustered(50, 25, 1.2),
        _clustered(50, 0, 0),
        _clustered(100, 50, 0.6),
        _clustered(20, 2, 0.6),
        _clustered(20, 1, 0.6),
        _clustered(10, 5, 0.6, "binomial"),
        _clustered(30, 6, 1.2, "binomial"),
        _clustered(12, 6, 0.6, "poisson"),
        _clustered(30, 0, 0.6, "poisson"),
        _clustered(8, 4, 0.6, "test"),
        _clustered(20, 5, 1.2, "test"),
        _clustered(16, 8, 0.6, "test", statistic="median"),
        _clustered(10, 0, 0.6, "mean"),
        _clustered(30, 0, 1.2, "mean"),
        _clustered(15, 0, 0.6, "median"),
        _two_way(10, 10, 0.7),
        _two_way(40, 6, 0.7),
        _two_way(15, 15, 0),
        _two_way(20, 15, 0.7, "binomial"),
    ],
    "Regression by rows": [
        _leverage(25, "lognormal", "pairs"),
        _leverage(100, "lognormal", "wild"),
        _leverage(12, "normal", "pairs"),
        _leverage(250, "normal", "pairs"),
        _leverage(12, "normal", "residual"),
        _generalised(40, "binomial"),
        _generalised(40, "poisson"),
    ],
    "Statistics": [
        *(_statistic("mean", sampler, n) for sampler in _SAMPLERS for n in (10, 25)),
        _statistic("mean", "lognormal", 120),
        _statistic("mean", "lognormal", 250),
        _statistic("mean", "exponential", 10, as_function=True),
        _statistic("mean", "exponential", 30, as_function=True),
        _statistic("median", "exponential", 10),
        _statistic("median", "lognormal", 25),
        _statistic("std", "normal", 25),
        _statistic("var", "exponential", 10),
        _statistic("std", "exponential", 25),
        _statistic("std", "exponential", 200),
        _correlation(10, "normal"),
        _correlation(25, "exponential"),
        _tested("mean", "normal", (8, 12), 3),
        _tested("mean", "exponential", (10, 20)),
        _tested("median", "exponential", (12, 12)),
        _tested("std", "normal", (20, 20)),
    ],
}


def _one_run(design: Design, rng: np.random.Generator) -> dict[str, Any] | None:
    try:
        result = design.analyse(rng)
    except ba.DataError:  # separated data, say
        return None
    is_test, found = hasattr(result, "pvalue"), {}
    is_regression = design.name.startswith(("linear", "logistic", "Poisson", "overdispersed"))
    for method in (None, *_METHODS, "restricted"):
        if method == "studentized" and is_regression and result.interval_method != method:
            continue
        try:
            found[method] = np.ravel(result.conf_int(method=method))[-2:]
        except ba.DataError:
            continue
    term, (low, high) = result.params.index[-1], found[None]
    pvalue = result.pvalue if is_test else result.pvalues.iloc[-1]
    told = (text for text in result.warnings if "resamples failed" not in text)
    return {
        "limits": found,
        "method": result.interval_method,
        "warned": any(f"'{term}'" in text or not text.startswith("For ") for text in told),
        "disagree": (pvalue < 0.05) != (low > 0 or high < 0),
    }


def _row(design: Design, runs: float, seed: int) -> tuple[list[str], int, int]:
    done = [one for one in repeat(partial(_one_run, design), runs, seed) if one]
    covers, widths = {}, {}
    for method in {method for one in done for method in one["limits"]}:
        limits = np.array([one["limits"].get(method, (np.nan, np.nan)) for one in done])
        covers[method] = (limits[:, 0] <= design.truth) & (design.truth <= limits[:, 1])
        widths[method] = np.median(np.nan_to_num(limits[:, 1] - limits[:, 0], nan=np.inf))
    warned, usual = np.array([one["warned"] for one in done]), covers[None]
    valid = [method for method in covers if method and covers[method].mean() >= 0.925]
    best = min(sorted(valid), key=widths.__getitem__, default=None)

    def share(method: str) -> str:
        return f"{covers[method].mean():.1%}" if method in covers else ""

    row = [
        design.name,
        pd.Series([one["method"] for one in done]).mode()[0],
        f"**{usual.mean():.1%}**",
        f"{warned.mean():.0%}",
        f"{(~usual & ~warned).mean():.1%}",
        share("bca"),
        share("restricted"),
        f"{widths[None] / widths[best]:.2f} ({best})" if best else "none is valid",
    ]
    return row, sum(one["disagree"] for one in done), len(done)


def run(scale: float) -> str:
    header = ["design", "default", "covers", "warns", "misses unwarned", "BCa", "restricted"]
    sections, disagreements, total = [], 0, 0
    for number, (title, designs) in enumerate(_DESIGNS.items()):
        found = [
            _row(d, _RUNS * scale, round(100 * scale) * 1000 + 100 * number + i)
            for i, d in enumerate(designs)
        ]
        disagreements += sum(count for _, count, _ in found)
        total += sum(count for _, _, count in found)
        sections += [f"## {title}", table([*header, "width"], [row for row, _, _ in found])]
    runs = round(_RUNS * scale)
    note = f"""
Simulated data, {runs:,} runs a design with {_RESAMPLES} resamples (2,000 for a function), so a
coverage's standard error is about {(0.0475 / runs) ** 0.5:.1%}. Intervals are at 95%. Unequal
cluster sizes are lognormal with a log SD of 0.6, and very unequal ones 1.2. *Warns* leaves out the
warning that some resamples failed. *Width* is the default's median width over that of the narrowest
method that covered at least 92.5%, among the uncorrected normal, percentile, BCa, widened,
studentized (for statistics), jackknife and restricted. The p-value and the interval disagreed
at 5% in {disagreements:,} of the {total:,} runs."""
    return "\n\n".join([note, *sections])
