"""Quantities that are monotone in a contrast, whose limits and p-value are the contrast's own.

A result cannot store the user's function, so it keeps a table of it, which is interpolated.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Curve:
    """A quantity's `values` at `moves` along its tangent. Both rise.

    Attributes
    ----------
    ends : its least and its greatest value, infinite where the table does not show one
    """

    moves: np.ndarray
    values: np.ndarray
    ends: tuple[float, float]

    def at(self, move: float) -> float:
        """By the cubic through the four nearest points, since far ones may be vast."""
        if not self.moves[0] <= move <= self.moves[-1]:
            return self.ends[int(move > 0)]
        i = int(np.clip(np.searchsorted(self.moves, move), 1, len(self.moves) - 1))
        first = int(np.clip(i - 2, 0, len(self.moves) - 4))
        x, y = self.moves[first : first + 4], self.values[first : first + 4]
        weights = [np.prod((move - np.delete(x, k)) / (x[k] - np.delete(x, k))) for k in range(4)]
        return float(np.clip(y @ weights, *self.values[i - 1 : i + 1]))

    def move_to(self, value: float) -> float:
        """NaN if the quantity never takes that value."""
        from scipy.optimize import brentq

        i = int(np.searchsorted(self.values, value))
        if i < len(self.values) and self.values[i] == value:
            return float(self.moves[i])
        if i in (0, len(self.values)):
            return np.nan
        low, high = self.moves[i - 1 : i + 1]
        return brentq(lambda move: self.at(move) - value, low, high, xtol=1e-13 * (high - low))


@dataclass(frozen=True)
class Bends:
    """How the estimates leave their tangents, on which a symmetric interval is made.

    Attributes
    ----------
    link : a statsmodels link on whose scale they are all straight, or None
    curves : otherwise each one's curve, None where it is straight or has none; or nothing
    bounds : the least and the greatest value of each, as two columns, or None
    """

    estimates: np.ndarray
    link: Any = None
    curves: tuple[Curve | None, ...] = ()
    bounds: np.ndarray | None = None

    def gaps(self, values: np.ndarray) -> np.ndarray:
        """How far the estimates are from `values`, along the tangent."""
        if self.link is not None:
            with np.errstate(all="ignore"):
                gaps = self.link(self.estimates) - self.link(np.array(values, float))
                return gaps / self.link.deriv(self.estimates)
        gaps = self.estimates - values
        for j, curve in enumerate(self.curves):
            if curve and not np.isnan(move := curve.move_to(values[j])):
                gaps[j] = -move
        return gaps

    def after(self, j: int, moves: np.ndarray) -> np.ndarray:
        """An estimate's values after `moves` along its tangent."""
        estimate = self.estimates[j : j + 1]
        if self.link is not None:
            with np.errstate(all="ignore"):
                found = self.link.inverse(self.link(estimate) + self.link.deriv(estimate) * moves)
        elif self.curves and (curve := self.curves[j]):
            found = np.array([curve.at(move) for move in moves])
        else:
            found = estimate + moves
        return found if self.bounds is None else found.clip(*self.bounds[j])

    @property
    def words(self) -> str:
        if self.link is not None:
            return f", on the {type(self.link).__name__.lower()} scale"
        return ", on the scale of the coefficients" * any(self.curves)
