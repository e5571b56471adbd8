"""The kinds of standard error, and the bootstrap that aligns again in each replicate."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bootadj.alignment.inference import glm
from bootadj.alignment.inference.clusters import adjusted, deletions, warn_if_too_few
from bootadj.alignment.inference.influence import influences
from bootadj.alignment.inference.leverage import corrections
from bootadj.alignment.weights.plan import MovePlan
from bootadj.alignment.weights.weighting import Weighting
from bootadj.errors import ConvergenceError, DataError, warn
from bootadj.numerics.families import traits
from bootadj.resampling.plan import Plan
from bootadj.resampling.runner import Run, run_replicates
from bootadj.resampling.schemes import Ordinary

KINDS = {
    "adjusted": "adjusted, allowing for the estimated weights and for leverage",
    "linearized": "linearized, allowing for the estimated weights",
    "bootstrap": "bootstrap, aligning again in each replicate",
    "fixed": "sandwich, taking the weights as known",
    "model": "model-based, taking the weights as case weights",
}


@dataclass(frozen=True)
class Uncertainty:
    """A covariance matrix, Student's degrees of freedom, and the replicates if there were any."""

    covariance: np.ndarray
    df: float | np.ndarray
    replicates: np.ndarray | None = None


class Corrected(Protocol):
    """Estimates that start from a fit's, and have influences of their own."""

    def influences(self) -> np.ndarray: ...

    def resampled(self, counts: np.ndarray) -> np.ndarray: ...


def uncertainty(
    kind: str,
    fit: glm.OutcomeFit,
    weighting: Weighting,
    clusters: np.ndarray | None,
    run: Run,
    terms: tuple[str, ...] = (),
    corrected: Corrected | None = None,
    in_sample: Callable[[np.ndarray], np.ndarray] | None = None,
    refit: Callable[[np.ndarray], np.ndarray] | None = None,
) -> Uncertainty:
    """Given the `terms`, it warns of those that rest on too few clusters.

    `in_sample` turns the influences on the params into those for these rows alone. `refit` gives
    the params under other weights, where the fit's own would not.
    """
    model, to_params = fit.model, fit.model.to_params
    left_out = None if clusters is None else deletions(fit, clusters)
    if left_out and terms:
        warn_if_too_few(left_out, terms)
    n_clusters = np.inf if clusters is None else int(clusters.max()) + 1
    df = n_clusters - 1
    if kind == "bootstrap":
        statistic = corrected.resampled if corrected else realigning(refit or fit.refit, weighting)
        replicates = bootstrap(statistic, len(fit.params), weighting, clusters, run)
        return Uncertainty(np.atleast_2d(np.cov(replicates, rowvar=False)), df, replicates)
    if kind == "model":
        estimate_scale = not traits(model.family).known_scale
        inner = fit.model_covariance(estimate_scale)
        df = len(model.y) - len(fit.params) if estimate_scale else np.inf
    else:
        n = len(weighting.weights)
        scores, hat = (_in_all_rows(part, model.rows, n) for part in fit.sandwich_parts())
        if corrected:
            parts, to_params = corrected.influences(), np.eye(len(to_params))
        elif kind == "fixed":
            parts = scores * weighting.weights[:, None] / np.sqrt(1 - 1 / n_clusters)
        else:
            parts = influences(weighting, scores, hat, clusters, kind == "adjusted")
        if in_sample:
            parts, to_params = in_sample(parts @ to_params.T), np.eye(len(to_params))
        parts = by_unit(parts, clusters)
        inner = parts.T @ parts
        if kind == "adjusted" and clusters is not None and left_out:
            factors = weighting.weights * corrections(weighting.plan.cells, hat, clusters)
            sums = np.array([np.bincount(clusters, factors * column) for column in scores.T])
            sandwich = ((model.to_params @ sums) ** 2).sum(axis=1)
            return Uncertainty(*adjusted(to_params @ inner @ to_params.T, sandwich, left_out))
    return Uncertainty(to_params @ inner @ to_params.T, df)


