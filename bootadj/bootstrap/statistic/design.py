"""The design of a statistic's bootstrap, and the variances that its default may then need."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betainc

from bootadj.bootstrap.core.estimators import Estimator
from bootadj.bootstrap.core.units import for_few_units
from bootadj.bootstrap.statistic.definitions import Named
from bootadj.bootstrap.statistic.examination import Examination
from bootadj.bootstrap.statistic.samples import BootData
from bootadj.bootstrap.statistic.studentizing import jackknife_variances
from bootadj.errors import warn
from bootadj.inference.defaults import Choice, choose
from bootadj.inference.design import SPREAD, Design, Tails
from bootadj.inference.diagnostics import is_long_tailed, outweighed, warn_if_too_few
from bootadj.inference.distribution import SCALES, Deferred, Distribution, OrderStatistics
from bootadj.inference.thresholds import BEYOND_THE_DATA, CLEAR_OF_ZERO, TIED_QUANTILE
from bootadj.resampling.plan import Plan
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
    samples : the values of each independent sample, as far as they are numbers
    is_spread : whether it is a variance or a standard deviation, ours or not
    scale : the one that the user declared
    is_difference : whether it is that of two samples, independent or paired
    rows : where the samples' values stand among the rows
    """

    named: Named | None
    samples: tuple[np.ndarray, ...]
    is_spread: bool
    scale: str | None = None
    is_difference: bool = False
    rows: np.ndarray | slice = field(default_factory=lambda: slice(None))

    @property
    def by_name(self) -> Named | None:
        """numpy's and scipy's functions take our path, but are studentized as any function is."""
        return self.named if self.named and not self.named.label else None

    @property
    def set_by_tails(self) -> Tails | None:
        if self.named:
            return self.named.traits.set_by_tails
        return SPREAD if self.is_spread else None

    def usual_scale(self, estimate: np.ndarray) -> str:
        """One on which it has no bounds, and its variance depends little on its value."""
        if self.is_difference or not (self.by_name or self.is_spread):
            return "identity"
        name = (self.by_name.traits.scale or "identity") if self.by_name else "log"
        is_outside = (estimate < SCALES[name].low) | (estimate > SCALES[name].high)
        return "identity" if is_outside.any() else name


def subject_of(
    named: Named | None, samples: BootData, scale: str | None, plain: Any, examination: Examination
) -> Subject:
    """`plain` is the user's function, if it takes just the resample."""
    part, *others = samples.parts
    if named is not None:
        values, is_difference = samples.numbers(), samples.is_difference(named)
        tables = np.split(values, [len(part)] * (len(values) > len(part)))
        if is_difference and samples.paired and named.kind == "mean":
            tables = [np.subtract(*np.split(values, 2, axis=1))]
        return Subject(named, tuple(tables), named.traits.role == "spread", scale, is_difference)
    tables = [_measurements(one) for one in samples.parts]
    is_column = not others and part.ndim == 1 and getattr(part.dtype, "kind", "O") in "iuf"
    is_spread = is_column and (
        scale == "log" if scale else plain and examination.is_spread(plain, part)
    )
    return Subject(
        None, (np.hstack(tables),) if samples.paired else tuple(tables), bool(is_spread), scale
    )


def _measurements(part: Any) -> np.ndarray:
    """Its columns of numbers."""
    if isinstance(part, np.ndarray) and part.dtype.kind in "iuf":
        return part.reshape(len(part), -1).astype(float, copy=False)
    table = pd.DataFrame(part.reshape(len(part), -1) if part.ndim > 2 else part)
    numbers = [one for _, one in table.items() if one.dtype.kind in "iuf"]
    return np.reshape([one.to_numpy(float, na_value=np.nan) for one in numbers], (-1, len(part))).T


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
    ours = subject.by_name
    affordable = ours is not None or run.n_resamples >= _RESAMPLES_PER_UNIT * plan.n_units
    can_jackknife = affordable and independent and plan.n_units <= _MOST_UNITS
    design = replace(
        design,
        df=df,
        is_spread=subject.is_spread,
        is_smooth=cache(lambda: (not ours or ours.traits.is_smooth) and _is_smooth(distribution)),
        can_studentize=can_jackknife or distribution.variances is not None,
        tails=subject.samples if subject.set_by_tails else (),
        set_by_tails=subject.set_by_tails,
    )
    if subject.scale and not named and design.tails and is_long_tailed(design.tails[0][:, 0]):
        # A declared scale does not show that it is a spread, which a long tail would sway.
        values = _influence(distribution)
        if values is not None and not any(map(is_long_tailed, np.nan_to_num(values).T)):
            design = replace(design, tails=())
    if named and named.kind in ("quantile", "median") and 0 < named.share < 1:
        rows = np.full(len(distribution.terms), min(df + 1, *map(len, subject.samples)))
        design = replace(design, quantile=named.share, rows_behind=rows)
        distribution = _with_order(distribution, plan, subject, named.share, design.as_r)
        design = replace(design, is_tied=bool(distribution.tied and distribution.order))
    elif not design.tails:
        design = replace(design, deviations=_deviations(subject, distribution, plan))
    choice, variances = choose(design), distribution.variances
    warn_if_too_few(design, distribution.terms)
    if named and named.kind == "cv":
        warn_if_mean_is_near_zero(subject.samples)
    if choice.method.uses_variances and variances is None:
        if named and not (named.traits.scale or subject.scale):  # it is there only on request
            choice = choose(replace(design, can_studentize=False))
        count = run.n_resamples if ours else 3 * run.n_resamples // plan.n_units
        scale = subject.scale or subject.usual_scale(distribution.estimate)
        how = (replace(run, n_resamples=count), scale)
        work = partial(jackknife_variances, estimator, scheme, *how)
        # A function may read variables that change later.
        variances = Deferred(work, settle=True) if named else Deferred.of(work())
    each = np.full(len(distribution.terms), df)
    return replace(distribution, variances=variances, df=each, inflation=inflation), choice


