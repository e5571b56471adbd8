"""Penalised least squares, with the smoothing chosen by restricted maximum likelihood.

Smoothing is measured by a *width*: as a share of the range, the bandwidth of the Epanechnikov
smoother that has as many degrees of freedom.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from bootadj.numerics.cholesky import factorise, inverse_of, solve_with
from bootadj.varying.core.splines import Spline

# A spline with penalty h**4 per unit of information has range / (h * sqrt(8)) degrees of freedom
# (Silverman's equivalent kernel), and that smoother 0.75 * range / bandwidth.
_PER_WIDTH = 1 / (0.75 * np.sqrt(8))
_STRAIGHT = 4.0
# Holds the wiggles of which the rows say nothing, even where there is no smoothing.
_RIDGE = 1e-11
_MOST_STEPS = 60


@dataclass(frozen=True)
class Penalty:
    """A sum of squares of coefficients, in groups that each have a width.

    Attributes
    ----------
    roughness : group by column; 0 outside the group, and for a column that is not penalised
    narrowest, widest : each group's limits, which are equal if its width is given
    """

    roughness: np.ndarray
    narrowest: np.ndarray
    widest: np.ndarray

    @classmethod
    def none(cls, n_columns: int) -> Penalty:
        return cls(np.zeros((0, n_columns)), np.zeros(0), np.zeros(0))

    @classmethod
    def of(cls, spline: Spline, roughness: np.ndarray, columns: np.ndarray) -> Penalty:
        """One group: `columns` are modes of `spline` at the rows, with that `roughness`."""
        size = np.mean(columns**2, axis=0) @ (roughness > 0)
        narrowest = np.diff(spline.knots).min() / spline.span / 4
        return cls(roughness[None] / size, np.array([narrowest]), np.array([_STRAIGHT]))

    def shared(self, groups: np.ndarray) -> Penalty:
        """This one group's penalty on several curves. Those with equal `groups` share a width."""
        member = groups == np.arange(groups.max() + 1)[:, None]
        roughness = np.kron(member / member.sum(axis=1, keepdims=True), self.roughness)
        return Penalty(roughness, *(np.repeat(w, len(member)) for w in self.limits))

    @property
    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        return self.narrowest, self.widest

    def fixed(self, widths: np.ndarray) -> Penalty:
        """With those of `widths` that are not NaN given. A width of 0 all but lifts the penalty."""
        given = np.clip(widths, self.narrowest / 100, 100 * _STRAIGHT)
        low, high = (np.where(np.isnan(widths), limit, given) for limit in self.limits)
        return replace(self, narrowest=low, widest=high)

    def __add__(self, other: Penalty) -> Penalty:
        """The penalty on these columns followed by the other's."""
        limits = map(np.concatenate, zip(self.limits, other.limits, strict=True))
        return Penalty(block_diag(self.roughness, other.roughness), *limits)


def strength(widths: np.ndarray | float) -> np.ndarray:
    """The penalty on a unit of roughness, for each unit of information."""
    return (_PER_WIDTH * np.asarray(widths)) ** 4


@dataclass(frozen=True)
class System:
    """The normal equations of a regression with `n` rows. `total` is its sum of squares once the
    columns without a penalty are fitted, by the coefficients `base`, and `moments` go with it."""

    gram: np.ndarray
    moments: np.ndarray
    total: float
    base: np.ndarray
    n: int
    penalty: Penalty

    @classmethod
    def of(cls, columns: np.ndarray, gram: np.ndarray, y: np.ndarray, penalty: Penalty) -> System:
        free, base = ~penalty.roughness.any(axis=0), np.zeros(len(gram))
        base[free] = solve_with(factorise(gram[np.ix_(free, free)]), (y @ columns)[free])
        left = y - columns @ base
        return cls(gram, left @ columns, float(left @ left), base, len(y), penalty)

    @cached_property
    def _member(self) -> np.ndarray:
        return 1.0 * (self.penalty.roughness > 0)

    @cached_property
    def _information(self) -> np.ndarray:
        return self._member @ np.diag(self.gram)

    @cached_property
    def units(self) -> np.ndarray:
        """Group by column: the penalty at a `strength` of 1."""
        return self._information[:, None] * self.penalty.roughness

    @cached_property
    def _held(self) -> np.ndarray:
        return self.gram + np.diag(_RIDGE * self._information @ self._member)

    def inverse(self, widths: np.ndarray) -> np.ndarray:
        """The matrix that takes `moments` to coefficients."""
        return inverse_of(factorise(self._held + np.diag(strength(widths) @ self.units)))

    def solve(self, widths: np.ndarray) -> np.ndarray:
        factor = factorise(self._held + np.diag(strength(widths) @ self.units))
        return self.base + solve_with(factor, self.moments)

    def best_widths(self, start: np.ndarray) -> np.ndarray:
        """By Newton's method on the log strengths, with the errors' variance profiled out of
        ``spare * log(penalised sum of squares) + log det(gram + penalty) - log det(penalty)``."""
        member, ranks = self._member, self._member.sum(axis=1)
        spare = self.n - len(self.gram) + ranks.sum()
        low, high = (np.log(strength(limit)) for limit in self.penalty.limits)

        def evaluate(logs: np.ndarray) -> tuple[float, tuple]:
            diagonal = np.exp(logs) @ self.units
            factor = factorise(self._held + np.diag(diagonal))
            solution = solve_with(factor, self.moments)
            squares = max(self.total - self.moments @ solution, 1e-13 * self.total, 1e-300)
            value = spare * np.log(squares) + 2 * np.log(np.diag(factor)).sum() - ranks @ logs
            return value, (member * diagonal, factor, solution, squares)

        logs = np.clip(np.log(strength(start)), low, high)
        value, state = evaluate(logs)
        for _ in range(_MOST_STEPS):
            diagonals, factor, solution, squares = state
            inverse, pulls = inverse_of(factor), diagonals * solution / np.sqrt(squares)
            shares, traces = pulls @ solution / np.sqrt(squares), diagonals @ np.diag(inverse)
            slope = spare * shares + traces - ranks
            free = np.where(slope > 0, logs > low, logs < high) & (np.abs(slope) > 1e-4)
            if not free.any():
                break
            curvature = (
                np.diag(spare * shares + traces)
                - spare * (2 * pulls @ inverse @ pulls.T + np.outer(shares, shares))
                - diagonals @ inverse**2 @ diagonals.T
            )
            sizes, axes = np.linalg.eigh(curvature[np.ix_(free, free)])
            along = slope[free] @ axes
            step = np.zeros(len(logs))
            step[free] = -axes @ (along / np.maximum(np.abs(sizes), np.abs(along) / 3 + 1e-12))
            # Towards a straight line the criterion flattens, and Newton's steps are each of 1.
            step[(step > 0.9) & (np.abs(slope) < 0.05)] = 4
            for _ in range(8):
                trial = np.clip(logs + step, low, high)
                if (found := evaluate(trial))[0] < value:
                    break
                step /= 3
            else:
                break
            logs, (value, state) = trial, found
        return np.exp(logs / 4) / _PER_WIDTH
