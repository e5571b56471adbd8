"""A label for each row, such as its cluster, where there is no formula to name it in."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bootadj.design.factors import Grouping
from bootadj.design.model import match_rows
from bootadj.design.sources import as_series
from bootadj.design.variables import Variable
from bootadj.errors import DataError, suggestion


def per_row_option(
    name: str, value: Any, sample: np.ndarray | pd.Series | pd.DataFrame
) -> pd.Series:
    if isinstance(value, str):
        columns = list(getattr(sample, "columns", []))
        if columns.count(value) != 1:
            raise DataError(
                f"{name}={value!r} must name one column of the data.{suggestion(value, columns)} "
                "Or give one label for each row."
            )
        return sample[value]
    labelled = not isinstance(sample, np.ndarray)
    index = sample.index if not isinstance(sample, np.ndarray) else pd.RangeIndex(len(sample))
    by_label = labelled and isinstance(value, pd.Series)
    return match_rows(name, as_series(value, f"{name}="), index, by_label)


def as_grouping(name: str, column: pd.Series) -> Grouping:
    label = column.name if isinstance(column.name, str) else f"{name}="
    return Variable.of(label, column, column.index).grouping(identifiers=True)
