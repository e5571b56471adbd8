"""The compiled loops: shares of residuals, distributions of a count, and simulated references."""

from __future__ import annotations

import numpy as np

from bootadj.numerics.compiling import compiled
from bootadj.resampling.draws import advance, seed, uniform

# Dropping probabilities below this keeps a distribution of n members about 30√n wide.
_NEGLIGIBLE = 1e-45
_PAD = 4
_GRID_REACH = 4.0


@compiled(inline="always")
def _cell(value: float, n_cells: int) -> int:
    position = (value + _GRID_REACH) * (n_cells / (2 * _GRID_REACH))
    return int(min(max(position, 0.0), n_cells - 1.0))


@compiled
def grid_index(ordered: np.ndarray) -> np.ndarray:
    """Where each cell of an even grid starts in `ordered`, whose values are in SDs."""
    starts = np.zeros(8 * len(ordered) + 1, dtype=np.int32)
    for value in ordered:
        starts[_cell(value, len(starts) - 1) + 1] += 1
    total = 0
    for k in range(len(starts)):
        total += starts[k]
        starts[k] = total
    return starts


@compiled(inline="always")
def _rank(ordered: np.ndarray, starts: np.ndarray, value: float) -> int:
    cell = _cell(value, len(starts) - 1)
    low, high = np.int64(starts[cell]), np.int64(starts[cell + 1])
    while low < high:
        middle = (low + high) >> 1
        if ordered[middle] < value:
            low = middle + 1
        else:
            high = middle
    return int(low)


@compiled(inline="always")
def _share(below: float, above: float) -> float:
    return below / (below + above) if below + above else 0.5


@compiled
def shares_below(
    ordered: np.ndarray, starts: np.ndarray, cuts: np.ndarray, tie: float
) -> np.ndarray:
    """The share of `ordered` below each of `cuts`, leaving out values within `tie` of the cut."""
    shares, n = np.empty_like(cuts), len(ordered)
    for row in range(cuts.shape[0]):
        for i in range(cuts.shape[1]):
            cut = cuts[row, i]
            below = not_above = _rank(ordered, starts, cut - tie)
            if below < n and ordered[below] < cut + tie:
                not_above = _rank(ordered, starts, cut + tie)
            shares[row, i] = _share(below, n - not_above)
    return shares


@compiled(fastmath=True)
def count_sides(
    values: np.ndarray, cuts: np.ndarray, weights: np.ndarray, tie: float
) -> tuple[np.ndarray, np.ndarray]:
    """For each row of `cuts`, the weight of the `values` below and above their own cut."""
    below, above = np.empty(len(cuts)), np.empty(len(cuts))
    for row in range(len(cuts)):
        cut, weight, under, over = cuts[row], weights[row % len(weights)], 0.0, 0.0
        for i in range(len(values)):
            gap = values[i] - cut[i]
            under += weight[i] * (gap < -tie)
            over += weight[i] * (gap > tie)
        below[row], above[row] = under, over
    return below, above


@compiled
def _binomial(chance: float, n: int, out: np.ndarray) -> tuple[int, int]:
    """Write the distribution into ``out[low:high]``, outwards from its mode."""
    mode = min(int((n + 1) * chance), n)
    low, high, odds = mode, mode + 1, chance / (1 - chance)
    out[mode] = 1.0
    while high <= n and out[high - 1] > _NEGLIGIBLE:
        out[high] = out[high - 1] * odds * (n - high + 1) / high
        high += 1
    while low > 0 and out[low] > _NEGLIGIBLE:
        out[low - 1] = out[low] / odds * low / (n - low + 1)
        low -= 1
    masses = out[low:high]
    total = masses.sum()
    for k in range(len(masses)):
        masses[k] /= total
    return low, high


@compiled(fastmath={"contract"})
def _poisson_binomial(chances: np.ndarray, work: np.ndarray) -> tuple[int, int, int]:
    """Write the distribution into ``work[side, _PAD:][low:high]``, adding four members a pass."""
    n, side, low, high = len(chances), 0, 0, 1
    work[0, _PAD] = 1.0
    for first in range(0, n, _PAD):
        c0, c1, c2, c3, c4 = 1.0, 0.0, 0.0, 0.0, 0.0
        for i in range(first, min(first + _PAD, n)):
            p, q = chances[i], 1 - chances[i]
            c4, c3, c2 = c4 * q + c3 * p, c3 * q + c2 * p, c2 * q + c1 * p
            c1, c0 = c1 * q + c0 * p, c0 * q
        for k in range(_PAD):
            work[side, low + k] = work[side, _PAD + high + k] = 0.0
        old, new = work[side, low:], work[1 - side, _PAD + low :]
        for k in range(high - low + _PAD):
            new[k] = (
                c0 * old[k + 4] + c1 * old[k + 3] + c2 * old[k + 2] + c3 * old[k + 1] + c4 * old[k]
            )
        side, high = 1 - side, high + _PAD
        while work[side, _PAD + low] < _NEGLIGIBLE:
            low += 1
        while work[side, _PAD + high - 1] < _NEGLIGIBLE:
            high -= 1
    return side, low, high


