"""The pooled estimator with dense matrices and general-purpose solvers: slow, and plain to read."""

import numpy as np
from scipy import linalg, optimize


def spline(knots, at):
    """A natural cubic spline's basis by truncated powers, and its penalty by a fine sum."""
    low, span = knots[0], knots[-1] - knots[0]
    knots = (knots - low) / span

    def columns(t, power, size):
        cubes = size * np.maximum(t[:, None] - knots, 0) ** power
        d = (cubes[:, :-1] - cubes[:, -1:]) / (1 - knots[:-1])
        return d[:, :-1] - d[:, -1:]

    t = (at - low) / span
    bends = columns((np.arange(20_000) + 0.5) / 20_000, 1, 6)
    penalty = linalg.block_diag(np.zeros((2, 2)), bends.T @ bends / len(bends))
    return np.column_stack([np.ones(len(t)), t, columns(t, 3, 1)]), penalty


def covariance(t, subject, nugget, rate, growth):
    together = (subject[:, None] == subject) * np.exp(-rate * np.abs(t[:, None] - t))
    scales = np.exp(growth * (t - t.mean()))
    return ((1 - nugget) * together + nugget * np.eye(len(t))) * np.outer(scales, scales)


def reml(blocks, penalties, y):
    """The coefficients of each block, and the whole penalty."""
    x, edges = np.hstack(blocks), np.cumsum([block.shape[1] for block in blocks])
    ranks = np.array([np.count_nonzero(np.diag(p)) for p in penalties])
    gram, right, unweighted = x.T @ x, x.T @ y, linalg.block_diag(*penalties)
    block_of = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])

    def fit(logs):
        penalty = np.exp(logs)[block_of] * unweighted
        return np.linalg.solve(gram + penalty, right), penalty

    def criterion(logs):
        found, penalty = fit(logs)
        squares = np.sum((y - x @ found) ** 2) + found @ penalty @ found
        spare = len(y) - x.shape[1] + ranks.sum()
        return spare * np.log(squares) + np.linalg.slogdet(gram + penalty)[1] - ranks @ logs

    start, bounds = np.full(len(blocks), -2.0), [(-15, 12)] * len(blocks)
    found, penalty = fit(
        optimize.minimize(criterion, start, jac="3-point", bounds=bounds, tol=1e-12).x
    )
    return np.split(found, edges[:-1]), penalty


def distorted(blocks, penalties, u, seen, multiplies):
    """`seen` without its distortion by `u`, and the coefficients of `blocks`."""
    basis, penalty = spline(np.quantile(np.unique(u), np.linspace(0, 1, 8)), u)
    basis, penalties = basis[:, 1:] - basis[:, 1:].mean(axis=0), [*penalties, penalty[1:, 1:]]
    *found, shape = reml([*blocks, basis], penalties, seen)[0]
    if not multiplies:
        return seen - basis @ shape, found
    shape = 0 * shape
    for _ in range(7):
        mean, factor = np.hstack(blocks) @ np.concatenate(found), np.exp(basis @ shape)
        factor /= factor.mean()
        slopes = (basis - np.average(basis, axis=0, weights=factor)) * mean[:, None]
        *found, shape = reml([*blocks, slopes], penalties, seen / factor + slopes @ shape)[0]
    return seen / factor, found


def curves(df, multiplies):
    """Time by term, for ``y ~ x1 + x2 | u`` with equal weights and a knot at each time."""
    times, u = np.unique(df.time), df.u.to_numpy()
    basis, penalty = spline(times, df.time.to_numpy())
    x = [distorted([basis], [penalty], u, df[n].to_numpy(), multiplies)[0] for n in ("x1", "x2")]
    blocks = [basis, *((one - one.mean())[:, None] * basis for one in x)]
    found = distorted(blocks, [penalty] * 3, u, df.y.to_numpy(), multiplies)[1]
    values = spline(times, times)[0] @ np.transpose(found)
    values[:, 0] -= values[:, 1:] @ np.mean(x, axis=1)
    return values
