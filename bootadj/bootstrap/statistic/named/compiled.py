"""The compiled loops of the named statistics. A row of `counts` is a resample."""

from __future__ import annotations

import numpy as np

from bootadj.numerics.compiling import compiled

# Within this of 0, six terms of the series for artanh are exact.
_NEAR = 0.05


@compiled
def window_means(
    counts: np.ndarray, units: np.ndarray, ordered: np.ndarray, windows: np.ndarray
) -> np.ndarray:
    """Give sorted value j the width ``counts[r, units[j]]``, and average over window r."""
    out = np.full(len(counts), np.nan)
    for r in range(len(counts)):
        row, low, high = counts[r], windows[r, 0], windows[r, 1]
        j, reached = 0, 0.0
        # Four values a step, since each addition to `reached` waits for the last.
        while j + 4 < len(units):
            step = (row[units[j]] + row[units[j + 1]]) + (row[units[j + 2]] + row[units[j + 3]])
            if reached + step > low:
                break
            j, reached = j + 4, reached + step
        while j < len(units) and reached + row[units[j]] <= low:
            j, reached = j + 1, reached + row[units[j]]
        if j == len(units) or low < 0:
            continue
        # Gaps from the first value keep the digits of large values, and ties exact.
        first, total = ordered[j], 0.0
        reached += row[units[j]]
        while j + 1 < len(units) and reached < high:
            j += 1
            total += min(row[units[j]], high - reached) * (ordered[j] - first)
            reached += row[units[j]]
        out[r] = first + total / (high - low)
    return out


@compiled
def window_distances(
    counts: np.ndarray, units: np.ndarray, ordered: np.ndarray, windows: np.ndarray, at: np.ndarray
) -> np.ndarray:
    """As `window_means`, of the distances from ``at[r]``, which rise outwards from it."""
    out = np.full(len(counts), np.nan)
    for r in range(len(counts)):
        row, low, high = counts[r], windows[r, 0], windows[r, 1]
        up = np.searchsorted(ordered, at[r])
        down, reached, total = up - 1, 0.0, 0.0
        while reached < high and (down >= 0 or up < len(units)):
            below = at[r] - ordered[down] if down >= 0 else np.inf
            above = ordered[up] - at[r] if up < len(units) else np.inf
            is_down = down >= 0 and not above < below
            width = row[units[down if is_down else up]]
            if reached + width > low:
                total += (min(reached + width, high) - max(reached, low)) * min(below, above)
            down, up, reached = down - is_down, up + 1 - is_down, reached + width
        if low >= 0 and not np.isnan(at[r]):
            out[r] = total / (high - low)
    return out


@compiled
def of_sums(
    kind: int, order: int, ddof: int, centre: float, sums: np.ndarray, out: np.ndarray
) -> None:
    """Row k of `sums` has those of the k-th powers about `centre`. `kind` is as in `ORDERS`."""
    n, first, second, third, last = sums[0], sums[1], sums[2], sums[min(order, 3)], sums[order]
    if order == 2:
        for i in range(len(out)):
            squares = second[i] - first[i] * first[i] / n[i]
            out[i] = (0.0 if squares < 1e-12 * second[i] else squares) / (n[i] - ddof)
        for i in range(len(out) if kind > 0 else 0):
            out[i] = np.sqrt(out[i])
        for i in range(len(out) if kind > 1 else 0):
            out[i] /= centre + first[i] / n[i]
    elif order == 3:
        for i in range(len(out)):
            mean = first[i] / n[i]
            squares = second[i] - first[i] * mean
            cubes = third[i] - mean * (3 * second[i] - 2 * first[i] * mean)
            out[i] = cubes / (squares * np.sqrt(squares / n[i]))
    else:
        for i in range(len(out)):
            mean = first[i] / n[i]
            squares = second[i] - first[i] * mean
            fourth = last[i] - mean * (4 * third[i] - mean * (6 * second[i] - 3 * first[i] * mean))
            out[i] = n[i] * (fourth / squares) / squares - 3


