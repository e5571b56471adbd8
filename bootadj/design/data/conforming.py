"""New values in the type that their column had in the fit, so that they mean what they did."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from bootadj.design.data.columns import holds_huge_integers, is_missing, plain_dtype, with_gaps
from bootadj.design.data.factors import find_levels
from bootadj.errors import DataError, listed


def specimen(column: pd.Series, given_as: Any = None) -> pd.Series:
    """What `conformed` needs of a fitted column: its type, and the values of one of text.

    `given_as` is its type in the user's table, before numbers were widened.
    """
    if getattr(given_as, "numpy_dtype", given_as) == np.dtype(np.float32):
        return pd.Series([], dtype=np.float32)
    column = column.dropna() if column.dtype == object else column
    is_text = column.dtype.kind in "OU" and infer_dtype(column) == "string"
    some = column.drop_duplicates().dropna() if is_text else column.iloc[:1]
    return some.reset_index(drop=True).copy()


def conformed(column: pd.Series, like: pd.Series, name: str, *, by_code: bool) -> pd.Series:
    """`column` in the type of the specimen `like`, indexed by position. Gaps stay.

    Unordered categories may gain a level, unless a term reads them `by_code`.
    """
    absent = is_missing(column)
    if absent.all():
        return column.reset_index(drop=True)
    values = with_gaps(column[~absent]).set_axis(np.flatnonzero(~absent))
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = plain_dtype(values.astype(values.dtype.categories.dtype))
    if isinstance(like.dtype, pd.CategoricalDtype):
        values = _categories(values, like.dtype, name, by_code or bool(like.dtype.ordered))
    else:
        values = _plain(values, like, name)
    return values.reindex(range(len(column))).rename(name)


def _plain(values: pd.Series, like: pd.Series, name: str) -> pd.Series:
    kind = like.dtype.kind
    if kind == "b":
        return _among(values, (False, True), name).astype(bool)
    if kind in "iuf" or holds_huge_integers(like):
        numbers = _numbers(values, kind != "f", name)
        # Single precision's 0.1 is above 0.1, and was so in the fit.
        return numbers.astype(np.float32).astype(float) if like.dtype == np.float32 else numbers
    if kind in "Mm":
        return _times(values, like.dtype, name)
    if infer_dtype(like) == "string":
        return _text(values, like, name)
    if infer_dtype(values) == "string" and isinstance(like.dtype, pd.PeriodDtype):
        try:
            return values.astype(like.dtype)
        except ValueError:
            raise DataError(f"{name} must hold periods, as it did in the fit.") from None
    return values


def _among(values: pd.Series, levels: Sequence[Any], name: str) -> pd.Series:
    """Each value's position among `levels`."""
    codes, seen = pd.factorize(values)
    return pd.Series(find_levels(levels, seen.tolist(), name)[codes], values.index)


def _categories(values: pd.Series, dtype: Any, name: str, closed: bool) -> pd.Series:
    values = _plain(values, pd.Series(dtype.categories), name)
    levels = dtype.categories.tolist()
    for value in () if closed else values[~values.isin(levels)].drop_duplicates().tolist():
        try:
            find_levels(levels, [value], name)
        except DataError:
            levels.append(value)
            dtype = pd.CategoricalDtype(levels)
    codes = _among(values, levels, name)
    return pd.Series(pd.Categorical.from_codes(codes, dtype=dtype), values.index)


def _numbers(values: pd.Series, whole: bool, name: str) -> pd.Series:
    if values.dtype.kind not in "biuf" and not holds_huge_integers(values):
        numbers = pd.to_numeric(values.astype(str), errors="coerce")
        if numbers.isna().any():
            words = listed(values[numbers.isna()].astype(str).unique().tolist(), 5)
            raise DataError(f"{name} must hold numbers, as it did in the fit, not {words}.")
        # pandas' own parser can miss the last digit, and so move a value across a threshold.
        values = values.astype(float) if numbers.dtype.kind == "f" else numbers
    if not whole:
        return values.astype(float)
    fits = values.dtype.kind in "bf" and ((values % 1 == 0) & (values.abs() < 2**53)).all()
    return values.astype(np.int64) if fits else values


def _times(values: pd.Series, dtype: Any, name: str) -> pd.Series:
    zone = getattr(dtype, "tz", None)
    try:
        if infer_dtype(values) == "string" and dtype.kind == "m":
            values = pd.to_timedelta(values)
        elif infer_dtype(values) == "string":
            zoned = values.str.contains(r":.*(?:Z|[+-]\d\d(?::?\d\d)?)$").all()
            values = pd.to_datetime(values, format="ISO8601", utc=bool(zoned))
        same_kind = values.dtype.kind == dtype.kind and not values.isna().any()
        if same_kind and (getattr(values.dtype, "tz", None) is None) == (zone is None):
            values = values if zone is None else values.dt.tz_convert(zone)
            exact = values.astype(dtype)
            return exact if (exact == values).all() else values
    except (TypeError, ValueError):
        pass
    wanted = "dates without a time zone, such as '2024-12-31'"
    if zone is not None:
        wanted = "dates with a time zone, such as '2024-12-31 18:00+01:00'"
    elif dtype.kind == "m":
        wanted = "durations, such as '2 days'"
    raise DataError(f"{name} must hold {wanted}, as it did in the fit. Convert it first.")


def _text(values: pd.Series, like: pd.Series, name: str) -> pd.Series:
    """A reader of files turns "01" into 1, which can only be the one level that spells it."""
    if infer_dtype(values) == "string":
        return values
    levels = like.tolist()
    if values.dtype.kind in "iuf":
        numbers = pd.to_numeric(like, errors="coerce").tolist()
        counts = Counter(numbers)
        if unclear := [n for n in values.unique().tolist() if counts[n] > 1]:
            raise DataError(f"{name} has several levels that spell {unclear[0]}. Give it as text.")
        spelling = dict(zip(numbers, levels, strict=True))
        values = values.astype(object).map(lambda number: spelling.get(number, number))
    elif values.dtype.kind == "M":
        values = values.astype(str)
    return like.iloc[_among(values, levels, name)].set_axis(values.index)
