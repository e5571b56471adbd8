"""From a formula and its data to the two groups' checked arrays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bootadj.design.matrices import check_full_rank, evaluate_variable
from bootadj.design.model import ModelFrame
from bootadj.design.terms import Terms
from bootadj.design.variables import rows_at
from bootadj.errors import DataError, FormulaError, OverlapWarning, counted, listed, warn
from bootadj.report.summary import number

# Even groups that are alike have a few members just past each other's ends.
_USUAL_SHARE_OUTSIDE = 0.1
_USUAL_REACH = 0.25


@dataclass(frozen=True)
class Labels:
    """What the summary calls things, and the rows that it accounts for."""

    formula: str
    response: str
    group: str
    focal: str
    reference: tuple[str, ...]
    terms: tuple[str, ...]
    n_dropped: int
    n_other: int
    outside: tuple[str, ...]


@dataclass(frozen=True)
class Groups:
    """The rows of both groups. `design` starts with an intercept."""

    labels: Labels
    index: pd.Index
    y: np.ndarray
    design: np.ndarray
    is_focal: np.ndarray
    rarest: str


def read_groups(frame: ModelFrame, focal: Any, reference: Any) -> Groups:
    """Split the rows, and code the covariates as the reference group alone would."""
    grouping = frame.grouping()
    focal_code = grouping.position(focal, "focal")
    codes = [code for code in range(len(grouping.levels)) if code != focal_code]
    if reference is not None:
        codes = [grouping.position(reference, "reference")]
        if codes == [focal_code]:
            raise DataError(f"focal and reference are both {focal!r}. Name two different levels.")
    used = np.isin(grouping.codes, [focal_code, *codes])
    frame, is_focal = frame.subset(used), grouping.codes[used] == focal_code
    response = frame.response()
    y = response.numbers()

    design, names, outside, rarest = np.ones((len(y), 1)), ("Intercept",), (), ""
    if frame.formula.adjusted is not None:
        design, names, outside, rarest = _read_covariates(frame, is_focal)
    size = int((~is_focal).sum())
    if size <= len(names):
        raise DataError(
            f"The reference group has {counted(size, 'row')}, and its model has "
            f"{counted(len(names), 'term')}, the intercept included. It needs more rows than "
            f"terms. {'Use fewer covariates.' if len(names) > 1 else 'Check focal=.'}"
        )
    check_full_rank(design[~is_focal], names, "the reference group")
    labels = Labels(
        formula=frame.formula.text,
        response=response.name,
        group=grouping.name,
        focal=str(grouping.levels[focal_code]),
        reference=tuple(str(grouping.levels[code]) for code in codes),
        terms=names,
        n_dropped=frame.n_dropped,
        n_other=int((~used).sum()),
        outside=outside,
    )
    return Groups(labels, frame.index, y, design, is_focal, rarest)


def _read_covariates(frame: ModelFrame, is_focal: np.ndarray) -> tuple[Any, Any, Any, str]:
    """The design, its columns' names, who is outside the reference's range, the rarest level."""
    terms = frame.terms("adjusted")
    if not terms.intercept:
        raise FormulaError("The reference model needs its intercept. Remove the '0' or '- 1'.")
    names = dict.fromkeys(name for factor in terms.factors for name in factor.columns.values())
    columns = {name: frame.columns[name] for name in names}
    if frame.formula.compared in columns:
        raise FormulaError(
            f"{frame.formula.compared} names the groups, so it cannot also be adjusted for. "
            "Remove it after the '|'."
        )
    measured, rarest = _check_levels(terms, columns, frame.index, is_focal)
    # Knots and levels come from the reference. Both groups are then coded in one pass, so that a
    # term such as I(x - mean(x)) means the same in each.
    matrix = frame.subset(~is_focal).matrix("adjusted").recipe.build(columns, frame.index)
    outside = [_outside(name, columns[name].to_numpy(float), is_focal) for name in measured]
    return matrix.values, matrix.names, tuple(filter(None, outside)), rarest


def _check_levels(
    terms: Terms, columns: dict[str, pd.Series], index: pd.Index, is_focal: np.ndarray
) -> tuple[list[str], str]:
    """Refuse a level that only the focal group has. Give the numeric columns and rarest level."""
    measured, rare = [], []
    for factor in terms.factors:
        variable = evaluate_variable(factor, columns, index, [])
        if not variable.is_categorical:
            measured += [n for n in factor.columns.values() if columns[n].dtype.kind in "iuf"]
            continue
        codes, levels = variable.levels()
        sizes = np.bincount(codes[~is_focal], minlength=len(levels))
        if not sizes.all():
            lacking = [level for level, size in zip(levels, sizes, strict=True) if not size]
            raise DataError(
                f"{variable.name} is {listed(lacking)} in {rows_at(index, sizes[codes] == 0)} of "
                "the focal group but nowhere in the reference group, so the reference model "
                "cannot predict them. Merge such levels with others, or leave those rows out."
            )
        least = int(sizes.argmin())
        where = f"{variable.name} is {listed([levels[least]])}"
        rare.append((sizes[least], f"{where} in {counted(int(sizes[least]), 'reference row')}"))
    return list(dict.fromkeys(measured)), min(rare)[1] if rare and min(rare)[0] < 10 else ""


def _outside(name: str, values: np.ndarray, is_focal: np.ndarray) -> str:
    """Say how many focal members lie outside the reference's range, and warn if it is unusual."""
    low, high = values[~is_focal].min(), values[~is_focal].max()
    beyond = np.maximum(low - values[is_focal], values[is_focal] - high)
    count = int((beyond > 0).sum())
    if not count or low == high:
        return ""
    if count > max(1, _USUAL_SHARE_OUTSIDE * len(beyond)) or beyond.max() > _USUAL_REACH * (
        high - low
    ):
        warn(
            f"For {count:,} of {counted(len(beyond), 'focal member')}, {name} is outside the "
            f"reference group's range, {number(low)} to {number(high)}, by up to "
            f"{number(beyond.max())}. Their predictions are extrapolations, which hold only if "
            "the model does out there. Check the result without those members.",
            OverlapWarning,
        )
    return f"{counted(count, 'focal member')} on {name}"