def by_unit(parts: np.ndarray, clusters: np.ndarray | None) -> np.ndarray:
    """The data's rows summed within their clusters; then an outside target's, as they are."""
    if clusters is None:
        return parts
    sums = [np.bincount(clusters, column) for column in parts[: len(clusters)].T]
    return np.vstack([np.column_stack(sums), parts[len(clusters) :]])


def _in_all_rows(values: np.ndarray, rows: np.ndarray | slice, n: int) -> np.ndarray:
    """With zeros for the aligned rows that the model leaves out."""
    if len(values) == n:
        return values
    out = np.zeros((n, *values.shape[1:]))
    out[rows] = values
    return out


def realigning(
    statistic: Callable[[np.ndarray], np.ndarray], weighting: Weighting
) -> Callable[[np.ndarray], np.ndarray]:
    """A `statistic` of the rows' weights, as one of their counts in a resample."""
    return lambda counts: statistic(weighting.realigned(counts))


def bootstrap(
    statistic: Callable[[np.ndarray], np.ndarray],
    width: int,
    weighting: Weighting,
    clusters: np.ndarray | None,
    run: Run,
) -> np.ndarray:
    """`statistic` of the rows' counts in each resample. Failures are counted and left out."""
    n = len(weighting.weights)
    scheme = Ordinary(_units(weighting.plan, clusters), run.streams)
    task = functools.partial(_replicates, statistic, width, weighting, scheme)
    batch_size = int(np.clip(50_000 // n, 1, 25))
    replicates = run_replicates(task, run, width=width, batch_size=batch_size, threaded=n > 20_000)
    kept = replicates[np.isfinite(replicates).all(axis=1)]
    if failed := run.n_resamples - len(kept):
        message = (
            f"{failed:,} of {run.n_resamples:,} resamples gave no estimate, as when one loses a "
            "group or a rare level, or separates the outcome."
        )
        if len(kept) < max(2, failed):
            raise DataError(f"{message} Use se='linearized', or a simpler model or statistic.")
        warn(
            "failed-resamples",
            f"{message} They are left out, so the intervals may be too narrow.",
            figure=failed,
        )
    return kept


def _units(plan: MovePlan, clusters: np.ndarray | None) -> Plan:
    """Rows or clusters, within groups where they can be; then a target sample's own rows."""
    units = np.arange(len(plan.codes)) if clusters is None else clusters
    strata = np.zeros(units.max() + 1, dtype=np.intp)
    strata[units] = plan.codes
    # A pooled target depends on the groups' shares, so those must vary too.
    if plan.target == "pooled" or (strata[units] != plan.codes).any():
        strata[:] = 0
    outside = np.arange(plan.n_outside if plan.target == "sample" else 0)
    return Plan(np.r_[strata, 0 * outside + strata.max() + 1], np.r_[units, len(strata) + outside])


def _replicates(
    statistic: Callable[[np.ndarray], np.ndarray],
    width: int,
    weighting: Weighting,
    scheme: Ordinary,
    start: int,
    stop: int,
) -> np.ndarray:
    out, codes = np.full((stop - start, width), np.nan), weighting.plan.cells
    # A target distribution is not a sample, so its rows are always taken once.
    counts = np.ones(len(codes) + weighting.plan.n_outside)
    for values, drawn in zip(out, scheme.plan.per_row(scheme.counts(start, stop)), strict=True):
        counts[: len(drawn)] = drawn
        if np.bincount(codes, counts[: len(codes)]).all() and _has_targets(weighting.plan, counts):
            with contextlib.suppress(ConvergenceError, DataError):
                values[:] = statistic(counts)
    return out


def _has_targets(plan: MovePlan, counts: np.ndarray) -> bool:
    """A resample of a target sample may lose a subgroup."""
    return plan.levels is None or all(
        counts[move.target_rows].any() for move in plan.moves if len(move.target_rows)
    )
