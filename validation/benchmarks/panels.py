"""Absorbed effects against pyfixest, on simulated panels."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pandas as pd

import bootadj as ba
from validation.measure import duration, in_fresh_process, seconds, table

TITLE = "Benchmark: absorbed effects"
_FORMULA = "y ~ x + z | firm + year"
_DATA = """
rng = np.random.default_rng(0)
firm, year = np.divmod(rng.permutation(round({n} / 0.9))[:{n}], 20)
d = pd.DataFrame({{"firm": firm, "year": year, "state": firm % 50}})
d["x"], d["z"] = rng.normal(size=(2, {n})) + np.cos(firm)
d["y"] = d.x + np.sin(firm) + 0.1 * year + rng.normal(size={n})
"""


def _row(n: int) -> list[str]:
    import pyfixest

    made: dict[str, Any] = {"np": np, "pd": pd}
    exec(_DATA.format(n=n), made)
    d, found = made["d"], {}

    def ours() -> None:
        found["ours"] = ba.boot_lm(_FORMULA, d, cluster="state")
        found["ours"].tidy()

    def theirs(rows: pd.DataFrame = d) -> None:
        with warnings.catch_warnings(action="ignore"):
            found["theirs"] = pyfixest.feols(_FORMULA, rows, vcov={"CRV3": "state"})

    theirs(d[d.firm < 100])
    took, other = seconds(ours, 3), seconds(theirs, 1, warm_up=False)
    gap = np.abs(found["ours"].params / found["theirs"].coef() - 1).max()
    job = f"ba.boot_lm({_FORMULA!r}, d, cluster='state').tidy()"
    peak = in_fresh_process(_DATA.format(n=n), job)[1]
    cells = [duration(took), f"{peak:.0f} MB", duration(other), f"{other / took:.1f}×"]
    return [f"{n:,}", *cells, f"{gap:.0e}"]


def run(scale: float) -> str:
    header = ["rows", "bootadj", "memory", "pyfixest", "speed-up", "estimates differ by"]
    return f"""
After warm-up, `{_FORMULA}` on simulated, unbalanced panels of 20 years, with firms in 50 states as
the clusters. bootadj's time is for the fit, 9,999 resamples and the default interval, which is the
jackknife's. pyfixest's is for the fit and its jackknife, CRV3. The memory is a fresh process's
peak.

{table(header, [_row(round(n * scale)) for n in (10**5, 10**6)])}
"""
