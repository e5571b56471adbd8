"""A regression problem, from a formula or from a fitted statsmodels model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bootadj.bootstrap.layout import option_groups
from bootadj.bootstrap.samples import as_grouping, per_row_option
from bootadj.design.factors import Grouping
from bootadj.design.families import read_family, read_outcome
from bootadj.design.model import read_model
from bootadj.design.variables import Variable, rows_at
from bootadj.errors import DataError, DataWarning, FormulaError, warn

_DISCRETE = {"Logit": ("Binomial", "Logit"), "Probit": ("Binomial", "Probit")}
_DISCRETE["Poisson"] = ("Poisson", "Log")


@dataclass(frozen=True)
class Problem:
    """`family` is None for least squares. `fitted` holds a statsmodels fit's own params."""

    response: str
    formula: str
    terms: tuple[str, ...]
    matrix: np.ndarray
    y: np.ndarray
    weights: np.ndarray
    offset: np.ndarray | float
    family: Any
    strata: Grouping | None
    cluster: Grouping | None
    kept: np.ndarray
    fitted: np.ndarray | None = None


def read_problem(
    formula: Any, data: Any, options: dict[str, Any], missing: str, family: Any, linear: bool
) -> Problem:
    if hasattr(formula, "params") and hasattr(formula, "model"):
        if data is not None or options["weights"] is not None or family is not None:
            raise DataError(
                "A fitted model brings its own data, weights and family. Leave those out, or pass "
                "its formula."
            )
        return _from_fit(formula, options, missing, linear)
    if hasattr(formula, "exog") and hasattr(formula, "fit"):
        raise DataError("This statsmodels model is not fitted yet. Pass model.fit().")
    if not linear and family is None:
        raise DataError("Give family=, such as 'binomial' or 'poisson'.")
    return _from_formula(formula, data, options, missing, None if linear else read_family(family))


def _from_formula(
    formula: str, data: Any, options: dict[str, Any], missing: str, family: Any
) -> Problem:
    frame = read_model(formula, data, options=options, offsets=True, missing=missing)
    response, matrix, given = frame.response(), frame.matrix(), frame.option("weights")
    if not matrix.names:
        raise FormulaError(f"The formula {formula!r} has no term to estimate.")
    weights = np.ones(frame.nobs) if given is None else _not_negative(given, 1)
    if family is None:
        y, name = response.numbers(), response.name
    elif type(family).__name__ == "Binomial" and response.values.ndim == 2:
        successes, failures = _not_negative(response, 2).T
        trials = successes + failures
        y, name = successes / np.where(trials > 0, trials, 1), response.name
        weights = weights * trials
    else:
        y, name = read_outcome(response, family)
    return Problem(
        response=name,
        formula=frame.formula.text,
        terms=matrix.names,
        matrix=matrix.values,
        y=y,
        weights=weights,
        offset=0.0 if matrix.offset is None else matrix.offset,
        family=family,
        strata=option_groups(frame, "strata"),
        cluster=option_groups(frame, "cluster"),
        kept=frame.kept,
    )


def _not_negative(variable: Variable, columns: int) -> np.ndarray:
    values = variable.numbers(columns=columns)
    if (negative := values.reshape(len(values), -1).min(axis=1) < 0).any():
        raise DataError(
            f"{variable.name} must be at least 0, and it is not in "
            f"{rows_at(variable.index, negative)}."
        )
    return values


def _family_of(model: Any, linear: bool) -> Any:
    from statsmodels.genmod import families

    kind = type(model).__name__
    if kind in ("OLS", "WLS"):
        return None
    if kind != "GLM" and kind not in _DISCRETE:
        raise DataError(
            f"A fitted {kind} model cannot be refitted here, only OLS, WLS, GLM, Logit, Probit and "
            "Poisson. For any other, give boot a function that fits it."
        )
    if linear:
        raise DataError(f"boot_lm fits least squares. For a {kind} model, use boot_glm.")
    if kind == "GLM":
        return model.family
    family, link = _DISCRETE[kind]
    return getattr(families, family)(getattr(families.links, link)())


def _from_fit(fit: Any, options: dict[str, Any], missing: str, linear: bool) -> Problem:
    model = fit.model
    family = _family_of(model, linear)
    if model.exog is None:
        raise DataError("This fit's data were removed. Fit it again, or pass its formula and data.")
    if np.any(getattr(model, "freq_weights", 1) != 1):
        raise DataError("A row with freq_weights stands for several. Repeat those rows, and refit.")
    if getattr(fit, "cov_type", "") == "cluster" and options["cluster"] is None:
        warn(
            "The fit has clustered standard errors, but rows are resampled one by one. Give "
            "cluster= to resample its clusters.",
            DataWarning,
        )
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
    strata, cluster = (
        _fit_groups(name, options[name], model, kept) for name in ("strata", "cluster")
    )
    response = model.endog_names
    return Problem(
        response=response if isinstance(response, str) else response[0],
        formula=str(getattr(model, "formula", None) or "that of the fitted model"),
        terms=tuple(map(str, model.exog_names)),
        matrix=np.array(model.exog, dtype=float),
        y=np.array(model.endog, dtype=float),
        weights=weights,
        offset=sum((np.asarray(one, dtype=float) for one in offsets if one is not None), 0.0),
        family=family,
        strata=strata,
        cluster=cluster,
        kept=kept,
        fitted=np.asarray(fit.params, dtype=float),
    )


def _fit_groups(name: str, value: Any, model: Any, kept: np.ndarray) -> Grouping | None:
    """From a column of the fit's table, or from labels for all its rows or for those it used."""
    if value is None:
        return None
    table = getattr(model.data, "frame", None)
    whole = isinstance(value, str) or (np.ndim(value) == 1 and len(value) == len(kept))
    if whole and isinstance(table, pd.DataFrame) and len(table) == len(kept):
        column = per_row_option(name, value, table)[kept]
    else:
        labels = model.data.row_labels
        used = np.empty(kept.sum()) if labels is None else pd.DataFrame(index=labels)
        column = per_row_option(name, value, used)
    if column.isna().any():
        raise DataError(f"{name}= is missing in some of the fit's rows. Drop them, and refit.")
    return as_grouping(name, column)
