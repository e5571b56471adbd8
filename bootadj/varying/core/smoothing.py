"""Step 2: each coefficient's raw estimates, smoothed over time."""

from __future__ import annotations

import numpy as np

from bootadj.varying.core.kernels import Kernel

_GRID_STEP = 2.0**0.25
_MOST_CANDIDATES = 40
_BLOCK_CELLS = 250_000


def interpolation(times: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The weights that join values at `times` by straight lines, and keep them level outside."""
    left = np.clip(np.searchsorted(times, at, side="right") - 1, 0, len(times) - 2)
    share = np.clip((at - times[left]) / (times[left + 1] - times[left]), 0, 1)
    weights, rows = np.zeros((len(at), len(times))), np.arange(len(at))
    weights[rows, left], weights[rows, left + 1] = 1 - share, share
    return weights


def smoother(
    times: np.ndarray,
    at: np.ndarray,
    bandwidth: float,
    kernel: Kernel,
    degree: int = 1,
    *,
    leave_out: bool = False,
    counts: np.ndarray | float = 1.0,
) -> np.ndarray:
    """The local polynomial weights of the distinct `times`: one row for each of `at`.

    Across a gap, the window grows until it just holds the points that the polynomial
    needs. With `leave_out`, `at` is `times`, and each is estimated from the others. `counts`
    says how many points each time stands for. A `bandwidth` of 0 does not smooth.
    """
    if bandwidth == 0:
        return interpolation(times, at)
    gaps = times - at[:, None]
    distances = np.abs(gaps)
    if leave_out:
        np.fill_diagonal(distances, np.inf)
    needed = np.partition(distances, degree, axis=1)[:, degree, None]
    weights = counts * kernel(distances / np.maximum(bandwidth, 1.05 * needed / kernel.width))

    # Orthogonal polynomials, by their three-term recurrence, in place of normal equations.
    z = gaps / (times[-1] - times[0])
    total = np.zeros_like(z)
    now, before = np.ones_like(z), np.zeros_like(z)
    now_at_zero, before_at_zero, norm_before = np.ones_like(needed), 0.0, 1.0
    for order in range(degree + 1):
        weighted = weights * now
        norm = np.sum(weighted * now, axis=1, keepdims=True)
        total += weighted * (now_at_zero / norm)
        if order < degree:
            centre = np.sum(weighted * now * z, axis=1, keepdims=True) / norm
            ratio, norm_before = norm / norm_before, norm
            now, before = (z - centre) * now - ratio * before, now
            now_at_zero, before_at_zero = (
                -centre * now_at_zero - ratio * before_at_zero,
                now_at_zero,
            )
    return total


def smooth(
    times: np.ndarray, series: np.ndarray, at: np.ndarray, bandwidths: np.ndarray, kernel: Kernel
) -> np.ndarray:
    """Each column of `series` at the times `at`, locally linear with its own bandwidth."""
    distinct, places = np.unique(at, return_inverse=True)
    out, step = np.empty((len(distinct), series.shape[1])), _BLOCK_CELLS // len(times)
    for start in range(0, len(distinct), step):
        block = slice(start, start + step)
        for term, bandwidth in enumerate(bandwidths):
            out[block, term] = smoother(times, distinct[block], bandwidth, kernel) @ series[:, term]
    return out[places]


def candidates(times: np.ndarray, kernel: Kernel) -> np.ndarray:
    """Falling bandwidths, from one that gives a straight line to about two steps of time."""
    widest, narrowest = 4 * (times[-1] - times[0]), 2.1 * np.median(np.diff(times))
    count = int(np.log(widest / narrowest) / np.log(_GRID_STEP)) + 2
    return np.geomspace(widest, narrowest, min(count, _MOST_CANDIDATES)) / kernel.width


def cross_validated(times: np.ndarray, series: np.ndarray, kernel: Kernel) -> np.ndarray:
    """For each column of `series`, the bandwidth that best predicts each time from the others."""
    bandwidths = candidates(times, kernel)
    scores = np.empty((len(bandwidths), series.shape[1]))
    for i, bandwidth in enumerate(bandwidths):
        predicted = smoother(times, times, bandwidth, kernel, leave_out=True) @ series
        scores[i] = np.mean((series - predicted) ** 2, axis=0)
    # Scores that differ by rounding alone are a tie, which the wider bandwidth takes.
    least = scores.min(axis=0) * (1 + 1e-8) + 1e-20 * np.mean(series**2, axis=0)
    return bandwidths[np.argmax(scores <= least, axis=0)]
