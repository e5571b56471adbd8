"""Cells as typed columns: numbers, truth values, dates or text.

The first rows say what to expect. Plain numbers come from pandas' parser, and any other column,
or one whose decimal mark is in doubt, is looked at value by value.
"""

from __future__ import annotations

import contextlib
import datetime
import re
from collections.abc import Set
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from bootadj.errors import listed
from bootadj.files import missing
from bootadj.files.dates import may_be_date, read_dates
from bootadj.files.grid import Grid, where
from bootadj.files.misreads import screen_text
from bootadj.files.numbers import (
    DecimalEvidence,
    Readings,
    are_choices,
    choose,
    may_be_choices,
    may_be_number,
    read_numbers,
    trim,
    without_marks,
)
from bootadj.files.options import Options

_TRUTH = {"true": True, "false": False}
# With this few values, each in several rows, "5%" and "10%" are as likely the names of groups.
_FEW_GROUPS = 10
_PLAIN = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+(?:[{mark}]\d+)?|[{mark}]\d+)(?:e[-+]?\d+)?|inf)", re.I | re.A
    )
    for mark in ".,"
}


@dataclass(frozen=True)
class _Column:
    """Distinct values, each parsed once. A missing cell has the code -1."""

    name: str
    codes: np.ndarray
    texts: list[str]
    readings: Readings | None
    # A spreadsheet's own numbers and dates, whose codes follow those of the texts.
    stored: list[Any]
    # The rows that each mark of a missing value has.
    marks: dict[str, int]


@dataclass(frozen=True)
class _Expected:
    """What a text file's first rows suggest. A column that turns out otherwise is read again."""

    mark: str = "."
    numbers: Set[int] = frozenset()
    # Not numbers or truth values; and, of those, not dates either.
    textual: Set[int] = frozenset()
    words: Set[int] = frozenset()


def to_frame(grid: Grid, rows: np.ndarray, given: dict[int, str], options: Options) -> pd.DataFrame:
    """The table, with an unnamed first column of row names as its index."""
    names = {j: name or f"V{i + 1}" for i, (j, name) in enumerate(given.items())}
    if not names:
        raise options.error("there is nothing to read: it is empty. Save or export it again.")
    options.check_columns(list(names.values()))
    typed = _read(grid, rows, names, options)
    frame, first = pd.DataFrame(dict(enumerate(typed)), copy=False), typed[0]
    frame.columns = pd.Index(list(names.values()))
    if next(iter(given.values())) not in ("", "Unnamed: 0") or len(names) == 1:
        return frame
    if first.dtype.kind == "i" and first[0] in (0, 1) and (np.diff(first) == 1).all():
        return frame.iloc[:, 1:]
    if first.hasnans or not first.is_unique:
        return frame
    return frame.iloc[:, 1:].set_axis(pd.Index(first.rename(None)))


def _expected(firsts: dict[int, list[str]], sep: str | None, options: Options) -> _Expected:
    """From each column's distinct values in the first rows. The decimal mark is what fits most."""
    fitting = {
        mark: {
            j
            for j, texts in firsts.items()
            if mark != sep and all(map(_PLAIN[mark].fullmatch, texts)) and not are_choices(texts)
        }
        for mark in options.decimal or (",." if sep == ";" else ".,")
    }
    mark = max(fitting, key=lambda mark: len(fitting[mark]))
    textual = {j for j in firsts.keys() - fitting[mark] if not all(map(_may_be_parsed, firsts[j]))}
    words = {j for j in textual if not all(_may_be_parsed(t) or may_be_date(t) for t in firsts[j])}
    return _Expected(mark, fitting[mark], textual, words)


def _may_be_parsed(text: str) -> bool:
    """Whether pandas might take it for something other than text."""
    return text.lower() in _TRUTH or may_be_number(text)


