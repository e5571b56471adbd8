"""Where the table stands among a file's cells: its names, and the rows that hold data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bootadj.errors import counted, listed
from bootadj.files.extras import without_extras
from bootadj.files.grid import Grid, is_filled, picked, where
from bootadj.files.headers import header_rows, names_from
from bootadj.files.numbers import is_number
from bootadj.files.options import Options


@dataclass(frozen=True)
class Layout:
    """The rows of data, the columns by their places ("" for no name), and their first cells."""

    rows: np.ndarray
    names: dict[int, str]
    sample: np.ndarray


def find_table(grid: Grid, options: Options) -> Layout:
    """Set aside titles, units, totals and notes."""
    if len(grid.lines) == 0:
        raise options.error("there is nothing to read: it is empty. Save or export it again.")
    header = header_rows(grid, options)
    rows = np.arange(header[-1] + 1 if header else 0, len(grid.lines))
    if len(rows) == 0:
        raise options.error("there are column names but no rows of data. Export it again.")
    if header:
        if between := sorted(set(range(header[0], header[-1])) - set(header)):
            options.warn(
                "lines-between-headers",
                f"line {listed(grid.lines[between].tolist())}, between the lines of names, was "
                "left out. Add it to header= if it is one of them.",
                figure=len(between),
            )
        names = names_from(grid.cells(header))
        if not options.keep_rows:
            rows = without_extras(grid, header, rows, options)
        if grid.sep and _check_widths(grid, int(grid.widths[header].max()), names, rows, options):
            names = ["", *names[:-1]]
    else:
        names = [f"V{j + 1}" for j in range(grid.widths.max())]
    sample = grid.cells(rows[: grid.n_sampled])
    unseen = [
        j for j, name in enumerate(names) if not name and not any(map(is_filled, sample[:, j]))
    ]
    empty = _empty(grid, rows, unseen)
    return Layout(rows, {j: name for j, name in enumerate(names) if j not in empty}, sample)


def _empty(grid: Grid, rows: np.ndarray, columns: list[int]) -> set[int]:
    """Those of `columns` that have nothing in any of `rows`."""
    width = picked(grid.widths, rows).max() if columns else 0
    texts = grid.texts(rows, [j for j in columns if j < width])
    return {j for j in columns if j >= width or not any(map(is_filled, texts[j].unique()))}


def _check_widths(
    grid: Grid, n_names: int, names: list[str], rows: np.ndarray, options: Options
) -> bool:
    """Refuse rows whose cells have slipped. True if each starts with one of R's row names."""
    widths = picked(grid.widths, rows)
    if widths[0] > n_names and (widths == widths[0]).all():
        beyond = list(range(n_names, widths[0]))
        is_seen = where(is_filled, grid.cells(rows[: grid.n_sampled])[:, beyond]).any()
        if not is_seen and len(_empty(grid, rows, beyond)) == len(beyond):
            return False  # each row ends in a separator
        starts = grid.texts(rows, [0])[0]
        if widths[0] == n_names + 1 and starts.is_unique:
            # With commas, a decimal comma in every row would look the same.
            counts_up = (start.strip() == str(i) for i, start in enumerate(starts, 1))
            if grid.sep != "," or all(counts_up) or not any(map(is_number, starts)):
                return True
    if (long := widths > n_names).any():
        raise options.error(
            f"line {grid.lines[rows[long.argmax()]]:,} has {widths[long.argmax()]:,} values under "
            f"{counted(n_names, 'column name')}. Put quotes round a value that holds "
            f"{grid.sep!r}, or give sep= or skip= if the separator or the names were mistaken."
        )
    last_named = max((j for j, name in enumerate(names) if name), default=0)
    if (short := widths <= last_named).any():
        options.warn(
            "short-rows",
            f"fewer values than column names stand in {counted(int(short.sum()), 'row')} (line "
            f"{listed(grid.lines[rows[short]].tolist(), 5)}). The last columns were taken as "
            "missing there. Check that the file is whole.",
            figure=short.sum(),
        )
    return False
