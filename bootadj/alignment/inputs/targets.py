"""What the groups are aligned to, and the covariates of the data and the target together."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bootadj.design.factors import Grouping
from bootadj.design.matrices import Matrix
from bootadj.design.model import ModelFrame
from bootadj.design.sources import as_series
from bootadj.errors import DataError, DataWarning, FormulaError, listed, suggestion, warn

# A distribution enters as this many evenly spaced quantiles, which serves discrete ones too.
_QUANTILES = 2**15


@dataclass(frozen=True)
class Target:
    """`kind` is "group", "pooled", "mutual", "sample" or "distribution"; `label` is for people."""

    kind: str
    label: str
    toward: int | None = None


@dataclass(frozen=True)
class Covariates:
    """The model-matrix columns: the data's rows, then those of a sample or a distribution."""

    values: np.ndarray
    names: tuple[str, ...]
    terms: tuple[str, ...]
    categorical: tuple[bool, ...]

    def varying(self, rows: np.ndarray | slice = slice(None)) -> Covariates:
        """Those `rows`, without the columns that are constant in them, such as empty cells."""
        values = self.values[rows]
        keep = np.flatnonzero(np.ptp(values, axis=0) > 0)
        if len(keep) in (0, len(self.names)):
            return replace(self, values=values)
        labels = (self.names, self.terms, self.categorical)
        return Covariates(values[:, keep], *(tuple(each[j] for j in keep) for each in labels))  # type: ignore[arg-type]


def group_label(groups: Grouping, code: int) -> str:
    return f"{groups.name} = {groups.levels[code]}"


def read_target(
    model: ModelFrame, groups: Grouping, toward: Any, target: Any
) -> tuple[Target, Covariates]:
    matrix = _covariate_matrix(model, groups)
    covariates = Covariates(
        np.asfortranarray(matrix.values), matrix.names, matrix.terms, matrix.categorical
    )
    if target is None:
        code = len(groups.levels) - 1 if toward is None else groups.position(toward, "toward")
        return Target("group", group_label(groups, code), code), covariates.varying()
    if toward is not None:
        raise DataError("Give toward= (a group that stays as it is) or target=, not both.")
    if isinstance(target, str) and target == "pooled":
        return Target("pooled", "the whole sample"), covariates.varying()
    if isinstance(target, str) and target == "mutual":
        if len(groups.levels) != 2:
            raise DataError(
                f"target='mutual' needs two groups, and {groups.name} has {len(groups.levels)}. "
                "Use target='pooled'."
            )
        return Target("mutual", group_label(groups, 1)), covariates.varying()

    if hasattr(target, "ppf") or hasattr(target, "icdf"):
        chosen, target = Target("distribution", "the given distribution"), _quantiles(target)
    else:
        chosen = Target("sample", "the given sample")
    outside = matrix.recipe.apply(_as_table(target, matrix.recipe.columns), "target").values
    if len(outside) < 2:
        raise DataError(f"target has {len(outside)} rows. Give at least two.")
    values = np.asfortranarray(np.vstack([matrix.values, outside]))
    return chosen, replace(covariates, values=values).varying()


def _covariate_matrix(model: ModelFrame, groups: Grouping) -> Matrix:
    if not model.terms("adjusted").terms:
        raise FormulaError("Name at least one covariate after '|', as in 'y ~ group | x'.")
    matrix = model.matrix("adjusted", all_levels=True)
    if groups.name in matrix.recipe.columns:
        raise FormulaError(f"{groups.name} defines the groups, so it cannot be a covariate too.")
    if (response := model.formula.response) in matrix.recipe.columns:
        warn(f"{response} is also a covariate, so alignment removes its difference.", DataWarning)
    varies = np.ptp(matrix.values, axis=0) > 0
    varying = {term for term, flag in zip(matrix.terms, varies, strict=True) if flag}
    if constant := [term for term in matrix.terms if term not in varying]:
        raise DataError(
            f"The covariate {constant[0]} is constant in the rows used, so there is nothing to "
            "align. Leave it out of the formula."
        )
    return matrix


def _quantiles(distribution: Any) -> np.ndarray:
    quantile = getattr(distribution, "ppf", None) or distribution.icdf
    try:
        values = np.asarray(quantile((np.arange(_QUANTILES) + 0.5) / _QUANTILES), dtype=float)
        if values.shape == (_QUANTILES,) and np.isfinite(values).all():
            return values
    except (TypeError, ValueError):
        pass
    raise DataError(
        "The target distribution gives no quantiles. Give it valid parameters, one number each, "
        "as in scipy.stats.norm(50, 10)."
    )


def _as_table(target: Any, columns: list[str]) -> Any:
    """A table as it is; bare values as the covariates' columns."""
    if np.isscalar(target) and not os.path.isfile(str(target)):
        hint = suggestion(target, ("pooled", "mutual")) or " To align to a group, use toward=."
        raise DataError(
            f"target={target!r} is not 'pooled', 'mutual', a distribution, a sample or a file."
            + hint
        )
    if isinstance(target, str | os.PathLike | dict) or hasattr(target, "columns"):
        return target
    if hasattr(target, "colnames") and hasattr(target, "nrow"):  # an R data frame
        return target
    if getattr(target, "ndim", 1) == 2 and target.shape[1] == len(columns):
        return pd.DataFrame(target, columns=columns)
    if len(columns) > 1:
        raise DataError(f"With several covariates, target must be a frame with {listed(columns)}.")
    return pd.DataFrame({columns[0]: as_series(target, "target")})
