"""``subset=``: the rows that an analysis is of."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bootadj.design.data.columns import is_missing, plain_dtype
from bootadj.design.formula.options import Option, match_rows
from bootadj.design.models.matrices import evaluate_variable, whole_columns
from bootadj.errors import DataError, counted, record_fact


def chosen_rows(rule: Option | pd.Series, given: Any, table: pd.DataFrame) -> np.ndarray:
    """As in R, a row for which the rule is missing is left out. `given` is the user's keyword."""
    if isinstance(rule, pd.Series):
        mask = match_rows("subset", rule, table.index, isinstance(given, pd.Series))
        known, words = ~is_missing(mask), "as given"
        values = plain_dtype(mask[known])
    else:
        (expression,) = rule.expressions
        whole, words = whole_columns([expression], table), expression.label
        known = ~np.any([np.zeros(len(table), bool), *map(is_missing, whole.values())], axis=0)
        columns = {n: plain_dtype(c[known].reset_index(drop=True)) for n, c in whole.items()}
        values = evaluate_variable(expression, columns, table.index[known], []).values
    if values.ndim > 1 or values.dtype != bool:
        raise DataError(
            "subset must be true or false for each row, as in subset='age >= 18'. For a column of "
            "0 and 1, write subset='column == 1'."
        )
    chosen = known.copy()
    chosen[known] = values
    if not chosen.any():
        raise DataError(f"subset ({words}) holds for no row. Check its values and their spelling.")
    unknown = f"; unknown for {counted(int((~known).sum()), 'row')}" * (not known.all())
    record_fact("Subset", f"{words} ({chosen.sum():,} of {counted(len(table), 'row')}{unknown})")
    return chosen
