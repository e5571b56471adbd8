"""How a factor of a formula changes with one column. It may call anything, so it is evaluated."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bootadj.design.formula.expressions import Expression
from bootadj.errors import BootadjError, DataError, recording

_EPS = np.finfo(float).eps
_SHRINK = 16
# The search for a jump quarters each of this many stretches until floats can go no finer.
_STRETCHES, _QUARTERINGS = 256, 100


@dataclass(frozen=True)
class Curve:
    """`expression` as a function of the column `name`, with each row's other `columns` held."""

    expression: Expression
    memory: list[Any]
    columns: Mapping[str, pd.Series]
    name: str

    @property
    def _x(self) -> np.ndarray:
        return self.columns[self.name].to_numpy(dtype=float)

    def _at(self, rows: np.ndarray, x: np.ndarray) -> np.ndarray:
        """By row of `x`, by each of `rows`, and by the factor's column. NaN where undefined."""
        taken, reads = np.tile(rows, len(x)), self.expression.columns.values()
        columns = {name: self.columns[name].iloc[taken].reset_index(drop=True) for name in reads}
        columns[self.name] = pd.Series(x.ravel(), name=self.name)
        with recording(quiet=True), warnings.catch_warnings(action="ignore"):
            values = self.expression.evaluate(columns, self.memory)
        return np.asarray(values, dtype=float).reshape(*x.shape, -1)

    def jumps(self) -> bool:
        """Whether it has a step within the column's range.

        A stretch is quartered, and the quarter whose rise is least like the others' is kept. A
        continuous curve's rise dwindles to nothing, and a step's does not.
        """
        if self.expression.is_column:
            return False
        x = self._x
        order = np.argsort(x)
        rows = order[np.linspace(0, len(x) - 1, min(len(x), _STRETCHES)).astype(int)]
        # Short stretches find a small step, and long ones a step that only some rows have.
        low = np.tile(x[rows], 2)
        high = np.r_[x[rows[1:]], x[rows[-1]], x[np.roll(rows, len(rows) // 2)]]
        rows, each = np.tile(rows, 2), np.arange(2 * len(rows))
        try:
            values = self._at(rows, low[None])[0]
            rounding = 1e3 * _EPS * np.abs(x).max() / (np.ptp(x) or 1)
            least = np.ptp(values, axis=0) * max(1e-7, rounding) + 1e3 * _EPS * abs(values).max(0)
            for _ in range(_QUARTERINGS):
                ends = np.linspace(low, high, 5)
                with np.errstate(all="ignore"):
                    rises = np.diff(self._at(rows, ends), axis=0) / np.where(least > 0, least, 1)
                    odd = np.nan_to_num(np.abs(rises - np.median(rises, axis=0))).max(axis=2)
                if odd.max() <= 1:
                    return False
                if ((odd > 1) & (np.abs(high - low) <= 4 * _EPS * np.abs(low))).any():
                    break
                quarter = odd.argmax(axis=0)
                low, high = ends[quarter, each], ends[quarter + 1, each]
        except BootadjError:  # it is defined only at some values, as a look-up is
            pass
        return True

    def slopes(self, fitted: pd.Series) -> np.ndarray:
        """By row and the factor's column. A row's step shrinks until its quotient settles."""
        x, sizes = self._x, fitted.abs()[fitted != 0]
        if self.expression.is_column:
            return np.ones((len(x), 1))
        rows = np.arange(len(x))
        values = self._at(rows, x[None])[0]
        steps = 1e-5 * np.fmin(np.fmax(np.abs(x), sizes.median()), fitted.std() or np.nan)
        steps = np.maximum(steps, 1e5 * _EPS * np.abs(x))
        found, size = np.full(values.shape, np.nan), np.abs(values).max(axis=0)
        least = 1e3 * _EPS * np.where(x == 0, sizes.min(), np.abs(x))
        while not (stuck := rows[~(steps[rows] >= least[rows])]).size:
            ends = x[rows] + np.outer([1, 1 / _SHRINK, -1, -1 / _SHRINK], steps[rows])
            widths = (ends[:2] - ends[2:])[:, :, None]
            with np.errstate(all="ignore"):
                coarse, fine = np.subtract(*np.split(self._at(rows, ends), 2)) / widths
                rounding = 16 * _EPS * (size + np.abs(x[rows, None] * coarse)) / widths[1]
                close = np.abs(coarse - fine) <= 1e-7 * np.abs(coarse) + rounding
            settled = (close & np.isfinite(rounding)).all(axis=1)
            found[rows[settled]] = coarse[settled]
            rows, steps = rows[~settled], steps / _SHRINK
            if not len(rows):
                return found
        raise DataError(
            f"{self.expression.label} has no slope at {self.name} = {x[stuck[0]]:.6g}, where it "
            "jumps, is vertical or ends. Give other rows as data=, or compare two values of "
            f"{self.name} with predict()."
        )
