"""The bootstrap against scipy, arch and R's boot, on simulated data."""

from __future__ import annotations

import os
import tempfile

import numpy as np
import pandas as pd

import bootadj as ba
from validation.measure import duration, in_fresh_process, seconds, table

TITLE = "Benchmark: the bootstrap"
_DATA = """
g = np.random.default_rng(0)
d = pd.DataFrame(g.normal(size=({n}, {p}))).add_prefix("x")
d["y"] = d.x0 + g.logistic(size={n})
"""
_JOBS = {
    "mean with BCa, B = 999": ("ba.boot(d.y, 'mean', 999)", 10**5, 1),
    "median with BCa, B = 999": ("ba.boot(d.y, 'median', 999)", 10**5, 1),
    "pairs OLS, B = 2,000": ("ba.boot_lm('y ~ .', d, n_resamples=2000)", 5000, 10),
    "pairs logistic, B = 2,000": (
        "ba.boot_glm('I(y > 0) ~ .', d, family='binomial', n_resamples=2000)",
        5000,
        10,
    ),
}


def _against_peers(scale: float) -> str:
    from arch.bootstrap import IIDBootstrap
    from scipy import stats

    from validation.r.session import r

    rng, many, fits = np.random.default_rng(0), round(9999 * scale), round(2000 * scale)
    x, design = rng.exponential(size=10**4), np.c_[np.ones(5000), rng.normal(size=(5000, 10))]
    y = design[:, 1] + rng.logistic(size=5000)
    d = pd.DataFrame(design[:, 1:]).add_prefix("x").assign(y=y)

    def in_r(fit: str) -> object:
        return r(f"boot::boot(y, function(y, i) coef({fit}), B); NULL", X=design, y=y, B=fits)

    def spread(sample: np.ndarray) -> float:
        return sample.std() / sample.mean()

    def least_squares(design: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.linalg.lstsq(design, y, rcond=None)[0]

    mean_in_r = """b <- boot::boot(x, function(d, i) mean(d[i]), B)
        boot::boot.ci(b, type = "bca", L = x - mean(x)); NULL"""
    jobs = {
        "mean with BCa": (
            lambda: ba.boot(x, "mean", many).conf_int(),
            [
                ("scipy", lambda: stats.bootstrap((x,), np.mean, n_resamples=many, batch=100)),
                ("R", lambda: r(mean_in_r, x=x, B=many)),
            ],
        ),
        "median with BCa": (
            lambda: ba.boot(x, "median", many).conf_int(),
            [("scipy", lambda: stats.bootstrap((x,), np.median, n_resamples=many, batch=100))],
        ),
        "pairs OLS": (
            lambda: ba.boot_lm("y ~ .", d, n_resamples=fits),
            [
                ("arch", lambda: IIDBootstrap(design, y).apply(least_squares, fits)),
                ("R", lambda: in_r("lm(y[i] ~ X[i, -1])")),
                ("R, lm.fit alone", lambda: in_r("lm.fit(X[i, ], y[i])")),
            ],
        ),
        "pairs logistic": (
            lambda: ba.boot_glm("I(y > 0) ~ .", d, family="binomial", n_resamples=fits),
            [("R", lambda: in_r("glm.fit(X[i, ], y[i] > 0, family = binomial())"))],
        ),
        "a Python function": (
            lambda: ba.boot(x, spread, many),
            [("arch", lambda: IIDBootstrap(x).apply(spread, many))],
        ),
    }
    rows = []
    for name, (job, peers) in jobs.items():
        ours = seconds(job)
        for peer, theirs in peers:
            took = seconds(theirs, 1, warm_up=False)
            rows.append([name, duration(ours), peer, duration(took), f"{took / ours:.1f}×"])
    return table(["job", "bootadj", "peer", "peer's time", "speed-up"], rows)


def _growth() -> str:
    rows = []
    for name, (call, n, p) in _JOBS.items():
        job = f"{call}.conf_int()"
        (small, low), (large, peak) = (
            in_fresh_process(f"{_DATA.format(n=200, p=p)}{job}{_DATA.format(n=size, p=p)}", job)
            for size in (n, 10 * n)
        )
        sizes = [f"{duration(small)}, {low:.0f} MB", f"{duration(large)}, {peak:.0f} MB"]
        rows.append([name, f"{n:,}", *sizes])
    return table(["job", "n", "at n", "at 10 n"], rows)


def _first_calls() -> str:
    rows = []
    for name, (call, n, p) in _JOBS.items():
        with tempfile.TemporaryDirectory() as cache:
            env, setup = {**os.environ, "NUMBA_CACHE_DIR": cache}, _DATA.format(n=n, p=p)
            times = [in_fresh_process(setup, f"{call}.conf_int()", env)[0] for _ in range(2)]
        rows.append([name, *map(duration, times)])
    return table(["job", "first ever, compiling", "first in a later process"], rows)


def _after_the_fit(scale: float) -> str:
    setup = _DATA.format(n=5000, p=10) + "fit = ba.boot_lm('y ~ .', d); fit.predict(d[:9]).tidy()"
    n = round(100_000 * scale)
    jobs = {
        "a ratio of two coefficients": "fit.derive('x0 / (1 + x1)').conf_int()",
        "every marginal effect": "fit.effects().conf_int()",
        f"predictions at {n:,} new rows": f"fit.predict(d.sample({n}, replace=True)).conf_int()",
    }
    found = {name: in_fresh_process(setup, job) for name, job in jobs.items()}
    rows = [[name, duration(took), f"{peak:.0f} MB"] for name, (took, peak) in found.items()]
    return table(["with BCa, from 9,999 replicates of pairs OLS", "time", "peak memory"], rows)


def run(scale: float) -> str:
    note = (
        "After warm-up, on simulated data. Statistics: n = 10,000 and B = 9,999. Regressions: "
        "5,000 rows, 10 predictors and B = 2,000. bootadj uses every core for compiled paths, and "
        "the peers run as they do by default, on one. R is given the mean's influence values."
    )
    sections = [note, _against_peers(scale), "## Ten times the size", _growth()]
    sections += ["## After the fit", _after_the_fit(scale)]
    return "\n\n".join([*sections, "## The first call", _first_calls()])
