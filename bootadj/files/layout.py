"""Where the table stands among a file's cells: its header, and the rows that hold data."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bootadj import limits
from bootadj.errors import counted, listed
from bootadj.files.numbers import MISSING, is_number, trim
from bootadj.files.options import Options

_SAMPLE_ROWS = 100
_TOTAL = re.compile(
    r"(grand )?(totals?|totale|totaal|sum|summe|gesamt|mean|average)\s*:?", re.IGNORECASE
)


@dataclass(frozen=True)
class Grid:
    """Rows that are not blank, padded with empty text, with their line numbers and own widths."""

    cells: np.ndarray
    lines: np.ndarray
    widths: np.ndarray
    # None for a spreadsheet, where no cell can slip into the wrong column.
    sep: str | None

    @classmethod
    def of(cls, rows: Sequence[tuple[Any, ...]], lines: Sequence[int], sep: str | None) -> Grid:
        kept = [i for i, row in enumerate(rows) if any(map(_is_filled, row))]
        widths = np.array([len(rows[i]) for i in kept], dtype=int)
        width = widths.max(initial=0)
        limits.check_limit(
            "The file's cells", len(kept) * width, limits.FILE_CELLS, "Save it as Parquet."
        )
        cells = np.array([rows[i] + ("",) * (width - len(rows[i])) for i in kept], dtype=object)
        return cls(cells, np.array(lines, dtype=int)[kept], widths, sep)


@dataclass(frozen=True)
class Layout:
    """The names, "" where there is none, and the cells below them."""

    names: list[str]
    cells: np.ndarray


def _is_filled(cell: Any) -> bool:
    return not isinstance(cell, str) or bool(cell.strip())


def _holds_number(cell: Any) -> bool:
    return is_number(cell) if isinstance(cell, str) else not isinstance(cell, bool)


def _kinds(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which cells hold a value, and which a number or a spreadsheet's date."""
    filled = np.vectorize(lambda cell: str(cell).strip() not in MISSING, otypes=[bool])(cells)
    return filled, np.vectorize(_holds_number, otypes=[bool])(cells)


def find_table(grid: Grid, options: Options) -> Layout:
    """Set aside titles, units, totals and notes."""
    if len(grid.cells) == 0:
        raise options.error("there is nothing to read: it is empty. Save or export it again.")
    if options.header is False:
        first, names = 0, [f"V{j + 1}" for j in range(grid.cells.shape[1])]
    else:
        at = 0 if options.skip is not None else _header_row(grid, options)
        first, names = at + 1, [" ".join(trim(str(cell)).split()) for cell in grid.cells[at]]
    if first == len(grid.cells):
        raise options.error("there are column names but no rows of data. Export it again.")

    rows = np.arange(first, len(grid.cells))
    if first:
        rows = _without_extras(grid, rows, options)
        if grid.sep and _check_widths(grid, first - 1, rows, options):
            names = ["", *names[:-1]]
    cells = grid.cells[rows]
    used = [j for j, name in enumerate(names) if name or any(map(_is_filled, cells[:, j]))]
    return Layout([names[j] for j in used], cells[:, used])


