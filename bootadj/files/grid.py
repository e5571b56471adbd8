"""A text file's or a sheet's rows, before it is known which of them are the table."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bootadj import limits
from bootadj.files.numbers import MISSING, is_number


@dataclass(frozen=True)
class Grid(ABC):
    """The rows that are not blank: the line on which each starts, and its own number of cells."""

    lines: np.ndarray
    widths: np.ndarray
    follows_blank: np.ndarray
    # None for a spreadsheet, where no cell can slip into the wrong column.
    sep: str | None

    @property
    def n_sampled(self) -> int:
        """How many rows show the layout."""
        return int(np.clip(20_000 // self.widths.max(), 25, 100))

    @abstractmethod
    def cells(self, rows: Sequence[int] | np.ndarray) -> np.ndarray:
        """A few rows, padded with empty text."""

    @abstractmethod
    def repeats(self, row: int) -> np.ndarray:
        """The later rows that are the same as `row`."""

    @abstractmethod
    def texts(self, rows: np.ndarray, columns: Collection[int]) -> dict[int, pd.Series]:
        """Whole columns as they are written."""

    def values(
        self,
        rows: np.ndarray,
        plain: Mapping[int, Collection[str]],
        others: Collection[int],
        textual: Collection[int],
        decimal: str,
    ) -> dict[int, Any]:
        """As `texts`, but an array for each `plain` column of only numbers or truth values.

        `plain` gives each one's marks of a missing value. `textual` are those of the `others`
        that are known not to be numbers.
        """
        return self.texts(rows, [*plain, *others])


@dataclass(frozen=True)
class Sheet(Grid):
    table: np.ndarray

    @classmethod
    def of(cls, rows: Sequence[tuple[Any, ...]], first_line: int) -> Sheet:
        kept = [i for i, row in enumerate(rows) if any(map(is_filled, row))]
        widths = np.array([len(rows[i]) for i in kept], dtype=int)
        width = widths.max(initial=0)
        check_cells(len(kept) * width)
        table = np.array([rows[i] + ("",) * (width - len(rows[i])) for i in kept], dtype=object)
        lines = np.array(kept, dtype=int) + first_line
        return cls(lines, widths, np.diff(kept, prepend=-1) > 1, None, table)

    def cells(self, rows: Sequence[int] | np.ndarray) -> np.ndarray:
        return self.table[np.asarray(rows, dtype=int)]

    def repeats(self, row: int) -> np.ndarray:
        later = np.flatnonzero(self.table[:, 0] == self.table[row, 0])
        return later[(later > row) & (self.table[later] == self.table[row]).all(axis=1)]

    def texts(self, rows: np.ndarray, columns: Collection[int]) -> dict[int, pd.Series]:
        return {j: pd.Series(self.table[rows, j], dtype=object) for j in columns}


def picked(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """``values[rows]`` for ascending rows, without a copy if none between them is left out."""
    is_run = rows[-1] - rows[0] + 1 == len(rows)
    return values[rows[0] : rows[-1] + 1] if is_run else values[rows]


def check_cells(count: float) -> None:
    limits.check_limit(
        "The cells counted so far in the file",
        count,
        limits.FILE_CELLS,
        "Save it as Parquet, or read the columns that you need with pandas and pass that frame.",
    )


def is_filled(cell: Any) -> bool:
    return not isinstance(cell, str) or bool(cell.strip())


def holds_number(cell: Any) -> bool:
    """A number, or a spreadsheet's date."""
    return is_number(cell) if isinstance(cell, str) else not isinstance(cell, bool)


def holds_value(cell: Any) -> bool:
    return str(cell).strip() not in MISSING


def where(test: Any, cells: np.ndarray) -> np.ndarray:
    """Which of `cells` pass `test`."""
    return np.fromiter(map(test, cells.flat), bool, cells.size).reshape(cells.shape)
