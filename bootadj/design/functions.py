"""The functions that a formula may call, under R's and patsy's names."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bootadj import limits
from bootadj.design import bases, factors
from bootadj.errors import FormulaError, suggestion


def _real(value: Any) -> Any:
    kind = getattr(getattr(value, "dtype", None), "kind", "")
    if kind in ("b", "i", "u"):
        return value.astype(float)
    return np.float64(value) if isinstance(value, int) else value


def _log(x: Any, base: float | None = None) -> Any:
    return np.log(_real(x)) if base is None else np.log(_real(x)) / np.log(base)


def _as_numeric(x: Any) -> Any:
    """As in R, a factor becomes the positions of its levels, from 1."""
    x = pd.Series(x)
    if isinstance(x.dtype, pd.CategoricalDtype):
        return x.cat.codes + 1.0
    if x.dtype.kind == "M":
        return (x - pd.Timestamp(0, tz=x.dt.tz)) / pd.Timedelta(days=1)
    return x.astype(float)


def _seq(start: float, stop: float, by: float = 1) -> np.ndarray:
    count = int(abs(stop - start) / abs(by) + 1e-10) + 1
    limits.check_limit("A sequence's length", count, limits.MATRIX_COLUMNS, "Use a column.")
    return start + np.sign(stop - start) * abs(by) * np.arange(count)


def _columns(*columns: Any) -> np.ndarray:
    return np.column_stack([np.asarray(column, dtype=float) for column in columns])


CONTRASTS: dict[str, Any] = {
    **{name: functools.partial(factors.Contrast.of, name) for name in factors.CONTRAST_KINDS},
    "contr_treatment": functools.partial(factors.Contrast.of, "Treatment"),
    "contr_sum": functools.partial(factors.Contrast.of, "Sum"),
    "contr_helmert": functools.partial(factors.Contrast.of, "Helmert"),
    "contr_poly": functools.partial(factors.Contrast.of, "Poly"),
}
_ELEMENTWISE = ("exp", "expm1", "log10", "log1p", "log2", "sqrt", "sin", "cos", "tan", "tanh")
_PLAIN: dict[str, Any] = {
    **CONTRASTS,
    **{name: getattr(np, name) for name in (*_ELEMENTWISE, "abs", "floor", "sign", "round")},
    "np": np,
    "pd": pd,
    "I": lambda x: x,
    "offset": lambda x: x,
    "log": _log,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "ceiling": np.ceil,
    "pmin": np.minimum,
    "pmax": np.maximum,
    "ifelse": np.where,
    "rank": lambda x: pd.Series(x).rank(),
    "c": lambda *items: np.hstack(items).tolist(),
    "seq": _seq,
    "cbind": _columns,
    "Pair": _columns,
    "as_numeric": _as_numeric,
    "as_integer": lambda x: np.trunc(_as_numeric(x)),
    "as_character": lambda x: pd.Series(x).astype(str),
    "C": factors.patsy_factor,
    "factor": factors.factor,
    "as_factor": factors.factor,
    "ordered": functools.partial(factors.factor, ordered=True),
    "relevel": factors.relevel,
    "interaction": factors.interaction,
    "cut": factors.cut,
    "_real": _real,
    "_all": lambda *tests: functools.reduce(np.logical_and, tests),
    "_any": lambda *tests: functools.reduce(np.logical_or, tests),
    "_not": np.logical_not,
    "_in": lambda x, choices: pd.Series(x).isin(np.atleast_1d(choices)),
}


def _summary(statistic: Callable[..., Any]) -> bases.Learner:
    def learn(x: Any, *args: Any, na_rm: bool = True) -> Callable[[Any], Any]:
        value = statistic(np.asarray(x, dtype=float), *args)
        return lambda _: value

    return learn


# These learn from the rows that they first see, and treat later rows alike, for predictions.
_LEARNERS: dict[str, bases.Learner] = {
    "scale": bases.scale,
    "center": functools.partial(bases.scale, scale=False),
    "standardize": bases.standardize,
    "poly": bases.poly,
    "bs": bases.b_spline,
    "ns": bases.natural_spline,
    "cr": functools.partial(bases.patsy_spline, "cr"),
    "cc": functools.partial(bases.patsy_spline, "cc"),
    "mean": _summary(np.mean),
    "median": _summary(np.median),
    "min": _summary(np.min),
    "max": _summary(np.max),
    "quantile": _summary(np.quantile),
    "sd": _summary(functools.partial(np.std, ddof=1)),
}
NAMES = frozenset(name for name in (*_PLAIN, *_LEARNERS) if not name.startswith("_"))


def namespace(memory: list[Any]) -> dict[str, Any]:
    """The functions for one evaluation. The k-th learner called uses ``memory[k]``."""
    calls = itertools.count()

    def remembered(learn: bases.Learner, x: Any, *args: Any, **kwargs: Any) -> Any:
        position = next(calls)
        if position == len(memory):
            memory.append(learn(x, *args, **kwargs))
        return memory[position](x)

    learners = {name: functools.partial(remembered, learn) for name, learn in _LEARNERS.items()}
    return {**_PLAIN, **learners}


def unknown(name: str) -> FormulaError:
    """The error for a call of something that is neither ours nor the caller's."""
    known = [known.replace("_", ".") for known in NAMES]
    return FormulaError(
        f"The formula calls {name}(), which is not a known function.{suggestion(name, known)} "
        "Define or import it before the call, or compute the column first."
    )