def warn_if_mean_is_near_zero(samples: tuple[np.ndarray, ...]) -> None:
    for column in (one for table in samples for one in table.reshape(len(table), -1).T):
        t = abs(column.mean()) / (column.std() or np.inf) * len(column) ** 0.5
        if column.min() < 0 < column.max() and t < CLEAR_OF_ZERO:
            warn(
                "divisor-near-zero",
                f"The mean is only {t:.1f} standard errors from 0, so a coefficient of variation, "
                "which divides by it, could be far larger than any interval shows. It is meant for "
                "values of one sign.",
                figure=t,
            )
            return


def _with_order(
    distribution: Distribution, plan: Plan, subject: Subject, share: float, as_r: bool
) -> Distribution:
    """With what the sorted values say of a quantile's replicates."""
    tables = [np.sort(table.reshape(len(table), -1), axis=0) for table in subject.samples]
    each = [_is_tied(column, share) for table in tables for column in table.T]
    is_tied: Any = np.reshape(each, (-1, len(distribution.terms))).any(axis=0) & (not as_r)
    is_plain = plan.clusters is None and not subject.is_difference
    order = OrderStatistics(tables[0], share) if is_plain else None
    return replace(distribution, tied=tuple(compress(distribution.terms, is_tied)), order=order)


def _is_tied(ordered: np.ndarray, share: float) -> bool:
    """Whether a resample's quantile is often one tied value, and the values can bound it."""
    n = len(ordered)
    edges, rank = np.r_[0, np.flatnonzero(np.diff(ordered)) + 1, n], (n - 1) * share + 1
    if len(edges) == 2 or max(share, 1 - share) ** n > BEYOND_THE_DATA:
        return False
    tied = np.flatnonzero(np.diff(edges) > 1)
    low, high = (betainc(rank, n + 1 - rank, edges[tied + k] / n) for k in (0, 1))
    return bool((high - low).max(initial=0) > TIED_QUANTILE)


def _deviations(subject: Subject, distribution: Distribution, plan: Plan) -> np.ndarray | None:
    """Those of an average are the values' own. A function's are its influence values."""
    if subject.named and subject.named.kind not in ("mean", "gini"):
        return None
    tables = [table.reshape(len(table), -1) for table in subject.samples]
    far = []
    for columns in zip(*(table.T for table in tables), strict=False):
        centred = np.concatenate([_centred(column) for column in columns])
        if outweighed(centred):
            if subject.named:
                return centred
            far.append(np.abs(centred).argmax())
    if not far or (values := _influence(distribution)) is None:
        return None
    values = np.nan_to_num(values)
    if len(values) < plan.n_units:  # they are those of random groups
        return values
    units = plan.per_row(np.arange(plan.n_units))[subject.rows][far]
    return values[:, np.isin(np.abs(values).argmax(axis=0), units)]


def _centred(column: np.ndarray) -> np.ndarray:
    known = np.isfinite(column)
    return np.where(known, column - np.median(column[known] if known.any() else 0), 0)


def _influence(distribution: Distribution) -> np.ndarray | None:
    return distribution.influence.get().values if distribution.influence else None


def _is_smooth(distribution: Distribution) -> bool:
    """A median, or the mean of a few distinct values, gives many units the same influence."""
    values = _influence(distribution)
    if values is None or np.isnan(values).any():
        return False
    for column in values.T:
        gaps = np.diff(np.sort(column)) > 1e-9 * np.ptp(column)
        shares = np.bincount(np.r_[0, np.cumsum(gaps)]) / len(column)
        if len(shares) < 5 or shares.max() > 0.4:
            return False
    return True
