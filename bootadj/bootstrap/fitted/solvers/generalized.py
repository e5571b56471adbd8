"""Models that begin as a GLM: the negative binomial, and generalised estimating equations."""

from __future__ import annotations

import copy
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import digamma, gammaln

from bootadj.bootstrap.fitted.solvers.base import (
    SEPARATED,
    UNCONVERGED,
    Derivatives,
    Solved,
    Solver,
    by_two_predictors,
    gram,
    maximise,
    reasons,
    unit_basis,
    weighted,
)
from bootadj.bootstrap.regression.generalized import Generalized
from bootadj.errors import described
from bootadj.resampling.plan import Plan

_MOST_STEPS = 200
_IMPOSSIBLE = "the working correlation is one that no group of that size can have"


class Independent(Solver):
    """A GLM, by the loop that `boot_glm` uses."""

    def __init__(
        self,
        matrix: np.ndarray,
        y: np.ndarray,
        terms: tuple[str, ...],
        family: Any,
        offset: np.ndarray | float,
        weights: np.ndarray | None = None,
    ) -> None:
        self.matrix, self.y, self.family, self.weights = matrix, y, family, weights
        self.offset = offset + np.zeros(len(y))
        weights, plan = np.ones(len(y)) if weights is None else weights, Plan.simple(len(y))
        self.fit = Generalized(matrix, y, weights, plan, family=family, offset=offset, terms=terms)

    def solve(self, counts: np.ndarray) -> Solved:
        steps, lost = self.fit.steps(counts)
        why = reasons(np.isnan(steps).any(axis=1), UNCONVERGED)
        why[lost.any(axis=1)] = SEPARATED
        return self.fit.estimate + steps @ self.fit.basis.to_params.T, why

    def has_diverged(self, params: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Whether some means have run to the edge of their range, where any equation holds."""
        fit, basis = self.fit, self.fit.basis
        steps = np.linalg.solve(basis.to_params, (params - fit.estimate).T).T
        packed = basis.cross_products(fit.working(counts, steps)[0])
        return basis.solve(packed, steps)[1].any(axis=1) | ~np.isfinite(packed).all(axis=1)


def _trigamma(x: np.ndarray) -> np.ndarray:
    """To six digits, which is enough for a Newton step, and much quicker than scipy's."""
    z = 1 / (x + 3)
    series = z + z * z * (1 / 2 + z * (1 / 6 - z * z * (1 / 30 - z * z / 42)))
    return series + 1 / x**2 + 1 / (x + 1) ** 2 + 1 / (x + 2) ** 2


class NegativeBinomial(Solver):
    """With variance μ + α μ^`power`. Where the counts are not overdispersed, α is 0."""

    def __init__(self, poisson: Independent, power: float) -> None:
        self.poisson, self.exponent = poisson, 2 - power
        columns, self.to_params = unit_basis(poisson.matrix)
        # The logarithms of the mean and of the size, from the coefficients and log α.
        self.mean = np.c_[columns, np.zeros(len(columns))]
        self.size = np.c_[self.exponent * columns, -np.ones(len(columns))]

    def _derivatives(self, theta: np.ndarray, counts: np.ndarray) -> Derivatives:
        y, eta = self.poisson.y, theta @ self.mean.T + self.poisson.offset
        mean = np.exp(eta)
        size = np.exp((self.exponent * eta if self.exponent else 0) - theta[:, -1:])
        both, drop = size + mean, np.log1p(mean / size)
        gap = (y - mean) / both
        slope = size * (digamma(y + size) - digamma(size) - drop - gap)
        bend = _trigamma(y + size) - _trigamma(size) + (mean / size + gap) / both
        return by_two_predictors(
            counts,
            self.mean,
            self.size,
            gammaln(y + size) - gammaln(size) - size * drop + y * (eta - np.log(both)),
            size * gap,
            slope,
            -size * mean * (size + y) / both**2,
            size * mean * gap / both,
            size * size * bend + slope,
        )

    def solve(self, counts: np.ndarray) -> Solved:
        poisson = self.poisson
        params, why = poisson.solve(counts)
        means = np.exp(params @ poisson.matrix.T + poisson.offset)
        # The score for α at 0, over its expected slope.
        excess = weighted(counts, ((poisson.y - means) ** 2 - poisson.y) / means**self.exponent)
        alpha = excess.sum(axis=1) / weighted(counts, means ** (2 - 2 * self.exponent)).sum(axis=1)
        inside = np.flatnonzero((why == "") & (alpha > 0))
        out = np.c_[params, np.zeros(len(params))]
        start = np.c_[np.linalg.solve(self.to_params, params[inside].T).T, np.log(alpha[inside])]
        theta, why[inside] = maximise(self._derivatives, start, counts[inside], 1e-11)
        out[inside] = np.c_[theta[:, :-1] @ self.to_params.T, np.exp(theta[:, -1])]
        # So near to the Poisson, log α has no information, and rounding hides its slope.
        extra = out[inside, -1] * np.median(means[inside] ** (1 - self.exponent), axis=1)
        why[inside[(extra < 3e-3) & (np.abs(theta - start)[:, -1] < 3)]] = ""
        return out, why


class Exchangeable(Solver):
    """Liang and Zeger's equations with one correlation, whose inverse has a closed form.

    `ddof` is taken from the numbers of rows and of pairs in the moment estimates.
    """

    def __init__(self, glm: Independent, groups: np.ndarray, ddof: float) -> None:
        self.glm, self.ddof = glm, ddof
        self.order, self.sizes = np.argsort(groups, kind="stable"), np.bincount(groups)
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.columns, self.to_params = unit_basis(glm.matrix[self.order])
        self.y, self.offset = glm.y[self.order], glm.offset[self.order]

    def _step(self, at: np.ndarray, counts: np.ndarray) -> tuple[Any, ...]:
        """The scoring step, its squared length past rounding, the scale, and if rho is possible."""
        family, x, drawn = self.glm.family, self.columns, counts[:, self.starts]
        eta = at @ x.T + self.offset
        means = family.link.inverse(eta)
        spreads = np.sqrt(family.variance(means.ravel())).reshape(means.shape)
        residuals = np.where(counts > 0, (self.y - means) / spreads, 0)
        slopes = np.where(counts > 0, family.link.inverse_deriv(eta) / spreads, 0)
        totals = np.add.reduceat(residuals, self.starts, axis=1)
        loadings = np.add.reduceat(slopes[:, None] * x.T, self.starts, axis=2)
        squares = (counts * residuals**2).sum(axis=1)
        scale = squares / (counts.sum(axis=1) - self.ddof)
        n_pairs = drawn @ (self.sizes * (self.sizes - 1) / 2)
        products = ((drawn * totals**2).sum(axis=1) - squares) / 2
        rho = np.where(n_pairs > 0, products / scale / (n_pairs - self.ddof), 0)[:, None]
        inflations = np.where(drawn > 0, 1 + rho * (self.sizes - 1), 1)
        shrunk = loadings * (drawn * rho / inflations)[:, None]
        information = gram(x, counts * slopes**2, x) - shrunk @ loadings.swapaxes(1, 2)
        score = (counts * slopes * residuals) @ x - np.einsum("bjg,bg->bj", shrunk, totals)
        step, sound = np.full(at.shape, np.nan), np.isfinite(np.linalg.slogdet(information)[1])
        step[sound] = np.linalg.solve(information[sound], score[sound, :, None])[..., 0]
        moved, whole = ((counts * (slopes * one) ** 2).sum(axis=1) for one in (step @ x.T, eta))
        return step, moved - 1e-28 * whole, scale, (inflations > 0).all(axis=1)

    def solve(self, counts: np.ndarray) -> Solved:
        params, why = self.glm.solve(counts)
        at, ordered = np.linalg.solve(self.to_params, params.T).T, counts[:, self.order]
        active, least = np.flatnonzero(why == ""), np.full(len(at), np.inf)
        why[active] = UNCONVERGED
        for _ in range(_MOST_STEPS):
            if not len(active):
                break
            step, moved, scale, possible = self._step(at[active], ordered[active])
            at[active] += step
            # A fit that diverges has a huge scale, beside which any step would look small.
            least[active] = np.minimum(least[active], scale)
            done = moved <= 1e-14 * least[active]
            why[active[done]] = reasons(~possible[done], _IMPOSSIBLE)
            active = active[~done & np.isfinite(step).all(axis=1)]
        params = at @ self.to_params.T
        why[(why == "") & self.glm.has_diverged(params, counts)] = UNCONVERGED
        return params, why


@dataclass
class Structured(Solver):
    """Any other working correlation, fitted by statsmodels from the GLM's solution.

    Attributes
    ----------
    members : the rows of each group
    structure : the working correlation, as fitted, and bound to no model
    per_row, settings : the other arguments of the model, and those of its ``fit``
    """

    glm: Independent
    members: list[np.ndarray]
    structure: Any
    updates: bool
    per_row: dict[str, np.ndarray]
    settings: dict[str, Any]
    threaded = False

    def _fit(self, counts: np.ndarray, start: np.ndarray) -> np.ndarray | None:
        from statsmodels.genmod.generalized_estimating_equations import GEE

        glm = self.glm
        drawn = [rows for rows in self.members for _ in range(int(counts[rows[0]]))]
        rows = np.concatenate(drawn)
        model = GEE(
            glm.y[rows],
            glm.matrix[rows],
            np.repeat(np.arange(len(drawn)), list(map(len, drawn))),
            family=glm.family,
            cov_struct=copy.deepcopy(self.structure),
            offset=glm.offset[rows],
            update_dep=self.updates,
            **{name: values[rows] for name, values in self.per_row.items()},
        )
        if not self.updates:
            model.cov_struct.dep_params = self.structure.dep_params
        fit = model.fit(start_params=start, **self.settings)
        if fit is None or len(steps := fit.fit_history["params"]) < 1 + model.update_dep:
            return None
        # Its own test is of the score's size, which large units can keep from ever passing.
        at_rest = len(steps) > 1 and (np.abs(steps[-1] - steps[-2]) <= 1e-6 * fit.bse).all()
        return fit.params if fit.converged or at_rest else None

    def solve(self, counts: np.ndarray) -> Solved:
        params, why = self.glm.solve(counts)
        for i in np.flatnonzero(why == ""):
            try:
                with warnings.catch_warnings(action="ignore"):
                    found = self._fit(counts[i], params[i])
            except (ValueError, ArithmeticError, IndexError) as error:
                why[i] = f"statsmodels raised {described(error)}"
                continue
            params[i], why[i] = (np.nan, UNCONVERGED) if found is None else (found, "")
        why[(why == "") & self.glm.has_diverged(params, counts)] = UNCONVERGED
        return params, why
