"""A fitted statsmodels model as arrays. Only this file reads what statsmodels does not document."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bootadj.design.factors import Grouping
from bootadj.design.labels import as_grouping, per_row_option
from bootadj.errors import DataError

_DISCRETE = {"Logit": ("Binomial", "Logit"), "Probit": ("Binomial", "Probit")}
_DISCRETE["Poisson"] = ("Poisson", "Log")


@dataclass(frozen=True)
class Fitted:
    """`family` is None for least squares, and `kept` marks the rows that the fit used."""

    kind: str
    response: str
    formula: str
    terms: tuple[str, ...]
    params: np.ndarray
    matrix: np.ndarray
    y: np.ndarray
    weights: np.ndarray
    offset: np.ndarray | float
    family: Any
    kept: np.ndarray
    clustered: bool
    _data: Any

    def groups(self, name: str, value: Any) -> Grouping | None:
        """From a column of the fit's table, or from labels for all its rows or those it used."""
        if value is None:
            return None
        table, kept = getattr(self._data, "frame", None), self.kept
        whole = isinstance(value, str) or (np.ndim(value) == 1 and len(value) == len(kept))
        if whole and isinstance(table, pd.DataFrame) and len(table) == len(kept):
            column = per_row_option(name, value, table)[kept]
        else:
            labels = self._data.row_labels
            used = np.empty(kept.sum()) if labels is None else pd.DataFrame(index=labels)
            column = per_row_option(name, value, used)
        if column.isna().any():
            raise DataError(f"{name}= is missing in some of the fit's rows. Drop them, and refit.")
        return as_grouping(name, column)


def _family_of(model: Any) -> Any:
    from statsmodels.genmod import families

    kind = type(model).__name__
    if kind in ("OLS", "WLS"):
        return None
    if kind != "GLM" and kind not in _DISCRETE:
        raise DataError(
            f"A fitted {kind} model cannot be refitted here, only OLS, WLS, GLM, Logit, Probit and "
            "Poisson. For any other, give boot a function that fits it."
        )
    if kind == "GLM":
        return model.family
    family, link = _DISCRETE[kind]
    return getattr(families, family)(getattr(families.links, link)())


def read_fit(fit: Any, missing: str) -> Fitted:
    model = fit.model
    family = _family_of(model)
    if model.exog is None:
        raise DataError("This fit's data were removed. Fit it again, or pass its formula and data.")
    if np.any(getattr(model, "freq_weights", 1) != 1):
        raise DataError("A row with freq_weights stands for several. Repeat those rows, and refit.")
    n, absent = len(model.exog), list(getattr(model.data, "missing_row_idx", ()))
    if absent and missing == "raise":
        raise DataError(f"The fit dropped {len(absent):,} incomplete rows. Use missing='drop'.")
    kept = np.ones(n + len(absent), dtype=bool)
    kept[absent] = False
    weights = np.ones(n)
    for name in ("weights",) if family is None else ("var_weights", "n_trials"):
        weights = weights * getattr(model, name, 1)
    # statsmodels keeps the exposure as its logarithm.
    offsets = [getattr(model, name, None) for name in ("offset", "exposure")]
    response = model.endog_names
    return Fitted(
        kind=type(model).__name__,
        response=response if isinstance(response, str) else response[0],
        formula=str(getattr(model, "formula", None) or "that of the fitted model"),
        terms=tuple(map(str, model.exog_names)),
        params=np.asarray(fit.params, dtype=float),
        matrix=np.array(model.exog, dtype=float),
        y=np.array(model.endog, dtype=float),
        weights=weights,
        offset=sum((np.asarray(one, dtype=float) for one in offsets if one is not None), 0.0),
        family=family,
        kept=kept,
        clustered=getattr(fit, "cov_type", "") == "cluster",
        _data=model.data,
    )
