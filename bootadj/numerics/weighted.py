"""Statistics of sorted values with positive weights, whose scale does not matter."""

from __future__ import annotations

import numpy as np


def mean(values: np.ndarray, weights: np.ndarray) -> float:
    return float(weights @ values / weights.sum())


def quantile(values: np.ndarray, weights: np.ndarray, share: float = 0.5) -> float:
    """Where exactly that `share` of the weight lies below a gap, the gap's middle."""
    shares = np.cumsum(weights) / weights.sum()
    places = np.searchsorted(shares, [share - 1e-12, share + 1e-12])
    return float(values[np.minimum(places, len(values) - 1)].mean())


def trimmed_mean(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    """Without that `share` of the weight at each end."""
    if share == 0.5:
        return quantile(values, weights)
    shares = np.r_[0, np.cumsum(weights)] / weights.sum()
    return mean(values, np.diff(np.clip(shares, share, 1 - share)))


def variance(values: np.ndarray, weights: np.ndarray) -> float:
    """With equal weights, the usual one that divides by n - 1."""
    shares = weights / weights.sum()
    left = 1 - shares @ shares
    return float(shares @ (values - shares @ values) ** 2 / left) if left > 0 else np.nan
