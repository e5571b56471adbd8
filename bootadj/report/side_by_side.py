"""`table`: several results in the columns of one table."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bootadj.arguments import check_alpha, check_choice, check_count, check_flag, entry_point
from bootadj.errors import DataError, listed, suggestion
from bootadj.report.model_result import ModelResult
from bootadj.report.ratios import exponentiated
from bootadj.report.result import Result
from bootadj.report.summary import Summary, Table, level, number, p_value

_INTERCEPTS = {"const": "Intercept", "(Intercept)": "Intercept"}


@entry_point
def table(
    results: Any,
    *,
    show: str = "interval",
    terms: Sequence[str] | Mapping[str, str] | None = None,
    exponentiate: bool = False,
    alpha: float = 0.05,
    digits: int = 3,
    title: str = "Results side by side",
) -> Summary:
    """Results side by side, a column each, for printing or as HTML, Markdown or LaTeX.

    Parameters
    ----------
    results : dict or list
        Results of this package, or statsmodels fits. A dict's keys head the columns.
    show : {"interval", "std_error", "p_value"}
        What stands under each estimate.
    terms : list or dict, optional
        The terms to show, in order. A dict gives each a label.
    exponentiate : bool
        Show odds or rate ratios.
    alpha : float
        The intervals are at level ``1 - alpha``.
    digits : int
        Significant figures; more are shown where an interval needs them.
    title : str

    Returns
    -------
    Summary

    Examples
    --------
    >>> import bootadj as ba
    >>> data = ba.datasets.load("spector")
    >>> both = ba.table([ba.t_test("GPA ~ GRADE", data), ba.wilcox_test("GPA ~ GRADE", data)])
    >>> both.tables[0].rows[0]
    ('0 - 1', '-0.481', '-0.520')
    """
    check_choice("show", show, ("interval", "std_error", "p_value"))
    alpha, digits = check_alpha(alpha), check_count("digits", digits)
    if check_flag("exponentiate", exponentiate) and show == "std_error":
        raise DataError("A standard error is not on the ratios' scale. Use show='interval'.")
    if isinstance(results, list | tuple):
        results = {f"({i})": one for i, one in enumerate(results, start=1)}
    if not (isinstance(results, Mapping) and results):
        raise DataError("Give a dict or a list of results, as in {'raw': a, 'aligned': b}.")
    columns = [_tidy(name, one, alpha, exponentiate) for name, one in results.items()]
    rows: list[tuple[str, ...]] = []
    for term, label in _labels(terms, columns).items():
        cells = [
            _cells(c.loc[term], show, digits) if term in c.index else ("", "") for c in columns
        ]
        rows += [(label, *(cell[0] for cell in cells)), ("", *(cell[1] for cell in cells))]
    rows.append(("Rows", *(_count(one) for one in results.values())))
    under = {
        "interval": f"its {level(alpha)} interval",
        "std_error": "its standard error",
        "p_value": "its p-value",
    }[show]
    note = f"Under each {'exponentiated ' * exponentiate}estimate is {under}"
    methods = [f"{name}: {_method(one)}" for name, one in results.items() if _method(one)]
    return Summary(
        str(title),
        tables=[Table("", ("", *map(str, results)), tuple(rows))],
        notes=[f"{note}, by each result's own default. {'; '.join(methods)}{'.' * bool(methods)}"],
        warnings=[
            f"{name}: {text}"
            for name, one in results.items()
            if isinstance(one, Result)
            for text in one.warnings
        ],
    )


def _tidy(name: Any, result: Any, alpha: float, exponentiate: bool) -> pd.DataFrame:
    if isinstance(result, Result):
        found = result.tidy(alpha)
        if isinstance(result, ModelResult):
            result._asks_ratios(exponentiate)
    elif all(hasattr(result, part) for part in ("params", "bse", "conf_int", "model")):
        found = _of_statsmodels(result, alpha)
    else:
        raise DataError(f"{name} is a {type(result).__name__}, not a result or a statsmodels fit.")
    if "estimate" not in found or not found["term"].is_unique:
        raise DataError(f"{name} does not have one estimate for each term, so it has no column.")
    found = found.set_index(found["term"].map(lambda term: _INTERCEPTS.get(term, str(term))))
    found = found.reindex(columns=["estimate", "std_error", "p_value", "conf_low", "conf_high"])
    return exponentiated(found) if exponentiate else found


def _of_statsmodels(fit: Any, alpha: float) -> pd.DataFrame:
    params = fit.params
    names = list(params.index if hasattr(params, "index") else fit.model.exog_names)
    if np.ndim(params) == 2:  # a multinomial fit, whose first outcome is the reference
        outcomes = list(fit.model._ynames_map.values())[1:]
        names = [f"{outcome}: {name}" for outcome in outcomes for name in names]
    names += [f"parameter {j + 1}" for j in range(len(names), np.size(params))]
    lower, upper = np.reshape(np.asarray(fit.conf_int(alpha)), (-1, 2)).T
    figures = {"estimate": params, "std_error": fit.bse, "p_value": fit.pvalues}
    flat = {name: np.ravel(np.asarray(values), order="F") for name, values in figures.items()}
    return pd.DataFrame({"term": names, **flat, "conf_low": lower, "conf_high": upper})


def _labels(terms: Any, columns: list[pd.DataFrame]) -> dict[str, str]:
    known = list(dict.fromkeys(term for column in columns for term in column.index))
    terms = known if terms is None else [terms] if isinstance(terms, str) else terms
    labels = dict(terms) if isinstance(terms, Mapping) else {term: term for term in terms}
    for term in labels:
        if term not in known:
            raise DataError(
                f"{term!r} is not a term.{suggestion(term, known)} They are {listed(known, 20)}."
            )
    return {term: str(label) for term, label in labels.items()}


def _cells(row: pd.Series, show: str, digits: int) -> tuple[str, str]:
    estimate, lower, upper = row["estimate"], row["conf_low"], row["conf_high"]
    if 0 < upper - lower < abs(estimate) < math.inf:
        digits = min(15, max(digits, math.ceil(math.log10(abs(estimate) / (upper - lower))) + 1))
    if show == "interval":
        under = f"({number(lower, digits)}, {number(upper, digits)})"
    elif show == "p_value":
        under = f"p {'' if row[show] < 1e-300 else '= '}{p_value(row[show])}"
    else:
        under = f"({number(row[show], digits)})"
    return number(estimate, digits), under


def _count(result: Any) -> str:
    nobs = getattr(result, "nobs", None)
    return f"{int(len(result.model.endog) if nobs is None else nobs):,}"


def _method(result: Any) -> str:
    if not isinstance(result, Result):
        return f"{getattr(result, 'cov_type', 'model-based')} covariance"
    method = getattr(result, "interval_method", "")
    return method and f"{'BCa' if method == 'bca' else method} interval"
