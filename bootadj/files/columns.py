"""Cells as typed columns: numbers, truth values, dates or text.

The first rows say what to expect. Plain numbers come from pandas' parser, and any other column,
or one whose decimal mark is in doubt, is looked at value by value.
"""

from __future__ import annotations

import contextlib
import datetime
import re
from collections.abc import Set
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bootadj.errors import listed
from bootadj.files import missing
from bootadj.files.dates import may_be_date, read_dates
from bootadj.files.grid import Grid
from bootadj.files.layout import Layout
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
# The share of distinct values among the first rows.
_MANY = 0.9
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
    # A spreadsheet's own numbers and dates, whose codes follow those of the texts.
    stored: list[Any]
    readings: Readings | None
    # The rows that each mark of a missing value has.
    marks: dict[str, int]


@dataclass(frozen=True)
class _Parsed:
    """A column that pandas read as numbers, with the texts and readings of its first rows."""

    name: str
    numbers: np.ndarray
    texts: list[str]
    readings: Readings


@dataclass(frozen=True)
class _Expected:
    """What a text file's first rows suggest. A column that turns out otherwise is read again."""

    mark: str = "."
    numbers: Set[int] = frozenset()
    flags: Set[int] = frozenset()
    # Not numbers or truth values; and, of those, not dates either.
    textual: Set[int] = frozenset()
    words: Set[int] = frozenset()


def to_frame(grid: Grid, layout: Layout, options: Options) -> pd.DataFrame:
    """The table, with an unnamed first column of row names as its index."""
    names = {j: name or f"V{i + 1}" for i, (j, name) in enumerate(layout.names.items())}
    options.check_columns(list(names.values()))
    typed = _read(grid, layout, names, options)
    frame = pd.DataFrame(dict(enumerate(typed)), copy=False)
    frame.columns = pd.Index(list(names.values()))
    first = typed[0] if typed else None
    if first is None:
        raise options.error("there is nothing to read: it is empty. Save or export it again.")
    if next(iter(layout.names.values())) not in ("", "Unnamed: 0") or len(names) == 1:
        return frame
    if first.dtype.kind == "i" and first[0] in (0, 1) and (np.diff(first) == 1).all():
        return frame.iloc[:, 1:]
    if first.hasnans or not first.is_unique:
        return frame
    return frame.iloc[:, 1:].set_axis(pd.Index(first.rename(None)))


def _expected(
    firsts: dict[int, list[str]], sample: np.ndarray, sep: str | None, options: Options
) -> _Expected:
    """From the distinct values that stand in each column of the `sample`."""
    mark, numbers = _plain_columns(firsts, sep, options)
    flags = {j for j in firsts if all(cell.lower() in _TRUTH for cell in sample[:, j])}
    textual = {j for j in firsts.keys() - numbers if not all(map(_may_be_parsed, firsts[j]))}
    words = {j for j in textual if not all(_may_be_parsed(t) or may_be_date(t) for t in firsts[j])}
    return _Expected(mark, numbers, flags, textual, words)


def _read(grid: Grid, layout: Layout, names: dict[int, str], options: Options) -> list[pd.Series]:
    firsts = {
        j: _present(name, layout.sample[:, j], options)
        for j, name in names.items()
        if grid.sep and not options.is_text(name)
    }
    expected = _expected(firsts, layout.sample, grid.sep, options)
    mark, plain = expected.mark, expected.numbers | expected.flags
    marks = {j: sorted(missing.silent_marks(names[j], options)) for j in plain}
    found = grid.values(layout.rows, marks, names.keys() - plain, expected.textual, mark)
    done = {j: pd.Series(found.pop(j)) for j in expected.flags if found[j].dtype == bool}
    columns: dict[int, Any] = {
        j: _parsed(names[j], found.pop(j), firsts[j], mark, options)
        for j in expected.numbers
        if isinstance(found[j], np.ndarray)
    }

    def look_closely(which: list[int]) -> DecimalEvidence:
        found.update(grid.texts(layout.rows, [j for j in which if j not in found]))
        columns.update({j: _distinct(names[j], found.pop(j), options) for j in which})
        return _evidence(columns, grid.sep)

    evidence = look_closely(
        [j for j in names if not (j in expected.words or j in done or columns.get(j))]
    )
    if doubtful := _doubtful(columns, evidence, mark):
        evidence = look_closely(doubtful)
    for j, name in names.items():
        if j in expected.words:
            are_few = len(firsts[j]) < _MANY * len(layout.sample)
            done[j] = _words(name, found.pop(j), are_few, options)
        elif j in columns:
            done[j] = _typed(columns.pop(j), evidence, options)
    return [done[j] for j in names]


def _doubtful(columns: dict[int, Any], evidence: DecimalEvidence, mark: str) -> list[int]:
    """The parsed columns whose first rows prove no decimal mark, if their later rows may matter."""
    marked = {j: c for j, c in columns.items() if c.readings and c.readings.example}
    choices = {j: choose(c.name, c.readings, evidence) for j, c in marked.items()}
    unproven = [j for j, c in marked.items() if isinstance(c, _Parsed) and not c.readings.proves]
    is_settled = all(chosen == mark and not doubt for chosen, doubt in choices.values())
    return [] if is_settled else unproven


def _present(name: str, cells: np.ndarray, options: Options) -> list[str]:
    marks = missing.all_marks(name, options)
    return [text for text in dict.fromkeys(trim(str(c)) for c in cells) if text not in marks]


def _may_be_parsed(text: str) -> bool:
    """Whether pandas might take it for something other than text."""
    return text.lower() in _TRUTH or may_be_number(text)


