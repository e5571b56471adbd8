"""From the rows of three or more groups, or visits, to the result of `boot_test`."""

from __future__ import annotations

from itertools import compress
from typing import Any

import numpy as np

from bootadj import limits
from bootadj.bootstrap.core.units import Draws, Units, lay_out
from bootadj.bootstrap.hypothesis.several import layouts
from bootadj.bootstrap.hypothesis.several.pairs import Compared
from bootadj.bootstrap.hypothesis.several.replicates import INNER, Layout, Replication
from bootadj.bootstrap.hypothesis.several.result import BootGroupsResult
from bootadj.bootstrap.hypothesis.several.samples import is_mean
from bootadj.bootstrap.statistic.definitions import Named
from bootadj.bootstrap.statistic.design import warn_if_mean_is_near_zero
from bootadj.bootstrap.statistic.examination import Examination
from bootadj.bootstrap.statistic.functions import Function
from bootadj.bootstrap.statistic.named.base import check_magnitude
from bootadj.bootstrap.statistic.signatures import n_required, name_of
from bootadj.design.data.factors import Grouping
from bootadj.design.data.subjects import Visits, check_shared
from bootadj.design.data.variables import identified
from bootadj.design.models.frame import ModelFrame
from bootadj.errors import DataError, listed, warn
from bootadj.inference.thresholds import FEWEST_DF
from bootadj.report.estimation import Observations
from bootadj.report.summary import rows_used
from bootadj.resampling.plan import Plan

_MOST_GROUPS = 200
# The skewness of a difference of means beyond which a 5% test rejects about 8% of the time.
_MOST_SKEW = 0.4


def compare_several(
    frame: ModelFrame,
    groups: Grouping,
    statistic: Any,
    method: str,
    studentize: bool,
    n_inner: int | None,
    draws: Draws,
    missing: str,
) -> BootGroupsResult:
    fix = "If it is a measurement, group it with cut()."
    limits.check_limit(f"The groups of {groups.name}", len(groups.levels), _MOST_GROUPS, fix)
    response, permuted = frame.response(), method == "permutation"
    y, names = response.numbers(), tuple(map(str, groups.levels))
    if (y == y[0]).all():
        raise DataError(f"{response.name} is constant, so there is nothing to compare.")
    check_magnitude(y)
    if n_required(statistic) == 2:
        raise DataError(
            f"With {len(names):,} groups, the statistic is a function of one group's values. For a "
            "function of two, select two groups with subset=."
        )
    strata, cluster, subjects = (
        identified(frame.ways(name), name) for name in ("strata", "cluster", "subject")
    )
    layout: Layout
    if subjects is None:
        blocks, terms = lay_out(frame.nobs, strata, cluster), names
        layout = _separate(y, groups, blocks, permuted)
        rows = np.split(np.argsort(groups.codes, kind="stable"), np.cumsum(groups.sizes)[:-1])
        samples, codes = [y[own] for own in rows], []
    else:
        visits = Visits.of(groups, subjects)
        rows = list(visits.in_pairs(missing))
        codes = [subjects.codes[own] for own in rows]
        every = np.concatenate(rows)
        _, first, places = np.unique(subjects.codes[every], return_index=True, return_inverse=True)
        wide = np.full((len(first), len(names)), np.nan)
        wide[places, groups.codes[every]] = y[every]
        samples = _differences(wide, groups, statistic)
        blocks = lay_out(len(first), *(visits.constant(g, every[first]) for g in (strata, cluster)))
        layout = layouts.RepeatedVisits.of(wide, blocks, permuted)
        terms = tuple(f"{names[i]} - {names[j]}" for i, j in layouts.pairs_of(len(names)))
    for sample in () if isinstance(statistic, Named) else samples:
        if len(Function(statistic, (sample,), Plan.simple(len(sample))).estimate) > 1:
            raise DataError(
                "The statistic of a test must return one number. For several, use boot."
            )

    draws.move_on()
    found = Replication(layout, statistic, terms, draws.run, studentize, n_inner)
    resampled = found.resampled()
    overall, null = found.permuted(y, resampled) if permuted else (resampled, resampled)
    _warn_of(found, blocks.unit if cluster or not subjects else "subject")
    if is_mean(statistic) and subjects is None and cluster is None:
        _warn_if_lopsided(samples, names)
    elif isinstance(statistic, Named) and statistic.kind == "cv":
        warn_if_mean_is_near_zero(tuple(samples))
    observed, null_values, pvalue = overall.overall()
    nobs, resamples = sum(map(len, rows)), f"{draws.run.n_resamples:,}"
    if found.count < draws.run.n_resamples:
        resamples += f", of which the p-values use {found.count:,}; with n_inner= they use all"
    values = tuple(y[own] for own in rows)
    compared = Compared(
        Observations(names, values, response.name, groups.name, tuple(codes)),
        repr(statistic) if isinstance(statistic, Named) else name_of(statistic),
        found.estimates.copy(),
        np.sqrt(found.variances),
        np.array([len(sample) for sample in samples]),
        null,
        resampled,
        overall.pvalue_of_largest() if null is not overall and null is not resampled else 0.0,
        found.is_studentized,
        permuted and strata is not None and subjects is None,
        (
            ("Rows", rows_used(nobs, frame.n_dropped)),
            *blocks.facts,
            ("Resamples", resamples + ", seeded from R's generator" * draws.as_r),
            *[("Inner resamples", f"{n_inner or INNER:,}")] * found.is_nested,
        ),
    )
    return BootGroupsResult(
        statistic=observed,
        pvalue=pvalue,
        method=method,
        nobs=nobs,
        _compared=compared,
        _terms=terms,
        _null=null_values,
        _replicates=found.replicates,
    )


