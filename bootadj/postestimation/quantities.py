"""Quantities of interest, as functions of a model's params."""

from __future__ import annotations

import contextlib
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bootadj.design.data.sources import Source
from bootadj.design.formula.expressions import compile_expression
from bootadj.design.formula.stateful_transforms import Unchanged
from bootadj.errors import DataError, FormulaError, described, listed, suggestion

Rows = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, kw_only=True)
class Quantities(ABC):
    """Calling it takes each row of params to a row of quantities.

    Attributes
    ----------
    null : their value when there is no effect, or None if there is nothing to test
    scale : a statsmodels link on whose scale a symmetric interval is better, or None
    bounds : the range of each, as two columns, or None
    monotone : for each, how it follows from one contrast, or None; or nothing, if not looked into
    """

    names: tuple[str, ...]
    title: str
    lead: str
    null: float | np.ndarray | None
    scale: Any = None
    bounds: np.ndarray | None = None
    monotone: tuple[Any, ...] = ()
    notes: tuple[str, ...] = ()

    @abstractmethod
    def __call__(self, params: np.ndarray) -> np.ndarray: ...

    @property
    def fields(self) -> dict[str, Any]:
        """Those that a result of them has."""
        return {
            "_null": 0.0 if self.null is None else self.null,
            "_scale": self.scale,
            "_curves": tuple(one and one.curve for one in self.monotone if self.scale is None),
            "_bounds": self.bounds,
        }

    def gradient(self, params: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """By row of `params`, quantity and param; from steps well within their `errors`."""
        steps = 1e-4 * errors + 1e-8 * np.abs(np.nan_to_num(params)).max(axis=0)
        moves = np.diag(np.where(steps > 0, steps, 1e-6))
        slopes = [(self(params + move) - self(params - move)) / (2 * move.sum()) for move in moves]
        return np.stack(slopes, axis=2)


def product(params: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """``params @ matrix.T`` for the first params. A missing one spoils only what uses it."""
    params = params[:, : matrix.shape[1]]
    missing = np.isnan(params)
    if not missing.any():
        return (matrix @ params.T).T
    values = (matrix @ np.where(missing, 0, params).T).T
    values[missing @ (matrix != 0).T] = np.nan
    return values


@dataclass(frozen=True, kw_only=True)
class Functions(Quantities):
    """What the user asked `derive` for. Each of `parts` gives one column or several."""

    parts: tuple[Rows, ...]
    widths: tuple[int, ...]

    def __call__(self, params: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.column_stack([part(params) for part in self.parts])

    def part(self, j: int) -> Rows:
        """One of them alone."""
        i = int(np.searchsorted(np.cumsum(self.widths), j, side="right"))
        only = replace(self, parts=self.parts[i : i + 1])
        return lambda params: only(params)[:, j - sum(self.widths[:i])]

    def log_if_linear(self, params: np.ndarray, errors: np.ndarray) -> Any:
        """The log link if each is the exponential of a contrast, as an odds ratio is; or None."""
        from statsmodels.genmod.families.links import Log

        move = np.nan_to_num(errors) * np.cos(np.arange(len(params)))
        with np.errstate(all="ignore"):
            low, mid, high = np.log(self(params + np.outer([-1, 0, 1], move)))
            is_linear = np.abs(low + high - 2 * mid) < 1e-9 * np.abs(high - low)
        return Log() if is_linear.all() else None


def read_functions(what: Any, params: pd.Series, null: float) -> Functions:
    """From an expression, a function of the params, their weights, or a dict or a list of those."""
    if isinstance(what, list | tuple) and any(isinstance(w, str) or callable(w) for w in what):
        entries = [(None, one) for one in what]
    else:
        entries = list(what.items()) if isinstance(what, Mapping) else [(None, what)]
    names, parts, widths = list[str](), list[Rows](), list[int]()
    for name, one in entries:
        read = _expression if isinstance(one, str) else _function if callable(one) else _weights
        own, part = read(one, params)
        names += (
            own if name is None else [str(name)] if len(own) == 1 else [f"{name}[{n}]" for n in own]
        )
        parts.append(part)
        widths.append(len(own))
    if not names or len(set(names)) < len(names):
        raise DataError(
            "Give one or more quantities with distinct names, as in {'ratio': 'a / b'}."
        )
    return Functions(
        names=tuple(names),
        title="Derived quantities",
        lead="Functions of the coefficients.",
        null=null,
        parts=tuple(parts),
        widths=tuple(widths),
    )


def _expression(text: str, params: pd.Series) -> tuple[list[str], Rows]:
    """A term's name may stand as it is, even one such as ``g[T.b]`` or ``I(x^2)``."""
    terms = [str(term) for term in params.index]
    longest_first = "|".join(map(re.escape, sorted(terms, key=len, reverse=True)))
    pattern = rf"`[^`]*`|(?<![\w.])({longest_first})(?![\w.(\[])"
    is_plain = re.compile(r"[\d.]+").fullmatch
    quoted = re.sub(pattern, lambda m: m[0] if not m[1] or is_plain(m[1]) else f"`{m[1]}`", text)
    try:
        expression = compile_expression(quoted, Source(pd.DataFrame(columns=terms)))
    except FormulaError as error:
        if error.unknown is None:
            raise FormulaError(f"{error} The terms are {listed(terms, 20)}.") from None
        raise FormulaError(
            f"{error.unknown!r} is not a term.{suggestion(error.unknown, terms)} The terms are "
            f"{listed(terms, 20)}."
        ) from None

    def evaluate(rows: np.ndarray) -> np.ndarray:
        memory: list[Any] = []
        columns = {n: pd.Series(rows[:, terms.index(n)]) for n in expression.columns.values()}
        values = np.asarray(expression.evaluate(columns, memory), dtype=float)
        if values.shape != (len(rows),) or any(type(one) is not Unchanged for one in memory):
            raise FormulaError(
                f"{text!r} must be arithmetic on one or more terms. For the larger of two, write "
                "pmax(a, b); for anything else, pass a function of the params."
            )
        return values

    return [text], evaluate


def _function(function: Callable[[pd.Series], Any], params: pd.Series) -> tuple[list[str], Rows]:
    def call(values: np.ndarray) -> Any:
        value = function(pd.Series(values, params.index, copy=True))
        return pd.Series(value) if isinstance(value, Mapping) else value

    try:
        first = call(params.to_numpy())
        width = len(np.ravel(first).astype(float))
    except Exception as error:
        raise DataError(
            f"On the params, the function raised {described(error)}. It gets a Series of "
            f"{listed(params.index, 20)}, and must return one or more numbers."
        ) from error

    def evaluate(rows: np.ndarray) -> np.ndarray:
        out = np.full((len(rows), width), np.nan)
        for values, row in zip(out, rows, strict=True):
            with contextlib.suppress(Exception):  # it stays NaN, and is counted as a failure
                values[:] = np.ravel(call(row))
        return out

    name = getattr(function, "__name__", "")
    name = name if name.isidentifier() else "quantity"
    names = [name] if width == 1 else [f"{name}[{i}]" for i in range(width)]
    return list(map(str, first.index)) if isinstance(first, pd.Series) else names, evaluate


def _weights(given: Any, params: pd.Series) -> tuple[list[str], Rows]:
    if isinstance(given, Mapping | pd.Series):
        if unknown := [name for name in dict(given) if name not in params.index]:
            raise DataError(
                f"{listed(unknown)} is not a term. They are {listed(params.index, 20)}."
            )
        given = pd.Series(given).reindex(params.index, fill_value=0)
    try:
        matrix = np.array(given, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape[1:] != params.shape or not np.isfinite(matrix).all():
        raise DataError(
            "Give an expression such as 'a - b', a function of the params, or a weight for each "
            f"of {listed(params.index, 20)}; or a dict of those, to name them."
        )
    names = ["contrast"] if len(matrix) == 1 else [f"contrast {i + 1}" for i in range(len(matrix))]
    return names, lambda rows: product(rows, matrix)
