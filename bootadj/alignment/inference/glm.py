"""A generalised linear model under case weights, with what its sandwich needs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bootadj.errors import DataError
from bootadj.numerics.basis import Basis, orthonormalise
from bootadj.numerics.families import closed_form, traits
from bootadj.numerics.scoring import Likelihood, Scoring, fit_glm

_BLOCK = 2**15
_INFINITE = (
    "A coefficient is infinite or cannot be estimated: the terms separate the outcome (it is all 0 "
    "or all 1 in some cell), or a cell has no weight. Remove or merge the terms responsible."
)


def _blocks(n: int) -> list[slice]:
    """Rows in pieces, so that the many arrays made on the way stay in the cache."""
    return [slice(start, start + _BLOCK) for start in range(0, n, _BLOCK)]


@dataclass(frozen=True)
class OutcomeModel:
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
    ) -> OutcomeModel:
        columns, to_params = orthonormalise(matrix)
        offsets = 0.0 if offset is None else offset
        return cls(np.asfortranarray(columns), to_params, y, offsets, family, rows)

    def cross(self, weights: np.ndarray) -> np.ndarray:
        blocks = _blocks(len(weights))
        return np.sum([(self.basis[b].T * weights[b]) @ self.basis[b] for b in blocks], axis=0)


@dataclass(frozen=True)
class OutcomeFit:
    """A model fitted under `weights`, with its mean `mu` at each row."""

    model: OutcomeModel
    weights: np.ndarray
    coefficients: np.ndarray
    mu: np.ndarray

    @property
    def params(self) -> np.ndarray:
        return self.model.to_params @ self.coefficients

    @cached_property
    def _scoring(self) -> Scoring:
        """At this fit, with no prior weights, so that any weights can be its counts."""
        model = self.model
        likelihood = Likelihood(model.y, np.ones(len(model.y)), model.family)
        basis = Basis(model.basis, self.weights * model.family.weights(self.mu))
        return Scoring(basis, likelihood, model.basis @ self.coefficients + model.offset)

    def refit(self, weights: np.ndarray) -> np.ndarray:
        """The params under other `weights`, one for every aligned row; NaN if there are none."""
        (step,), (lost,) = self._scoring.steps(weights[self.model.rows][None])
        coefficients = self.coefficients + self._scoring.basis.to_params @ step
        return self.model.to_params @ coefficients + (np.nan if lost.any() else 0.0)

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

    def scores(self, places: list[int]) -> np.ndarray:
        """Each row's unweighted effect on the params at those `places`."""
        return self.sandwich_parts()[0] @ self.model.to_params[places].T

    def model_covariance(self, estimate_scale: bool) -> np.ndarray:
        """In the basis, as software gives it when the weights are passed as case weights."""
        model, family = self.model, self.model.family
        scale = 1.0
        if estimate_scale:
            pearson = self.weights @ ((model.y - self.mu) ** 2 / family.variance(self.mu))
            scale = pearson / (len(model.y) - len(self.coefficients))
        return scale * np.linalg.inv(model.cross(self.weights * family.weights(self.mu)))


def fit(model: OutcomeModel, weights: np.ndarray) -> OutcomeFit:
    """`weights` has a value for every aligned row."""
    family, weights = model.family, weights[model.rows]
    information = model.cross(weights)
    eigenvalues = np.linalg.eigvalsh(information)
    if eigenvalues[0] <= 1e-12 * eigenvalues[-1] or traits(family).at_edge(model.y.mean()):
        raise DataError(_INFINITE)
    if closed_form(family) == "identity":  # least squares needs no loop, nor its copies
        scores = model.basis.T @ (weights * (model.y - model.offset))
        coefficients = np.linalg.solve(information, scores)
    else:
        found = fit_glm(model.basis, model.y, weights, family, model.offset)
        if found.lost.any():
            raise DataError(_INFINITE)
        coefficients = found.params
    mu = family.link.inverse(model.basis @ coefficients + model.offset)
    return OutcomeFit(model, weights, coefficients, mu)
