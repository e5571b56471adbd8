"""The rows to be aligned: their groups, subgroups, survey weights, covariates and target."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bootadj import limits
from bootadj.alignment.inputs.covariates import Covariates, read_covariates
from bootadj.alignment.inputs.follow_up import follow_up_columns
from bootadj.alignment.inputs.margins import with_means
from bootadj.alignment.inputs.targets import (
    Target,
    TargetSettings,
    from_estimand,
    group_label,
    read_target,
)
from bootadj.design.data.columns import is_missing
from bootadj.design.data.factors import Grouping, find_levels
from bootadj.design.data.sources import as_series
from bootadj.design.data.variables import Variable, cells, rows_at
from bootadj.design.formula.options import match_rows
from bootadj.design.models.frame import ModelFrame
from bootadj.design.models.matrices import Recipe
from bootadj.errors import DataError, DataWarning, FormulaError, counted, listed, suggestion, warn

_FEWEST_ROWS = 3


@dataclass(frozen=True)
class Subgroup:
    """One subgroup on its own. `rows` are its places in the whole: the data's, then a target's."""

    level: int
    rows: np.ndarray | slice
    groups: Grouping
    covariates: Covariates
    target: Target


@dataclass(frozen=True)
class Cohort:
    """`given` and `levels` are as in the plan of moves, and `facts` are for the summary."""

    model: ModelFrame
    groups: Grouping
    covariates: Covariates
    target: Target
    outside: pd.DataFrame | None
    given: np.ndarray | None
    subgroups: Grouping | None
    levels: np.ndarray | None
    facts: tuple[tuple[str, str], ...]
    n_trimmed: int = 0

    def parts(self) -> Iterator[Subgroup]:
        if self.subgroups is None or self.levels is None:
            yield Subgroup(0, slice(None), self.groups, self.covariates, self.target)
            return
        for level, value in enumerate(self.subgroups.levels):
            rows = np.flatnonzero((self.levels == level) | (self.levels < 0))
            name = f"{self.subgroups.name} = {value}"
            name += f", {self.groups.name}" * (len(self.groups.levels) > 1)
            codes = self.groups.codes[self.subgroups.codes == level]
            groups, target = Grouping(name, codes, self.groups.levels), self.target
            if target.kind in ("group", "mutual"):
                code = 1 if target.toward is None else target.toward
                target = replace(target, label=group_label(groups, code))
            covariates = replace(self.covariates, values=self.covariates.values[rows])
            yield Subgroup(level, rows, groups, covariates, target)

    def by_cell(self, values: np.ndarray) -> Iterator[tuple[int, str, np.ndarray]]:
        """For each group in each subgroup: the group's code, a label, and its rows' `values`."""
        for part in self.parts():
            own = values if self.subgroups is None else values[self.subgroups.codes == part.level]
            for code in range(len(part.groups.levels)):
                yield code, group_label(part.groups, code), own[part.groups.codes == code]

    def check_sizes(self, when: str = "") -> None:
        for part in self.parts():
            check_sizes(part.groups, when)

    def only(self, inside: np.ndarray) -> Cohort:
        """Those of its rows, and its target's."""
        own, theirs = np.split(inside, [self.model.nobs])
        subgroups = self.subgroups
        return replace(
            self,
            model=self.model.subset(own),
            groups=replace(self.groups, codes=self.groups.codes[own]),
            covariates=self.covariates.varying(inside),
            outside=None if self.outside is None else self.outside[theirs],
            given=None if self.given is None else self.given[inside],
            subgroups=subgroups and replace(subgroups, codes=subgroups.codes[own]),
            levels=None if self.levels is None else self.levels[inside],
            n_trimmed=int((~own).sum()),
        )

    def clusters(self) -> Grouping | None:
        if (option := self.model.option("cluster")) is None:
            return None
        clusters = option.grouping(identifiers=True)
        for _, label, own in self.by_cell(clusters.codes):
            if np.ptp(own) == 0:
                raise DataError(
                    f"The group {label} lies in one cluster of {clusters.name}, so its sampling "
                    "variation cannot be estimated. Use a finer cluster=, or none."
                )
        return clusters


def check_sizes(groups: Grouping, when: str = "") -> None:
    for code, size in enumerate(groups.sizes):
        if size < _FEWEST_ROWS:
            many = f" {groups.name} has {len(groups.levels):,} levels: is it the right column?"
            raise DataError(
                f"The group {group_label(groups, code)} has {counted(size, 'row')}{when}, and "
                f"alignment needs at least {_FEWEST_ROWS}. Drop that group or merge it with "
                f"another.{many if len(groups.levels) > 10 else ''}"
            )


