"""A test's default interval, and how its p-value is made to agree with it."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from bootadj.bootstrap.core.distribution import Distribution
from bootadj.bootstrap.core.estimators import Estimator
from bootadj.bootstrap.core.linear import LARGE, Linear, warn_if_too_few
from bootadj.bootstrap.core.units import Draws
from bootadj.bootstrap.hypothesis.inputs import Tested
from bootadj.bootstrap.statistic.defaults import Subject, with_default
from bootadj.bootstrap.statistic.definitions import Named
from bootadj.numerics.basis import orthonormalise
from bootadj.numerics.jackknife import Deletions
from bootadj.resampling.schemes import Scheme


def linearised(sample: Tested) -> Linear | None:
    """A mean, or a difference of two, as the regression that it is."""
    if not (isinstance(sample.statistic, Named) and sample.statistic.kind == "mean"):
        return None
    plan, y = sample.blocks.plan, sample.y - sample.y[0]
    codes = np.zeros(len(y), np.intp) if sample.groups is None else sample.groups.codes
    means = np.bincount(codes, y) / np.bincount(codes)
    columns, to_params = orthonormalise(np.eye(len(means))[codes])
    strata = plan.strata if len(plan.sizes) > 1 else None
    fit = Deletions.of(
        columns, y - means[codes], to_params, means + sample.y[0], plan.clusters, strata
    )
    return Linear((fit,), np.array([[1.0, -1.0][: len(means)]]), None, sample.blocks.unit)


def choose_interval(
    sample: Tested, distribution: Distribution, estimator: Estimator, scheme: Scheme, draws: Draws
) -> tuple[Distribution, Linear | None, str]:
    """As for `boot`; but a mean of few clusters has the jackknife, as in `boot_lm`."""
    as_released = draws.r_stream is not None
    linear = None if sample.blocks.cluster is None else linearised(sample)
    if linear is not None:
        warn_if_too_few(linear, distribution.terms)
        if linear.spread.df[0] < LARGE and not as_released:
            reason = f"the default with under {LARGE} effective clusters"
            return replace(distribution, default="jackknife"), linear, reason
    named = sample.statistic if isinstance(sample.statistic, Named) else None
    codes = np.zeros(len(sample.y)) if sample.groups is None else sample.groups.codes
    samples = tuple(sample.y[codes == code] for code in np.unique(codes))
    distribution, reason = with_default(
        distribution,
        estimator,
        scheme,
        draws.run,
        Subject(named, sample.is_spread, samples),
        independent=named is not None or sample.groups is None,
        as_released=as_released,
    )
    return distribution, linear, reason


def not_rejected(null: np.ndarray, alpha: float, alternative: str) -> np.ndarray | None:
    """The greatest and the least statistic whose p-value is not below `alpha`, if both are finite.

    A one-sided test has only one of them.
    """
    rank = math.ceil(alpha * (len(null) + 1) - 1 - 1e-9)
    ordered = np.sort({"two-sided": np.abs(null), "greater": null, "less": -null}[alternative])
    if rank < 1 or not np.isfinite(edge := ordered[-rank]):
        return None
    ends = {"two-sided": [edge, -edge], "greater": [edge, -np.inf], "less": [np.inf, -edge]}
    return np.array(ends[alternative])
