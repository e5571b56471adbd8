"""The doubly robust estimate: the target's mean of m, plus the weighted mean of y - m."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bootadj.alignment.inference import glm
from bootadj.alignment.inference.influence import influences
from bootadj.alignment.inference.leverage import corrections
from bootadj.alignment.learning.crossfit import Lesson, cross_fit
from bootadj.alignment.learning.learners import Learner
from bootadj.alignment.learning.ridge import fit_ridge
from bootadj.alignment.weights.weighting import StandIn, Weighting
from bootadj.errors import DataError
from bootadj.numerics.families import traits
from bootadj.resampling.runner import Run

FEWEST_ROWS = 10


@dataclass(frozen=True)
class _Mean:
    """One cell's value on the link scale, as the root of its weighted scores.

    Without an offset the score is y less the mean, so that the learner sees y itself.
    """

    rows: np.ndarray
    y: np.ndarray
    offset: np.ndarray | None
    family: Any
    plain: float

    def scores(self, value: float) -> np.ndarray:
        family = self.family
        if self.offset is None:
            return self.y - family.link.inverse(np.array([value]))
        mu = family.link.inverse(value + self.offset)
        return (self.y - mu) / (family.link.deriv(mu) * family.variance(mu))

    def outcomes(self) -> np.ndarray:
        return self.y if self.offset is None else self.scores(self.plain)

    def slope(self, shares: np.ndarray, value: float) -> float:
        """The value's derivative with respect to the scores' mean."""
        family = self.family
        if self.offset is None:
            return float(1 / family.link.inverse_deriv(np.array([value]))[0])
        return float(1 / (shares @ family.weights(family.link.inverse(value + self.offset))))

    def root(self, shares: np.ndarray, correction: float) -> float:
        family = self.family
        kind, mean, value = traits(family), shares @ self.y + correction, self.plain
        with np.errstate(all="ignore"):
            if self.offset is None and kind.low < mean < kind.high:
                return float(family.link(np.array([mean]))[0])
            for _ in range(0 if self.offset is None else 100):
                step = self.slope(shares, value) * (shares @ self.scores(value) + correction)
                value += step
                if abs(step) < 1e-11 * (1 + abs(value)):
                    return value
        raise DataError(
            "An augmented mean falls outside what the family allows, as it can when events are "
            "rare or the groups barely overlap. Use family='gaussian' for a difference, or "
            "support='trim'."
        )


def cell_means(model: glm.OutcomeModel, values: np.ndarray, cells: np.ndarray) -> list[_Mean]:
    """`values` has each cell's, on the link scale."""
    found = []
    for cell, value in enumerate(values):
        rows = np.flatnonzero(cells == cell)
        offset = model.offset[rows] if isinstance(model.offset, np.ndarray) else None
        found.append(_Mean(rows, model.y[rows], offset, model.family, value))
    return found