def _read(grid: Grid, rows: np.ndarray, names: dict[int, str], options: Options) -> list[pd.Series]:
    sample, firsts = grid.cells(rows[: grid.n_sampled]), {}
    for j, name in names.items():
        if grid.sep and not options.is_text(name):
            absent = missing.all_marks(name, options)
            firsts[j] = [t for t in dict.fromkeys(map(trim, sample[:, j])) if t not in absent]
    expected = _expected(firsts, grid.sep, options)
    # pandas is quickest if it finds a column's type for itself.
    mark, inferred = expected.mark, expected.numbers | expected.textual
    marks = {j: sorted(missing.silent_marks(names[j], options)) for j in expected.numbers}
    types = {j: None if j in inferred else object for j in names}
    found = grid.columns(rows, types, na_values=marks, decimal=mark)
    samples = {j: _sampled(found[j], firsts[j], mark, options) for j in expected.numbers}
    parsed = {j: readings for j, readings in sorted(samples.items()) if readings}
    failed = [j for j in expected.textual if infer_dtype(found[j]) != "string"]
    found |= grid.texts(rows, [*failed, *(samples.keys() - parsed)])

    def condensed(j: int) -> Any:
        if j not in expected.words:
            return pd.factorize(found[j])
        return _levels(found[j], len(firsts[j]) < 0.9 * len(sample))

    others = sorted(names.keys() - parsed)
    done, columns = {}, {}
    with ThreadPoolExecutor(2) as workers:  # pandas' strings release the interpreter's lock
        for j, parts in zip(others, workers.map(condensed, others), strict=True):
            if j in expected.words:
                done[j] = _words(names[j], parts, options)
            else:
                columns[j] = _distinct(names[j], parts, options)
    proven = {r.proves: names[j] for j, r in reversed(parsed.items()) if r.proves}
    evidence = _evidence(columns, proven, grid.sep)
    # How pandas' decimals were written matters if a mark is in doubt, or may come to be.
    is_usual = mark == "." if grid.sep != ";" else "," in proven
    if not is_usual or any(c.readings and c.readings.example for c in columns.values()):
        is_mixed = mark == "," and "." in evidence.proven
        again = [j for j in parsed if found[j].dtype.kind == "f"]
        again = [j for j in again if is_mixed or not parsed[j].proves]
        for j, cells in grid.texts(rows, again).items():
            columns[j] = _distinct(names[j], pd.factorize(cells), options)
        evidence = _evidence(columns, proven, grid.sep)
    done |= {j: _numbers(names[j], found[j].to_numpy(), options) for j in parsed.keys() - columns}
    return [done[j] if j in done else _typed(columns.pop(j), evidence, options) for j in names]


def _sampled(cells: pd.Series, texts: list[str], mark: str, options: Options) -> Readings | None:
    """The first rows' readings, or None if pandas' numbers do not tell enough."""
    if cells.dtype.kind not in "if":
        return None
    if _are_whole(numbers := cells.to_numpy()):
        return None if _largest(numbers) >= 2**53 else read_numbers(texts, options.decimal)
    may_be_lists = mark == "," and mark not in "".join(texts)
    return None if may_be_lists else read_numbers(texts, options.decimal)


def _largest(numbers: np.ndarray) -> float:
    return max(float(np.fmax.reduce(numbers)), -float(np.fmin.reduce(numbers)))


def _are_whole(numbers: np.ndarray) -> bool:
    """Missing values aside. The first few usually settle it."""
    return numbers.dtype.kind == "i" or not any(
        (np.floor(part) < part).any() for part in (numbers[:100], numbers)
    )


def _distinct(name: str, factorized: tuple[np.ndarray, pd.Index], options: Options) -> _Column:
    codes, found = factorized
    verbatim = options.is_text(name)
    values = np.array(list(map(str, found)) if verbatim else found, dtype=object)
    is_text = where(lambda value: isinstance(value, str), values)
    texts = missing.trimmed(pd.Series(values[is_text], dtype=str))
    is_absent, marks = missing.absent(name, texts, np.bincount(codes)[is_text], options)
    if marks or not is_text.all():
        order = np.append(np.flatnonzero(is_text)[~is_absent], np.flatnonzero(~is_text))
        recoded = np.full(len(values), -1)
        recoded[order] = np.arange(len(order))
        codes = recoded[codes]
    written = texts[~is_absent].tolist()
    are_groups = len(written) <= min(_FEW_GROUPS, (len(codes) - sum(marks.values())) / 2)
    is_label = verbatim or (are_groups and any(text.endswith("%") for text in written))
    readings = None if is_label else read_numbers(written, options.decimal)
    return _Column(name, codes, written, readings, values[~is_text].tolist(), marks)


def _levels(cells: pd.Series, are_few: bool) -> tuple[pd.Series, pd.Series]:
    """The cells trimmed, and their distinct values if those `are_few`."""
    if not are_few:
        return (missing.trimmed(cells),) * 2
    levels = missing.trimmed(found := pd.Series(cells.unique()))
    return cells if levels.equals(found) else missing.trimmed(cells), levels


def _words(name: str, trimmed: tuple[pd.Series, pd.Series], options: Options) -> pd.Series:
    """A column that can only be text."""
    cells, levels = trimmed
    if (is_mark := levels.isin(list(missing.all_marks(name, options)))).any():
        levels = levels[~is_mark]
        is_absent, marks = missing.absent(name, cells, None, options)
        missing.warn_lost_levels(name, marks, levels[:1000].tolist(), options)
        cells = cells.mask(is_absent)
    if options.screen:
        screen_text(name, levels)
    return cells


