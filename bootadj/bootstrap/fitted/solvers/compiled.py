"""The loops of quantile regression, of Cox's likelihood and of a mixed model's."""

from __future__ import annotations

import numpy as np

from bootadj.numerics.compiled import solve_packed
from bootadj.numerics.compiling import compiled

_MOST_REWEIGHTINGS = 50_000


@compiled(fastmath={"reassoc", "contract"})
def _normal_equations(
    x: np.ndarray, weights: np.ndarray, residuals: np.ndarray, packed: np.ndarray, right: np.ndarray
) -> None:
    """`x` has a row for each coefficient."""
    place = 0
    for j in range(len(x)):
        total = 0.0
        for i in range(len(weights)):
            total += x[j, i] * weights[i] * residuals[i]
        right[j] = total
        for k in range(j + 1):
            total = 0.0
            for i in range(len(weights)):
                total += x[j, i] * weights[i] * x[k, i]
            packed[place] = total
            place += 1


@compiled
def quantile_fits(
    columns: np.ndarray,
    y: np.ndarray,
    to_params: np.ndarray,
    counts: np.ndarray,
    q: float,
    floor: float,
) -> np.ndarray:
    """Reweighted least squares from the plain fit, until no param moves by `floor`; else NaN."""
    p = columns.shape[1]
    out = np.full((len(counts), p), np.nan)
    packed, right = np.empty((1, p * (p + 1) // 2)), np.empty((1, p))
    rows = np.empty(len(y), np.intp)
    for b in range(len(counts)):
        n = 0
        for i in range(len(y)):
            rows[n] = i
            n += counts[b, i] != 0
        x, residuals, times, weights = np.empty((p, n)), np.empty(n), np.empty(n), np.empty(n)
        for i in range(n):
            residuals[i] = y[rows[i]]
            weights[i] = times[i] = counts[b, rows[i]]
            for j in range(p):
                x[j, i] = columns[rows[i], j]
        params = np.zeros(p)
        for iteration in range(_MOST_REWEIGHTINGS):
            _normal_equations(x, weights, residuals, packed[0], right[0])
            step, moved = solve_packed(packed, right, 0.0)[0], 0.0
            if np.isnan(step[0]):
                break
            for j in range(p):
                change, along = 0.0, step[j]
                for k in range(p):
                    change += to_params[j, k] * step[k]
                params[j] += change
                moved = max(moved, abs(change) - 1e-13 * abs(params[j]))
                for i in range(n):
                    residuals[i] -= along * x[j, i]
            if iteration and moved <= floor:
                for j in range(p):
                    out[b, j] = params[j]
                break
            for i in range(n):
                side = q if residuals[i] < 0 else 1 - q
                weights[i] = times[i] / (side * max(abs(residuals[i]), floor))
    return out


@compiled(inline="always")
def _add_moments(sums: np.ndarray, x: np.ndarray, i: int, weight: float) -> None:
    """To the lower triangle. The first column of `x` is 1."""
    for j in range(x.shape[1]):
        for k in range(j + 1):
            sums[j, k] += weight * x[i, j] * x[i, k]


@compiled
def cox_derivatives(
    predictors: np.ndarray,
    counts: np.ndarray,
    x: np.ndarray,
    times: np.ndarray,
    events: np.ndarray,
    entries: np.ndarray,
    by_entry: np.ndarray,
    bounds: np.ndarray,
    copied: np.ndarray,
    efron: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The partial log-likelihood, its gradient and the information.

    The rows of each stratum lie between its `bounds`, latest time first, and `by_entry` orders
    them latest entry first. `x` starts with a column of 1. A `copied` stratum that is drawn twice
    is two strata.
    """
    total, p = len(counts), x.shape[1] - 1
    value, gradient, information = np.zeros(total), np.zeros((total, p)), np.zeros((total, p, p))
    at_risk, failing, mean = np.empty((p + 1, p + 1)), np.zeros((p + 1, p + 1)), np.empty(p)
    risks = np.empty(len(x))
    for b in range(total):
        for s in range(len(copied)):
            i, leaving, end = bounds[s], bounds[s], bounds[s + 1]
            copies = counts[b, i] if copied[s] else 1.0
            if copies == 0:
                continue
            largest = predictors[b, i:end].max()
            at_risk[:] = 0
            while i < end:
                now, deaths = times[i], 0.0
                while i < end and times[i] == now:
                    risks[i] = 0
                    if counts[b, i]:
                        risks[i] = counts[b, i] / copies * np.exp(predictors[b, i] - largest)
                        _add_moments(at_risk, x, i, risks[i])
                    if counts[b, i] and events[i]:
                        deaths += counts[b, i] / copies
                        _add_moments(failing, x, i, risks[i])
                        value[b] += counts[b, i] * (predictors[b, i] - largest)
                        for j in range(p):
                            gradient[b, j] += counts[b, i] * x[i, j + 1]
                    i += 1
                if deaths == 0:
                    continue
                while leaving < end and entries[by_entry[leaving]] > now:
                    _add_moments(at_risk, x, by_entry[leaving], -risks[by_entry[leaving]])
                    leaving += 1
                weight = copies if efron else copies * deaths
                for earlier in range(round(deaths) if efron else 1):
                    gone = earlier / deaths
                    risk = at_risk[0, 0] - gone * failing[0, 0]
                    value[b] -= weight * np.log(risk)
                    for j in range(p):
                        mean[j] = (at_risk[j + 1, 0] - gone * failing[j + 1, 0]) / risk
                        gradient[b, j] -= weight * mean[j]
                        for k in range(j + 1):
                            moment = (at_risk[j + 1, k + 1] - gone * failing[j + 1, k + 1]) / risk
                            information[b, j, k] += weight * (moment - mean[j] * mean[k])
                            information[b, k, j] = information[b, j, k]
                failing[:] = 0
    return value, gradient, information


@compiled
def absorbed(
    products: np.ndarray, counts: np.ndarray, factors: np.ndarray, scales: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """log |V|, and the lower triangle of W'V⁻¹W, for V = I + ZΛΛ'Z' under each row of `counts`.

    `products` has each group's cross-products of [Z W]. Λ is a lower triangle of `factors`, and
    then a diagonal of `scales`. Eliminating Z's columns from I + Λ'Z'ZΛ leaves both results.
    """
    size, dense = products.shape[1], factors.shape[1]
    q = dense + scales.shape[1]
    logs, left = np.zeros(len(counts)), np.zeros((len(counts), size - q, size - q))
    work, diagonal = np.empty((size, size)), np.ones(size)
    for b in range(len(counts)):
        for j in range(dense, q):
            diagonal[j] = scales[b, j - dense]
        for g in range(len(products)):
            if counts[b, g] == 0:
                continue
            for i in range(size):
                for j in range(max(i + 1, dense)):
                    work[i, j] = products[g, i, j] * diagonal[i] * diagonal[j]
            for j in range(dense):
                for i in range(size):
                    work[i, j] *= factors[b, j, j]
                    for k in range(j + 1, dense):
                        work[i, j] += work[i, k] * factors[b, k, j]
            for i in range(dense):
                for j in range(i + 1):
                    work[i, j] *= factors[b, i, i]
                    for k in range(i + 1, dense):
                        work[i, j] += work[k, j] * factors[b, k, i]
            for j in range(q):
                pivot = 1 + work[j, j]
                logs[b] += counts[b, g] * np.log(pivot)
                for i in range(j + 1, size):
                    share = work[i, j] / pivot
                    if share != 0:
                        for k in range(j + 1, i + 1):
                            work[i, k] -= share * work[k, j]
            for i in range(q, size):
                for j in range(q, i + 1):
                    left[b, i - q, j - q] += counts[b, g] * work[i, j]
    return logs, left


@compiled
def log_pivots(triangles: np.ndarray) -> np.ndarray:
    """For each symmetric matrix, the logarithm of what its earlier columns leave of each one."""
    work, size = triangles.copy(), triangles.shape[1]
    out = np.empty((len(work), size))
    for b in range(len(work)):
        for j in range(size):
            out[b, j] = np.log(work[b, j, j])
            for i in range(j + 1, size):
                for k in range(j + 1, i + 1):
                    work[b, i, k] -= work[b, i, j] * work[b, k, j] / work[b, j, j]
    return out
