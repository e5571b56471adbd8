"""A text file's or a sheet's rows, before it is known which of them are the table."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bootadj import limits

Columns = dict[int, pd.Series]


@dataclass(frozen=True)
class Grid:
    """The rows that are not blank: the line on which each starts, and its own number of cells."""

    # None for a spreadsheet, where no cell can slip into the wrong column.
    sep: str | None
    # A sheet's cells. Those of a text file stay on the disk.
    content: Any
    lines: np.ndarray
    widths: np.ndarray
    follows_blank: np.ndarray

    @property
    def n_sampled(self) -> int:
        """How many rows show what the columns hold."""
        return int(np.clip(20_000 // self.widths.max(), 25, 100))

    def cells(self, rows: Sequence[int] | np.ndarray) -> np.ndarray:
        """A few rows, padded with empty text."""
        return self.content[np.asarray(rows, dtype=int)]

    def alike(self, row: int) -> np.ndarray:
        """The rows that may be copies of `row`."""
        return np.flatnonzero(self.content[:, 0] == self.content[row, 0])

    def columns(self, rows: np.ndarray, types: Mapping[int, Any], **how: Any) -> Columns:
        """Whole columns. A text file's are parsed as `types`, and as `how` tells pandas."""
        return {j: pd.Series(self.content[rows, j], dtype=object) for j in types}

    def texts(self, rows: np.ndarray, columns: Collection[int]) -> Columns:
        """Whole columns as they are written."""
        return self.columns(rows, dict.fromkeys(columns, object))


def picked(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """``values[rows]`` for ascending rows, without a copy if none between them is left out."""
    is_run = rows[-1] - rows[0] + 1 == len(rows)
    return values[rows[0] : rows[-1] + 1] if is_run else values[rows]


def check_cells(count: float) -> None:
    fix = "Save it as Parquet, or read the columns that you need with pandas and pass that frame."
    limits.check_limit("The cells counted so far in the file", count, limits.FILE_CELLS, fix)


def is_filled(cell: Any) -> bool:
    return not isinstance(cell, str) or bool(cell.strip())


def where(test: Any, cells: np.ndarray) -> np.ndarray:
    """Which of `cells` pass `test`."""
    return np.fromiter(map(test, cells.flat), bool, cells.size).reshape(cells.shape)
