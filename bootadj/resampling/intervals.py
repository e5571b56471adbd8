"""Confidence limits from the replicates of one term, by the conventions of R's ``boot.ci``."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

METHODS = (
    *("normal", "normal-uncorrected", "basic", "percentile", "bc", "bca", "widened", "studentized"),
)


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
    low, high, at = ndtri(np.array([whole, whole + 1, ranks]) / (n + 1))
    below, above = ordered[whole - 1], ordered[whole]
    return np.where(ranks == n, above, below + (at - low) / (high - low) * (above - below))


def levels_of(ordered: np.ndarray, value: float) -> np.ndarray:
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


def _at(ordered: np.ndarray, levels: np.ndarray, variances: np.ndarray) -> Limits:
    """`variances` are B times those of the levels that the limits really reach."""
    n = len(ordered)
    # Two standard deviations each way take in enough replicates for a steady slope.
    reach = 2 * np.sqrt(np.maximum(variances, 1 / n) / n)
    low, high = (np.clip(levels + side * reach, 0, 1) for side in (-1, 1))
    errors = (quantiles(ordered, high) - quantiles(ordered, low)) / (high - low) * reach / 2
    ranks = (n + 1) * levels
    extreme = bool(((ranks < 1 + 1e-9) | (ranks > n - 1e-9)).any())
    return Limits(quantiles(ordered, levels), errors, extreme)


def percentile(ordered: np.ndarray, levels: np.ndarray) -> Limits:
    return _at(ordered, levels, levels * (1 - levels))


def basic(ordered: np.ndarray, levels: np.ndarray, estimate: float) -> Limits:
    mirrored = percentile(ordered, 1 - levels)
    return Limits(2 * estimate - mirrored.values, mirrored.mc_errors, mirrored.extreme)


def studentized(pivots: np.ndarray, levels: np.ndarray, estimate: float, error: float) -> Limits:
    """From the sorted (replicate − estimate) / its standard error, and the estimate's `error`."""
    mirrored = percentile(pivots, 1 - levels)
    return Limits(estimate - error * mirrored.values, error * mirrored.mc_errors, mirrored.extreme)


def normal(replicates: np.ndarray, levels: np.ndarray, estimate: float, corrected: bool) -> Limits:
    """Centred on the estimate, less its bias if `corrected`."""
    gaps = replicates - estimate
    bias, spread, z = gaps.mean(), gaps.std(ddof=1), ndtri(levels)
    standard = (gaps - bias) / spread
    influence = np.outer(z, standard**2 / 2) - corrected * standard
    errors = spread * influence.std(axis=1) / np.sqrt(len(gaps))
    return Limits(estimate - corrected * bias + z * spread, errors)


def adjusted(ordered: np.ndarray, levels: np.ndarray, below: float, acceleration: float) -> Limits:
    """Efron's BCa: the percentiles at Φ(w + (w + z) / (1 − a(w + z))), with w = Φ⁻¹(`below`)."""
    w = ndtri(below)
    z = w + ndtri(levels)
    # Past the pole the limit lies beyond every replicate, on the side of z.
    shrink = np.maximum(1 - acceleration * z, 1e-12)
    moved = w + z / shrink
    reached = ndtr(moved)
    # The share below the estimate is itself random, and moves the level by this much.
    slope = np.exp((w**2 - moved**2) / 2) * (1 + shrink**-2)
    covariance = np.minimum(reached, below) - reached * below
    variances = reached * (1 - reached) + slope**2 * below * (1 - below) - 2 * slope * covariance
    return _at(ordered, reached, variances)


def unadjusted(reached: np.ndarray, below: float, acceleration: float) -> np.ndarray:
    """The levels that `adjusted` takes to those `reached`."""
    w = ndtri(below)
    moved = np.clip(ndtri(reached), -40, 40) - w
    return ndtr(moved / np.maximum(1 + acceleration * moved, 1e-12) - w)


def widened(levels: np.ndarray, df: float, inflation: float) -> np.ndarray:
    """The levels at which a normal quantile is `inflation` times Student's."""
    return ndtr(np.clip(inflation * stdtrit(df, levels), -8, 8))


def unwidened(levels: np.ndarray, df: float, inflation: float) -> np.ndarray:
    return stdtr(df, ndtri(levels) / inflation)


def acceleration(influence: np.ndarray) -> float:
    """Σ L³ / (6 (Σ L²)^1.5) of the influence values L, or 0 if no unit has any influence."""
    largest = np.abs(influence).max()
    if largest == 0:
        return 0.0
    scaled = influence / largest
    squares = scaled * scaled
    return float((squares * scaled).sum() / (6 * squares.sum() ** 1.5))
