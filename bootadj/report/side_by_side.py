"""`table`: several results in the columns of one table."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bootadj.arguments import check_alpha, check_choice, check_count, check_flag, entry_point
from bootadj.design.models.fitted import outcomes_of
from bootadj.errors import DataError, listed, suggestion
from bootadj.inference.methods import METHODS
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
    exponentiate: bool | Sequence[str] = False,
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
    exponentiate : bool or list of str
        Show odds or rate ratios, in every column or in those named.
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
    if isinstance(results, list | tuple):
        results = {f"({i})": one for i, one in enumerate(results, start=1)}
    if not (isinstance(results, Mapping) and results):
        raise DataError("Give a dict or a list of results, as in {'raw': a, 'aligned': b}.")
    ratios = _named(exponentiate, list(results))
    if ratios and show == "std_error":
        raise DataError("A standard error is not on the ratios' scale. Use show='interval'.")
    columns = [_tidy(name, one, alpha, name in ratios) for name, one in results.items()]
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
    note = f"Under each {'exponentiated ' * (len(ratios) == len(results))}estimate is {under}"
    if 0 < len(ratios) < len(results):
        note = f"Exponentiated: {', '.join(map(str, ratios))}. {note}"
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


def _named(exponentiate: Any, names: list[Any]) -> list[Any]:
    if not isinstance(exponentiate, str | list | tuple):
        return names * check_flag("exponentiate", exponentiate)
    chosen = [exponentiate] if isinstance(exponentiate, str) else list(exponentiate)
    if unknown := [name for name in chosen if name not in names]:
        raise DataError(f"exponentiate names {listed(unknown)}; the columns are {listed(names)}.")
    return chosen


def _tidy(name: Any, result: Any, alpha: float, exponentiate: bool) -> pd.DataFrame:
    """Indexed by what each term is matched on."""
    relations: Any = "= "
    if isinstance(result, Result):
        found = result.tidy(alpha)
    elif all(hasattr(result, part) for part in ("params", "bse", "conf_int", "model")):
        found = _of_statsmodels(result, alpha)
    else:
        raise DataError(f"{name} is a {type(result).__name__}, not a result or a statsmodels fit.")
    if "estimate" not in found or not found["term"].is_unique:
        raise DataError(f"{name} does not have one estimate for each term, so it has no column.")
    if isinstance(result, Result):
        relations = np.where(np.broadcast_to(result._bounded, len(found)), "≤ ", "= ")
    if exponentiate and isinstance(result, ModelResult):
        found = result.tidy(alpha, exponentiate=True)
    elif exponentiate:
        is_plain = not isinstance(result, Result) and np.ndim(result.params) == 1
        found = exponentiated(
            found, found["term"][result.model.exog.shape[1] :] if is_plain else ()
        )
    found = found.reindex(
        columns=["term", "estimate", "std_error", "p_value", "conf_low", "conf_high"]
    )
    terms = [_INTERCEPTS.get(term, str(term)) for term in found["term"]]
    keys = [_key(term, terms) for term in terms]
    return found.assign(term=terms, relation=relations).set_axis(
        keys if len({*keys}) == len(keys) else terms
    )


def _key(term: str, others: Sequence[str] = ()) -> str:
    """Equal for R's and patsy's spellings, and for a 0/1 column as a number or as a factor."""
    key = re.sub(r"^(.+): (.+) vs .+$", r"\1[T.\2]", term).replace(" ", "").replace("**", "^")
    key = re.sub(r"\b(?:C|factor)\(([^(),]+)\)", r"\1", key).replace("np.", "")
    siblings = "".join(map(_key, others))
    return re.sub(
        r"([^:\[]+)\[T\.(?:1|1\.0|True)\]",
        lambda m: m[0] if f"{m[1]}[T." in siblings else m[1],
        key,
    )


def _of_statsmodels(fit: Any, alpha: float) -> pd.DataFrame:
    params = fit.params
    names = list(params.index if hasattr(params, "index") else fit.model.exog_names)
    if np.ndim(params) == 2:  # a multinomial fit, whose first outcome is the reference
        outcomes = outcomes_of(fit.model)[1:]
        names = [
            f"{fit.model.endog_names}={outcome}: {name}" for outcome in outcomes for name in names
        ]
    names += [f"parameter {j + 1}" for j in range(len(names), np.size(params))]
    lower, upper = np.reshape(np.asarray(fit.conf_int(alpha)), (-1, 2)).T
    figures = {"estimate": params, "std_error": fit.bse, "p_value": fit.pvalues}
    flat = {name: np.ravel(np.asarray(values), order="F") for name, values in figures.items()}
    return pd.DataFrame({"term": names, **flat, "conf_low": lower, "conf_high": upper})


def _labels(terms: Any, columns: list[pd.DataFrame]) -> dict[str, str]:
    """Each row's key and label. By default a term has its first spelling."""
    known: dict[str, str] = {}
    for column in columns:
        known |= {key: term for key, term in column["term"].items() if key not in known}
    if terms is None:
        return known
    keys = {term: key for column in columns for key, term in column["term"].items()}
    terms = [terms] if isinstance(terms, str) else terms
    labels = dict(terms) if isinstance(terms, Mapping) else {term: term for term in terms}
    for term in labels:
        if term not in keys:
            raise DataError(
                f"{term!r} is not a term.{suggestion(term, keys)} They are {listed(keys, 20)}."
            )
    return {keys[term]: str(label) for term, label in labels.items()}


def _cells(row: pd.Series, show: str, digits: int) -> tuple[str, str]:
    estimate, lower, upper = row["estimate"], row["conf_low"], row["conf_high"]
    if 0 < upper - lower < abs(estimate) < math.inf:
        digits = min(15, max(digits, math.ceil(math.log10(abs(estimate) / (upper - lower))) + 1))
    if show == "interval":
        ends = number(lower, digits), number(upper, digits)
        under = "(" + (" to " if "," in "".join(ends) else ", ").join(ends) + ")"
        under = "" if math.isnan(lower) and math.isnan(upper) else under
    elif show == "p_value":
        under = f"p {'' if row[show] < 1e-300 else row['relation']}{p_value(row[show])}"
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
    return method and f"{METHODS[method].label if method in METHODS else method} interval"
