"""Model matrices. formulaic codes the factors and keeps the columns of full rank."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like, is_scalar

from bootadj import limits
from bootadj.design.data.columns import is_missing, with_gaps
from bootadj.design.data.conforming import conformed
from bootadj.design.data.factors import Contrast, encode, find_levels
from bootadj.design.data.r_missing import unmarked_table
from bootadj.design.data.sources import as_frame, check_distinct
from bootadj.design.data.variables import Variable, rows_at
from bootadj.design.formula import window_functions
from bootadj.design.formula.expressions import Expression
from bootadj.design.formula.slopes import Curve
from bootadj.design.formula.terms import Terms
from bootadj.errors import DataError, DataWarning, listed, warn

_STAND_IN = re.compile(r"(?:C\()?f(\d+)(?:, k\d+\))?(?:\[([A-Z]\.)?([^\]]*)\])?")


@dataclass(frozen=True)
class Matrix:
    """A model matrix, with statsmodels' column names.

    Attributes
    ----------
    values : ndarray of shape (rows, columns)
    names : the columns' names
    terms : the term that each column belongs to
    categorical : whether each column comes from categorical factors alone
    offset : the sum of the ``offset()`` terms, or None
    recipe : builds the same columns for new rows
    """

    values: np.ndarray
    names: tuple[str, ...]
    terms: tuple[str, ...]
    categorical: tuple[bool, ...]
    offset: np.ndarray | None
    recipe: Recipe


class Recipe:
    """How a part of a formula becomes columns. It learns levels and knots from its first rows.

    With `all_levels`, each level of each factor gets a column and there is no intercept. With
    `centred`, a product's factors are moved to an origin of their own, wherever the formula's
    lower terms make that the same model. New rows are given the types of the `specimens`.
    """

    _origins: dict[int, np.ndarray] | None = None
    _specimens: dict[str, pd.Series] | None = None

    def __init__(
        self,
        terms: Terms,
        all_levels: bool = False,
        centred: bool = False,
        specimens: dict[str, pd.Series] | None = None,
    ) -> None:
        self._terms, self._all_levels, self._specimens = terms, all_levels, specimens
        if centred:
            self._origins = {}
        self._memory: dict[str, list[Any]] = {}
        self._levels: dict[int, tuple[Any, ...]] = {}
        self._learnt = False
        # For each expression that treats a row by the others, a digest of the rows that it saw.
        self._tied: dict[str, bytes] | None = {}

    @property
    def columns(self) -> list[str]:
        """The table's columns that it reads."""
        return list(dict.fromkeys(name for e in self._terms.expressions for name in e.reads))

    @property
    def inputs(self) -> list[str]:
        """The columns that `build` takes: the table's own, and those derived from them."""
        return list(dict.fromkeys(n for e in self._terms.expressions for n in e.columns.values()))

    @property
    def variables(self) -> list[str]:
        """The table's columns that its terms read."""
        return list(dict.fromkeys(name for e in self._terms.factors for name in e.reads))

    def read_by(self, term: str) -> list[str]:
        """The table's columns that one of a matrix's `terms` reads."""
        return [n for e in self._terms.factors if f":{e.label}:" in f":{term}:" for n in e.reads]

    def tied_to(self, name: str) -> str:
        """The label of a term that reads the column `name` along with other rows, if any."""
        for e in self._terms.expressions:
            inner = any(name in part.expression.reads for part in e.derived)
            if inner or (name in e.reads and e.label in (self._tied or ())):
                return e.label
        return ""

    def level_counts(self, name: str) -> list[int]:
        """Those of the categorical factors that read the column `name` alone."""
        factors = self._terms.factors
        return [len(found) for i, found in self._levels.items() if factors[i].reads == [name]]

    @property
    def factor_levels(self) -> dict[str, tuple[Any, ...]]:
        """Those of each categorical factor, by its label."""
        return {self._terms.factors[i].label: found for i, found in self._levels.items()}

    def _curves(self, columns: dict[str, pd.Series], name: str) -> dict[int, Curve]:
        """The factors and then the offsets that read the column `name`, by position."""
        return {
            i: Curve(e, self._memory[e.label], columns, name)
            for i, e in enumerate(self._terms.expressions)
            if name in e.reads
        }

    def is_stepped(self, columns: dict[str, pd.Series], name: str) -> bool:
        """Whether the column `name` enters through a category, or through anything that jumps."""
        return any(
            i in self._levels or one.jumps() for i, one in self._curves(columns, name).items()
        )

    def slopes(
        self, columns: dict[str, pd.Series], index: pd.Index, fitted: pd.Series, name: str
    ) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of the matrix and of the offset in the column `name`, once `fitted`."""
        variables = [
            evaluate_variable(e, columns, index, self._memory[e.label]) for e in self._terms.factors
        ]
        inputs = [self._input(i, variable) for i, variable in enumerate(variables)]

        def with_factor(i: int, values: np.ndarray) -> np.ndarray:
            changed = [*inputs[:i], values.reshape(inputs[i].shape), *inputs[i + 1 :]]
            return self._materialise(list(self._terms.terms), variables, changed, len(index))[0]

        matrices, offset = [], np.zeros(len(index))
        for i, curve in self._curves(columns, name).items():
            slopes = curve.slopes(fitted)
            if i < len(inputs):  # the product rule: each column is linear in each factor
                matrices.append(with_factor(i, slopes) - with_factor(i, 0 * slopes))
            else:
                offset += slopes[:, 0]
        return np.sum(matrices, axis=0), offset

    def new_rows(self, data: Any) -> pd.DataFrame:
        """A table; or a row, as a Series or a dict, whose single values are repeated."""
        if isinstance(data, pd.Series) and set(self.columns) <= set(data.index):
            return self.new_rows(data.to_dict()).set_axis([0 if data.name is None else data.name])
        if isinstance(data, Mapping):
            n = max(
                (len(one) for one in data.values() if isinstance(one, Sized) and is_list_like(one)),
                default=1,
            )
            data = {name: [one] * n if is_scalar(one) else one for name, one in data.items()}
        return as_frame(data)

    def apply(self, data: Any, argument: str = "data") -> Matrix:
        """The matrix for new rows, which must be complete."""
        table = as_frame(data, argument)
        return self.build(self.columns_in(table, argument), table.index)

    def columns_in(
        self, table: pd.DataFrame, argument: str = "data", *, gaps: bool = False
    ) -> dict[str, pd.Series]:
        """What `build` needs of new rows, checked. With `gaps`, values may be missing."""
        table = table.rename(columns=str)
        if absent := [name for name in self.columns if name not in table.columns]:
            raise DataError(f"{argument} lacks the column {listed(absent)}. Add it.")
        check_distinct(table, self.columns)
        if len(table) == 0:
            raise DataError(f"{argument} has no rows.")
        table = self._conformed(unmarked_table(table, self.columns), argument)
        for part in (part for e in self._terms.expressions for part in e.derived):
            window_functions.check_filling(part, table, argument)
        whole = whole_columns(self._terms.expressions, table)
        columns = {name: with_gaps(column) for name, column in whole.items()}
        self._check_untied(columns, argument)
        for name, column in whole.items():
            if not gaps and (missing := is_missing(column)).any():
                where = rows_at(table.index, missing)
                raise DataError(f"In {argument}, {name} is missing in {where}. Drop those rows.")
        return columns

    def _conformed(self, table: pd.DataFrame, argument: str) -> pd.DataFrame:
        columns = {name: table[name].reset_index(drop=True) for name in self.columns}
        parts = [(e, *(part.expression for part in e.derived)) for e in self._terms.expressions]
        coded = {n for each in parts for e in each if ".codes" in e.source for n in e.reads}
        for name, like in (self._specimens or {}).items():
            try:
                columns[name] = conformed(columns[name], like, name, by_code=name in coded)
            except DataError as error:
                raise DataError(f"In {argument}, {error}") from None
        return pd.DataFrame(columns, pd.RangeIndex(len(table)), copy=False).set_axis(table.index)

    def _tied_in(self, columns: dict[str, pd.Series]) -> Iterator[tuple[str, bytes]]:
        for expression in self._terms.expressions:
            own = {name: columns[name] for name in expression.columns.values()}
            memory = self._memory.get(expression.label, [])
            in_order = any(part.in_order for part in expression.derived)
            if in_order or window_functions.is_window_function(expression, own, memory):
                yield expression.label, window_functions.digest(own)

    def _check_untied(self, columns: dict[str, pd.Series], argument: str) -> None:
        """Refuse to compute afresh what depends on other rows, unless they are the same rows."""
        for expression in self._terms.expressions:
            label, own = expression.label, {n: columns[n] for n in expression.columns.values()}
            problem = (
                f"{label} depends on the other rows, so in the new {argument} it would not mean "
                "what it did in the fit. Compute it as a column of both, or use a function that "
                "learns once, such as scale(), rank() or mean()."
            )
            if self._tied is None:
                if window_functions.is_window_function(
                    expression, own, self._memory.get(label, [])
                ):
                    warn("depends-on-other-rows", problem, DataWarning, term=label)
            elif label in self._tied and self._tied[label] != window_functions.digest(own):
                raise DataError(problem)

    def build(self, columns: dict[str, pd.Series], index: pd.Index) -> Matrix:
        """The matrix for complete `columns`."""

        def evaluate(expression: Expression) -> Variable:
            memory = self._memory.setdefault(expression.label, [])
            return evaluate_variable(expression, columns, index, memory)

        variables = [evaluate(factor) for factor in self._terms.factors]
        inputs = [self._input(i, variable) for i, variable in enumerate(variables)]
        self._check_size(variables, inputs, len(index))
        with np.errstate(over="ignore", invalid="ignore"):
            terms = self._centre(variables, inputs)
            values, stand_ins = self._materialise(terms, variables, inputs, len(index))
        names = tuple(_STAND_IN.sub(lambda m: self._name(m, variables), n) for n in stand_ins)
        members = [[int(m[1]) for m in _STAND_IN.finditer(name)] for name in stand_ins]
        for name, column, factors in zip(names, values.T, members, strict=True):
            if len(factors) > 1 and not np.isfinite(column).all():
                raise DataError(f"{name} is too large to compute. Use larger units.")
        if len(set(names)) < len(names):
            repeated = {name for name, count in Counter(names).items() if count > 1}
            raise DataError(
                f"Two coefficients would be named {listed(repeated)}. Rename a column or a level."
            )
        offsets = [evaluate(offset).numbers() for offset in self._terms.offsets]
        if not self._learnt:
            self._tied = dict(self._tied_in(columns))
        self._learnt = True
        return Matrix(
            values=values,
            names=names,
            terms=tuple(":".join(variables[i].name for i in m) or "Intercept" for m in members),
            categorical=tuple(bool(m) and all(i in self._levels for i in m) for m in members),
            offset=np.sum(offsets, axis=0) if offsets else None,
            recipe=self,
        )

    def _input(self, i: int, variable: Variable) -> np.ndarray:
        """A factor's numbers, or its codes in the levels that were learnt."""
        if i in self._levels:
            codes, seen = encode(variable.values)
            return find_levels(self._levels[i], seen, variable.name)[codes]
        if self._learnt or not variable.is_categorical:
            return variable.numbers(columns=None)
        codes, self._levels[i] = variable.levels()
        if len(self._levels[i]) == 1:
            raise DataError(
                f"{variable.name} is constant: it has the one level {listed(self._levels[i])} "
                "in the rows used. Leave it out of the formula."
            )
        return codes

    def _check_size(self, variables: list[Variable], inputs: list[np.ndarray], rows: int) -> None:
        widths = [
            len(self._levels[i]) if i in self._levels else math.prod(values.shape[1:])
            for i, values in enumerate(inputs)
        ]
        total = sum(math.prod(widths[i] for i in term) for term in self._terms.terms)
        fix = "Use fewer terms."
        if self._levels:
            i = max(self._levels, key=widths.__getitem__)
            fix = (
                f"{variables[i].name} has {widths[i]:,} levels. If it identifies rows or "
                "subjects, leave it out of the terms, or give it as cluster=. boot_lm can absorb "
                "it, after a '|'."
            )
        limits.check_limit("The model matrix's columns", total, limits.MATRIX_COLUMNS, fix)
        limits.check_limit("The model matrix's cells", total * rows, limits.MATRIX_CELLS, fix)

    def _centre(self, variables: list[Variable], inputs: list[np.ndarray]) -> list[tuple[int, ...]]:
        """The terms, over `variables` and `inputs` to which the centred copies are added."""
        terms, count = list(self._terms.terms), len(inputs)
        if self._origins is None:
            return terms
        present = set(map(frozenset, terms))
        for i in sorted({i for term in terms if len(term) > 1 for i in term} - set(self._levels)):
            if i not in self._origins:
                low, high = inputs[i].min(axis=0), inputs[i].max(axis=0)
                # From its lower value, a column of two picks out rows as a factor's level does.
                two_valued = ((inputs[i] == low) | (inputs[i] == high)).all(axis=0)
                self._origins[i] = np.where(two_valued, low, inputs[i].mean(axis=0))
            variables.append(variables[i])
            inputs.append(inputs[i] - self._origins[i])
            for k, term in enumerate(self._terms.terms):
                if i in term and frozenset(term) - {i} in present:
                    terms[k] = tuple(count if j == i else j for j in terms[k])
            count += 1
        return terms

    def _materialise(
        self,
        terms: list[tuple[int, ...]],
        variables: list[Variable],
        inputs: list[np.ndarray],
        rows: int,
    ) -> tuple[np.ndarray, list[str]]:
        intercept = self._terms.intercept and not self._all_levels
        if not self._levels and all(values.ndim == 1 for values in inputs):
            # Nothing to code, so formulaic's milliseconds and copies are saved.
            values = np.ones((rows, intercept + len(terms)))
            for column, term in enumerate(terms, start=intercept):
                values[:, column] = math.prod(inputs[i] for i in term)
            return values, ["Intercept"] * intercept + [":".join(f"f{i}" for i in t) for t in terms]

        from formulaic import Formula

        table, context, spelling = dict[str, Any](), dict[str, Any](), []
        for i, (variable, values) in enumerate(zip(variables, inputs, strict=True)):
            spelling.append(f"f{i}")
            if i in self._levels:
                table[f"f{i}"] = pd.Categorical.from_codes(values, range(len(self._levels[i])))
                if variable.contrast and not self._all_levels:
                    context[f"k{i}"] = self._coding(i, variable.name, variable.contrast)
                    spelling[i] = f"C(f{i}, k{i})"
            elif values.ndim == 2:
                context[f"f{i}"] = {str(j): column for j, column in enumerate(values.T)}
            else:
                table[f"f{i}"] = values
        text = " + ".join([str(int(intercept)), *(":".join(spelling[i] for i in t) for t in terms)])
        matrix = Formula(text).get_model_matrix(
            pd.DataFrame(table, index=range(rows), copy=False),
            context=context,
            output="numpy",
            na_action="ignore",
            ensure_full_rank=not self._all_levels,
        )
        return np.ascontiguousarray(matrix, dtype=float), list(matrix.model_spec.column_names)

    def _coding(self, i: int, name: str, contrast: Contrast) -> Any:
        """formulaic's form of `contrast`, over the level codes."""
        from formulaic.transforms import contrasts

        levels = self._levels[i]
        position = contrast.position(levels, name)
        if contrast.kind == "Treatment":
            return contrasts.TreatmentContrasts(base=position)
        if contrast.kind == "Sum" and position != len(levels) - 1:
            raise DataError(f"In {name}, Sum omits the last level. Order them with levels=.")
        return getattr(contrasts, f"{contrast.kind}Contrasts")()

    def _name(self, match: re.Match[str], variables: list[Variable]) -> str:
        i, prefix, suffix = int(match[1]), match[2] or "", match[3]
        if suffix is None:
            return variables[i].name
        if i in self._levels and suffix.isdecimal():
            suffix = str(self._levels[i][int(suffix)])
        return f"{variables[i].name}[{prefix}{suffix}]"


