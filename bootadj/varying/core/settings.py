"""What both estimators read from their arguments, and report of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bootadj.arguments import check_choice, check_number
from bootadj.errors import DataError, counted, listed, suggestion
from bootadj.resampling.runner import Run
from bootadj.varying.core.kernels import KERNELS
from bootadj.varying.core.times import TimeScale


@dataclass(frozen=True)
class Settings:
    """The checked arguments that both models share. A `bandwidth` of None is chosen by GCV."""

    bandwidth: float | None
    kernel: str
    bootstrap: str
    run: Run | None

    @classmethod
    def of(cls, bandwidth: Any, kernel: Any, bootstrap: Any, count: int, *running: Any) -> Settings:
        """`running` is the rest of `Run.of`'s arguments."""
        by_gcv = isinstance(bandwidth, str) and bandwidth == "gcv"
        return cls(
            None if by_gcv else check_number("bandwidth, unless 'gcv',", bandwidth, 0, strict=True),
            check_choice("kernel", kernel, KERNELS),
            check_choice("bootstrap", bootstrap, ("wild", "subjects")),
            Run.of(count, *running) if count else None,
        )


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
