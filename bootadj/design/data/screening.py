"""Catch two silent misreads of a text column before it is used as a factor."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from bootadj.design.syntax.grammar import NAME
from bootadj.errors import DataError, DataWarning, announce
from bootadj.files.misreads import misspellings, stray_words


def screen_levels(
    name: str, levels: Sequence[Any], *, declared: bool, identifiers: bool = False
) -> None:
    """Refuse `levels` that look like a mistake; only warn if the user `declared` a factor."""
    stray = None if identifiers else stray_words(name, levels)
    for problem, certain in filter(None, (stray, misspellings(name, levels))):
        if certain and not declared:
            column = name if re.fullmatch(NAME, name) or "(" in name else f"`{name}`"
            fix = f"If these really are its levels, write factor({column})."
            raise DataError(f"{problem.message} {fix}")
        announce(problem, DataWarning)
        return


def screen_spellings(name: str, levels: Sequence[Any]) -> None:
    """Warn of `levels` that are one word spelt in several ways."""
    if found := misspellings(name, levels):
        announce(found[0], DataWarning)
