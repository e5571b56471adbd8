"""The coverage of bootstrap intervals and the size of `boot_test`, on simulated data."""

from __future__ import annotations

import numpy as np

import bootadj as ba
from validation.measure import repeat, table

TITLE = "Study: coverage of the bootstrap"
_RUNS = 1000
_METHODS = ("normal", "basic", "percentile", "bc", "bca", "studentized")


def _variance(x: np.ndarray, axis: int) -> np.ndarray:
    return x.var(axis, ddof=1) / x.shape[axis]


def _line(g: np.random.Generator, errors: str, **options: object) -> tuple[object, float]:
    x, noise, cluster = g.normal(size=200), g.normal(size=200), np.arange(200) // 5
    if errors == "clustered":
        x, noise = x + g.normal(size=40)[cluster], noise + g.normal(size=40)[cluster]
        options["cluster"] = cluster
    noise = noise * (0.5 + np.abs(x)) if errors == "unequal" else noise
    return ba.boot_lm(
        "y ~ x", {"x": x, "y": x + noise}, n_resamples=499, rng=g, n_jobs=1, **options
    ), 1


def _logistic(g: np.random.Generator) -> tuple[object, float]:
    x = g.normal(size=150)
    data = {"x": x, "y": x + g.logistic(size=150) > 0}
    return ba.boot_glm("y ~ x", data, family="binomial", n_resamples=499, rng=g, n_jobs=1), 1


_DESIGNS = {
    "mean of 50 exponentials": lambda g: (
        ba.boot(g.exponential(size=50), "mean", 999, variance=_variance, vectorized=True, rng=g),
        1,
    ),
    "median of 100 exponentials": lambda g: (
        ba.boot(g.exponential(size=100), "median", 999, rng=g),
        np.log(2),
    ),
    "slope, residual, n = 200": lambda g: _line(g, "equal", method="residual"),
    "slope, unequal variances, pairs": lambda g: _line(g, "unequal"),
    "slope, unequal variances, wild": lambda g: _line(g, "unequal", method="wild"),
    "slope, 40 clusters of 5, pairs": lambda g: _line(g, "clustered"),
    "logistic slope, n = 150": _logistic,
}
_TESTS = {
    "mean, standard deviations 3 and 1": ("mean", "bootstrap", 3),
    "median": ("median", "bootstrap", 1),
    "standard deviation": ("std", "bootstrap", 1),
    "mean, by permutation": ("mean", "permutation", 1),
}


def _coverage(name: str, runs: float, seed: int) -> list[str]:
    methods = _METHODS if name.startswith(("mean", "slope, res")) else _METHODS[:-1]

    def one(g: np.random.Generator) -> list[bool]:
        result, truth = _DESIGNS[name](g)
        limits = (result.conf_int(method=method).to_numpy()[-1] for method in methods)
        return [low <= truth <= high for low, high in limits]

    shares = np.mean(repeat(one, runs, seed), axis=0)
    cells = [f"{share:.1%}" for share in shares] + [""] * (len(_METHODS) - len(methods))
    return [name, *cells]


def _size(name: str, runs: float, seed: int) -> list[str]:
    statistic, method, spread = _TESTS[name]

    def one(g: np.random.Generator) -> bool:
        second = np.arange(70) >= 25
        data = {"y": g.normal(size=70) * np.where(second, 1, spread), "g": second}
        return (
            ba.boot_test("y ~ g", data, statistic, method=method, n_resamples=499, rng=g).pvalue
            <= 0.05
        )

    size = np.mean(repeat(one, runs, seed))
    return [name, f"{size:.1%}"]


def run(scale: float) -> str:
    runs = _RUNS * scale
    coverage = [_coverage(name, runs, seed) for seed, name in enumerate(_DESIGNS)]
    sizes = [_size(name, runs, seed) for seed, name in enumerate(_TESTS, 100)]
    return "\n\n".join(
        [
            f"Simulated data, {runs:,.0f} runs a row, so a figure's standard error is about "
            f"{(0.05 * 0.95 / runs) ** 0.5:.1%}.",
            "## Coverage of 95% intervals",
            table(["design", *_METHODS], coverage),
            "## Size of boot_test at 5%, 25 against 45 normal values",
            table(["statistic", "size"], sizes),
        ]
    )
