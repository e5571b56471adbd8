"""Coverage of the rank tests' intervals on tied data, and of the Box–Cox interval."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

import bootadj as ba
from validation.measure import repeat, table

TITLE = "Rank tests and Box–Cox: coverage"
_METHODS = {"default": {}, "`exact=True`": {"exact": True}, '`zeros="drop"`': {"zeros": "drop"}}
# Groups or pairs, values in each sample, the SD before rounding to whole numbers, the truth.
_DESIGNS = [
    ("groups", 15, 1e6, 0),
    ("groups", 15, 1, 1),
    ("groups", 15, 3, 0.5),
    ("groups", 200, 1, 1),
    ("pairs", 15, 1e6, 0),
    ("pairs", 20, 3, 2),
    ("pairs", 30, 8, 4.5),
    ("pairs", 30, 1, 1),
    ("pairs", 300, 0.7, 1),
    ("pairs", 300, 10, 10.5),
]


def _covers(design: tuple, methods: list[str], rng: np.random.Generator) -> list[bool]:
    kind, n, sd, truth = design
    # Groups are shifted after rounding, so that they differ by a shift alone.
    x = np.round(rng.normal(0 if kind == "groups" else truth, sd, n))
    samples = (x + truth, np.round(rng.normal(0, sd, n))) if kind == "groups" else (x,)
    intervals = [ba.wilcox_test(*samples, **_METHODS[name]).conf_int() for name in methods]
    return [lower <= truth <= upper for lower, upper in intervals]


def _covers_power(power: float, rng: np.random.Generator) -> bool:
    x = rng.uniform(size=100)
    z = 3 + 6 * x + rng.normal(0, 0.6, 100)
    y = (1 + power * z) ** (1 / power) if power else np.exp(z)
    lower, upper = ba.boxcox("y ~ x", {"y": y, "x": x}).conf_int()
    return lower <= power <= upper


def run(scale: float) -> str:
    runs = max(2, round(2000 * scale))
    error = math.sqrt(0.95 * 0.05 / runs)
    rows = []
    for seed, design in enumerate(_DESIGNS):
        kind, n, sd, truth = design
        methods = [
            m for m, use in zip(_METHODS, (True, n < 50, kind == "pairs"), strict=True) if use
        ]
        covered = np.mean(repeat(partial(_covers, design, methods), runs, seed), axis=0)
        shares = dict(zip(methods, covered, strict=True))
        cells = [f"{shares[m]:.1%}" if m in shares else "" for m in _METHODS]
        rows.append([kind, n, f"{sd:,.10g}", truth, *cells])
    powers = []
    for seed, power in enumerate((0, 0.5, 1), start=100):
        share = np.mean(repeat(partial(_covers_power, power), runs, seed))
        powers.append([power, f"{share:.1%}"])
    return "\n\n".join(
        [
            f"All data are simulated, {runs:,} runs a row. The intervals are at 95%, and a "
            f"coverage near that has a standard error of {error:.1%}.",
            "## Rank tests",
            "Normal values are rounded to whole numbers, so a small SD means heavy "
            'ties. `zeros="drop"` is R\'s signed-rank interval, shown for comparison.',
            table(["design", "n", "SD", "truth", *_METHODS], rows),
            "## Box–Cox\n\nA straight line in 100 rows.",
            table(["power", "coverage"], powers),
        ]
    )
