"""Effect sizes, repeated measures and several groups: time as the rows grow, beside scipy's."""

from __future__ import annotations

import io
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import bootadj as ba
from validation.measure import duration, seconds, table

TITLE = "Effect sizes, repeated measures and several groups: speed"
_RESAMPLES = 999
Job = Callable[[pd.DataFrame], Any]


def _data(n: int) -> pd.DataFrame:
    """Subjects at four visits, in no order. `half` and `pair` make two visits of them."""
    rng = np.random.default_rng(0)
    row = rng.permutation(n - n % 4)
    y = np.round(rng.normal(0.01 * (row % 4)), 3)
    return pd.DataFrame({"y": y, "g": row % 4, "id": row // 4, "half": row % 2, "pair": row // 2})


def _split(d: pd.DataFrame, by: str = "g") -> list[np.ndarray]:
    return [rows.to_numpy() for _, rows in d.groupby(by)["y"]]


def _wide(d: pd.DataFrame, subject: str, visit: str) -> np.ndarray:
    return d.pivot(index=subject, columns=visit, values="y").to_numpy().T


def _plot(d: pd.DataFrame) -> None:
    import matplotlib.pyplot as plt

    figure = ba.t_test("y ~ half", d, subject="pair").plot("estimation")
    figure.savefig(io.BytesIO())
    plt.close(figure)


def _resampled(d: pd.DataFrame, **options: Any) -> Any:
    return ba.boot_test("y ~ g", d, n_resamples=_RESAMPLES, rng=1, **options).pairs().tidy()


def _scipy_permutes(d: pd.DataFrame) -> Any:
    def f(*samples: np.ndarray, axis: int) -> Any:
        return stats.f_oneway(*samples, axis=axis).statistic

    batch = 1 + 2**20 // len(d)
    return stats.permutation_test(_split(d), f, n_resamples=_RESAMPLES, batch=batch)


_JOBS: dict[str, tuple[Job, Job | None]] = {
    "t test, with d": (
        lambda d: ba.t_test("y ~ half", d).effect_size().tidy(),
        lambda d: stats.ttest_ind(*_split(d, "half"), equal_var=False),
    ),
    "rank sum, with superiority": (
        lambda d: ba.wilcox_test("y ~ half", d).effect_size().tidy(),
        lambda d: stats.brunnermunzel(*_split(d, "half")),
    ),
    "signed rank by subject, with effect sizes": (
        lambda d: ba.wilcox_test("y ~ half", d, subject="pair").effect_size().tidy(),
        lambda d: stats.wilcoxon(*_wide(d, "pair", "half")),
    ),
    "Kruskal–Wallis, with ε²": (
        lambda d: ba.kruskal_test("y ~ g", d).effect_size().tidy(),
        lambda d: stats.kruskal(*_split(d)),
    ),
    "Friedman, with W": (
        lambda d: ba.friedman_test("y ~ g | id", d).effect_size().tidy(),
        lambda d: stats.friedmanchisquare(*_wide(d, "id", "g")),
    ),
    "Dunn, with effect sizes": (lambda d: ba.dunn_test("y ~ g", d).effect_size().tidy(), None),
    "pairwise signed ranks": (lambda d: ba.pairwise_wilcox_test("y ~ g", d, subject="id"), None),
    "estimation plot of pairs": (_plot, None),
    "boot_test of means, with pairs": (_resampled, None),
    "the same by permutation": (partial(_resampled, method="permutation"), _scipy_permutes),
    "boot_test of medians, with pairs": (partial(_resampled, statistic="median"), None),
}


def run(scale: float) -> str:
    small, large = round(100_000 * scale), round(1_000_000 * scale)
    warm, tables, rows = _data(4000), (_data(small), _data(large)), []
    for name, (ours, peer) in _JOBS.items():
        seconds(partial(ours, warm), 1, warm_up=False)
        less, more = (seconds(partial(ours, d), 1, warm_up=False) for d in tables)
        theirs = duration(seconds(partial(peer, tables[0]), 1, warm_up=False)) if peer else ""
        rows.append([name, theirs, duration(less), duration(more), f"{more / less:.1f}×"])
    header = ["job", f"scipy, {small:,} rows", f"{small:,} rows", f"{large:,} rows", "growth"]
    return "\n\n".join(
        [
            "The data are simulated normal values with ties, in shuffled long form, in two or four "
            f"groups. scipy gives the overall test alone. `boot_test` has {_RESAMPLES} resamples. "
            f"Time in proportion to n log n would grow {10 * math.log(large, small):.0f}×.",
            table(header, rows),
        ]
    )
