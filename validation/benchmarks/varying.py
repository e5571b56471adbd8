"""`cavcm` against a numpy refit in a loop, and how it grows with the rows."""

from __future__ import annotations

import numpy as np

import bootadj as ba
from validation.measure import duration, in_fresh_process, seconds, table

TITLE = "Varying coefficient models: speed and memory"

MODEL = "y ~ x1 + x2 | u, time=time, subject=subject"


def numpy_raw(y, x, u, bandwidth):
    """Step 1 at one time, with every row's local fit in one batched solve."""
    gaps = u - u[:, None]
    design = np.concatenate([np.broadcast_to(x, (len(u), *x.shape)), gaps[..., None] * x], axis=2)
    weighted = design.transpose(0, 2, 1) * np.maximum(1 - (gaps / bandwidth) ** 2, 0)[:, None]
    local = np.linalg.solve(weighted @ design, (weighted @ y)[..., None])[:, : x.shape[1], 0]
    return np.sum(local * x, axis=0) / x.sum(axis=0)


def numpy_loop(df, bandwidth, n_resamples):
    """Step 1 alone, for subjects drawn with replacement, at a bandwidth that is handed to it."""
    rng, n = np.random.default_rng(1), df.subject.max()
    x = np.column_stack([np.ones(len(df)), df.x1, df.x2])
    y, u, subject = df.y.to_numpy(), df.u.to_numpy(), df.subject.to_numpy() - 1
    times, replicates = list(df.groupby("time").indices.values()), []
    for _ in range(n_resamples):
        counts = np.bincount(rng.integers(n, size=n), minlength=n)
        drawn = [np.repeat(rows, counts[subject[rows]]) for rows in times]
        replicates.append([numpy_raw(y[rows], x[rows], u[rows], bandwidth) for rows in drawn])
    return np.array(replicates)


def against_numpy(scale):
    df, count = ba.datasets.simulate_cavcm(rng=1), max(2, round(1000 * scale))

    def fit(bootstrap):
        return ba.cavcm(MODEL, df, bootstrap=bootstrap, n_resamples=count, rng=1, n_jobs=1)

    ours, first = fit("wild"), df[df.time == 0]
    x = np.column_stack([np.ones(len(first)), first.x1, first.x2])
    theirs = numpy_raw(first.y.to_numpy(), x, first.u.to_numpy(), ours.bandwidth)
    np.testing.assert_allclose(ours.raw.iloc[0], theirs, rtol=1e-8)

    peer = seconds(lambda: numpy_loop(df, ours.bandwidth, count), 3, warm_up=False)
    wild, subjects = (seconds(lambda b=b: fit(b).conf_int()) for b in ("wild", "subjects"))
    pooled = seconds(
        lambda: ba.cavcm(
            MODEL, df, estimator="pooled", n_resamples=count, rng=1, n_jobs=1
        ).conf_int()
    )
    rows = [
        ["vectorised numpy refit in a loop", duration(peer), ""],
        ["`cavcm`", duration(wild), f"{peer / wild:.0f}×"],
        ['`cavcm(bootstrap="subjects")`', duration(subjects), f"{peer / subjects:.1f}×"],
        ['`cavcm(estimator="pooled")`', duration(pooled), f"{peer / pooled:.0f}×"],
    ]
    return (
        f"{len(df)} simulated rows at 20 times, {count:,} resamples, one worker. The times for "
        "`cavcm` include the formula, the choice of every bandwidth and the bands. The loop "
        f"refits step 1 alone.\n\n{table(['method', 'time', 'speed-up'], rows)}"
    )


def growth(scale):
    pooled = "estimator='pooled', rng=1"
    calls = {
        "`cavcm`, 20 times": f"ba.cavcm({MODEL!r}, df, rng=1).conf_int()",
        "`cavcm`, continuous times": f"ba.cavcm({MODEL!r}, df.assign(time=df.t), rng=1).conf_int()",
        "`cavcm`, pooled, 20 times": f"ba.cavcm({MODEL!r}, df, {pooled}).conf_int()",
        "`cavcm`, pooled, continuous times and no subjects": (
            f"ba.cavcm('y ~ x1 + x2 | u, time=t', df, {pooled}).conf_int()"
        ),
        "`car`": "ba.car('y ~ x1 + x2 | u, subject=subject', df)",
    }
    sizes, rows = [max(1000, round(n * scale)) for n in (10_000, 100_000)], []
    for name, call in calls.items():
        measured = []
        for size in sizes:
            setup = f"""
                def simulate(rows):
                    df = ba.datasets.simulate_cavcm(n_subjects=int(rows / 3.7), rng=1).iloc[:rows]
                    return df.assign(t=df.time + np.random.default_rng(1).random(len(df)) / 19)
                df = simulate(1000)
                {call}
                df = simulate({size})
            """
            took, peak = in_fresh_process(setup, f"for _ in range(3): {call}")
            measured.append((took / 3, peak))
        ratio = measured[1][0] / measured[0][0]
        cells = [f"{duration(took)}, {memory:.0f} MB" for took, memory in measured]
        rows.append([name, *cells, f"{ratio:.1f}"])
    header = ["", *(f"{size:,} rows" for size in sizes), "ratio"]
    return "Default settings. Memory is the whole process's peak.\n\n" + table(header, rows)


def run(scale: float) -> str:
    return f"## The paper's design\n\n{against_numpy(scale)}\n\n## Growth\n\n{growth(scale)}"