def read_sample(model: ModelFrame, settings: TargetSettings, *, gaps: bool) -> Cohort:
    facts, given = [], None
    if (survey := model.option("survey_weights")) is not None:
        given = _weights(survey, "survey_weights")
        facts.append(("Survey weights", _about(survey.name, given)))
        model, given = model.subset(given > 0), given[given > 0]
    groups, terms = _read_groups(model), model.terms("adjusted")
    if not terms.terms:
        raise FormulaError("Name at least one covariate after '|', as in 'y ~ group | x'.")
    columns = Recipe(terms).columns
    if groups.name in columns:
        raise FormulaError(f"{groups.name} defines the groups, so it cannot be a covariate too.")
    response = model.formula.response
    for name in (name for name in (response, *follow_up_columns(model)) if name in columns):
        warn(
            "response-as-covariate",
            f"{name} is also a covariate, so alignment removes its difference.",
            DataWarning,
            term=name,
        )
    toward, target = settings.toward, settings.target
    if settings.estimand:
        toward, target = from_estimand(settings.estimand, groups)
        treated = f", taking {group_label(groups, -1)} as treated" * (target is None)
        these = " (the interval is for the effect in these rows)" * settings.in_sample
        facts.append(("Estimand", settings.estimand + these + treated))
    aim, outside = read_target(groups, toward, target, columns)

    theirs = None
    if settings.target_weights is not None:
        if outside is None or aim.kind != "sample":
            raise DataError("target_weights are for a frame or a sample given as target=.")
        variable = _target_variable(settings.target_weights, outside)
        theirs = _weights(variable, "target_weights")
        facts.append(("Target's weights", _about(variable.name, theirs)))
        outside, theirs = outside[theirs > 0], theirs[theirs > 0]
    if given is not None or theirs is not None:
        own = np.ones(model.nobs) if given is None else given
        given = np.r_[
            own, np.ones(0 if outside is None else len(outside)) if theirs is None else theirs
        ]

    found = read_covariates(model, outside, gaps=gaps, centred=aim.kind != "margins")
    _refuse_constants(found.covariates, model.nobs)
    if aim.kind == "margins" and found.absent:
        raise DataError(
            f"{listed(found.absent)} is missing in some rows, and margins give no share of missing "
            "values to balance, so those rows would keep their bias. Use missing='drop', or "
            "impute them first."
        )
    if aim.kind == "margins":
        found = replace(found, covariates=with_means(found.covariates, terms, target))
    if found.absent:
        counts = (f"{name} in {counted(int(m.sum()), 'row')}" for name, m in found.absent.items())
        facts.append(("Missing, and kept", ", ".join(counts)))
    # An empty cell with a share must be refused, not dropped.
    covariates = found.filled() if aim.kind == "margins" else found.filled().varying()

    if theirs is not None:
        _warn_if_table(covariates, model.nobs)
    subgroups, levels = _read_subgroups(model, groups, outside)
    if subgroups is not None and levels is not None:
        whole = ", each to the whole target" * (aim.kind == "margins" or bool(levels[-1] < 0))
        facts.append(("Aligned within", f"each level of {subgroups.name}{whole}"))
    sample = Cohort(model, groups, covariates, aim, outside, given, subgroups, levels, tuple(facts))
    sample.check_sizes()
    n_terms = len(groups.levels) * (len(subgroups.levels) if subgroups and response else 1)
    size = model.nobs * n_terms
    limits.check_limit("The outcome model's cells", size, limits.MATRIX_CELLS, "Merge groups.")
    return sample


def _warn_if_table(covariates: Covariates, n: int) -> None:
    """A census table has one weighted row for each cell, and no sampling error."""
    theirs = covariates.values[n:]
    is_coarse = ((theirs == theirs.min(axis=0)) | (theirs == theirs.max(axis=0))).all()
    if len(theirs) < 30 or (is_coarse and len(np.unique(theirs, axis=0)) == len(theirs)):
        warn(
            "target-as-sample",
            f"target is taken as a sample of {len(theirs):,} rows, and their sampling error is in "
            "the interval. If it is a table of a population's counts, give it as "
            "ba.margins({'a:b': counts}), or the interval is far too wide.",
            DataWarning,
            figure=len(theirs),
        )


