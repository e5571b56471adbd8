"""The jackknife's variance within each resample, which studentizes a smooth statistic."""

from __future__ import annotations

from functools import partial

import numpy as np

from bootadj.bootstrap.core.estimators import Estimator, batches, quietly
from bootadj.bootstrap.statistic.named import Difference
from bootadj.bootstrap.statistic.named.base import Definable, loops
from bootadj.inference.distribution import SCALES, Distribution, Variances
from bootadj.resampling.runner import Run, run_replicates
from bootadj.resampling.schemes import Observed, Scheme, Without


def on_scale(given: Variances, distribution: Distribution, scale: str) -> Variances:
    """Variances of the statistic itself, as those on a `scale`, by the delta method."""
    with np.errstate(all="ignore"):
        slopes = map(SCALES[scale].slope, (distribution.estimate, distribution.replicates))
        estimate, replicates = (slope**2 for slope in slopes)
        return Variances(given.estimate * estimate, given.replicates * replicates, scale=scale)


def jackknife_variances(estimator: Estimator, scheme: Scheme, run: Run, scale: str) -> Variances:
    compute, plan = partial(_variances, estimator, scale), estimator.plan
    width, n = len(estimator.estimate), plan.n_units
    # A function is called for each unit of each resample.
    size = 2**16 // (n * width) if isinstance(estimator, Definable) else estimator.batch_size(0)
    replicates = run_replicates(
        partial(quietly, compute, scheme),
        run,
        width=width,
        batch_size=max(1 if estimator.threaded else 8, min(size, 2**16 // (n * width))),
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
    if (values := estimator.without_each(counts)) is None:
        values = _one_by_one(estimator, scheme.units(start, stop))
    if len(plan.sizes) > 1:
        counts, values = counts.take(plan.order, axis=1), values.take(plan.order, axis=1)
    values = values if scale == "log" else SCALES[scale].forth(values)
    each = map(np.ascontiguousarray, values.transpose(2, 0, 1))
    return np.transpose([loops().scatter(counts, one, plan.bounds, scale == "log") for one in each])


def _one_by_one(estimator: Estimator, units: np.ndarray) -> np.ndarray:
    """Each row of `units` is computed without the first copy of each of its units."""
    plan, each = estimator.plan, np.arange(len(units))[:, None]
    firsts = np.full((len(units), plan.n_units), units.shape[1])
    np.minimum.at(firsts, (each, units), np.arange(units.shape[1]))
    drawn = np.nonzero(firsts < units.shape[1])
    without = Without(plan, units, drawn[0], firsts[drawn])
    parts = batches(len(drawn[0]), estimator.batch_size(16 * len(drawn[0])))
    values = np.zeros((*firsts.shape, len(estimator.estimate)))
    values[drawn] = np.concatenate([estimator(without, *part) for part in parts])
    return values
