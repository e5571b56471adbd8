"""Which cells of a text file or sheet are missing."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from bootadj.errors import counted, listed
from bootadj.files.numbers import MISSING, trim
from bootadj.files.options import Options

_SPREADSHEET_ERRORS = frozenset(["#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"])
# An abbreviation is short and has a second capital, as in EU or LatAm. So have some plain words.
_CODE = re.compile("(?=.{2,5}$)[A-Z][a-z]*[A-Z][A-Za-z]*")
_PLAIN_WORDS = frozenset(["YES", "MALE", "TRUE", "FALSE", "LOW", "HIGH", "NONE", "DEAD", "LEFT"])


def silent_marks(name: str, options: Options) -> set[str]:
    """The texts that are missing in a column of numbers without a word."""
    has_words = options.keep_na_words and not options.is_text(name)
    return {*(MISSING if has_words else [""]), *map(str, options.missing_marks(name))}


def all_marks(name: str, options: Options) -> set[str]:
    has_words = options.keep_na_words and not options.is_text(name)
    return silent_marks(name, options) | (_SPREADSHEET_ERRORS if has_words else set())


def trimmed(texts: pd.Series) -> pd.Series:
    """`trim` on a whole column."""
    texts = texts.infer_objects().str.strip()
    is_ascii = getattr(texts.str, "isascii", lambda: texts.map(str.isascii))()
    if not is_ascii.all():
        changed = {old: new for old in texts[~is_ascii].unique() if (new := trim(old)) != old}
        if changed:
            texts = texts.mask(texts.isin(list(changed)), texts.map(changed))
    return texts


def absent(
    name: str, texts: pd.Series, counts: np.ndarray | None, options: Options
) -> tuple[np.ndarray, dict[str, int]]:
    """Which trimmed `texts` are missing, and the rows that each mark has, given each text's."""
    is_absent = texts.isin(list(all_marks(name, options))).to_numpy()
    if not is_absent.any():
        return is_absent, {}
    codes, marks = pd.factorize(texts[is_absent])
    rows = np.bincount(codes, None if counts is None else counts[is_absent])
    found = dict(zip(marks, map(int, rows), strict=True))
    if errors := sorted(found.keys() - silent_marks(name, options)):
        count = sum(found[error] for error in errors)
        options.warn(
            "spreadsheet-errors",
            f"the column {name!r} has the spreadsheet error {listed(errors)} in "
            f"{counted(count, 'row')}, which was read as missing. "
            "Give keep_na_words=False to keep it.",
            term=name,
            figure=count,
        )
    return is_absent, found


def warn_lost_levels(
    name: str, found: dict[str, int], others: Collection[str], options: Options
) -> None:
    """Warn of marks `found` in a column of words that may be its levels, as some `others` are."""
    are_codes = _PLAIN_WORDS.isdisjoint(others) and all(map(_CODE.fullmatch, others))
    words = ["null", "NULL", "NA"] if are_codes else ["null", "NULL"]  # North America, or Namibia
    declared = set(map(str, options.missing_marks(name)))
    for word in (word for word in words if word in found and word not in declared):
        options.warn(
            "level-read-as-missing",
            f"{word!r} in the column {name!r} was read as missing in "
            f"{counted(found[word], 'row')}. Give keep_na_words=False if it is a level, or "
            f"na_values={word!r} if it is not.",
            term=name,
            figure=found[word],
        )
