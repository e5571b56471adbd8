"""The design of a statistic's bootstrap, and the variances that its default may then need."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from bootadj.bootstrap.core.estimators import Estimator
from bootadj.bootstrap.core.units import for_few_units
from bootadj.bootstrap.statistic.definitions import Named
from bootadj.bootstrap.statistic.studentizing import jackknife_variances
from bootadj.inference.defaults import Choice, choose
from bootadj.inference.design import Design
from bootadj.inference.diagnostics import warn_if_too_few
from bootadj.inference.distribution import Deferred, Distribution
from bootadj.resampling.runner import Run
from bootadj.resampling.schemes import Scheme

# A function's jackknives may take about twice the calls of the bootstrap itself.
_RESAMPLES_PER_UNIT = 200
_MOST_UNITS = 10_000


@dataclass(frozen=True)
class Subject:
    """What is estimated.

    Attributes
    ----------
    named : the statistic, if it is one of ours
    samples : the values of each independent sample, with no columns unless they are needed
    is_spread : whether it is a variance or a standard deviation, ours or not
    scale : the one that the user declared
    """

    named: Named | None
    samples: tuple[np.ndarray, ...]
    is_spread: bool
    scale: str | None = None

    @property
    def is_correlation(self) -> bool:
        return self.named is not None and self.named.kind == "corr"

    @property
    def usual_scale(self) -> str:
        """One on which it has no bounds, and its variance depends little on its value."""
        if len(self.samples) > 1:
            return "identity"
        return "log" if self.is_spread else "fisher" if self.is_correlation else "identity"


def with_default(
    design: Design,
    distribution: Distribution,
    estimator: Estimator,
    scheme: Scheme,
    run: Run,
    subject: Subject,
    *,
    independent: bool,
) -> tuple[Distribution, Choice]:
    """The default of the `design`, once that is completed, and a `distribution` fit for it.

    Only resamples that are `independent` can be jackknifed in their turn.
    """
    plan, named = estimator.plan, subject.named
    df, inflation = for_few_units(plan, len(subject.samples) > 1)
    affordable = named is not None or run.n_resamples >= _RESAMPLES_PER_UNIT * plan.n_units
    can_jackknife = affordable and independent and plan.n_units <= _MOST_UNITS
    design = replace(
        design,
        df=df,
        is_spread=subject.is_spread,
        is_smooth=cache(lambda: not (named and named.is_ordered) and _is_smooth(distribution)),
        can_studentize=can_jackknife or distribution.variances is not None,
        tails=subject.samples if subject.is_spread or subject.is_correlation else (),
    )
    if named and named.kind in ("quantile", "median") and 0 < named.share < 1:
        rows = np.full(len(distribution.terms), min(df + 1, *map(len, subject.samples)))
        design = replace(design, quantile=named.share, rows_behind=rows)
    choice, variances = choose(design), distribution.variances
    warn_if_too_few(design, distribution.terms)
    if choice.method.uses_variances and variances is None:
        count = run.n_resamples if named else 3 * run.n_resamples // plan.n_units
        how = (replace(run, n_resamples=count), subject.scale or subject.usual_scale)
        work = partial(jackknife_variances, estimator, scheme, *how)
        # A function may read variables that change later.
        variances = Deferred(work, settle=True) if named else Deferred.of(work())
    each = np.full(len(distribution.terms), df)
    return replace(distribution, variances=variances, df=each, inflation=inflation), choice


def _is_smooth(distribution: Distribution) -> bool:
    """A median, or the mean of a few distinct values, gives many units the same influence."""
    values = distribution.influence.get().values if distribution.influence else None
    if values is None or np.isnan(values).any():
        return False
    for column in values.T:
        gaps = np.diff(np.sort(column)) > 1e-9 * np.ptp(column)
        shares = np.bincount(np.r_[0, np.cumsum(gaps)]) / len(column)
        if len(shares) < 5 or shares.max() > 0.4:
            return False
    return True
