"""One meaning for a value, whatever holds it: what is missing, and whole numbers kept whole."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype


def from_sequence(values: Any) -> pd.Series:
    """A list or an array. A missing value must not send long whole numbers through floats."""
    column = pd.Series(values)
    if column.dtype.kind != "f" or not (column.abs() >= 2**53).any():
        return column
    if isinstance(values, np.ma.MaskedArray) and values.dtype.kind in "iu":
        return pd.Series(pd.arrays.IntegerArray(values.data, np.ma.getmaskarray(values)))
    exact = pd.Series(values, dtype=object)
    return exact if infer_dtype(exact.dropna()) == "integer" else column


def from_polars(column: Any) -> pd.Series:
    """Without pyarrow, which polars' own conversion needs."""
    if type(column.dtype).__name__ == "Enum":
        levels = column.dtype.categories.to_list()
        return pd.Series(pd.Categorical(column.to_list(), categories=levels, ordered=True))
    if column.dtype.is_nested():
        return pd.Series(column.to_list())
    if column.dtype.is_integer() and str(column.dtype).endswith("128"):
        return pd.Series(column.to_list(), dtype=object)
    values = pd.Series(column.to_numpy())
    if column.dtype.is_integer() and column.null_count():
        if (values.abs() >= 2**53).any():
            return pd.Series(column.to_list(), dtype=object)
        # polars gives float32 for its smaller integers.
        return pd.Series(column.cast(float).to_numpy())
    return values


def from_arrow(column: Any) -> pd.Series:
    values = column.to_pandas()
    if values.dtype.kind == "f" and (values.abs() >= 2**53).any():
        return column.to_pandas(integer_object_nulls=True)
    return values


def table_from_arrow(table: Any) -> pd.DataFrame:
    frame = table.to_pandas()
    if (frame.select_dtypes(float).abs() >= 2**53).any(axis=None):
        return table.to_pandas(integer_object_nulls=True, ignore_metadata=True)
    return frame


def is_missing(column: pd.Series) -> np.ndarray:
    """Arrow's floats and pandas' nullable ones tell NaN from null. Both are missing."""
    if not isinstance(column.dtype, np.dtype) and column.dtype.kind == "f":
        return np.isnan(column.to_numpy(dtype=float, na_value=np.nan))
    return column.isna().to_numpy()


def with_nan_as_null(column: pd.Series) -> pd.Series:
    """In its own container, whose methods then pass over NaN as numpy-backed ones do."""
    absent = is_missing(column)
    return column if np.array_equal(absent, column.isna()) else column.mask(absent)


def holds_huge_integers(column: pd.Series) -> bool:
    """Those beyond 64 bits stay Python's own, since as floats two of them could merge."""
    return column.dtype == object and infer_dtype(column) == "integer"


def plain_dtype(column: pd.Series) -> pd.Series:
    """A column without missing values, with numbers and times as numpy's 64-bit ones."""
    if isinstance(column.dtype, pd.ArrowDtype):
        import pyarrow

        column = pyarrow.array(column).to_pandas().set_axis(column.index).rename(column.name)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column
    kind = column.dtype.kind
    if kind == "O":
        inferred = infer_dtype(column)
        if inferred == "decimal" and all(v.is_finite() and v == int(v) for v in column):
            exact = pd.Series(map(int, column), column.index, object, column.name)
            column, inferred = (
                (exact, "integer") if exact.abs().max() >= 2**53 else (column, inferred)
            )
        numbers = ("floating", "mixed-integer-float", "decimal")
        kind = {"boolean": "b", "integer": "i", **dict.fromkeys(numbers, "f")}.get(inferred, "O")
        if inferred in ("date", "datetime"):
            zoned = any(getattr(value, "tzinfo", None) for value in column)
            return pd.to_datetime(column, utc=zoned)
    if kind in "iu" and len(column) and max(int(column.max()), -int(column.min())) >= 2**63:
        return column.astype(object)
    wanted = {"b": bool, "i": np.int64, "u": np.int64, "f": np.float64}.get(kind)
    return column if wanted is None or column.dtype == wanted else column.astype(wanted)


def with_gaps(column: pd.Series) -> pd.Series:
    """As `plain_dtype`, indexed by position, with NaN where a value is missing."""
    column, absent = column.reset_index(drop=True), is_missing(column)
    present = plain_dtype(column[~absent])
    if absent.any() and present.dtype == bool:
        present = present.astype(float)
    return present.reindex(column.index)
