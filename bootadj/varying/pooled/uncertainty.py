"""Each subject's influence on the pooled curves, and the bootstrap that follows from it.

Three fits share that influence. The estimates' own gives standard errors. A rougher one has less
bias, and gives the bands. The roughest is what the tests smooth by fixed amounts.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bootadj.resampling.runner import Run, check_replicate_size
from bootadj.varying.core import wild
from bootadj.varying.core.diagnostics import subject_sums
from bootadj.varying.core.inference import TEST_BANDWIDTHS, Sample
from bootadj.varying.pooled.estimation import CurveFit, DistortedColumn
from bootadj.varying.pooled.inputs import SortedRows
from bootadj.varying.pooled.penalised import strength

_BAND_SHARE = 0.55
# REML at times takes a bend for noise, so the bands never smooth by more than this.
_WIDEST_FOR_BANDS = 0.25
_WIDEST_FOR_TESTS = 0.06
_PIECE_ROWS = 2048
# The series of (1 - h)**-0.5. Cut short, it stays finite for a subject that is fitted exactly.
_SERIES = (1 / 2, 3 / 8, 5 / 16, 35 / 128, 63 / 256)


@dataclass(frozen=True)
class PooledErrors:
    rows: SortedRows
    curves: CurveFit
    predictors: list[DistortedColumn]

    @cached_property
    def _widths(self) -> list[np.ndarray]:
        """Those of the three fits."""
        widths = self.curves.fit.widths
        for_bands = np.minimum(_BAND_SHARE * widths, _WIDEST_FOR_BANDS)
        for_tests, n_curves = for_bands.copy(), len(self.curves.regression.penalty.roughness)
        for_tests[:n_curves] = np.minimum(for_bands[:n_curves], _WIDEST_FOR_TESTS)
        return [widths, for_bands, for_tests]

    @cached_property
    def _inverses(self) -> list[np.ndarray]:
        return [self.curves.fit.system.inverse(widths) for widths in self._widths]

    @cached_property
    def _columns(self) -> np.ndarray:
        return self.curves.regression.columns(self.curves.fit.directions)

    @cached_property
    def residuals(self) -> np.ndarray:
        """Those of the bands' fit, in which little of the curves is left."""
        fit, design = self.curves.fit, self.curves.regression.design
        moved, p = fit.system.solve(self._widths[1]) - fit.coefficients, design.shape[1]
        return fit.residuals - design @ moved[:p] - fit.directions @ moved[p:]

    @cached_property
    def _own_scores(self) -> np.ndarray:
        """Subject by coefficient, from residuals that are widened for the subject's leverage."""
        columns, subjects, inverse = self._columns, self.rows.subjects, self._inverses[1]
        # With H the hat matrix, the residuals have the covariance I - (2H - HH').
        middle = 2 * inverse - inverse @ self.curves.fit.system.gram @ inverse
        residuals = self.curves.regression.covariance.whiten(self.residuals)
        scores = np.empty((subjects[-1] + 1, len(middle)))
        for piece in self._pieces():
            own, first = subjects[piece] - subjects[piece.start], subjects[piece.start]
            block, power = columns[piece], residuals[piece]
            leverage, total = block @ middle, power.copy()
            for weight in _SERIES:
                power = np.einsum("ij,ij->i", leverage, subject_sums(block, power, own)[own])
                total += weight * power
            scores[first : first + own[-1] + 1] = subject_sums(block, total, own)
        return scores

    def _pieces(self) -> list[slice]:
        """Runs of whole subjects, short enough to stay in the cache."""
        subjects = self.rows.subjects
        starts = np.unique(np.searchsorted(subjects, subjects[::_PIECE_ROWS]))
        return [slice(*ends) for ends in itertools.pairwise([*starts, len(subjects)])]

    def _scores(self) -> np.ndarray:
        """With what each subject does to the residuals through the distortions: their fitted
        shapes, and their means, which are held fixed in these rows and not in the population."""
        rows, curves, fit = self.rows, self.curves, self.curves.fit
        n, subjects = len(rows.y), rows.subjects
        causes = [np.bincount(subjects, fit.excess) / n]
        effects = [fit.mean if fit.multiplies else np.ones(n)]
        slopes = curves.timeline.spline.basis(rows.t) @ curves.values
        for one in self.predictors:
            own, k = one.fit, one.fit.basis.shape[1]
            scores = subject_sums(one.regression.columns(own.directions), own.residuals, subjects)
            causes += [scores @ own.system.inverse(own.widths)[:, -k:]]
            causes += [np.bincount(subjects, own.excess) / n]
            pull = rows.products.derivative(curves.x, slopes, one.column)
            pull = pull * own.undistorted if own.multiplies else pull
            effects += [own.basis * pull[:, None], -pull]
        white = curves.regression.covariance.whiten(np.column_stack(effects))
        scores = np.column_stack(causes) @ (white.T @ self._columns)
        scores += self._own_scores
        return scores

    @cached_property
    def floors(self) -> np.ndarray:
        """For each term, the size of its estimates' rounding error, with room to spare."""
        return 1e-10 * np.abs(self.rows.y).max() * np.linalg.norm(self.curves.change, axis=1)

    def bootstrap(self, run: Run) -> tuple[list[Sample], np.ndarray]:
        """The three fits' samples, and the first's influences: subject by term by knot."""
        to_knots, system = self.curves.to_knots, self.curves.fit.system
        check_replicate_size(run.n_resamples, 3 * len(system.gram))
        scores, samples = self._scores(), []
        drawn = wild.departures(scores.T, run)
        for widths, inverse in zip(self._widths, self._inverses, strict=True):
            maps = to_knots @ inverse
            departures = np.moveaxis(drawn @ maps.swapaxes(1, 2), 0, 2)
            values = (to_knots @ system.solve(widths)).T
            samples.append(Sample(values, departures, self.floors, self._degrees(maps)))
        # The influences take the scores' place, as there may be one of each for every row.
        to_values = np.vstack(to_knots @ self._inverses[0]).T
        influence = scores[:, : to_values.shape[1]]
        for start in range(0, len(scores), _PIECE_ROWS):
            piece = slice(start, start + _PIECE_ROWS)
            influence[piece] = scores[piece] @ to_values
        return samples, influence.reshape(len(scores), *to_knots.shape[:2])

    def _degrees(self, maps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What `Sample` needs for degrees of freedom."""
        starts = np.flatnonzero(np.diff(self.rows.subjects, prepend=-1))
        variances, overlaps = [], []
        for one in maps:
            shares = np.add.reduceat((self._columns @ one.T) ** 2, starts)
            shares /= shares.mean()
            variances.append(shares.sum(axis=0))
            overlaps.append(shares.T @ shares)
        return np.transpose(variances), np.array(overlaps)

    def smoothers(self) -> np.ndarray:
        """For each term and each of the tests' widths, what a further penalty on that curve alone
        does to the roughest fit's values. A straight curve passes through unchanged, whatever the
        other curves are, which is what keeps a test's size."""
        curves, system = self.curves, self.curves.fit.system
        shapes, k = curves.timeline.spline.modes[0], len(curves.timeline.spline.knots)
        units = system.units.sum(axis=0)[: len(curves.change) * k].reshape(-1, k)
        found = []
        for change, to_knots in zip(curves.change, curves.to_knots, strict=True):
            to_modes = shapes.T @ to_knots
            variance = to_modes @ self._inverses[2] @ to_modes.T
            unit = np.r_[0, 0, 1 / (change**2 @ (1 / units[:, 2:]))]
            steps = np.eye(k) + strength(np.array(TEST_BANDWIDTHS))[:, None, None] * variance * unit
            found.append(shapes @ np.linalg.solve(steps, shapes.T[None]))
        return np.array(found)

    def shifts_across_subjects(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each term, how much higher its curve is on average if all rows count alike; that
        shift's standard error; and the curve's own, averaged over the knots."""
        curves, subjects = self.curves, self.rows.subjects
        simple = curves.fit.directions[:, curves.regression.confounders.simple]
        x = np.hstack([curves.x @ curves.change, simple / np.abs(simple).max(axis=0)])
        to_coefficients = np.linalg.pinv(x.T @ x, 1e-12, hermitian=True)
        weights = x @ (to_coefficients[:, : len(curves.change)] @ curves.change.T)
        left = self.residuals - x @ (to_coefficients @ (self.residuals @ x))
        reach = np.hstack([weights.T @ curves.regression.design, weights.T @ curves.fit.directions])
        parts = subject_sums(weights, left, subjects)
        parts -= self._own_scores @ (self._inverses[1] @ reach.T)
        maps = curves.to_knots @ self._inverses[0]
        variances = np.sum(maps @ (self._own_scores.T @ self._own_scores) * maps, axis=2)
        errors = np.sqrt(np.maximum(variances, 0)).mean(axis=1)
        return self.residuals @ weights, np.linalg.norm(parts, axis=0), errors
