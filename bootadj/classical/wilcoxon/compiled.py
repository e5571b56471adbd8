"""The compiled pass of the selection in `pairwise`."""

from __future__ import annotations

import numpy as np

from bootadj.numerics.compiling import compiled


@compiled
def staircase(
    rows: np.ndarray,
    columns: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    pivot: float,
    inclusive: bool,
) -> np.ndarray:
    """Where, from `left` to `right`, each row's sums stop being below `pivot`, or at most it.

    The sums themselves are compared: moving a term to the pivot's side would round differently.
    """
    bound = np.nextafter(pivot, np.inf) if inclusive else pivot
    edges = np.empty_like(left)
    j = len(columns)
    for i in range(len(rows)):
        while j > 0 and rows[i] + columns[j - 1] >= bound:
            j -= 1
        edges[i] = min(max(j, left[i]), right[i])
    return edges
