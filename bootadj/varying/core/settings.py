"""What both estimators read from their arguments, and report of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bootadj.errors import DataError, counted, listed, suggestion
from bootadj.varying.core.times import TimeScale


def read_smoothing(smoothing: Any, names: Sequence[str], scale: TimeScale) -> np.ndarray:
    """A bandwidth for each term: NaN for one that is to be chosen, and 0 for no smoothing."""
    if isinstance(smoothing, Mapping | pd.Series):
        if unknown := [name for name in dict(smoothing) if name not in names]:
            raise DataError(
                f"smoothing names {listed(unknown)}, but the terms are {listed(names, 20)}."
                f"{suggestion(unknown[0], names)}"
            )
        values = [smoothing.get(name, "cv") for name in names]
    elif isinstance(smoothing, str) or not (isinstance(smoothing, Sequence) or np.ndim(smoothing)):
        values = [smoothing] * len(names)
    elif len(values := list(smoothing)) != len(names):
        raise DataError(
            f"smoothing has {counted(len(values), 'value')}. Give one number, or one for each of "
            f"{listed(names, 20)}."
        )

    def width(value: Any) -> float:
        if value is None or (isinstance(value, str) and value in ("cv", "none")):
            return np.nan if value == "cv" else 0.0
        return scale.width(value, "smoothing, unless it is 'cv' or None,")

    return np.array([width(value) for value in values])


def smoothing_rule(given: np.ndarray, automatic: str) -> str:
    """How the bandwidths came about, for the summary. `given` is from `read_smoothing`."""
    ways = {automatic: np.isnan(given), "given": given > 0, "0 for no smoothing": given == 0}
    return " or ".join(way for way, used in ways.items() if used.any())
