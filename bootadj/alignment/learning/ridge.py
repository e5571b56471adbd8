"""Ridge regression on lines, curves and products, with penalties chosen by marginal likelihood.

Each of the three kinds of term shares one prior variance, so a kind that does not help fades away.
A term that stands out from its kind gets its own. The variances follow MacKay's updates, which
need only the cross-products, so the rows are read once.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bootadj.alignment.learning.compiled import interpolated

_CELLS_AT_ONCE = 2**18
_ROUNDS = 12
_MOST_PRODUCTS = 45
_MOST_CURVED = 100


@dataclass(frozen=True)
class _Expansion:
    """From the covariates to the terms.

    Attributes
    ----------
    used, centre, scale : the columns that vary and repeat no other, and their standardisation
    ends : their least and greatest values, beyond which only the lines go on
    knots : for each curved column, some of its quantiles and their levels, from -1 to 1
    degree : how many Chebyshev polynomials in that level each gets, beside its square
    """

    used: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    ends: np.ndarray
    knots: dict[int, tuple[np.ndarray, np.ndarray]]
    degree: int
    pairs: np.ndarray

    @classmethod
    def of(cls, x: np.ndarray, curved: bool) -> _Expansion:
        low, high = x.min(axis=0), x.max(axis=0)
        used = np.flatnonzero(high > low)
        reach = (high - low)[used]
        z = (x[:, used] - low[used]) / reach
        middle, spread = z.mean(axis=0), z.std(axis=0)
        z = (z - middle) / spread
        new = ~np.tril(np.abs(z.T @ z) > (1 - 1e-9) * len(z), -1).any(axis=1)
        some, levels = z[:: 1 + len(z) // 4000, new], np.linspace(-1, 1, 17)
        knots: dict[int, Any] = {}
        for j, column in enumerate(some.T if curved else ()):
            has_inner_values = ((column > column.min()) & (column < column.max())).any()
            if has_inner_values and len(knots) < _MOST_CURVED:
                quantiles = np.quantile(column, (levels + 1) / 2)
                values, places = np.unique(quantiles, return_inverse=True)
                knots[j] = values, np.bincount(places, levels) / np.bincount(places)
        return cls(
            used[new],
            (low[used] + reach * middle)[new],
            (reach * spread)[new],
            np.array([-middle / spread, (1 - middle) / spread])[:, new],
            knots,
            3 if len(z) < 500 else 5,
            np.empty((0, 2), dtype=np.intp),
        )

    @property
    def kinds(self) -> np.ndarray:
        counts = (len(self.used), len(self.knots) * (1 + self.degree), len(self.pairs))
        return np.repeat([0, 1, 2], counts)

    @property
    def shares(self) -> np.ndarray:
        """Of its kind's prior variance, so that a curve's faster wiggles are held smaller."""
        shares = np.ones(len(self.kinds))
        one = np.r_[1.0, 1.0, np.arange(1, self.degree) ** -1.0]
        shares[self.kinds == 1] = np.tile(one, len(self.knots))
        return shares

    def blocks(self, x: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """Some of the rows, and their terms, a row each."""
        p, width = len(self.used), len(self.kinds)
        step = max(256, _CELLS_AT_ONCE // max(width, 1))
        for rows in (slice(start, start + step) for start in range(0, len(x), step)):
            lines = (x[rows].T[self.used] - self.centre[:, None]) / self.scale[:, None]
            out, z = np.empty((width, lines.shape[1])), np.clip(lines, *self.ends[:, :, None])
            out[:p], at = lines, p
            for j, knots in self.knots.items():
                out[at], out[at + 1] = z[j] ** 2, interpolated(np.ascontiguousarray(z[j]), *knots)
                twice = 2 * out[at + 1]
                for k in range(at + 2, at + 1 + self.degree):
                    out[k] = twice * out[k - 1] - (1 if k == at + 2 else out[k - 2])
                at += 1 + self.degree
            for k, (a, b) in enumerate(self.pairs, start=at):
                np.multiply(z[a], z[b], out=out[k])
            yield rows, out


@dataclass(frozen=True)
class Ridge:
    """The posterior covariance of the `slopes` is `inverse` times the square of `noise`."""

    expansion: _Expansion
    intercept: float
    slopes: np.ndarray
    inverse: np.ndarray
    noise: float

    def predict(self, x: np.ndarray) -> np.ndarray:
        found = [self.slopes @ terms for _, terms in self.expansion.blocks(x)]
        return self.intercept + np.concatenate(found)

    def contrast(self, x: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
        """The predictions' sum under `weights` that sum to 0, and its standard deviation."""
        gaps = self._sums(x, weights)
        return float(gaps @ self.slopes), self.noise * np.sqrt(max(gaps @ self.inverse @ gaps, 0))

    def loadings(self, taught: np.ndarray, x: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """That sum is linear in the outcomes of the rows `taught`, with these coefficients."""
        direction = self.inverse @ self._sums(x, weights)
        found = np.concatenate([direction @ terms for _, terms in self.expansion.blocks(taught)])
        return found - found.mean()

    def _sums(self, x: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.sum([terms @ weights[rows] for rows, terms in self.expansion.blocks(x)], axis=0)


def fit_ridge(x: np.ndarray, y: np.ndarray, curved: bool = True) -> Ridge:
    """Unless `curved`, on the lines alone."""
    expansion = _Expansion.of(x, curved)
    pairs = np.transpose(np.triu_indices(len(expansion.used), 1))
    if curved and len(pairs) <= _MOST_PRODUCTS:
        expansion = replace(expansion, pairs=pairs)
    ridge = _fit(expansion, x, y)
    if curved and len(pairs) > _MOST_PRODUCTS and np.ptp(y):
        chosen = pairs[_notable(expansion, x, (y - ridge.predict(x)) / np.ptp(y), pairs)]
        return _fit(replace(expansion, pairs=chosen), x, y) if len(chosen) else ridge
    return ridge


def _notable(expansion: _Expansion, x: np.ndarray, r: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """The products that go with the residuals `r` more than the best of so many would by chance."""
    z = (x[:, expansion.used] - expansion.centre) / expansion.scale
    sums, variances = (z.T * r @ z)[*pairs.T], ((z**2).T * r**2 @ z**2)[*pairs.T]
    scores = sums**2 / np.maximum(variances, 1e-300)
    best = np.argsort(-scores)[:_MOST_PRODUCTS]
    return best[scores[best] > 2 * np.log(len(pairs))]


def _fit(expansion: _Expansion, x: np.ndarray, y: np.ndarray) -> Ridge:
    n, width, mean = len(y), len(expansion.kinds), y.mean()
    if not (np.ptp(y) and width):
        return Ridge(expansion, mean, np.zeros(width), np.zeros((width, width)), 0.0)
    unit = np.ptp(y) * np.std((y - mean) / np.ptp(y))
    cross, right, means = np.zeros((width, width)), np.zeros(width), np.zeros(width)
    for rows, terms in expansion.blocks(x):
        cross += terms @ terms.T
        right += terms @ ((y[rows] - mean) / unit)
        means += terms.sum(axis=1) / n
    cross -= n * np.outer(means, means)
    spread = np.sqrt(np.maximum(np.diag(cross) / n, 1e-6))
    scales = np.outer(spread, spread)
    slopes, inverse, noise = _posterior(cross / scales, right / spread, n, expansion)
    slopes = unit * slopes / spread
    return Ridge(expansion, mean - means @ slopes, slopes, inverse / scales, unit * np.sqrt(noise))


def _posterior(
    cross: np.ndarray, right: np.ndarray, n: int, expansion: _Expansion
) -> tuple[np.ndarray, np.ndarray, float]:
    """For terms and an outcome of variance 1: the slopes, the inverse, and the noise's variance."""
    kinds, shares, noise = expansion.kinds, expansion.shares, 0.5
    prior = np.array([0.5, 0.05, 0.05])[kinds] * shares / np.bincount(kinds, shares)[kinds]
    for _ in range(_ROUNDS):
        root = np.sqrt(np.clip(prior / noise, 1e-6 / n, 1e8 / n))
        inverse = np.linalg.inv(cross * np.outer(root, root) + np.eye(len(root)))
        slopes = root * (inverse @ (root * right))
        covariance = noise * np.outer(root, root) * inverse
        # How far the data, rather than the prior, determine each slope.
        determined = np.maximum(1 - np.diag(inverse), 1e-12)
        alone = slopes**2 > (2 * np.log(len(root)) + 2) * np.diag(covariance) * determined
        sums = (np.bincount(kinds, each * ~alone) for each in (slopes**2 / shares, determined))
        shared = (next(sums) / np.maximum(next(sums), 1e-12))[kinds] * shares
        prior = np.where(alone, slopes**2 / determined, shared)
        left = n - 2 * slopes @ right + slopes @ cross @ slopes
        noise = max(left, 1e-10 * n) / max(n - 1 - determined.sum(), 1)
    return slopes, np.outer(root, root) * inverse, noise