def _header_row(grid: Grid, options: Options) -> int:
    """The fullest row above the first row of numbers."""
    filled, numbers = _kinds(grid.cells[:_SAMPLE_ROWS])
    lower = slice(len(filled) // 2, None)
    body = np.flatnonzero(filled[lower].any(axis=0))
    numeric = 2 * numbers[lower].sum(axis=0) > filled[lower].sum(axis=0)
    # Row names have no heading, and a title has nothing else, so the first column tells nothing.
    telling = body[1:] if len(body) > 1 else body
    counts = filled[:, telling].sum(axis=1)
    full = 2 * counts >= max(len(telling), 1)
    starts = grid.cells[:_SAMPLE_ROWS, 0]
    is_note = np.array([bool(re.match(r"#\s|.*:$", str(cell).strip())) for cell in starts])
    is_data = full & numbers[:, numeric].any(axis=1) & ~is_note
    start = int(is_data.argmax()) if is_data.any() else int(full.argmax()) + 1
    if not full[:start].any():
        at = int(full.argmax())
        if numeric.any() and numbers[at, numeric].all() and options.header is None:
            options.warn(
                f"line {grid.lines[at]} was taken for the column names, but it holds numbers. "
                "Give header=False if there are no names, or header=True if these are they."
            )
    else:
        blocks = grid.lines[:start] - np.arange(start)  # rises after each blank line
        at = max(range(start), key=lambda i: (counts[i], not is_note[i], blocks[i], -i))
    if (full[:at] & ~is_note[:at]).any() or numbers[:at].sum() > 2 * len(body):
        options.warn(
            f"line {grid.lines[at]} was taken for the column names, and the lines above it were "
            "passed over. If that is wrong, give the number of lines above the names as skip=."
        )
    return at


def _without_extras(grid: Grid, rows: np.ndarray, options: Options) -> np.ndarray:
    def leave_out(which: np.ndarray, what: str) -> np.ndarray:
        lines = listed(grid.lines[rows[which]].tolist())
        options.warn(f"{what} (line {lines}) was left out.")
        return np.delete(rows, which)

    cells, header = grid.cells, grid.cells[rows[0] - 1]
    repeats = np.flatnonzero(cells[rows, -1] == header[-1])
    repeats = repeats[(cells[rows[repeats]] == header).all(axis=1)]
    if 0 < len(repeats) < len(rows) and len(header) > 1 and not any(map(_holds_number, header)):
        rows = leave_out(repeats, "a repeat of the column names")
    if len(rows) > 2 and _is_units(cells[rows[:_SAMPLE_ROWS]]):
        rows = leave_out(np.array([0]), "a row without numbers under the names, taken for units,")

    n_named, end = sum(map(_is_filled, header)), len(rows)
    while end > 2 and n_named > 1 and _is_footnote(cells[rows[end - 1]]):
        end -= 1
    apart = end < len(rows) and grid.lines[rows[end]] > grid.lines[rows[end - 1]] + 1
    if end < len(rows) and (apart or n_named > 2):
        rows = leave_out(np.arange(end, len(rows)), "a note below the table")
    while len(rows) > 2 and (label := _total_label(cells, rows)):
        rows = leave_out(np.array([len(rows) - 1]), f"the row {label!r} below the table")
    return rows


def _is_units(cells: np.ndarray) -> bool:
    """Whether the first row has words over numbers, and nothing that the rows below it have."""
    filled, numbers = _kinds(cells)
    numeric = filled[1:].any(axis=0) & (numbers[1:] == filled[1:]).all(axis=0)
    words = filled[0] & numeric
    if numbers[0].any() or not words.any():
        return False
    others = np.flatnonzero(filled[0] & ~numeric)
    if any(cells[0, j] in cells[1:, j] for j in others):
        return False
    return bool(words.sum() > 1 or (len(others) == 0 and cells.shape[1] > 1))


def _is_footnote(row: np.ndarray) -> bool:
    filled = [cell for cell in row if _is_filled(cell)]
    return len(filled) == 1 and not _holds_number(filled[0]) and " " in str(filled[0]).strip()


def _total_label(cells: np.ndarray, rows: np.ndarray) -> str | None:
    last = cells[rows[-1]]
    j = next(j for j, cell in enumerate(last) if _is_filled(cell))
    label = str(last[j]).strip()
    is_total = _TOTAL.fullmatch(label) and any(map(_holds_number, last))
    return label if is_total and last[j] not in cells[rows[:-1], j] else None


def _check_widths(grid: Grid, at: int, rows: np.ndarray, options: Options) -> bool:
    """Refuse rows whose cells have slipped. True if each starts with one of R's row names."""
    widths, n_names = grid.widths[rows], int(grid.widths[at])
    if (widths > n_names).all() and (widths == widths[0]).all():
        if not any(map(_is_filled, grid.cells[rows, n_names:].flat)):
            return False  # each row ends in a separator
        starts = grid.cells[rows, 0]
        # With commas, a decimal comma in every row would look the same.
        counts_up = list(starts) == [str(i + 1) for i in range(len(rows))]
        plain = grid.sep != "," or counts_up or not any(map(is_number, starts))
        if widths[0] == n_names + 1 and len(set(starts)) == len(rows) and plain:
            return True
    if (long := widths > n_names).any():
        raise options.error(
            f"line {grid.lines[rows[long.argmax()]]:,} has {widths[long.argmax()]:,} values under "
            f"{counted(n_names, 'column name')}. Put quotes round a value that holds "
            f"{grid.sep!r}, or give sep= or skip= if the separator or the names were mistaken."
        )
    last_named = max(np.flatnonzero([_is_filled(cell) for cell in grid.cells[at]]))
    if (short := widths <= last_named).any():
        options.warn(
            f"fewer values than column names stand in {counted(int(short.sum()), 'row')} (line "
            f"{listed(grid.lines[rows[short]].tolist(), 5)}). The last columns were taken as "
            "missing there. Check that the file is whole."
        )
    return False
