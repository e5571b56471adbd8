"""R's missing integer, which arrives as a number when a bridge such as reticulate copies it."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from bootadj.errors import DataError, DataWarning, counted, warn

_MARK = -(2**31)
_WHAT = f"{_MARK}, which is how R stores a missing integer"
_NUMBERS = ("integer", "floating", "mixed-integer-float", "integer-na")


def _marked(column: pd.Series) -> np.ndarray:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return np.append(_marked(pd.Series(column.dtype.categories)), False)[column.cat.codes]
    if column.dtype.kind in "if" or (column.dtype == object and infer_dtype(column) in _NUMBERS):
        return column.to_numpy(dtype=float, na_value=np.nan) == _MARK
    return np.zeros(len(column), dtype=bool)


def _warn(name: str, count: int) -> None:
    warn(
        "r-missing-integer",
        f"{name} holds {_WHAT}, and is taken as missing in {counted(count, 'row')}. To silence "
        "this, use as.numeric() in R, or replace it with NaN.",
        DataWarning,
        term=name,
        figure=count,
    )


def unmarked(column: pd.Series, name: str) -> pd.Series:
    """`column` itself, or a copy in which the mark is missing."""
    if not (marked := _marked(column)).any():
        return column
    _warn(name, int(marked.sum()))
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_categories(_MARK)
    # Long whole numbers must not pass through floats.
    is_long = column.dtype == np.int64 and column.abs().max() >= 2**53
    return (column.astype("Int64") if is_long else column).mask(marked)


def unmarked_table(table: pd.DataFrame, used: Collection[Any] | None = None) -> pd.DataFrame:
    """The same for the columns `used`, or for all."""
    found = table
    for position, name in enumerate(table.columns):
        if used is None or name in used:
            column = table.iloc[:, position]
            if (mended := unmarked(column, str(name))) is not column:
                found = found.copy(deep=False)
                found.isetitem(position, mended.values)
    return found


def unmarked_array(values: np.ndarray, name: str) -> np.ndarray:
    if values.dtype.kind not in "if" or not (marked := values == np.float64(_MARK)).any():
        return values
    _warn(name, int(marked.reshape(len(values), -1).any(axis=1).sum()))
    return np.where(marked, np.nan, values)


def refuse_marked(values: Any, name: str) -> None:
    """For values that a fit has already used."""
    if _marked(pd.Series(np.ravel(values))).any():
        raise DataError(
            f"In this fit, {name} holds {_WHAT}. Replace it with NaN, and fit the model again."
        )
