"""Null distributions from rearranging the data: permuting the groups, or flipping signs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bootadj.bootstrap.core.engine import report_failures
from bootadj.bootstrap.core.estimators import quietly, replicate
from bootadj.bootstrap.hypothesis.inputs import Tested
from bootadj.bootstrap.hypothesis.null import MeanVariance, pivot
from bootadj.bootstrap.statistic.definitions import Named
from bootadj.resampling.plan import Plan
from bootadj.resampling.restricted import Multipliers
from bootadj.resampling.runner import Run, run_replicates
from bootadj.resampling.schemes import Observed, Scheme


@dataclass(frozen=True)
class Rearranged:
    """The observed statistic and its rearrangements. If `exact`, they are all the others."""

    observed: float
    null: np.ndarray
    exact: bool = False


def permuted(sample: Tested, scheme: Scheme, run: Run, mu: float, studentize: bool) -> Rearranged:
    """Once the first group is moved by `mu`."""
    assert sample.groups is not None
    moved = replace(sample, y=sample.y - mu * (sample.groups.codes == 0))
    estimator = moved.estimator(scheme.plan)
    null = replicate(estimator, scheme, run)
    report_failures(estimator, (sample.label,), scheme, null)
    # By the permutations' own arithmetic, so that rounding cannot break a tie with them.
    observed = quietly(estimator, Observed(scheme.plan), 0, 1)[0, 0]
    if not studentize:
        return Rearranged(float(observed), null[:, 0])
    variance = MeanVariance(moved.y, scheme.plan, moved.first)
    null = pivot(null[:, 0], replicate(variance, scheme, run)[:, 0])
    return Rearranged(float(pivot(observed, variance.estimate[0])), null)


def flipped(sample: Tested, run: Run, mu: float, studentize: bool) -> Rearranged:
    """Each row's, or each cluster's, distance from `mu` takes either sign."""
    plan, gaps = sample.layout.plan, sample.y - mu
    signs = Multipliers.of("rademacher", plan.n_units, run)
    statistic = partial(_of_flipped, sample.statistic, gaps, plan, studentize)
    null = run_replicates(
        partial(_drawn, statistic, signs),
        replace(run, n_resamples=signs.count),
        width=1,
        batch_size=int(np.clip(2**19 // len(gaps), 1, 512)),
        threaded=isinstance(sample.statistic, Named),
    )
    observed = float(statistic(np.ones((1, plan.n_units)))[0])
    # An enumeration ends with the data themselves.
    return Rearranged(observed, null[:-1] if signs.enumerated else null, signs.enumerated)


def _drawn(statistic: partial[np.ndarray], signs: Multipliers, start: int, stop: int) -> np.ndarray:
    return statistic(signs(start, stop))


def _of_flipped(
    statistic: Any, gaps: np.ndarray, plan: Plan, studentize: bool, signs: np.ndarray
) -> np.ndarray:
    n = len(gaps)
    if not isinstance(statistic, Named):
        return np.array([np.ravel(statistic(row))[0] for row in plan.per_row(signs) * gaps], float)
    if statistic.is_ordered:
        (low, high), places = statistic.window(n), np.arange(n)
        widths = np.maximum(np.minimum(places + 1, high) - np.maximum(places, low), 0)
        return np.sort(plan.per_row(signs) * gaps) @ widths / (high - low)
    totals = signs * plan.per_unit(gaps)
    means = totals.sum(axis=1) / n
    if not studentize:
        return means
    squares = ((totals - np.outer(means, plan.per_unit(np.ones(n)))) ** 2).sum(axis=1)
    return pivot(means, squares / n**2 * plan.n_units / (plan.n_units - 1))
