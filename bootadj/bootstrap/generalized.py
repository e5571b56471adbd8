"""Generalised linear models, refitted to a batch of resamples at once.

statsmodels supplies the families. Each refit starts at the estimate, and a few scoring steps
finish it. Under separation the steps never shrink while the information about some direction
vanishes, so separation ends as a lost level does: in coefficients that are undetermined.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from bootadj.bootstrap.basis import Basis
from bootadj.bootstrap.pairs import Pairs
from bootadj.errors import ConvergenceError, DataError, listed
from bootadj.resampling.plan import Plan
from bootadj.resampling.schemes import Scheme

_MOST_STEPS = 200
# Up to this many units the jackknife refits. Beyond, one step from the estimate is as good.
_MOST_REFITTED = 500


class Generalized(Pairs):
    """Maximum likelihood, or quasi-likelihood, in a statsmodels `family`."""

    def __init__(
        self,
        matrix: np.ndarray,
        y: np.ndarray,
        weights: np.ndarray,
        plan: Plan,
        *,
        family: Any,
        offset: np.ndarray | float,
        terms: tuple[str, ...],
    ) -> None:
        self.plan, self._y, self._weights, self._family = plan, y, weights, family
        self._weighted = bool((weights != 1).any())
        self._kind, link = type(family).__name__, type(family.link).__name__.lower()
        self._canonical = (self._kind, link) in (("Binomial", "logit"), ("Poisson", "log"))
        with np.errstate(all="ignore"):
            self._fit(matrix, offset, terms)

    def _fit(self, matrix: np.ndarray, offset: np.ndarray | float, terms: tuple[str, ...]) -> None:
        ones, link = np.ones((1, len(matrix))), self._family.link
        mean = np.average(self._y, weights=self._weights)
        if self._kind != "Gaussian" and (mean == 0 or (self._kind == "Binomial" and mean == 1)):
            raise DataError(f"The response is {mean:g} in every row, so no finite estimate exists.")
        # The usual start, then one that keeps the means in range under any link.
        for start in (link((self._y + mean) / 2), link(mean * ones[0]) + offset - np.mean(offset)):
            weights, _ = self._at(ones, start[None].copy())
            if not np.isfinite(weights).all():
                continue
            self.basis = Basis(matrix, weights[0])
            first = (weights[0] * (start - offset)) @ self.basis.columns
            self._move_to(offset + self.basis.columns @ first)
            (step,), (lost,) = self.steps(ones)
            if np.isfinite(step).all():
                break
        else:
            raise ConvergenceError(
                "The model could not be fitted to the data themselves. Its means may lie at the "
                "edge of the family's range: try the family's default link."
            )
        if lost.any():
            raise DataError(
                f"The data are separated: {listed(np.array(terms)[lost].tolist())} can predict "
                "some responses perfectly, so no finite estimate exists. Merge rare levels, or "
                "leave such terms out."
            )
        self.estimate = self.basis.to_params @ (first + step)
        self._move_to(self._predictor + self.basis.columns @ step)
        self.basis = Basis(matrix, self._start[0][0])

    def _move_to(self, predictor: np.ndarray) -> None:
        self._predictor = predictor
        self._start = weights, scores = self._at(
            np.ones((1, len(predictor))), predictor[None].copy()
        )
        # Steps are measured in standard errors. Newton's converge quadratically, so stop sooner.
        dispersion = (
            np.median(scores[weights > 0] ** 2 / weights[weights > 0]) if (weights > 0).any() else 0
        )
        self._tolerance = (1e-6 if self._canonical else 1e-10) * dispersion**0.5
        self._tolerance += 1e-14 * np.sqrt(weights[0] @ (1 + predictor**2))

    def working(self, counts: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        predictors = steps @ self.basis.columns.T
        predictors += self._predictor
        return self._at(counts, predictors)

    def _at(self, counts: np.ndarray, predictors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weights and scores, NaN where a mean is out of range. Overwrites `predictors`."""
        counts = counts * self._weights if self._weighted else counts
        if self._canonical:
            means = np.exp(np.minimum(predictors, 300, out=predictors), out=predictors)
            if self._kind == "Binomial":
                odds = means + 1
                means /= odds
                weights = np.divide(means, odds, out=odds)
                weights *= counts
            else:
                weights = counts * means
            scores = np.subtract(self._y, means, out=means)
            scores *= counts
            return weights, scores
        link = self._family.link
        means, slopes = link.inverse(predictors), link.inverse_deriv(predictors)
        shares = counts * slopes / self._family.variance(means.ravel()).reshape(means.shape)
        if self._kind != "Gaussian":
            shares[(means < 0) | ((means > 1) & (self._kind == "Binomial"))] = np.nan
        drawn = counts > 0
        return np.where(drawn, shares * slopes, 0), np.where(drawn, shares * (self._y - means), 0)

    def steps(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shape = (len(counts), self.basis.columns.shape[1])
        found, lost = np.full(shape, np.nan), np.zeros(shape, dtype=bool)
        active, at, step = np.arange(len(counts)), np.zeros(shape), np.zeros(shape)
        promised = np.zeros(len(counts))
        weights, scores = counts * self._start[0], counts * self._start[1]
        for _ in range(_MOST_STEPS):
            gradients = scores @ self.basis.columns
            new, undetermined = self.basis.solve(self.basis.cross_products(weights), gradients)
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

    def batch_size(self, n_resamples: int) -> int:
        return min(super().batch_size(n_resamples), max(16, 2**17 // self.plan.n_rows))

    def left_out(self) -> np.ndarray | None:
        return None if self.plan.n_units <= _MOST_REFITTED else super().left_out()

    def why_failed(self, scheme: Scheme, replicate: int) -> str:
        counts = self.plan.per_row(scheme.counts(replicate, replicate + 1))
        if self.basis.invert(self.basis.cross_products(counts * self._start[0])[0])[1].any():
            return "the resample lost a rare level or value, so a coefficient cannot be estimated"
        with np.errstate(all="ignore"):
            if self.steps(counts)[1].any():
                return "the resample is separated, so a coefficient is infinite"
        return "the fit did not converge"
