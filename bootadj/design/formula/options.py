"""A formula's options, such as ``cluster=school``, and the keywords of the same names."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bootadj.design.data.sources import Source, as_series, has_labels
from bootadj.design.formula.expressions import Expression, compile_expression
from bootadj.design.syntax.grammar import Formula, span, tokenize
from bootadj.errors import DataError, FormulaError, listed

# These name groups, so their + and : join columns, as between terms.
_GROUPINGS = ("cluster", "strata", "subject", "by")
_ARITHMETIC = ("-", "*", "/", "^", "**", "%%", "%/%")


@dataclass(frozen=True)
class Option:
    """Each of its `ways` is one expression, or the cells of several. Only ``+`` makes two ways."""

    ways: tuple[tuple[Expression, ...], ...]

    @property
    def expressions(self) -> list[Expression]:
        return [expression for way in self.ways for expression in way]


def split_ways(name: str, text: str) -> list[list[str]]:
    """``a:b + c`` as ``[["a", "b"], ["c"]]``. With a number in it, it is plainly arithmetic."""
    tokens = tokenize(text)
    while len(tokens) > 2 and tokens[0].text == "(" and all(t.depth for t in tokens[1:-1]):
        tokens = tokenize(text := span(text, tokens[1:-1]))
    outer = [token for token in tokens if token.depth == 0]
    symbols = {t.text for t in outer if t.kind == "symbol"} - set("()[]$")
    is_computed = any(t.kind == "number" for t in outer) or symbols - {"+", ":", *_ARITHMETIC}
    if name not in _GROUPINGS or is_computed or not tokens or tokens[0].text == "-":
        return [[text]]
    if symbols & set(_ARITHMETIC):
        raise FormulaError(
            f"{name}={text} would do arithmetic on labels. For the cells of two columns write "
            f"{name}=a:b, for nested groups name the outer one, and for arithmetic write I(...)."
        )
    ways, start = [list[str]()], 0
    for token in outer:
        if token.text in ("+", ":"):
            ways[-1].append(text[start : token.start].strip())
            ways += [[]] * (token.text == "+")
            start = token.end
    ways[-1].append(text[start:].strip())
    return ways if name == "cluster" else [[part for way in ways for part in way]]


def names_as_text(value: Any, columns: Any) -> Any:
    """``["firm", "year"]`` as ``firm + year``, if both are `columns`. Anything else as it is."""
    is_short = isinstance(value, list | tuple) and 0 < len(value) <= 3
    if is_short and all(isinstance(name, str) and name in columns for name in value):
        return " + ".join(f"`{name}`" for name in value)
    return value


def _compile(name: str, text: str, source: Source) -> Option:
    ways = split_ways(name, text)
    return Option(tuple(tuple(compile_expression(part, source) for part in way) for way in ways))


def read_options(
    parsed: Formula, keywords: Mapping[str, Any], source: Source
) -> dict[str, Option | pd.Series]:
    given: dict[str, Option | pd.Series] = {}
    for name, text in parsed.options.items():
        if name not in keywords:
            known = f"Its options are {listed(keywords)}."
            raise FormulaError(f"This function has no formula option {name!r}. {known}")
        given[name] = _compile(name, text, source)
    for name, value in keywords.items():
        if value is None:
            continue
        value = names_as_text(value, source.names) if name in _GROUPINGS else value
        if not isinstance(value, str):
            option: Option | pd.Series = as_series(value, f"{name}=")
        elif source.has_column(value):
            option = Option(((Expression.of_column(value),),))
        elif name == "subset" or set(value) & set("(`:+*/" if name in _GROUPINGS else "("):
            option = _compile(name, value, source)
        else:
            raise FormulaError(f"{name}={value!r}: {source.no_column(value)}")
        first = given.setdefault(name, option)
        if isinstance(first, Option) and not _same(first, option, source):
            raise FormulaError(
                f"{name} is given twice, and differently: as {parsed.options[name]} in the "
                "formula, and as a keyword. Keep one."
            )
    return given


def _same(first: Option, second: Option | pd.Series, source: Source) -> bool:
    if isinstance(second, Option):
        ours, theirs = ([[e.identity for e in way] for way in o.ways] for o in (first, second))
        return ours == theirs
    if len(first.expressions) > 1 or not first.expressions[0].is_column:
        return False
    (name,) = first.expressions[0].columns.values()
    one, other = source.table([name])[name], second
    return np.array_equal(one.isna(), other.isna()) and np.array_equal(one.dropna(), other.dropna())


def match_rows(name: str, values: pd.Series, index: pd.Index, by_label: bool) -> pd.Series:
    """A keyword's values in the order of the data's `index`. A caller's Series goes `by_label`."""
    if by_label and not values.index.equals(index):
        if values.index.is_unique and index.isin(values.index).all():
            return values.reindex(index)
        if has_labels(values):
            raise DataError(
                f"The index of {name}= does not match the data's. Pass the column's name, or "
                "values in row order with .to_numpy()."
            )
    if len(values) != len(index):
        raise DataError(
            f"{name}= has {len(values):,} values, but the data have {len(index):,} rows."
        )
    return values
