"""`from_r`: R's objects as our results, or as pandas objects."""

from __future__ import annotations

from typing import Any

from bootadj.arguments import entry_point
from bootadj.r import inbound
from bootadj.r.runtime import LOCK, classes, rinterface
from bootadj.r_results.htest import from_htest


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
        if isinstance(obj, rinterface().Sexp) and inbound.type_of(obj) == "list":
            if "boot" in classes(obj):
                from bootadj.r_results.boot import from_boot

                return from_boot(obj)
            if "htest" in classes(obj):
                return from_htest(obj)
        return inbound.to_pandas(obj)
