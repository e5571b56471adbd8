"""Expressions in which one row's value depends on the others: lags, running sums, z-scores.

Our own functions either treat each row alone or learn once. Any other call is tried on parts of
the data, which is the only way to know what it does.
"""

from __future__ import annotations

import ast
import hashlib
import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bootadj.design.data.columns import is_missing, plain_dtype, with_gaps
from bootadj.design.data.factors import Coded
from bootadj.design.formula import functions
from bootadj.design.formula.expressions import Derived, Expression
from bootadj.errors import BootadjError, DataError, recording

Columns = Mapping[str, pd.Series]

# Calls that are there to deal with missing values, and so must see them.
_FOR_MISSING = (
    *("is_na", "isna", "notna", "isnull", "notnull", "isnan", "fillna", "nan_to_num"),
    *("combine_first", "ffill", "bfill", "interpolate"),
)
_FROM_NEIGHBOURS = ("ffill", "bfill", "interpolate")


def _called(node: ast.AST) -> str:
    function = getattr(node, "func", None)
    return str(getattr(function, "id", None) or getattr(function, "attr", ""))


def _aliases(node: ast.AST) -> set[str]:
    return {n.id for n in ast.walk(node) if isinstance(n, ast.Name) and n.id.startswith("_c")}


def _is_foreign(node: ast.AST) -> bool:
    unknown = isinstance(node, ast.Call) and not functions.is_row_wise(node.func)
    return (unknown or isinstance(node, ast.Subscript | ast.Attribute)) and bool(_aliases(node))


def _foreign_parts(expression: Expression) -> Iterator[ast.AST]:
    if not expression.is_column:
        yield from filter(_is_foreign, ast.walk(ast.parse(expression.source, mode="eval")))


def _trial(expression: Expression, columns: Columns, rows: np.ndarray, memory: Any) -> Any:
    """Its values on those `rows` as an array, or None if it gives no value for each."""
    some = {n: columns[n].iloc[rows].reset_index(drop=True) for n in expression.columns.values()}
    try:
        with recording(), warnings.catch_warnings(action="ignore"):
            value = expression.evaluate(some, list(memory))
        value = np.asarray(value.values if isinstance(value, Coded) else value)
    except (BootadjError, ValueError):
        return None
    return value if value.shape[:1] == rows.shape else None


def _same(first: np.ndarray, second: np.ndarray | None) -> bool:
    if second is None or first.shape != second.shape:
        return False
    if first.dtype.kind == "f" and second.dtype.kind == "f":
        size = np.abs(first[np.isfinite(first)])
        rounding = 1e-11 * np.median(size) if size.size else 0
        return np.allclose(first, second, rtol=1e-9, atol=rounding, equal_nan=True)
    known = ~pd.isna(first)
    return np.array_equal(known, ~pd.isna(second)) and bool((first[known] == second[known]).all())


def _shuffled(n: int) -> np.ndarray:
    """Never the rows' own order."""
    order = np.random.default_rng(0).permutation(n)
    return order[::-1] if (order == np.arange(n)).all() else order


