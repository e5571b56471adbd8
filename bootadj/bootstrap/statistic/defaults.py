"""The rule that chooses a statistic's default interval from the design, and what it warns of."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bootadj.bootstrap.core.distribution import Deferred, Distribution
from bootadj.bootstrap.core.estimators import Estimator
from bootadj.bootstrap.statistic.definitions import Named
from bootadj.bootstrap.statistic.studentizing import jackknife_variances, scale_of
from bootadj.errors import warn
from bootadj.resampling.plan import Plan
from bootadj.resampling.runner import Run
from bootadj.resampling.schemes import Scheme

# In effective degrees of freedom. From these on, BCa holds its level.
LARGE, LARGE_FOR_SPREADS = 200, 1000
_FEWEST_DF = 3
# A function's jackknives may take about twice the calls of the bootstrap itself.
_RESAMPLES_PER_UNIT = 200
_FEWEST_FOR_SPREADS, _STEADY_SPREAD_DF = 15, 50


@dataclass(frozen=True)
class Subject:
    """What is estimated.

    Attributes
    ----------
    named : the statistic, if it is one of ours
    is_spread : whether it is a variance or a standard deviation, ours or not
    samples : the values of each independent sample, if they are numbers
    """

    named: Named | None
    is_spread: bool
    samples: tuple[np.ndarray, ...]


def effective_df(plan: Plan, independent_samples: bool) -> float:
    """Satterthwaite's, if each row adds alike to the variance of its sample's mean."""
    shares = plan.per_unit(np.ones(plan.n_rows))
    if independent_samples:
        shares = shares / plan.per_stratum(shares)[plan.strata] ** 2
    count = shares.sum() ** 2 / (shares @ shares)
    return max(1.0, count * (1 - len(plan.sizes) / plan.n_units))


def with_default(
    distribution: Distribution,
    estimator: Estimator,
    scheme: Scheme,
    run: Run,
    subject: Subject,
    *,
    independent: bool,
    as_released: bool,
) -> tuple[Distribution, str]:
    """The `distribution` with its default interval, and the reason for it in words.

    Only resamples that are `independent` can be jackknifed in their turn. `as_released` keeps
    BCa, as `RRandom` must.
    """
    plan, named = estimator.plan, subject.named
    df = effective_df(plan, len(subject.samples) > 1)
    inflation = (plan.n_units / max(1, plan.n_units - len(plan.sizes))) ** 0.5
    distribution = replace(distribution, df=df, inflation=inflation)
    if as_released or df >= (LARGE_FOR_SPREADS if subject.is_spread else LARGE):
        return distribution, ""
    size = f"about {df:.0f} degree{'s' * (round(df) != 1)} of freedom"
    is_smooth = not (named and named.is_ordered) and _is_smooth(distribution)
    _warn_if_too_few(df, plan, subject, is_smooth)
    if is_smooth and distribution.variances is not None:
        return replace(distribution, default="studentized"), f"the default with {size}"
    affordable = named is not None or run.n_resamples >= _RESAMPLES_PER_UNIT * plan.n_units
    if not (is_smooth and affordable and independent and plan.n_units <= 10 * LARGE_FOR_SPREADS):
        return replace(distribution, default="widened"), f"the default with {size}"
    count = run.n_resamples if named else 3 * run.n_resamples // plan.n_units
    scale = scale_of(named, subject.is_spread) if len(subject.samples) < 2 else ""
    work = partial(jackknife_variances, estimator, scheme, replace(run, n_resamples=count), scale)
    # A function may read variables that change later.
    variances = Deferred(work, settle=True) if named else Deferred.of(work())
    chosen = replace(distribution, default="studentized", variances=variances)
    return chosen, f"the default for a smooth statistic with {size}"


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


def _warn_if_too_few(df: float, plan: Plan, subject: Subject, is_smooth: bool) -> None:
    unit, named = "row" if plan.clusters is None else "cluster", subject.named
    if df < _FEWEST_DF:
        problem = f"The {unit}s give only {df:.2g} effective degrees of freedom. That is too few"
    elif named and named.kind in ("quantile", "median") and _is_beyond(named, subject.samples, df):
        problem = f"The true {named!r} could well lie beyond all the values. They are too few"
    elif is_smooth and _tails_are_unsteady(subject):
        problem = (
            f"The error of a {'spread' if subject.is_spread else 'correlation'} is set by the "
            "distribution's tails. These values are too few, or too long-tailed,"
        )
    else:
        return
    warn(
        "UNCODED",
        f"{problem} for any bootstrap interval to be trusted; it may be too narrow.",
    )


def _is_beyond(named: Named, samples: tuple[np.ndarray, ...], df: float) -> bool:
    """Whether it does so more often than a 95% interval may miss on one side."""
    n = min(df + 1, *map(len, samples))
    return 0 < named.share < 1 and max(named.share, 1 - named.share) ** n > 0.025


def _tails_are_unsteady(subject: Subject) -> bool:
    if subject.is_spread and min(map(len, subject.samples)) < _FEWEST_FOR_SPREADS:
        return True
    if not (subject.is_spread or (subject.named and subject.named.kind == "corr")):
        return False
    columns = (column for table in subject.samples for column in table.reshape(len(table), -1).T)
    return any(map(_is_long_tailed, columns))


def _is_long_tailed(column: np.ndarray) -> bool:
    """A small sample often lacks the long tail that it came from, so its skew counts too."""
    from scipy.stats import shapiro

    if np.ptp(column) == 0:
        return False
    standard = (column - column.mean()) / column.std()
    skew, kurtosis = np.mean(standard**3), np.mean(standard**4)
    unsteady = 2 * len(column) < _STEADY_SPREAD_DF * (kurtosis - 1)
    return unsteady and (kurtosis > 3 or abs(skew) > 0.5) and shapiro(standard[:5000]).pvalue < 0.05
