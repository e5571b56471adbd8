"""A live R. Values go in as arguments of an R function and come back as numpy and pandas."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import pandas as pd
from rpy2 import rinterface, robjects


def r(code: str, **values: Any) -> Any:
    """Run R `code` with `values` as its variables. Named lists come back as dicts."""
    return to_python(r_object(code, **values))


def r_object(code: str, **values: Any) -> Any:
    """As `r`, but the rpy2 object itself."""
    return _function(code, tuple(values))(*map(to_r, values.values()))


@functools.cache
def _function(code: str, names: tuple[str, ...]) -> Any:
    return robjects.r(f"function({', '.join(names)}) suppressWarnings({{\n{code}\n}})")


def to_r(value: Any) -> Any:
    """Written apart from the package's own conversion, so that it can check that too."""
    if value is None:
        return robjects.NULL
    if isinstance(value, rinterface.Sexp):
        return value
    if isinstance(value, pd.DataFrame):
        columns = robjects.r["list"](*(to_r(column) for _, column in value.items()))
        return r_object(
            "data.frame(setNames(x, n), check.names = FALSE)", x=columns, n=list(value.columns)
        )
    if isinstance(getattr(value, "dtype", None), pd.CategoricalDtype):
        factor = pd.Categorical(value)
        levels = [str(level) for level in factor.categories]
        code = "factor(x, seq_along(l) - 1, l, ordered = o)"
        return r_object(code, x=factor.codes, l=levels, o=bool(factor.ordered))
    array = np.asarray(value)
    flat = array.ravel(order="F")
    if array.dtype.kind == "b":
        vector = robjects.BoolVector(flat.tolist())
    elif array.dtype.kind in "iuf":
        vector = rinterface.FloatSexpVector.from_memoryview(flat.astype(float).data)
    else:
        vector = robjects.StrVector([rinterface.NA_Character if pd.isna(v) else v for v in flat])
    return robjects.r["matrix"](vector, nrow=len(array)) if array.ndim == 2 else vector


def to_python(value: Any) -> Any:
    if value is robjects.NULL:
        return None
    if isinstance(value, robjects.DataFrame):
        return pd.DataFrame({name: _vector(column) for name, column in value.items()})
    if isinstance(value, robjects.ListVector):
        items = [to_python(item) for item in value]
        return items if value.names is robjects.NULL else dict(zip(value.names, items, strict=True))
    if not isinstance(value, robjects.Vector):
        return value
    values = _vector(value)
    return values[0] if values.shape == (1,) else values


def _vector(value: Any) -> Any:
    if isinstance(value, robjects.FactorVector):
        codes = np.array(value, dtype=int)
        return pd.Categorical.from_codes(np.where(codes > 0, codes - 1, -1), list(value.levels))
    if isinstance(value, robjects.StrVector):
        return np.array([None if v is rinterface.NA_Character else v for v in value], dtype=object)
    values = np.array(robjects.r["as.double"](value))
    if "dim" in value.list_attrs():
        values = values.reshape(tuple(value.do_slot("dim")), order="F")
    return values.astype(bool) if isinstance(value, robjects.BoolVector) else values
