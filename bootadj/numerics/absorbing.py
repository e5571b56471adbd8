"""Least squares on the dummies of factors, which are never formed. A factor is its rows' codes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

# What is left to explain, as a share of a column's length.
_TOLERANCE = 1e-12
_MOST_STEPS = 20_000
_WHOLE_LEVEL = 1 - 1e-9


def lies_within(inner: np.ndarray, outer: np.ndarray) -> bool:
    """Whether each level of `inner` has one value of `outer`."""
    homes = np.empty(inner.max() + 1, outer.dtype)
    homes[inner] = outer
    return bool((homes[inner] == outer).all())


def dummies(factors: Sequence[np.ndarray], n: int) -> Any:
    """Side by side, as a sparse matrix of `n` rows."""
    firsts = np.cumsum([0, *(codes.max() + 1 for codes in factors)])
    columns = np.transpose([codes + at for codes, at in zip(factors, firsts, strict=False)]).ravel()
    starts = np.arange(n + 1) * len(factors)
    return sparse.csr_array(
        (np.ones(len(columns)), columns.astype(np.intp), starts), (n, firsts[-1])
    )


def _inverse(amounts: np.ndarray) -> np.ndarray:
    return np.divide(1, amounts, out=np.zeros(amounts.shape), where=amounts > 0)


def fit_effects(
    levels: Any, weights: np.ndarray, totals: np.ndarray, n_first: int, sizes: np.ndarray
) -> np.ndarray | None:
    """Each level's effect on each of some columns; or None if the levels are too loosely linked.

    The first factor is solved for exactly, and the rest by conjugate gradients, which is the method
    of alternating projections at its quickest.

    Parameters
    ----------
    levels : the factors' `dummies`, of which the first factor has `n_first`
    totals, sizes : the columns' weighted sums in each level, and their weighted sums of squares
    """
    gram = (levels.T @ (sparse.diags_array(weights) @ levels)).tocsr()
    shares = _inverse(gram.diagonal())[:, None]
    across, among = gram[:n_first, n_first:], gram[n_first:, n_first:]
    own, others = shares[:n_first], shares[n_first:]
    left = totals[n_first:] - across.T @ (own * totals[:n_first])
    found, direction, before = np.zeros(left.shape), np.zeros(left.shape), np.ones(len(sizes))
    for _ in range(_MOST_STEPS):
        remaining = np.einsum("ij,ij->j", left, others * left)
        if not (is_open := remaining > _TOLERANCE**2 * sizes).any():
            return np.vstack([own * (totals[:n_first] - across @ found), found])
        direction = is_open * (others * left + remaining * _inverse(before) * direction)
        change = among @ direction - across.T @ (own * (across @ direction))
        step = remaining * _inverse(np.einsum("ij,ij->j", direction, change))
        found, left, before = found + step * direction, left - step * change, remaining
    return None


class Leverage:
    """Each unit's block H of one factor's hat matrix. Without `units`, each row is one.

    In the cell of a unit and a level, H takes the mean, times the cell's share of the level.
    Columns carry the `roots` of the weights.
    """

    def __init__(self, roots: np.ndarray, factor: np.ndarray, units: np.ndarray | None) -> None:
        units = np.arange(len(factor)) if units is None else units
        seen, self._cells = np.unique(units * (factor.max() + 1) + factor, return_inverse=True)
        self.units, self.levels = np.divmod(seen, factor.max() + 1)
        self._roots, self._amounts = roots, np.bincount(self._cells, roots**2)
        self._inverses = _inverse(np.bincount(factor, roots**2))[self.levels]
        shares = self._amounts * self._inverses
        self._gains = (shares < _WHOLE_LEVEL) / np.sqrt(1 - np.minimum(shares, _WHOLE_LEVEL))

    def _sums(self, columns: np.ndarray) -> np.ndarray:
        return dummies([self._cells], len(columns)).T @ (self._roots[:, None] * columns)

    def undone(self, columns: np.ndarray) -> np.ndarray:
        """(I − H)^(−1/2) times them."""
        moves = ((self._gains - 1) * _inverse(self._amounts))[:, None] * self._sums(columns)
        return columns + self._roots[:, None] * moves[self._cells]

    def along_levels(self, columns: np.ndarray) -> np.ndarray:
        """Each cell's part of the product of `undone` with its level's dummy, of length 1."""
        return (self._gains * np.sqrt(self._inverses))[:, None] * self._sums(columns)


def residual_rows(factors: Sequence[np.ndarray], weights: np.ndarray) -> tuple[float, float]:
    """The degrees of freedom that the factors leave; and those if each took its share in turn.

    Two factors have a redundant level for each set of levels that rows link. With more, there may
    be other redundancies, and the first figure is then too low.
    """
    from scipy.sparse.csgraph import connected_components

    used = weights > 0
    each = [np.unique(codes[used], return_inverse=True)[1] for codes in factors]
    n, weights, rank, kept = int(used.sum()), weights[used], 0, np.ones(used.sum())
    for k, codes in enumerate(each):
        pairs = (dummies([earlier, codes], n) for earlier in each[:k])
        linked = (connected_components(pair.T @ pair, return_labels=False) for pair in pairs)
        rank += codes.max() + 1 - max(linked, default=0)
        kept *= 1 - weights / np.bincount(codes, weights)[codes]
    return float(n - rank), float(kept.sum())


def independent(matrix: np.ndarray, least: np.ndarray) -> np.ndarray:
    """Which columns add a length above their `least` to the span of those before them."""
    triangle = np.asarray(np.linalg.qr(matrix, mode="r"))
    found, basis, rank = np.zeros(len(least), dtype=bool), np.empty(triangle.T.shape), 0
    for j, column in enumerate(triangle.T):
        for _ in range(2):  # the second pass mends what rounding left of the first
            column = column - basis[:rank] @ column @ basis[:rank]
        if (length := np.linalg.norm(column)) > least[j]:
            found[j], basis[rank], rank = True, column / length, rank + 1
    return found
