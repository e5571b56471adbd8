"""How much a row's own outcome pulls its fitted value, and the factors that undo it."""

from __future__ import annotations

import numpy as np

from bootadj.alignment.weights import compiled, dual

_ROUNDS = 50
_NOISIER = 1.25


def corrections(codes: np.ndarray, hat: np.ndarray, clusters: np.ndarray | None) -> np.ndarray:
    """HC2's factors, from each row's leverage or, if larger, its cluster's share of its group."""
    if clusters is not None:
        shares = _sum_within(clusters, codes, np.ones(len(codes))) / np.bincount(codes)[codes]
        hat = np.maximum(hat, shares)
    return np.maximum(1 - hat, 1e-8) ** -0.5


def _odds(own: np.ndarray, whole: np.ndarray | float) -> np.ndarray:
    return own / np.maximum(whole - own, 1e-12 * own + 1e-300)


def _curvature(hessian: dual.Hessian, by_knot: np.ndarray) -> np.ndarray:
    """At each knot, all that holds its chain there: its own rows, and those on either side."""
    links = (hessian.resistances, hessian.problem.last)
    is_own = by_knot is hessian.by_knot
    from_left = hessian.from_left if is_own else compiled.eliminate(by_knot, *links)
    backwards = [np.roll(values[::-1], -1) for values in links]
    return by_knot + from_left + compiled.eliminate(by_knot[::-1].copy(), *backwards)[::-1]


def leverage_inflation(hessian: dual.Hessian, clusters: np.ndarray | None = None) -> np.ndarray:
    """``1 / (1 - S)`` for each row: exact for one chain.

    For several, the odds ``S / (1 - S)`` of the chains are added, counting the constant that they
    share only once. Rows of one cluster at one knot are left out together.
    """
    a = hessian.by_row
    curvature, total = _curvature(hessian, hessian.by_knot), a.sum()
    inflation = 1 + _odds(a if clusters is None else np.bincount(clusters, a)[clusters], total)
    for knots in hessian.problem.positions.T:
        own = a if clusters is None else _sum_within(clusters, knots, a)
        inflation += np.maximum(_odds(own, curvature[knots]) - _odds(own, total), 0)
    return inflation


def crowded_inflation(hessian: dual.Hessian, clusters: np.ndarray | None = None) -> np.ndarray:
    """What undoes the shrinking of a residual when the chains are many.

    ``1 / (1 - S)`` gives the error of predicting the row from the others, which then holds much of
    their noise beside its own. Their share is the derivative of the odds in the noise. Taking it
    all out leaves errors too small, since the imbalance left varies too, so half goes, on the log
    scale. None goes under clusters, whose jackknife is meant to be wide.
    """
    odds = _settled_odds(hessian, hessian.by_row, clusters)
    if clusters is not None:
        return 1 + odds
    noisier = _NOISIER * _settled_odds(hessian, hessian.by_row / _NOISIER, None)
    return (1 + odds) / (1 + np.maximum(noisier - odds, 0) / (_NOISIER - 1)) ** 0.25


def _settled_odds(hessian: dual.Hessian, a: np.ndarray, clusters: np.ndarray | None) -> np.ndarray:
    """``S / (1 - S)`` for rows of precision `a`, by Gaussian belief propagation.

    What the other chains take from a row, that row no longer tells this one. So each chain's odds
    are found again with every row discounted by the others' odds, until they settle.
    """
    positions = hessian.problem.positions
    odds, total = np.zeros(positions.shape[::-1]), np.zeros(len(a))
    for _ in range(_ROUNDS):
        left = a / (1 + total - odds)
        by_knot = np.bincount(positions.T.ravel(), left.ravel(), len(hessian.by_knot))
        own = np.broadcast_to(a, left.shape)
        mine, curvature = left, _curvature(hessian, by_knot)[positions.T]
        if clusters is not None:
            own, mine = (
                np.array(
                    [_sum_within(clusters, *pair) for pair in zip(positions.T, each, strict=True)]
                )
                for each in (own, left)
            )
        beyond = _odds(mine, curvature) - _odds(mine, left.sum(axis=1, keepdims=True))
        odds = np.maximum(beyond, 0) * own / np.maximum(mine, 1e-300)
        total, previous = odds.sum(axis=0), total
        if a @ ((total - previous) / (1 + total)) < 0.002 * a.sum():
            break
    left = a / (1 + total)
    mine = left if clusters is None else np.bincount(clusters, left)[clusters]
    return (1 + total) * (1 + _odds(mine, left.sum())) - 1


def _sum_within(first: np.ndarray, second: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each row, the sum of `values` over the rows that share both its codes."""
    cells = np.unique(first * (int(second.max()) + 1) + second, return_inverse=True)[1]
    return np.bincount(cells, values)[cells]
