"""A fitted statsmodels model as arrays, by way of much that statsmodels does not document."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bootadj.design.data.columns import is_missing
from bootadj.design.data.r_missing import refuse_marked
from bootadj.design.data.sources import as_series, has_labels
from bootadj.design.data.variables import Variable
from bootadj.design.models.frame import read_model
from bootadj.design.models.labels import as_variables, named_columns, per_row_option
from bootadj.errors import BootadjError, DataError, DataWarning, recording, warn

_DISCRETE = {"Logit": ("Binomial", "Logit"), "Probit": ("Binomial", "Probit")}
_DISCRETE["Poisson"] = ("Poisson", "Log")


@dataclass(frozen=True)
class FitRows:
    """The rows that a fit of any kind used, to which other columns can be matched.

    Attributes
    ----------
    kept : which of the rows that the fit was given it used
    variables : the names and values of its response and columns, which show a table's order
    """

    kept: np.ndarray
    variables: tuple[tuple[str, np.ndarray], ...]
    _data: Any

    @classmethod
    def of(cls, model: Any, response: str, y: np.ndarray, missing: str) -> FitRows:
        """`y` holds the response's values as its table does. The fit has passed `check_data`."""
        absent = list(getattr(model.data, "missing_row_idx", ()))
        if absent and missing == "raise":
            raise DataError(f"The fit dropped {len(absent):,} incomplete rows. Use missing='drop'.")
        kept = np.ones(len(y) + len(absent), dtype=bool)
        kept[absent] = False
        # Some models add the names of their other parameters to those of the columns.
        columns = zip(map(str, model.exog_names), np.asarray(model.exog).T, strict=False)
        return cls(kept, ((response, y), *columns), model.data)

    @property
    def table(self) -> Any:
        """What the fit's formula read, or None."""
        return getattr(self._data, "frame", None)

    @property
    def index(self) -> pd.Index | None:
        labels = self._data.row_labels
        return labels if labels is None or isinstance(labels, pd.Index) else pd.Index(labels)

    def ways(self, name: str, value: Any) -> list[Variable]:
        """From columns of the fit's table, or from labels for all its rows or those it used."""
        if value is None:
            return []
        table, labels = self.table, self._data.row_labels
        table = pd.DataFrame(table) if isinstance(table, Mapping) else table
        n = int(self.kept.sum())
        used = np.empty(n) if labels is None else pd.DataFrame(index=labels)
        is_named = bool(named_columns(name, value, table))
        rows: np.ndarray | slice = slice(None)
        if isinstance(table, pd.DataFrame) and (is_named or isinstance(value, pd.Series)):
            positions = self._positions(name, table)
            if is_named or value.index.equals(table.index):
                used, rows = table, positions
        if not is_named and isinstance(rows, slice) and n < len(self.kept):
            values = as_series(value, f"{name}=")
            if len(values) == len(self.kept) and not (values is value and has_labels(values)):
                used, rows = np.empty(len(values)), np.flatnonzero(self.kept)
        ways = per_row_option(name, value, used)
        if any(is_missing(column)[rows].any() for way in ways for column in way):
            raise DataError(f"{name}= is missing in some of the fit's rows. Drop them, and refit.")
        if not (is_named or isinstance(value, pd.Series)) and self._is_reordered(table):
            warn(
                "reordered-table",
                f"The fit's table has been sorted since, and {name}= has no labels, so it is taken "
                "in the order of the fit. Give the column's name instead.",
                DataWarning,
                term=name,
            )
        if isinstance(value, pd.Series) and _is_shuffled(value, table):
            raise DataError(
                f"{name}= has the values of the fit's column {value.name!r} under other labels, as "
                f"after a sort and a new index. Give the column's name: {name}={value.name!r}."
            )
        return as_variables(name, ways, rows)

    def _is_reordered(self, table: Any) -> bool:
        if not isinstance(table, pd.DataFrame) or len(table) != len(self.kept):
            return False
        rows, labels = np.flatnonzero(self.kept), self.index
        relabelled = labels is not None and not table.index[rows].equals(labels)
        return (relabelled and pd.Index(labels).isin(table.index).all()) or self._moved(table, rows)

    def _positions(self, name: str, table: pd.DataFrame) -> np.ndarray:
        """Where the fit's rows stand in its table, which the user may have changed since."""
        labels, rows = self.index, None
        if labels is not None and table.index.is_unique and labels.isin(table.index).all():
            rows = table.index.get_indexer(labels)
            rows = None if self._moved(table, rows) else rows
        if rows is None and len(table) == len(self.kept) and not self._is_reordered(table):
            rows = np.flatnonzero(self.kept)
        if rows is None:
            raise DataError(
                f"The fit's table has been sorted or cut since, so {name}= cannot be matched to "
                "its rows. Fit the model again."
            )
        return rows

    def _moved(self, table: pd.DataFrame, rows: np.ndarray) -> bool:
        """Whether one of the fit's variables has its values in `table`, but not at `rows`."""
        for name, values in self.variables:
            try:
                with warnings.catch_warnings(action="ignore"), recording():
                    frame = read_model(f"{name} ~ 1", table)
                    now = np.full(len(table), np.nan)
                    now[frame.kept] = frame.response().numbers()
            except BootadjError:
                continue  # a dummy, an interaction or the intercept
            if not np.allclose(now[rows], values) and np.isin(values, now).all():
                return True
        return False


