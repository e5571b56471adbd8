"""Clustered regression against the wildboottest package, on simulated data."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

import bootadj as ba
from validation.measure import duration, in_fresh_process, seconds, table

TITLE = "Benchmark: clustered regression"
_DATA = """
rng = np.random.default_rng(0)
d = pd.DataFrame(rng.normal(size=({n}, 9))).add_prefix("x")
d["g"] = rng.integers(0, {count}, {n})
d["y"] = 0.01 * d.x0 + rng.normal(size={count})[d.g] + rng.normal(size={n})
"""


def _against_peer(n: int, count: int) -> list[str]:
    import statsmodels.formula.api as smf
    from wildboottest.wildboottest import wildboottest

    made: dict[str, Any] = {"np": np, "pd": pd}
    exec(_DATA.format(n=n, count=count), made)
    d, formula = made["d"], "y ~ " + " + ".join(f"x{j}" for j in range(9))
    model = smf.ols(formula, d)

    def ours(method: str | None) -> float:
        return seconds(lambda: ba.boot_lm(formula, d, cluster="g").tidy(method=method))

    default, restricted = ours(None), ours("restricted")
    theirs = seconds(lambda: wildboottest(model, 9999, d.g, "x0", show=False), 1)
    times = map(duration, (default, restricted, theirs))
    return [f"{count:,}", *times, f"{theirs / restricted:.1f}×"]


def run(scale: float) -> str:
    n = round(100_000 * scale)
    header = ["clusters", "bootadj, default", "bootadj, restricted", "wildboottest", "speed-up"]
    job = "r = ba.boot_lm('y ~ .', d, cluster='g'); r.tidy(); r.tidy(method='restricted')"
    large = []
    for count in (50, 1000):
        warm = _DATA.format(n=500, count=20) + job
        took, peak = in_fresh_process(warm + _DATA.format(n=10 * n, count=count), job)
        large.append([f"{count:,}", duration(took), f"{peak:.0f} MB"])
    return f"""
After warm-up, on {n:,} simulated rows with ten terms and 9,999 resamples. bootadj's time is for
the fit, the bootstrap, and the p-values and intervals of all ten terms. wildboottest's is for
one term's p-value, by its default, from a model that is built already. The speed-up is the
restricted method's.

{table(header, [_against_peer(n, count) for count in (50, 1000)])}

## {10 * n:,} rows

Both methods, in a fresh process. The memory is the whole process's peak.

{table(["clusters", "time", "memory"], large)}
"""