class Augmented:
    """The params of a model with one term for each cell, corrected by what a learner predicts.

    `design` has the model matrix's row for each cell, and `x` the covariates of every row.
    """

    def __init__(
        self,
        learner: Learner,
        fit: glm.OutcomeFit,
        design: np.ndarray,
        weighting: Weighting,
        x: np.ndarray,
        clusters: np.ndarray | None,
        seed: int,
        run: Run,
    ) -> None:
        model, cells = fit.model, weighting.plan.cells
        self._weighting, self._clusters = weighting, clusters
        self._from_cells = np.linalg.inv(design)
        self._means = cell_means(model, design @ fit.params, cells)
        self._predictions = dict[int, tuple[StandIn, np.ndarray, np.ndarray]]()
        units = np.arange(len(x))
        if clusters is not None:
            units[: len(clusters)] = clusters
        # What each outcome adds to its cell's mean through the model, beside its own weight.
        self._loadings = np.zeros(len(cells))
        for one in weighting.stand_ins():
            needed = np.r_[one.rows, np.setdiff1d(one.target_rows, one.rows, assume_unique=True)]
            lesson = Lesson(x[needed], self._means[one.cell].outcomes(), units[needed], seed)
            found = np.empty(len(x))
            found[needed] = cross_fit(lesson, learner, run)
            self._predictions[one.cell] = one, found[one.rows], found[one.target_rows]
            ridge, gaps = fit_ridge(x[one.rows], lesson.y, learner.curved), weighting.imbalance(one)
            self._loadings[one.rows] = ridge.loadings(x[one.rows], lesson.x, gaps[needed])
        self._values = self._cell_values(weighting.weights, weighting.plan.masses)
        self.params = self._from_cells @ self._values

    def _cell_values(self, weights: np.ndarray, masses: np.ndarray) -> np.ndarray:
        values = []
        for cell, mean in enumerate(self._means):
            shares, correction = weights[mean.rows] / weights[mean.rows].sum(), 0.0
            if cell in self._predictions:
                one, own, theirs = self._predictions[cell]
                aim = one.target_shares(self._weighting.plan, weights, masses)
                correction = aim @ theirs - shares @ own
            values.append(mean.root(shares, correction))
        return np.array(values)

    def resampled(self, counts: np.ndarray) -> np.ndarray:
        """The params when each row is taken `counts` times, with the predictions as they are."""
        weighting = self._weighting
        values = self._cell_values(weighting.realigned(counts), counts * weighting.plan.masses)
        return self._from_cells @ values

    def scores(self, places: list[int]) -> np.ndarray:
        """Each moving row's residual, as its unweighted effect on the params at those `places`."""
        weights = self._weighting.weights
        out = np.zeros((len(weights), len(places)))
        for cell, (one, predicted, _) in self._predictions.items():
            mean, value, total = self._means[cell], self._values[cell], weights[one.rows].sum()
            slope = mean.slope(weights[one.rows] / total, value) / total
            out[one.rows] = np.outer(
                mean.scores(value) - predicted, slope * self._from_cells[places, cell]
            )
        return out

    def influences(self) -> np.ndarray:
        """Each row's on the params: its residual out of fold, and its prediction as a target.

        Where imbalance is left, the model's own error counts too. For every learner that is taken
        to be the ridge's, which is linear in the outcomes.
        """
        weighting, clusters = self._weighting, self._clusters
        plan, weights = weighting.plan, weighting.weights
        cells = plan.cells
        shares = weights / np.bincount(cells, weights)[cells]
        factors = np.r_[corrections(cells, shares, clusters), np.ones(plan.n_outside)]
        out = np.zeros((len(factors), len(self._means)))
        for cell, (mean, value) in enumerate(zip(self._means, self._values, strict=True)):
            residuals, own = mean.scores(value), shares[mean.rows]
            if cell in self._predictions:
                one, predicted, theirs = self._predictions[cell]
                aim = one.target_shares(plan, weights, plan.masses)
                residuals, theirs = residuals - predicted, theirs - aim @ theirs
                if one.is_aligned:  # the target moves with the weights
                    out[:, cell] = self._through_weights(one, theirs, aim)
                elif plan.target != "distribution":
                    out[one.target_rows, cell] = aim * theirs * factors[one.target_rows]
            loadings = (own + self._loadings[mean.rows]) * factors[mean.rows]
            out[mean.rows, cell] += loadings * (residuals - own @ residuals)
            out[:, cell] *= mean.slope(own, value)
        return out @ self._from_cells.T

    def _through_weights(self, one: StandIn, values: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """The influences on ``shares @ values``, in which each group's part is a weighted mean."""
        weighting, rows = self._weighting, one.target_rows
        codes, scores = weighting.plan.codes[rows], np.zeros((len(weighting.weights), 1))
        means = np.bincount(codes, shares * values) / np.bincount(codes, shares)
        totals = np.bincount(codes, weighting.weights[rows]) / np.bincount(codes, shares)
        scores[rows, 0] = (values - means[codes]) / totals[codes]
        return influences(weighting, scores, np.zeros(len(scores)), self._clusters)[:, 0]
