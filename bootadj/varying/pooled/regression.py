"""A penalised regression whose response is seen only through a distortion.

With g a function of the confounders and m the regression, what is seen is ``m + e + g``, or
``(m + e) * exp(g)``. The shift has mean 0 over the rows, and the factor mean 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bootadj.varying.core.diagnostics import score_test
from bootadj.varying.pooled.confounders import Confounders
from bootadj.varying.pooled.covariance import Covariance
from bootadj.varying.pooled.penalised import Penalty, System

_MOST_STEPS = 80
# The widths are chosen afresh at this many steps, and then stay, so that they cannot cycle.
_CHOOSING_STEPS = 12
_LONGEST_STEP = 1.5
_WIDEST_LOG_FACTOR = 20.0


@dataclass(frozen=True)
class Fit:
    """One fit of a `Regression`.

    Attributes
    ----------
    coefficients : those of the design, then those of the confounders
    effect : the factor or the shift at each row
    basis : the derivatives of the shift, or of the factor's log, by the confounders' coefficients
    undistorted, mean : the response without its distortion, and its fitted value
    system : the regression, made linear at this fit
    """

    multiplies: bool
    coefficients: np.ndarray
    widths: np.ndarray
    effect: np.ndarray
    basis: np.ndarray
    undistorted: np.ndarray
    mean: np.ndarray
    system: System

    @property
    def residuals(self) -> np.ndarray:
        return self.undistorted - self.mean

    @property
    def directions(self) -> np.ndarray:
        """How the residuals fall as the confounders' coefficients rise, on average."""
        return self.basis * self.mean[:, None] if self.multiplies else self.basis

    @property
    def excess(self) -> np.ndarray:
        """The effect less its mean. Summed by subject, it says how far the mean in these rows may
        be from that in the population."""
        return self.effect - self.multiplies


@dataclass(frozen=True)
class SubjectRegression:
    """The `design` with its `penalty`, for rows sorted by subject and time."""

    design: np.ndarray
    penalty: Penalty
    confounders: Confounders
    covariance: Covariance

    @cached_property
    def _white(self) -> tuple[np.ndarray, np.ndarray]:
        """The whitened design with room for the confounders' columns, and the design's gram."""
        white = self.covariance.whiten(self.design)
        return np.hstack([white, self.confounders.basis]), white.T @ white

    @cached_property
    def _penalty(self) -> Penalty:
        return self.penalty + self.confounders.penalty

    def columns(self, directions: np.ndarray) -> np.ndarray:
        """The whitened design, then `directions`. The next call writes over the latter."""
        columns = self._white[0]
        if directions.size:
            columns[:, self.design.shape[1] :] = self.covariance.whiten(directions)
        return columns

    def _system(self, directions: np.ndarray, y: np.ndarray) -> System:
        columns, p = self.columns(directions), self.design.shape[1]
        gram = np.empty((columns.shape[1],) * 2)
        gram[:p, :p], gram[p:] = self._white[1], columns[:, p:].T @ columns
        gram[:p, p:] = gram[p:, :p].T
        return System.of(columns, gram, self.covariance.whiten(y), self._penalty)

    def additive(self, seen: np.ndarray, start: Fit | None = None) -> Fit:
        basis, p = self.confounders.basis, self.design.shape[1]
        system = self._system(basis, seen)
        widths = system.best_widths(start.widths if start else np.full(len(system.units), 0.25))
        found = system.solve(widths)
        shift, mean = basis @ found[p:], self.design @ found[:p]
        return Fit(False, found, widths, shift, basis, seen - shift, mean, system)

    def multiplicative(self, seen: np.ndarray, start: Fit, rough: bool = False) -> Fit | None:
        """By Fisher's scoring, or None if no positive factor fits. A `rough` fit stops early."""
        basis, p, widths = self.confounders.basis, self.design.shape[1], start.widths
        now = np.r_[start.coefficients[:p], start.coefficients[p:] * start.multiplies]
        pace, last = 1.0, np.zeros(len(seen))
        for count in range(_MOST_STEPS):
            logs, mean = basis @ now[p:], self.design @ now[:p]
            if np.ptp(logs) > _WIDEST_LOG_FACTOR:
                break
            factor = np.exp(logs) / np.exp(logs).mean()
            tilted = basis - factor @ basis / len(seen)
            directions, undistorted = tilted * mean[:, None], seen / factor
            try:
                system = self._system(directions, undistorted + directions @ now[p:])
                if count < _CHOOSING_STEPS:
                    widths = system.best_widths(widths)
                found = system.solve(widths)
            except np.linalg.LinAlgError:
                break
            step = basis @ (found - now)[p:]
            if (longest := np.abs(step).max()) < (3e-3 if rough else 1e-5):
                mean = self.design @ found[:p]
                return Fit(True, found, widths, factor, tilted, undistorted, mean, system)
            if step @ last < -0.5 * (last @ last):
                pace /= 2
            now, last = now + min(pace, _LONGEST_STEP / longest) * (found - now), step
        return None

    def refit(self, seen: np.ndarray, start: Fit, rough: bool) -> Fit | None:
        return (
            self.multiplicative(seen, start, rough)
            if start.multiplies
            else self.additive(seen, start)
        )

    def likelier(
        self, seen: np.ndarray, additive: Fit, periods: np.ndarray, margin: float
    ) -> tuple[Fit, float]:
        """The fit of the form that suits both the mean of `seen` and its spread, and how far apart
        the two forms are in log likelihood. A factor must win by `margin`.

        The likelihood is Laplace's, which a few wild rows cannot sway, with a scale for each of
        the `periods`, so that a spread that grows with time is not laid to a drifting confounder.
        """

        def likelihood(fit: Fit) -> float:
            spreads = np.bincount(periods, np.abs(fit.residuals)) + 1e-12 * np.abs(seen).sum()
            stretch = np.log(fit.effect).sum() if fit.multiplies else 0.0
            return float(-np.bincount(periods) @ np.log(spreads) - stretch)

        # A factor shows only in a mean that stands clear of zero.
        if additive.mean @ additive.mean < 50 * additive.residuals.var():
            return additive, np.inf
        rough = self.multiplicative(seen, additive, rough=True)
        lead = -np.inf if rough is None else likelihood(rough) - likelihood(additive)
        if rough is None or lead < margin:
            return additive, abs(lead)
        return self.multiplicative(seen, rough) or additive, lead

    def unrelated(self, values: np.ndarray, additive: Fit, subjects: np.ndarray) -> float:
        """The p-value for `values` having nothing to do with the confounders, given the design,
        which is smoothed as in the `additive` fit."""
        p, groups = self.design.shape[1], len(self.penalty.roughness)
        gram = additive.system.gram[:p, :p]
        alone = System(gram, np.zeros(p), 0.0, np.zeros(p), len(values), self.penalty)
        both = np.column_stack([values, self.confounders.basis[:, self.confounders.simple]])
        both -= self.design @ (alone.inverse(additive.widths[:groups]) @ (self.design.T @ both))
        if np.abs(both[:, 0]).max() <= 1e-9 * np.abs(additive.undistorted).max():
            return 1.0
        return score_test(both[:, 1:], both[:, 0], subjects)
