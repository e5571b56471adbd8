"""The compiled loops of the schemes.

Units are laid out stratum by stratum. `order` gives the unit at each place, and is empty when
place and unit are the same. `edges` cut the places into pieces, and replicate r draws
``quotas[r, k]`` units from piece k.
"""

from __future__ import annotations

import numpy as np

from bootadj.numerics.compiling import compiled
from bootadj.resampling.draws import advance, below, seed, uniform


@compiled
def _fill(state: np.uint64, first: int, size: int, out: np.ndarray) -> np.uint64:
    """Apart from the loops that use the indices, this one runs on vector instructions."""
    for i in range(len(out)):
        state, word = advance(state)
        out[i] = np.uint64(first) + below(word, size)
    return state


@compiled
def _draw(
    state: np.uint64, edges: np.ndarray, quotas: np.ndarray, order: np.ndarray, out: np.ndarray
) -> np.uint64:
    at = 0
    for k in range(len(quotas)):
        state = _fill(state, edges[k], edges[k + 1] - edges[k], out[at : at + quotas[k]])
        at += quotas[k]
    for i in range(len(order)):
        out[i] = order[out[i]]
    return state


@compiled
def _shuffle(state: np.uint64, bounds: np.ndarray, values: np.ndarray) -> None:
    """Fisher and Yates, within each stratum."""
    partners = np.empty(256, np.uint32)
    for k in range(len(bounds) - 1):
        stratum = values[bounds[k] : bounds[k + 1]]
        for first in range(0, len(stratum), len(partners)):
            n = min(len(partners), len(stratum) - first)
            for i in range(n):
                state, word = advance(state)
                partners[i] = below(word, first + i + 1)
            for i in range(n):
                stratum[first + i], stratum[partners[i]] = stratum[partners[i]], stratum[first + i]


@compiled
def _place(drawn: np.ndarray, order: np.ndarray, out: np.ndarray) -> None:
    if len(order):
        for i in range(len(order)):
            out[order[i]] = drawn[i]
    else:
        for i in range(len(drawn)):
            out[i] = drawn[i]


@compiled(fastmath={"reassoc"})
def _sum_rows(table: np.ndarray, units: np.ndarray, out: np.ndarray) -> None:
    flat, width = table.ravel(), np.uint64(table.shape[1])
    for column in range(table.shape[1]):
        total = 0.0
        for i in range(len(units)):
            total += flat[np.uint64(units[i]) * width + np.uint64(column)]
        out[column] = total


@compiled
def ordinary_units(
    key: np.uint64,
    start: int,
    edges: np.ndarray,
    quotas: np.ndarray,
    order: np.ndarray,
    bounds: np.ndarray,
) -> np.ndarray:
    out, drawn = np.empty((len(quotas), edges[-1]), np.intp), np.empty(edges[-1], np.uint32)
    for r in range(len(quotas)):
        state = _draw(seed(key, start + r), edges, quotas[r], order, drawn)
        if len(edges) > len(bounds):
            _shuffle(state, bounds, drawn)
        _place(drawn, order, out[r])
    return out


@compiled
def ordinary_counts(
    key: np.uint64, start: int, edges: np.ndarray, quotas: np.ndarray, order: np.ndarray
) -> np.ndarray:
    out, drawn = np.empty((len(quotas), edges[-1])), np.empty(edges[-1], np.uint32)
    tally = np.zeros(edges[-1], np.int32)
    for r in range(len(quotas)):
        _draw(seed(key, start + r), edges, quotas[r], order, drawn)
        for i in range(len(drawn)):
            tally[drawn[i]] += 1
        for i in range(len(drawn)):
            out[r, i], tally[i] = tally[i], 0
    return out


@compiled
def ordinary_totals(
    key: np.uint64,
    start: int,
    edges: np.ndarray,
    quotas: np.ndarray,
    order: np.ndarray,
    table: np.ndarray,
) -> np.ndarray:
    out, drawn = np.empty((len(quotas), table.shape[1])), np.empty(edges[-1], np.uint32)
    for r in range(len(quotas)):
        _draw(seed(key, start + r), edges, quotas[r], order, drawn)
        _sum_rows(table, drawn, out[r])
    return out