def _is_shuffled(values: pd.Series, table: Any) -> bool:
    """Whether `table` has a column of that name and those values, but not row for row."""
    if not isinstance(table, pd.DataFrame) or list(table.columns).count(values.name) != 1:
        return False
    own = table[values.name]
    if own.index.is_unique and values.index.is_unique:
        values = values.reindex(own.index)
    if len(own) != len(values) or values.value_counts().to_dict() != own.value_counts().to_dict():
        return False
    return not np.array_equal(pd.factorize(own)[0], pd.factorize(values)[0])


@dataclass(frozen=True)
class Fitted:
    """A linear or generalised linear model. `family` is None for least squares."""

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
    covariance: str
    n_cluster_ways: int
    rows: FitRows

    @property
    def kept(self) -> np.ndarray:
        return self.rows.kept

    def ways(self, name: str, value: Any) -> list[Variable]:
        return self.rows.ways(name, value)


def class_name(value: Any) -> str:
    """Plain only for statsmodels' own classes, since a subclass may do anything."""
    module, name = type(value).__module__, type(value).__name__
    return name if module.partition(".")[0] == "statsmodels" else f"{module}.{name}"


def check_data(model: Any) -> None:
    if model.endog is None:
        raise DataError("This fit's data were removed. Fit it again, and keep them.")
    if model.exog is None:
        raise DataError("This fit has no predictors. For a statistic of one column, use boot.")
    if np.ndim(model.endog) > 1:
        raise DataError("This fit has several responses. Fit one at a time.")
    if not (np.isfinite(model.endog).all() and np.isfinite(model.exog).all()):
        raise DataError("This fit's data have missing values. Fit it again with missing='drop'.")
    refuse_marked(model.endog, response_of(model))
    for name, column in zip(model.exog_names, np.asarray(model.exog).T, strict=False):
        refuse_marked(column, str(name))
    refuse_marked(getattr(model, "groups", None), "groups")
    # A term such as I(x**2) or C(x) hides it from the matrix.
    table, formula = getattr(model.data, "frame", None), str(getattr(model, "formula", ""))
    if isinstance(table, pd.DataFrame) and model.data.row_labels is not None:
        for name in table.columns.intersection(re.findall(r"\w+", formula)):
            refuse_marked(table[name][table.index.isin(model.data.row_labels)], name)


def response_of(model: Any) -> str:
    names = model.endog_names
    return str(names[0] if isinstance(names, list) else names)


def outcomes_of(model: Any) -> list[Any]:
    """A multinomial model's outcomes, the reference first."""
    return [model._ynames_map[j] for j in range(int(model.J))]


def formula_of(model: Any) -> str:
    return str(getattr(model, "formula", None) or "that of the fitted model")


def offset_of(model: Any) -> np.ndarray | float:
    """With the exposure, which statsmodels keeps as its logarithm."""
    offsets = [getattr(model, name, None) for name in ("offset", "exposure")]
    return sum((np.asarray(one, dtype=float) for one in offsets if one is not None), 0.0)


def covariance_of(fit: Any) -> tuple[str, int]:
    """The kind of the fit's own standard errors, and in how many ways they are clustered."""
    kind = str(getattr(fit, "cov_type", "nonrobust")).lower()
    groups = (getattr(fit, "cov_kwds", None) or {}).get("groups", [0])
    return kind, np.ndim(groups) if kind == "cluster" else 0


def check_groups(fit: Any, clusters: list[Variable]) -> None:
    """Warn if the fit's errors are clustered on groups that the resampling would split."""
    if not clusters or covariance_of(fit) != ("cluster", 1):
        return
    groups = np.asarray(fit.cov_kwds["groups"])
    if len(groups) == len(clusters[0].values) and all(
        way.values.groupby(groups, observed=True).nunique().max() > 1 for way in clusters
    ):
        warn(
            "ignored-dependence",
            f"The fit's errors are clustered on other groups than {clusters[0].name}, and the "
            "bootstrap splits them. Give those as cluster=, or both, as in cluster='a + b'.",
            term=clusters[0].name,
        )


def _family_of(model: Any) -> Any:
    from statsmodels.genmod import families

    kind = class_name(model)
    if kind in ("OLS", "WLS"):
        return None
    if kind != "GLM" and kind not in _DISCRETE:
        raise DataError(
            f"A fitted {kind} model cannot be refitted here, only OLS, WLS, GLM, Logit, Probit and "
            "Poisson. For other models, see boot_model."
        )
    if kind == "GLM":
        return model.family
    family, link = _DISCRETE[kind]
    return getattr(families, family)(getattr(families.links, link)())


def read_fit(fit: Any, missing: str) -> Fitted:
    model = fit.model
    family = _family_of(model)
    check_data(model)
    if np.any(getattr(model, "freq_weights", 1) != 1):
        raise DataError("A row with freq_weights stands for several. Repeat those rows, and refit.")
    y, response = np.array(model.endog, dtype=float), response_of(model)
    weights = np.ones(len(y))
    for name in ("weights",) if family is None else ("var_weights", "n_trials"):
        weights = weights * getattr(model, name, 1)
    covariance, n_cluster_ways = covariance_of(fit)
    return Fitted(
        kind=type(model).__name__,
        response=response,
        formula=formula_of(model),
        terms=tuple(map(str, model.exog_names)),
        params=np.asarray(fit.params, dtype=float),
        matrix=np.array(model.exog, dtype=float),
        y=y,
        weights=weights,
        offset=offset_of(model),
        family=family,
        covariance=covariance,
        n_cluster_ways=n_cluster_ways,
        rows=FitRows.of(model, response, y, missing),
    )
