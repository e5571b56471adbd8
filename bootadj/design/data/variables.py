"""A factor of a formula, evaluated on the rows in use, and the checked forms it can take."""

from __future__ import annotations

import functools
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bootadj.design.data.columns import holds_huge_integers, is_missing, plain_dtype
from bootadj.design.data.factors import Coded, Contrast, Grouping, crossed, encode, to_grouping
from bootadj.design.data.screening import screen_levels, screen_spellings
from bootadj.errors import DataError, DataWarning, FormulaError, counted, listed, warn
from bootadj.files.misreads import words_among

_PAIR = re.compile(r"Pair\((?:([^(),]+|\w+\([^()]*\)),\s*(.+)\)$)?")


@dataclass(frozen=True)
class Variable:
    """One column without missing values, or a matrix such as ``poly(x, 2)``.

    `values` is indexed by position, and `index` holds the caller's labels for messages.
    """

    name: str
    values: pd.Series | pd.DataFrame
    index: pd.Index
    contrast: Contrast | None = None
    # Whether the formula itself made it categorical, so that its levels are meant.
    explicit: bool = False

    @classmethod
    def of(cls, name: str, value: Any, index: pd.Index, *, computed: bool = False) -> Variable:
        """Check what an expression gave."""
        contrast = None
        if isinstance(value, Coded):
            value, contrast = value.values, value.contrast
        if isinstance(value, list | tuple):
            value = pd.Series(value)
        shape = getattr(value, "shape", ())
        if not isinstance(shape, tuple) or len(shape) not in (1, 2) or shape[0] != len(index):
            raise FormulaError(f"{name} must give one value for each of the {len(index):,} rows.")
        if len(shape) == 2:
            try:
                values = pd.DataFrame(np.asarray(value, dtype=float))
            except (TypeError, ValueError):
                raise FormulaError(f"{name} gives several columns, not all numbers.") from None
            values = values[0] if shape[1] == 1 else values
        else:
            values = pd.Series(value).reset_index(drop=True)
        absent = is_missing(values) if values.ndim == 1 else values.isna().to_numpy()
        if computed and (undefined := _any_in_row(absent)).any():
            raise DataError(
                f"{name} is undefined in {rows_at(index, undefined)}, as the log or root of a "
                "negative number is. Change the expression, or remove those rows."
            )
        explicit = computed and isinstance(getattr(values, "dtype", None), pd.CategoricalDtype)
        values = plain_dtype(values) if values.ndim == 1 else values
        return cls(name, values, index, contrast, explicit)

    @property
    def is_categorical(self) -> bool:
        """True of text, booleans and Categoricals."""
        values = self.values
        return values.ndim == 1 and values.dtype.kind in "ObUS" and not holds_huge_integers(values)

    def numbers(self, *, infinite: bool = False, columns: int | None = 1) -> np.ndarray:
        """A new float array: a vector, or a matrix of `columns` columns (None: any number)."""
        width = 1 if self.values.ndim == 1 else self.values.shape[1]
        if columns is not None and width != columns:
            raise FormulaError(
                f"{self.name} gives {counted(width, 'column')}; here it must give {columns}."
            )
        if self.values.ndim == 1 and not (
            self.values.dtype.kind in "biuf" or holds_huge_integers(self.values)
        ):
            raise DataError(self._not_numbers())
        values = np.array(self.values, dtype=float)
        if not infinite and (bad := _any_in_row(np.isinf(values))).any():
            raise DataError(
                f"{self.name} is infinite in {rows_at(self.index, bad)}. Remove or recode those "
                "rows; the log of zero is a common cause."
            )
        return values

    def _not_numbers(self) -> str:
        if self.values.dtype.kind in "Mm":
            return f"{self.name} holds dates or durations. For days, write as.numeric({self.name})."
        words = words_among(self.values.astype(str).unique().tolist())
        if not words:
            return (
                f"{self.name} holds numbers as text or categories, such as "
                f"{listed(self.values.unique()[:3])}. Write them in one plain form, and convert "
                "them with pd.to_numeric."
            )
        return (
            f"{self.name} must hold numbers, but it holds {listed(words, 5)}. Correct those "
            "values, mark them as missing (na_values= when reading a file), or code the "
            "categories as numbers."
        )

    def levels(self) -> tuple[np.ndarray, tuple[Any, ...]]:
        """Codes and levels, once the levels are seen not to be a misread."""
        codes, levels = encode(self._column().rename(self.name))
        self._screen(levels)
        return codes, levels

    def grouping(self, *, identifiers: bool = False) -> Grouping:
        """Its distinct values as groups. `identifiers`, such as subjects, may be any text."""
        grouping = to_grouping(self.name, self._column())
        self._screen(grouping.levels, identifiers)
        if self.values.dtype.kind == "f" and 2**53 <= self.values.abs().max() < np.inf:
            warn(
                "rounded-identifiers",
                f"{self.name} holds floats beyond 9e15, where neighbouring whole numbers are "
                "rounded to one value, so some of its groups may have merged. Read it as text or "
                "as whole numbers (dtype='Int64').",
                DataWarning,
                term=self.name,
            )
        if self.contrast is None or self.contrast.kind != "Treatment":
            return grouping
        # Treatment's reference goes first, as the level that the others are compared with.
        first = self.contrast.position(grouping.levels, self.name)
        order = [first, *(i for i in range(len(grouping.levels)) if i != first)]
        levels = tuple(grouping.levels[i] for i in order)
        return Grouping(self.name, np.argsort(order)[grouping.codes], levels)

    def _screen(self, levels: tuple[Any, ...], identifiers: bool = False) -> None:
        if self.explicit:
            screen_spellings(self.name, levels)
        elif self.is_categorical:
            declared = identifiers or isinstance(self.values.dtype, pd.CategoricalDtype)
            screen_levels(self.name, levels, declared=declared, identifiers=identifiers)

    def _column(self) -> pd.Series:
        if self.values.ndim != 1:
            raise FormulaError(f"{self.name} gives several columns; groups need one.")
        return self.values


