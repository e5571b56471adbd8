"""`read_table`: any supported file as a frame."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import IO, Any

import pandas as pd

from bootadj.arguments import entry_point
from bootadj.files import containers, delimited, excel
from bootadj.files.columns import tidy_stored, to_frame
from bootadj.files.decoding import decode
from bootadj.files.layout import find_table
from bootadj.files.misreads import screen_text
from bootadj.files.options import Options
from bootadj.files.stored import formats
from bootadj.files.stored.r_frames import read_r

_STORED = {"arrow": formats.read_arrow, "stata": formats.read_stata, "r": read_r}


@entry_point
def read_table(
    path: str | os.PathLike[str] | IO[Any],
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip: int | None = None,
    header: bool | None = None,
    na_values: str | float | Iterable[str | float] | Mapping[str, Any] | None = None,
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
        It may be compressed with gzip, bzip2, xz or zip.
    sep : str, optional
        The character between the values of a text file.
    decimal : {".", ","}, optional
        The decimal mark. The other mark, a space or an apostrophe may separate thousands.
    encoding : str, optional
        The text's encoding, such as ``"cp1250"``.
    skip : int, optional
        The number of lines above the column names, blank lines included.
    header : bool, optional
        Whether the file has column names. Without them the columns are V1, V2 and so on.
    na_values : value, list or dict, optional
        More marks of a missing value, such as ``"refused"`` or ``-99``. A dict gives them by
        column.
    as_text : str or list of str, optional
        Columns of a text file or sheet to keep as they are written, such as postcodes. Only an
        empty cell is missing there.
    dayfirst : bool, optional
        Whether 01/02/2024 is the first of February.
    sheet : str or int, optional
        The sheet of a workbook, or the data frame of an ``.RData`` file: a name, or a position
        from 0. By default, the first that holds a table.
    value_labels : bool
        Whether Stata's and SPSS's value labels replace their codes.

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
    frame = read_file(
        path,
        sep=sep,
        decimal=decimal,
        encoding=encoding,
        skip=skip,
        header=header,
        na_values=na_values,
        as_text=as_text,
        dayfirst=dayfirst,
        sheet=sheet,
        value_labels=value_labels,
    )
    kept_as_text = Options(name="", as_text=as_text).is_text
    for name, column in frame.items():
        if not kept_as_text(name) and pd.api.types.infer_dtype(column) == "string":
            screen_text(name, column.dropna().unique().tolist())
    return frame


def read_file(source: Any, **keywords: Any) -> pd.DataFrame:
    """`read_table` for a formula, which screens the columns that it uses and no others."""
    options = Options(name=containers.file_name(source), **keywords)
    content = containers.load(source, options)
    if isinstance(content, str):
        content, options = content.encode(errors="replace"), replace(options, encoding="utf-8")
    kind = containers.format_of(content)
    if kind in _STORED:
        return tidy_stored(_STORED[kind](content, options), options)
    if kind == "text":
        grid = delimited.split(decode(content, options), options)
    elif kind == "excel":
        grid = excel.read_sheet(content, options)
    else:
        return tidy_stored(formats.read_stat(kind, content, options), options)
    return to_frame(find_table(grid, options), grid.sep, options)