def _separate(y: np.ndarray, groups: Grouping, blocks: Units, permuted: bool) -> Layout:
    plan = blocks.plan
    of_unit = np.empty(plan.n_units, np.intp)
    of_unit[plan.per_row(np.arange(plan.n_units))] = groups.codes
    if (plan.per_row(of_unit) != groups.codes).any():
        raise DataError(
            f"Some clusters have rows in several groups of {groups.name}. If each has one row in "
            "each, name them with subject=; otherwise use boot_lm with cluster=."
        )
    if (units := np.bincount(of_unit)).min() < 2:
        raise DataError(
            f"The group {groups.levels[units.argmin()]!r} has one {blocks.unit}, which cannot show "
            "how it varies. Each group needs several."
        )
    layouts.check_linked(of_unit, blocks, groups.name, groups.levels)
    return layouts.SeparateGroups.of(y, of_unit, blocks, permuted)


def _differences(wide: np.ndarray, visits: Grouping, statistic: Any) -> list[np.ndarray]:
    is_other = isinstance(statistic, Named) and statistic.traits.role != "location"
    if is_other or Examination().is_off_centre(statistic, len(wide)):
        raise DataError(
            "With subject= and three or more visits, the statistic is that of each pair's "
            "differences, and is tested against 0. Use a centre, such as the mean or the median."
        )
    samples = []
    for i, j in layouts.pairs_of(wide.shape[1]):
        gaps = wide[:, i] - wide[:, j]
        samples.append(gaps[~np.isnan(gaps)])
        check_shared(len(samples[-1]), visits.name, visits.levels[i], visits.levels[j])
    return samples


def _warn_if_lopsided(samples: list[np.ndarray], names: tuple[str, ...]) -> None:
    """Skew cancels from the difference of two like groups' means, but not if one group is small.

    A small group often lacks its tail, so the skew is that of all the groups, and their spreads are
    also taken as equal.
    """
    sizes, spreads = np.array([(len(one), one.std()) for one in samples]).T
    standard = ((one - one.mean()) / (sd or 1) for one, sd in zip(samples, spreads, strict=True))
    skew = abs(sum(z * z @ z for z in standard)) / max(sizes[spreads > 0].sum(), 1)
    worst = np.zeros(len(sizes))
    for scales in (np.ones(len(sizes)), spreads / (spreads.max() or 1)):
        second, third = scales**2 / sizes, scales**3 / sizes**2
        totals = np.maximum(np.add.outer(second, second), 1e-100) ** 1.5
        worst = np.maximum(worst, skew * (np.subtract.outer(third, third) / totals).max(axis=1))
    if small := list(compress(names, worst > _MOST_SKEW)):
        warn(
            "skewed-small-group",
            f"The values are skewed, and the mean of {listed(small)} is much less precise than "
            "another's. The intervals may be too narrow, and the p-values too small, but for "
            "permutation's if the groups have one distribution. Consider transforming the values.",
            term=small,
            figure=worst.max(),
        )


def _warn_of(found: Replication, unit: str) -> None:
    terms = np.array(found.terms, dtype=object)
    if len(few := terms[found.df < FEWEST_DF]):
        warn(
            "few-units",
            f"For {listed(few)} there are so few {unit}s that the bootstrap takes them to be "
            "normal. The intervals are rough, and so are the p-values if the spreads differ.",
            term=few,
            figure=found.df.min(),
        )
    if len(constant := terms[found.variances <= (1e-14 * found.estimates) ** 2]):
        warn(
            "constant-replicates",
            f"For {listed(constant)}, the estimate is the same in every resample, as with constant "
            "or heavily tied data, so its standard error is 0. The intervals may be too narrow, "
            "and the bootstrap's p-values far too small: prefer method='permutation'.",
            term=constant,
        )
