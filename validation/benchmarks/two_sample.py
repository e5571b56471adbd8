"""The rank tests beside R and scipy, and time and memory at large sizes."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import stats

import bootadj as ba
from validation.measure import duration, in_fresh_process, seconds, table

TITLE = "Rank tests, t tests and Box–Cox: speed and memory"
_JOBS = {
    "rank sum, with interval": "ba.wilcox_test(x, y).tidy()",
    "signed rank, with interval": "ba.wilcox_test(x, y, paired=True).tidy()",
    "Welch": "ba.t_test(x, y).tidy()",
    "Box–Cox, with interval": "ba.boxcox('y ~ x', {'y': np.exp(x + y), 'x': x}).tidy()",
}


def _samples(n: int) -> np.ndarray:
    return np.random.default_rng(0).normal([[0.01], [0]], 1, (2, n))


def _against_r(n: int) -> str:
    from validation.r.session import r

    x, y = _samples(n)
    ours = seconds(lambda: ba.wilcox_test(x, y).tidy())
    theirs = seconds(lambda: r("wilcox.test(x, y, conf.int = TRUE)", x=x, y=y), 1, warm_up=False)
    row = [f"{n:,}", duration(ours), duration(theirs), f"{theirs / ours:.0f}×"]
    return table(["a group", "bootadj", "R", "faster"], [row])


def _against_scipy(sizes: list[int]) -> str:
    rows = []
    for name, peer in (("rank sum", stats.mannwhitneyu), ("signed rank", stats.wilcoxon)):
        for n in sizes:
            x, y = _samples(n)
            repeats = 51 if n < 10_000 else 5
            ours = seconds(partial(ba.wilcox_test, x, y, paired=peer is stats.wilcoxon), repeats)
            theirs = seconds(partial(peer, x, y), repeats)
            rows.append([name, f"{n:,}", duration(ours), duration(theirs)])
    return table(["test", "a group", "bootadj", "scipy"], rows)


def _memory(sizes: list[int]) -> str:
    rows = []
    for name, job in _JOBS.items():
        for n in sizes:
            draw = "x, y = np.random.default_rng(0).normal(size=(2, {}))\n"
            took, peak = in_fresh_process(f"{draw.format(1000)}{job}\n{draw.format(n)}", job)
            rows.append([name, f"{n:,}", duration(took), f"{peak:.0f} MB"])
    return table(["job", "a group", "time", "peak of the process"], rows)


def run(scale: float) -> str:
    large = [round(100_000 * scale), round(1_000_000 * scale)]
    return "\n\n".join(
        [
            "The data are simulated normal samples.",
            "## Test, estimate and interval",
            _against_r(large[0]),
            "## The p-value alone\n\nEach library's default method, on a repeated call.",
            _against_scipy([30, 1000, *large]),
            "## Time and memory",
            _memory(large),
        ]
    )
