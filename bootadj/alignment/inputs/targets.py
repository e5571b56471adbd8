"""What the groups are aligned to."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bootadj.alignment.inputs.margins import Margins
from bootadj.arguments import check_choice
from bootadj.design.data.factors import Grouping
from bootadj.design.data.sources import as_frame, as_series
from bootadj.errors import DataError, DataWarning, FormulaError, listed, suggestion, warn

# A distribution enters as this many evenly spaced quantiles, which serves discrete ones too.
_QUANTILES = 2**15
_ESTIMANDS = ("ATT", "ATC", "ATE", "SATT", "SATE")
_CONTROLS = ("control", "ctrl", "placebo", "untreated", "unexposed", "usual", "sham", "standard")
_OVERLAP = (
    "The nearest is target='mutual', which also describes those in whom two groups overlap, but is "
    "another population: it moves both groups as little as it can until they match, where overlap "
    "weights are a fitted model's chance of being in the other group. The two effects differ if "
    "the effect varies with the covariates, so do not report it as the ATO."
)


@dataclass(frozen=True)
class Target:
    """`kind` is as in the plan of moves, and `label` is for people."""

    kind: str
    label: str
    toward: int | None = None


@dataclass(frozen=True)
class TargetSettings:
    """The arguments of `align` that say whom the estimate describes."""

    toward: Any
    target: Any
    estimand: str | None
    target_weights: Any
    support: str

    def __post_init__(self) -> None:
        check_choice("support", self.support, ("warn", "trim"))
        if self.estimand is None:
            return
        if self.toward is not None or self.target is not None:
            raise DataError(
                "estimand= is another name for toward= and target=. Give one, not both."
            )
        given = self.estimand.upper() if isinstance(self.estimand, str) else self.estimand
        if isinstance(given, str) and given in ("ATO", "OVERLAP"):
            raise DataError(f"estimand={self.estimand!r} is not available. {_OVERLAP}")
        vars(self).update(estimand=check_choice("estimand", given, _ESTIMANDS))

    @property
    def in_sample(self) -> bool:
        """Whether the interval is for these rows, rather than for their population."""
        return self.estimand in ("SATT", "SATE")


def group_label(groups: Grouping, code: int) -> str:
    return f"{groups.name} = {groups.levels[code]}" if len(groups.levels) > 1 else groups.name


def from_estimand(estimand: str, groups: Grouping) -> tuple[Any, Any]:
    """The `toward` and `target` that `estimand` names."""
    if estimand.endswith("ATE"):
        return None, "pooled"
    first, last = groups.levels[0], groups.levels[-1]
    if len(groups.levels) > 2:
        raise DataError(
            f"estimand={estimand!r} needs two groups, and {groups.name} has "
            f"{listed(groups.levels)}. Name the group that the effect is for, with toward=."
        )
    if str(last).lower().startswith(_CONTROLS):
        warn(
            "control-as-treated",
            f"estimand={estimand!r} takes the last level, {last!r}, as the treated. If that is the "
            f"control group, use toward={last if estimand == 'ATC' else first!r} instead.",
            DataWarning,
            term=groups.name,
        )
    return first if estimand == "ATC" else last, None


def read_target(
    groups: Grouping, toward: Any, target: Any, columns: list[str]
) -> tuple[Target, pd.DataFrame | None]:
    """With its rows, if they are not the data's. `columns` are those that the covariates read."""
    is_word = isinstance(target, str) and target in ("pooled", "mutual")
    if len(groups.levels) == 1 and (target is None or is_word):
        raise FormulaError(
            "With '~ 1' there are no groups to align with each other. Give the population as "
            "target=: a frame, ba.margins(...) or a distribution."
        )
    if target is None:
        code = len(groups.levels) - 1 if toward is None else groups.position(toward, "toward")
        return Target("group", group_label(groups, code), code), None
    if toward is not None:
        raise DataError("Give toward= (a group that stays as it is) or target=, not both.")
    if is_word and target == "pooled":
        return Target("pooled", "the whole sample"), None
    if is_word:
        if len(groups.levels) != 2:
            raise DataError(
                f"target='mutual' needs two groups, and {groups.name} has {len(groups.levels)}. "
                "Use target='pooled'."
            )
        return Target("mutual", group_label(groups, 1)), None
    if isinstance(target, Margins):
        return Target("margins", "the given margins"), None

    if hasattr(target, "ppf") or hasattr(target, "icdf"):
        chosen, target = Target("distribution", "the given distribution"), _quantiles(target)
    else:
        chosen = Target("sample", "the given sample")
    if isinstance(target, dict) and any(
        np.isscalar(v) or isinstance(v, dict) for v in target.values()
    ):
        raise DataError("For a target of means and shares, write target=ba.margins(...).")
    outside = as_frame(_as_table(target, columns), "target").rename(columns=str)
    if len(outside) == 1:
        raise DataError("target has 1 row. Give at least two, or means as ba.margins(...).")
    return chosen, outside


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
        hint = suggestion(target, ("pooled", "mutual"), shortened=True)
        hint = hint or " To align to a group, use toward=; for 'ATT', 'ATC' or 'ATE', estimand=."
        hint = f" {_OVERLAP}" if str(target).upper() in ("ATO", "OVERLAP") else hint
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