def pair_names(response: Variable, grouped: bool) -> tuple[str, str] | None:
    """What the two columns of a response ``Pair(a, b)`` are called, if it is one."""
    if not (pair := _PAIR.match(response.name)):
        return None
    if grouped:
        raise FormulaError(f"Pairs are compared with each other: write '{response.name} ~ 1'.")
    return (pair[1], pair[2]) if pair[1] else ("first", "second")


def cells(variables: list[Variable]) -> Variable:
    """One level for each combination that occurs, with the first variable changing slowest."""
    if len(variables) == 1:
        return variables[0]
    groups = functools.reduce(crossed, (one.grouping(identifiers=True) for one in variables))
    labels = pd.Index(groups.levels)
    if labels.has_duplicates:  # as "a, b" and "c" would have with "a" and "b, c"
        labels = pd.RangeIndex(1, len(labels) + 1)
    values = pd.Series(pd.Categorical.from_codes(groups.codes, labels))
    return Variable(":".join(one.name for one in variables), values, variables[0].index)


def one_way(ways: list[Variable], name: str) -> Variable | None:
    if len(ways) > 1:
        a, b = ways[0].name, ways[1].name
        raise FormulaError(
            f"{name}={' + '.join(way.name for way in ways)} asks for clustering in several ways "
            f"at once, which is not available here. Name one of them, or write {name}={a}:{b} "
            "for their cells."
        )
    return ways[0] if ways else None


def identified(ways: list[Variable], name: str) -> Grouping | None:
    """The groups of the option `name`, whose labels may be any text."""
    variable = one_way(ways, name)
    return None if variable is None else variable.grouping(identifiers=True)


def _any_in_row(mask: np.ndarray) -> np.ndarray:
    return mask if mask.ndim == 1 else np.asarray(mask.any(axis=1))


def rows_at(index: pd.Index, mask: np.ndarray) -> str:
    """``3 rows (index 4, 9, 12)`` for a message."""
    labels = index[mask]
    more = ", ..." if len(labels) > 5 else ""
    return f"{counted(len(labels), 'row')} (index {listed(labels[:5].tolist())}{more})"
