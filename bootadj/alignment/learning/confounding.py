"""What bounds the bias from an unmeasured confounder (Chernozhukov et al., 2022).

A contrast is the mean of α·y, where the Riesz representer α is a row's share of its group over its
share of the sample, with the group's sign. With σ² the outcome's mean squared residual and ν² the
mean of α², a confounder's bias is at most ``σν √(r2_outcome · r2_group / (1 - r2_group))``.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from bootadj.alignment.inference import glm
from bootadj.alignment.learning.augmented import cell_means
from bootadj.alignment.learning.crossfit import Lesson, cross_fit, dealt
from bootadj.alignment.learning.learners import EVERY_LEARNER, RIDGE, Learner
from bootadj.alignment.study import Study
from bootadj.alignment.weights.axes import build_axes
from bootadj.alignment.weights.calibration import Calibration
from bootadj.alignment.weights.moves import Move
from bootadj.alignment.weights.weighting import solve_plan

# A larger cell's residual variance is learnt from this many rows.
_ENOUGH_ROWS = 20_000
# A covariate's share of the weights is averaged over shuffles of about this many rows in all.
_SHUFFLED_ROWS = 6000


@dataclass(frozen=True)
class Confounding:
    """For a `model` with a term for each cell. Each row of `contrasts` is a cell less another."""

    study: Study
    model: glm.OutcomeModel
    params: np.ndarray
    contrasts: np.ndarray

    def _pooled(self, by_cell: np.ndarray) -> np.ndarray:
        """Each contrast's mean over its two cells' rows."""
        plan = self.study.weighting.plan
        sizes = np.abs(self.contrasts) * np.bincount(plan.cells, plan.masses[: len(plan.codes)])
        return sizes @ by_cell / sizes.sum(axis=1)

    def residual_variance(self, x: np.ndarray, learner: Learner) -> np.ndarray:
        """σ² for each contrast, out of fold."""
        study, found = self.study, []
        plan = study.weighting.plan
        units = np.arange(len(x)) if study.clusters is None else study.clusters.codes
        for mean in cell_means(self.model, study.design @ self.params, plan.cells):
            rows, y = mean.rows, mean.outcomes()
            if len(rows) > _ENOUGH_ROWS:
                some = dealt(study.covariates.values[rows], y, 0)[:_ENOUGH_ROWS]
                rows, y = rows[some], y[some]
            lesson = Lesson(study.covariates.values[rows], y, units[rows], 0)
            lesson.x = x[rows]  # in the same folds, whichever columns are left out
            errors = y - cross_fit(lesson, learner, study.run)
            found.append(np.average(errors**2, weights=plan.masses[rows]))
        return self._pooled(np.array(found))

    def weight_variance(self, weights: np.ndarray) -> np.ndarray:
        """ν² for each contrast. Under a link, α is multiplied by the link's slope."""
        study, found = self.study, []
        plan = study.weighting.plan
        for mean in cell_means(self.model, study.design @ self.params, plan.cells):
            shares, own = weights[mean.rows], study.weighting.weights[mean.rows]
            slope, masses = mean.slope(own / own.sum(), mean.plain), plan.masses[mean.rows]
            found.append([slope**2 * np.sum((shares / shares.sum()) ** 2 / masses), masses.sum()])
        squares, sizes = (np.abs(self.contrasts) @ np.array(found)).T
        return squares * sizes

    def scale(self) -> np.ndarray:
        """σν for each contrast."""
        variance = self.residual_variance(self.study.covariates.values, EVERY_LEARNER)
        return np.sqrt(variance * self.weight_variance(self.study.weighting.weights))

    def shares(self) -> dict[str, np.ndarray]:
        """For each covariate, the two shares that it would have had if it were unmeasured."""
        x, found = self.study.covariates.values, {}
        residual, spread = self.residual_variance(x, RIDGE), self._realigned(x, np.arange(0))
        for name, columns in self._variables().items():
            without = x.copy(order="F")
            without[:, columns] = 0
            of_outcome = 1 - residual / np.maximum(self.residual_variance(without, RIDGE), 1e-300)
            # The weights also follow chance, in every column. So this one is shuffled, not dropped.
            spreads = []
            for seed in range(int(np.clip(_SHUFFLED_ROWS // len(x), 1, 6))):
                order, donors = (dealt(x, np.zeros(len(x)), 2 * seed + k) for k in (0, 1))
                without[np.ix_(order, columns)] = x[np.ix_(donors, columns)]
                spreads.append(self._realigned(without, columns))
            found[name] = np.maximum([of_outcome, 1 - np.mean(spreads, axis=0) / spread], 0)
        return found

    def _variables(self) -> dict[str, np.ndarray]:
        """The columns of every term that reads each variable."""
        names, terms = list(map(str, self.study.table.columns)), self.study.covariates.terms
        found: dict[str, list[int]] = {}
        for j, term in enumerate(terms):
            read = [term] * (term in names) or [
                name for name in names if re.search(rf"(?<![\w.]){re.escape(name)}(?![\w(])", term)
            ]
            for name in read or [term]:
                found.setdefault(name, []).append(j)
        return {name: np.array(columns) for name, columns in found.items()}

    def _realigned(self, x: np.ndarray, dropped: np.ndarray) -> np.ndarray:
        """ν² when `x` is aligned with the default settings. Margins lose the `dropped` columns."""
        plan, moves = self.study.weighting.plan, list[Move | Calibration]()
        if plan.target != "margins":
            axes = build_axes(x, self.study.covariates.names, len(plan.codes), "constant", True)
        for move in plan.moves:
            if isinstance(move, Calibration):
                columns = np.delete(move.columns, 1 + dropped, axis=1)
                moves.append(replace(move, columns=columns, ceilings=None))
                continue
            codes = np.where(plan.cells // plan.n_groups == move.level, plan.codes, -1)
            cost = -1 / move.slopes.min() if move.is_mutual else 1.0
            moves.append(Move.of(axes, codes, move.groups, move.target_rows, cost, move.level))
        plan = replace(plan, moves=tuple(moves), rho=1.0, unexplained=None, max_weight=None)
        return self.weight_variance(solve_plan(plan, "auto", self.study.run).weights)
