"""A regression problem, from a formula or from a fitted statsmodels model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from bootadj.design.data.factors import Grouping, crossed
from bootadj.design.data.variables import Variable, identified, rows_at
from bootadj.design.models import fitted
from bootadj.design.models.families import read_family, read_outcome
from bootadj.design.models.frame import ModelFrame, read_model
from bootadj.design.models.matrices import Matrix
from bootadj.design.models.predictor import Predictor, predictor_of_fit
from bootadj.design.syntax.grammar import tokenize
from bootadj.errors import DataError, DataWarning, FormulaError, warn
from bootadj.numerics.absorbing import lies_within
from bootadj.numerics.families import traits


@dataclass(frozen=True)
class Regression:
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
    clusters: tuple[Grouping, ...]
    kept: np.ndarray
    n_dropped: int
    index: pd.Index | None
    predictor: Predictor | None
    fitted: np.ndarray | None = None
    # Whether the weights count trials, as those of cbind(yes, no) do.
    has_trials: bool = False
    # The factors after the bar. With any, the terms have no intercept.
    absorbed: tuple[Grouping, ...] = ()
    # The table's columns behind each column of the formula's matrix.
    reads: tuple[list[str], ...] = ()


def read_problem(
    formula: Any, data: Any, options: dict[str, Any], missing: str, family: Any, linear: bool
) -> Regression:
    if hasattr(formula, "params") and hasattr(formula, "model"):
        if data is not None or any(
            one is not None for one in (options["weights"], options["subset"], family)
        ):
            raise DataError(
                "A fitted model brings its own data, rows, weights and family. Leave those out, "
                "or pass its formula."
            )
        return _from_fit(formula, options, missing, linear)
    if hasattr(formula, "exog") and hasattr(formula, "fit"):
        raise DataError("This statsmodels model is not fitted yet. Pass model.fit().")
    if not linear and family is None:
        raise DataError("Give family=, such as 'binomial' or 'poisson'.")
    return _from_formula(formula, data, options, missing, None if linear else read_family(family))


def _from_formula(
    formula: str, data: Any, options: dict[str, Any], missing: str, family: Any
) -> Regression:
    frame = read_model(
        formula,
        data,
        options={n: options[n] for n in ("weights", "strata", "cluster")},
        adjusted=None,
        offsets=True,
        missing=missing,
        subset=options["subset"],
    )
    if absorbed := _absorbed(frame, family):  # they span a constant, whatever the formula says
        frame = frame.with_intercept()
    response, matrix, given = frame.response(), frame.matrix(), frame.option("weights")
    first = int(bool(absorbed))
    if not matrix.names[first:]:
        raise FormulaError(f"The formula {formula!r} has no term to estimate.")
    weights = np.ones(frame.nobs) if given is None else _not_negative(given, 1)
    if family is None:
        y, name = response.numbers(), response.name
    elif traits(family).is_binomial and response.values.ndim == 2:
        successes, failures = _not_negative(response, 2).T
        trials = successes + failures
        y, name = successes / np.where(trials > 0, trials, 1), response.name
        weights = weights * trials
    else:
        y, name = read_outcome(response, family)
    predictor = Predictor.of(name, matrix, family, frame, y=y, weights=_uneven(weights))
    return Regression(
        response=name,
        formula=frame.formula.text,
        terms=matrix.names[first:],
        matrix=matrix.values[:, first:],
        y=y,
        weights=weights,
        offset=0.0 if matrix.offset is None else matrix.offset,
        family=family,
        strata=identified(frame.ways("strata"), "strata"),
        clusters=_clusters(frame.ways("cluster")),
        kept=frame.kept,
        n_dropped=frame.n_dropped,
        index=frame.index,
        predictor=_without_level(predictor, absorbed, matrix) if absorbed else predictor,
        has_trials=response.values.ndim == 2,
        absorbed=absorbed,
        reads=tuple(map(matrix.recipe.read_by, matrix.terms)),
    )


def _absorbed(frame: ModelFrame, family: Any) -> tuple[Grouping, ...]:
    if (text := frame.formula.adjusted) is None:
        return ()
    if family is not None:
        raise FormulaError(
            f"boot_glm has no absorbed effects, so it takes no '| {text}'. Write those factors as "
            f"terms, in C(), or use boot_lm. For strata, write ', strata={text}'."
        )
    tokens = tokenize(text)
    if any(
        (before.kind in ("name", "quoted") or before.text in (")", "]")) and after.kind != "string"
        for before, token, after in zip(tokens, tokens[1:], tokens[2:], strict=False)
        if token.text == "["
    ):
        raise FormulaError(
            f"In {text!r}, brackets would ask for a slope in each level, and only intercepts can "
            "be absorbed. Write the slopes as a term before the '|', such as C(firm):year."
        )
    if frame.terms("adjusted").offsets or not frame.terms("adjusted").terms:
        raise FormulaError(f"After '|' come the factors to absorb, as 'firm + year', not {text!r}.")
    return tuple(map(_factor, frame.variables("adjusted")))


def _factor(variables: list[Variable]) -> Grouping:
    for one in variables:
        if one.values.ndim == 1 and one.values.dtype.kind == "f" and (one.numbers() % 1).any():
            raise DataError(
                f"After '|' come factors, each level of which has its own effect, and {one.name} "
                f"holds fractions. To adjust for a measurement, put it before the '|'. If its "
                f"values are labels, write factor({one.name})."
            )
    cells = reduce(crossed, (one.grouping(identifiers=True) for one in variables))
    return replace(cells, name=":".join(one.name for one in variables))


def _without_level(
    predictor: Predictor, absorbed: tuple[Grouping, ...], matrix: Matrix
) -> Predictor:
    """A variable that some factor determines cannot change while the effects stay as they are."""
    own = [name for name in predictor.variables if name in predictor.columns]
    codes = {name: pd.factorize(predictor.columns[name])[0] for name in own}
    held = (n for n in own if any(lies_within(one.codes, codes[n]) for one in absorbed))
    return replace(
        predictor,
        order=np.arange(1, len(matrix.names)),
        absorbed=tuple(one.name for one in absorbed),
        held=tuple(held),
    )


def with_terms(problem: Regression, kept: np.ndarray) -> Regression:
    """Without the other terms, whose variables then have no effect of their own."""
    predictor = problem.predictor
    assert predictor is not None and predictor.order is not None
    lost = np.delete(predictor.order, kept)
    held = (*predictor.held, *(n for j in lost for n in problem.reads[j]))
    return replace(
        problem,
        terms=tuple(problem.terms[j] for j in kept),
        matrix=problem.matrix[:, kept] if len(lost) else problem.matrix,
        predictor=replace(predictor, order=predictor.order[kept], held=tuple(dict.fromkeys(held))),
    )


def _uneven(weights: np.ndarray) -> np.ndarray | None:
    return None if (weights == 1).all() else weights


def _not_negative(variable: Variable, columns: int) -> np.ndarray:
    values = variable.numbers(columns=columns)
    if (negative := values.reshape(len(values), -1).min(axis=1) < 0).any():
        raise DataError(
            f"{variable.name} must be at least 0, and it is not in "
            f"{rows_at(variable.index, negative)}."
        )
    return values


def _from_fit(fit: Any, options: dict[str, Any], missing: str, linear: bool) -> Regression:
    found = fitted.read_fit(fit, missing)
    if linear and found.family is not None:
        raise DataError(f"boot_lm fits least squares. For a {found.kind} model, use boot_glm.")
    clusters = found.ways("cluster", options["cluster"])
    fitted.check_groups(fit, clusters)
    if not (options["in_blocks"] and found.covariance == "hac"):
        check_covariance(found.covariance, found.n_cluster_ways, len(clusters))
    return Regression(
        response=found.response,
        formula=found.formula,
        terms=found.terms,
        matrix=found.matrix,
        y=found.y,
        weights=found.weights,
        offset=found.offset,
        family=found.family,
        strata=identified(found.ways("strata", options["strata"]), "strata"),
        clusters=_clusters(clusters),
        kept=found.kept,
        n_dropped=int((~found.kept).sum()),
        index=found.rows.index,
        predictor=predictor_of_fit(
            getattr(fit.model, "formula", None),
            found.rows,
            found.terms,
            found.matrix,
            response=found.response,
            family=found.family,
            y=found.y,
            weights=_uneven(found.weights),
            offset=np.asarray(found.offset) if np.ndim(found.offset) else None,
        ),
        fitted=found.params,
        has_trials=bool(np.any(getattr(fit.model, "n_trials", 1) != 1)),
    )


def _clusters(ways: list[Variable]) -> tuple[Grouping, ...]:
    """One way, or two that cross. Of two that are nested, the outer is all that counts."""
    if len(ways) > 2:
        raise FormulaError("cluster= takes one or two ways. For the cells of several, write a:b.")
    found = tuple(way.grouping(identifiers=True) for way in ways)
    n_cells = len(crossed(*found).levels) if len(found) == 2 else 0
    for inner, outer in (found, found[::-1]) if n_cells else ():
        if len(inner.levels) == n_cells:
            return (replace(outer, name=f"{outer.name}, within which {inner.name} is nested"),)
    return found


def check_covariance(kind: str, n_fitted_ways: int, n_ways: int) -> None:
    """Warn of a dependence that the fit's standard errors allow for and the resampling does not."""
    if kind == "cluster" and n_ways < n_fitted_ways:
        errors = "clustered" if n_fitted_ways == 1 else "two-way clustered"
        fix = (
            "Give cluster= to resample its clusters."
            if n_fitted_ways == 1
            else "Give cluster='a + b'."
        )
    elif kind in ("hac-groupsum", "nw-groupsum") and n_ways < 2:
        errors, fix = "Driscoll–Kraay", "Give cluster='unit + time'."
    elif kind in ("hac-panel", "nw-panel") and not n_ways:
        errors, fix = "panel HAC", "Give cluster= to resample its units whole."
    elif kind == "hac" and not n_ways:
        errors, fix = "HAC", "Resample blocks of consecutive rows, with scheme='block'."
    elif kind.startswith("fixed"):
        warn(
            "fixed-scale",
            "The fit takes its variances as known, and the bootstrap estimates them from the "
            "residuals, so its standard errors will differ from the fit's.",
            DataWarning,
        )
        return
    else:
        return
    resampled = "one way of clusters is resampled" if n_ways else "rows are resampled one by one"
    warn(
        "ignored-dependence",
        f"The fit has {errors} standard errors, but {resampled}, so the intervals are likely to be "
        f"too narrow. {fix}",
        DataWarning,
    )
