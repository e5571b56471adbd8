"""Linear mixed models, from each group's cross-products, so that a refit never reads the rows.

The fixed effects and the residual variance are profiled out. What is left are the roots of the
other variances, relative to that one, and in those a variance of 0 is an ordinary maximum.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from bootadj.bootstrap.fitted.solvers.base import (
    SEPARATED,
    Derivatives,
    Solved,
    Solver,
    maximise,
    unit_basis,
)

# Added to each variance at the start, since a root of 0 has no slope to leave by.
_NUDGE = 0.05


@dataclass(frozen=True)
class RandomEffects:
    """The random part of a model.

    Attributes
    ----------
    members : the rows of each group
    matrix : the columns whose effects may be correlated
    free : which of their covariances are estimated, rather than 0
    components : for each variance component, each group's columns
    """

    members: list[np.ndarray]
    matrix: np.ndarray
    free: np.ndarray
    components: list[list[np.ndarray]]


class Mixed(Solver):
    """The params are the fixed effects, a lower triangle of covariances, and the components."""

    def __init__(
        self,
        matrix: np.ndarray,
        y: np.ndarray,
        random: RandomEffects,
        reml: bool,
        params: np.ndarray,
    ) -> None:
        (n, p), k = matrix.shape, random.matrix.shape[1]
        columns, self.to_params = unit_basis(matrix)
        self.reml, self.origin = reml, params[:p]
        self.firsts = np.array([rows[0] for rows in random.members])
        self.sizes = np.array([len(rows) for rows in random.members], dtype=float)
        self.to_effects = np.diag(np.mean(random.matrix**2, axis=0) ** -0.5)
        if k and random.free.all():
            self.to_effects = unit_basis(random.matrix)[1]
        self.free, self.lower = np.nonzero(np.tril(random.free)), np.tril_indices(k)
        self.squares = np.array([sum((z * z).sum() for z in c) / n for c in random.components])
        widths = [max(z.shape[1] for z in component) for component in random.components]
        self.component = np.repeat(np.arange(len(widths)), widths)
        effects, fixed = random.matrix @ self.to_effects, np.c_[columns, y - matrix @ self.origin]
        products, informed = [], []
        for g, rows in enumerate(random.members):
            own = [
                np.pad(component[g], ((0, 0), (0, width - component[g].shape[1]))) / square**0.5
                for component, width, square in zip(
                    random.components, widths, self.squares, strict=True
                )
            ]
            whole = np.hstack([effects[rows], *own, fixed[rows]])
            products.append(whole.T @ whole)
            informed.append([len(rows) > 1, *random.matrix[rows].any(axis=0), *map(np.any, own)])
        self.products, self.informed = np.array(products), np.array(informed, dtype=float)
        self.informed[:, 0] += self.sizes.max() == 1
        self.start = self._roots(params[p:], _NUDGE)

    def _roots(self, variances: np.ndarray, nudge: float) -> np.ndarray:
        back, count = np.linalg.inv(self.to_effects), len(self.lower[0])
        covariance = np.zeros_like(back)
        covariance[self.lower] = covariance.T[self.lower] = variances[:count]
        covariance = back @ covariance @ back.T
        factor = np.linalg.cholesky(covariance + nudge * np.diag(1 + 1e-3 * np.diag(covariance)))
        return np.r_[factor[self.free], np.sqrt(variances[count:] * self.squares + nudge)]

    def _split(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        factors, count = np.zeros((len(theta), *self.to_effects.shape)), len(self.free[0])
        factors[:, self.free[0], self.free[1]] = theta[:, :count]
        return factors, theta[:, count:]

    def _profile(self, theta: np.ndarray, drawn: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log-likelihood, and the lower triangle of [X y]'V⁻¹[X y]."""
        from bootadj.bootstrap.fitted.solvers.compiled import absorbed, log_pivots

        factors, roots = self._split(theta)
        scales, drawn = roots.take(self.component, axis=1), np.ascontiguousarray(drawn)
        logs, left = absorbed(self.products, drawn, factors, scales)
        pivots, df = log_pivots(left), drawn @ self.sizes
        if self.reml:
            logs, df = logs + pivots[:, :-1].sum(axis=1), df - len(self.origin)
        return -(logs + df * pivots[:, -1]) / 2, left

    def _derivatives(self, theta: np.ndarray, drawn: np.ndarray) -> Derivatives:
        """By central differences, since there are few parameters and each value is cheap."""
        k, steps = theta.shape[1], 1e-3 * np.maximum(np.abs(theta), 0.1)
        pairs = np.array(list(combinations(range(k), 2)), dtype=np.intp).reshape(-1, 2)
        moves = np.r_[np.eye(k), np.eye(k)[pairs].sum(axis=1)]
        moves = np.r_[np.zeros((1, k)), moves, -moves]
        points = (theta[:, None] + moves * steps[:, None]).reshape(-1, k)
        values = self._profile(points, drawn.repeat(len(moves), axis=0))[0].reshape(-1, len(moves))
        up, down = np.split(values[:, 1:] - values[:, :1], 2, axis=1)
        bends, (i, j) = up + down, pairs.T
        curvature = bends[:, :k, None] * np.eye(k)
        curvature[:, i, j] = curvature[:, j, i] = (bends[:, k:] - bends[:, i] - bends[:, j]) / 2
        gradient = (up - down)[:, :k] / (2 * steps)
        return values[:, 0], gradient, -curvature / (steps[:, None] * steps[:, :, None])

    def solve(self, counts: np.ndarray) -> Solved:
        drawn = counts[:, self.firsts]
        theta, why = maximise(self._derivatives, self.start, drawn, 1e-9)
        why[why == SEPARATED] = ""  # a singular covariance has many roots, and they agree
        why[(drawn @ self.informed == 0).any(axis=1)] = "no group says anything of some variance"
        theta[np.abs(theta) < 1e-5] = 0
        sound, (factors, roots) = why == "", self._split(theta)
        left = self._profile(theta[sound], drawn[sound])[1]
        left += np.tril(left, -1).swapaxes(1, 2)
        steps = np.full((len(theta), len(self.origin)), np.nan)
        steps[sound] = np.linalg.solve(left[:, :-1, :-1], left[:, :-1, -1:])[..., 0]
        factors = self.to_effects @ factors
        covariances = (factors @ factors.swapaxes(1, 2))[:, *self.lower]
        return np.c_[
            self.origin + steps @ self.to_params.T, covariances, roots**2 / self.squares
        ], why

    def is_as_good(self, params: np.ndarray, best: np.ndarray) -> bool:
        """statsmodels stops short of a singular covariance, where standard errors are no guide.

        The fixed effects must be within a twentieth of one, and the log-likelihood within 0.1.
        """
        p = len(self.origin)
        theta = np.array([self._roots(one[p:], 1e-10) for one in (params, best)])
        values, (_, left) = self._profile(theta, np.ones((2, len(self.sizes))))
        left += np.tril(left, -1).T
        gaps = np.linalg.solve(self.to_params, params[:p] - best[:p])
        distance = gaps @ left[:-1, :-1] @ gaps / left[-1, -1] * self.sizes.sum()
        return bool(values[1] - values[0] < 0.1 and distance < 0.05**2)