def _read_groups(model: ModelFrame) -> Grouping:
    if not model.terms().terms and model.terms().intercept:
        return Grouping("the sample", np.zeros(model.nobs, dtype=np.intp), ("all",))
    groups = model.grouping()
    count = len(groups.levels)
    fix = "If it identifies subjects or sites, give it as cluster=."
    if count > 10 and not model.variable().is_categorical:
        fix = (
            "It looks like a continuous treatment, and align compares groups. Band it, as in "
            f"cut({groups.name}, c(-Inf, {np.median(groups.levels):.3g}, Inf)), or fit its slope "
            f"with boot_lm. {fix}"
        )
        if groups.sizes.min() < _FEWEST_ROWS:
            raise DataError(f"{groups.name} has {count:,} values: is it the right column? {fix}")
        if 20 < count <= limits.ALIGNED_GROUPS:
            meant = f"If they are groups, write factor({groups.name})."
            warn(
                "numeric-groups",
                f"{groups.name} is taken as {count} groups. {fix} {meant}",
                DataWarning,
                term=groups.name,
                figure=count,
            )
    check_sizes(groups)
    limits.check_limit(f"The number of groups in {groups.name}", count, limits.ALIGNED_GROUPS, fix)
    return groups


def _refuse_constants(covariates: Covariates, n: int) -> None:
    own = covariates.values[:n]
    varies = np.fmax.reduce(own) > np.fmin.reduce(own)
    varying = {term for term, flag in zip(covariates.terms, varies, strict=True) if flag}
    if constant := [term for term in covariates.terms if term not in varying]:
        raise DataError(
            f"The covariate {constant[0]} is constant in the rows used, so there is nothing to "
            "align. Leave it out of the formula."
        )


def _weights(variable: Variable, argument: str) -> np.ndarray:
    """With 1 as the largest, since only their ratios count."""
    values = variable.numbers()
    if (values < 0).any() or not values.any():
        where = f"negative in {rows_at(variable.index, values < 0)}" if values.any() else "all 0"
        raise DataError(f"{argument} must be sampling weights, and {variable.name} is {where}.")
    return values / values.max()


def _about(name: str, weights: np.ndarray) -> str:
    zeros = int(np.count_nonzero(weights == 0))
    return name + f", leaving out {counted(zeros, 'row')} of weight 0" * (zeros > 0)


def _target_variable(given: Any, outside: pd.DataFrame) -> Variable:
    if not isinstance(given, str):
        values, by_label = as_series(given, "target_weights="), isinstance(given, pd.Series)
        if len(values) != len(outside) and not by_label:
            raise DataError(
                f"target_weights has {len(values):,} values, but target has {len(outside):,} rows."
            )
        values = match_rows("target_weights", values, outside.index, by_label)
        return _complete("target_weights", values)
    if given not in outside.columns:
        hint = suggestion(given, outside.columns) or f" Its columns are {listed(outside.columns)}."
        raise DataError(f"target_weights={given!r} is not a column of target.{hint}")
    return _complete(given, outside[given])


def _complete(name: str, values: pd.Series) -> Variable:
    if (absent := is_missing(values)).any():
        where = rows_at(values.index, absent)
        raise DataError(f"In target, {name} is missing in {where}. Drop those rows.")
    return Variable.of(name, values, values.index)


def _read_subgroups(
    model: ModelFrame, groups: Grouping, outside: pd.DataFrame | None
) -> tuple[Grouping | None, np.ndarray | None]:
    """With each row's level. A target frame that has the same columns is split too."""
    if (option := model.option("by")) is None:
        return None, None
    subgroups = option.grouping()
    count = len(subgroups.levels)
    if subgroups.name == groups.name:
        raise DataError(f"{groups.name} defines the groups, so it cannot be by= too.")
    if count == 1:
        raise DataError(f"by={subgroups.name} has one level in the rows used. Leave it out.")
    fix = f"{subgroups.name} has {count:,} levels. If it is a number, band it with cut()."
    size = count * len(groups.levels)
    limits.check_limit("The groups within subgroups", size, limits.ALIGNED_GROUPS, fix)
    if outside is None:
        return subgroups, subgroups.codes
    expressions, theirs = model.option_expressions("by"), np.full(len(outside), -1)
    names = [name for expression in expressions for name in expression.reads]
    if names and set(names) <= set(outside.columns):
        if not all(expression.is_column for expression in expressions):
            raise DataError(f"To split the target too, make {subgroups.name} a column of both.")
        found = cells([_complete(name, outside[name]) for name in names]).grouping()
        theirs = find_levels(subgroups.levels, found.levels, subgroups.name)[found.codes]
        if (sizes := np.bincount(theirs, minlength=count)).min() < 2:
            where = group_label(subgroups, int(sizes.argmin()))
            raise DataError(f"target has fewer than two rows with {where}. Drop that subgroup.")
    return subgroups, np.r_[subgroups.codes, theirs]
