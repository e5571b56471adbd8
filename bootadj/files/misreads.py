"""Signs that a text column is not what it seems: stray words among numbers, and misspellings."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import pandas as pd

from bootadj.errors import DataWarning, Diagnostic, announce, listed
from bootadj.files.numbers import are_choices

NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
_AMOUNT = rf"[-+−(]?[$€£]?(?:{NUMBER}|\d+(?:[,.'’\s]\d+)+)"
_NUMERIC = re.compile(rf"\s*{_AMOUNT}(?:[-)]|\s*[%€$£])?\s*")
_WITH_UNIT = re.compile(rf"\s*{_AMOUNT}\s*([^\W\d][^\d]{{0,11}})")
_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{2,4}(?:[ T].*)?")
# With this few distinct numbers beside a word, a column is as likely codes: 0, 1, 2, "3+".
_FEW_NUMBERS = 10
# With more distinct values than this, a text column is likelier free text than a factor.
_FACTOR_LEVELS = 200
# How many rows, spread over a long column, show whether its values are mostly numbers.
_SPREAD = 500
_LOOKS_MISSING = ("", ".", "?", "na", "n/a", "#n/a", "nan", "<na>", "null")
# What looks wrong, and whether it surely is.
Misread = tuple[Diagnostic, bool]


def screen_text(name: str, column: pd.Series) -> None:
    """Warn of a text column, before it is known how it will be used."""
    spread = column.iloc[:: max(len(column) // _SPREAD, 1)].dropna().unique().tolist()
    if len(spread) > _FACTOR_LEVELS and not (stray_words(name, spread) or ("", False))[1]:
        return  # names or free text
    values = [value for value in column.unique().tolist() if isinstance(value, str)]
    variants = misspellings(name, values) if len(values) <= _FACTOR_LEVELS else None
    for problem, certain in filter(None, (stray_words(name, values), variants)):
        if certain:
            announce(problem, DataWarning)


def words_among(levels: Sequence[Any]) -> list[Any]:
    """Those of `levels` that are not a number in any spelling."""
    return [level for level in levels if not _NUMERIC.fullmatch(str(level))]


def stray_words(name: str, levels: Sequence[Any]) -> Misread | None:
    if not any(isinstance(level, str) for level in levels):
        return None
    if are_choices(map(str, levels)) and any(str(level).isdecimal() for level in levels):
        return None
    if len(levels) > _FEW_NUMBERS and all(_DATE.fullmatch(str(level)) for level in levels):
        problem = (
            f"The column {name!r} holds dates stored as text, so it is taken as a factor with "
            f"{len(levels):,} levels. Convert it (pd.to_datetime, or dayfirst= when reading a "
            "file)."
        )
        return Diagnostic("dates-as-text", problem, (name,), len(levels)), False
    words = words_among(levels)
    units = [match[1] for word in words if (match := _WITH_UNIT.fullmatch(str(word)))]
    if len(units) > _FEW_NUMBERS and len(set(units)) == 1:
        problem = (
            f"The column {name!r} holds numbers with the unit {units[0]!r}, so it is taken as a "
            f"factor with {len(levels):,} levels. Remove the unit from the values."
        )
        return Diagnostic("numbers-with-units", problem, (name,), len(levels)), True
    n_numbers = len(levels) - len(words)
    many = n_numbers > max(_FEW_NUMBERS, len(words) / 2)
    are_codes = all(re.search(r"\d", str(word)) for word in words)
    measured = any(re.search(r"\d[.,]\d", str(level)) for level in levels)
    if not many and not (0 < 2 * len(words) < n_numbers and (measured or not are_codes)):
        return None
    cause = f"except for {listed(words)}" if words else "stored as text"
    fix = "Correct those values or mark them as missing" if words else "Convert it to numbers"
    how = "na_values= when reading a file" if words else "pd.to_numeric"
    problem = (
        f"The column {name!r} holds numbers, {cause}, so it is taken as a factor with "
        f"{len(levels):,} levels. {fix} ({how})."
    )
    return Diagnostic("numbers-as-text", problem, (name,), len(words)), many


def misspellings(name: str, levels: Sequence[Any]) -> Misread | None:
    if not any(isinstance(level, str) for level in levels):
        return None
    spellings = defaultdict(list)
    for level in levels:
        text = unicodedata.normalize("NFKC", str(level)).replace("\u200b", "")
        folded = " ".join(text.split()).casefold()
        spellings[folded.removesuffix(".") or folded].append(level)
    clashes = [variants for variants in spellings.values() if len(variants) > 1]
    if clashes:
        problem = (
            f"The column {name!r} has levels that differ only in case, spaces, a final point "
            "or type: "
            f"{'; '.join(listed(variants) for variants in clashes[:3])}. Each counts as a group "
            "of its own. Make the spellings agree, in the data or with tolower(trimws(...)) in the "
            "formula."
        )
        return Diagnostic("inconsistent-spellings", problem, (name,), len(clashes)), True
    if marks := [spellings[mark][0] for mark in _LOOKS_MISSING if mark in spellings]:
        problem = (
            f"The column {name!r} has the value {listed(marks)}, which counts as a level of its "
            "own. Mark it as missing if it is (na_values= when reading a file)."
        )
        return Diagnostic("missing-as-level", problem, (name,)), False
    return None
