"""The two doors between our results and R's objects."""

from __future__ import annotations

from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from bootadj.design.arguments import entry_point
from bootadj.errors import DataError, listed
from bootadj.r import inbound
from bootadj.r.htest import from_htest
from bootadj.r.outbound import build
from bootadj.r.runtime import LOCK, attribute, classes, rinterface
from bootadj.report.portable import RList


def to_r(description: Any) -> Any:
    """The rpy2 object for what a result's ``_to_r`` describes."""
    with LOCK:
        rinterface()
        if isinstance(description, RList):
            return import_module("rpy2.robjects").ListVector(build(description))
        from bootadj.r.boot import to_boot

        return to_boot(description)


@entry_point
def from_r(obj: Any) -> Any:
    """Turn an R object into one of our results, or into pandas. Needs R and rpy2.

    Parameters
    ----------
    obj : rpy2 object
        A ``boot`` object, an ``htest``, a data frame, a matrix, a vector or a factor.

    Returns
    -------
    result, DataFrame or Series
        A ``boot`` object or an ``htest`` gives a result, a data frame or matrix a DataFrame, and
        a vector or factor a Series.

    Notes
    -----
    Factors become Categoricals, with their levels' order and whether they are ordered. Dates,
    times and durations become pandas' own. Integers and logicals with an NA become ``Int64`` and
    ``boolean``. Row names and names become the index; automatic row names give 0, 1, 2, ...

    Examples
    --------
    >>> import bootadj as ba
    >>> from rpy2 import robjects  # doctest: +SKIP
    >>> ba.from_r(robjects.r("t.test(extra ~ group, sleep)")).pvalue  # doctest: +SKIP
    0.0793941...
    """
    with LOCK:
        if not isinstance(obj, rinterface().Sexp):
            return _already_converted(obj)
        kinds, storage = classes(obj), inbound.type_of(obj)
        if storage == "list":
            if "boot" in kinds:
                from bootadj.r.boot import from_boot

                return from_boot(obj)
            if "htest" in kinds:
                return from_htest(obj)
            if "data.frame" in kinds:
                return inbound.frame(obj)
        if storage in inbound.ATOMIC or "POSIXlt" in kinds:
            rank = len(attribute(obj, "dim") or ())
            if rank <= 2:
                return inbound.matrix(obj) if rank == 2 else inbound.series(obj)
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