def _evidence(
    columns: dict[int, _Column], proven: dict[str, str], sep: str | None
) -> DecimalEvidence:
    proven, hinted = dict(proven), None
    for _, column in sorted(columns.items()):
        if column.readings and column.readings.proves:
            if are_choices(column.texts) or may_be_choices(column.texts, sep):
                hinted = hinted or column.name
            else:
                proven.setdefault(column.readings.proves, column.name)
    return DecimalEvidence(sep, proven, hinted)


def _settle(
    name: str, readings: Readings, evidence: DecimalEvidence, options: Options
) -> np.ndarray:
    for note in readings.notes:
        options.warn(
            "signs-around-numbers",
            f"the column {name!r} {note}. Give as_text= to keep it as text.",
            term=name,
        )
    mark, doubt = choose(name, readings, evidence)
    if mark is None:
        raise options.error(doubt)
    if doubt:
        options.warn("ambiguous-decimal-mark", doubt, term=name)
    return readings.by_mark[mark]


def _are_answers(column: _Column, evidence: DecimalEvidence, options: Options) -> bool:
    """Whether a column such as 1, "1,2", "2,3" is text. Any doubt is warned of."""
    texts, sep = column.texts, evidence.sep
    is_clear = are_choices(texts)
    is_possible = is_clear or (not evidence.proven and may_be_choices(texts, sep))
    if options.decimal == "," or not is_possible:
        return False
    lists = [text for text in dict.fromkeys(texts) if "," in text]
    has_single = bool(column.stored) or any("," not in text for text in texts)
    are_halves = all(text.endswith(",5") for text in lists)
    is_usual = sep == ";" or "," in evidence.proven
    if sep != "," and (are_halves or not has_single or (is_usual and len(lists) < 3)):
        return False
    is_text = is_clear and not is_usual and not are_halves
    if is_text and sep == "," and has_single:
        return True
    if are_halves and is_usual:
        return False
    what = "left as text" if is_text else "read as numbers"
    undo = (
        "Give decimal=',' if they are numbers." if is_text else "Give as_text= if they are lists."
    )
    options.warn(
        "lists-or-decimal-commas",
        f"{listed(lists, 2)} in the column {column.name!r} could be lists of answers or have "
        f"decimal commas, and were {what}. {undo}",
        term=column.name,
    )
    return is_text


def _typed(column: _Column, evidence: DecimalEvidence, options: Options) -> pd.Series:
    name, codes, texts, stored = column.name, column.codes, column.texts, column.stored
    values: Any = None
    is_screened = options.screen
    if options.is_text(name):
        is_screened = False
    elif not texts and not stored:
        return pd.Series(np.full(len(codes), np.nan))
    elif all(isinstance(v, bool) for v in stored) and all(t.lower() in _TRUTH for t in texts):
        values = pd.array([*(_TRUTH[text.lower()] for text in texts), *stored], "boolean")
        if not column.marks:
            return pd.Series(values.to_numpy(bool)[codes])
    elif column.readings and all(isinstance(value, int | float) for value in stored):
        if not _are_answers(column, evidence, options):
            numbers = np.r_[_settle(name, column.readings, evidence, options), stored, np.nan]
            if not _are_long_codes(texts, numbers):
                return _numbers(name, numbers[codes], options)
            is_screened = False
    elif all(isinstance(value, datetime.date) for value in stored):
        dates = read_dates(name, texts, options) if texts else []
        if dates is not None:
            with contextlib.suppress(ValueError):  # time zones beside none
                values = pd.DatetimeIndex([*dates, *stored] if stored else dates).array
    if values is None:
        missing.warn_lost_levels(name, column.marks, texts[:1000], options)
        values = (levels := pd.Series([*texts, *map(str, stored)])).array
        if is_screened:
            screen_text(name, levels)
    return pd.Series(values.take(codes, allow_fill=bool(column.marks)), copy=False)


def _are_long_codes(texts: list[str], numbers: np.ndarray) -> bool:
    """Whether these are whole numbers of which floating point would change a written digit."""
    if not (np.abs(numbers) >= 2**53).any() or not all(t.lstrip("+-").isdecimal() for t in texts):
        return False
    pairs = zip(map(Decimal, texts), numbers.tolist(), strict=False)
    return any(written not in (number, Decimal(repr(number))) for written, number in pairs)


def _numbers(name: str, numbers: np.ndarray, options: Options) -> pd.Series:
    """Without the user's marks, and as integers if all are."""
    column = without_marks(pd.Series(numbers, copy=False), options.missing_marks(name))
    numbers = column.to_numpy()
    is_whole = numbers.dtype.kind == "f" and _are_whole(numbers) and not column.hasnans
    return column.astype(np.int64) if is_whole and _largest(numbers) < 2**53 else column
