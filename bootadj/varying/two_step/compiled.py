"""The compiled loops: kernel sums in linear time, and the local solves.

Rows are sorted by time and then by the confounder, and ``starts[j]`` is the first row of time j.
"""

from __future__ import annotations

import numpy as np

from bootadj.numerics.compiling import compiled

# Enough of the series of exp(rate * s * t) to reach rounding error, for |t| up to 1/4.
_SERIES_TERMS = 18


@compiled
def windows(u: np.ndarray, starts: np.ndarray, at: np.ndarray, radius: float) -> np.ndarray:
    """For each of the rising rows `at`, the range of rows of its time that lie within `radius`."""
    ends = np.empty((2, len(at)), dtype=np.int64)
    time = low = high = 0
    for e in range(len(at)):
        row = at[e]
        while starts[time + 1] <= row:
            time += 1
        low, high = max(low, starts[time]), max(high, row + 1)
        while u[row] - u[low] >= radius:
            low += 1
        while high < starts[time + 1] and u[high] - u[row] < radius:
            high += 1
        ends[0, e], ends[1, e] = low, high
    return ends


@compiled
def kernel_sums(
    u: np.ndarray,
    values: np.ndarray,
    at: np.ndarray,
    ends: np.ndarray,
    bandwidth: float,
    coefficients: np.ndarray,
    rate: float,
    n_powers: int,
) -> np.ndarray:
    """``out[e, d] = sum of K(z) * z**d * values[k]`` over the window of row ``at[e]``.

    Here z = (u[k] - u[at[e]]) / bandwidth. Rows within half a bandwidth share a centre, about
    which K is a polynomial, so their sums follow from running moments. The moments grow outwards
    from the shared rows and never have a row taken off, so no large value leaves an error behind.
    """
    out = np.zeros((len(at), n_powers, values.shape[1]))
    sides = np.empty((3, len(coefficients)))
    for m in range(len(coefficients)):
        sides[0, m] = coefficients[m]
        sides[1, m] = -coefficients[m] if m % 2 else coefficients[m]
        sides[2, m] = sides[1, m] - sides[0, m]
    # The first sweep takes all the shared rows to lie on the right. A third mends that.
    n_sweeps = 3 if sides[2].any() else 2
    size = _SERIES_TERMS if rate else len(coefficients)
    moments = np.empty((size + n_powers - 1, values.shape[1]))
    expansion = np.empty(size + n_powers - 1)

    first = 0
    while first < len(at):
        origin, last = at[first], first + 1
        while (
            last < len(at) and at[last] < ends[1, first] and u[at[last]] - u[origin] < bandwidth / 2
        ):
            last += 1
        centre = u[origin] + (u[at[last - 1]] - u[origin]) / 2
        for sweep in range(n_sweeps):
            moments[:] = 0.0
            step = -1 if sweep == 1 else 1
            row = origin - 1 if sweep == 1 else origin
            for i in range(last - first):
                e = last - 1 - i if sweep == 1 else first + i
                stop = ends[1, e] if sweep == 0 else ends[0, e] - 1 if sweep == 1 else at[e]
                while row != stop:
                    s = (u[row] - centre) / bandwidth
                    power = np.exp(-rate * s * s / 2) if rate else 1.0
                    for m in range(len(moments)):
                        for c in range(values.shape[1]):
                            moments[m, c] += power * values[row, c]
                        power *= s
                    row += step
                if sweep == 1 and row == origin - 1:
                    continue
                t = (u[at[e]] - centre) / bandwidth
                _expand(sides, sweep, rate, t, size, expansion)
                for d in range(n_powers):
                    if d:
                        for m in range(size + d - 1, 0, -1):
                            expansion[m] = expansion[m - 1] - t * expansion[m]
                        expansion[0] *= -t
                    for m in range(size + d):
                        factor = expansion[m]
                        for c in range(values.shape[1]):
                            out[e, d, c] += factor * moments[m, c]
        first = last
    return out


@compiled(inline="always")
def _expand(
    sides: np.ndarray, side: int, rate: float, t: float, size: int, out: np.ndarray
) -> None:
    """The coefficients in s of K(s - t), less the factor exp(-rate * s**2 / 2)."""
    for m in range(size, len(out)):
        out[m] = 0.0
    if rate:
        out[0] = np.exp(-rate * t * t / 2)
        for m in range(1, size):
            out[m] = out[m - 1] * rate * t / m
    else:
        for m in range(size):
            out[m] = sides[side, m]
        for done in range(size - 1):
            for m in range(size - 2, done - 1, -1):
                out[m] -= t * out[m + 1]


@compiled
def solve_locally(
    sums: np.ndarray, wanted: np.ndarray, n_slopes: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's normal equations, solved for the combinations `wanted` of its q levels.

    `sums` starts with the lower triangle of x x', row by row. The unknowns are q slopes, of which
    only the first `n_slopes` are free, and then q levels. With the slopes first, one that the
    window cannot estimate is left out harmlessly, and a vanishing pivot among the levels means
    that they are not identified: the second result is then false.
    """
    n, k, q = wanted.shape
    size = 2 * q
    out, identified = np.zeros((n, k, size)), np.ones(n, dtype=np.bool_)
    lower, inverse = np.zeros((size, size)), np.zeros(size)
    for e in range(n):
        pair = 0
        for a in range(q):
            for b in range(a + 1):
                lower[a, b], lower[q + a, q + b] = sums[e, 2, pair], sums[e, 0, pair]
                lower[q + a, b] = lower[q + b, a] = sums[e, 1, pair]
                pair += 1
        for a in range(size):
            pivot = lower[a, a]
            least = 1e-11 * (pivot + sums[e, 2, 0]) if a < q else 1e-9 * (pivot + sums[e, 0, 0])
            for b in range(a):
                total = lower[a, b]
                for c in range(b):
                    total -= lower[a, c] * lower[b, c]
                total *= inverse[b]
                lower[a, b] = total
                pivot -= total * total
            usable = pivot > max(least, 0.0) and not n_slopes <= a < q
            inverse[a] = 1 / np.sqrt(pivot) if usable else 0.0
            if a >= q and not usable:
                identified[e] = False
        for r in range(k):
            for a in range(q, size):
                total = wanted[e, r, a - q]
                for b in range(q, a):
                    total -= lower[a, b] * out[e, r, b]
                out[e, r, a] = total * inverse[a]
            for a in range(size - 1, -1, -1):
                total = out[e, r, a]
                for b in range(a + 1, size):
                    total -= lower[b, a] * out[e, r, b]
                out[e, r, a] = total * inverse[a]
    return out, identified
