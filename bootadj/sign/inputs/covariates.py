"""The covariates of both groups, coded as the reference group alone would code them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bootadj.design.data.factors import Bands
from bootadj.design.data.variables import Variable, rows_at
from bootadj.design.formula.expressions import Expression
from bootadj.design.formula.terms import Terms
from bootadj.design.models.frame import ModelFrame
from bootadj.design.models.matrices import evaluate_variable
from bootadj.errors import DataError, FormulaError, OverlapWarning, counted, listed, warn
from bootadj.report.summary import number

# Even groups that are alike have a few members just past each other's ends.
_USUAL_SHARE_OUTSIDE = 0.1
_USUAL_REACH = 0.25


@dataclass(frozen=True)
class ReferenceDesign:
    """The design with its columns' names and terms, who is out of range, and the rarest level."""

    design: np.ndarray
    names: tuple[str, ...]
    terms: tuple[str, ...]
    outside: tuple[str, ...]
    rarest: str


def read_covariates(frame: ModelFrame, is_focal: np.ndarray) -> ReferenceDesign:
    if frame.formula.adjusted is None:
        return ReferenceDesign(np.ones((frame.nobs, 1)), ("Intercept",), ("Intercept",), (), "")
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
    recipe = frame.subset(~is_focal).matrix("adjusted").recipe
    for memory in recipe._memory.values():
        _open_ends(memory)
    matrix = recipe.build(columns, frame.index)
    outside = [_outside(name, columns[name].to_numpy(float), is_focal) for name in measured]
    beyond = tuple(filter(None, outside))
    return ReferenceDesign(matrix.values, matrix.names, matrix.terms, beyond, rarest)


def _open_ends(memory: list[Any]) -> None:
    """Let the first and last intervals of each ``cut()`` take whatever lies beyond them."""
    for i, state in enumerate(memory):
        if isinstance(state, Bands):
            memory[i] = replace(state, edges=np.r_[-np.inf, state.edges[1:-1], np.inf])


def _evaluate(
    factor: Expression, columns: dict[str, pd.Series], index: pd.Index, is_focal: np.ndarray
) -> tuple[Variable, bool]:
    """The factor in both groups, and whether a focal value is beyond the reference's ``cut()``.

    Breaks that are given as numbers must hold every row, so those fail in the first evaluation.
    """
    memory: list[Any] = []
    variable = evaluate_variable(factor, columns, index, memory)
    if not any(isinstance(state, Bands) for state in memory):
        return variable, False
    memory = []
    own = {name: column[~is_focal].reset_index(drop=True) for name, column in columns.items()}
    evaluate_variable(factor, own, index[~is_focal], memory)
    try:
        return evaluate_variable(factor, columns, index, memory), False
    except DataError:
        _open_ends(memory)
        return evaluate_variable(factor, columns, index, memory), True


def _check_levels(
    terms: Terms, columns: dict[str, pd.Series], index: pd.Index, is_focal: np.ndarray
) -> tuple[list[str], str]:
    """Refuse a level that only the focal group has. Give the numeric columns and rarest level."""
    measured, rare = [], []
    for factor in terms.factors:
        variable, is_beyond = _evaluate(factor, columns, index, is_focal)
        if is_beyond or not variable.is_categorical:
            measured += [n for n in factor.columns.values() if columns[n].dtype.kind in "iuf"]
        if not variable.is_categorical:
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
    is_far = beyond.max() > _USUAL_REACH * (high - low)
    if is_far or count > max(1, _USUAL_SHARE_OUTSIDE * len(beyond)):
        warn(
            "extrapolation",
            f"For {count:,} of {counted(len(beyond), 'focal member')}, {name} is outside the "
            f"reference group's range, {number(low)} to {number(high)}, by up to "
            f"{number(beyond.max())}. Their predictions are extrapolations, which hold only if "
            "the model does out there. Check the result without those members.",
            OverlapWarning,
            term=name,
            figure=count,
        )
    return f"{counted(count, 'focal member')} on {name}"
