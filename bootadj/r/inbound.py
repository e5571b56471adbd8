"""R's vectors, matrices and data frames as pandas objects that share no memory with R."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bootadj.errors import DataError, DataWarning, listed, warn
from bootadj.r.outbound import NA_INTEGER
from bootadj.r.runtime import LOCK, attribute, call, classes, rinterface

ATOMIC = ("logical", "integer", "double", "complex", "character", "raw")


def type_of(obj: Any) -> str:
    """R's ``typeof``. The object goes in a list, since a bare call or symbol would be evaluated."""
    return str(call("function(x) typeof(x[[1]])", rinterface().ListSexpVector([obj]))[0])


def items(obj: Any) -> list[tuple[Any, Any]]:
    """A list's names and elements."""
    elements = list(rinterface().ListSexpVector(obj))
    names = attribute(obj, "names")
    return list(zip(range(len(elements)) if names is None else text(names), elements, strict=True))


def text(obj: Any) -> list[str | None]:
    """Strings in any of R's encodings, with None for NA."""
    strings = call("function(x) enc2utf8(as.character(x))", obj)
    return [item if isinstance(item, str) else None for item in strings]


def numbers(obj: Any) -> np.ndarray:
    """A flat array of floats, with NaN for each kind of NA."""
    values = _copy(call("function(x) as.double(unclass(x))", obj), np.float64)
    # R's NA can be a signalling NaN, on which numpy's arithmetic warns.
    values[np.isnan(values)] = np.nan
    return values


def _copy(bare: Any, dtype: Any) -> np.ndarray:
    return np.array(bare.memoryview() if len(bare) else [], dtype=dtype)


def _integers(obj: Any) -> np.ndarray:
    return _copy(call("function(x) as.integer(unclass(x))", obj), np.int64)


def to_pandas(obj: Any) -> Any:
    """A data frame or a matrix as a DataFrame, and a vector or a factor as a Series."""
    with LOCK:
        if not isinstance(obj, rinterface().Sexp):
            return _already_converted(obj)
        kinds, storage = classes(obj), type_of(obj)
        if storage == "list" and "data.frame" in kinds:
            return frame(obj)
        if storage in ATOMIC or "POSIXlt" in kinds:
            rank = len(attribute(obj, "dim") or ())
            if rank <= 2:
                return matrix(obj) if rank == 2 else series(obj)
        raise DataError(
            f"from_r takes a boot object, an htest, a data frame, a matrix or a vector, not an R "
            f"object of class {listed(kinds)}. In R, take the part that you need, or call "
            "as.data.frame()."
        )


def _already_converted(obj: Any) -> Any:
    """What rpy2's numpy or pandas converter made of an R object before it reached us."""
    if isinstance(obj, pd.DataFrame | pd.Series):
        return obj.copy()
    if isinstance(obj, np.ndarray | pd.Categorical | pd.Index) and obj.ndim in (1, 2):
        is_table = obj.ndim == 2 or obj.dtype.names if isinstance(obj, np.ndarray) else False
        return (pd.DataFrame if is_table else pd.Series)(obj, copy=True)
    raise DataError(
        f"from_r takes an rpy2 object, not {type(obj).__name__}. If it came from R, a numpy or "
        "pandas converter has dropped its class and names. Fetch it inside "
        "`with robjects.default_converter.context():`."
    )


def series(obj: Any) -> pd.Series:
    """A vector or factor, with its names as the index."""
    names = call("names", obj)
    index = None if type_of(names) == "NULL" else pd.Index(text(names))
    return pd.Series(_values(obj), index=index)


def matrix(obj: Any) -> pd.DataFrame:
    """A matrix or two-way table, with its dimnames as labels."""
    n, p = _integers(attribute(obj, "dim"))
    values = _values(obj)
    table = pd.DataFrame({j: values[j * n : (j + 1) * n] for j in range(p)}, pd.RangeIndex(n))
    for axis, names in enumerate(attribute(obj, "dimnames") or ()):
        if labels := text(names):
            table = table.set_axis(labels, axis=axis)
    return table


def frame(obj: Any) -> pd.DataFrame:
    """A data frame. R's automatic row names become pandas' default index."""
    count = call(".row_names_info", obj)[0]
    index = pd.RangeIndex(abs(count))
    if count > 0:
        index = pd.Index(_values(call("attr", obj, "row.names")))
    columns = [column for name, value in items(obj) for column in _columns(name, value)]
    table = pd.DataFrame(dict(enumerate(values for _, values in columns)), index=index)
    return table.set_axis([name for name, _ in columns], axis=1)


