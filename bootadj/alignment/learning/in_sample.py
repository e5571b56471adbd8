"""From influences on a population's effect to those on the effect in these rows.

A target row's influence holds its own effect, less the mean one. That is a function of its
covariates, and no error when the question is about these rows. So it is learnt, out of fold, and
taken out. What is left is noise, and what chance imbalance does.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bootadj.alignment.learning.crossfit import Lesson, cross_fit
from bootadj.alignment.learning.learners import Learner
from bootadj.alignment.study import Study


@dataclass(frozen=True)
class InSample:
    """Called with a row's influence on each param, of which the subgroup changes fastest."""

    study: Study
    learner: Learner
    seed: int

    def __call__(self, parts: np.ndarray) -> np.ndarray:
        study, out = self.study, parts.copy()
        plan, count = study.weighting.plan, len(study.subgroups.levels) if study.subgroups else 1
        units = np.arange(len(parts)) if study.clusters is None else study.clusters.codes
        for move in {move.level: move for move in plan.moves}.values():
            rows = move.target_rows
            for j in range(move.level, parts.shape[1], count):
                values = parts[rows, j] * len(rows)
                lesson = Lesson(study.covariates.values[rows], values, units[rows], self.seed)
                left = values - cross_fit(lesson, self.learner, study.run)
                left = min(left - left.mean(), values, key=np.linalg.norm)
                if plan.target == "group" and j >= count:
                    left = left * self._noisier(move.rows, parts[move.rows, j], left)
                out[rows, j] = left / len(rows)
        return out

    def _noisier(self, rows: np.ndarray, theirs: np.ndarray, own: np.ndarray) -> float:
        """The factor that gives the treated at least the noise of the weighted controls.

        It is their own noise that parts the estimate from their mean expected effect, and noise
        like the controls' that parts it from the effect that they in fact had.
        """
        shares = self.study.weighting.weights[rows] / self.study.weighting.weights[rows].sum()
        noise = (theirs @ theirs) / (shares @ shares)
        return float(np.sqrt(max(noise / np.mean(own**2), 1))) if own.any() else 1.0
