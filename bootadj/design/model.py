"""A formula and its data, with incomplete rows dropped: what every family starts from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bootadj.arguments import check_choice
from bootadj.design.expressions import Expression, compile_expression
from bootadj.design.factors import Grouping
from bootadj.design.grammar import Formula, parse_formula, tokenize
from bootadj.design.matrices import Matrix, Recipe, evaluate_variable
from bootadj.design.sources import Source, as_series, has_labels, plain_dtype
from bootadj.design.terms import Terms, parse_terms
from bootadj.design.variables import Variable
from bootadj.errors import DataError, FormulaError, counted, listed


@dataclass(frozen=True)
class ModelFrame:
    """The rows in use, from which each part of the formula is evaluated on request.

    Attributes
    ----------
    formula : the formula's parts, as text
    table : every row and column that the caller gave; never to be written to
    kept : which of the table's rows are in use
    n_dropped : how many rows had a missing value
    """

    formula: Formula
    table: pd.DataFrame
    kept: np.ndarray
    n_dropped: int
    _response: Expression | None
    _parts: dict[str, Terms]
    _options: dict[str, Expression | pd.Series]
    _used: list[str]

    @cached_property
    def index(self) -> pd.Index:
        """The caller's labels of the rows in use."""
        return self.table.index if self.kept.all() else self.table.index[self.kept]

    @property
    def nobs(self) -> int:
        return len(self.index)

    @cached_property
    def columns(self) -> dict[str, pd.Series]:
        """The columns that the formula reads, in the rows in use, indexed by position."""
        return {name: self._rows(self.table[name]) for name in self._used}

    def _rows(self, column: pd.Series) -> pd.Series:
        column = column if self.kept.all() else column[self.kept]
        return plain_dtype(column.reset_index(drop=True))

    def _evaluate(self, expression: Expression) -> Variable:
        return evaluate_variable(expression, self.columns, self.index, [])

    def subset(self, mask: np.ndarray) -> ModelFrame:
        """Only those of the rows in use where `mask` is true."""
        kept = self.kept.copy()
        kept[kept] = mask
        return replace(self, kept=kept)

    def response(self) -> Variable:
        if self._response is None:
            raise FormulaError(f"The formula {self.formula.text!r} needs a response before '~'.")
        return self._evaluate(self._response)

    def terms(self, part: str = "compared") -> Terms:
        """The terms of ``"compared"``, after the ``~``, or ``"adjusted"``, after the ``|``."""
        return self._parts[part]

    def variable(self, part: str = "compared", role: str = "the groups") -> Variable:
        """The one variable that `part` names. Its offsets are the caller's to use or refuse."""
        terms = self._parts[part]
        if terms.terms != ((0,),):
            place, text = "~|"[part == "adjusted"], getattr(self.formula, part)
            raise FormulaError(f"After {place!r} comes one column, {role}, not {text!r}.")
        return self._evaluate(terms.factors[0])

    def offset(self) -> np.ndarray | None:
        """The sum of every ``offset()`` in the formula, or None."""
        offsets = [self._evaluate(o).numbers() for t in self._parts.values() for o in t.offsets]
        return np.sum(offsets, axis=0) if offsets else None

    def grouping(self) -> Grouping:
        """The groups that the part after ``~`` names: two or more."""
        groups = self.variable().grouping()
        if len(groups.levels) < 2:
            dropped = ", once rows with missing values are dropped" if self.n_dropped else ""
            raise DataError(
                f"{groups.name} has only one group, {listed(groups.levels)}{dropped}. "
                "A comparison needs rows from two groups."
            )
        return groups

    def matrix(self, part: str = "compared", *, all_levels: bool = False) -> Matrix:
        """The model matrix of `part`, with an intercept unless the formula removes it.

        With `all_levels`, every level has a column and there is no intercept.
        """
        return Recipe(self._parts[part], all_levels).build(self.columns, self.index)

    def option(self, name: str) -> Variable | None:
        """The option `name`, from the formula or the keyword, or None if neither gave it."""
        given = self._options.get(name)
        if isinstance(given, pd.Series):
            label = given.name if isinstance(given.name, str) else name
            return Variable.of(label, self._rows(given), self.index)
        return None if given is None else self._evaluate(given)


