"""Order statistics of all differences, or of all Walsh averages, without forming them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

# Up to this many sums are simply formed, which also spares small samples the wait for numba.
_FORMED = 250_000
_SAMPLE = 20_000


@dataclass(frozen=True)
class Pairwise:
    """The sums ``rows[i] + columns[j]`` of two sorted finite arrays; j ≥ i if `triangular`.

    Attributes
    ----------
    total : the number of sums, with those that involve an infinity
    n_below : how many of these rank below every finite sum. A pair whose sum is undefined ties
        at every shift, so it counts half below and half above.
    """

    rows: np.ndarray
    columns: np.ndarray
    triangular: bool
    total: int
    n_below: float

    @classmethod
    def differences(cls, x: np.ndarray, y: np.ndarray) -> Pairwise:
        """Every ``x[i] - y[j]`` of two sorted samples."""
        (x_low, rows, x_high), (y_low, columns, y_high) = _split(x), _split(-y[::-1])
        below = x_low * (y_low + len(columns)) + len(rows) * y_low
        undefined = x_low * y_high + x_high * y_low
        return cls(rows, columns, False, len(x) * len(y), below + undefined / 2)

    @classmethod
    def walsh_averages(cls, x: np.ndarray) -> Pairwise:
        """Every ``(x[i] + x[j]) / 2`` with i ≤ j of a sorted sample."""
        low, halves, high = _split(x / 2)
        below = low * (low + 1) // 2 + low * len(halves)
        return cls(halves, halves, True, len(x) * (len(x) + 1) // 2, below + low * high / 2)

    def median(self) -> float:
        middle = (self.total + 1) / 2
        low, high = self.at(middle, math.floor), self.at(middle, math.ceil)
        return low if low == high else low / 2 + high / 2

    def at(self, rank: float, rounding: Callable[[float], int]) -> float:
        """The sum of this `rank`, from 1. `rounding` settles a rank between two sums."""
        position = rounding(rank - self.n_below) - 1
        left = np.arange(len(self.rows)) * self.triangular
        right = np.full(len(self.rows), len(self.columns))
        if not 0 <= position < (right - left).sum():
            return -math.inf if position < 0 else math.inf
        return self._select(position + int(left.sum()), left, right)

    def _select(self, target: int, left: np.ndarray, right: np.ndarray) -> float:
        """The sum with `target` cells before it. Row i's candidates are ``left[i]:right[i]``.

        Each round takes two pivots from a sample of the candidates, just either side of the
        target, and keeps what lies between. The sample decides the speed, never the answer.
        """
        rng = np.random.default_rng(0)
        while True:
            widths = right - left
            ends = np.cumsum(widths)
            size, wanted = int(ends[-1]), target - int(left.sum())
            if size <= _FORMED:
                offsets = np.arange(size) + np.repeat(right - ends, widths)
                sums = np.repeat(self.rows, widths) + self.columns[offsets]
                return float(np.partition(sums, wanted)[wanted])
            from bootadj.classical.wilcoxon.compiled import staircase

            picks = np.sort(rng.integers(size, size=_SAMPLE))
            i = np.searchsorted(ends, picks, side="right")
            sample = np.sort(self.rows[i] + self.columns[picks + right[i] - ends[i]])
            centre, margin = wanted / size * _SAMPLE, 1.5 * math.sqrt(_SAMPLE)
            low, high = sample.take([int(centre - margin), int(centre + margin)], mode="clip")
            for pivot, likely_above in ((low, True), (high, False)):
                # The likelier side first: it usually settles the matter in one pass.
                for above in (likely_above, not likely_above):
                    edge = staircase(self.rows, self.columns, left, right, pivot, above)
                    if (edge.sum() <= target) == above:
                        left, right = (edge, right) if above else (left, edge)
                        break
                else:
                    return float(pivot)


def _split(ordered: np.ndarray) -> tuple[int, np.ndarray, int]:
    """The count of -inf, the finite values, and the count of +inf."""
    start = int(np.searchsorted(ordered, -np.inf, side="right"))
    stop = int(np.searchsorted(ordered, np.inf))
    return start, ordered[start:stop], len(ordered) - stop
