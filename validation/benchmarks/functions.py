"""The functions that users bring, against scipy and arch, on simulated data."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import bootadj as ba
from validation.measure import duration, seconds, table

TITLE = "Benchmark: your own function"


def variation(values: np.ndarray, axis: int = -1) -> Any:
    return values.std(axis=axis) / values.mean(axis=axis)


def _row(job: str, n: int, ours: Callable[[], Any], peer: str, theirs: Callable[[], Any]) -> Any:
    repeats = 9 if n < 1000 else 3 if n < 10_000 else 1
    took, other = (
        seconds(lambda: ours().conf_int(), max(repeats, 3)),
        seconds(theirs, repeats, n < 10_000),
    )
    return [job, f"{n:,}", duration(took), peer, duration(other), f"{other / took:.1f}×"]


def run(scale: float) -> str:
    import numba
    from arch.bootstrap import IIDBootstrap

    rng, many, rows = np.random.default_rng(0), round(9999 * scale), []
    samples = [rng.exponential(size=n) for n in (50, 1000, 10_000)]
    named = {"`stats.skew`": stats.skew, "`stats.iqr`": stats.iqr, "`np.std`": np.std}
    for job, function in (named | {"a function with `axis`": variation}).items():
        for x in samples:
            # All of 10,000 values' resamples at once would take gigabytes, and longer.
            batch = 100 if len(x) == 10_000 else None
            theirs = partial(stats.bootstrap, (x,), function, n_resamples=many, batch=batch)
            rows.append(_row(job, len(x), partial(ba.boot, x, function, many), "scipy", theirs))
    x, y = samples[1], rng.exponential(size=1000)
    jitted = numba.njit(lambda values: values.std() / values.mean())
    theirs = partial(IIDBootstrap(x).conf_int, jitted, many, "bca")
    rows.append(_row("a numba function", 1000, partial(ba.boot, x, jitted, many), "arch", theirs))
    d = {"y": np.r_[x, y], "g": np.repeat([0, 1], 1000)}
    ours = partial(ba.boot_test, "y ~ g", d, method="permutation", n_resamples=many)
    theirs = partial(
        stats.permutation_test,
        (x, y),
        lambda a, b, axis: a.mean(axis) - b.mean(axis),
        n_resamples=many,
    )
    rows.append(_row("a permutation test of two means", 1000, ours, "scipy", theirs))
    small = x[:30]
    ours_each = seconds(lambda: ba.boot(small, "mean", 999).conf_int(), 201)
    theirs_each = seconds(lambda: stats.bootstrap((small,), np.mean, n_resamples=999), 201)
    return f"""
After warm-up, on simulated exponential values, with {many:,} resamples. bootadj's time includes its
default interval, and the peers' their BCa interval; scipy's permutation test gives only a p-value.
Named statistics and numba functions use every core; a function with `axis` and the peers use one.
The function is a coefficient of variation.

{table(["job", "values a sample", "bootadj", "peer", "peer's time", "speed-up"], rows)}

A small call, as in a simulation: the mean of 30 values with 999 resamples takes
{duration(ours_each)} with the studentized interval, and scipy's BCa {duration(theirs_each)}.
"""
