"""Quantities that are monotone in a contrast, whose limits and p-value are the contrast's own.

A result cannot store the user's function, so it keeps a table of it, which is interpolated.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class MonotoneCurve:
    """A quantity's `values` at `moves` along its tangent. Both rise.

    Attributes
    ----------
    ends : its least and its greatest value, infinite where the table does not show one
    """

    moves: np.ndarray
    values: np.ndarray
    ends: tuple[float, float]

    def at(self, moves: np.ndarray) -> np.ndarray:
        """By the cubic through the four nearest points, since far ones may be vast."""
        within, last = moves.clip(*self.moves[[0, -1]]), len(self.moves) - 1
        above = np.searchsorted(self.moves, within).clip(1, last)
        nearest = (above - 2).clip(0, last - 3) + np.arange(4)[:, None]
        x, y = self.moves[nearest], self.values[nearest]
        with np.errstate(all="ignore"):
            for k in range(4):
                others = np.delete(x, k, axis=0)
                y[k] *= np.prod((within - others) / (x[k] - others), axis=0)
        found = y.sum(axis=0).clip(self.values[above - 1], self.values[above])
        return np.select([moves < within, moves > within], self.ends, found)

    def move_to(self, value: float) -> float:
        """NaN if the quantity never takes that value."""
        from scipy.optimize import brentq

        i = int(np.searchsorted(self.values, value))
        if i < len(self.values) and self.values[i] == value:
            return float(self.moves[i])
        if i in (0, len(self.values)):
            return np.nan
        low, high = self.moves[i - 1 : i + 1]
        return brentq(
            lambda move: self.at(np.array([move]))[0] - value, low, high, xtol=1e-13 * (high - low)
        )


class _Log:
    """statsmodels' own takes whatever is under 2e-16 for that, and a ratio can be smaller."""

    __call__, inverse, deriv = map(staticmethod, (np.log, np.exp, np.reciprocal))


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
    curves: tuple[MonotoneCurve | None, ...] = ()
    bounds: np.ndarray | None = None

    @property
    def _unclipped(self) -> Any:
        return _Log() if type(self.link).__name__ == "Log" else self.link

    def gaps(self, values: np.ndarray) -> np.ndarray:
        """How far the estimates are from `values` along the tangent, or plainly if out of reach."""
        gaps = self.estimates - values
        if self.link is not None:
            with np.errstate(all="ignore"):
                link = self._unclipped
                linked = link(np.array(values, float))
                along = (link(self.estimates) - linked) / link.deriv(self.estimates)
                # A link clips what is out of its range, and no mean is ever there.
                is_reached = np.isclose(link.inverse(linked), values, rtol=1e-6, atol=0)
                return np.where(is_reached & np.isfinite(along), along, gaps)
        for j, curve in enumerate(self.curves):
            if curve and not np.isnan(move := curve.move_to(values[j])):
                gaps[j] = -move
        return gaps

    def after(self, j: int, moves: np.ndarray) -> np.ndarray:
        """An estimate's values after `moves` along its tangent."""
        if self.link is None and self.curves and (curve := self.curves[j]):
            found = curve.at(moves)
        else:
            found = self._along_link(self.estimates[j : j + 1], moves)
        return found if self.bounds is None else found.clip(*self.bounds[j])

    def moved(self, moves: np.ndarray) -> np.ndarray:
        """All the estimates, after each row of `moves`."""
        if self.link is None and any(self.curves):
            return np.column_stack([self.after(j, column) for j, column in enumerate(moves.T)])
        found = self._along_link(self.estimates, moves)
        return found if self.bounds is None else found.clip(*self.bounds.T)

    def _along_link(self, estimates: np.ndarray, moves: np.ndarray) -> np.ndarray:
        if self.link is None:
            return estimates + moves
        with np.errstate(all="ignore"):
            link = self._unclipped
            return link.inverse(link(estimates) + link.deriv(estimates) * moves)

    @property
    def is_straight(self) -> bool:
        return self.link is None and self.bounds is None and not any(self.curves)

    @property
    def words(self) -> str:
        if self.link is not None:
            return f", on the {type(self.link).__name__.lower()} scale"
        return ", on the scale of the coefficients" * any(self.curves)
