"""Quantiles of the replicates, by the conventions of R's ``boot.ci``, and their inverse."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from bootadj.inference.distribution import Distribution

# Where to look first for a quantile, in standard deviations from the normal's.
_NEARLY_NORMAL = np.array([-0.12, 0.12])


@dataclass(frozen=True)
class Limits:
    """One limit for each level asked for.

    Attributes
    ----------
    mc_errors : each limit's standard deviation over reruns with other seeds
    extreme : whether one needed a replicate beyond the smallest or the largest
    """

    values: np.ndarray
    mc_errors: np.ndarray
    extreme: bool = False


def quantiles(ordered: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The values at the ranks (B + 1) × level, interpolated on the normal scale."""
    n = len(ordered)
    ranks = np.clip((n + 1) * levels, 1, n)
    whole = np.minimum(ranks.astype(int), n - 1)
    return _between(ordered[whole - 1], ordered[whole], whole, ranks, n)


def _between(
    below: np.ndarray, above: np.ndarray, whole: np.ndarray, ranks: np.ndarray, n: np.ndarray | int
) -> np.ndarray:
    low, high, at = ndtri(np.array([whole, whole + 1, ranks]) / (n + 1))
    return np.where(ranks == n, above, below + (at - low) / (high - low) * (above - below))


def inner_quantiles(distribution: Distribution, levels: np.ndarray) -> np.ndarray:
    """Each term's at its row of `levels`, without sorting. NaN unless replicates lie beyond."""
    from bootadj.numerics.compiled_columns import neighbours

    census, out = distribution.census, np.full(levels.shape, np.nan)
    n = census.known[:, None]
    ranks = (n + 1) * levels
    if not (is_inner := (ranks > 1 + 1e-9) & (ranks < n - 1e-9)).any():
        return out
    ranks = np.where(is_inner, ranks, 1)
    scores = ndtri(ranks / (n + 1))[:, :, None] + _NEARLY_NORMAL
    means, spreads = distribution.estimate + census.bias, np.sqrt(census.variance)
    guesses, whole = means[:, None, None] + spreads[:, None, None] * scores, ranks.astype(np.intp)
    found = neighbours(np.ascontiguousarray(distribution.replicates.T), whole, guesses)
    return np.where(is_inner, _between(found[0], found[1], whole, ranks, n), out)


def _levels_of(ordered: np.ndarray, value: float) -> np.ndarray:
    """The least and the greatest level whose quantile is `value`, within those that exist."""
    n = len(ordered)
    below, within = (int(np.searchsorted(ordered, value, side)) for side in ("left", "right"))
    if below < within:  # at an end, every level beyond has that quantile too
        return np.array([(below + 1) * (below > 0), within + (within == n)]) / (n + 1)
    if below in (0, n):
        return np.full(2, max(below, 1) / (n + 1))
    low, high = ndtri(np.array([below, below + 1]) / (n + 1))
    share = (value - ordered[below - 1]) / (ordered[below] - ordered[below - 1])
    return np.full(2, ndtr(low + share * (high - low)))


def tails_at(ordered: np.ndarray, value: float) -> tuple[float, float, bool]:
    """The tails that put a lower or an upper quantile at `value`; and if it is beyond them all."""
    least, greatest = _levels_of(ordered, value)
    return greatest, 1 - least, not ordered[0] <= value <= ordered[-1]


def limits_at(
    ordered: np.ndarray, levels: np.ndarray, variances: np.ndarray | None = None
) -> Limits:
    """`variances` are B times those of the levels really reached, if not a fixed level's."""
    n = len(ordered)
    variances = levels * (1 - levels) if variances is None else variances
    # Two standard deviations each way take in enough replicates for a steady slope.
    reach = 2 * np.sqrt(np.maximum(variances, 1 / n) / n)
    low, high = (np.clip(levels + side * reach, 0, 1) for side in (-1, 1))
    errors = (quantiles(ordered, high) - quantiles(ordered, low)) / (high - low) * reach / 2
    ranks = (n + 1) * levels
    extreme = bool(((ranks < 1 + 1e-9) | (ranks > n - 1e-9)).any())
    return Limits(quantiles(ordered, levels), errors, extreme)
