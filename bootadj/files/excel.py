"""A workbook's sheet as rows of cells."""

from __future__ import annotations

import io
import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import IO, Any

import numpy as np

from bootadj.files.grid import Grid, check_cells, is_filled
from bootadj.files.libraries import reading, require
from bootadj.files.options import Options

Rows = Callable[[], Iterable[Iterable[Any]]]


def read_sheet(file: IO[bytes], options: Options) -> Grid:
    """The chosen sheet, or else the first that holds a table."""
    file.seek(0)
    content = file.read()
    with reading("Excel", options), warnings.catch_warnings():
        # Of styles that it does not know, and of dates out of range, which become errors.
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        sheets = _xlsx(content, options) if content.startswith(b"PK") else _xls(content, options)
        tables = [name for name, rows in sheets.items() if _holds_table(rows())]
        rows = list(_trimmed(sheets[options.choose(list(sheets), tables, "sheet")]()))
    skip = int(options.skip or 0)
    kept = [i for i, row in enumerate(rows) if i >= skip and any(map(is_filled, row))]
    widths = np.array([len(rows[i]) for i in kept], dtype=int)
    check_cells(len(kept) * (width := widths.max(initial=0)))
    cells = np.array([rows[i] + ("",) * (width - len(rows[i])) for i in kept], dtype=object)
    return Grid(None, cells, np.add(kept, 1), widths, np.diff(kept, prepend=-1) > 1)


def _xlsx(content: bytes, options: Options) -> dict[str, Rows]:
    openpyxl = require("openpyxl", "excel", options)
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs record a wrong extent, which would cut rows off
    return {s.title: lambda s=s: s.iter_rows(values_only=True) for s in book.worksheets}  # type: ignore[misc]


def _xls(content: bytes, options: Options) -> dict[str, Rows]:
    xlrd = require("xlrd", "excel", options)
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            try:
                return xlrd.xldate_as_datetime(cell.value, book.datemode)
            except (OverflowError, ValueError):
                return "#VALUE!"  # as openpyxl has a date out of range
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        is_whole = cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer()
        return int(cell.value) if is_whole else cell.value

    def rows(sheet: Any) -> Rows:
        return lambda: (map(value, row) for row in sheet.get_rows())

    return {sheet.name: rows(sheet) for sheet in book.sheets()}


def _trimmed(rows: Iterable[Iterable[Any]]) -> Iterator[tuple[Any, ...]]:
    """Without the empty cells that formatting leaves at the end of a row."""
    n_cells = 0
    for row in rows:
        cells = ["" if cell is None else cell for cell in row]
        while cells and cells[-1] == "":
            cells.pop()
        check_cells(n_cells := n_cells + len(cells))
        yield tuple(cells)


def _holds_table(rows: Iterable[Iterable[Any]]) -> bool:
    start = itertools.islice(_trimmed(rows), 100)
    return sum(sum(cell != "" for cell in row) > 1 for row in start) > 1
