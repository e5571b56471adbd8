"""The level of `boot_test` of several groups, and the error rate and coverage of its pairs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

import bootadj as ba
from validation.measure import repeat, table

TITLE = "boot_test of several groups: level and coverage"
_RESAMPLES = 199
_METHODS = ("permutation", "bootstrap")
_STATISTICS = {"trimmed mean": ba.trimmed_mean(0.2)}


@dataclass(frozen=True)
class Design:
    """The statistic is the same in every group but for `shift`, which is added to the last."""

    statistic: str
    sizes: tuple[int, ...]
    sds: tuple[float, ...]
    shape: str = "normal"
    layout: str = ""
    shift: float = 0.0

    def data(self, rng: np.random.Generator) -> tuple[dict[str, np.ndarray], dict[str, str]]:
        g = np.repeat(np.arange(len(self.sizes)), self.sizes)
        place = np.concatenate([np.arange(n) for n in self.sizes])
        z = rng.exponential(size=len(g)) - 1 if self.shape == "skewed" else rng.normal(size=len(g))
        z = np.exp(z) - np.exp(0.5) if self.shape == "lognormal" else z
        y, options = z * np.take(self.sds, g), {}
        if self.layout == "clusters":  # of 2 to 8 rows
            place = np.repeat(np.arange(len(g)), rng.integers(2, 9, len(g)))
            g, y = g[place], y[place] + rng.normal(size=len(place))
            options = {"cluster": "unit"}
        elif self.layout == "uneven strata":
            place = (place % 4 > g % 3).astype(int)
            y, options = y + 2 * place, {"strata": "unit"}
        elif self.layout.endswith("strata"):
            place %= int(self.layout.split()[0])
            y, options = y + 2 * place, {"strata": "unit"}
        elif self.layout.startswith("subjects"):
            y, options = y + rng.normal(size=self.sizes[0])[place], {"subject": "unit"}
            if self.layout.endswith("gaps"):
                y[rng.choice(len(y), len(y) // 7, replace=False)] = np.nan
        y = np.round(y) if self.shape == "rounded" else y
        return {"y": y + self.shift * (g == g.max()), "g": g, "unit": place}, options


_DESIGNS = [
    Design("mean", (10, 10, 10), (1, 1, 1)),
    Design("mean", (10, 20, 40), (3, 1, 1), "rounded"),
    Design("mean", (10, 10, 20, 20, 40, 40), (4, 3, 2, 2, 1, 1)),
    Design("mean", (10, 20, 40, 10), (3, 1, 1, 1), shift=20),
    Design("mean", (10, 10, 10), (1, 1, 1), "skewed"),
    Design("mean", (10, 20, 40), (3, 1, 1), "skewed"),
    Design("mean", (10, 20, 40), (3, 1, 1), layout="2 strata"),
    Design("mean", (20, 20, 40), (3, 1, 1), layout="uneven strata", shift=10),
    Design("mean", (10, 20, 30), (3, 1, 1), layout="10 strata"),
    Design("mean", (10, 10, 20), (3, 1, 1), layout="clusters"),
    Design("mean", (10, 10, 10), (1, 1, 3), "rounded", "subjects"),
    Design("mean", (15, 15, 15, 15), (1, 1, 3, 1), layout="subjects, gaps", shift=5),
    Design("median", (10, 10, 10), (1, 1, 1)),
    Design("median", (10, 10, 30), (3, 1, 1), "rounded"),
    Design("median", (10, 20, 10), (3, 1, 1), shift=20),
    Design("median", (10, 10, 10), (1, 1, 3), layout="subjects"),
    Design("trimmed mean", (10, 10, 20), (3, 1, 1), "rounded"),
    Design("std", (10, 10, 20), (1, 1, 1), "skewed", shift=5),
    Design("mean", (10, 100, 100), (1, 1, 1), "lognormal"),
]


def _one_run(design: Design, method: str, rng: np.random.Generator) -> list[bool]:
    data, options = design.data(rng)
    statistic = _STATISTICS.get(design.statistic, design.statistic)
    test = ba.boot_test(
        "y ~ g",
        data,
        statistic,
        method=method,
        n_resamples=_RESAMPLES,
        rng=rng,
        n_jobs=1,
        **options,
    )
    pairs, k = test.pairs(), len(design.sizes)
    earlier, later = np.triu_indices(k, 1)
    truth = design.shift * (later == k - 1) * (design.statistic != "std")
    lower, upper = pairs.conf_int().to_numpy().T
    covered = (lower <= truth) & (truth <= upper)
    false = (pairs.pvalues.to_numpy()[later - 1, earlier][truth == 0] <= 0.05).any()
    return [test.pvalue <= 0.05, false, covered.all(), bool(test.warnings)]


def _rows(design: Design, runs: int, seed: int) -> list[list[str]]:
    rows, runs = [], runs if design.statistic == "mean" else runs // 2
    for method in _METHODS:
        if method == "bootstrap" and design.layout in ("10 strata", "uneven strata"):
            # The first are too small to resample within, and in the second the plain means differ.
            continue
        shares = np.mean(repeat(partial(_one_run, design, method), runs, seed), axis=0)
        cells = [f"{share:.1%}" for share in shares]
        cells[0] *= not design.shift or design.statistic == "std"
        cells[2] *= design.layout != "uneven strata"
        shift = f"last + {design.shift:g}" * bool(design.shift)
        about = ", ".join(filter(None, [design.shape, design.layout, shift]))
        sizes, sds = (", ".join(f"{v:g}" for v in one) for one in (design.sizes, design.sds))
        rows.append([design.statistic, about, sizes, sds, method, *cells])
    return rows


def run(scale: float) -> str:
    runs = max(2, round(1000 * scale))
    header = ["statistic", "data", "n", "SDs", "method", "level", "any false pair", "coverage"]
    rows = [row for seed, design in enumerate(_DESIGNS) for row in _rows(design, runs, seed)]
    return "\n\n".join(
        [
            f"All data are simulated, with {_RESAMPLES} resamples and tests at 5%. A mean has "
            f"{runs:,} runs a row, so a share near 5% has a standard error of "
            f"{math.sqrt(0.95 * 0.05 / runs):.1%}; the others have half as many runs. "
            "The level is the overall test's. A false pair "
            "is one that `pairs()` rejects though its groups are equal, and the coverage is of all "
            "its 95% intervals at once. Skewed values are exponential. With clusters, n counts "
            "those. Uneven strata hold the groups in different proportions.",
            table([*header, "warned"], rows),
        ]
    )