def _columns(name: Any, obj: Any) -> Iterator[tuple[Any, Any]]:
    """A column, or those of a matrix or frame inside the frame, named as R prints them."""
    rank = len(call("dim", obj) or ())
    if rank > 2:
        raise DataError(f"The column {name!r} is an array of {rank} dimensions. Remove it in R.")
    if rank < 2:
        yield name, _values(obj)
        return
    inner = frame(obj) if "data.frame" in classes(obj) else matrix(obj)
    for label, column in inner.items():
        suffix = label + 1 if isinstance(label, int) else label
        yield name if inner.shape[1] == 1 else f"{name}.{suffix}", column.array


def _values(obj: Any) -> Any:
    """A vector's values, as a numpy or pandas array."""
    kinds, storage = classes(obj), type_of(obj)
    if "factor" in kinds:
        # A level that is NA is a group in R, and pandas has no missing category.
        levels = ["<NA>" if level is None else level for level in text(attribute(obj, "levels"))]
        codes = np.maximum(_integers(obj), 0) - 1
        return pd.Categorical.from_codes(codes, levels, ordered="ordered" in kinds)
    if "Date" in kinds:
        return _ticks(np.floor(numbers(obj)) * 86_400, 1).view("M8[s]")
    if "POSIXt" in kinds:
        return _times(call("as.POSIXct", obj))
    if "difftime" in kinds:
        seconds = numbers(call('function(x) as.double(x, units = "secs")', obj))
        return _ticks(seconds, 10**6).view("m8[us]")
    if "integer64" in kinds:
        bits = _copy(call("function(x) as.double(unclass(x))", obj), np.float64).view(np.int64)
        return _whole(bits, bits == np.iinfo(np.int64).min)
    if "haven_labelled_spss" in kinds:
        obj = call("function(x) replace(as.vector(unclass(x)), is.na(x), NA)", obj)
    return _plain_values(obj, storage)


def _plain_values(obj: Any, storage: str) -> Any:
    if storage == "double":
        return numbers(obj)
    if storage == "complex":
        return numbers(call("Re", obj)) + 1j * numbers(call("Im", obj))
    if storage == "character":
        # Reading a string from R is slow, and most columns repeat a few.
        distinct = call("function(x) unique(as.character(unclass(x)))", obj)
        positions = _integers(call("function(x, d) match(unclass(x), d)", obj, distinct))
        return np.array(text(distinct), dtype=object)[positions - 1]
    if storage == "list":
        cells = np.empty(len(obj), dtype=object)
        for i, (_, cell) in enumerate(items(obj)):
            cells[i] = _cell(cell)
        return cells
    if storage not in ATOMIC:
        raise DataError(f"An R {storage} has no counterpart in pandas. Remove it in R first.")
    values = _integers(obj)
    absent = values == NA_INTEGER
    if storage == "logical":
        return pd.arrays.BooleanArray(values != 0, absent) if absent.any() else values != 0
    return _whole(values, absent)


def _cell(obj: Any) -> Any:
    """An element of a list column."""
    if type_of(obj) == "NULL":
        return None
    return frame(obj) if "data.frame" in classes(obj) else list(_values(obj))


def _whole(values: np.ndarray, absent: np.ndarray) -> Any:
    return pd.arrays.IntegerArray(values, absent) if absent.any() else values


def _ticks(seconds: np.ndarray, per_second: int) -> np.ndarray:
    """The integers behind numpy's times, of which the least is NaT."""
    usable = np.abs(seconds) < 2.0**62 / per_second
    if (~usable & ~np.isnan(seconds)).any():
        warn(
            "UNCODED",
            "Dates or times that are infinite or out of range became missing.",
            DataWarning,
        )
    ticks = np.rint(np.where(usable, seconds, 0) * per_second).astype(np.int64)
    return np.where(usable, ticks, np.iinfo(np.int64).min)


def _times(obj: Any) -> Any:
    """Instants in their own time zone or, as R shows those without one, in the local zone."""
    from tzlocal import get_localzone_name  # comes with rpy2

    instants = pd.DatetimeIndex(_ticks(numbers(obj), 10**6).view("M8[us]"), tz="UTC")
    zone = text(call('function(x) c(attr(x, "tzone"), "")[1]', obj))[0]
    try:
        zone = zone or text(call("Sys.getenv", "TZ"))[0] or get_localzone_name()
        return instants.tz_convert(zone).array
    except (KeyError, ValueError):
        warn(
            "UNCODED",
            f"The time zone {zone!r} is unknown, so its times are shown in UTC.",
            DataWarning,
        )
        return instants.array
