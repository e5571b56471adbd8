"""The coverage of the effect sizes' intervals, with ties and unequal spreads."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import bootadj as ba
from validation.measure import repeat, table

TITLE = "Effect sizes: coverage"
_POPULATION = 600_000
_SHAPES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "normal": lambda z: z,
    "rounded": np.round,
    "five-point": lambda z: np.clip(np.round(z), -2, 2),
    "long-tailed": np.positive,
    "0 or 1": lambda z: 1.0 * (z > 0),
    "summed": np.positive,
}


def _long(samples: list[np.ndarray]) -> dict[str, np.ndarray]:
    ids = np.concatenate([np.arange(len(one)) for one in samples])
    groups = np.repeat(np.arange(len(samples)), list(map(len, samples)))
    return {"y": np.concatenate(samples), "g": groups, "id": ids, "s": ids % 5}


def _in_strata(samples: list[np.ndarray]) -> Any:
    data = _long(samples)
    return ba.wilcox_test("I(y + s) ~ g", data, strata="s")


_TESTS: dict[str, Callable[[list[np.ndarray]], Any]] = {
    "Welch": lambda s: ba.t_test(*s),
    "pooled": lambda s: ba.t_test(*s, equal_var=True),
    "paired t": lambda s: ba.t_test(*s, paired=True),
    "rank sum": lambda s: ba.wilcox_test(*s, exact=False),
    "rank sum in 5 strata": _in_strata,
    "signed rank": lambda s: ba.wilcox_test(*s, paired=True, exact=False),
    "Kruskal–Wallis": lambda s: ba.kruskal_test(*s),
    "Friedman": lambda s: ba.friedman_test("y ~ g | id", _long(s)),
}


@dataclass(frozen=True)
class Design:
    test: str
    sizes: tuple[int, ...]
    means: tuple[float, ...]
    sds: tuple[float, ...]
    shape: str = "normal"

    def effects(self, rng: np.random.Generator, times: int = 1) -> Any:
        each = zip(self.sizes, self.means, self.sds, strict=True)
        noise = partial(rng.laplace, 0, 0.5**0.5) if self.shape == "long-tailed" else rng.normal
        samples = [_SHAPES[self.shape](m + sd * noise(size=n * times)) for n, m, sd in each]
        samples = list(np.cumsum(samples, axis=0)) if self.shape == "summed" else samples
        return _TESTS[self.test](samples).effect_size()

    def truth(self) -> np.ndarray:
        """Hedges' g estimates what Cohen's d does."""
        if len(set(self.means)) == 1 and not any(self.means) and len(self.sizes) > 2:
            return np.zeros(1)
        with warnings.catch_warnings(action="ignore"):
            found = self.effects(np.random.default_rng(0), _POPULATION // sum(self.sizes))
        return found.params.to_numpy()


_SECTIONS = {
    "Cohen's d, and Hedges' g": [
        Design("Welch", (10, 10), (0.5, 0), (1, 1)),
        Design("Welch", (10, 10), (1, 0), (1, 1), "five-point"),
        Design("Welch", (10, 30), (2, 0), (3, 1), "rounded"),
        Design("Welch", (10, 30), (2, 0), (1, 3), "rounded"),
        Design("Welch", (100, 100), (4, 0), (3, 1), "rounded"),
        Design("Welch", (30, 30), (1, 0), (1, 1), "long-tailed"),
        Design("pooled", (10, 10), (1, 0), (1, 1), "rounded"),
        Design("pooled", (10, 10), (1, 0), (3, 1), "rounded"),
        Design("pooled", (10, 30), (1, 0), (3, 1), "rounded"),
        Design("pooled", (10, 30), (1, 0), (1, 3), "rounded"),
        Design("paired t", (10, 10), (1, 0), (1, 1), "rounded"),
        Design("paired t", (30, 30), (3, 0), (3, 1), "rounded"),
        Design("paired t", (100, 100), (6, 0), (3, 1), "long-tailed"),
    ],
    "Superiority, and the rank-biserial correlation": [
        Design("rank sum", (10, 10), (0, 0), (1, 1)),
        Design("rank sum", (10, 10), (1, 0), (1, 1), "five-point"),
        Design("rank sum", (10, 10), (2, 0), (1, 1)),
        Design("rank sum", (10, 10), (1, 0), (3, 1), "rounded"),
        Design("rank sum", (10, 30), (2, 0), (3, 1), "rounded"),
        Design("rank sum", (10, 30), (4, 0), (3, 1)),
        Design("rank sum", (10, 30), (2, 0), (1, 3), "rounded"),
        Design("rank sum", (100, 100), (4, 0), (3, 1), "rounded"),
        Design("rank sum", (10, 100), (-1, 0), (1, 1), "0 or 1"),
        Design("rank sum in 5 strata", (10, 10), (1, 0), (2, 1), "rounded"),
        Design("rank sum in 5 strata", (20, 60), (1, 0), (3, 1), "rounded"),
        Design("signed rank", (10, 10), (0, 0), (1, 1), "rounded"),
        Design("signed rank", (10, 10), (0.7, 0), (1, 1)),
        Design("signed rank", (10, 10), (1, 0), (3, 1), "five-point"),
        Design("signed rank", (30, 30), (1, 0), (1, 1), "five-point"),
        Design("signed rank", (100, 100), (1, 0), (3, 1), "rounded"),
    ],
    "Epsilon squared, and Kendall's W": [
        Design("Kruskal–Wallis", (10, 10, 10), (0, 0, 0), (1, 1, 1), "five-point"),
        Design("Kruskal–Wallis", (10, 20, 30), (0, 0, 0), (3, 1, 1), "rounded"),
        Design("Kruskal–Wallis", (10, 10, 10), (0, 0.3, 0.6), (1, 1, 1)),
        Design("Kruskal–Wallis", (10, 10, 10), (0, 1, 2), (1, 1, 1), "five-point"),
        Design("Kruskal–Wallis", (10, 10, 10), (0, 2, 4), (1, 1, 1)),
        Design("Kruskal–Wallis", (10, 20, 30), (2, 0, 1), (3, 1, 1), "rounded"),
        Design("Kruskal–Wallis", (10, 20, 30), (2, 0, 1), (1, 1, 3), "rounded"),
        Design("Kruskal–Wallis", (10,) * 8, (0, 0, 0, 0, 1, 1, 1, 1), (1, 2) * 4, "rounded"),
        Design("Kruskal–Wallis", (100, 100, 100), (0, 2, 4), (1, 2, 3), "rounded"),
        Design("Kruskal–Wallis", (10, 60, 60), (3, 0, 0), (3, 1, 1)),
        Design("Kruskal–Wallis", (10, 10, 10), (-1.3, 0, 1.3), (1, 1, 1), "0 or 1"),
        Design("Kruskal–Wallis", (10, 100, 100), (-0.5, -1.6, -1.6), (1, 1, 1), "0 or 1"),
        Design("Friedman", (12,) * 8, (0.5,) * 8, (1,) * 8, "summed"),
        Design("Friedman", (30,) * 5, (0.5,) * 5, (1,) * 5, "summed"),
        Design("Friedman", (10, 10, 10), (0, 0, 0), (1, 1, 3), "rounded"),
        Design("Friedman", (10, 10, 10), (0, 0.5, 1), (1, 1, 1), "five-point"),
        Design("Friedman", (10, 10, 10), (0, 1, 2), (1, 1, 1)),
        Design("Friedman", (10, 10, 10), (0, 2, 4), (1, 1, 3), "rounded"),
        Design("Friedman", (10, 10, 10), (0, 2, 4), (1, 1, 1)),
        Design("Friedman", (10,) * 6, (0, 0, 1, 1, 2, 2), (1, 2) * 3, "rounded"),
        Design("Friedman", (60, 60, 60), (0, 1, 2), (1, 1, 3), "rounded"),
    ],
}


def _one_run(design: Design, truth: np.ndarray, rng: np.random.Generator) -> list[bool]:
    """Whether each interval covers, and then whether there was a warning."""
    found = design.effects(rng)
    lower, upper = found.conf_int().to_numpy().T
    return [*((lower <= truth) & (truth <= upper)), bool(found.warnings)]


def _row(design: Design, runs: int, seed: int) -> list[str]:
    truth = design.truth()
    found = np.array(repeat(partial(_one_run, design, truth), runs, seed))
    covered, warned = found[:, :-1], found[:, -1]
    sizes, means, sds = (
        ", ".join(f"{v:g}" for v in values) for values in (design.sizes, design.means, design.sds)
    )
    return [
        design.test,
        design.shape,
        sizes,
        means,
        sds,
        f"{truth[0]:.2f}",
        "; ".join(f"{share:.1%}" for share in covered.mean(axis=0)),
        f"{warned.mean():.0%}",
        f"{(~covered & ~warned[:, None]).mean(axis=0).max():.1%}",
    ]


def run(scale: float) -> str:
    runs = max(2, round(1000 * scale))
    header = ["test", "values", "n", "means", "SDs", "truth", "coverage", "warned"]
    parts = [
        f"All data are simulated, {runs:,} runs a row. The intervals are at 95%, and a coverage "
        f"near that has a standard error of {math.sqrt(0.95 * 0.05 / runs):.1%}. Normal values "
        "with these means and SDs are used as they are, rounded to whole numbers, or also cut off "
        "at ±2 (five-point), or cut at 0 (0 or 1), or summed over a subject's visits so far. "
        "Long-tailed values are Laplace. The truth is the estimate from "
        f"{_POPULATION:,} values. Where a test has two effect sizes, the truth shown is the "
        "first's, and the last column is for the worse."
    ]
    for section, (title, designs) in enumerate(_SECTIONS.items()):
        rows = [_row(one, runs, 100 * section + i) for i, one in enumerate(designs)]
        parts += [f"## {title}", table([*header, "missed with no warning"], rows)]
    return "\n\n".join(parts)