@compiled(fastmath={"reassoc"})
def mixture(
    chances: np.ndarray, weights: np.ndarray, n: int, observed: int
) -> tuple[np.ndarray, np.ndarray]:
    """The weighted sum of each row's distribution of a count out of `n`, and each row's tails.

    A row holds one chance for each member, or one for all. Its tails are the probabilities of at
    most and of at least `observed`.
    """
    total, tails = np.zeros(n + 1), np.zeros((len(chances), 2))
    work = np.empty((2, n + 1 + 3 * _PAD))
    for row in range(len(chances)):
        if chances.shape[1] == 1:
            side = 0
            low, high = _binomial(chances[row, 0], n, work[0, _PAD:])
        else:
            side, low, high = _poisson_binomial(chances[row], work)
        masses, into = work[side, _PAD + low : _PAD + high], total[low:high]
        weight, at_most, at_least = weights[row], 0.0, 0.0
        for k in range(high - low):
            into[k] += weight * masses[k]
            at_most += masses[k] * (low + k <= observed)
            at_least += masses[k] * (low + k >= observed)
        tails[row, 0], tails[row, 1] = at_most, at_least
    return total, tails


@compiled
def shifted_mixture(
    chances: np.ndarray, shifts: np.ndarray, observed: int
) -> tuple[np.ndarray, np.ndarray]:
    """As `mixture` with equal weights, each row's count moved by its shift but kept in range."""
    n = chances.shape[1]
    total, tails = np.zeros(n + 1), np.zeros((len(chances), 2))
    work = np.empty((2, n + 1 + 3 * _PAD))
    for row in range(len(chances)):
        side, low, high = _poisson_binomial(chances[row], work)
        for k in range(low, high):
            count, mass = min(max(k + shifts[row], 0), n), work[side, _PAD + k]
            total[count] += mass / len(chances)
            tails[row, 0] += mass * (count <= observed)
            tails[row, 1] += mass * (count >= observed)
    return total, tails


@compiled(fastmath=True)
def cumulants(chances: np.ndarray) -> np.ndarray:
    """The mean, variance and third cumulant of each row's count, as three rows."""
    out = np.empty((3, len(chances)))
    for row in range(len(chances)):
        members, mean, variance, third = chances[row], 0.0, 0.0, 0.0
        for i in range(len(members)):
            p = members[i]
            mean += p
            variance += p * (1 - p)
            third += p * (1 - p) * (1 - 2 * p)
        out[0, row], out[1, row], out[2, row] = mean, variance, third
    return out


@compiled
def drawn_counts(key: np.uint64, start: int, shares: np.ndarray, n: int) -> np.ndarray:
    """For each replicate, how many of `n` rows drawn at random are among its share of rows."""
    out = np.zeros(len(shares), dtype=np.int64)
    for row in range(len(shares)):
        state = seed(key, start + row)
        for _ in range(n):
            state, word = advance(state)
            out[row] += uniform(word) < shares[row]
    return out


@compiled
def normals(key: np.uint64, start: int, stop: int, n: int, table: np.ndarray) -> np.ndarray:
    """`n` draws for each replicate in the range, from a `table` of 2**16 normal quantiles."""
    out = np.empty((stop - start, n))
    for row in range(len(out)):
        state = seed(key, start + row)
        for i in range(n):
            state, word = advance(state)
            out[row, i] = table[word >> np.uint64(48)]
    return out


@compiled(fastmath=True)
def refit_strata(
    errors: np.ndarray,
    basis: np.ndarray,
    focal_basis: np.ndarray,
    edges: np.ndarray,
    tie: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Fit each row of `errors` in each stratum, whose rows start at `edges[0]` and `edges[1]`.

    Gives each focal member's error of prediction, and each stratum's share below its own fit.
    The bases have a row for each term. `errors` is overwritten.
    """
    cuts = np.zeros((len(errors), focal_basis.shape[1]))
    shares = np.empty((len(errors), edges.shape[1] - 1))
    for row in range(len(errors)):
        for k in range(shares.shape[1]):
            first, last = edges[0, k], edges[0, k + 1]
            left, cut = errors[row, first:last], cuts[row, edges[1, k] : edges[1, k + 1]]
            for term in range(len(basis)):
                column, move = basis[term, first:last], 0.0
                for i in range(len(left)):
                    move += column[i] * left[i]
                for i in range(len(left)):
                    left[i] -= column[i] * move
                column = focal_basis[term, edges[1, k] : edges[1, k + 1]]
                for i in range(len(cut)):
                    cut[i] += column[i] * move
            under, over = 0.0, 0.0
            for i in range(len(left)):
                under += left[i] < -tie
                over += left[i] > tie
            shares[row, k] = _share(under, over)
    return cuts, shares
