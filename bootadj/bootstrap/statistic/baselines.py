"""Values that are contrasts with a reference level, which a resample can lose.

A model fitted to such a resample quietly takes another reference. Its coefficients keep their
names, and mean something else.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

_MOST_LEVELS = 5_000
_CONTRAST = re.compile(r"\[[A-Z]\.")


@dataclass(frozen=True)
class Baseline:
    """A column of whose levels the function's values name all but one, the `reference`.

    Attributes
    ----------
    codes : each row's level, or -1
    naming : for each level, which values name it
    """

    codes: np.ndarray
    naming: np.ndarray
    reference: int

    def spoilt(self, rows: np.ndarray) -> np.ndarray:
        """Which values mean nothing in a resample of these `rows`."""
        lost = np.bincount(self.codes[rows] + 1, minlength=len(self.naming) + 1)[1:] == 0
        return self.naming[lost].any(axis=0) | lost[self.reference]


def is_contrast(label: Any) -> bool:
    """Whether it is named as patsy and formulaic name a contrast: ``g[T.b]``."""
    return bool(_CONTRAST.search(str(label)))


def _levels_named(label: str, column: str) -> set[str]:
    """As in ``g[T.b]``, ``C(g)[T.b]:x`` and pandas' ``g_b``."""
    name = re.escape(column)
    bracketed = re.findall(rf"(?<!\w){name}(?!\w)[^\[:]*\[(?:[A-Z]\.)?(.*?)\](?=:|$)", label)
    return {*bracketed, *re.findall(rf"^{name}_(.+)$", label)}


def find_baselines(part: Any, labels: Sequence[Any]) -> tuple[Baseline, ...]:
    found = []
    for column, values in part.items() if isinstance(part, pd.DataFrame) else ():
        named = [_levels_named(str(label), str(column)) for label in labels]
        if not any(named):
            continue
        codes, levels = pd.factorize(values)
        if len(levels) <= min(_MOST_LEVELS, len(labels) + 1):
            naming = np.array([[str(level) in each for each in named] for level in levels])
            (unnamed,) = np.nonzero(~naming.any(axis=1))
            if len(unnamed) == 1 < len(levels):
                found.append(Baseline(codes, naming, int(unnamed[0])))
    return tuple(found)
