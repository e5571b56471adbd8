"""A formula and its data, with incomplete rows dropped: what every family starts from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bootadj.arguments import check_choice
from bootadj.design.data.columns import is_missing, plain_dtype, with_gaps
from bootadj.design.data.conforming import specimen
from bootadj.design.data.factors import Grouping
from bootadj.design.data.sources import Source
from bootadj.design.data.variables import Variable, cells, one_way
from bootadj.design.formula.expressions import Expression, compile_expression
from bootadj.design.formula.options import Option, match_rows, read_options
from bootadj.design.formula.terms import Terms, parse_terms
from bootadj.design.formula.window_functions import split_off
from bootadj.design.models.matrices import Matrix, Recipe, evaluate_variable, whole_columns
from bootadj.design.models.subsets import chosen_rows
from bootadj.design.syntax.grammar import Formula, parse_formula, tokenize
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
    _options: dict[str, Option | pd.Series]
    # What the formula reads, in every row of the table.
    _whole: dict[str, pd.Series]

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
        return {name: self._rows(column) for name, column in self._whole.items()}

    def _rows(self, column: pd.Series) -> pd.Series:
        column = column if self.kept.all() else column[self.kept]
        column = column.reset_index(drop=True)
        return with_gaps(column) if is_missing(column).any() else plain_dtype(column)

    def _evaluate(self, expression: Expression) -> Variable:
        return evaluate_variable(expression, self.columns, self.index, [])

    def subset(self, mask: np.ndarray) -> ModelFrame:
        """Only those of the rows in use where `mask` is true."""
        kept = self.kept.copy()
        kept[kept] = mask
        return replace(self, kept=kept)

    def with_intercept(self) -> ModelFrame:
        return replace(
            self, _parts=self._parts | {"compared": replace(self.terms(), intercept=True)}
        )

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

    def variables(self, part: str) -> list[list[Variable]]:
        """For each term of `part`, the variables that it is the product of."""
        terms = self._parts[part]
        each = [self._evaluate(factor) for factor in terms.factors]
        return [[each[i] for i in term] for term in terms.terms]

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
        return self.recipe(part, all_levels=all_levels).build(self.columns, self.index)

    def recipe(self, part: str, *, all_levels: bool = False, centred: bool = False) -> Recipe:
        """One for `part` that has learnt only the types of its columns."""
        terms, specimens = self._parts[part], {}
        for name in Recipe(terms).columns:
            given = self.table[name]
            column = self.columns[name] if name in self.columns else with_gaps(given)
            specimens[name] = specimen(column, given.dtype)
        return Recipe(terms, all_levels, centred, specimens)

    def ways(self, name: str) -> list[Variable]:
        """The option `name`, from the formula or the keyword: one for each side of its ``+``."""
        given = self._options.get(name)
        if isinstance(given, pd.Series):
            label = given.name if isinstance(given.name, str) else name
            return [Variable.of(label, self._rows(given), self.index)]
        return [cells(list(map(self._evaluate, way))) for way in given.ways] if given else []

    def option(self, name: str) -> Variable | None:
        """The option `name` as one variable, or None if it was not given."""
        return one_way(self.ways(name), name)

    def option_expressions(self, name: str) -> list[Expression]:
        """What the option `name` is computed from; nothing if its values were given outright."""
        given = self._options.get(name)
        return given.expressions if isinstance(given, Option) else []

    @property
    def in_order(self) -> list[str]:
        """The formula's parts, such as lags, that depend on the order of the table's rows."""
        expressions = _expressions(self._response, self._parts, self._options)
        return [part.name for e in expressions for part in e.derived if part.in_order]


def _expressions(
    response: Expression | None, parts: dict[str, Terms], options: dict[str, Option | pd.Series]
) -> list[Expression]:
    given = (e for one in options.values() if isinstance(one, Option) for e in one.expressions)
    terms = (e for one in parts.values() for e in one.expressions)
    return [*filter(None, [response]), *given, *terms]


def read_model(
    formula: str,
    data: Any,
    *,
    options: Mapping[str, Any] | None = None,
    adjusted: bool | None = False,
    offsets: bool = False,
    missing: str = "drop",
    subset: Any = None,
    gaps: bool = False,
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
    subset
        The rows to use: an expression, or a mask. The formula may carry it too.
    gaps
        Whether to keep rows that lack only what the terms after ``|`` read.
    """
    check_choice("missing", missing, ("drop", "raise"))
    parsed = parse_formula(formula)
    if adjusted is not None and adjusted != (parsed.adjusted is not None):
        raise FormulaError(
            _how_to_adjust(parsed)
            if adjusted
            else f"This function takes no '|' part. Remove '| {parsed.adjusted}' from the formula. "
            f"For strata, where it takes them, write ', strata={parsed.adjusted}'."
        )
    source = Source(data)
    response = compile_expression(parsed.response, source) if parsed.response else None
    options = {**(options or {}), "subset": subset}
    given = read_options(parsed, options, source)
    # `.` takes in the columns that the subset reads, as in R.
    taken = _expressions(response, {}, {n: o for n, o in given.items() if n != "subset"})
    parts = _read_parts(parsed, source, _columns_of(taken))
    if response and any(response.identity == f.identity for f in parts["compared"].factors):
        raise FormulaError(f"{response.label} is on both sides of '~'. Remove it from one.")
    if not offsets and any(terms.offsets for terms in parts.values()):
        raise FormulaError("This function takes no offset(). Subtract it from the response.")

    table = source.table(_columns_of(_expressions(response, parts, given)))
    if len(table) == 0:
        raise DataError("The data have no rows.")

    def settled(expression: Expression) -> Expression:
        return split_off(expression, table)

    response = response and settled(response)
    parts = {name: terms.mapped(settled) for name, terms in parts.items()}
    for name, value in given.items():
        if isinstance(value, Option):
            given[name] = Option(tuple(tuple(map(settled, way)) for way in value.ways))
    chosen = np.ones(len(table), dtype=bool)
    if (rule := given.pop("subset", None)) is not None:
        chosen = chosen_rows(rule, subset, table)
    whole = whole_columns(_expressions(response, parts, given), table)
    checked = dict(whole)
    if gaps:
        others = parts | {"adjusted": replace(parts["adjusted"], factors=())}
        checked = {n: whole[n] for n in _columns_of(_expressions(response, others, given))}
    for name, value in given.items():
        if isinstance(value, pd.Series):
            by_label = isinstance(options[name], pd.Series)
            checked[f"{name}="] = given[name] = match_rows(name, value, table.index, by_label)
    kept = chosen.copy()
    if not chosen.all():
        checked = {name: column[chosen] for name, column in checked.items()}
    kept[chosen] = complete_rows(checked, int(chosen.sum()), missing)
    return ModelFrame(
        parsed, table, kept, int(chosen.sum() - kept.sum()), response, parts, given, whole
    )


def _how_to_adjust(parsed: Formula) -> str:
    response, compared = parsed.response or "", parsed.compared
    several = any(token.text in ("+", "*", ".") for token in tokenize(compared))
    example = "outcome ~ group | x1 + x2" if several else f"{response} ~ {compared} | x".strip()
    advice = f"Name what to adjust for after '|', as in '{example}'."
    if response:
        advice += f" If {response} names the groups, as in MatchIt, write "
        advice += f"'outcome ~ {response} | {compared}'."
    return advice


def complete_rows(columns: Mapping[str, pd.Series], n: int, missing: str) -> np.ndarray:
    """Which of the `n` rows have a value in every column."""
    kept, counts = np.ones(n, dtype=bool), []
    for name, column in columns.items():
        absent = is_missing(column)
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