def is_window_function(expression: Expression, columns: Columns, memory: list[Any]) -> bool:
    """Whether, with all that it has learnt, it treats a row by the company that it is in."""
    if not any(_foreign_parts(expression)):
        return False
    n = len(next(iter(columns.values())))
    whole, order = _trial(expression, columns, np.arange(n), memory), _shuffled(n)
    if whole is None:
        return False
    for rows in (order[: n // 2], order[n // 2 :], order[:2], order[-3:]):
        found = _trial(expression, columns, rows, memory)
        # Failing on a few rows shows nothing: it will fail as loudly on new ones.
        if found is not None and not _same(whole[rows], found):
            return True
    return False


def digest(columns: Columns) -> bytes:
    """Equal for the same values in the same order."""
    hashes = (pd.util.hash_pandas_object(c, index=False).to_numpy() for c in columns.values())
    return hashlib.sha256(b"".join(values.tobytes() for values in hashes)).digest()


def _read(expression: Expression, table: pd.DataFrame) -> dict[str, pd.Series]:
    return {name: with_gaps(table[name]) for name in expression.columns.values()}


def _fills_from_others(part: Expression, columns: Columns, present: np.ndarray) -> bool:
    """Whether the rows with gaps come out otherwise when they are on their own."""
    whole, gaps = _trial(part, columns, np.arange(len(present)), []), np.flatnonzero(~present)
    return whole is not None and not _same(whole[gaps], _trial(part, columns, gaps, []))


def check_filling(part: Derived, table: pd.DataFrame, argument: str) -> None:
    """Refuse to fill new rows' gaps from their own company."""
    columns = _read(part.expression, table) if part.company else {}
    if any(c.isna().any() for c in columns.values()) and digest(columns) != part.company:
        raise DataError(
            f"{part.name} fills gaps from the other rows, so it would fill those of the new "
            f"{argument} with other values than in the fit. Fill them in first, in both."
        )


def derive(part: Derived, table: pd.DataFrame) -> pd.Series:
    """Its value in every row of `table`, indexed by position."""
    value = part.expression.evaluate(_read(part.expression, table), [])
    if np.shape(value) != (len(table),):
        raise DataError(f"{part.name} must give one value for each row. Compute it as a column.")
    absent = np.any([is_missing(table[name]) for name in part.required], axis=0)
    values = pd.Series(value).reset_index(drop=True).rename(part.name)
    return values.mask(absent) if absent.any() else values


def split_off(expression: Expression, table: pd.DataFrame) -> Expression:
    """`expression`, with a derived column for each part that must see every row of `table`."""
    if not any(_foreign_parts(expression)) and "is_na" not in expression.source:
        return expression
    splitter = _Splitter(expression, table)
    tree = splitter.visit(ast.parse(expression.source, mode="eval"))
    if not splitter.found:
        return expression
    names = expression.columns | {alias: part.name for alias, part in splitter.found.items()}
    columns = {alias: name for alias, name in names.items() if alias in _aliases(tree)}
    derived = tuple(splitter.found.values())
    return replace(expression, source=ast.unparse(tree), columns=columns, derived=derived)


class _Splitter(ast.NodeTransformer):
    """From the outside in, so that ``x.shift(1).fillna(0)`` stays whole."""

    def __init__(self, expression: Expression, table: pd.DataFrame) -> None:
        self.expression, self.table = expression, table
        self.found: dict[str, Derived] = {}

    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, ast.Lambda | ast.ListComp | ast.GeneratorExp):
            return node
        if isinstance(node, ast.expr) and (part := self._derived(node)):
            self.found[alias := f"_c{len(self.expression.columns) + len(self.found)}"] = part
            return ast.Name(alias, ast.Load())
        return self.generic_visit(node)

    def _derived(self, node: ast.expr) -> Derived | None:
        calls = {inner: _called(inner) for inner in ast.walk(node)}
        mended = {a for call, name in calls.items() if name in _FOR_MISSING for a in _aliases(call)}
        # What learns, or codes a factor, does so from the rows in use.
        is_plain = not any(functions.learns(n) or n in ("C", "offset") for n in calls.values())
        if not (_is_foreign(node) or (mended and is_plain)):
            return None
        names = {a: name for a, name in self.expression.columns.items() if a in _aliases(node)}
        part = Expression(self.expression.label, ast.unparse(node), names, self.expression.outside)
        present = ~np.any([is_missing(self.table[name]) for name in names.values()], axis=0)
        columns = {n: plain_dtype(self.table[n][present]) for n in names.values()}
        order = _shuffled(int(present.sum()))
        whole = _trial(part, columns, np.arange(len(order)), [])
        if whole is None or whole.ndim != 1:
            return None
        in_order = not _same(whole[order], _trial(part, columns, order, []))
        if in_order and _is_foreign(node):
            return Derived(self._text(part), part, (), True)
        if in_order or not mended or present.all():
            return None
        required = tuple(name for alias, name in names.items() if alias not in mended)
        in_order = any(name in _FROM_NEIGHBOURS for name in calls.values())
        gappy = _read(part, self.table)
        company = digest(gappy) if _fills_from_others(part, gappy, present) else b""
        return Derived(self._text(part), part, required, in_order, company)

    def _text(self, part: Expression) -> str:
        """Much as the user wrote it, and unlike the name of any column."""
        text = ast.unparse(_Unwrap().visit(ast.parse(part.source, mode="eval")))
        text = re.sub(r"\b_c\d+\b", lambda m: part.columns[m[0]], text).replace("_o_", "")
        while text in self.table.columns:
            text += " "
        return text


class _Unwrap(ast.NodeTransformer):
    def visit_Call(self, node: ast.Call) -> Any:
        self.generic_visit(node)
        return node.args[0] if _called(node) in ("_kept", "_real", "_screened") else node
