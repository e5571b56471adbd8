"""A label for each row, such as its cluster, where there is no formula to name it in."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bootadj.design.data.sources import as_series
from bootadj.design.data.variables import Variable, cells
from bootadj.design.formula.options import match_rows, names_as_text, split_ways
from bootadj.errors import DataError, suggestion

# As in a formula's option: one entry for each side of a +, with the columns whose cells it is.
Ways = list[list[pd.Series]]


def named_columns(name: str, value: Any, table: Any) -> list[list[str]]:
    """The columns of `table` that `value` names, way by way; none if it holds labels itself."""
    columns = list(getattr(table, "columns", []))
    value = names_as_text(value, columns)
    if not isinstance(value, str):
        return []
    ways = [[value]] if value in columns or not set(value) & set(":+`") else split_ways(name, value)
    ways = [[part if part in columns else part.strip("`") for part in way] for way in ways]
    for part in (part for way in ways for part in way if columns.count(part) != 1):
        raise DataError(
            f"{name}={part!r} must name one column of the data.{suggestion(part, columns)} "
            "Or give one label for each row."
        )
    return ways


def per_row_option(name: str, value: Any, sample: np.ndarray | pd.Series | pd.DataFrame) -> Ways:
    if ways := named_columns(name, value, sample):
        return [[as_series(sample[part], part) for part in way] for way in ways]
    index = pd.RangeIndex(len(sample)) if isinstance(sample, np.ndarray) else sample.index
    by_label = not isinstance(sample, np.ndarray) and isinstance(value, pd.Series)
    return [[match_rows(name, as_series(value, f"{name}="), index, by_label)]]


def as_variables(name: str, ways: Ways, rows: np.ndarray | slice = slice(None)) -> list[Variable]:
    def variable(column: pd.Series) -> Variable:
        label = column.name if isinstance(column.name, str) else f"{name}="
        return Variable.of(label, column.iloc[rows], column.index[rows])

    return [cells(list(map(variable, way))) for way in ways]
