"""Categorical variables: their levels, and the formula functions that make them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bootadj import limits
from bootadj.errors import DataError, listed, suggestion

CONTRAST_KINDS = ("Treatment", "Sum", "Helmert", "Poly", "Diff")


@dataclass(frozen=True)
class Contrast:
    """One of patsy's codings. `level` is Treatment's reference or the level that Sum omits."""

    kind: str = "Treatment"
    level: Any = None

    @classmethod
    def of(cls, kind: str, reference: Any = None, *, omit: Any = None) -> Contrast:
        if kind not in ("Treatment", "Sum") and reference is not None:
            raise DataError(f"{kind} takes no argument here. Use C(column, {kind}).")
        return cls(kind, omit if reference is None else reference)


@dataclass(frozen=True)
class Coded:
    """What ``C()`` returns: a categorical column with its coding."""

    values: pd.Series
    contrast: Contrast


@dataclass(frozen=True)
class Grouping:
    """A categorical variable. ``levels[codes[i]]`` is row i's level, and every level is used."""

    name: str
    codes: np.ndarray
    levels: tuple[Any, ...]

    @property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.codes, minlength=len(self.levels))

    def position(self, level: Any, argument: str) -> int:
        """The code of the `level` that the user gave as `argument`."""
        return find_level(self.levels, level, f"{argument}={level!r}", self.name)


def find_level(levels: Sequence[Any], level: Any, given_as: str, name: str) -> int:
    """Where `level` stands among `levels`. Its text will do, as from a command line."""
    if np.ndim(level) == 0 and level is not pd.NA:
        for same in (lambda known: known == level, lambda known: _text(known) == _text(level)):
            for position, known in enumerate(levels):
                if same(known):
                    return position
    raise DataError(
        f"{given_as} is not a level of {name}, whose levels are {listed(levels, 20)}."
        f"{suggestion(level, levels[:200])}"
    )


def _text(level: Any) -> str:
    text = str(level)
    return text.title() if text in ("TRUE", "FALSE") else text.removesuffix(".0")


def encode(values: pd.Series) -> tuple[np.ndarray, tuple[Any, ...]]:
    """Codes, and the levels in use: in the Categorical's order, else sorted."""
    try:
        codes, levels = pd.factorize(values, sort=True)
    except TypeError:
        raise DataError(
            f"The values of {values.name!r} cannot be sorted into levels. Make them all text "
            "or all numbers."
        ) from None
    return codes, tuple(levels.tolist())


def to_grouping(name: str, values: pd.Series) -> Grouping:
    """`values` as groups. Whole numbers stored as floats get the labels 0, 1 and not 0.0, 1.0."""
    codes, levels = encode(values.rename(name))
    if all(isinstance(v, float) and v.is_integer() and abs(v) < 2**53 for v in levels):
        levels = tuple(int(level) for level in levels)
    return Grouping(name, codes, levels)


def factor(x: Any, levels: Any = None, labels: Any = None, ordered: bool = False) -> pd.Series:
    """R's ``factor``. A value that `levels` leaves out is an error, not a missing value."""
    values = x.values if isinstance(x, Coded) else pd.Series(x)
    codes, found = encode(values)
    order = list(found if levels is None else levels)
    if levels is not None:
        position = {_text(level): i for i, level in enumerate(order)}
        if unlisted := [level for level in found if _text(level) not in position]:
            raise DataError(f"levels= leaves out {listed(unlisted)}. Add them, or drop those rows.")
        codes = np.array([*(position[_text(level)] for level in found), -1])[codes]
    if labels is not None and len(labels) != len(order):
        raise DataError(f"labels= needs one label for each of {listed(order)}.")
    ordered = ordered or bool(getattr(values.dtype, "ordered", False))
    names = order if labels is None else labels
    return pd.Series(pd.Categorical.from_codes(codes, names, ordered=ordered))


def relevel(x: Any, ref: Any) -> pd.Series:
    """Put the level `ref` first. A whole number that is no level is a position, from 1."""
    values = factor(x)
    levels = list(values.cat.categories)
    is_position = isinstance(ref, int) and ref not in levels and 1 <= ref <= len(levels)
    first = ref - 1 if is_position else find_level(levels, ref, f"ref={ref!r}", "the column")
    return values.cat.reorder_categories([levels.pop(first), *levels])


def patsy_factor(data: Any, contrast: Any = None, levels: Any = None) -> Coded:
    """patsy's ``C``."""
    if callable(contrast):
        contrast = contrast()
    if not isinstance(contrast, Contrast | None):
        raise DataError(f"the coding must be one of {', '.join(CONTRAST_KINDS)}.")
    return Coded(factor(data, levels), contrast or Contrast())


def interaction(*columns: Any, sep: str = ".", drop: bool = True) -> pd.Series:
    """One level for each combination that occurs, with the first column varying fastest."""
    coded = [encode(factor(column)) for column in columns]
    stacked = np.column_stack([codes for codes, _ in reversed(coded)])
    seen, codes = np.unique(stacked, axis=0, return_inverse=True)
    names = [
        sep.join(_text(levels[code]) for (_, levels), code in zip(coded, row[::-1], strict=True))
        for row in seen
    ]
    return pd.Series(pd.Categorical.from_codes(codes.ravel(), names))


def cut(
    x: Any, breaks: Any, labels: Any = None, include_lowest: bool = False, right: bool = True
) -> pd.Series:
    """Intervals between `breaks`, or that many intervals of equal width."""
    if np.ndim(breaks) == 0:
        limits.check_limit("the number of intervals", breaks, limits.MATRIX_COLUMNS, "Use fewer.")
    values = pd.Series(np.asarray(x, dtype=float))
    binned = pd.cut(values, breaks, labels=labels, include_lowest=include_lowest, right=right)
    return binned.cat.rename_categories(str)
