"""The one scoring loop of generalised linear models, for a batch of reweightings at once.

statsmodels supplies the families. Its own fit keeps many copies of the data and does not tell
separation from convergence. Under separation the steps never shrink while the information about
some direction vanishes, so separation ends as a lost level does: in coefficients that are
undetermined.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bootadj.errors import ConvergenceError
from bootadj.numerics.basis import Basis
from bootadj.numerics.families import Traits, closed_form, traits

_MOST_STEPS = 200


@dataclass(frozen=True)
class Likelihood:
    """A response in a statsmodels family, with the prior weights, which any counts multiply."""

    y: np.ndarray
    weights: np.ndarray
    family: Any

    @cached_property
    def form(self) -> str | None:
        return closed_form(self.family)

    @cached_property
    def _traits(self) -> Traits:
        return traits(self.family)

    @cached_property
    def _weighted(self) -> bool:
        return bool((self.weights != 1).any())

    def at(self, counts: np.ndarray, predictors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weights and scores, NaN where a mean is out of range. Overwrites `predictors`."""
        counts = counts * self.weights if self._weighted else counts
        if self.form is None:
            return self._by_link(counts, predictors)
        means, weights = predictors, counts
        if self.form != "identity":
            np.exp(np.minimum(predictors, 300, out=predictors), out=means)
        if self.form == "logit":
            odds = means + 1
            means /= odds
            weights = np.divide(means, odds, out=odds)
            weights *= counts
        elif self.form == "log":
            weights = counts * means
        scores = np.subtract(self.y, means, out=means)
        scores *= counts
        return weights, scores

    def _by_link(self, counts: np.ndarray, predictors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        link = self.family.link
        means, slopes = link.inverse(predictors), link.inverse_deriv(predictors)
        shares = counts * slopes / self.family.variance(means.ravel()).reshape(means.shape)
        shares[(means < self._traits.low) | (means > self._traits.high)] = np.nan
        drawn = counts > 0
        return np.where(drawn, shares * slopes, 0), np.where(drawn, shares * (self.y - means), 0)


@dataclass(frozen=True)
class Scoring:
    """A model at the linear `predictor`, from which it can step to the fit under any counts."""

    basis: Basis
    likelihood: Likelihood
    predictor: np.ndarray

    @cached_property
    def start(self) -> tuple[np.ndarray, np.ndarray]:
        """The weights and the scores at `predictor`, as one row each."""
        with np.errstate(all="ignore"):
            return self.likelihood.at(
                np.ones((1, len(self.predictor))), self.predictor[None].copy()
            )

    @cached_property
    def _tolerance(self) -> float:
        """Steps are in standard errors. Newton's converge quadratically, so they stop sooner."""
        weights, scores = self.start
        used = weights > 0
        dispersion = np.median(scores[used] ** 2 / weights[used]) if used.any() else 0
        rounding = 1e-14 * np.sqrt(weights[0] @ (1 + self.predictor**2))
        return (1e-6 if self.likelihood.form else 1e-10) * dispersion**0.5 + rounding

    def working(self, counts: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's weight and score after each step, times its count."""
        predictors = steps @ self.basis.columns.T
        predictors += self.predictor
        return self.likelihood.at(counts, predictors)

    def steps(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The step to the fit under each row of `counts`, and which params it cannot determine.

        A fit that does not converge gives NaN.
        """
        with np.errstate(all="ignore"):
            return self._iterate(counts)

    def _iterate(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        basis = self.basis
        shape = (len(counts), basis.columns.shape[1])
        found, lost = np.full(shape, np.nan), np.zeros(shape, dtype=bool)
        active, at, step = np.arange(len(counts)), np.zeros(shape), np.zeros(shape)
        promised = np.zeros(len(counts))
        weights, scores = counts * self.start[0], counts * self.start[1]
        for _ in range(_MOST_STEPS):
            gradients = scores @ basis.columns
            new, undetermined = basis.solve(basis.cross_products(weights), gradients)
            if self.likelihood.form == "identity":
                return new, undetermined
            # A step has gone too far if the likelihood now falls along it half as fast as it rose.
            sound = (gradients * step).sum(axis=1) >= -0.5 * promised
            sound &= np.isfinite(new).all(axis=1)
            step = np.where(sound[:, None], new, step / 2)
            at += np.where(sound[:, None], step, -step)
            promised = np.where(sound, (gradients * new).sum(axis=1), promised / 2)
            done = sound & (np.abs(new).max(axis=1) <= self._tolerance)
            found[active[done]], lost[active[done]] = at[done], undetermined[done]
            going = ~done & step.any(axis=1)
            if not going.any():
                break
            if not going.all():
                active, at, step, promised, counts = (
                    values[going] for values in (active, at, step, promised, counts)
                )
            weights, scores = self.working(counts, at)
        return found, lost


@dataclass(frozen=True)
class GlmFit:
    """The params, which of them the data leave undetermined, and the model at its fit."""

    params: np.ndarray
    lost: np.ndarray
    scoring: Scoring


def fit_glm(
    matrix: np.ndarray, y: np.ndarray, weights: np.ndarray, family: Any, offset: np.ndarray | float
) -> GlmFit:
    """Maximum likelihood, or quasi-likelihood. `matrix` must have full rank."""
    mean, ones = np.average(y, weights=weights), np.ones((1, len(y)))
    likelihood = Likelihood(y, weights, family)
    # The usual start, then one that keeps the means in range under any link.
    for usual in (True, False):
        with np.errstate(all="ignore"):
            start = family.link((y + mean) / 2 if usual else mean * ones[0])
            start = start if usual else start + offset - np.mean(offset)
            (working,), _ = likelihood.at(ones, start[None].copy())
        if not np.isfinite(working).all():
            continue
        basis = Basis(matrix, working)
        first = (working * (start - offset)) @ basis.columns
        scoring = Scoring(basis, likelihood, offset + basis.columns @ first)
        (step,), (lost,) = scoring.steps(ones)
        if np.isfinite(step).all():
            scoring = replace(scoring, predictor=scoring.predictor + basis.columns @ step)
            return GlmFit(basis.to_params @ (first + step), lost, scoring)
    raise ConvergenceError(
        "The model could not be fitted to the data themselves. Its means may lie at the edge of "
        "the family's range: try the family's default link, or fewer terms."
    )
