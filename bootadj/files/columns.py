"""Cells as typed columns: numbers, truth values, dates or text."""

from __future__ import annotations

import contextlib
import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bootadj.errors import counted, listed
from bootadj.files.dates import read_dates
from bootadj.files.layout import Layout
from bootadj.files.numbers import MISSING, Readings, read_numbers, settle, trim
from bootadj.files.options import Options

_SPREADSHEET_ERRORS = frozenset(["#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"])
_TRUTH = {"true": True, "false": False}


@dataclass(frozen=True)
class _Column:
    """Distinct values, each parsed once. A missing cell has the code -1."""

    name: str
    codes: np.ndarray
    texts: list[str]
    # A spreadsheet's own numbers and dates, whose codes follow those of the texts.
    stored: list[Any]
    readings: Readings | None


def to_frame(layout: Layout, sep: str | None, options: Options) -> pd.DataFrame:
    """The table, with an unnamed first column of row names as its index."""
    names = [name or f"V{j + 1}" for j, name in enumerate(layout.names)]
    options.check_columns(names)
    columns = [_distinct(name, layout.cells[:, j], options) for j, name in enumerate(names)]
    proven = {c.readings.proves for c in columns if c.readings and c.readings.proves}
    typed = [_typed(column, proven, sep, options) for column in columns]
    frame = pd.concat(typed, axis=1, keys=range(len(names))).set_axis(names, axis=1)
    first = typed[0]
    if layout.names[0] not in ("", "Unnamed: 0") or len(names) == 1:
        return frame
    if first.hasnans or not first.is_unique:
        return frame
    counts_up = any(np.array_equal(first, np.arange(len(first)) + start) for start in (0, 1))
    return frame.iloc[:, 1:] if counts_up else frame.iloc[:, 1:].set_axis(pd.Index(first))


def _distinct(name: str, cells: np.ndarray, options: Options) -> _Column:
    codes, found = pd.factorize(cells)
    values = [trim(value) if isinstance(value, str) else value for value in found]
    verbatim = options.is_text(name)
    absent = {*([""] if verbatim else MISSING), *map(str, options.missing_marks(name))}
    if not verbatim and (errors := _SPREADSHEET_ERRORS.intersection(values) - absent):
        count = int(np.isin(codes, [i for i, v in enumerate(values) if v in errors]).sum())
        options.warn(
            f"the column {name!r} has the spreadsheet error {listed(sorted(errors))} in "
            f"{counted(count, 'row')}, which was read as missing."
        )
        absent |= errors
    if verbatim:
        values = [str(value) for value in values]
    written = [i for i, v in enumerate(values) if isinstance(v, str) and v not in absent]
    stored = [i for i, v in enumerate(values) if not isinstance(v, str)]
    recoded = np.full(len(values) + 1, -1)
    recoded[written + stored] = np.arange(len(written) + len(stored))
    texts = [values[i] for i in written]
    readings = None if verbatim else read_numbers(texts, options.decimal)
    return _Column(name, recoded[codes], texts, [values[i] for i in stored], readings)


def _typed(column: _Column, proven: set[str], sep: str | None, options: Options) -> pd.Series:
    name, codes, texts, stored = column.name, column.codes, column.texts, column.stored
    values: Any = None
    if options.is_text(name):
        pass
    elif all(isinstance(v, bool) for v in stored) and all(t.lower() in _TRUTH for t in texts):
        if texts or stored:
            values = pd.array([*(_TRUTH[text.lower()] for text in texts), *stored], "boolean")
            if codes.min() >= 0:
                return pd.Series(values.to_numpy(bool)[codes])
        else:
            return pd.Series(np.full(len(codes), np.nan))
    elif column.readings and all(isinstance(value, int | float) for value in stored):
        numbers = np.r_[settle(name, column.readings, proven, sep, options), stored, np.nan]
        if not _are_long_codes(texts, numbers):
            return _whole(without_marks(pd.Series(numbers[codes]), options.missing_marks(name)))
    elif all(isinstance(value, datetime.date) for value in stored):
        dates = read_dates(name, texts, options) if texts else []
        if dates is not None:
            with contextlib.suppress(ValueError):  # time zones beside none
                values = pd.DatetimeIndex([*dates, *stored] if stored else dates).array
    if values is None:
        values = pd.Series([*texts, *map(str, stored)]).array
    return pd.Series(values.take(codes, allow_fill=True))


def _are_long_codes(texts: list[str], numbers: np.ndarray) -> bool:
    """Whether these are identifiers that would merge if rounded to floating point."""
    if not (np.abs(numbers) >= 2**53).any() or not all(map(str.isdecimal, texts)):
        return False
    return len(np.unique(numbers[: len(texts)])) < len(set(texts))


def _whole(numbers: pd.Series) -> pd.Series:
    is_whole = (numbers.abs() < 2**53).all() and (numbers == numbers.round()).all()
    return numbers.astype(np.int64) if is_whole else numbers


def without_marks(numbers: pd.Series, marks: list[Any]) -> pd.Series:
    """With those of the user's `marks` that are numbers, however spelt, as missing."""
    values = pd.to_numeric(pd.Series(marks, dtype=object), errors="coerce").dropna()
    return numbers.mask(numbers.isin(values)) if len(values) else numbers


def tidy_stored(frame: pd.DataFrame, options: Options) -> pd.DataFrame:
    """A frame whose file gave its types, with text trimmed and the user's marks as missing."""
    names = [trim(str(name)) for name in frame.columns]
    options.check_columns(names)
    frame = frame.set_axis(range(len(names)), axis=1)
    for j, name in enumerate(names):
        column, marks = frame[j], options.missing_marks(name)
        absent = {"", *map(str, marks)}
        if isinstance(column.dtype, pd.CategoricalDtype):
            levels = [trim(v) if isinstance(v, str) else v for v in column.cat.categories]
            merged, kept = pd.factorize(
                pd.Series([None if str(v) in absent else v for v in levels], dtype=object)
            )
            codes = np.append(merged, -1)[column.cat.codes]
            frame[j] = pd.Categorical.from_codes(codes, kept.tolist(), ordered=column.cat.ordered)
        elif column.dtype.kind in "iuf":
            frame[j] = without_marks(column, marks)
        elif pd.api.types.infer_dtype(column) == "string":
            codes, found = pd.factorize(column)
            texts = pd.Series([trim(text) for text in found], dtype=object)
            frame[j] = (
                texts.mask(texts.isin(absent)).infer_objects().array.take(codes, allow_fill=True)
            )
    return frame.set_axis(names, axis=1)