def _plain_columns(
    firsts: dict[int, list[str]], sep: str | None, options: Options
) -> tuple[str, set[int]]:
    """The decimal mark under which most columns start with plain numbers, and those columns."""
    marks = options.decimal or (",." if sep == ";" else ".,")
    fitting = {
        mark: {
            j
            for j, texts in firsts.items()
            if mark != sep and all(map(_PLAIN[mark].fullmatch, texts)) and not are_choices(texts)
        }
        for mark in marks
    }
    mark = max(fitting, key=lambda mark: len(fitting[mark]))
    return mark, fitting[mark]


def _parsed(
    name: str, numbers: np.ndarray, texts: list[str], mark: str, options: Options
) -> _Parsed | None:
    """None if the numbers do not tell enough, and the texts are needed."""
    if _are_whole(numbers) and _largest(numbers) >= 2**53:
        return None  # they may be identifiers
    is_marked = any(mark in text for text in texts)
    if numbers.dtype.kind != "i" and not is_marked:
        if mark == "," and not _are_whole(numbers):
            return None  # they may be lists of answers
        texts = [f"1{mark}000"]  # the most doubtful that a later row could be
    readings = read_numbers(texts, options.decimal)
    if readings and is_marked and not readings.proves and _has_fraction_of_one(numbers):
        readings = replace(readings, by_mark={mark: readings.by_mark[mark]})
    return _Parsed(name, numbers, texts, readings) if readings else None


def _has_fraction_of_one(numbers: np.ndarray) -> bool:
    """No one writes 125 as 0,125, so such a number proves its decimal mark."""
    return bool(((numbers > -1) & (numbers < 1) & (numbers != 0)).any())


def _largest(numbers: np.ndarray) -> float:
    return max(float(np.fmax.reduce(numbers)), -float(np.fmin.reduce(numbers)))


def _are_whole(numbers: np.ndarray) -> bool:
    """Missing values aside. The first few usually settle it."""
    return numbers.dtype.kind == "i" or not any(
        (np.floor(part) < part).any() for part in (numbers[:100], numbers)
    )


def _distinct(name: str, cells: pd.Series, options: Options) -> _Column:
    codes, found = pd.factorize(cells)
    verbatim = options.is_text(name)
    values = np.asarray(found, dtype=object)
    is_text = np.ones(len(values), dtype=bool)
    if found.inferred_type != "string":
        values = np.array([str(v) for v in values], dtype=object) if verbatim else values
        is_text = np.array([isinstance(value, str) for value in values])
    texts = missing.trimmed(pd.Series(values[is_text], dtype=str))
    is_absent, marks = missing.absent(name, texts, np.bincount(codes)[is_text], options)
    order = np.append(np.flatnonzero(is_text)[~is_absent], np.flatnonzero(~is_text))
    recoded = np.full(len(values), -1)
    recoded[order] = np.arange(len(order))
    written = texts[~is_absent].tolist()
    readings = None if verbatim else read_numbers(written, options.decimal)
    return _Column(name, recoded[codes], written, values[~is_text].tolist(), readings, marks)


def _words(name: str, cells: pd.Series, are_few: bool, options: Options) -> pd.Series:
    """A column that can only be text. If its values `are_few`, they show what it needs."""
    found = pd.Series(cells.unique()) if are_few else cells
    levels = missing.trimmed(found)
    if not are_few:
        cells = levels
    elif not levels.equals(found):
        cells = missing.trimmed(cells)
    if (is_mark := levels.isin(list(missing.all_marks(name, options)))).any():
        levels = levels[~is_mark]
        is_absent, marks = missing.absent(name, cells, None, options)
        missing.warn_lost_levels(name, marks, levels[:1000].unique().tolist(), options)
        cells = cells.mask(is_absent)
    if options.screen:
        screen_text(name, levels)
    return cells


def _evidence(columns: dict[int, Any], sep: str | None) -> DecimalEvidence:
    proven, hinted = dict[str, str](), None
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


def _typed(column: _Column | _Parsed, evidence: DecimalEvidence, options: Options) -> pd.Series:
    name = column.name
    if isinstance(column, _Parsed):
        _settle(name, column.readings, evidence, options)
        return _numbers(name, column.numbers, options)
    codes, texts, stored = column.codes, column.texts, column.stored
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
        if not _are_answers(column, evidence, options):
            numbers = np.r_[_settle(name, column.readings, evidence, options), stored, np.nan]
            if not _are_long_codes(texts, numbers):
                return _numbers(name, numbers[codes], options)
    elif all(isinstance(value, datetime.date) for value in stored):
        dates = read_dates(name, texts, options) if texts else []
        if dates is not None:
            with contextlib.suppress(ValueError):  # time zones beside none
                values = pd.DatetimeIndex([*dates, *stored] if stored else dates).array
    if values is None:
        missing.warn_lost_levels(name, column.marks, texts[:1000], options)
        levels = pd.Series([*texts, *map(str, stored)])
        if options.screen and not options.is_text(name):
            screen_text(name, levels)
        values = levels.array
    return pd.Series(values.take(codes, allow_fill=bool(column.marks)), copy=False)


def _are_long_codes(texts: list[str], numbers: np.ndarray) -> bool:
    """Whether these are identifiers that would merge if rounded to floating point."""
    if not (np.abs(numbers) >= 2**53).any() or not all(map(str.isdecimal, texts)):
        return False
    return len(np.unique(numbers[: len(texts)])) < len(set(texts))


def _numbers(name: str, numbers: np.ndarray, options: Options) -> pd.Series:
    """Without the user's marks, and as integers if all are."""
    column = without_marks(pd.Series(numbers, copy=False), options.missing_marks(name))
    numbers = column.to_numpy()
    is_whole = numbers.dtype.kind == "f" and _are_whole(numbers) and not column.hasnans
    return column.astype(np.int64) if is_whole and _largest(numbers) < 2**53 else column
