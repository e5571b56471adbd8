"""Where the table stands among a file's cells: its names, and the rows that hold data."""

from __future__ import annotations

from typing import Any

import numpy as np

from bootadj.errors import DataError, counted, listed
from bootadj.files.extras import without_extras
from bootadj.files.grid import Grid, is_filled, picked, where
from bootadj.files.headers import header_rows, names_from
from bootadj.files.numbers import is_number
from bootadj.files.options import Options


def find_table(grid: Grid, options: Options) -> tuple[np.ndarray, dict[int, str]]:
    """The rows of data, and the columns' names by their places, with "" for one that has none."""
    if len(grid.lines) == 0:
        raise options.error("there is nothing to read: it is empty. Save or export it again.")
    header = header_rows(grid, options)
    rows = np.arange(header[-1] + 1 if header else 0, len(grid.lines))
    if len(rows) == 0:
        raise options.error("there are column names but no rows of data. Export it again.")
    if not header:
        return rows, {j: f"V{j + 1}" for j in range(grid.widths.max())}
    if between := sorted(set(range(header[0], header[-1])) - set(header)):
        options.warn(
            "lines-between-headers",
            f"line {listed(grid.lines[between].tolist())}, between the lines of names, was left "
            "out. Add it to header= if it is one of them.",
            figure=len(between),
        )
    if not options.keep_rows:
        rows = without_extras(grid, header, rows, options)
    names, widths = names_from(grid.cells(header)), picked(grid.widths, rows)
    # Empty cells at the end of a row, and so columns with neither a name nor a value, are nothing.
    seen: Any = where(is_filled, grid.cells(rows[: grid.n_sampled])).any(axis=0)
    unseen = [j for j, name in enumerate(names[: widths.max()]) if not name and not seen[j]]
    for j, column in grid.texts(rows, unseen).items():
        seen[j] = any(map(is_filled, column.unique()))
    n_names = int(grid.widths[header].max())
    if grid.sep and seen[n_names:].any():
        if not (widths == n_names + 1).all() or not _are_row_names(grid, rows):
            raise _slipped(grid, rows[widths > n_names], n_names, options)
        names = ["", *names[:-1]]
    elif grid.sep:
        last_named = max((j for j, name in enumerate(names) if name), default=0)
        _warn_uneven(grid, rows, n_names, last_named, options)
    return rows, {j: name for j, name in enumerate(names) if name or seen[j]}


def _are_row_names(grid: Grid, rows: np.ndarray) -> bool:
    """As R writes them before each row. With commas, a decimal comma would look the same."""
    starts = grid.texts(rows, [0])[0]
    counts_up = (start.strip() == str(i) for i, start in enumerate(starts, 1))
    is_plain = grid.sep != "," or all(counts_up) or not any(map(is_number, starts))
    return is_plain and starts.is_unique


def _slipped(grid: Grid, long: np.ndarray, n_names: int, options: Options) -> DataError:
    row = next(i for i in long if any(map(is_filled, grid.cells([i])[0, n_names:])))
    return options.error(
        f"line {grid.lines[row]:,} has {grid.widths[row]:,} values under "
        f"{counted(n_names, 'column name')}. Put quotes round a value that holds "
        f"{grid.sep!r}, or give sep= or skip= if the separator or the names were mistaken."
    )


def _warn_uneven(grid: Grid, rows: np.ndarray, n_names: int, last: int, options: Options) -> None:
    """Of rows that stop before the `last` name, or that a stray separator may have pushed along."""
    widths = picked(grid.widths, rows)
    odd, long = widths <= last, widths > n_names
    if long.any() and not long.all():
        ends = where(is_filled, grid.texts(rows, [last])[last].to_numpy())
        odd |= long & ends & (~long & ~ends).any()
    if odd.any():
        options.warn(
            "uneven-rows",
            f"more or fewer values than column names stand in {counted(int(odd.sum()), 'row')} "
            f"(line {listed(grid.lines[rows[odd]].tolist(), 5)}). Values that a row lacks were "
            f"taken as missing. Check that the file is whole, and no value holds {grid.sep!r}.",
            figure=odd.sum(),
        )
