"""Python values as R objects. Every name and label travels as a value, never as R code."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from bootadj.errors import DataError
from bootadj.files.stored.r_objects import NA_INTEGER
from bootadj.r.portable import RCall, RList, RValue
from bootadj.r.runtime import LOCK, call, rinterface

# R's NA is the NaN whose low word is 1954.
_NA_REAL = np.uint64(0x7FF80000000007A2)


def to_r(description: RList | RValue | RCall) -> Any:
    """The rpy2 object for what a result's ``_to_r`` describes."""
    with LOCK:
        built = build(description)
        return import_module("rpy2.robjects").ListVector(built)


def build(value: Any) -> Any:
    """The R object for a description or any of its fields, as `RList` lists them."""
    r = rinterface()
    if value is None:
        return r.NULL
    if isinstance(value, r.Sexp):
        return value
    if isinstance(value, RList):
        fields = {name: field for name, field in value.fields.items() if field is not None}
        return _with(_list(map(build, fields.values()), fields), {"class": value.classes or None})
    if isinstance(value, RCall):
        return call(value.function, *map(build, value.arguments))
    if isinstance(value, RValue):
        return _with(build(value.value), value.attributes)
    if isinstance(value, pd.DataFrame):
        return _frame(value)
    if isinstance(value, pd.Series):
        return _with(_vector(value), {"names": _text(value.index)})
    if isinstance(value, Mapping):
        if all(np.isscalar(item) for item in value.values()):
            return _with(build(list(value.values())), {"names": _text(value)})
        return build(RList((), value))
    if isinstance(value, np.ndarray) and value.ndim != 1:
        return _with(build(value.ravel(order="F")), {"dim": value.shape if value.ndim else None})
    return _vector(pd.Series(value if pd.api.types.is_list_like(value) else [value]))


def _with(obj: Any, attributes: Mapping[str, Any]) -> Any:
    for name, value in attributes.items():
        if value is not None:
            obj = call("`attr<-`", obj, name, build(value))
    return obj


def _list(items: Iterable[Any], names: Iterable[Any]) -> Any:
    return _with(rinterface().ListSexpVector(list(items)), {"names": _text(names)})


def _labels(labels: Iterable[Any]) -> list[str | None]:
    def show(label: Any) -> str | None:
        if isinstance(label, tuple):
            return ".".join(map(str, label))
        return None if pd.isna(label) is True else str(label)

    return [show(label) for label in labels]


def _text(labels: Iterable[Any]) -> Any:
    r, shown = rinterface(), _labels(labels)
    if cut := [text for text in shown if text and "\0" in text]:
        raise DataError(f"R cannot hold the NUL character in {cut[0]!r}. Remove it.")
    return r.StrSexpVector([r.NA_Character if text is None else text for text in shown])


def _integers(values: np.ndarray) -> Any:
    return rinterface().IntSexpVector.from_memoryview(np.ascontiguousarray(values, np.int32).data)


def _doubles(column: pd.Series) -> Any:
    values = np.array(column.to_numpy(dtype=float, na_value=np.nan))
    values.view(np.uint64)[np.isnan(values)] = _NA_REAL
    return rinterface().FloatSexpVector.from_memoryview(values.data)


def _vector(column: pd.Series) -> Any:
    """A column without its index. Whatever pandas counts as missing becomes NA."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy(dtype=np.int32)
        classes = ["ordered", "factor"] if column.cat.ordered else ["factor"]
        attributes = {"levels": _text(column.cat.categories), "class": classes}
        return _with(_integers(np.where(codes < 0, NA_INTEGER, codes + 1)), attributes)
    if column.dtype == object:
        if pd.api.types.infer_dtype(column) == "date":
            days = (column.astype("datetime64[s]") - np.datetime64(0, "s")).dt.days
            return _with(_doubles(days), {"class": "Date"})
        column = column.convert_dtypes() if len(column) else column.astype(float)
    kind = column.dtype.kind
    if kind == "b" or (kind in "iu" and column.dropna().between(-(2**31) + 1, 2**31 - 1).all()):
        whole = _integers(column.astype("Int64").to_numpy(dtype=np.int32, na_value=NA_INTEGER))
        return call("as.logical", whole) if kind == "b" else whole
    if kind in "iuf":
        return _doubles(column)
    if kind == "m":
        seconds = _doubles(column / np.timedelta64(1, "s"))
        return _with(seconds, {"class": "difftime", "units": "secs"})
    if kind == "M":
        return _times(column)
    return _text(column)


def _times(column: pd.Series) -> Any:
    zone = column.dt.tz
    instants = column if zone is None else column.dt.tz_convert(None)
    seconds = (instants - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    if zone is None and not (seconds.dropna() % 86_400).any():
        return _with(_doubles(seconds / 86_400), {"class": "Date"})
    # A fixed offset has no name that R knows, and UTC shows the same instants.
    name = getattr(zone, "key", None) or getattr(zone, "zone", None) or "UTC"
    return _with(_doubles(seconds), {"class": ["POSIXct", "POSIXt"], "tzone": name})


def _frame(frame: pd.DataFrame) -> Any:
    """R's row names are single and unique, so any other index becomes the leading columns."""
    index, n = frame.index, len(frame)
    row_names = call(".set_row_names", n)
    if not index.equals(pd.RangeIndex(n)):
        labels = _labels(index)
        if index.nlevels > 1 or None in labels or len(set(labels)) < n:
            frame = frame.reset_index(allow_duplicates=True)
        else:
            whole = index.dtype.kind in "iu" and max(index.max(), -int(index.min())) < 2**31
            row_names = _integers(index.to_numpy()) if whole else _text(labels)
    columns = _list((_vector(column) for _, column in frame.items()), frame.columns)
    return _with(columns, {"row.names": row_names, "class": "data.frame"})
