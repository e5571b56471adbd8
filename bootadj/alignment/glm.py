"""A generalised linear model under case weights, with what its sandwich needs.

statsmodels supplies the families. Its own fit keeps many copies of the data and does not tell
separation from convergence, so the scoring steps are here.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bootadj.errors import ConvergenceError, DataError

_STEPS = 100
_BLOCK = 2**15


def _blocks(n: int) -> list[slice]:
    """Rows in pieces, so that the many arrays made on the way stay in the cache."""
    return [slice(start, start + _BLOCK) for start in range(0, n, _BLOCK)]


@dataclass(frozen=True)
class Model:
    """An outcome model in an orthonormal basis, where columns in the billions do no harm.

    Coefficients on the original columns are ``to_params @ coefficients``. `rows` are the aligned
    rows that it has values for.
    """

    basis: np.ndarray
    to_params: np.ndarray
    y: np.ndarray
    offset: np.ndarray | float
    family: Any
    rows: np.ndarray | slice

    @classmethod
    def of(
        cls,
        matrix: np.ndarray,
        y: np.ndarray,
        offset: np.ndarray | None,
        family: Any,
        rows: np.ndarray | slice = slice(None),
    ) -> Model:
        # Centring on the intercept first is exact, where the factorisation would round.
        shift = np.eye(matrix.shape[1])
        if (matrix[:, 0] == 1).all():
            shift[0, 1:] = -matrix[0, 1:]
            matrix = matrix + np.r_[0.0, shift[0, 1:]]
        inverse = np.linalg.inv(np.linalg.qr(matrix, mode="r"))
        basis = (inverse.T @ matrix.T).T  # stored by column
        return cls(basis, shift @ inverse, y, 0.0 if offset is None else offset, family, rows)

    def cross(self, weights: np.ndarray) -> np.ndarray:
        blocks = _blocks(len(weights))
        return np.sum([(self.basis[b].T * weights[b]) @ self.basis[b] for b in blocks], axis=0)


@dataclass(frozen=True)
class Fit:
    """A model fitted under `weights`, with its mean `mu` at each row."""

    model: Model
    weights: np.ndarray
    coefficients: np.ndarray
    mu: np.ndarray

    @property
    def params(self) -> np.ndarray:
        return self.model.to_params @ self.coefficients

    def sandwich_parts(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's unweighted effect on the coefficients in the basis, and its leverage."""
        model, family = self.model, self.model.family
        scores, expected, observed = np.empty((3, len(self.mu)))
        for rows in _blocks(len(self.mu)):
            mu, residuals = self.mu[rows], model.y[rows] - self.mu[rows]
            slope, variance = family.link.deriv(mu), family.variance(mu)
            scores[rows] = residuals / (slope * variance)
            expected[rows] = self.weights[rows] / (slope**2 * variance)
            # The two curvatures differ under a link that is not canonical.
            bend = family.variance.deriv(mu) / variance + family.link.deriv2(mu) / slope
            observed[rows] = expected[rows] * (1 + residuals * bend)
        spread, bread = (np.linalg.inv(model.cross(each)) for each in (expected, observed))
        effects, hat = np.empty_like(model.basis), np.empty(len(scores))
        for rows in _blocks(len(scores)):
            columns = model.basis[rows].T
            effects[rows] = (bread @ columns * scores[rows]).T
            hat[rows] = (spread @ columns * columns).sum(axis=0) * expected[rows]
        return effects, hat

    def model_covariance(self, estimate_scale: bool) -> np.ndarray:
        """In the basis, as software gives it when the weights are passed as case weights."""
        model, family = self.model, self.model.family
        scale = 1.0
        if estimate_scale:
            pearson = self.weights @ ((model.y - self.mu) ** 2 / family.variance(self.mu))
            scale = pearson / (len(model.y) - len(self.coefficients))
        return scale * np.linalg.inv(model.cross(self.weights * family.weights(self.mu)))


def fit(model: Model, weights: np.ndarray, start: Fit | None = None) -> Fit:
    """Fisher scoring. `weights` has a value for every aligned row."""
    family, weights = model.family, weights[model.rows]
    is_linear = type(family).__name__ == "Gaussian" and type(family.link).__name__ == "Identity"
    mu = (model.y + model.y.mean()) / 2 if start is None else start.mu
    eta, largest = family.link(mu), 0.0
    with np.errstate(all="ignore"):
        for _ in range(_STEPS):
            working = weights * family.weights(mu)
            information = model.cross(working)
            if not np.isfinite(information).all():
                break
            eigenvalues = np.linalg.eigvalsh(information)
            largest = max(largest, eigenvalues[-1])
            if eigenvalues[0] <= 1e-12 * largest:
                raise DataError(
                    "A coefficient is infinite or cannot be estimated: the terms separate the "
                    "outcome (it is all 0 or all 1 in some cell), or a cell has no weight. "
                    "Remove or merge the terms responsible."
                )
            response = eta - model.offset + (model.y - mu) * family.link.deriv(mu)
            coefficients = np.linalg.solve(information, model.basis.T @ (working * response))
            step = model.basis @ coefficients + model.offset - eta
            settled = is_linear or np.abs(step).max() <= 1e-10 * np.abs(eta).max() + 1e-13
            for _ in range(50):
                mu = family.link.inverse(eta + step)
                if settled or _is_possible(family, mu):
                    break
                step /= 2
            eta = eta + step
            if settled:
                return Fit(model, weights, coefficients, mu)
    raise ConvergenceError(
        "The outcome model did not converge. Use the family's usual link, or fewer terms."
    )


def _is_possible(family: Any, mu: np.ndarray) -> bool:
    name = type(family).__name__
    low, high = -np.inf if name == "Gaussian" else 0, 1 if name == "Binomial" else np.inf
    return bool(np.isfinite(mu).all() and mu.min() >= low and mu.max() <= high)
