"""Coverage of align's intervals with few or unequal clusters."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

import bootadj as ba
from validation.measure import repeat, table

TITLE = "Study: align with few clusters"
_RUNS = 600
# Clusters, how many are treated (0 for rows within each), and the log SD of their sizes.
_DESIGNS = {
    "6 equal clusters, 3 treated": (6, 3, 0.0),
    "8 unequal clusters, 4 treated": (8, 4, 0.6),
    "12 unequal clusters, 3 treated": (12, 3, 0.6),
    "20 very unequal clusters, 10 treated": (20, 10, 1.2),
    "30 unequal clusters, 5 treated": (30, 5, 0.6),
    "50 very unequal clusters, 25 treated": (50, 25, 1.2),
    "10 unequal clusters, both groups in each": (10, 0, 0.6),
}


def _one_run(count: int, treated: int, spread: float, rng: np.random.Generator) -> list[float]:
    sizes = 3 + np.round(25 * rng.lognormal(0, spread, count)).astype(int)
    site = np.repeat(np.arange(count), sizes)
    t = 1 * (site < treated if treated else rng.random(len(site)) < 0.5)
    x = rng.normal(size=len(site)) * (1 - 0.2 * t) + 0.3 * t
    shared = rng.normal(0, 0.5, (count, 2))[site, t]
    data = pd.DataFrame({"site": site, "t": t, "x": x, "y": x + shared + rng.normal(size=len(x))})
    found: list[float] = []
    for se in ("adjusted", "linearized"):
        result = ba.align("y ~ t | x", data, cluster="site", se=se)
        lower, upper = result.conf_int().to_numpy()[1]
        found += [lower <= 0 <= upper, upper - lower, any("cluster" in w for w in result.warnings)]
    return found


def run(scale: float) -> str:
    runs, rows = round(_RUNS * scale), []
    for seed, (name, design) in enumerate(_DESIGNS.items(), start=runs):
        found = np.array(repeat(partial(_one_run, *design), runs, seed))
        covers, _, warns, plain = found.mean(axis=0)[:4]
        width = np.median(found[:, 1] / found[:, 4])
        rows.append([name, f"**{covers:.1%}**", f"{warns:.0%}", f"{plain:.1%}", f"{width:.2f}"])
    return f"""
Simulated data, {runs:,} runs a design, so a coverage's standard error is about
{(0.0475 / runs) ** 0.5:.1%}. A cluster has about 28 rows, and its effect a quarter of the
rows' variance.
Unequal sizes are lognormal with a log SD of 0.6, and very unequal ones 1.2. Intervals are at 95%.
*Width* is the median ratio of the adjusted interval's to the linearized one's.

{table(["design", "adjusted", "warns of clusters", "linearized", "width"], rows)}
"""
