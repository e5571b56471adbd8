"""The jackknife's variance within each resample, which studentizes a smooth statistic."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from bootadj.bootstrap.core.estimators import Estimator, quietly
from bootadj.bootstrap.statistic.named import Difference, Moments, PairedDifference
from bootadj.inference.distribution import SCALES, Distribution, Variances
from bootadj.resampling.plan import Plan
from bootadj.resampling.runner import Run, run_replicates
from bootadj.resampling.schemes import Observed, Scheme


def on_scale(given: Variances, distribution: Distribution, scale: str) -> Variances:
    """Variances of the statistic itself, as those on a `scale`, by the delta method."""
    with np.errstate(all="ignore"):
        slopes = map(SCALES[scale].slope, (distribution.estimate, distribution.replicates))
        estimate, replicates = (slope**2 for slope in slopes)
        return Variances(given.estimate * estimate, given.replicates * replicates, scale=scale)


def jackknife_variances(estimator: Estimator, scheme: Scheme, run: Run, scale: str) -> Variances:
    compute, plan = partial(_variances, estimator, scale), estimator.plan
    width = len(estimator.estimate)
    size = max(1, 2**16 // (plan.n_units * width)) if estimator.threaded else 8
    replicates = run_replicates(
        partial(quietly, compute, scheme),
        run,
        width=width,
        batch_size=size,
        threaded=estimator.threaded,
    )
    estimate = quietly(compute, Observed(plan), 0, 1)[0]
    return Variances(estimate, replicates, by_jackknife=True, scale=scale)


def _variances(
    estimator: Estimator, scale: str, scheme: Scheme, start: int, stop: int
) -> np.ndarray:
    if isinstance(estimator, Difference):
        sides = (scheme.part(places) for places in estimator.places)
        total = sum(_variances(estimator.pooled, "identity", side, start, stop) for side in sides)
        return total * SCALES[scale].slope(estimator(scheme, start, stop)) ** 2
    counts, plan = scheme.counts(start, stop), estimator.plan
    if isinstance(estimator, Moments | PairedDifference):
        values = estimator.without_each(counts)
    else:
        values = np.zeros((*counts.shape, len(estimator.estimate)))
        for out, units in zip(values, scheme.units(start, stop), strict=True):
            drawn, places = np.unique(units, return_index=True)
            without = _Without(plan, units, places)
            out[drawn] = np.concatenate([estimator(without, i, i + 1) for i in range(len(drawn))])
    return _scatter(plan, counts, SCALES[scale].forth(values))


def _scatter(plan: Plan, counts: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Over strata, (m − 1)/m times the sum of squares of the m `values` about their mean."""
    counts, values = counts.T[:, :, None], values.swapaxes(0, 1)
    values = np.where(counts > 0, values, 0)
    sizes = np.maximum(plan.per_stratum(counts), 1)
    gaps = values - (plan.per_stratum(counts * values) / sizes)[plan.strata]
    return (plan.per_stratum(counts * gaps * gaps) * (sizes - 1) / sizes).sum(axis=0)


@dataclass(frozen=True)
class _Without(Scheme):
    """Replicate j is the resample `outer` without the unit at the j-th of `places`."""

    outer: np.ndarray
    places: np.ndarray

    def units(self, start: int, stop: int) -> np.ndarray:
        return np.array([np.delete(self.outer, place) for place in self.places[start:stop]])
