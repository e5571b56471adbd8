"""Models of a categorical response, ordered or not."""

from __future__ import annotations

from abc import abstractmethod
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy.special import expit, ndtr

from bootadj.bootstrap.fitted.solvers.base import (
    Derivatives,
    Solved,
    Solver,
    by_two_predictors,
    gram,
    maximise,
    unit_basis,
)


class _Categorical(Solver):
    """`codes` are the rows' positions in `labels`."""

    start: np.ndarray

    def __init__(self, codes: np.ndarray, labels: list[str]) -> None:
        self.labels, self.indicators = labels, np.eye(len(labels))[codes]

    @abstractmethod
    def _derivatives(self, theta: np.ndarray, counts: np.ndarray) -> Derivatives: ...

    def _maximise(self, counts: np.ndarray) -> Solved:
        absent = counts @ self.indicators == 0
        why = np.array([f"no row has the outcome {one}" for one in self.labels], dtype=object)
        why, whole = why[absent.argmax(axis=1)], ~absent.any(axis=1)
        theta = np.full((len(counts), len(self.start)), np.nan)
        theta[whole], why[whole] = maximise(self._derivatives, self.start, counts[whole])
        return theta, why


class Ordinal(_Categorical):
    """The params are the slopes, the first threshold, and the logarithms of the steps to the rest.

    `distribution` is ``"logit"``, ``"probit"`` or one of scipy's.
    """

    def __init__(
        self,
        matrix: np.ndarray,
        codes: np.ndarray,
        labels: list[str],
        offset: np.ndarray | float,
        distribution: Any,
        params: np.ndarray,
    ) -> None:
        super().__init__(codes, labels)
        self.distribution, self.centre, p = distribution, matrix.mean(axis=0), matrix.shape[1]
        columns, self.to_params = unit_basis(matrix - self.centre)
        self.upper = np.c_[-columns, self.indicators[:, :-1]]
        self.lower = np.c_[-columns, self.indicators[:, 1:]]
        self.above = np.where(codes == len(labels) - 1, np.inf, 0) - offset
        self.below = np.where(codes == 0, -np.inf, 0) - offset
        cuts = np.r_[params[p], np.exp(params[p + 1 :])].cumsum() - self.centre @ params[:p]
        self.start = np.r_[np.linalg.solve(self.to_params, params[:p]), cuts]

    def _chance(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        if not isinstance(self.distribution, str):
            return self.distribution.cdf(upper) - self.distribution.cdf(lower)
        # These are symmetric, and exact in the lower tail.
        cdf, side = expit if self.distribution == "logit" else ndtr, np.where(lower > 0, -1, 1)
        return side * (cdf(side * upper) - cdf(side * lower))

    def _density(self, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With its slope."""
        finite = np.isfinite(at)
        at = np.where(finite, at, 0)
        if self.distribution == "logit":
            tail = expit(-np.abs(at))
            density = tail * (1 - tail)
            slope = density * np.sign(at) * (2 * tail - 1)
        elif self.distribution == "probit":
            density = np.exp(-at * at / 2) / np.sqrt(2 * np.pi)
            slope = -at * density
        else:
            density = self.distribution.pdf(at)
            slope = (self.distribution.pdf(at + 1e-7) - density) / 1e-7
        return finite * density, finite * slope

    def _derivatives(self, theta: np.ndarray, counts: np.ndarray) -> Derivatives:
        lower, upper = theta @ self.lower.T + self.below, theta @ self.upper.T + self.above
        chance = self._chance(lower, upper)
        low, low_slope, up, up_slope = (
            one / chance for one in (*self._density(lower), *self._density(upper))
        )
        bends = (-low_slope - low * low, low * up, up_slope - up * up)
        return by_two_predictors(counts, self.lower, self.upper, np.log(chance), -low, up, *bends)

    def solve(self, counts: np.ndarray) -> Solved:
        (theta, why), p = self._maximise(counts), len(self.centre)
        slopes, cuts = theta[:, :p] @ self.to_params.T, theta[:, p:]
        return np.c_[slopes, cuts[:, 0] + slopes @ self.centre, np.log(np.diff(cuts))], why


class Multinomial(_Categorical):
    """The params are each category's coefficients in turn, against the first category."""

    def __init__(
        self, matrix: np.ndarray, codes: np.ndarray, labels: list[str], params: np.ndarray
    ) -> None:
        super().__init__(codes, labels)
        self.columns, self.to_params = unit_basis(matrix)
        by_category = params.reshape(len(labels) - 1, -1)
        self.start = np.linalg.solve(self.to_params, by_category.T).T.ravel()

    def _derivatives(self, theta: np.ndarray, counts: np.ndarray) -> Derivatives:
        x, observed = self.columns, self.indicators.T[1:]
        total, others, p = len(theta), len(observed), x.shape[1]
        eta = theta.reshape(total, others, p) @ x.T
        largest = np.maximum(eta.max(axis=1), 0)
        chances = np.exp(eta - largest[:, None])
        sums = chances.sum(axis=1) + np.exp(-largest)
        chances /= sums[:, None]
        value = (counts * ((eta * observed).sum(axis=1) - largest - np.log(sums))).sum(axis=1)
        gradient = (counts[:, None] * (observed - chances)) @ x
        information = np.empty((total, others, p, others, p))
        for a, b in combinations_with_replacement(range(others), 2):
            block = gram(x, counts * chances[:, a] * ((a == b) - chances[:, b]), x)
            information[:, a, :, b] = information[:, b, :, a] = block
        return value, gradient.reshape(theta.shape), information.reshape(*theta.shape, others * p)

    def solve(self, counts: np.ndarray) -> Solved:
        theta, why = self._maximise(counts)
        return (theta.reshape(-1, len(self.to_params)) @ self.to_params.T).reshape(theta.shape), why
