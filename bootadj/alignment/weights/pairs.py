"""Joint balance: the sums and differences of pairs of standardised columns, as further axes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bootadj.numerics.basis import standardised

# Every pair of ten columns. Each pair is two axes, so this bounds the time.
MOST_PAIRS = 45
# Times the median gap, which chance passes in under 1% of pairs.
_STANDS_OUT = 4


def diagonals(
    values: np.ndarray, terms: Sequence[str], n_data: int, samples: Sequence[np.ndarray]
) -> tuple[np.ndarray, float, int]:
    """The columns (a ± b)/√2, what their gaps are multiplied by, and how many pairs there were.

    Where there are too many, it keeps the pairs whose covariance differs most among the
    `samples`, which are sets of rows: those that stand out, and at least one for every two
    columns. More would only dilute them. The outcome plays no part.
    """
    z = standardised(values, n_data)
    alike = np.abs(z.T @ z) >= (1 - 1e-9) * np.outer(*[np.linalg.norm(z, axis=0)] * 2)
    distinct = ~np.tril(alike, -1).any(axis=1)  # a factor of two levels is one column
    z, names = z[:, distinct], np.array(terms)[distinct]
    first, second = np.nonzero(np.triu(names[:, None] != names))
    possible = len(first)
    if possible > MOST_PAIRS:
        covariances = np.array([np.cov(z[rows].T, ddof=0)[first, second] for rows in samples])
        gaps = np.ptp(covariances, axis=0).round(10)
        count = max(z.shape[1] // 2, np.count_nonzero(gaps > _STANDS_OUT * np.median(gaps)))
        chosen = np.argsort(-gaps, kind="stable")[: min(count, MOST_PAIRS)]
        first, second = first[chosen], second[chosen]
    columns = np.empty((len(z), 2 * len(first)), order="F")
    for k, (a, b) in enumerate(zip(first, second, strict=True)):
        columns[:, 2 * k], columns[:, 2 * k + 1] = z[:, a] + z[:, b], z[:, a] - z[:, b]
    columns /= np.sqrt(2)
    # Each column's pairs together count as much as it does alone.
    return columns, 1 / max(1.0, 2 * len(first) / z.shape[1]), possible
