"""The rows of step 1, as one cross-section for each time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bootadj.numerics.basis import orthonormalise

# Whole times are worked on together up to about this many rows, which stay in the cache.
_PIECE_ROWS = 2048


def least_rows(n_terms: int) -> int:
    """The rows that a window needs: two more than a level and a slope for each term."""
    return 2 * n_terms + 2


@dataclass(frozen=True)
class Sections:
    """Rows sorted by time and then by the confounder.

    Attributes
    ----------
    y, x, u : the response, the model matrix and the confounder, which is None if there is none
    starts : the first row of each time, and lastly the number of rows
    basis : `x` made orthonormal within each time, so that units and offsets cost no accuracy
    to_terms : for each time, the matrix that takes coefficients of `basis` to those of `x`
    span : the widest range of the confounder at one time
    n_slopes : how many of the first terms have a local slope as well as a level
    """

    y: np.ndarray
    x: np.ndarray
    u: np.ndarray | None
    starts: np.ndarray
    basis: np.ndarray
    to_terms: np.ndarray
    span: float
    n_slopes: int

    @classmethod
    def of(cls, y: np.ndarray, x: np.ndarray, u: np.ndarray | None, sizes: np.ndarray) -> Sections:
        """From sorted rows, `sizes` of them at each time, with `x` of full rank at each."""
        starts = np.r_[0, np.cumsum(sizes)].astype(np.int64)
        q = x.shape[1]
        basis, to_terms = np.empty_like(x), np.empty((len(sizes), q, q))
        for time, size in enumerate(sizes):
            rows = slice(starts[time], starts[time + 1])
            basis[rows], to_terms[time] = orthonormalise(x[rows], np.full(size, 1 / size))
        span = 0.0 if u is None else float((u[starts[1:] - 1] - u[starts[:-1]]).max())
        return cls(y, x, u, starts, basis, to_terms, span, q)

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.diff(self.starts)

    @cached_property
    def time(self) -> np.ndarray:
        """The number of each row's time."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def products(self) -> np.ndarray:
        """For each row, the lower triangle of the basis by itself, then the basis by y."""
        first, second = np.tril_indices(self.x.shape[1])
        both = [self.basis[:, first] * self.basis[:, second], self.basis * self.y[:, None]]
        return np.ascontiguousarray(np.hstack(both))

    def totals(self, values: np.ndarray) -> np.ndarray:
        """The sums of `values` over each time."""
        return np.add.reduceat(values, self.starts[:-1], axis=0)

    def unadjusted(self) -> Sections:
        return replace(self, u=None, span=0.0, n_slopes=0)

    def take(self, rows: np.ndarray | slice) -> tuple[Sections, np.ndarray]:
        """The rising `rows`, which may repeat, and the numbers of the times that they hold."""
        sizes = np.bincount(self.time[rows])
        times = np.flatnonzero(sizes)
        taken = Sections(
            self.y[rows],
            self.x[rows],
            None if self.u is None else self.u[rows],
            np.r_[0, np.cumsum(sizes[times])].astype(np.int64),
            self.basis[rows],
            self.to_terms[times],
            self.span,
            self.n_slopes,
        )
        return taken, times

    def pieces(self) -> Iterator[Sections]:
        """Runs of whole times, in order."""
        _, firsts = np.unique(self.starts[:-1] // _PIECE_ROWS, return_index=True)
        if len(firsts) == 1:
            yield self
            return
        for start, stop in zip(self.starts[firsts], [*self.starts[firsts[1:]], None], strict=True):
            yield self.take(slice(start, stop))[0]


def full_rank(x: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """For each time, whether no column of `x` is all but determined by the others."""
    q, has_intercept = x.shape[1], bool((x[:, 0] == 1).all())
    full = np.zeros(len(starts) - 1, dtype=bool)
    for time in np.flatnonzero(np.diff(starts) > q):
        block = x[starts[time] : starts[time + 1]]
        if has_intercept:
            block = block - np.r_[0.0, block[0, 1:]]
        left = np.abs(np.diag(np.linalg.qr(block, mode="r")))
        full[time] = (left > 1e-8 * np.linalg.norm(block, axis=0)).all()
    return full
