"""The design of a test, from which its interval and the source of its p-value are chosen."""

from __future__ import annotations

import numpy as np

from bootadj.bootstrap.core.estimators import Estimator
from bootadj.bootstrap.core.units import Draws
from bootadj.bootstrap.hypothesis.inputs import Tested
from bootadj.bootstrap.statistic.definitions import Named
from bootadj.bootstrap.statistic.design import Subject, with_default
from bootadj.inference.defaults import Choice
from bootadj.inference.design import Design, TestDesign
from bootadj.inference.distribution import Distribution
from bootadj.inference.linear import Linear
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
    test: TestDesign,
    sample: Tested,
    distribution: Distribution,
    estimator: Estimator,
    scheme: Scheme,
    draws: Draws,
) -> tuple[Distribution, Choice, Linear | None]:
    """As for `boot`; but a mean of clusters also has the jackknife of `boot_lm`."""
    design = Design(unit=sample.layout.unit, as_r=draws.as_r, test=test)
    linear = None if sample.blocks.cluster is None else linearised(sample)
    named = sample.statistic if isinstance(sample.statistic, Named) else None
    codes = np.zeros(len(sample.y)) if sample.groups is None else sample.groups.codes
    samples = tuple(sample.y[codes == code] for code in np.unique(codes))
    rows = np.argsort(codes, kind="stable")
    distribution, choice = with_default(
        design.with_jackknife(linear) if linear else design,
        distribution,
        estimator,
        scheme,
        draws.run,
        Subject(named, samples, sample.is_spread, is_difference=len(samples) > 1, rows=rows),
        independent=named is not None or sample.groups is None,
    )
    return distribution, choice, linear
