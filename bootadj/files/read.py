"""`read_table`: any supported file as a frame."""

from __future__ import annotations

import io
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import IO, Any

import pandas as pd

from bootadj.arguments import entry_point
from bootadj.files import containers, excel
from bootadj.files.columns import to_frame
from bootadj.files.layout import find_table
from bootadj.files.options import Options
from bootadj.files.stored import formats
from bootadj.files.stored.r_frames import read_r
from bootadj.files.stored.tidying import tidy_stored
from bootadj.files.text.delimited import split

_STORED = {"arrow": formats.read_arrow, "stata": formats.read_stata, "r": read_r}


@entry_point
def read_table(
    path: str | os.PathLike[str] | IO[Any],
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip: int | None = None,
    header: bool | Sequence[int] | None = None,
    keep_rows: bool = False,
    na_values: str | float | Iterable[str | float] | Mapping[str, Any] | None = None,
    keep_na_words: bool = True,
    as_text: str | Iterable[str] | None = None,
    dayfirst: bool | None = None,
    sheet: str | int | None = None,
    value_labels: bool = True,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Parquet, Feather, Stata, SAS, SPSS or R data file.

    The format, encoding, separator, decimal mark and header are found from the content. Where
    the content does not settle one, a warning or an error names the keyword that does. Nothing
    in the file is evaluated.

    Parameters
    ----------
    path : str, path or open file
        It may be compressed with gzip, bzip2 or xz, or be the one file in a zip or tar archive.
    sep : str, optional
        The character between the values of a text file.
    decimal : {".", ","}, optional
        The decimal mark. The other mark, a space or an apostrophe may separate thousands.
    encoding : str, optional
        The text's encoding, such as ``"cp1250"``.
    skip : int, optional
        The number of lines above the column names, blank lines included.
    header : bool or list of int, optional
        Whether the file has column names, or the lines that hold them, counted from 1. Without
        names the columns are V1, V2 and so on.
    keep_rows : bool
        Whether to keep rows that look like units, totals, notes or repeated names.
    na_values : value, list or dict, optional
        More marks of a missing value, such as ``"refused"`` or ``-99``. A dict gives them by
        column.
    keep_na_words : bool
        Whether NA, N/A, null and the like mean a missing value in a text file or sheet. If not,
        only empty cells and `na_values` do.
    as_text : str or list of str, optional
        Columns of a text file or sheet to keep as they are written, such as postcodes. Only an
        empty cell is missing there.
    dayfirst : bool, optional
        Whether 01/02/2024 is the first of February.
    sheet : str or int, optional
        The sheet of a workbook, or the data frame of an ``.RData`` file: a name, or a position
        from 0. By default, the first that holds a table.
    value_labels : bool
        Whether Stata's, SPSS's and haven's value labels replace their codes.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> import io
    >>> import bootadj as ba
    >>> saved = "Simulated trial\\n\\ngroup;dose\\na ;1.250,5\\nb;NA\\n"
    >>> ba.read_table(io.StringIO(saved))
      group    dose
    0     a  1250.5
    1     b     NaN
    """
    return read_file(**locals(), screen=True)


def read_file(path: Any, **keywords: Any) -> pd.DataFrame:
    """`read_table` for a formula, which screens the columns that it uses and no others."""
    options = Options(name=containers.file_name(path), **keywords)
    source = containers.opened(path)
    if isinstance(source, str):
        source = io.BytesIO(source.encode(errors="replace"))
        options = replace(options, encoding="utf-8")
    with source:
        kind, file = containers.unpacked(source, options)
        if kind in ("text", "excel"):
            grid = split(file, options) if kind == "text" else excel.read_sheet(file, options)
            return to_frame(grid, *find_table(grid, options), options)
        reader = _STORED.get(kind) or partial(formats.read_stat, kind)
        return tidy_stored(reader(file.read(), options), options)
