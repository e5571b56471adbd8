"""How alike a cluster's rows are in being below their predictions.

Each row is below when a normal score is under its own threshold, and a cluster's scores are
correlated. The correlations are those that match the products of the rows' residuals, in both
groups and about what the null hypothesis expects. A focal group of a few clusters that are all
below shows no variation of its own, so its own variance alone would make that look conclusive.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

# Terms of the series. It is within 0.2% up to a correlation of 0.95, and errs on the safe side.
_ORDER = 60
_MOST_CORRELATED = 0.9999
_MOST_LEVERAGE = 0.75


@dataclass(frozen=True)
class Dependence:
    """The correlations of two scores in a cluster, `within` one group and `between` the groups.

    `extra` is the variance of the count that those leave out.
    """

    within: float = 0.0
    between: float = 0.0
    extra: float = 0.0


def _series(chances: np.ndarray) -> Iterator[np.ndarray]:
    """a(k) for k = 1, 2, …, where two rows' covariance is Σ ρ^k a(k) a′(k) (Mehler's formula)."""
    thresholds = np.clip(ndtri(chances), -38, 38)
    before, last = np.zeros(len(chances)), np.exp(-(thresholds**2) / 2) / math.sqrt(2 * math.pi)
    for k in range(1, _ORDER + 1):
        yield last / math.sqrt(k)
        before, last = last, (thresholds * last - math.sqrt(k - 1) * before) / math.sqrt(k)


def _powers(correlation: float | np.ndarray) -> np.ndarray:
    return np.power.outer(correlation, np.arange(1, _ORDER + 1))


def _matching(coefficients: np.ndarray, seen: float) -> float:
    if coefficients[0] <= 1e-9:
        return 0.0
    grid = _MOST_CORRELATED * np.sin(np.linspace(0, np.pi / 2, 200))
    return float(np.interp(seen, np.maximum.accumulate(_powers(grid) @ coefficients), grid))


def overfit(variances: np.ndarray, leverage: np.ndarray) -> float:
    """The variance that fitted chances hide, by following the outcomes that they were fitted to."""
    leverage = np.minimum(leverage, _MOST_LEVERAGE)
    return float(variances @ (leverage / (1 - leverage)))


def estimate(
    residuals: np.ndarray,
    chances: np.ndarray,
    loads: np.ndarray,
    cells: np.ndarray,
    leverages: tuple[np.ndarray, np.ndarray],
    *,
    is_fitted: bool,
) -> Dependence:
    """From each row's chance of being below, and its residual about that.

    Parameters
    ----------
    loads : what each row's being below adds to the count less its expectation
    cells : twice the row's cluster, plus 1 if it is focal
    leverages : those of the rows and of the cells, in the model of both groups
    is_fitted : whether the test takes its variance from `chances` themselves
    """
    size = 2 * (cells.max() // 2 + 1)
    of_rows, of_cells = leverages[0], np.r_[leverages[1], 0.0][:size]

    def products(values: np.ndarray) -> tuple[np.ndarray, float]:
        """Summed over the pairs in each cell, and over all that are in a cluster's two cells."""
        sums = np.bincount(cells, values, size)
        return sums**2 - np.bincount(cells, values**2, size), float(sums[::2] @ sums[1::2])

    plain = [((1 - of_cells) @ pairs, across) for pairs, across in map(products, _series(chances))]
    expected = np.transpose(plain)
    sums = np.bincount(cells, residuals, size)
    squares = np.bincount(cells, residuals**2 / np.maximum(1 - of_rows, 1e-6), size)
    between = _matching(expected[1], float(sums[::2] @ sums[1::2]))
    within = between
    if expected[0, 0] > 1e-9:
        within = _matching(expected[0], float((sums**2 - (1 - of_cells) * squares).sum()))
        between = min(between, within)

    own, shared = np.zeros(size), 0.0
    for terms, rho, cross in zip(_series(chances), _powers(within), _powers(between), strict=True):
        pairs, across = products(loads * terms)
        own, shared = own + rho * pairs, shared + cross * across
    # One correlation may not suit both groups, or clusters of every size. So the count is given
    # at least the variance that the clusters themselves show, about their own group's level.
    variances, centred = chances * (1 - chances), residuals.copy()
    for group in (cells % 2 == 0, cells % 2 == 1):
        centred[group] -= variances[group] * residuals[group].sum() / (variances[group].sum() or 1)
    pairs, across = products(loads * centred)
    extra = max(0.0, pairs.sum() + 2 * across - own.sum() - 2 * shared)
    if is_fitted:
        whole = np.maximum(own + np.bincount(cells, loads**2 * variances, size), 0)
        extra += overfit(whole, of_cells)
    return Dependence(within, between, extra)
