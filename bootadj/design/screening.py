"""Catch two silent misreads of a text column before it is used as a factor."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from bootadj.design.grammar import NUMBER
from bootadj.errors import DataError, DataWarning, listed, warn

_NUMERIC = re.compile(rf"\s*[-+−]?(?:{NUMBER}|\d[\d,.' \xa0]*\d)\s*")
# With this few distinct numbers beside a word, a column is as likely codes: 0, 1, 2, "3+".
_FEW_NUMBERS = 10


def screen_levels(
    name: str, levels: Sequence[Any], *, declared: bool, identifiers: bool = False
) -> None:
    """Refuse `levels` that look like a mistake; only warn if the user `declared` a factor."""
    stray = None if identifiers else _stray_words(name, levels)
    for problem, certain in filter(None, (stray, _variants(name, levels))):
        if certain and not declared:
            raise DataError(f"{problem} If these really are its levels, write factor({name}).")
        warn(problem, DataWarning)


def _stray_words(name: str, levels: Sequence[Any]) -> tuple[str, bool] | None:
    if not any(isinstance(level, str) for level in levels):
        return None
    words = [level for level in levels if not _NUMERIC.fullmatch(str(level))]
    n_numbers = len(levels) - len(words)
    many = n_numbers > _FEW_NUMBERS
    measured = n_numbers > 2 and any(re.search(r"\d[.,]\d", str(level)) for level in levels)
    if n_numbers <= 2 * len(words) or not (many or (words and measured)):
        return None
    cause = f"except for {listed(words)}" if words else "stored as text"
    fix = "Correct those values or mark them as missing" if words else "Convert it to numbers"
    return (
        f"The column {name!r} holds numbers, {cause}, so it is taken as a factor with "
        f"{len(levels):,} levels. {fix} (pd.to_numeric, or na_values= when reading a file).",
        many,
    )


def _variants(name: str, levels: Sequence[Any]) -> tuple[str, bool] | None:
    spellings = defaultdict(list)
    for level in levels:
        spellings[" ".join(str(level).split()).casefold()].append(level)
    clashes = [variants for variants in spellings.values() if len(variants) > 1]
    if clashes:
        return (
            f"The column {name!r} has levels that differ only in case, spaces or type: "
            f"{'; '.join(listed(variants) for variants in clashes[:3])}. Each counts as a group "
            "of its own. Make the spellings agree, for example with .str.strip().str.lower().",
            True,
        )
    if "" in spellings:
        return (
            f"The column {name!r} has blank values, which count as a level of their own. "
            "Mark them as missing if they are.",
            False,
        )
    return None
