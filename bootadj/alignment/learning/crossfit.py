"""Predictions of a cell's outcome that owe nothing to a row's own outcome, or its cluster's."""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np
from scipy import optimize

from bootadj.alignment.learning.learners import Learner
from bootadj.numerics.basis import standardised
from bootadj.resampling.runner import Run, run_replicates

FOLDS = 5


def dealt(x: np.ndarray, y: np.ndarray, seed: int) -> np.ndarray:
    """A random order of the rows that does not depend on the order they came in."""
    rng = np.random.default_rng(seed)
    key = (standardised(x) @ rng.uniform(1, 2, x.shape[1])).round(9)
    return np.lexsort((y, key))[rng.permutation(len(y))]


class Lesson:
    """One cell's rows, in folds, and the rows that need its predictions.

    `x` and `units` are for those rows, with the cell's own first. Rows of one unit share a fold.
    A row whose unit is not in the cell has fold -1, and gets the mean of the folds' predictions.
    """

    def __init__(self, x: np.ndarray, y: np.ndarray, units: np.ndarray, seed: int) -> None:
        self.x, self.y, self.order = x, y, dealt(x[: len(y)], y, seed)
        own, first, sizes = np.unique(units[self.order], return_index=True, return_counts=True)
        by_unit = np.full(units.max() + 1, -1)
        # From the largest down, so that the folds are of like size.
        by_unit[own[np.lexsort((first, -sizes))]] = np.arange(len(own)) % FOLDS
        self.folds, self.count = by_unit[units], min(FOLDS, len(own))

    def served_by(self, fold: int) -> np.ndarray:
        return np.flatnonzero((self.folds == fold) | (self.folds < 0))

    def predict(self, learner: Learner, fold: int) -> np.ndarray:
        taught = self.order[self.folds[self.order] != fold]
        return learner(self.x[taught], self.y[taught], self.x[self.served_by(fold)])


def cross_fit(lesson: Lesson, learner: Learner, run: Run) -> np.ndarray:
    """A prediction for each of the lesson's rows: the candidates' best mixture, out of fold."""
    n, task = len(lesson.y), functools.partial(_predict, lesson)
    runner = functools.partial(run_replicates, width=1, batch_size=1, label="Learning the outcome")
    first = runner(functools.partial(task, learner, 0), replace(run, n_resamples=1))
    served = lesson.served_by(0)
    kept = _promising(first[served < n], lesson.y[served[served < n]])
    later = functools.partial(task, learner.keeping(kept), 1)
    found = np.r_[first[:, kept], runner(later, replace(run, n_resamples=lesson.count - 1))]
    served = np.concatenate([lesson.served_by(fold) for fold in range(lesson.count)])
    means = np.array([np.bincount(served, column) for column in found.T]) / np.bincount(served)
    return _mixture(means[:, :n], lesson.y) @ means


def _predict(lesson: Lesson, learner: Learner, skipped: int, start: int, stop: int) -> np.ndarray:
    return np.hstack([lesson.predict(learner, skipped + k) for k in range(start, stop)]).T


def _promising(predicted: np.ndarray, y: np.ndarray) -> list[int]:
    """The first candidate, and those whose departures from it go with its errors in one fold."""
    unit = np.ptp(np.r_[y, predicted.ravel()]) or 1.0
    errors, kept = (y - predicted[:, 0]) / unit, [0]
    for k, gap in enumerate((predicted.T[1:] - predicted[:, 0]) / unit, start=1):
        gains = (errors - errors.mean()) * (gap - gap.mean())
        if gains.sum() > np.linalg.norm(gains - gains.mean()):
            kept.append(k)
    return kept


def _mixture(predicted: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The candidates' shares, at least 0 and of sum 1, with the least squared error."""
    errors = predicted - y
    if len(errors) == 1 or not errors.any():
        return np.eye(len(errors))[0]
    errors /= np.abs(errors).max()
    triangle = np.linalg.qr((errors / np.linalg.norm(errors)).T, mode="r")
    # The direction of this solution is that of the least error among mixtures.
    system = np.vstack([triangle, np.ones(len(errors))])
    shares = optimize.nnls(system, np.eye(len(system))[-1])[0]
    return shares / shares.sum()