def read_model(
    formula: str,
    data: Any,
    *,
    options: Mapping[str, Any] | None = None,
    adjusted: bool | None = False,
    offsets: bool = False,
    missing: str = "drop",
) -> ModelFrame:
    """Read a formula against its data.

    Parameters
    ----------
    options
        Each option that the formula may carry, with the value of the keyword of that name:
        None, a column's name, or one value for each row.
    adjusted
        Whether a ``|`` part is required (True), refused (False) or optional (None).
    offsets
        Whether ``offset()`` terms are allowed.
    """
    check_choice("missing", missing, ("drop", "raise"))
    parsed = parse_formula(formula)
    if adjusted is not None and adjusted != (parsed.adjusted is not None):
        raise FormulaError(
            f"Name what to adjust for after '|', as in '{parsed.response or ''} ~ "
            f"{parsed.compared} | x'."
            if adjusted
            else f"This function takes no '|' part. Remove '| {parsed.adjusted}' from the formula."
        )
    source = Source(data)
    response = compile_expression(parsed.response, source) if parsed.response else None
    given = _read_options(parsed, options or {}, source)
    singles = [e for e in (response, *given.values()) if isinstance(e, Expression)]
    parts = _read_parts(parsed, source, _columns_of(singles))
    if response and any(response.identity == f.identity for f in parts["compared"].factors):
        raise FormulaError(f"{response.label} is on both sides of '~'. Remove it from one.")
    if not offsets and any(terms.offsets for terms in parts.values()):
        raise FormulaError("This function takes no offset(). Subtract it from the response.")

    used = _columns_of([*singles, *(e for t in parts.values() for e in (*t.factors, *t.offsets))])
    table = source.table(used)
    if len(table) == 0:
        raise DataError("The data have no rows.")
    checked = {name: table[name] for name in used}
    for name, value in given.items():
        if isinstance(value, pd.Series):
            by_label = isinstance((options or {})[name], pd.Series)
            checked[f"{name}="] = given[name] = match_rows(name, value, table.index, by_label)
    kept = complete_rows(checked, len(table), missing)
    return ModelFrame(parsed, table, kept, int((~kept).sum()), response, parts, given, used)


def complete_rows(columns: Mapping[str, pd.Series], n: int, missing: str) -> np.ndarray:
    """Which of the `n` rows have a value in every column."""
    kept, counts = np.ones(n, dtype=bool), []
    for name, column in columns.items():
        absent = column.isna().to_numpy()
        if absent.any():
            kept &= ~absent
            counts.append(f"{name} in {counted(int(absent.sum()), 'row')}")
    if counts and missing == "raise":
        raise DataError(
            f"Values are missing: {', '.join(counts)}. Fill them in, or use missing='drop'."
        )
    if counts and not kept.any():
        raise DataError(f"No row is complete. Values are missing: {', '.join(counts)}.")
    return kept


def _columns_of(expressions: list[Expression]) -> list[str]:
    return list(dict.fromkeys(name for e in expressions for name in e.columns.values()))


def _read_options(
    parsed: Formula, keywords: Mapping[str, Any], source: Source
) -> dict[str, Expression | pd.Series]:
    given: dict[str, Expression | pd.Series] = {}
    for name, text in parsed.options.items():
        if name not in keywords:
            known = f"Its options are {listed(keywords)}." if keywords else "It takes none."
            raise FormulaError(f"This function has no formula option {name!r}. {known}")
        given[name] = compile_expression(text, source)
    for name, value in keywords.items():
        if value is None:
            continue
        if not isinstance(value, str):
            option: Expression | pd.Series = as_series(value, f"{name}=")
        elif source.has_column(value):
            option = Expression.of_column(value)
        elif "(" in value:
            option = compile_expression(value, source)
        else:
            raise FormulaError(f"{name}={value!r}: {source.no_column(value)}")
        first = given.setdefault(name, option)
        if isinstance(first, Expression) and not _same(first, option, source):
            raise FormulaError(
                f"{name} is given twice, and differently: as {parsed.options[name]} in the "
                "formula, and as a keyword. Keep one."
            )
    return given


def _same(first: Expression, second: Expression | pd.Series, source: Source) -> bool:
    if isinstance(second, Expression):
        return first.identity == second.identity
    if not first.is_column:
        return False
    (name,) = first.columns.values()
    one, other = source.table([name])[name], second
    return np.array_equal(one.isna(), other.isna()) and np.array_equal(one.dropna(), other.dropna())


def _read_parts(parsed: Formula, source: Source, taken: list[str]) -> dict[str, Terms]:
    """``.`` stands for every column that the response, the options and the groups leave."""

    def dot() -> list[Expression]:
        if not (rest := [name for name in source.names if name not in taken]):
            raise FormulaError("'.' stands for the data's other columns, and there are none.")
        return [Expression.of_column(name) for name in rest]

    def read(text: str) -> Terms:
        return parse_terms(text, lambda factor: compile_expression(factor, source), dot)

    texts = {"compared": parsed.compared, "adjusted": parsed.adjusted}
    parts = {}
    has_dot = {part: any(t.text == "." for t in tokenize(texts[part] or "")) for part in texts}
    for part in sorted(texts, key=has_dot.__getitem__):
        if text := texts[part]:
            parts[part] = read(text)
            taken = taken + _columns_of([*parts[part].factors, *parts[part].offsets])
    return parts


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