@compiled(fastmath={"reassoc"})
def _dot(left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@compiled
def _powers(order: int, counts: np.ndarray, table: np.ndarray, out: np.ndarray) -> float:
    """Each unit's sums of powers about the resample's mean, which is returned.

    `table` has each unit's rows, their mean, and their sums of higher powers about that.
    """
    sizes, means, drawn = table[0], table[1], 0
    while drawn < len(counts) - 1 and counts[drawn] == 0:
        drawn += 1
    # From a value that was drawn, a constant resample has no gaps at all.
    anchor, n, first, second = means[drawn], out[0], out[1], out[2]
    for i in range(len(counts)):
        n[i], first[i] = sizes[i], sizes[i] * (means[i] - anchor)
    shift = _dot(counts, first) / _dot(counts, sizes)
    for i in range(len(counts)):
        gap = (means[i] - anchor) - shift
        first[i] = sizes[i] * gap
        second[i] = table[2, i] + first[i] * gap
    for i in range(len(counts) if order > 2 else 0):
        gap = (means[i] - anchor) - shift
        out[3, i] = table[3, i] + gap * (2 * table[2, i] + second[i])
    for i in range(len(counts) if order > 3 else 0):
        gap = (means[i] - anchor) - shift
        out[4, i] = table[4, i] + gap * (3 * (table[3, i] + gap * table[2, i]) + out[3, i])
    return anchor + shift


@compiled
def moment(
    kind: int, order: int, ddof: int, centre: float, counts: np.ndarray, table: np.ndarray
) -> float:
    """That of one resample, with nothing lost to cancellation."""
    powers, sums, out = np.empty(table.shape), np.empty((order + 1, 1)), np.empty(1)
    centre += _powers(order, counts, table, powers)
    for k in range(order + 1):
        sums[k, 0] = _dot(counts, powers[k])
    of_sums(kind, order, ddof, centre, sums, out)
    return out[0]


@compiled
def moments_without(
    kind: int,
    order: int,
    ddof: int,
    centre: float,
    counts: np.ndarray,
    table: np.ndarray,
    out: np.ndarray,
) -> None:
    sums = np.empty(table.shape)
    for r in range(len(counts)):
        row, rest, least = counts[r], sums[2], 0.0
        mean = _powers(order, row, table, sums)
        for k in range(order + 1):
            powers = sums[k]
            total = _dot(row, powers)
            least = 0.02 * total if k == 2 else least
            for i in range(len(row)):
                powers[i] = total - powers[i]
        of_sums(kind, order, ddof, centre + mean, sums, out[r])
        # Without a unit that outweighs all the others, subtraction leaves too few digits.
        n_heavy = 0
        for i in range(len(row)):
            n_heavy += (rest[i] - sums[1, i] ** 2 < least) & (row[i] > 0)
        for i in range(len(row) if n_heavy else 0):
            if rest[i] - sums[1, i] ** 2 < least and row[i] > 0:
                fewer = row.copy()
                fewer[i] -= 1
                out[r, i] = moment(kind, order, ddof, centre, fewer, table)


@compiled
def _tally(row: np.ndarray, places: np.ndarray, out: np.ndarray) -> float:
    out[:] = 0
    for i in range(len(row)):
        out[places[i]] += row[i]
    return out.sum()


@compiled
def _less_above(amounts: np.ndarray, out: np.ndarray) -> None:
    """At each place, half of what lies below it less half of what lies above."""
    reached = -amounts.sum() / 2
    for k in range(len(amounts)):
        amount = amounts[k]
        out[k] = reached + amount / 2
        reached += amount


@compiled
def gini(
    counts: np.ndarray, places: np.ndarray, distinct: np.ndarray, without: np.ndarray
) -> np.ndarray:
    """Each gap between neighbouring values is crossed by every pair that it parts."""
    out, amounts = np.empty(len(counts)), np.empty(len(distinct))
    distances = np.empty(len(distinct))
    for r in range(len(counts)):
        n = _tally(counts[r], places, amounts)
        below, pairs, total = 0.0, 0.0, _dot(amounts, distinct)
        distances[0] = total - n * distinct[0]
        for k in range(1, len(distinct)):
            below += amounts[k - 1]
            gap = distinct[k] - distinct[k - 1]
            pairs += gap * below * (n - below)
            distances[k] = distances[k - 1] + gap * (2 * below - n)
        out[r] = pairs / (n * total) if total > 0 else np.nan
        for i in range(without.shape[1]):
            left, rest = pairs - distances[places[i]], total - distinct[places[i]]
            left = 0.0 if left < 1e-12 * pairs else left
            without[r, i] = left / ((n - 1) * rest) if rest > 0 else np.nan
    return out


@compiled
def area(
    counts: np.ndarray, events: np.ndarray, places: np.ndarray, n_places: int, without: np.ndarray
) -> np.ndarray:
    """A row's lead is half of the other class's rows that it is above, less those it is below."""
    out, amounts, leads = np.empty(len(counts)), np.empty((2, n_places)), np.empty((2, n_places))
    for r in range(len(counts)):
        amounts[:] = 0
        for i in range(len(places)):
            amounts[events[i], places[i]] += counts[r, i]
        _less_above(amounts[0], leads[1])
        _less_above(amounts[1], leads[0])
        n0, n1, total = amounts[0].sum(), amounts[1].sum(), _dot(amounts[1], leads[1])
        out[r] = min(max(0.5 + total / (n0 * n1), 0.0), 1.0) if n0 * n1 > 0 else np.nan
        for i in range(without.shape[1]):
            own, pairs = leads[events[i], places[i]], (n0 - 1 + events[i]) * (n1 - events[i])
            rest = total - own if events[i] else total + own
            without[r, i] = 0.5 + rest / pairs if pairs > 0 else np.nan
    return out


@compiled
def _signed_total(tree: np.ndarray, place: int, total: float) -> float:
    """In Fenwick's `tree`, what lies above `place` less what lies below."""
    for end in (place, place + 1):
        while end > 0:
            total -= tree[end]
            end -= end & -end
    return total


@compiled
def _sweep(row: np.ndarray, x: np.ndarray, y: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Σ count × sign(y − the row's own), over the rows of lower x and again over those up to it."""
    out, tree, total, first = np.zeros(len(x)), np.zeros(y.max() + 2), 0.0, 0
    for stop in range(1, len(x) + 1):
        if stop < len(x) and x[order[stop]] == x[order[first]]:
            continue
        for i in order[first:stop]:
            out[i] += _signed_total(tree, np.intp(y[i]), total)
        for i in order[first:stop]:
            end, total = np.intp(y[i]) + 1, total + row[i]
            while end < len(tree):
                tree[end] += row[i]
                end += end & -end
        for i in order[first:stop]:
            out[i] += _signed_total(tree, np.intp(y[i]), total)
        first = stop
    return out


@compiled
def _moves(weighted: np.ndarray, places: np.ndarray, n_places: int) -> np.ndarray:
    """What leaving out a row at each place adds to Σ weighted × rank."""
    out = np.empty(n_places)
    _tally(weighted, places, out)
    _less_above(out, out)
    return out


@compiled
def spearman(
    counts: np.ndarray, x: np.ndarray, y: np.ndarray, order: np.ndarray, without: np.ndarray
) -> np.ndarray:
    """Ranks are centred, so leaving a row out moves each other one half a step towards it."""
    nx, ny, out = x.max() + 1, y.max() + 1, np.empty(len(counts))
    tied_x, tied_y, a, b = np.empty(nx), np.empty(ny), np.empty(nx), np.empty(ny)
    wa, wb = np.empty(len(x)), np.empty(len(x))
    for r in range(len(counts)):
        row, aa, bb, ab = counts[r], 0.0, 0.0, 0.0
        n = _tally(row, x, tied_x)
        _tally(row, y, tied_y)
        _less_above(tied_x, a)
        _less_above(tied_y, b)
        for i in range(len(x)):
            wa[i], wb[i] = row[i] * a[x[i]], row[i] * b[y[i]]
            aa, bb, ab = aa + wa[i] * a[x[i]], bb + wb[i] * b[y[i]], ab + wa[i] * b[y[i]]
        out[r] = min(max(ab / np.sqrt(aa * bb), -1.0), 1.0) if aa * bb > 0 else np.nan
        if not len(without):
            continue
        ax, ay, bx, by = _moves(wa, x, nx), _moves(wa, y, ny), _moves(wb, x, nx), _moves(wb, y, ny)
        swept = _sweep(row, x, y, order)
        for i in range(len(x)):
            j, k = x[i], y[i]
            product = ab + ay[k] + bx[j] - (2 * b[k] + swept[i]) / 4 - a[j] * b[k]
            first = aa + 2 * ax[j] + (n - tied_x[j]) / 4 - a[j] * a[j]
            second = bb + 2 * by[k] + (n - tied_y[k]) / 4 - b[k] * b[k]
            ratio = product / np.sqrt(first * second)
            without[r, i] = min(max(ratio, -1.0), 1.0) if first * second > 0 else np.nan
    return out


@compiled(fastmath={"reassoc", "contract"})
def _near_sums(row: np.ndarray, values: np.ndarray, first: float) -> tuple[float, ...]:
    """As `_sums`, of the logs of ratios near 1, where a series is several times as quick.

    The last is the count of those that are not near enough.
    """
    m, total, squares, far = 0.0, 0.0, 0.0, 0.0
    for i in range(len(row)):
        count, u = row[i], (values[i] - first) / (values[i] + first)
        s = u * u
        gap = u * (2 + s * (2 / 3 + s * (2 / 5 + s * (2 / 7 + s * (2 / 9 + s * (2 / 11))))))
        gap = gap if s < _NEAR**2 else 0.0
        m, total, squares = m + count, total + count * gap, squares + count * gap * gap
        far += 0.0 if s < _NEAR**2 else count
    return m, total, squares, far


@compiled(fastmath={"reassoc", "contract"})
def _sums(row: np.ndarray, values: np.ndarray, first: float) -> tuple[float, ...]:
    """The count, and the sums of the gaps from `first` and of their squares."""
    m, total, squares = 0.0, 0.0, 0.0
    for i in range(len(row)):
        count, gap = row[i], values[i] - first
        gap = gap if count > 0 else 0.0
        m, total, squares = m + count, total + count * gap, squares + count * gap * gap
    return m, total, squares, 0.0


@compiled
def scatter(counts: np.ndarray, values: np.ndarray, bounds: np.ndarray, log: bool) -> np.ndarray:
    """Over strata, (m − 1)/m times the sum of squares of the m `values` about their mean."""
    out = np.zeros(len(counts))
    for r in range(len(counts)):
        for k in range(len(bounds) - 1):
            row, own = counts[r][bounds[k] : bounds[k + 1]], values[r][bounds[k] : bounds[k + 1]]
            drawn = 0
            while drawn < len(row) and row[drawn] == 0:
                drawn += 1
            if drawn == len(row):
                continue
            first = np.nan if log and own[drawn] <= 0 else own[drawn]
            m, total, squares, far = _near_sums(row, own, first) if log else _sums(row, own, first)
            for i in range(len(row) if far else 0):
                u = (own[i] - first) / (own[i] + first)
                if not u * u < _NEAR**2 and row[i] > 0:
                    gap = np.log(own[i] / first)
                    total, squares = total + row[i] * gap, squares + row[i] * gap * gap
            out[r] += (squares - total * total / m) * (m - 1) / m
    return out
