"""pandas' objects as plain arrays and labels.

Their own pickles hold whatever backs them, such as pyarrow's arrays, and change with its version.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray, ExtensionDtype


def parts(value: Any) -> tuple[Any, ...] | None:
    """The arguments of `rebuilt`, which may hold simpler pandas objects; or None for no table."""
    match value:
        case pd.DataFrame():
            return "frame", [_values(one) for _, one in value.items()], value.index, value.columns
        case pd.Series():
            return "series", _values(value), value.index, value.name
        case pd.MultiIndex():
            return "levels", list(value.levels), list(map(np.array, value.codes)), list(value.names)
        case pd.RangeIndex():
            return "index", range(value.start, value.stop, value.step), value.name
        case pd.DatetimeIndex() | pd.TimedeltaIndex() if value.freq is not None:
            return "regular", type(value)(value, freq=None), value.freq
        case pd.Index():
            return "index", _values(value), value.name
        case pd.Categorical():
            return "factor", np.array(value.codes), value.categories, value.ordered
        case pd.Timestamp() | pd.arrays.DatetimeArray() if value.tz is not None:
            # pytz's zones have a name, and so need not be pytz's again.
            return "zoned", value.tz_convert(None), getattr(value.tz, "zone", None) or value.tz
        case pd.arrays.DatetimeArray() | pd.arrays.TimedeltaArray():
            return "array", value.to_numpy(), str(value.dtype)
        case ExtensionArray():
            return "array", value.to_numpy(dtype=object, na_value=None), value.dtype.name
        case ExtensionDtype():
            return "type", pd.array([], dtype=value)
    return None


def _values(column: pd.Series | pd.Index) -> Any:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def rebuilt(*stored: Any) -> Any:
    match stored:
        case "frame", columns, index, names:
            each = {j: pd.Series(one, dtype=one.dtype) for j, one in enumerate(columns)}
            frame = pd.DataFrame(each, pd.RangeIndex(len(index)))
            return frame.set_axis(index).set_axis(names, axis=1)
        case "series", values, index, name:
            return pd.Series(values, index, values.dtype, name)
        case "levels", levels, codes, names:
            return pd.MultiIndex(levels, codes, names=names)
        case "index", values, name:
            return pd.Index(values, getattr(values, "dtype", None), name=name, tupleize_cols=False)
        case "regular", index, step:
            return type(index)(index, freq=step)
        case "factor", codes, categories, ordered:
            return pd.Categorical.from_codes(codes, categories, ordered)
        case "zoned", times, zone:
            return times.tz_localize("UTC").tz_convert(zone)
        case "array", values, dtype:
            return _array(values, dtype)
        case "type", empty:
            return empty.dtype


def _array(values: np.ndarray, dtype: str) -> Any:
    """Of that type or, if it needs a library that is not here, of the nearest one."""
    try:
        # Before pandas 3, "str" would turn a missing value into text.
        return pd.array(values, dtype=pd.Series([""]).dtype if dtype == "str" else dtype)
    except (ImportError, NameError, NotImplementedError, TypeError, ValueError):
        return pd.array(values.tolist())