def whole_columns(expressions: Iterable[Expression], table: pd.DataFrame) -> dict[str, pd.Series]:
    """What `expressions` read, in every row: the table's own columns, and those derived."""
    columns: dict[str, pd.Series] = {}
    for expression in expressions:
        derived = {part.name: window_functions.derive(part, table) for part in expression.derived}
        columns |= {
            n: derived[n] if n in derived else table[n] for n in expression.columns.values()
        }
    return columns


def evaluate_variable(
    expression: Expression, columns: dict[str, pd.Series], index: pd.Index, memory: list[Any]
) -> Variable:
    """`expression` on complete `columns`, checked."""
    value = expression.evaluate(columns, memory)
    return Variable.of(expression.label, value, index, computed=not expression.is_column)


def check_full_rank(values: np.ndarray, names: tuple[str, ...], rows: str = "the data") -> None:
    """Refuse a matrix with a column that the earlier ones determine, and name that column."""
    n, p = values.shape
    if n < p:
        raise DataError(
            f"The model has {p:,} terms, but {rows} have only {n:,} rows. Use fewer terms."
        )
    sizes = np.maximum(values.max(axis=0, initial=0), -values.min(axis=0, initial=0))
    # A power of two rounds nothing, and keeps the squares below from overflowing.
    scaled = np.ldexp(values, -np.frexp(sizes)[1])
    rounding = 8 * np.finfo(float).eps * np.linalg.norm(scaled, axis=0)
    if p > 0 and (values[:, 0] == 1).all():
        # Centring keeps a column in the billions from passing for a constant.
        scaled[:, 1:] -= scaled[0, 1:].copy()
    left = np.abs(np.diag(np.linalg.qr(scaled, mode="r")))
    aliased = left <= 1e-11 * np.linalg.norm(scaled, axis=0) + rounding
    if aliased.any():
        raise DataError(
            f"In {rows}, {names[int(aliased.argmax())]} is constant or a combination of earlier "
            "terms, so its coefficient cannot be estimated. Leave it out, or merge rare levels."
        )