@compiled
def ordinary_parts(
    key: np.uint64,
    start: int,
    edges: np.ndarray,
    quotas: np.ndarray,
    order: np.ndarray,
    table: np.ndarray,
    cuts: np.ndarray,
    parts: np.ndarray,
    out: np.ndarray,
) -> None:
    """The draws between the k-th two `cuts` add to the totals of ``parts[k]``."""
    drawn, sums = np.empty(edges[-1], np.uint32), np.empty(table.shape[1])
    in_order = table[order] if len(order) else table
    for r in range(len(quotas)):
        _draw(seed(key, start + r), edges, quotas[r], order[:0], drawn)
        for k in range(len(parts)):
            _sum_rows(in_order, drawn[cuts[k] : cuts[k + 1]], sums)
            for column in range(len(sums) if parts[k] >= 0 else 0):
                out[parts[k], r, column] += sums[column]


@compiled
def permuted_parts(
    key: np.uint64,
    start: int,
    order: np.ndarray,
    bounds: np.ndarray,
    table: np.ndarray,
    places: np.ndarray,
    cuts: np.ndarray,
    out: np.ndarray,
) -> None:
    """Part k is what a shuffle of `order` puts at the `places` between the k-th two `cuts`."""
    drawn, taken = np.empty(len(order), np.uint32), np.empty(len(places), np.uint32)
    for r in range(out.shape[1]):
        for i in range(len(order)):
            drawn[i] = order[i]
        _shuffle(seed(key, start + r), bounds, drawn)
        for i in range(len(places)):
            taken[i] = drawn[places[i]]
        for k in range(len(out)):
            _sum_rows(table, taken[cuts[k] : cuts[k + 1]], out[k, r])


@compiled
def without(units: np.ndarray, rows: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Each of those `rows` of `units`, but for one place."""
    out = np.empty((len(rows), units.shape[1] - 1), np.intp)
    for r in range(len(rows)):
        whole, kept = units[rows[r]], out[r]
        for i in range(places[r]):
            kept[i] = whole[i]
        later, moved = whole[places[r] + 1 :], kept[places[r] :]
        for i in range(len(moved)):
            moved[i] = later[i]
    return out


@compiled
def permutations(
    key: np.uint64, start: int, stop: int, order: np.ndarray, bounds: np.ndarray
) -> np.ndarray:
    out = np.empty((stop - start, len(order)), np.intp)
    for replicate in range(start, stop):
        drawn = order.astype(np.uint32)
        _shuffle(seed(key, replicate), bounds, drawn)
        _place(drawn, order, out[replicate - start])
    return out


@compiled
def blocks(key: np.uint64, start: int, stop: int, n: int, length: float, fixed: bool) -> np.ndarray:
    """Runs of consecutive rows that wrap round the end, of `fixed` or of geometric length."""
    out = np.empty((stop - start, n), np.intp)
    for replicate in range(start, stop):
        state, at = seed(key, replicate), 0
        while at < n:
            state, word = advance(state)
            row, size = np.int64(below(word, n)), int(length)
            if not fixed:
                state, word = advance(state)
                size = 1 + int(np.log(uniform(word)) / np.log1p(-1 / length))
            for i in range(min(size, n - at)):
                out[replicate - start, at + i] = row + i if row + i < n else row + i - n
            at += size
    return out


@compiled
def uniforms(key: np.uint64, start: int, stop: int, n: int) -> np.ndarray:
    out = np.empty((stop - start, n))
    for replicate in range(start, stop):
        state = seed(key, replicate)
        for i in range(n):
            state, word = advance(state)
            out[replicate - start, i] = uniform(word)
    return out


@compiled
def tally(units: np.ndarray, n: int) -> np.ndarray:
    """How often each of `n` units occurs in each row of `units`."""
    out = np.zeros((len(units), n))
    for r in range(len(units)):
        for i in range(units.shape[1]):
            out[r, np.uint64(units[r, i])] += 1.0
    return out


@compiled
def totals(table: np.ndarray, units: np.ndarray) -> np.ndarray:
    """The sum of the rows of `table` that each row of `units` names."""
    out = np.empty((len(units), table.shape[1]))
    for r in range(len(units)):
        _sum_rows(table, units[r], out[r])
    return out
