"""The sign test against a loop in R, and its time and memory as the data grow."""

from __future__ import annotations

import inspect

import numpy as np
import pandas as pd

import bootadj as ba
from validation.measure import duration, in_fresh_process, seconds, table

TITLE = "Sign test: speed and memory"

# The same calculation as the default method's.
_R_LOOP = """
fit <- lm.fit(x, y)
ordered <- sort(fit$residuals)
total <- numeric(nrow(focal) + 1)
for (b in seq_len(B)) {
  rows <- sample.int(length(y), replace = TRUE)
  move <- lm.fit(x[rows, ], y[rows])$coefficients - fit$coefficients
  masses <- 1
  for (p in findInterval(focal %*% move, ordered) / length(y))
    masses <- c(masses * (1 - p), 0) + c(0, masses * p)
  total <- total + masses
}
sum(total[(below + 1):length(total)]) / B
"""
_R_REFITS = """
for (b in seq_len(B)) {
  rows <- sample.int(length(y), replace = TRUE)
  lm.fit(x[rows, ], y[rows])
}
0
"""


def simulated(n_reference, n_focal, gap=0.0):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(n_reference + n_focal, 5))).add_prefix("x")
    focal = np.repeat([0, 1], [n_reference, n_focal])
    return data.assign(y=data.sum(axis=1) + rng.normal(size=len(data)) + gap * focal, focal=focal)


def _against_r(n_resamples: int) -> str:
    from validation.r.session import r

    rows = []
    for name, gap in (("no gap", 0.0), ("a gap of half an SD", -0.5)):
        data = simulated(1000, 100, gap)

        def ours(n_jobs=None, data=data):
            options = {"n_resamples": n_resamples, "rng": 1, "n_jobs": n_jobs}
            return ba.sign_test("y ~ focal | .", data, focal=1, **options)

        design = np.column_stack([np.ones(len(data)), data.filter(like="x")])
        values = {"x": design[:1000], "y": data.y[:1000], "focal": design[1000:]}
        values |= {"B": n_resamples, "below": ours().statistic}
        loop = seconds(lambda values=values: r(_R_LOOP, **values), 3)
        refits = seconds(lambda values=values: r(_R_REFITS, **values), 3)
        took, alone = seconds(ours, 21), seconds(lambda: ours(1), 21)
        rows.append(
            (
                name,
                f"{ours().pvalue:.2g} / {r(_R_LOOP, **values):.2g}",
                *map(duration, (took, alone, loop, refits)),
                f"{loop / took:.0f}×",
            )
        )
    times = ("bootadj", "on one core", "R's loop", "R's refits alone")
    return table(("data", "p-value, ours / R's", *times, "speed-up"), rows)


def _growth(n_resamples: int) -> str:
    rows = []
    call = f"ba.sign_test('y ~ focal | .', data, focal=1, n_resamples={n_resamples}, rng=1)"
    source = inspect.getsource(simulated)
    for size in (1_000, 10_000, 100_000):
        warm = f"{source}\ndata = simulated(100, 10)\nrepr({call})\n"
        setup = f"{warm}data = simulated({size}, {size // 10})"
        took, _ = in_fresh_process(setup, call)
        power, peak = in_fresh_process(f"{setup}\nresult = {call}", "result.min_detectable()")
        sizes = f"{size:,}", f"{size // 10:,}"
        rows.append((*sizes, duration(took), duration(power), f"{peak:.0f} MB"))
    first, _ = in_fresh_process(f"{source}\ndata = simulated(1000, 100)", call)
    header = ("reference rows", "focal rows", "test", "`min_detectable()`", "peak memory")
    return (
        f"{table(header, rows)}\n\nThe first call in a process, which loads the "
        f"libraries and the compiled code, takes {duration(first)} at the smallest size."
    )


def _forms(n_resamples: int) -> str:
    from validation.r.session import r

    data = simulated(5000, 1000)
    data = data.assign(up=1 * (data.y > 1), employee=data.index // 5, family=data.index // 5 % 10)
    terms, few = " + ".join(data.filter(like="x")), max(2, n_resamples // 20)
    forms = {
        "`cluster=`, 5 rows each": ("y", {"cluster": "employee"}, "lm.fit(x[rows, ], y[rows])"),
        "`strata=`, 10 of them": (
            "y",
            {"strata": "family"},
            "for (own in split(rows, family[rows])) lm.fit(x[own, ], y[own])",
        ),
        '`family="binomial"`': (
            "up",
            {"family": "binomial"},
            "glm.fit(x[rows, ], y[rows], family = binomial())",
        ),
    }
    rows, reference = [], data[:5000]
    design = np.column_stack([np.ones(5000), reference.filter(like="x")])
    for name, (response, options, refit) in forms.items():

        def ours(response=response, options=options):
            formula = f"{response} ~ focal | {terms}"
            return ba.sign_test(formula, data, focal=1, n_resamples=n_resamples, rng=1, **options)

        code = f"for (b in seq_len(B)) {{ rows <- sample.int(5000, replace = TRUE); {refit} }}; 0"
        values = {"x": design, "y": reference[response], "family": reference.family, "B": few}
        refits = seconds(lambda code=code, values=values: r(code, **values), 3) * n_resamples / few
        times = seconds(ours), seconds(ours().decomposition), refits
        rows.append((name, *map(duration, times)))
    return table(("form", "test", "`decomposition()`", "R's refits alone"), rows)


def run(scale: float) -> str:
    n_resamples = max(20, round(2000 * scale))
    return f"""
Simulated data with five covariates; the default method, with {n_resamples:,} resamples.

## Against R

1,000 reference and 100 focal rows, after a warm-up. R's loop calls `lm.fit` on each resample and
makes the same calculation. Our time includes reading the formula and, when the result is
significant, the check against the calibrated method.

{_against_r(n_resamples)}

## Clusters, strata, and a yes or no

5,000 reference and 1,000 focal rows. R has no such test. Its time is that of refitting the
reference to as many resamples of its rows and no more, scaled up from a twentieth of them.

{_forms(n_resamples)}

## As the data grow

Memory is the whole process's, over the test and `min_detectable()`.

{_growth(n_resamples)}
"""
